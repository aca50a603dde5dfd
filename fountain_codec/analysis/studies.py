"""What `fcodec simulate` measures. Each function gives one row of a table."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..wire.limits import MAX_PERMANENT
from . import model
from .estimate import Estimate, mean_of, share_of
from .trials import MAX_PACKETS, Outcomes, Runner, Setup

Row = dict[str, str | int | float | Estimate | None]

ROOT_SHARES = {"2/3sqrt": 2 / 3, "sqrt": 1.0}
CURVE_EXTRAS = (0, 2, 5, 10, 20, 50)


def root_permanent(name: str, k: int) -> int:
    """p for one of the paper's choices in ROOT_SHARES, as far as the format allows."""
    return min(round(ROOT_SHARES[name] * math.sqrt(k)), MAX_PERMANENT, k - 1)


def paper_cost(
    setup: Setup, outcomes: Outcomes, dopings: NDArray[np.number], g: float = model.GAUSS_EXPONENT
) -> model.Floats:
    """The paper's C for each block. It is convex, so the cost of a mean block would be too low."""
    p = 0 if setup.unconditional else setup.p
    return model.complexity(setup.k, p, outcomes["inactivated"], outcomes["uncovered"], dopings, g)


def dopings_row(setup: Setup, overhead: float, runner: Runner, g: float) -> Row:
    """The paper's experiment: deliver a fixed number of packets, then dope."""
    outcomes = runner.run(setup)
    dopings = outcomes["dopings"]
    row: Row = {
        **_labels(setup, runner),
        "policy": setup.policy,
        "overhead": overhead,
        "sent": setup.sent,
        "received": mean_of(outcomes["packets"]),
        "uncovered": mean_of(outcomes["uncovered"]),
        "inactivated": mean_of(outcomes["inactivated"]),
        "dopings": mean_of(dopings),
        "need": share_of(int(np.count_nonzero(dopings)), len(dopings)),
        "round_trips": mean_of(dopings if setup.policy == "sequential" else dopings > 0),
        "dense": mean_of(outcomes["dense"]),
        "xors": mean_of(outcomes["xors"] / setup.k),
        "cost": mean_of(paper_cost(setup, outcomes, dopings, g)),
    }
    if setup.policy == "none":
        # It asks for nothing, so the blocks in need stay unsolved and their work is never done.
        nothing = Estimate(0, 0, 0)
        row |= {"dopings": nothing, "round_trips": nothing}
        row |= dict.fromkeys(("dense", "xors", "cost"))
    return row


def extra_packets(setup: Setup, runner: Runner) -> model.Floats:
    """For each block, the packets beyond k that finish it with no feedback.

    It is infinite where about 3 k packets did not, as happens with the plain LT codes. The loss
    must be below 1.
    """
    ample = (3 * setup.k + 100) / (1 - setup.loss) + 20 * (setup.burst or 0)
    outcomes = runner.run(replace(setup, eager=True, sent=min(round(ample), MAX_PACKETS)))
    return np.where(outcomes["dopings"], np.inf, outcomes["packets"].astype(float) - setup.k)


def failure_share(extras: model.Floats, extra: int) -> Estimate:
    """f(o): the share of blocks that k + `extra` packets do not finish."""
    return share_of(int((extras > extra).sum()), len(extras))


def needed_row(setup: Setup, runner: Runner) -> Row:
    """Reception overhead with no feedback. `extra` is the mean over the blocks that finished."""
    extras = extra_packets(setup, runner)
    finished = extras[np.isfinite(extras)]
    return _labels(setup, runner) | {
        "extra": mean_of(finished) if len(finished) > 1 else None,
        "unfinished": share_of(len(extras) - len(finished), len(extras)),
        **{f"fail_{extra}": failure_share(extras, extra) for extra in CURVE_EXTRAS},
    }


def model_row(k: int, delta: float, symbol_size: int, feedback_bits: float, g: float) -> Row:
    """The model's predictions for Ideal Soliton with p = 0, and u for Raptor LT beside them."""
    dopings = model.expected_dopings(k, delta)
    uncovered = model.uncovered(k, delta, math.log(k))
    repair = (k, 8 * symbol_size, feedback_bits)
    return {
        "k": k,
        "overhead": delta,
        "yield": k / dopings,
        "dopings": dopings,
        "uncovered": uncovered,
        "uncovered_exact": model.uncovered_exactly(model.ideal_soliton(k), round(k * (1 + delta))),
        "uncovered_raptor": model.uncovered(k, delta, model.RAPTOR_MEAN_DEGREE),
        "density": model.mean_degree(model.ideal_soliton(k)) / k,
        "density_threshold": model.density_threshold(k),
        "full_rank_dense": model.full_rank_probability(round(k * delta), k),
        "cost": float(model.complexity(k, 0, dopings, uncovered, uncovered, g)),
        "sequential_bits": model.sequential_repair_cost(*repair),
        "postponed_bits": model.postponed_repair_cost(*repair, dopings + uncovered),
    }


def _labels(setup: Setup, runner: Runner) -> Row:
    return {
        "code": setup.code,
        "k": setup.k,
        "p": setup.p,
        "mode": "unconditional" if setup.unconditional else "conditional",
        "stall": "random" if setup.random_stall else "degree-two",
        "loss": setup.loss,
        "burst": setup.burst,
        "blocks": runner.blocks,
    }
