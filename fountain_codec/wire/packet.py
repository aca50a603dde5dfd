"""The layout that all packets share (spec/packets.md), as `construct` definitions.

These serve control messages and inspection. Data packets are parsed in C, a hundred times faster;
a property test holds the two parsers equal.
"""

from dataclasses import dataclass
from enum import IntEnum
from io import BytesIO
from typing import Any

import construct as cs

from .._core import ffi, lib
from . import limits, symbol_set
from .block_info import BlockInfo
from .errors import InvalidPacket as InvalidPacket

VERSION = 0xF1


class Kind(IntEnum):
    CODED = 1
    SOURCE = 2
    DOPED = 3
    REQUEST = 4


HEADER = cs.Struct(
    "version" / cs.Int8ub,
    "kind" / cs.Int8ub,
    "content" / cs.BitStruct("live" / cs.Flag, "code" / cs.BitsInteger(7)),
    "permanent" / cs.Int8ub,
    "stream" / cs.Int32ub,
    "block" / cs.Int24ub,
    "index" / cs.Int24ub,
    "seed" / cs.Int32ub,
    "size" / cs.Int16ub,
    "length" / cs.Int32ub,
    "checksum" / cs.Int32ub,
)
CRC = cs.Int32ub
REQUEST = cs.Struct("symbol_size" / cs.Int16ub, "form" / cs.Int8ub, "symbols" / cs.GreedyBytes)

_PLAIN_FIELDS = ("kind", "permanent", "stream", "block", "index", "seed", "length", "checksum")


@dataclass(frozen=True, slots=True, kw_only=True)
class Packet:
    """A packet of any kind, field by field."""

    kind: int
    live: bool = False
    code: int = 0
    permanent: int = 0
    stream: int = 0
    block: int = 0
    index: int = 0
    seed: int = 0
    length: int = 0
    checksum: int = 0
    payload: bytes = b""

    @property
    def symbol_size(self) -> int:
        """The block's symbol size, or 0 if this packet does not give it."""
        if self.kind == Kind.REQUEST:
            return int(REQUEST.parse(self.payload).symbol_size)
        return len(self.payload) if self.kind in (Kind.CODED, Kind.DOPED) else 0

    def block_info(self) -> BlockInfo:
        """The identity in a coded symbol, a doped symbol or a request that is not open."""
        return BlockInfo(
            code=limits.CODE_NAMES[self.code],
            length=self.length,
            symbol_size=self.symbol_size,
            permanent=self.permanent,
            seed=self.seed,
            checksum=self.checksum,
            stream=self.stream,
            number=self.block,
            live=self.live,
        )

    def requested(self) -> tuple[int, ...]:
        """The symbols that a request names."""
        body = REQUEST.parse(self.payload)
        return symbol_set.unpack(body.form, body.symbols)

    def to_bytes(self) -> bytes:
        fields: dict[str, Any] = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        content = {"live": self.live, "code": self.code}
        fields.update(version=VERSION, content=content, size=len(self.payload))
        body = HEADER.build(fields) + self.payload
        return body + CRC.build(crc32c(body))


def crc32c(data: bytes | bytearray | memoryview) -> int:
    buffer = ffi.from_buffer(data)
    return int(lib.fc_crc32c(buffer, len(buffer)))


def parse(data: bytes | bytearray | memoryview) -> Packet:
    """Parse one whole packet, or raise InvalidPacket."""
    data = bytes(data)
    _require(len(data) >= limits.PACKET_OVERHEAD, "truncated")
    header = HEADER.parse_stream(stream := BytesIO(data))
    _require(header.version == VERSION, "version")
    _require(1 <= header.kind <= 127, "kind")
    _require(len(data) == header.size + limits.PACKET_OVERHEAD, "size")
    payload, covered = stream.read(header.size), stream.tell()
    _require(CRC.parse_stream(stream) == crc32c(data[:covered]), "checksum")
    packet = Packet(
        live=header.content.live,
        code=header.content.code,
        payload=payload,
        **{name: header[name] for name in _PLAIN_FIELDS},
    )
    if packet.kind == Kind.REQUEST:
        _check_request(packet)
    elif packet.kind == Kind.SOURCE:
        _check_source(packet)
    elif packet.kind in (Kind.CODED, Kind.DOPED):
        k = _check_block(packet)
        _require(packet.kind == Kind.CODED or packet.index < k, "index")
    return packet


def request(block: BlockInfo, symbols: tuple[int, ...]) -> Packet:
    """A doping request for `symbols`, which are strictly ascending."""
    form, packed = symbol_set.pack(symbols)
    return Packet(
        kind=Kind.REQUEST,
        live=block.live,
        code=limits.CODE_IDS[block.code],
        permanent=block.permanent,
        stream=block.stream,
        block=block.number,
        seed=block.seed,
        length=block.length,
        checksum=block.checksum,
        payload=REQUEST.build({"symbol_size": block.symbol_size, "form": form, "symbols": packed}),
    )


def _require(condition: object, reason: str) -> None:
    if not condition:
        raise InvalidPacket(reason)


def _check_block(packet: Packet) -> int:
    _require(packet.code in limits.CODE_NAMES, "code")
    block = packet.block_info()
    _require(
        block.symbol_size and block.permanent < block.k <= limits.max_symbols(block.code),
        "geometry",
    )
    return block.k


def _check_source(packet: Packet) -> None:
    most = limits.MAX_SYSTEMATIC_SYMBOLS
    _require(packet.code == limits.CODE_IDS["systematic"], "code")
    _require(packet.live and packet.payload and packet.length <= most, "geometry")
    _require(packet.permanent == packet.checksum == 0, "geometry")
    _require(packet.index < most, "index")


def _check_request(packet: Packet) -> None:
    _require(3 <= len(packet.payload) <= limits.MAX_REQUEST_PAYLOAD, "request")
    is_open = packet.symbol_size == 0
    if is_open:
        _require(packet.code == 0, "code")
        identity = packet.permanent | packet.seed | packet.length | packet.checksum
        _require(packet.live and identity == 0, "geometry")
        k = limits.MAX_SYMBOLS
    else:
        k = _check_block(packet)
    _require(packet.index <= (k if is_open else 0), "index")
    try:
        symbols = packet.requested()
    except ValueError:
        raise InvalidPacket("request") from None
    _require(symbols[-1] < k if symbols else is_open, "request")
