"""What all wrappers of the C engine share: time, memory and batches."""

import math
import mmap
import os
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from typing import Any

from .._core import ffi, lib
from ..block.batch import PacketBatch, own_list, prefixes, to_c
from ..block.native import Buffer, CData, byte_view
from ..wire.messages import status_name

NEVER: int = lib.FC_STREAM_NEVER
HEARTBEAT_INTERVAL: float = lib.FC_HEARTBEAT_INTERVAL / 1e6
END_INTERVAL: float = lib.FC_END_INTERVAL / 1e6
END_REPEATS: int = lib.FC_END_REPEATS
SILENCE: float = lib.FC_SILENCE / 1e6
POLL_INTERVAL: float = lib.FC_POLL_INTERVAL / 1e6
MIN_PARITY: int = lib.FC_LEAST_PARITY
MAX_K: int = lib.FC_STREAM_MAX_SYMBOLS

_LATEST = 2**60
_SURE_MEMORY = 2**22
_MACHINE = os.uname().machine if os.name == "posix" else ""
# Python names MAP_NORESERVE only from 3.13 on.
_HAS_USUAL_FLAGS = sys.platform == "linux" and _MACHINE.startswith(("x86", "aarch", "arm"))
_NO_RESERVE = getattr(mmap, "MAP_NORESERVE", 0x4000 if _HAS_USUAL_FLAGS else 0)

# The items, which keep the rest alive; then a base, offsets, sizes and a count for the C glue.
Input = tuple[Sequence[bytes], tuple[Any, Any, Any, int]]
NO_INPUT: Input = ((), (ffi.NULL, ffi.NULL, ffi.NULL, 0))
# Gets output where it lies, in a batch that is valid only during the call.
Take = Callable[[PacketBatch], object]

_malloc = ffi.new_allocator(should_clear_after_alloc=False)


def microseconds(seconds: float) -> int:
    try:
        if -1e12 < seconds < 1e12:
            return round(seconds * 1e6)
    except TypeError:
        pass
    else:
        if not math.isnan(seconds):
            return _LATEST if seconds > 0 else -_LATEST
    raise ValueError(f"a time must be a number of seconds, not {seconds!r}")


def seconds(time: int) -> float | None:
    """A deadline for a caller. Rounding must not make a tick at that time come early."""
    if time == NEVER:
        return None
    result = time / 1e6
    while round(result * 1e6) < time:
        result = math.nextafter(result, math.inf)
    return result


def reserve(size: int, may_shrink: bool = False) -> CData:
    """Memory that costs nothing until it is touched. A limit that the system refuses may shrink."""
    while True:
        try:
            return _allocate(size)
        except (MemoryError, OverflowError, OSError):
            if size <= _SURE_MEMORY or not may_shrink:
                raise MemoryError(f"cannot reserve {size} bytes; try a lower max_bytes") from None
            size //= 2


def _allocate(size: int) -> CData:
    """Linux merges neighbouring mappings, and refuses to fork if one that it accounts for is larger
    than its memory. A few dozen idle decoders would do that, so these are not accounted for.
    """
    if size <= _SURE_MEMORY or not _NO_RESERVE:
        return _malloc("uint8_t[]", size)
    if size > os.sysconf("SC_PHYS_PAGES") * mmap.PAGESIZE:
        raise MemoryError
    return ffi.from_buffer("uint8_t[]", mmap.mmap(-1, size, mmap.MAP_PRIVATE | _NO_RESERVE))


def create(name: str, memory: CData, *arguments: object, init: str = "init") -> CData:
    """The object fc_stream_`name` in `memory`, for arguments that Python has checked."""
    handle = ffi.new(f"fc_stream_{name} **")
    if status := getattr(lib, f"fc_stream_{name}_{init}")(handle, memory, len(memory), *arguments):
        raise RuntimeError(f"the C engine refused a checked call: {status_name(status)}")
    return handle[0]


def configured(name: str, **values: object) -> CData:
    """The config of fc_stream_`name`."""
    config = ffi.new(f"fc_stream_{name}_config *")
    getattr(lib, f"fc_stream_{name}_defaults")(config, ffi.sizeof(config[0]))
    for field, value in values.items():
        setattr(config, field, value)
    return config


def counters(stats: CData, of: Any, but: Iterable[str] = ()) -> dict[str, Any]:
    """The fields of a C struct that the dataclass `of` names."""
    return {item.name: getattr(stats, item.name) for item in fields(of) if item.name not in but}


def many_inputs(name: str, items: Iterable[Buffer]) -> Input:
    if type(items) is PacketBatch:
        return items, to_c(items)
    listed: list[Any] = own_list(f"{name}s", items)
    places = _malloc("int64_t[]", 2 * (count := len(listed)))
    if not lib.fc_locate_bytes(id(listed), count, places, sizes := places + count):
        return many_inputs(name, [byte_view(name, item).tobytes() for item in listed])
    return listed, (ffi.NULL, places, sizes, count)


def remade(of: object, is_used: object, *arguments: object, **keywords: object) -> tuple[Any, ...]:
    """For `__reduce__`. C's state cannot be copied, so the object is made anew."""
    if is_used:
        raise TypeError(f"a {type(of).__name__} that has been used cannot be copied or pickled")
    return _make, (type(of), arguments, keywords)


def _make(cls: type, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    return cls(*arguments, **keywords)


class OutputBatch:
    """Where the C glue puts a batch."""

    def __init__(self) -> None:
        self.batch = _malloc("fc_stream_batch *")
        self.batch.waiting = ffi.NULL
        self._places = self.batch.bytes, self.batch.ends, self.batch.sizes
        self._delays = self.batch.delays
        self.first = prefixes(*self._places)

    def append_to(
        self, items: list[Any], pair_type: type[tuple[bytes, float]] | None = None
    ) -> None:
        """Appends each packet as `bytes`, or with its delay as a pair of that type."""
        count, pair = self.batch.count, id(pair_type) if pair_type else 0
        if count and not lib.fc_append_bytes(id(items), *self._places, count, pair, self._delays):
            raise MemoryError(f"cannot copy {count} packets")

    def sender_times(self) -> list[float]:
        return ffi.unpack(self.batch.sent_at, self.batch.count)  # type: ignore[no-any-return]
