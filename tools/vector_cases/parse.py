"""Packets that a parser must accept or reject (packets.md, "What must be rejected")."""

from collections.abc import Iterator
from dataclasses import replace

from spec.reference import packets
from spec.reference.codes import GUARDED, NAMES, SYSTEMATIC
from spec.reference.packets import BITMAP, CODED, DOPED, LIST, LIVE_SOURCE, REQUEST, Packet

from .common import MAX_INDEX, MAX_SEED, Case, noise

FIELDS = {
    "packet": "The bytes to parse, in hexadecimal.",
    "reject": "For an invalid packet, the reason.",
    "header": "For a valid packet: kind, live, code, permanent, stream, block, index, seed, size, "
    "length and checksum.",
    "symbol_size": "For a valid doping request, that field.",
    "symbols": "For a valid doping request, the symbols that it names.",
}

# Every byte differs, so that any mistake of order or offset shows. k is 100.
SYMBOL = Packet(CODED, 0, GUARDED, 10, 0x01020304, 0x050607, 0x08090A, 0x0B0C0D0E, 398, 0x1F2F3F4F)
SYMBOL = replace(SYMBOL, payload=bytes.fromhex("a1b2c3d4"))
SOURCE = replace(
    SYMBOL, kind=LIVE_SOURCE, live=1, code=SYSTEMATIC, permanent=0, checksum=0, index=7
)
DOPING = replace(SYMBOL, kind=DOPED, index=99)
ASKING = replace(SYMBOL, kind=REQUEST, index=0, payload=packets.request_payload(4, [3, 99]))
OPEN = Packet(REQUEST, 1, stream=9, block=8, index=7, payload=packets.request_payload(0, [2, 5]))

# A name, the expected reason or None, and the packet.
Entry = tuple[str, str | None, Packet | bytes]


def asks(base: Packet, form: int, symbols: str) -> Packet:
    return replace(base, payload=base.payload[:2] + bytes([form]) + bytes.fromhex(symbols))


def framing() -> Iterator[Entry]:
    good = SYMBOL.build()
    for size in (0, 1, 27, 28, 31):
        yield f"{size} bytes", "truncated", good[:size]
    for version in (0x00, 0x01, 0x1F, 0xF0, 0xF2):
        yield f"version {version:#x}", "version", packets.with_crc(bytes([version]) + good[1:-4])
    for kind in (0, 128, 129, 255):
        yield f"kind {kind}", "kind", replace(SYMBOL, kind=kind)
    for kind in (5, 15, 16, 31, 32, 127):
        yield f"kind {kind}", None, replace(SYMBOL, kind=kind, code=127, permanent=255)
    yield "unknown kind with no payload", None, Packet(100)
    yield "one byte short", "size", packets.with_crc(good[:-5])
    yield "one byte long", "size", packets.with_crc(good[:-4] + b"\0")
    yield "two packets", "size", good + good
    for offset in range(2, len(good)):
        damaged = bytearray(good)
        damaged[offset] ^= 1 << offset % 8
        yield (
            f"bit flipped in byte {offset}",
            "size" if offset in (18, 19) else "checksum",
            bytes(damaged),
        )
    yield "crc is little-endian", "checksum", good[:-4] + good[-4:][::-1]
    yield "crc is CRC-32", "checksum", good[:-4] + packets.crc32(good[:-4]).to_bytes(4, "big")
    yield "crc is zero", "checksum", good[:-4] + bytes(4)
    for size in (*range(1, 9), 35, 36, 37, 100, 257, 1280, 3100):
        long = replace(SYMBOL, payload=noise("payload", size), permanent=0).build()
        yield f"payload of {size} bytes", None, long
        if size <= 1280:
            last = bytes([long[-5] ^ 0x80])
            yield f"last of {size} payload bytes flipped", "checksum", long[:-5] + last + long[-4:]


def symbols() -> Iterator[Entry]:
    for label, base in (("coded", SYMBOL), ("doped", DOPING), ("request", ASKING)):
        for code, name in NAMES.items():
            yield f"{label} {name}", None, replace(base, code=code, live=code % 2)
        for code in (0, 6, 127):
            yield f"{label} code {code}", "code", replace(base, code=code)
        for code, k in ((GUARDED, 65535), (SYSTEMATIC, 2048)):
            largest = replace(base, code=code, length=4 * k, permanent=255)
            yield f"{label} k={k}", None, largest
            yield f"{label} k={k + 1}", "geometry", replace(largest, length=4 * k + 1)
        yield f"{label} p=k-1", None, replace(base, permanent=99)
        yield f"{label} p=k", "geometry", replace(base, permanent=100)
        yield f"{label} largest length", "geometry", replace(base, length=2**32 - 1)
        yield f"{label} k=65636", "geometry", replace(base, length=4 * 65636)
    yield "coded with no payload", "geometry", replace(SYMBOL, payload=b"")
    yield "doped with no payload", "geometry", replace(DOPING, payload=b"")
    yield "empty block", None, replace(SYMBOL, length=0, permanent=0)
    yield "empty block with p=1", "geometry", replace(SYMBOL, length=0, permanent=1)
    full = replace(SYMBOL, live=1, stream=MAX_SEED, seed=MAX_SEED, checksum=MAX_SEED)
    yield "labels at their largest", None, replace(full, block=MAX_INDEX, index=MAX_INDEX)
    for index in (100, 65536, MAX_INDEX):
        yield f"doped index {index}", "index", replace(DOPING, index=index)


def live_sources() -> Iterator[Entry]:
    yield "source", None, SOURCE
    yield "source at the limits", None, replace(SOURCE, index=2047, length=2048, payload=b"\0")
    yield "source in the first block", None, replace(SOURCE, index=0, length=0)
    yield "source of another code", "code", replace(SOURCE, code=GUARDED)
    yield "source not live", "geometry", replace(SOURCE, live=0)
    yield "source with no payload", "geometry", replace(SOURCE, payload=b"")
    yield "source after k=2049", "geometry", replace(SOURCE, length=2049)
    yield "source with p", "geometry", replace(SOURCE, permanent=1)
    yield "source with a checksum", "geometry", replace(SOURCE, checksum=1)
    yield "source index 2048", "index", replace(SOURCE, index=2048)
    yield "source index 65536", "index", replace(SOURCE, index=65536)


def requests() -> Iterator[Entry]:
    for size in (0, 1, 2):
        yield f"request of {size} bytes", "request", replace(ASKING, payload=ASKING.payload[:size])
    yield "request index 1", "index", replace(ASKING, index=1)
    for label, base in (("request", ASKING), ("open request", OPEN)):
        yield f"{label} form 2", "request", asks(base, 2, "0001")
        yield f"{label} list", None, asks(base, LIST, "000000010063")
        yield f"{label} list of odd size", "request", asks(base, LIST, "000100")
        yield f"{label} list descending", "request", asks(base, LIST, "00020001")
        yield f"{label} list repeating", "request", asks(base, LIST, "00020002")
        yield f"{label} list names 65535", "request", asks(base, LIST, "ffff")
        yield f"{label} bitmap", None, asks(base, BITMAP, "c10080")
        yield f"{label} bitmap ends in zero", "request", asks(base, BITMAP, "c100")
        yield f"{label} bitmap is zero", "request", asks(base, BITMAP, "00")
        yield f"{label} bitmap is empty", "request", asks(base, BITMAP, "")
    yield "request list is empty", "request", asks(ASKING, LIST, "")
    yield "request list names k", "request", asks(ASKING, LIST, "0064")
    yield "request list ends with k", "request", asks(ASKING, LIST, "00010064")
    yield "request bitmap names k-1", None, asks(ASKING, BITMAP, "00" * 12 + "10")
    yield "request bitmap names k", "request", asks(ASKING, BITMAP, "00" * 12 + "08")
    widest = replace(ASKING, length=65535**2, payload=packets.request_payload(65535, [258, 65534]))
    yield "request for the largest block", None, widest
    yield "request beyond the largest block", "geometry", replace(widest, length=2**32 - 1)
    yield "request of 8195 bytes", None, asks(widest, BITMAP, "80" + "00" * 8190 + "02")
    too_long = packets.request_payload(65535, range(4097), LIST)
    yield "request of 8197 bytes", "request", replace(widest, payload=too_long)
    yield "open request for the rest alone", None, asks(OPEN, LIST, "")
    yield "open request at the limits", None, replace(asks(OPEN, LIST, "fffe"), index=65535)
    yield "open request index 65536", "index", replace(OPEN, index=65536)
    yield "open request with a code", "code", replace(OPEN, code=SYSTEMATIC)
    yield "open request not live", "geometry", replace(OPEN, live=0)
    yield "open request with p", "geometry", replace(OPEN, permanent=1)
    yield "open request with a seed", "geometry", replace(OPEN, seed=1)
    yield "open request with a length", "geometry", replace(OPEN, length=1)
    yield "open request with a checksum", "geometry", replace(OPEN, checksum=1)


def two_faults() -> Iterator[Entry]:
    """The earlier test gives the reason."""
    good, bad_code = SYMBOL.build(), replace(SYMBOL, code=9).build()
    yield "truncated before version", "truncated", bytes(31)
    yield "version before kind", "version", bytes(32)
    yield "kind before size", "kind", b"\xf1\0" + good[2:-1]
    yield "size before checksum", "size", good[:-1]
    yield "checksum before code", "checksum", bad_code[:-4] + good[-4:]
    yield "short request before code", "request", replace(ASKING, code=9, payload=b"\0\4")
    long = asks(replace(ASKING, code=9), BITMAP, "00" * 8192 + "01")
    yield "long request before code", "request", long
    yield "code before geometry", "code", replace(SYMBOL, code=9, permanent=100)
    yield "geometry before index", "geometry", replace(DOPING, permanent=100, index=100)
    yield "index before symbols", "index", replace(asks(ASKING, 2, "00"), index=1)


def outcome(data: bytes) -> Case:
    try:
        packet = packets.parse(data)
    except packets.Rejected as rejection:
        return {"reject": str(rejection)}
    if packet.kind != REQUEST:
        return {"header": packet.header}
    size, wanted = packet.identity.symbol_size, packets.requested_symbols(packet)
    return {"header": packet.header, "symbol_size": size, "symbols": wanted}


def cases() -> Iterator[Case]:
    for section in (framing, symbols, live_sources, requests, two_faults):
        for name, reason, packet in section():
            data = packet if isinstance(packet, bytes) else packet.build()
            result = outcome(data)
            assert result.get("reject") == reason, f"{name}: the reference says {result}"
            yield {"name": name, "packet": data.hex(), **result}
