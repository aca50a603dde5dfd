"""Keeps the packets of incomplete blocks: in a fixed amount of memory, and beyond that on disk."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ...block.batch import PacketBatch
from ...block.memory import blank
from ..disk.scratch import Scratch
from ..packets.batches import Positions, copy_packets, even_batch
from ..packets.joining import CHUNK_SIZE, joined

MEMORY = 2**26  # holds the largest group that the encoder interleaves, and the one before it
_MAX_SLOTS = 2**18


def capacity_for(packet_size: int) -> int:
    """The packets that a store keeps in memory."""
    return min(_MAX_SLOTS, MEMORY // packet_size)


@dataclass(slots=True)
class StoredPackets:
    """Where one block's packets are. Those on disk came first."""

    extents: list[tuple[int, int]] = field(default_factory=list)  # offset and size on disk
    places: list[Positions] = field(default_factory=list)  # offsets in memory

    def copy(self) -> "StoredPackets":
        return StoredPackets(self.extents.copy(), self.places.copy())


class PacketStore:
    """For packets of one size. Other threads may `read` any not yet spilled or released."""

    def __init__(self, packet_size: int, folder: str | None) -> None:
        self._size = packet_size
        self.capacity = self.free = capacity_for(packet_size)
        self._memory = blank(self.capacity * packet_size)
        # A stack, so that a file in good order keeps to the pages that it has already touched.
        self._vacant = np.arange(self.capacity, dtype=np.int64)[::-1] * packet_size
        self._disk = Scratch(folder)
        self._disk_size = 0

    def put(self, batch: PacketBatch) -> Positions:
        """Copy in at most `free` packets, and return their places."""
        assert len(batch) <= self.free
        places = self._vacant[self.free - len(batch) : self.free][::-1].copy()
        self.free -= len(batch)
        copy_packets(batch, self._memory, places)
        return places

    def release(self, stored: StoredPackets) -> None:
        """Take back the memory of these packets."""
        if stored.places:
            places = np.concatenate(stored.places)
            self._vacant[self.free : self.free + len(places)] = places[::-1]
            self.free += len(places)
            stored.places.clear()

    def spill(self, stored: StoredPackets) -> None:
        """Move these packets to disk."""
        if not stored.places:
            return
        start = self._disk_size
        for piece in joined(self._in_memory(stored)):
            self._disk.write_at(piece, self._disk_size)
            self._disk_size += len(piece)
        stored.extents.append((start, self._disk_size - start))
        self.release(stored)

    def free_memory(self) -> None:
        """Once all packets are spilled or released."""
        assert self.free == self.capacity
        self._memory = blank(len(self._memory))

    def read(self, stored: StoredPackets) -> Iterator[PacketBatch]:
        """The packets in the order in which they came. Each batch is valid until the next."""
        if stored.extents:
            step = CHUNK_SIZE // self._size * self._size
            buffer = blank(min(step, max(size for _, size in stored.extents)))
            for start, size in stored.extents:
                for done in range(0, size, step):
                    piece = buffer[: min(step, size - done)]
                    self._disk.read_at(piece, start + done)
                    offsets = np.arange(0, len(piece), self._size, dtype=np.int64)
                    yield even_batch(piece, offsets, self._size)
        if stored.places:
            yield self._in_memory(stored)

    def close(self) -> None:
        self._disk.close()

    def _in_memory(self, stored: StoredPackets) -> PacketBatch:
        return even_batch(self._memory, np.concatenate(stored.places), self._size)
