"""packets.md: the layout, doping requests, and what must be rejected."""

from collections.abc import Collection
from dataclasses import asdict, dataclass, fields, replace

from bitarray import bitarray
from construct import (
    BitsInteger,
    BitStruct,
    GreedyBytes,
    GreedyRange,
    Int8ub,
    Int16ub,
    Int24ub,
    Int32ub,
    Struct,
)

from .codes import ALL_NAMES, RAPID, SYSTEMATIC

VERSION = 0xF1
CODED, LIVE_SOURCE, DOPED, REQUEST = 1, 2, 3, 4
LIST, BITMAP = 0, 1
MAX_K, MAX_SYSTEMATIC_K, MAX_REQUEST = 65535, 2048, 8195

HEADER = Struct(
    "version" / Int8ub,
    "kind" / Int8ub,
    "flags" / BitStruct("live" / BitsInteger(1), "code" / BitsInteger(7)),
    "permanent" / Int8ub,
    "stream" / Int32ub,
    "block" / Int24ub,
    "index" / Int24ub,
    "seed" / Int32ub,
    "size" / Int16ub,
    "length" / Int32ub,
    "checksum" / Int32ub,
)
REQUEST_PAYLOAD = Struct("symbol_size" / Int16ub, "form" / Int8ub, "symbols" / GreedyBytes)
SYMBOL_LIST = GreedyRange(Int16ub)


class Rejected(Exception):
    """Its argument is the reason that the specification gives."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Rejected(reason)


class Crc:
    def __init__(self, polynomial: int) -> None:
        self.table = list(range(256))
        for _ in range(8):
            self.table = [entry >> 1 ^ (polynomial if entry & 1 else 0) for entry in self.table]

    def __call__(self, data: bytes) -> int:
        value = 0xFFFFFFFF
        for byte in data:
            value = value >> 8 ^ self.table[value & 0xFF ^ byte]
        return value ^ 0xFFFFFFFF


crc32c = Crc(0x82F63B78)
crc32 = Crc(0xEDB88320)


@dataclass(frozen=True)
class Identity:
    live: int
    code: int
    permanent: int
    stream: int
    block: int
    seed: int
    length: int
    checksum: int
    symbol_size: int

    @property
    def k(self) -> int:
        return max(1, -(-self.length // self.symbol_size))

    def packet(self, kind: int, index: int, payload: bytes) -> "Packet":
        shared = asdict(self)
        del shared["symbol_size"]
        return Packet(kind=kind, index=index, payload=payload, **shared)


@dataclass(frozen=True)
class Packet:
    kind: int
    live: int = 0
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
    def size(self) -> int:
        return len(self.payload)

    @property
    def header(self) -> list[int]:
        """The fields after `version`, in the order of the layout."""
        labels = [self.kind, self.live, self.code, self.permanent, self.stream, self.block]
        return [*labels, self.index, self.seed, self.size, self.length, self.checksum]

    @property
    def identity(self) -> Identity:
        """For kinds 1, 3 and 4. The symbol size of an open request is 0."""
        is_request = self.kind == REQUEST
        size = REQUEST_PAYLOAD.parse(self.payload).symbol_size if is_request else self.size
        shared = (self.live, self.code, self.permanent, self.stream, self.block, self.seed)
        return Identity(*shared, self.length, self.checksum, size)

    def belongs_to(self, block: Identity) -> bool:
        if self.kind != LIVE_SOURCE:
            return self.identity == block
        late = {"length": block.length, "checksum": block.checksum}
        agrees = replace(self.identity, symbol_size=block.symbol_size, **late) == block
        return agrees and self.size <= block.symbol_size and self.index < block.k

    def build(self) -> bytes:
        header = {**vars(self), "version": VERSION, "flags": vars(self), "size": self.size}
        return with_crc(HEADER.build(header) + self.payload)


def with_crc(body: bytes) -> bytes:
    return body + Int32ub.build(crc32c(body))


def request_payload(symbol_size: int, symbols: Collection[int], form: int | None = None) -> bytes:
    """In the form that a sender uses, unless one is given."""
    bitmap = bitarray(max(symbols, default=-1) + 1, endian="big")
    bitmap[list(symbols)] = 1
    forms = {LIST: SYMBOL_LIST.build(sorted(symbols)), BITMAP: bitmap.tobytes()}
    if form is None:
        form = BITMAP if len(forms[BITMAP]) < len(forms[LIST]) else LIST
    return REQUEST_PAYLOAD.build({"symbol_size": symbol_size, "form": form, "symbols": forms[form]})


def build_request(block: Identity, symbols: Collection[int]) -> bytes:
    return block.packet(REQUEST, 0, request_payload(block.symbol_size, symbols)).build()


def build_open_request(stream: int, block: int, symbols: Collection[int], rest: int) -> bytes:
    """For `symbols`, and all from `rest` on, of a live block that is not yet identified."""
    payload = request_payload(0, symbols)
    return Packet(REQUEST, 1, stream=stream, block=block, index=rest, payload=payload).build()


def requested_symbols(packet: Packet) -> list[int]:
    request = REQUEST_PAYLOAD.parse(packet.payload)
    if request.form == LIST:
        require(len(request.symbols) % 2 == 0, "request")
        symbols = list(SYMBOL_LIST.parse(request.symbols))
        require(symbols == sorted(set(symbols)), "request")
    else:
        require(request.form == BITMAP and request.symbols and request.symbols[-1], "request")
        symbols = list(bitarray(buffer=request.symbols, endian="big").search(1))
    if request.symbol_size == 0:
        require(all(symbol < MAX_K for symbol in symbols), "request")
    else:
        require(symbols and symbols[-1] < packet.identity.k, "request")
    return symbols


def check_live_source(packet: Packet) -> None:
    require(packet.code == SYSTEMATIC, "code")
    require(packet.live and packet.size and packet.length <= MAX_SYSTEMATIC_K, "geometry")
    require(packet.permanent == packet.checksum == 0, "geometry")
    require(packet.index < MAX_SYSTEMATIC_K, "index")


def check_identity(block: Identity) -> None:
    require(block.code in ALL_NAMES, "code")
    require(block.symbol_size > 0, "geometry")
    largest = MAX_SYSTEMATIC_K if block.code in (SYSTEMATIC, RAPID) else MAX_K
    require(block.k <= largest, "geometry")
    require(block.permanent < block.k, "geometry")


def check_request(packet: Packet) -> None:
    require(3 <= packet.size <= MAX_REQUEST, "request")
    if packet.identity.symbol_size == 0:
        require(packet.code == 0, "code")
        require(packet.live, "geometry")
        require(
            packet.permanent == packet.seed == packet.length == packet.checksum == 0, "geometry"
        )
        require(packet.index <= MAX_K, "index")
    else:
        check_identity(packet.identity)
        require(packet.index == 0, "index")
    requested_symbols(packet)


def has_right_crc(data: bytes) -> bool:
    return with_crc(data[:-4]) == data


def parse(data: bytes) -> Packet:
    require(len(data) >= 32, "truncated")
    header = HEADER.parse(data[:28])
    require(header.version == VERSION, "version")
    require(1 <= header.kind <= 127, "kind")
    require(len(data) == 32 + header.size, "size")
    require(has_right_crc(data), "checksum")
    values = {**header, **header.flags, "payload": data[28:-4]}
    packet = Packet(**{field.name: values[field.name] for field in fields(Packet)})
    if packet.kind in (CODED, DOPED):
        check_identity(packet.identity)
        require(packet.kind == CODED or packet.index < packet.identity.k, "index")
    elif packet.kind == LIVE_SOURCE:
        check_live_source(packet)
    elif packet.kind == REQUEST:
        check_request(packet)
    return packet
