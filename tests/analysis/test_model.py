import itertools
import math

import numpy as np
import pytest

from fountain_codec.analysis import model
from fountain_codec.analysis.estimate import mean_of, share_of


def poisson(count, mean):
    return np.exp(count * np.log(mean) - mean - np.vectorize(math.lgamma)(count + 1))


def yield_by_the_papers_recursion(k, rate):
    t = np.arange(1, k + 1)
    reaches_one, returns = poisson(t - 1, rate * t), poisson(t + 1, rate * t)[::-1].copy()
    result = np.zeros(k + 1)
    for step in range(1, k):
        emptied_before = result[1:step] @ returns[k - step + 1 :]
        result[step + 1] = math.exp(-rate) * (reaches_one[step - 1] - emptied_before)
    return result


def raptor_lt(k):
    """The probability of each degree from 0 to k in RFC 5053's table."""
    bounds = 0, 10241, 491582, 712794, 831695, 948446, 1032189, 1048576
    return np.bincount((1, 2, 3, 4, 10, 11, 40), np.diff(bounds) / bounds[-1], k + 1)


@pytest.mark.parametrize(
    ("k", "mean_yield", "dopings"),
    [(1000, 97.63, 10.24), (5000, 222.36, 22.49), (10_000, 315.83, 31.66)],
)
def test_expected_yield_and_dopings(k, mean_yield, dopings):
    assert model.expected_yield(k) == pytest.approx(mean_yield, abs=0.005)
    assert model.expected_dopings(k) == pytest.approx(dopings, abs=0.005)


@pytest.mark.parametrize("rate", [1, 1.05, 1.5])
def test_the_yield_recursion_equals_the_closed_form(rate):
    closed = model.interdoping_yield(5000, rate)
    assert yield_by_the_papers_recursion(5000, rate) == pytest.approx(closed, abs=1e-12)


def test_the_closed_form_as_written():
    wanted = [2 / t * math.exp(-t) * t ** (t - 2) / math.factorial(t - 2) for t in range(2, 31)]
    assert model.interdoping_yield(30) == pytest.approx([0, 0, *wanted])


@pytest.mark.parametrize("rate", [1, 1.1])
def test_the_yield_is_the_life_of_a_poisson_ripple(rate):
    released = np.random.default_rng(1).poisson(rate, (10_000, 200))
    empty = 2 + np.cumsum(released - 1, axis=1) == 0
    lives = np.where(empty.any(axis=1), empty.argmax(axis=1) + 1, 200)
    assert lives.mean() == pytest.approx(model.expected_yield(200, rate), rel=0.05)


def test_overhead_lowers_the_dopings_smoothly():
    dopings = [model.expected_dopings(1000, delta) for delta in (0, 1e-7, 0.01, 0.05, 0.15, 5)]
    assert dopings == sorted(dopings, reverse=True)
    assert dopings[1] == pytest.approx(dopings[0], rel=1e-3)
    assert dopings[-1] == pytest.approx(1, abs=0.01)


def test_the_largest_block_follows_the_square_root_law():
    k = 65_535
    assert model.expected_dopings(k) == pytest.approx(math.sqrt(math.pi * k / 32), rel=0.01)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_the_smallest_blocks(k):
    assert 1 <= model.expected_dopings(k) < 1.1
    assert model.ideal_soliton(k).sum() == pytest.approx(1)


def test_ideal_soliton_keeps_its_shape_under_the_papers_peeling():
    omega = rho = model.ideal_soliton(500)
    for _ in range(300):
        hit = omega * np.arange(len(omega)) / (len(omega) - 1)
        omega = (omega - hit)[:-1] + hit[1:]
    assert omega[2:] == pytest.approx(0.4 * rho[2:201])


def test_uncovered_symbols():
    assert model.uncovered(1000, 0, math.log(1000)) == pytest.approx(1)
    assert model.uncovered(1000, 0, model.RAPTOR_MEAN_DEGREE) == pytest.approx(11.1, abs=0.01)
    assert model.uncovered_exactly(model.ideal_soliton(1000), 1000) == pytest.approx(0.55, abs=0.01)
    assert model.uncovered_exactly(raptor_lt(1000), 1000) == pytest.approx(9.64, abs=0.01)


def test_full_rank_probability_against_every_small_matrix():
    # Rows span GF(2)^3 unless some non-zero vector is orthogonal to them all.
    spanning = sum(
        all(any((row & v).bit_count() % 2 for row in rows) for v in range(1, 8))
        for rows in itertools.product(range(8), repeat=4)
    )
    assert model.full_rank_probability(1, 3) == pytest.approx(spanning / 8**4)
    assert model.full_rank_probability(0) == pytest.approx(0.288788, abs=1e-6)


def test_only_ideal_soliton_is_above_the_density_threshold():
    for k in (1000, 50_000):
        densities = [model.mean_degree(d(k)) / k for d in (raptor_lt, model.ideal_soliton)]
        assert densities[0] < model.density_threshold(k) < densities[1]


def test_costs():
    assert model.complexity(1000, 0, i=9, u=1, d=10) == pytest.approx(1010 / 990)
    assert model.complexity(1000, 32, i=9, u=1, d=6, g=3) == pytest.approx((974 + 36**3) / 994)
    assert model.sequential_repair_cost(1024, 8000, 50_000) == 58_010
    assert model.postponed_repair_cost(1024, 8000, 50_000, 10) == 13_010


def test_intervals_hold_the_truth_95_times_in_100():
    rng = np.random.default_rng(2)
    means = [mean_of(samples) for samples in rng.poisson(3, (2000, 200))]
    shares = [share_of(hits, 500) for hits in rng.binomial(500, 0.1, 2000)]
    assert np.mean([e.low <= 3 <= e.high for e in means]) == pytest.approx(0.95, abs=0.02)
    assert np.mean([e.low <= 0.1 <= e.high for e in shares]) == pytest.approx(0.95, abs=0.02)
    assert 3e-6 < share_of(0, 10**6).high < 4e-6
