"""Reads a spread file in the order of its blocks, so that few of them are open at a time.

A first pass notes where each group's packets lie, and a second reads those places group by group.
Nothing is assumed of the places, so bytes may have been cut out or put in. A file whose first
packets show that it is in order already gets one pass, and so does a pipe.
"""

from collections.abc import Iterator
from io import BufferedIOBase
from itertools import chain
from statistics import median_low
from typing import IO, cast

import numpy as np
from numpy.typing import NDArray

from ..._core import lib
from ...block import native
from ...block.batch import PacketBatch, parts_of
from ...wire.limits import PACKET_OVERHEAD
from ..disk.inputs import Progress, bytes_left
from ..limits import group_blocks
from ..packets.batches import Labels, sizes_of
from ..packets.joining import CHUNK_SIZE
from ..packets.scanner import MAX_BATCH, Scanner
from .store import capacity_for

# A spread file needs an extent for every 32 kB. Far more means no order at all, and the list of
# them would be too large.
_FREE_EXTENTS, _BYTES_PER_EXTENT = 2**20, 2**14
_FIRST_PASS_SHARE = 0.2  # of the progress

Extents = NDArray[np.int64]  # rows of group, start and stop


class BlockOrderReader:
    """Yields batches as a Scanner does. Afterwards, `scanner` has the counts of one whole pass."""

    def __init__(
        self, file: IO[bytes], progress: Progress | None = None, chunk_size: int = CHUNK_SIZE
    ) -> None:
        self._file, self._chunk_size = file, chunk_size
        self._progress, self._reported = progress, 0
        self._done, self._weight = 0.0, 1.0
        self.scanner = Scanner(file, self._count, chunk_size)

    def __iter__(self) -> Iterator[PacketBatch]:
        length = bytes_left(self._file)
        if length is None:
            yield from self.scanner
            return
        base = self._file.tell()
        extents = None
        if group := _group_if_spread(self._new_pass(base, 0.0)):
            most = _FREE_EXTENTS + length // _BYTES_PER_EXTENT
            extents = _index(self._new_pass(base, _FIRST_PASS_SHARE), group, most)
        if extents is None:
            yield from self._new_pass(base, 1.0)
            return
        self._weight = 1 - _FIRST_PASS_SHARE
        reader = cast("IO[bytes]", _ExtentReader(self._file, base, extents))
        yield from Scanner(reader, self._count, self._chunk_size)
        self._done = self.scanner.size  # with the damage that the second pass has left out
        self._count(0)

    def _new_pass(self, base: int, weight: float) -> Scanner:
        self._file.seek(base)
        self._done, self._weight = 0.0, weight
        self.scanner = Scanner(self._file, self._count, self._chunk_size)
        return self.scanner

    def _count(self, count: int) -> None:
        self._done += count * self._weight
        if self._progress and (step := int(self._done) - self._reported) > 0:
            self._reported += step
            self._progress(step)


def _group_if_spread(scanner: Scanner) -> int | None:
    """The blocks in a group, if those that the file begins with would not fit in memory."""
    lengths: dict[int, int] = {}
    seen = symbol_size = 0
    for batch in scanner:
        labels = Labels.of(batch, True)
        symbols = batch[labels.symbols]
        keys, firsts = np.unique(labels.keys[labels.symbols], return_index=True)
        for key, first in zip(keys.tolist(), firsts.tolist(), strict=True):
            parsed = native.parse(symbols[first])
            lengths[key], symbol_size = parsed.block.length, parsed.block.symbol_size
        if (seen := seen + len(symbols)) >= MAX_BATCH // 2:
            break
    # Two blocks make a group however large they are, so no order of reading would help.
    if len(lengths) <= 2:
        return None
    packets = sum(lengths.values()) // symbol_size * 5 // 4
    fits = packets <= capacity_for(symbol_size + PACKET_OVERHEAD)
    return None if fits else group_blocks(max(1, median_low(lengths.values())))


def _index(scanner: Scanner, group: int, most: int) -> Extents | None:
    """The extents in the order in which to read them, or None if there are over `most`."""
    found, count = [np.empty((0, 3), np.int64)], 0
    for batch in scanner:
        labels = Labels.of(batch, True)
        numbers = (labels.keys >> np.uint64(lib.FC_KEY_HASH_BITS)).astype(np.int64)
        groups = np.where(labels.symbols, numbers // group, -1)  # manifests come first
        starts = np.asarray(parts_of(batch)[1]) + scanner.batch_offset
        stops = starts + sizes_of(batch)
        lasts = np.append(np.flatnonzero(np.diff(groups)), len(batch) - 1)
        firsts = np.append(0, lasts[:-1] + 1)
        found.append(np.column_stack([groups[firsts], starts[firsts], stops[lasts]]))
        if (count := count + len(firsts)) > most:
            return None
    extents = np.concatenate(found)
    del found
    return extents[extents[:, 0].argsort(kind="stable")]


class _ExtentReader:
    """The extents of a file, end to end."""

    def __init__(self, file: IO[bytes], base: int, extents: Extents) -> None:
        self._file, self._base = cast("BufferedIOBase", file), base
        pages = (extents[at : at + MAX_BATCH].tolist() for at in range(0, len(extents), MAX_BATCH))
        self._extents = chain.from_iterable(pages)
        self._left = 0

    def readinto(self, buffer: memoryview) -> int:
        if not self._left:
            _, start, stop = next(self._extents, (0, 0, 0))
            self._left = stop - start
            if self._left:
                self._file.seek(self._base + start)
        count = self._file.readinto(buffer[: self._left])
        self._left -= count
        return count
