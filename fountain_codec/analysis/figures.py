"""The paper's five result figures, measured again, and the overhead-failure curves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..wire.limits import CODE_IDS
from . import audience, model, studies
from .chart import Chart, Line, Panel, formula
from .estimate import mean_of
from .trials import Outcomes, Runner, Setup

K = 1000
EXTRAS = (0, 10, 25, 50, 75, 100, 125, 150)
SIZES = (500, 1000, 2000, 5000, 10_000, 20_000, 50_000)
PERMANENTS = (0, *(studies.root_permanent(name, K) for name in studies.ROOT_SHARES))
NAMES = {"soliton": "Ideal Soliton", "raptor-lt": "Raptor LT"}

_RECEIVED = "packets received beyond k"
_DOPED = "doped symbols (% of k)"
_COST = "the paper's cost C for each symbol"


@dataclass(frozen=True, slots=True)
class Point:
    """One code at one overhead, under the least and the most doping, on the same blocks."""

    setup: Setup
    minimal: Outcomes
    postponed: Outcomes

    def dopings(self, max_dense: float) -> model.Floats:
        """What `balanced` asks for. A fractional limit stands for a mix of its two neighbours."""
        inactive = self.setup.p + self.minimal["inactivated"] + self.minimal["uncovered"]
        return np.asarray(np.maximum(inactive - float(max_dense), self.minimal["dopings"]))

    def cost(self, max_dense: float) -> model.Floats:
        return studies.paper_cost(self.setup, self.minimal, self.dopings(max_dense))

    def largest_dense(self, holds: Callable[[float], bool]) -> float:
        """The largest limit from p to k that `holds`, or p if none does."""
        low, high = float(self.setup.p), float(K)
        while high - low > 1e-3:
            middle = (low + high) / 2
            low, high = (middle, high) if holds(middle) else (low, middle)
        return low


Sweep = dict[tuple[str, int], list[Point]]


def sweep(runner: Runner) -> Sweep:
    """The runs at k = 1000 from which four of the figures are drawn."""

    def point(setup: Setup) -> Point:
        return Point(setup, runner.run(setup), runner.run(replace(setup, policy="postponed")))

    return {
        (code, p): [point(Setup(code=code, k=K, sent=K + extra, permanent=p)) for extra in EXTRAS]
        for code in NAMES
        for p in PERMANENTS
    }


def makers(runner: Runner) -> dict[str, Callable[[], Chart]]:
    """For the name of each figure, the call that measures it."""
    runs = cache(lambda: sweep(runner))
    return {
        "dopings-against-k": lambda: dopings_against_k(runner),
        "dopings-against-overhead": lambda: dopings_against_overhead(runs()),
        "complexity-against-overhead": lambda: complexity_against_overhead(runs()),
        "cost-balanced": lambda: cost_balanced(runs()),
        "doping-balanced": lambda: doping_balanced(runs()),
        "overhead-failure": lambda: overhead_failure(runner),
        "cell": lambda: audience.cell_example(runner),
    }


def blocks_to_run(blocks: int) -> int:
    """How many blocks all the figures take, for a progress bar."""
    in_sweep = 2 * len(NAMES) * len(PERMANENTS) * len(EXTRAS)
    against_k = sum(2 * _fewer(blocks, k) for k in SIZES)
    return blocks * (in_sweep + len(CODE_IDS)) + against_k + audience.cell_blocks(blocks)


def dopings_against_k(runner: Runner) -> Chart:
    lines: dict[str, list[model.Floats]] = {}
    for k in SIZES:
        setup = Setup(code="soliton", k=k, sent=k)
        shorter = replace(runner, blocks=_fewer(runner.blocks, k))
        usual, at_random = shorter.run(setup), shorter.run(replace(setup, random_stall=True))
        for label, counts in {
            "stalls i, doping any unsolved symbol": at_random["inactivated"],
            "stalls i, doping a degree-two row": usual["inactivated"],
            "fewest dopings (k - rank)": usual["dopings"],
        }.items():
            lines.setdefault(label, []).append(100 * counts.astype(float) / k)
    measured = [Line(label, SIZES, list(map(mean_of, runs))) for label, runs in lines.items()]
    modelled = [100 * model.expected_dopings(k) / k for k in SIZES]
    measured.append(formula("the model's E[D], a lower bound on i", SIZES, modelled))
    return Chart(
        "Dopings against block size, measured and modelled",
        f"Ideal Soliton, p = 0, exactly k packets received. Means of {runner.blocks} blocks, and "
        "of fewer above k = 1000. Bands are 95% intervals.",
        [Panel("", "source symbols in a block, k", _DOPED, measured, log_x=True, log_y=True)],
    )


def dopings_against_overhead(runs: Sweep) -> Chart:
    def panel(code: str, p: int) -> Panel:
        points = runs[code, p]
        degree = math.log(K) if code == "soliton" else model.RAPTOR_MEAN_DEGREE
        estimate = [100 * model.uncovered(K, extra / K, degree) / K for extra in EXTRAS]
        lines = [
            _percent("dope all (u + i)", [at.postponed["dopings"] for at in points]),
            _percent("fewest dopings (k - rank)", [at.minimal["dopings"] for at in points]),
            _percent("uncovered symbols u", [at.minimal["uncovered"] for at in points]),
            formula("the paper's estimate of u", EXTRAS, estimate),
        ]
        return Panel(f"{NAMES[code]}, p = {p}", _RECEIVED, _DOPED, lines, log_y=True)

    panels = [panel(code, p) for code, p in runs]
    title = "Dopings and uncovered symbols against overhead"
    return Chart(title, _note(runs, "0.1% of k is one symbol."), panels, 3, same_scale=True)


def complexity_against_overhead(runs: Sweep) -> Chart:
    def panel(p: int, counted: bool) -> Panel:
        lines = []
        for code, name in NAMES.items():
            for policy, label in (("minimal", "fewest dopings"), ("postponed", "dope all")):
                outcomes = [(at.setup, getattr(at, policy)) for at in runs[code, p]]
                samples = [
                    run["xors"] / K if counted else studies.paper_cost(setup, run, run["dopings"])
                    for setup, run in outcomes
                ]
                lines.append(_line(f"{name}, {label}", samples))
        if counted:
            return Panel(f"Counted, p = {p}", _RECEIVED, "symbol XORs for each symbol", lines)
        return Panel(f"Formula, p = {p}", _RECEIVED, _COST, lines)

    return Chart(
        "Decoding work against overhead: the paper's formula, and the XORs really needed",
        _note(runs, "The formula has g = 2.5. It counts peeling as 1, whatever the rows' degree."),
        [panel(p, counted) for counted in (False, True) for p in PERMANENTS],
        3,
    )


def cost_balanced(runs: Sweep) -> Chart:
    def matched(soliton: Point, raptor: Point) -> model.Floats:
        budget = raptor.cost(K).mean()
        return soliton.dopings(soliton.largest_dense(lambda m: soliton.cost(m).mean() <= budget))

    def lines(soliton: list[Point], raptor: list[Point]) -> list[Line]:
        return [
            _percent("Raptor LT, fewest dopings", [at.dopings(K) for at in raptor]),
            _percent("Ideal Soliton at Raptor LT's cost", list(map(matched, soliton, raptor))),
            _percent("Ideal Soliton, fewest dopings", [at.dopings(K) for at in soliton]),
        ]

    title = "Cost-balanced: dopings when Ideal Soliton may cost no more than Raptor LT"
    return _comparison(title, _DOPED, runs, lines)


def doping_balanced(runs: Sweep) -> Chart:
    def matched(soliton: Point, raptor: Point) -> model.Floats:
        budget = raptor.dopings(K).mean()
        return soliton.cost(soliton.largest_dense(lambda m: soliton.dopings(m).mean() >= budget))

    def lines(soliton: list[Point], raptor: list[Point]) -> list[Line]:
        return [
            _line("Raptor LT, fewest dopings", [at.cost(K) for at in raptor]),
            _line("Ideal Soliton with as many dopings", list(map(matched, soliton, raptor))),
            _line("Raptor LT, dope all", [at.cost(at.setup.p) for at in raptor]),
        ]

    title = "Doping-balanced: cost when Ideal Soliton may dope as much as Raptor LT must"
    return _comparison(title, _COST, runs, lines)


def overhead_failure(runner: Runner) -> Chart:
    extras = {
        code: studies.extra_packets(Setup(code=code, k=K, sent=K, loss=0.1), runner)
        for code in CODE_IDS
    }

    def panel(title: str, steps: Sequence[int]) -> Panel:
        lines = [
            Line(code, steps, [studies.failure_share(needed, extra) for extra in steps])
            for code, needed in extras.items()
        ]
        near = [extra for extra in steps if 2**extra <= 2 * runner.blocks]
        if len(near) > 3:
            failures = [1 - model.full_rank_probability(extra) for extra in near]
            lines.append(formula("a fully random binary code", near, failures))
        return Panel(title, _RECEIVED, "share of blocks not solvable", lines, log_y=True)

    far = [0, 5, 10, *range(25, 501, 25)]
    return Chart(
        "Overhead against failure, with no feedback",
        f"k = {K}, 10% independent loss, each code's usual p, {runner.blocks} blocks. A line ends "
        "where no block failed. Bands are 95% intervals.",
        [panel("The first few packets", range(13)), panel("Up to 50% more", far)],
        same_scale=True,
    )


def _comparison(
    title: str, unit: str, runs: Sweep, lines: Callable[[list[Point], list[Point]], list[Line]]
) -> Chart:
    panels = [
        Panel(f"p = {p}", _RECEIVED, unit, lines(runs["soliton", p], runs["raptor-lt", p]))
        for p in PERMANENTS
    ]
    note = _note(runs, "Cost is the paper's formula C, with g = 2.5.")
    return Chart(title, note, panels, 3, same_scale=True)


def _fewer(blocks: int, k: int) -> int:
    """Large blocks take longer and vary less."""
    return max(2, min(blocks, round(blocks * math.sqrt(K / k))))


def _line(label: str, samples: list[model.Floats]) -> Line:
    return Line(label, EXTRAS, [mean_of(values) for values in samples])


def _percent(label: str, counts: list[model.Floats]) -> Line:
    return _line(label, [values * (100 / K) for values in counts])


def _note(runs: Sweep, remark: str) -> str:
    return (
        f"k = {K} symbols, p of them permanently inactive; conditional mode. {remark} "
        f"Means of {len(runs['soliton', 0][0].minimal)} blocks; bands are 95% intervals."
    )
