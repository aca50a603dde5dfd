"""The stream and repair messages (spec/stream.md).

Anyone can send these to a service, so their headers go through the C parser. The bodies are
`construct` definitions.
"""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import construct as cs

from .._core import ffi, lib
from . import limits
from .packet import InvalidPacket, Kind, Packet

COOKIE_SIZE = MAC_SIZE = 16
MAX_SERVICE_DATAGRAM = 2048
CLASS_NAME = re.compile(r"[a-z0-9-]{1,32}")
BLOCK_NUMBERS = limits.MAX_BLOCK_NUMBER + 1
WORD = 0xFFFFFFFF


class Message(IntEnum):
    REFUSAL = 5
    HEARTBEAT = 6
    END = 7
    HELLO = 8
    WELCOME = 9


class Standing(IntEnum):
    UNVERIFIED = 0
    BEST_EFFORT = 1
    TOKEN = 2
    BAD_TOKEN = 3
    EXPIRED_TOKEN = 4


REFUSAL_CODES = {"expired": 1, "quota": 2, "unknown": 3, "busy": 4}
REFUSAL_REASONS = {code: reason for reason, code in REFUSAL_CODES.items()}

CLAIMS = cs.Struct("expires" / cs.Int64ub, "name" / cs.PascalString(cs.Int8ub, "ascii"))
# A token and the end of a hello have the same shape: in one the MAC is the secret, in the other
# the proof.
SIGNED_CLAIMS = cs.Struct("claims" / CLAIMS, "mac" / cs.Bytes(MAC_SIZE), cs.Terminated)


@dataclass(frozen=True, slots=True)
class SignedClaims:
    expires: int
    name: str
    claims: bytes
    mac: bytes


def signed_claims(data: bytes) -> SignedClaims:
    try:
        claims = SIGNED_CLAIMS.parse(data).claims
    except (cs.ConstructError, UnicodeError):
        raise InvalidPacket("message") from None
    if not CLASS_NAME.fullmatch(claims.name):
        raise InvalidPacket("message")
    return SignedClaims(claims.expires, claims.name, data[:-MAC_SIZE], data[-MAC_SIZE:])


def timed_seed(stream: int, block: int, milliseconds: int) -> int:
    return (stream + (block << 16) + milliseconds) & WORD


def seed_time(stream: int, block: int, seed: int) -> int:
    """The milliseconds that `timed_seed` put in."""
    return (seed - stream - (block << 16)) & WORD


def write(packet: Packet) -> bytes:
    """The same bytes as `packet.to_bytes()`, many times sooner."""
    payload = ffi.from_buffer("uint8_t[]", packet.payload)
    words = (packet.stream, packet.block, packet.seed, packet.length, packet.checksum)
    block = (*words, 0, packet.code, packet.permanent, packet.live)
    fields = ffi.new("fc_packet *", (block, packet.index, payload, len(payload), packet.kind))
    out = ffi.new("char[]", len(payload) + limits.PACKET_OVERHEAD)
    if lib.fc_packet_write(fields, out, len(out)):
        raise ValueError(f"{packet} does not fit the packet layout")
    return bytes(ffi.buffer(out))


def parse(data: bytes) -> Packet:
    """Parse one whole packet of any kind, or raise InvalidPacket."""
    fields = _parse_in_c(data)
    block = fields.block
    packet = Packet(
        kind=fields.kind,
        live=bool(block.live),
        code=block.code,
        permanent=block.permanent,
        stream=block.stream,
        block=block.number,
        index=fields.index,
        seed=block.seed,
        length=block.length,
        checksum=block.checksum,
        payload=data[limits.HEADER_SIZE : -4],
    )
    if not _is_valid(packet):
        raise InvalidPacket("message")
    return packet


def parse_for_service(data: bytes) -> tuple[Packet | None, Packet | None]:
    """The hello and the request in a datagram, of which one may be absent."""
    if len(data) > MAX_SERVICE_DATAGRAM:
        raise InvalidPacket("too-large")
    end = int.from_bytes(data[18:20], "big") + limits.PACKET_OVERHEAD
    first = parse(data[:end])
    second = parse(data[end:]) if len(data) > end else None
    if first.kind == Kind.REQUEST and second is None:
        return None, first
    if first.kind == Message.HELLO and (second is None or second.kind == Kind.REQUEST):
        return first, second
    raise InvalidPacket("kind")


def requested(request: Packet) -> list[int]:
    """The same symbols as `request.requested()`, many times sooner."""
    data = write(request)
    symbols, count = ffi.new("uint16_t[]", 8 * len(request.payload)), ffi.new("size_t *")
    lib.fc_request_read(_parse_in_c(data), symbols, len(symbols), count)
    return list(ffi.unpack(symbols, count[0]))


def _parse_in_c(data: bytes) -> Any:
    fields = ffi.new("fc_packet *")
    if status := lib.fc_packet_parse(fields, data, len(data)):
        raise InvalidPacket(str(ffi.string(lib.fc_status_name(status)), "ascii"))
    return fields


def _is_valid(packet: Packet) -> bool:
    size = len(packet.payload)
    if packet.kind == Message.REFUSAL:
        return size == 0
    if packet.kind in (Message.HEARTBEAT, Message.END):
        may_be = packet.live or packet.kind == Message.END
        return may_be and size == 0 and packet.length <= limits.MAX_SYMBOLS
    if packet.kind == Message.HELLO and size > COOKIE_SIZE:
        return bool(signed_claims(packet.payload[COOKIE_SIZE:]))
    if packet.kind in (Message.HELLO, Message.WELCOME):
        return size == COOKIE_SIZE
    return True
