"""Blocks as files on a web server (spec/published.md)."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from construct import ConstructError

from . import messages
from .envelope import ENCRYPTED, PATHS, Envelope
from .limits import PACKET_OVERHEAD
from .packet import HEADER, InvalidPacket, Kind, Packet

MARKER_NAME = "fcodec.txt"
MARKER = b"fountain_codec published blocks 1\n"

_ENCRYPTED_START = ENCRYPTED.start + bytes([PATHS["answer"], 0])  # no time fills its first byte
_MOST_FAILURES = 64  # in one answer, so that a bad server cannot keep a receiver busy
_LARGEST_SYMBOL = 65_535
_NAMING = HEADER.stream + HEADER.block  # these two fields follow each other
_BEFORE_NAMING = sum(
    field.sizeof() for field in HEADER.subcons[: HEADER.subcons.index(HEADER.stream)]
)


def path_of(stream: int, number: int) -> str:
    return f"{stream:08x}/{number:06x}.fc"


def slot_size(symbol_size: int, envelope: Envelope) -> int:
    return symbol_size + PACKET_OVERHEAD + envelope.overhead


def symbols_in(
    body: bytes,
    stream: int,
    number: int,
    envelope: Envelope,
    open_envelope: Callable[[bytes], object],
    likely_symbol_size: int,
) -> Iterator[tuple[Packet, bytes]]:
    """A block's doped packets in any answer of a server: whole, one range or multipart.

    Each can be told by its own checksum or tag, so what lies between them need not be parsed.
    """
    if envelope is ENCRYPTED:
        contents = _decrypted(body, open_envelope, slot_size(likely_symbol_size, envelope))
    else:
        contents = _found_by_name(body, stream, number, envelope, open_envelope)
    found: set[int] = set()
    for tried, data in enumerate(contents):
        packet = _doped(data)
        if packet and (packet.stream, packet.block) == (stream, number):
            found.add(packet.index)
            yield packet, data
        if tried >= len(found) + _MOST_FAILURES:
            return


def _doped(data: bytes) -> Packet | None:
    try:
        packet = messages.parse(data)
    except InvalidPacket:
        return None
    return packet if packet.kind == Kind.DOPED else None


def _found_by_name(
    body: bytes,
    stream: int,
    number: int,
    envelope: Envelope,
    open_envelope: Callable[[bytes], object],
) -> Iterator[bytes]:
    """What opens at each place that names the block, or no bytes if nothing does."""
    naming = _NAMING.build({"stream": stream, "block": number})
    lead, at = envelope.content_offset, 0
    while (found := body.find(naming, at + lead + _BEFORE_NAMING)) >= 0:
        start = found - _BEFORE_NAMING - lead
        at, content = start + 1, b""
        with suppress(ConstructError):
            size = slot_size(
                HEADER.parse(body[start + lead : found + PACKET_OVERHEAD]).size, envelope
            )
            if isinstance(data := open_envelope(body[start : start + size]), bytes) and _doped(
                data
            ):
                at, content = start + size, data
        yield content


def _decrypted(body: bytes, decrypt: Callable[[bytes], object], slot: int) -> Iterator[bytes]:
    """The same, at each start of an envelope. Its size is hidden: it is that of the symbol before,
    or else reaches to the next envelope.
    """
    start, largest = body.find(_ENCRYPTED_START), slot_size(_LARGEST_SYMBOL, ENCRYPTED)
    while start >= 0:
        following, content = body.find(_ENCRYPTED_START, start + 1), b""
        for size in (slot, min(largest, (following if following >= 0 else len(body)) - start)):
            if isinstance(data := decrypt(body[start : start + size]), bytes):
                slot, following, content = size, body.find(_ENCRYPTED_START, start + size), data
                break
        yield content
        start = following
