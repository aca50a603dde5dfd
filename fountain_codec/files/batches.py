"""Packet batches in bulk: finding them in a file, labelling them and copying them."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

from .._core import ffi, lib
from ..block.batch import PacketBatch, batch_over, parts_of, to_c
from ..block.memory import blank
from .inputs import Progress, fill
from .joining import CHUNK_SIZE

Positions = NDArray[np.int64]

SMALLEST_CHUNK = 2**17  # holds the largest packet, with room to move on
MAX_BATCH = 2048  # packets in one batch from a Scanner
_INDEX_OFFSET = 11  # of three bytes in a packet's header


def even_batch(buffer: memoryview, offsets: Positions, size: int) -> PacketBatch:
    """Packets that all have `size` bytes."""
    return batch_over(buffer, offsets, np.full(len(offsets), size, np.int64))


def sizes_of(batch: PacketBatch) -> Positions:
    return np.asarray(parts_of(batch)[2])


def kinds_of(batch: PacketBatch) -> NDArray[np.uint8]:
    """For packets that are known to be valid."""
    kinds = np.empty(len(batch), np.uint8)
    base, offsets, _, count = to_c(batch)
    lib.fc_read_kinds(base, offsets, count, ffi.from_buffer("uint8_t[]", kinds))
    return kinds


def indices_of(batch: PacketBatch) -> Positions:
    """The symbol indices, of packets that are known to be valid."""
    buffer, offsets, _ = parts_of(batch)
    data, at = np.frombuffer(buffer, np.uint8), np.asarray(offsets) + _INDEX_OFFSET
    high, middle, low = (data[at + n].astype(np.int64) for n in range(3))
    indices: Positions = high << 16 | middle << 8 | low
    return indices


def copy_packets(batch: PacketBatch, out: memoryview, places: Positions) -> None:
    """Copy each packet to its place. C trusts that it fits there."""
    lib.fc_copy_packets(
        *to_c(batch), ffi.from_buffer("uint8_t[]", out), ffi.from_buffer("int64_t[]", places)
    )


@dataclass(frozen=True, slots=True)
class Labels:
    """One entry for each packet of a batch, as `fc_label_packets` describes them."""

    kinds: NDArray[np.int8]
    families: NDArray[np.int64]
    keys: NDArray[np.uint64]

    @classmethod
    def of(cls, batch: PacketBatch, checked: bool) -> "Labels":
        count = len(batch)
        labels = cls(
            np.empty(count, np.int8), np.empty(count, np.int64), np.empty(count, np.uint64)
        )
        lib.fc_label_packets(
            *to_c(batch),
            checked,
            ffi.from_buffer("int8_t[]", labels.kinds),
            ffi.from_buffer("int64_t[]", labels.families),
            ffi.from_buffer("uint64_t[]", labels.keys),
        )
        return labels

    @property
    def symbols(self) -> NDArray[np.bool_]:
        """Which packets are coded or doped symbols of a file."""
        mask: NDArray[np.bool_] = self.kinds == lib.FC_KIND_CODED
        mask |= self.kinds == lib.FC_KIND_DOPED
        return mask


class Scanner:
    """Yields the valid packets of a file in batches. Each batch is valid until the next."""

    def __init__(
        self, file: IO[bytes], progress: Progress | None = None, chunk_size: int = CHUNK_SIZE
    ) -> None:
        self._file, self._progress = file, progress
        self._chunk_size = max(chunk_size, SMALLEST_CHUNK)
        self._scan = ffi.new("fc_scan *")
        self.size = 0  # bytes read so far
        self.batch_offset = 0  # the byte among those from which the latest batch's offsets count

    @property
    def skipped(self) -> int:
        """Bytes so far that were in no valid packet."""
        return int(self._scan.skipped)

    @property
    def unknown(self) -> Counter[str]:
        """The intact packets so far that only a later release can read, by reason."""
        return +Counter(version=self._scan.unknown_versions, code=self._scan.unknown_codes)

    def __iter__(self) -> Iterator[PacketBatch]:
        buffer, kept, last = blank(self._chunk_size), 0, False
        while not last:
            count = fill(self._file, buffer[kept:])
            self.size += count
            if self._progress:
                self._progress(count)
            end = kept + count
            last, self.batch_offset = end < len(buffer), self.size - end
            self._scan.position = 0
            while batch := self._find(buffer[:end], last):
                yield batch
            kept = end - self._scan.position
            buffer[:kept] = buffer[end - kept : end]

    def _find(self, data: memoryview, last: bool) -> PacketBatch:
        offsets, sizes = np.empty((2, MAX_BATCH), np.int64)
        base, c_offsets, c_sizes, room = to_c(batch_over(data, offsets, sizes))
        count = lib.fc_scan_packets(self._scan, base, len(data), last, c_offsets, c_sizes, room)
        return batch_over(data, offsets[:count], sizes[:count])
