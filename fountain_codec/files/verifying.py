"""Checks a packet file against its digest, with no output."""

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import IO

from .decoder.assembler import Assembler
from .decoder.hasher import BlockHasher, TooFarOutOfOrder
from .decoder.margin import PacketCensus
from .decoder.reading import read_files
from .decoder.writer import BlockWriter
from .disk.inputs import PathOrFile, Progress, bytes_left, listed, open_input
from .disk.outputs import Output
from .reports import VerifyReport
from .threads import check_threads


def verify_file(
    sources: PathOrFile | Iterable[PathOrFile],
    *,
    stream: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> VerifyReport:
    """Decode as `decode_file` does, and raise as it does, but keep nothing."""
    places, threads = listed(sources), check_threads(threads)
    with ExitStack() as stack:
        files = [stack.enter_context(open_input(place, "sources")) for place in places]
        if all(bytes_left(file) is not None for file in files):
            starts = [file.tell() for file in files]
            try:
                return _verify(files, BlockHasher(), stream, threads, progress)
            except TooFarOutOfOrder:
                progress = None  # it has reached the total
                for file, start in zip(files, starts, strict=True):
                    file.seek(start)
        writer = BlockWriter(Output(stack.enter_context(open(os.devnull, "wb", buffering=0))))
        stack.callback(writer.close)
        return _verify(files, writer, stream, threads, progress)


def _verify(
    files: list[IO[bytes]],
    sink: BlockHasher | BlockWriter,
    stream: int | None,
    threads: int,
    progress: Progress | None,
) -> VerifyReport:
    census = PacketCensus()
    with Assembler(None, stream, threads, sink=sink, census=census) as assembler:
        damaged_bytes = read_files(assembler, files, progress)
        report = assembler.finish(damaged_bytes)
    return VerifyReport(decoded=report, manifests=assembler.manifests, weakest=census.weakest())
