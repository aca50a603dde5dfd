"""The paper's example of a cell: one broadcast, and unicast repair for each receiver."""

from collections.abc import Sequence

from .cell import run_cell
from .chart import Chart, Line, Panel, formula
from .estimate import Estimate, mean_of
from .trials import Runner, Setup

K, RECEIVERS, LOSS = 1000, 50, 0.05
CODES = ("soliton", "systematic")
OVERHEADS = (0.0, 2.5, 5.0, 6.0, 7.5, 10.0, 12.5, 15.0, 17.5, 20.0)  # in %
STREAMED_OVERHEADS = (5.0, 15.0)

_DATAGRAM = 1391  # fills one symbol exactly, in every code
_BLOCK_TIME = 0.5
_EFFORT = 200  # of the runner's blocks, that one streamed block stands for


def cell_blocks(blocks: int) -> int:
    """How far `cell_example` advances a runner of so many blocks."""
    streamed = _streamed_blocks(blocks) * _EFFORT * len(STREAMED_OVERHEADS)
    return streamed + blocks * len(CODES) * len(OVERHEADS)


def cell_example(runner: Runner) -> Chart:
    loads = [Line(code, OVERHEADS, [_solved(code, x, runner) for x in OVERHEADS]) for code in CODES]
    streamed = [_streamed(x, runner) for x in STREAMED_OVERHEADS]
    label = f"soliton, real stream code, {RECEIVERS} receivers"
    loads.append(Line(label, STREAMED_OVERHEADS, streamed, style="points"))
    totals = [Line(load.label, load.x, _totals(load), load.style) for load in loads]

    def panel(title: str, unit: str, lines: Sequence[Line], uncoded: float, bound: float) -> Panel:
        ends = OVERHEADS[0], OVERHEADS[-1]
        levels = [
            formula("no coding: every loss is repaired", ends, [100 * uncoded] * 2),
            formula("the paper's bound at 15% overhead", ends, [100 * bound] * 2),
        ]
        return Panel(title, "broadcast overhead (% of k)", unit, [*lines, *levels], log_y=True)

    return Chart(
        f"A cell of {RECEIVERS} receivers: broadcast parity against unicast repair",
        f"k = {K}, {LOSS:.0%} independent loss, a lossless repair path, the fewest dopings. Lines "
        f"are means of {runner.blocks} blocks, and end where none needed repair. Points are means "
        f"of {_streamed_blocks(runner.blocks)}. Bands and bars are 95% intervals.",
        [
            panel("Repair for each receiver", "doped symbols (% of k)", loads, LOSS, 0.005),
            panel("Parity plus all repair", "total overhead (%)", totals, RECEIVERS * LOSS, 0.4),
        ],
    )


def _streamed_blocks(blocks: int) -> int:
    return max(2, blocks // _EFFORT)


def _solved(code: str, overhead: float, runner: Runner) -> Estimate:
    setup = Setup(code=code, k=K, sent=K + round(K * overhead / 100), loss=LOSS)
    return mean_of(runner.run(setup)["dopings"] * (100 / K))


def _streamed(overhead: float, runner: Runner) -> Estimate:
    """The samples are blocks and not receivers, because all receivers get the same rows."""
    loads = []
    for block in range(_streamed_blocks(runner.blocks)):
        result = run_cell(
            code="soliton",
            k=K,
            block_time=2 * _BLOCK_TIME,
            overhead=overhead / 100,
            bitrate=8 * _DATAGRAM * K / _BLOCK_TIME,
            datagram_size=_DATAGRAM,
            duration=_BLOCK_TIME,
            loss=LOSS,
            receivers=RECEIVERS,
            seed=runner.seed << 32 | block,
        )
        loads.append(100 * result.repair_load)
        runner.advance(_EFFORT)
    return mean_of(loads)


def _totals(load: Line) -> list[Estimate]:
    return [
        Estimate(*(parity + RECEIVERS * each for each in (y.value, y.low, y.high)))
        for parity, y in zip(load.x, load.y, strict=True)
    ]
