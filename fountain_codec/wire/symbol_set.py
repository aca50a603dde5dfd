"""A set of symbol numbers on the wire: a list or a bitmap, whichever is shorter."""

from itertools import pairwise

import construct as cs
from bitarray import bitarray

LIST, BITMAP = 0, 1


def pack(symbols: tuple[int, ...]) -> tuple[int, bytes]:
    """The form and the bytes for strictly ascending `symbols`."""
    if not symbols or 2 * len(symbols) <= symbols[-1] // 8 + 1:
        return LIST, cs.Array(len(symbols), cs.Int16ub).build(list(symbols))
    bits = bitarray(symbols[-1] + 1, endian="big")
    bits[list(symbols)] = 1
    return BITMAP, bits.tobytes()


def unpack(form: int, data: bytes) -> tuple[int, ...]:
    """The symbols in ascending order. Raises ValueError if `data` is not a valid set."""
    if form == BITMAP and data and data[-1]:
        return tuple(bitarray(buffer=data, endian="big").search(1))
    if form == LIST and len(data) % 2 == 0:
        symbols = tuple(cs.Array(len(data) // 2, cs.Int16ub).parse(data))
        if all(a < b for a, b in pairwise(symbols)):
            return symbols
    raise ValueError("not a list or a bitmap of symbols")
