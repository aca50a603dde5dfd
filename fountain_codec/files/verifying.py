"""Checks a packet file against its digest, with no output."""

import hashlib
import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import IO

from ..wire.manifest import Manifest
from .assembler import Assembler
from .crew import check_threads
from .inputs import Place, Progress, open_input
from .jobs import listed, read_files
from .margin import PacketCensus
from .outputs import Output
from .reports import VerifyReport
from .seeking import bytes_left
from .writer import BlockWriter

_MOST_EARLY = 2**26  # bytes of blocks that wait in memory for an earlier one


class _TooEarly(Exception):
    """Every block is solved, but too far out of order to be hashed from memory."""


class BlockHasher:
    """Stands in for a BlockWriter, which would copy to disk all that follows a missing block."""

    def __init__(self) -> None:
        self._digest = hashlib.sha256()
        self._next = self._waiting = 0
        self._early: dict[int, bytes] = {}

    def place(self, data: memoryview, offset: int) -> None:
        """Nothing is stored."""

    def commit(self, number: int, data: memoryview, offset: int) -> None:
        if self._waiting > _MOST_EARLY:
            self._early.clear()
        elif number != self._next:
            self._early[number] = data.tobytes()
            self._waiting += len(data)
        else:
            self._digest.update(data)
            self._next += 1
            while early := self._early.pop(self._next, None):
                self._digest.update(early)
                self._waiting -= len(early)
                self._next += 1

    def finish(self, manifest: Manifest) -> bool:
        if self._next < manifest.blocks:
            raise _TooEarly
        return self._digest.digest() == manifest.digest


def verify_file(
    sources: Place | Iterable[Place],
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
            except _TooEarly:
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
