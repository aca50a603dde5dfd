"""Blocks that fall short of rank k, and are finished by one doping request and its answer."""

from collections.abc import Iterator
from itertools import count

from bitarray import bitarray

from spec.reference.block import Decoder
from spec.reference.codes import GUARDED, NAMES, SOLITON, SYSTEMATIC
from spec.reference.packets import build_request

from .common import Case
from .reception import RECEIVED_FIELDS, Reception

FIELDS = {
    **RECEIVED_FIELDS,
    "null_space": "A basis of the sets of source symbols that meet every received row in an even "
    "number of symbols: k - rank bitmaps, in the bit order of a request. A request completes the "
    "rank exactly if they stay linearly independent when cut down to the symbols that it names.",
    "example_request": "One of the shortest requests that do. It is not the only right one.",
}


def null_space(decoder: Decoder) -> Iterator[str]:
    for free in decoder.missing():
        vector = 1 << free
        for highest, (row, _) in sorted(decoder.pivots.items()):
            vector |= (row & vector).bit_count() % 2 << highest
        bits = bitarray(
            [vector >> symbol & 1 for symbol in range(decoder.identity.k)], endian="big"
        )
        yield bits.tobytes().hex()


def short(name: str, code: int, k: int, size: int, shortfall: int, **given: int) -> Reception:
    reception = Reception(name, code, k * size - size // 2, size, **given)
    return reception.fill(reception.survivors(count(), 10), shortfall)


def broadcast(name: str, code: int, k: int, sent: int, **given: int) -> Reception:
    reception = Reception(name, code, 4 * k, 4, **given)
    for index in reception.survivors(range(sent), 5):
        reception.coded(index)
    return reception


def receptions() -> Iterator[Reception]:
    for code, label in NAMES.items():
        for k, shortfall in ((2, 1), (3, 2), (32, 1), (33, 3), (64, 2), (65, 9), (256, 4)):
            yield short(f"{label} k={k} short by {shortfall}", code, k, 5, shortfall)
        yield short(f"{label} with one packet", code, 40, 3, 39)
        yield short(f"{label} with p", code, 100, 3, 5, permanent=10, live=1)
    yield short("symbol size 64", SOLITON, 256, 64, 6)
    yield short("symbol size 1280", GUARDED, 50, 1280, 3)
    yield short("systematic k=2048", SYSTEMATIC, 2048, 1, 2)
    yield broadcast("soliton k=1000 with 1050 sent", SOLITON, 1000, 1050)
    yield broadcast("soliton k=1000 p=21 with 1040 sent", SOLITON, 1000, 1040, permanent=21)
    yield broadcast("systematic with no parity", SYSTEMATIC, 200, 200)
    yield short("soliton with more than k packets", SOLITON, 500, 2, 1, seed=2)


def cases() -> Iterator[Case]:
    for reception in receptions():
        decoder = reception.decoder
        request = build_request(decoder.identity, decoder.missing())
        assert reception.shortfall, reception.name
        yield reception.case(null_space=list(null_space(decoder)), example_request=request.hex())
