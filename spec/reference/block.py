"""packets.md: one block's encoder, and a decoder by Gaussian elimination."""

from collections.abc import Iterable

from bitarray.util import int2ba

from . import codes, packets
from .packets import CODED, DOPED, LIVE_SOURCE, Identity, Packet, crc32, require


def row_of(block: Identity, index: int) -> set[int]:
    return codes.row(block.code, block.k, block.permanent, block.seed, index)


def as_integer(symbol: bytes) -> int:
    """Symbols are held as little-endian integers: XOR is `^`, and the padding comes free."""
    return int.from_bytes(symbol, "little")


class Encoder:
    def __init__(
        self,
        data: bytes,
        *,
        symbol_size: int,
        code: int,
        permanent: int = 0,
        seed: int = 0,
        stream: int = 0,
        block: int = 0,
        live: int = 0,
    ) -> None:
        self.identity = Identity(
            live, code, permanent, stream, block, seed, len(data), crc32(data), symbol_size
        )
        starts = range(0, self.identity.k * symbol_size, symbol_size)
        self.symbols = [as_integer(data[start : start + symbol_size]) for start in starts]

    def coded(self, index: int) -> bytes:
        return self._packet(CODED, index, row_of(self.identity, index))

    def doped(self, index: int) -> bytes:
        return self._packet(DOPED, index, [index])

    def answer(self, request: bytes) -> list[bytes]:
        return [self.doped(symbol) for symbol in packets.requested_symbols(packets.parse(request))]

    def _packet(self, kind: int, index: int, row: Iterable[int]) -> bytes:
        value = 0
        for symbol in row:
            value ^= self.symbols[symbol]
        payload = value.to_bytes(self.identity.symbol_size, "little")
        return self.identity.packet(kind, index, payload).build()


class Decoder:
    """Keeps the rows in echelon form. Bit s of a row stands for source symbol s."""

    def __init__(self, identity: Identity) -> None:
        self.identity = identity
        self.pivots: dict[int, tuple[int, int]] = {}  # highest symbol -> (row, its value)

    def feed(self, packet: Packet) -> None:
        require(packet.kind in (CODED, LIVE_SOURCE, DOPED), "kind")
        require(packet.belongs_to(self.identity), "foreign")
        symbols = row_of(self.identity, packet.index) if packet.kind == CODED else {packet.index}
        row, value = sum(1 << symbol for symbol in symbols), as_integer(packet.payload)
        while row:
            highest = row.bit_length() - 1
            if highest not in self.pivots:
                self.pivots[highest] = row, value
                return
            pivot_row, pivot_value = self.pivots[highest]
            row, value = row ^ pivot_row, value ^ pivot_value

    def missing(self) -> list[int]:
        """k - rank symbols that complete the rank: those with no pivot."""
        return [symbol for symbol in range(self.identity.k) if symbol not in self.pivots]

    def solve(self) -> bytes:
        """Back-substitution, once nothing is missing."""
        symbols: list[int] = []
        for highest in range(self.identity.k):
            row, value = self.pivots[highest]
            for symbol in int2ba(row, endian="little").search(1, 0, highest):
                value ^= symbols[symbol]
            symbols.append(value)
        padded = b"".join(value.to_bytes(self.identity.symbol_size, "little") for value in symbols)
        return padded[: self.identity.length]

    def data(self) -> bytes | None:
        """The block, or None if the rank is short or the checksum is wrong."""
        if self.missing():
            return None
        data = self.solve()
        return data if crc32(data) == self.identity.checksum else None
