"""Measured means and shares, with their 95% confidence intervals."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

_Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True, slots=True)
class Estimate:
    value: float
    low: float
    high: float


def mean_of(samples: ArrayLike) -> Estimate:
    """The mean of two or more independent samples, none of them negative."""
    values = np.asarray(samples, float)
    mean = float(values.mean())
    margin = _student(len(values) - 1) * float(values.std(ddof=1)) / math.sqrt(len(values))
    return Estimate(mean, max(mean - margin, 0), mean + margin)


def share_of(hits: int, trials: int) -> Estimate:
    """Wilson's interval, which still gives a bound when nothing or everything was a hit."""
    centre = hits + _Z**2 / 2
    margin = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4)
    low = (centre - margin) / (trials + _Z**2) if hits else 0.0
    high = (centre + margin) / (trials + _Z**2) if hits < trials else 1.0
    return Estimate(hits / trials, low, high)


def _student(freedom: int) -> float:
    """What takes the place of _Z for few samples. Fisher's series is within 1% beyond the table."""
    if freedom <= 4:
        return (12.706, 4.303, 3.182, 2.776)[freedom - 1]
    return _Z + 2.372 / freedom + 2.823 / freedom**2
