"""Datagrams as fragments inside source symbols (spec/stream.md, "Framing")."""

import construct as cs

# The normative form. The code below does the same with integers, since it runs for every packet.
FRAGMENT_HEADER = cs.BitStruct("first" / cs.Flag, "last" / cs.Flag, "size" / cs.BitsInteger(14))

HEADER_SIZE = 2
FIRST, LAST, SIZE = 0x8000, 0x4000, 0x3FFF
WHOLE = FIRST | LAST
MAX_DATAGRAM = 65_535


def split_evenly(datagram: bytes, symbol_size: int) -> list[bytes]:
    """One fragment for each symbol. Equal parts keep the longest symbol, and so parity, short."""
    size, room = len(datagram), symbol_size - HEADER_SIZE
    if size <= room:
        return [(WHOLE | size).to_bytes(2, "big") + datagram]
    parts = -(-size // room)
    cuts = [size * n // parts for n in range(parts + 1)]
    return [_fragment(datagram, cuts[n], cuts[n + 1]) for n in range(parts)]


def _fragment(datagram: bytes, start: int, end: int) -> bytes:
    flags = (0 if start else FIRST) | (LAST if end == len(datagram) else 0)
    return (flags | end - start).to_bytes(2, "big") + datagram[start:end]


class Packer:
    """Lays fragments end to end in symbols of one size."""

    def __init__(self, symbol_size: int) -> None:
        self._symbol_size = symbol_size
        self._parts: list[bytes] = []
        self._room = 0  # in the last symbol
        self.symbols = 0

    def symbols_with(self, size: int) -> int:
        """How many symbols there would be after adding a datagram of `size` bytes."""
        room = self._room - HEADER_SIZE
        if 0 < room >= size:
            return self.symbols
        return self.symbols + max(1, -((max(room, 0) - size) // (self._symbol_size - HEADER_SIZE)))

    def add(self, datagram: bytes) -> None:
        start, size = 0, len(datagram)
        while True:
            if self._room <= HEADER_SIZE:
                self._parts.append(bytes(self._room))
                self._room = self._symbol_size
                self.symbols += 1
            end = min(size, start + self._room - HEADER_SIZE)
            self._parts.append(_fragment(datagram, start, end))
            self._room -= HEADER_SIZE + end - start
            if end == size:
                return
            start = end

    def take(self) -> bytes:
        """The symbols so far, the last without padding. The packer is then empty."""
        data = b"".join(self._parts)
        self._parts, self._room, self.symbols = [], 0, 0
        return data


class Reassembler:
    """Turns source symbols, given in order, back into datagrams."""

    def __init__(self) -> None:
        self._unfinished: bytearray | None = None

    def reset(self) -> None:
        """A symbol is missing here, or the block ends."""
        self._unfinished = None

    def read(self, symbol: bytes) -> list[bytes]:
        return self.read_many([symbol])

    def read_many(self, symbols: list[bytes]) -> list[bytes]:
        datagrams: list[bytes] = []
        for symbol in symbols:
            size = len(symbol) - HEADER_SIZE
            if size > 0 and symbol[0] * 256 + symbol[1] - size == WHOLE:  # the usual case
                self._unfinished = None
                datagrams.append(symbol[HEADER_SIZE:])
            else:
                self._read_fragments(symbol, datagrams)
        return datagrams

    def _read_fragments(self, symbol: bytes, datagrams: list[bytes]) -> None:
        at, end = 0, len(symbol)
        while at + HEADER_SIZE <= end and (header := symbol[at] << 8 | symbol[at + 1]):
            start = at + HEADER_SIZE
            at = start + (header & SIZE)
            if at > end:
                self._unfinished = None
            elif header >= WHOLE:
                self._unfinished = None
                datagrams.append(symbol[start:at])
            elif header & FIRST:
                self._unfinished = bytearray(symbol[start:at])
            elif self._unfinished is not None:
                self._unfinished += symbol[start:at]
                if len(self._unfinished) > MAX_DATAGRAM:
                    self._unfinished = None
                elif header & LAST:
                    datagrams.append(bytes(self._unfinished))
                    self._unfinished = None
