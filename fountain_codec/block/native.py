"""Conversions between Python values and those of the C core."""

import re
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, TypeAlias

from .._core import ffi, lib
from ..wire.block_info import BlockInfo
from ..wire.errors import InvalidPacket
from ..wire.limits import CODE_IDS, CODE_NAMES

if TYPE_CHECKING:
    import typing_extensions

    class _Array(Protocol):
        """numpy's hints make an array a buffer only from Python 3.12 on."""

        @property
        def __array_interface__(self) -> Any: ...

    Buffer: TypeAlias = typing_extensions.Buffer | _Array
else:
    Buffer = object

CData = Any

# In a buffer's format, less the names of fields, which stand between colons. Zd is complex.
_ADDRESS = re.compile("[OPXz&]|Z(?![efdg])")


class HoldsCState:
    """It cannot be pickled. A shallow copy shares that state, and the lock that guards it."""

    def __copy__(self) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __reduce__(self) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} cannot be pickled: make another where it is used")


def status_name(status: int) -> str:
    return str(ffi.string(lib.fc_status_name(status)), "ascii")


def check(status: int) -> None:
    """For calls whose arguments Python has already checked."""
    if status < 0:
        raise RuntimeError(f"the C core refused a checked call: {status_name(status)}")


def byte_view(name: str, data: Buffer) -> memoryview:
    """The bytes of a contiguous buffer, whatever its shape and item type."""
    if type(data) is bytes:
        return memoryview(data)
    try:
        view = memoryview(data)  # type: ignore[arg-type, unused-ignore]
    except TypeError:
        raise ValueError(f"{name} must be bytes-like, not {type(data).__name__}") from None
    if view.format != "B" and _ADDRESS.search("".join(view.format.split(":")[::2])):
        raise ValueError(f"{name} must hold bytes or numbers, not Python objects or pointers")
    if not view.contiguous:
        raise ValueError(f"{name} must be a contiguous buffer")
    return view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())


def parse(packet: bytes) -> CData:
    """An `fc_packet *` that points into `packet`. Raises InvalidPacket."""
    parsed = ffi.new("fc_packet *")
    if status := lib.fc_packet_parse(parsed, packet, len(packet)):
        raise InvalidPacket(status_name(status))
    return parsed


def to_c_block(block: BlockInfo) -> CData:
    fields = (
        block.stream,
        block.number,
        block.seed,
        block.length,
        block.checksum,
        block.symbol_size,
        CODE_IDS[block.code],
        block.permanent,
        block.live,
    )
    return ffi.new("fc_block *", fields)


def from_c_block(block: CData) -> BlockInfo:
    return BlockInfo(
        code=CODE_NAMES[block.code],
        length=block.length,
        symbol_size=block.symbol_size,
        permanent=block.permanent,
        seed=block.seed,
        checksum=block.checksum,
        stream=block.stream,
        number=block.number,
        live=bool(block.live),
    )


def row(block: BlockInfo, index: int) -> list[int]:
    """The source symbols in coded symbol `index`, in ascending order."""
    symbols = ffi.new("uint16_t[]", block.k)
    count = lib.fc_block_row(to_c_block(block), index, symbols, ffi.new("uint8_t[]", block.k))
    return sorted(ffi.unpack(symbols, count))


def kernels() -> list[str]:
    """The kernels that this machine can run, best first."""
    names: list[str] = []
    while name := lib.fc_kernel_name(len(names)):
        names.append(str(ffi.string(name), "ascii"))
    return names


def select_kernel(name: str) -> None:
    """Use one kernel in the whole process."""
    lib.fc_kernel_select(kernels().index(name))
