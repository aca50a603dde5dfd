"""Makes the patch file that a request file asks for."""

import io
from contextlib import ExitStack

from .decoder.reading import read_request
from .disk.inputs import PathOrFile, Progress, name_of, open_input
from .disk.outputs import open_output
from .packets.joining import byte_count, write_batch
from .packets.scanner import Scanner
from .repair.answerer import Answerer, recover_manifest
from .repair.origins import FileOrigin, not_the_original

_PATCH_MANIFESTS = 4


def answer_request(
    original: PathOrFile,
    request: PathOrFile | bytes,
    target: PathOrFile,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> int:
    """Write the patch file that a request file asks for. Returns the number of symbols in it."""
    place = io.BytesIO(request) if isinstance(request, bytes | bytearray | memoryview) else request
    with ExitStack() as stack:
        origin = FileOrigin(stack.enter_context(open_input(original, "original")))
        file = stack.enter_context(open_input(place, "request"))
        output = stack.enter_context(open_output(target, overwrite, [original, file]))
        scanner = Scanner(file)
        wanted = read_request(scanner, scanner, name_of(place))
        answerer = Answerer(origin, wanted.manifest or recover_manifest(origin, wanted.whole))
        if wanted.manifest and wanted.whole.runs and origin.digest() != wanted.manifest.digest:
            raise not_the_original(origin.name, "its SHA-256 differs")
        packets = 0
        for batch in answerer.answer(wanted, _PATCH_MANIFESTS):
            write_batch(output, batch)
            packets += len(batch)
            if progress:
                progress(byte_count(batch))
    return packets - _PATCH_MANIFESTS
