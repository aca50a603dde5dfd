"""Many packets in one buffer, so that a batch crosses into C with no Python object for each."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from .._core import ffi
from .memory import allocate
from .native import Buffer, CData, byte_view

Positions = NDArray[np.int64]


@lru_cache(maxsize=16)
def _end_to_end(count: int, size: int) -> tuple[Positions, Positions]:
    """Offsets and sizes. A sender asks for the same ones block after block."""
    offsets, sizes = np.arange(count, dtype=np.int64) * size, np.full(count, size, np.int64)
    offsets.flags.writeable = sizes.flags.writeable = False
    return offsets, sizes


class PacketBatch(Sequence[bytes]):
    """An immutable sequence of packets.

    An integer index gives a packet as `bytes`. A slice, a list of positions or a boolean mask gives
    another batch that shares this one's memory.
    """

    __slots__ = ("_buffer", "_offsets", "_sizes")

    def __init__(self, packets: Iterable[Buffer] = ()) -> None:
        items: list[Any] = list(packets)
        if not set(map(type, items)) <= {bytes, bytearray}:
            items = [byte_view("packet", item) for item in items]
        self._buffer = memoryview(b"".join(items))
        self._sizes: Positions = np.fromiter(map(len, items), np.int64, len(items))
        self._offsets: Positions = self._sizes.cumsum() - self._sizes

    @classmethod
    def _over(cls, buffer: memoryview, offsets: Positions, sizes: Positions) -> "PacketBatch":
        """Packets at the given places in `buffer`. C trusts the arrays: contiguous, in bounds."""
        batch = cls.__new__(cls)
        batch._buffer, batch._offsets, batch._sizes = buffer, offsets, sizes
        return batch

    @classmethod
    def _blank(cls, count: int, size: int) -> "PacketBatch":
        """Room for `count` packets of `size` bytes, end to end."""
        return cls._over(memoryview(ffi.buffer(allocate(count * size))), *_end_to_end(count, size))

    def __len__(self) -> int:
        return len(self._offsets)

    @overload
    def __getitem__(self, index: int) -> bytes: ...

    @overload
    def __getitem__(
        self, index: slice | list[int] | list[bool] | NDArray[Any]
    ) -> "PacketBatch": ...

    def __getitem__(self, index: Any) -> "bytes | PacketBatch":
        offsets, sizes = self._offsets[index], self._sizes[index]
        if offsets.ndim == 0:
            return self._buffer[offsets : offsets + sizes].tobytes()
        return self._over(self._buffer, offsets.ravel(), sizes.ravel())

    def __iter__(self) -> Iterator[bytes]:
        buffer = self._buffer
        for offset, size in zip(self._offsets.tolist(), self._sizes.tolist(), strict=True):
            yield buffer[offset : offset + size].tobytes()

    def __reduce__(self) -> tuple[type["PacketBatch"], tuple[list[bytes]]]:
        return PacketBatch, (list(self),)

    def __repr__(self) -> str:
        return f"<PacketBatch of {len(self)} packets>"


def to_c(batch: PacketBatch) -> tuple[CData, CData, CData, int]:
    """A batch as the C glue takes it: the buffer, the offsets, the sizes and the count."""
    return (
        ffi.from_buffer("uint8_t[]", batch._buffer),
        ffi.from_buffer("int64_t[]", batch._offsets),
        ffi.from_buffer("int64_t[]", batch._sizes),
        len(batch),
    )
