"""Decodes a file."""

from collections.abc import Iterable
from contextlib import ExitStack

from .decoder.assembler import Assembler
from .decoder.partial import write_partial
from .decoder.reading import read_files
from .disk.inputs import PathOrFile, Progress, listed, open_input
from .disk.outputs import open_output
from .repair.fetching import DEFAULT_TIMEOUT, check_original, is_url, repair
from .reports import DecodeReport, MissingData
from .threads import check_threads


def decode_file(
    sources: PathOrFile | Iterable[PathOrFile],
    target: PathOrFile,
    *,
    repair_from: PathOrFile | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    stream: int | None = None,
    partial: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> DecodeReport:
    """Rebuild a file from packet files and patches, and verify it. Raises MissingData if short.

    `repair_from` is the original, as a file or a URL, from which to fetch what is missing.
    With `partial`, `target` gets what is known before MissingData is raised.
    """
    places = listed(sources)
    threads = check_threads(threads)
    if repair_from is not None:
        check_original(repair_from, timeout)
    originals = [] if repair_from is None or is_url(repair_from) else [repair_from]
    with ExitStack() as stack:
        files = [stack.enter_context(open_input(place, "sources")) for place in places]
        opened = open_output(target, overwrite, [*files, *originals], rescue=True)
        output = stack.enter_context(opened)
        assembler = stack.enter_context(Assembler(output, stream, threads))
        damaged_bytes = read_files(assembler, files, progress)
        if repair_from is not None:
            repair(assembler, repair_from, timeout, progress)
        try:
            return assembler.finish(damaged_bytes)
        except MissingData as missing:
            if partial and assembler.packets:
                missing.ranges = write_partial(assembler)
                stack.close()  # which keeps the output, as an exception does not
            raise
