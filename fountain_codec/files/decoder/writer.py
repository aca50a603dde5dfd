"""Puts decoded blocks in order, hashes them and writes them."""

import hashlib
from typing import Protocol

from bitarray import bitarray

from ...block.memory import blank
from ...wire.file_messages import Manifest
from ...wire.limits import MAX_BLOCK_NUMBER
from ..disk.outputs import Output, naming
from ..disk.scratch import Scratch
from ..packets.joining import CHUNK_SIZE


class BlockSink(Protocol):
    """Where solved blocks go. `BlockWriter` describes the steps."""

    def place(self, data: memoryview, offset: int) -> None: ...

    def commit(self, number: int, data: memoryview, offset: int) -> None: ...

    def finish(self, manifest: Manifest) -> bool: ...


class BlockWriter:
    """A block that comes early waits on disk: in its place in a file, or else in a scratch file."""

    def __init__(self, output: Output) -> None:
        self._output = output
        self._in_place = output.folder is not None
        self._disk = Scratch.over(output) if self._in_place else Scratch()
        self._digest = hashlib.sha256()
        self._early = bitarray(MAX_BLOCK_NUMBER + 2)
        self._next = 0  # the first block that is not yet hashed
        self._hashed = self._sent = 0  # bytes
        self._block_size = self._end = 0  # the longest block so far, and the furthest byte
        self._holding = False
        self._buffer = blank(CHUNK_SIZE // 8)

    def hold_back(self) -> None:
        """From now on, give a pipe nothing until the digest has vouched for it."""
        self._holding = True

    def place(self, data: memoryview, offset: int) -> None:
        """The first step for each block. Threads may take it at the same time."""
        if self._in_place:
            self._disk.write_at(data, offset)

    def commit(self, number: int, data: memoryview, offset: int) -> None:
        """The second step, for one thread at a time."""
        self._block_size = max(self._block_size, len(data))
        self._end = max(self._end, offset + len(data))
        if not self._in_place and (self._holding or number != self._next):
            self._disk.write_at(data, offset)
        if number != self._next:
            self._early[number] = 1
            return
        self._take(data)
        self._next = self._early.index(0, number + 1)
        stop = min(self._next * self._block_size, self._end) if self._next > number + 1 else 0
        while self._hashed < stop:
            self._take(self._read(self._hashed, stop))

    def finish(self, manifest: Manifest) -> bool:
        """Call when every block is in. Returns whether they make the file that `manifest` names."""
        if self._digest.digest() != manifest.digest:
            return False
        if self._in_place:
            self._output.file.truncate(manifest.length)  # a stray block may lie beyond the end
        while not self._in_place and self._sent < self._hashed:
            self._send(self._read(self._sent, self._hashed))
        return True

    def place_unverified(self, data: memoryview, offset: int) -> None:
        """A part of a block that stays incomplete, for `finish_partial`."""
        self._disk.write_at(data, offset)

    def finish_partial(self, known: list[tuple[int, int]], length: int) -> None:
        """In place of `finish`: give the `known` spans, which ascend, and zeros for the rest."""
        if self._in_place:
            with naming(self._output.name):
                self._output.file.truncate(length)
            return
        zeros = memoryview(bytes(len(self._buffer)))
        for start, stop in [*known, (length, length)]:
            while self._sent < start:
                self._send(zeros[: start - self._sent])
            while self._sent < stop:
                self._send(self._read(self._sent, stop))

    def close(self) -> None:
        self._disk.close()

    def _take(self, data: memoryview) -> None:
        self._digest.update(data)
        self._hashed += len(data)
        if not self._in_place and not self._holding:
            self._send(data)

    def _send(self, data: memoryview) -> None:
        self._output.write(data)
        self._sent += len(data)

    def _read(self, start: int, stop: int) -> memoryview:
        piece = self._buffer[: stop - start]
        self._disk.read_at(piece, start)
        return piece
