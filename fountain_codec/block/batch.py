"""Many packets in one buffer, so that a batch crosses into C with no Python object for each.

`PacketBatch` is public. The functions after it are how the rest of the package sees inside one.
"""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import accumulate, chain
from typing import TYPE_CHECKING, Any, overload

from .._core import ffi, lib
from .memory import recycled
from .native import Buffer, CData, byte_view

if TYPE_CHECKING:
    from numpy.typing import NDArray

_COPIED_AT_ONCE = 256  # packets, by an iterator: enough to hide the call, and little memory


class PacketBatch(Sequence[bytes]):
    """An immutable sequence of packets.

    An integer index gives a packet as `bytes`. A slice, a list of positions or a boolean mask gives
    another batch that shares this one's memory.
    """

    __slots__ = ("_buffer", "_offsets", "_pointers", "_sizes")
    _pointers: tuple[CData, CData, CData, int]

    def __init__(self, packets: Iterable[Buffer] = ()) -> None:
        items: list[Any] = own_list("packets", packets)
        if not set(map(type, items)) <= {bytes, bytearray}:
            items = [byte_view("packet", item) for item in items]
        sizes = list(map(len, items))
        self._buffer = memoryview(b"".join(items))
        self._offsets = memoryview(array("q", accumulate(sizes, initial=0)))[:-1]
        self._sizes = memoryview(array("q", sizes))

    def __len__(self) -> int:
        return len(self._offsets)

    @overload
    def __getitem__(self, index: int) -> bytes: ...

    @overload
    def __getitem__(
        self, index: "slice | list[int] | list[bool] | NDArray[Any]"
    ) -> "PacketBatch": ...

    def __getitem__(self, index: Any) -> "bytes | PacketBatch":
        offsets: Any
        sizes: Any
        if type(index) is int:
            if not -len(self) <= index < len(self):
                raise IndexError(f"index {index} is out of bounds for {len(self)} packets")
            offsets, sizes = self._offsets[index], self._sizes[index]
            return self._buffer[offsets : offsets + sizes].tobytes()
        if isinstance(index, slice):
            offsets, sizes = self._offsets[index], self._sizes[index]
            if index.step is not None:
                offsets, sizes = array("q", offsets.tobytes()), array("q", sizes.tobytes())
        elif isinstance(index, list) and set(map(type, index)) <= {int}:
            offsets = array("q", map(self._offsets.__getitem__, index))
            sizes = array("q", map(self._sizes.__getitem__, index))
        else:
            import numpy as np  # takes longer to import than a thousand blocks to decode

            offsets, sizes = np.asarray(self._offsets)[index], np.asarray(self._sizes)[index]
            if offsets.ndim == 0:
                return self._buffer[offsets : offsets + sizes].tobytes()
            offsets, sizes = offsets.ravel(), sizes.ravel()
        return batch_over(self._buffer, offsets, sizes)

    def __iter__(self) -> Iterator[bytes]:
        return chain.from_iterable(map(self._copies, range(0, len(self._sizes), _COPIED_AT_ONCE)))

    def _copies(self, first: int) -> list[bytes]:
        base, offsets, sizes, count = to_c(self)
        items: list[bytes] = []
        count = min(count - first, _COPIED_AT_ONCE)
        if not lib.fc_append_bytes(
            id(items), base, offsets + first, sizes + first, count, 0, ffi.NULL
        ):
            raise MemoryError(f"cannot copy {count} packets")
        return items

    def __reduce__(self) -> tuple[type["PacketBatch"], tuple[list[bytes]]]:
        return PacketBatch, (list(self),)

    def __repr__(self) -> str:
        return f"<PacketBatch of {len(self)} packets>"


def own_list(name: str, packets: Iterable[Buffer]) -> list[Buffer]:
    """A caller's packets in a list that nobody else can change."""
    if type(packets) is list or type(packets) is tuple:
        return list(packets)
    try:
        iterator = iter(packets)
    except TypeError:
        raise ValueError(f"{name} must be iterable, not {type(packets).__name__}") from None
    try:
        with memoryview(packets) as view:  # type: ignore[arg-type]
            is_one_packet = view.ndim == 1 and view.nbytes > 0 and view.format[-1] not in "Osx"
    except (TypeError, ValueError):
        is_one_packet = False
    if is_one_packet:
        raise ValueError(f"{name} must be several {name}, not one: put it in a list, or use feed")
    return list(iterator)


def batch_over(buffer: memoryview, offsets: Any, sizes: Any) -> PacketBatch:
    """Packets at the given places. C trusts the arrays: 64-bit, contiguous and in bounds."""
    batch = PacketBatch.__new__(PacketBatch)
    batch._buffer, batch._offsets, batch._sizes = buffer, memoryview(offsets), memoryview(sizes)
    return batch


def prefixes(buffer: CData, offsets: CData, sizes: CData) -> Callable[[int], PacketBatch]:
    """For C arrays that are filled again and again: a view of their first so many packets."""
    data, starts, lengths = (memoryview(ffi.buffer(part)) for part in (buffer, offsets, sizes))
    starts, lengths = starts.cast("q"), lengths.cast("q")
    return lru_cache(maxsize=64)(lambda count: batch_over(data, starts[:count], lengths[:count]))


def blank_batch(count: int, size: int) -> tuple[PacketBatch, CData]:
    """Room for `count` packets of `size` bytes, end to end, and where C is to write them."""
    buffer = recycled(count * size)
    return batch_over(buffer, *_end_to_end(count, size)), ffi.from_buffer("uint8_t[]", buffer)


def interleaved_places(counts: list[int], sizes: list[int]) -> tuple[memoryview, memoryview]:
    """Offsets and sizes that mix runs of packets evenly. In memory, each run follows the last."""
    total = sum(counts)
    places = ffi.new("int64_t[]", 2 * total)
    lib.fc_spread_packets(counts, sizes, [0] * len(counts), len(counts), places, places + total)
    view = memoryview(ffi.buffer(places)).cast("q")
    return view[:total], view[total:]


@lru_cache(maxsize=16)
def _end_to_end(count: int, size: int) -> tuple[memoryview, memoryview]:
    """A sender asks for the same ones block after block."""
    return interleaved_places([count], [size])


def parts_of(batch: PacketBatch) -> tuple[memoryview, memoryview, memoryview]:
    """The buffer, the offsets and the sizes."""
    return batch._buffer, batch._offsets, batch._sizes


def to_c(batch: PacketBatch) -> tuple[CData, CData, CData, int]:
    """A batch as the C glue takes it: the buffer, the offsets, the sizes and the count.

    These are bare pointers, valid while the batch lives. So they may be left in a traceback:
    CPython can crash when it collects a cycle in which a memoryview is still lent out.
    """
    try:
        return batch._pointers
    except AttributeError:
        batch._pointers = (
            ffi.from_buffer("uint8_t[]", batch._buffer) + 0,
            ffi.from_buffer("int64_t[]", batch._offsets) + 0,
            ffi.from_buffer("int64_t[]", batch._sizes) + 0,
            len(batch._sizes),
        )
        return batch._pointers


def locate(packets: Iterable[Buffer]) -> tuple[Sequence[bytes], CData, CData, CData]:
    """A caller's packets, then their base, offsets and sizes, which are valid while those live.

    Neither a batch nor `bytes` are copied.
    """
    if type(packets) is PacketBatch:
        return packets, *to_c(packets)[:3]
    items: list[Any] = own_list("packets", packets)
    addresses, sizes = ffi.new("int64_t[]", len(items)), ffi.new("int64_t[]", len(items))
    if lib.fc_locate_bytes(id(items), len(items), addresses, sizes):
        return items, ffi.NULL, addresses, sizes
    return locate(PacketBatch(items))
