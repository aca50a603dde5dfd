"""Finds rows whose generator gives a chosen value.

A degree boundary is one draw in 2^32, out of reach of trying indices in turn. But `mix` can be
undone, so the search starts from the wanted result. One in 256 leads back to a valid index.
"""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import count

from spec.reference import codes
from spec.reference.generator import GAMMA, MASK

from .common import MAX_INDEX

Start = tuple[int, int]  # seed, index

_INVERSES = pow(0x94D049BB133111EB, -1, 2**64), pow(0xBF58476D1CE4E5B9, -1, 2**64)


def unmix(z: int) -> int:
    z = (z ^ z >> 31 ^ z >> 62) * _INVERSES[0] & MASK
    z = (z ^ z >> 27 ^ z >> 54) * _INVERSES[1] & MASK
    return z ^ z >> 30 ^ z >> 60


def starts_with_result(results: Iterable[int], call: int = 1, offset: int = 0) -> Iterator[Start]:
    """Rows whose call number `call` of `next`, counted from 1, returns one of `results`.

    `offset` is what the generator in question adds to the index.
    """
    for result in results:
        seed, index = divmod(unmix((unmix(result) - call * GAMMA) & MASK), 2**32)
        if 0 <= index - offset <= MAX_INDEX:
            yield seed, index - offset


def starts_with_draw(draw: int, call: int = 1) -> Iterator[Start]:
    return starts_with_result(range(draw << 32, (draw + 1) << 32), call)


def draws_around(bound: int, n: int) -> tuple[int, int]:
    """The last draw for which `below(n)` is under `bound`, and the next."""
    first = -(-(bound << 32) // n)
    return first - 1, first


@cache
def empty_guarded_row() -> Start:
    """For k = 33 and p = 0: a heavy row that takes one line, which cancels the symbols chosen."""
    starts = starts_with_result((n << 32 | 2 for n in count()), offset=2**24)
    return next(start for start in starts if not codes.row(codes.GUARDED, 33, 0, *start))
