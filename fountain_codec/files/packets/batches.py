"""Packet batches in bulk: labelling them, reading their headers and copying them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._core import ffi, lib
from ...block.batch import PacketBatch, batch_over, parts_of, to_c

Positions = NDArray[np.int64]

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
