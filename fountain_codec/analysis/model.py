"""The analytical model of a doped peeling decoder. docs/paper.md names the paper and its errata.

The letters are the paper's: a block has k symbols, k (1 + delta) packets arrive, p symbols are
permanently inactive, u are uncovered, i are inactivated dynamically and d are doped. Terms that
would overflow are formed as logarithms, so everything holds up to the largest k.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

GAUSS_EXPONENT = 2.5
RAPTOR_MEAN_DEGREE = 4.5  # as the paper rounds it; the table's mean is 4.63


def ideal_soliton(k: int) -> Floats:
    """The probability of each degree from 0 to k."""
    degree = np.arange(2, k + 1, dtype=float)
    return np.concatenate(([0, 1 / k], 1 / (degree * (degree - 1))))


def mean_degree(omega: Floats) -> float:
    return float(omega @ np.arange(len(omega)))


def ripple_rate(k: int, delta: float = 0, peeled: float = 0) -> float:
    """lambda: the mean number of symbols that one peeling step releases, for Ideal Soliton."""
    return 1 + delta * k / (k - peeled)


def interdoping_yield(k: int, rate: float = 1) -> Floats:
    """P(Y = t) for t from 0 to k, where Y symbols are decoded between two dopings.

    A degree-two doping starts the ripple at two symbols, so Y is the total size of two Poisson
    branching trees: the Borel-Tanner distribution.
    """
    t = np.arange(2, k + 1)
    return np.concatenate(([0, 0], 2 / t * _poisson(t - 2, rate * t, k)))


def expected_yield(k: int, rate: float = 1) -> float:
    """E[Y]. A ripple that outlives the block yields k; the paper misprints this term's sign."""
    shares = interdoping_yield(k, rate)
    return float(shares @ np.arange(k + 1) + (1 - shares.sum()) * k)


def expected_dopings(k: int, delta: float = 0) -> float:
    """E[D], for delta of 0 or more. With delta = 0 it is k / E[Y], by Wald's equality.

    Otherwise the rate rises as the block is peeled, and each yield takes the rate at its start.
    """
    peeled = dopings = 0.0
    while (step := expected_yield(k, ripple_rate(k, delta, peeled))) < k - peeled:
        peeled += step
        dopings += 1
    return dopings + (k - peeled) / step


def uncovered(k: int, delta: float, degree: float) -> float:
    """The paper's estimate of u. It takes `degree` as ln k, or RAPTOR_MEAN_DEGREE."""
    return k * math.exp(-(1 + delta) * degree)


def uncovered_exactly(omega: Floats, packets: int) -> float:
    """The mean of u, with no approximation."""
    k = len(omega) - 1
    return k * (1 - mean_degree(omega) / k) ** packets


def full_rank_probability(extra: int, size: int | None = None) -> float:
    """Q_m: the chance that size + `extra` random binary rows over `size` symbols have full rank.

    With no size, the limit for large matrices.
    """
    factors = 64 if size is None else min(size, 64)  # any further one rounds to 1
    return float(np.prod(1 - 0.5 ** (extra + 1.0 + np.arange(factors))))


def density_threshold(k: int, margin: float = 0) -> float:
    """The share of ones above which a random sparse matrix has the rank profile of a dense one."""
    return (math.log(k) + margin) / k


def complexity(
    k: int, p: int, i: ArrayLike, u: ArrayLike, d: ArrayLike, g: float = GAUSS_EXPONENT
) -> Floats:
    """C: the paper's decoding cost for each symbol that is not doped."""
    doped = np.asarray(d, float)
    dense = np.maximum(p + np.asarray(i, float) + np.asarray(u, float) - doped, 0)
    # The paper's formula has no value for a block that is doped whole.
    return np.asarray((k - p + doped + dense**g) / np.maximum(k - doped, 1))


def sequential_repair_cost(k: int, symbol_bits: int, feedback_bits: float) -> float:
    """Bits for each doped symbol, when each waits for its own round trip of `feedback_bits`."""
    return math.log2(k) + symbol_bits + feedback_bits


def postponed_repair_cost(k: int, symbol_bits: int, feedback_bits: float, dopings: float) -> float:
    """Bits for each doped symbol, when `dopings` of them share one round trip."""
    return sequential_repair_cost(k, symbol_bits, feedback_bits / max(dopings, 1))


@lru_cache(maxsize=4)
def _log_factorials(top: int) -> Floats:
    return np.array([math.lgamma(n + 1) for n in range(top + 1)])


def _poisson(count: NDArray[np.int_], mean: NDArray[np.number] | float, top: int) -> Floats:
    return np.asarray(np.exp(count * np.log(mean) - mean - _log_factorials(top)[count]))
