"""codes.md: the row of each symbol index."""

from functools import lru_cache
from itertools import accumulate
from math import isqrt

from .generator import Generator

SOLITON, GUARDED, SYSTEMATIC, RAPTOR_LT, ROBUST = 1, 2, 3, 4, 5
NAMES = {1: "soliton", 2: "guarded", 3: "systematic", 4: "raptor-lt", 5: "robust"}
RAPTOR_DEGREES = {10241: 1, 491582: 2, 712794: 3, 831695: 4, 948446: 10, 1032189: 11, 1048576: 40}


def choose(rng: Generator, d: int, n: int, base: int) -> set[int]:
    chosen: set[int] = set()
    for j in range(n - d, n):
        t = rng.below(j + 1)
        chosen.add(base + j if base + t in chosen else base + t)
    return chosen


def ideal(rng: Generator, n: int) -> int:
    m = (2**32 - 1) // (rng.draw() | 1)
    return 1 if m >= n else m + 1


def dense(rng: Generator, k: int) -> set[int]:
    while True:
        results = [rng.next() for _ in range((k + 63) // 64)]
        chosen = {s for s in range(k) if results[s // 64] >> (s % 64) & 1}
        if chosen or k > 64:
            return chosen


def raptor_degree(rng: Generator, n: int) -> int:
    v = rng.below(2**20)
    return min(n, next(degree for bound, degree in RAPTOR_DEGREES.items() if bound > v))


def ln256(x: int) -> int:
    b = x.bit_length() - 1
    return 177 * (256 * b + (256 * x >> b) - 256) // 256


@lru_cache
def tau_sums(n: int) -> tuple[int, ...]:
    """tau(1), tau(1) + tau(2), and so on up to S."""
    r = max(1, isqrt(n) * ln256(2 * n) // 2560)
    m = n // r
    tau = [2**24 // m // j for j in range(1, m)] + [2**16 * ln256(2 * r) // m]
    return tuple(accumulate(tau))


def robust_degree(rng: Generator, n: int) -> int:
    sums = tau_sums(n)
    v = rng.below(sums[-1] + 2**24)
    if v >= sums[-1]:
        return ideal(rng, n)
    return next(j for j, total in enumerate(sums, 1) if total > v)


def lt_row(rng: Generator, code: int, k: int, p: int) -> set[int]:
    n = k - p
    degree = {SOLITON: ideal, RAPTOR_LT: raptor_degree, ROBUST: robust_degree}[code]
    chosen = choose(rng, degree(rng, n), n, 0)
    if p > 0:
        chosen |= choose(rng, 1 + rng.below(p), p, n)
    return chosen


def heavy_bound(k: int) -> int:
    """H."""
    return max(22, isqrt(9 * k // 4))


def guarded_row(rng: Generator, k: int, p: int) -> set[int]:
    if k <= 32:
        return dense(rng, k)
    n, h = k - p, heavy_bound(k)
    is_heavy = rng.below(k) < h
    d = max(1, min(n // 2, 11 * k // h) + rng.below(2)) if is_heavy else ideal(rng, n)
    chosen = choose(rng, d, n, 0)
    if p > 0:
        chosen |= choose(rng, 3 if p >= 4 else 1, p, n)
    return chosen


def systematic_row(rng: Generator, k: int, index: int) -> set[int]:
    if index < k:
        return {index}
    if index == k:
        return set(range(k))
    return dense(rng, k)


def row(code: int, k: int, p: int, seed: int, index: int) -> set[int]:
    rng = Generator(seed, index)
    if code == GUARDED:
        return guarded_row(rng, k, p)
    if code == SYSTEMATIC:
        return systematic_row(rng, k, index)
    return lt_row(rng, code, k, p)
