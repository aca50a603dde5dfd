"""The block codec beside its peers, in turns on the same data and loss, each result verified."""

import argparse
import random
from pathlib import Path
from statistics import fmean, median

from fountain_codec.block.native import kernels
from fountain_codec.cli import options
from fountain_codec.wire.limits import max_symbols
from tools.bench.contestants import python, report
from tools.bench.contestants.job import Contestant, Job, Outcome
from tools.bench.contestants.native import Harness

TURN = 4  # blocks that one contestant runs in a row, after one more that warms its caches
PYPI_MOST_BYTES = 8 * 2**20  # above this, PyPI's raptorq splits a block; pyraptorq takes seconds
ISAL_MOST_SENT = 160  # so that, by chance, no block needs more than the field's 256 packets
SLOW, SLOW_TURNS = "PyPI pyraptorq", 2  # it would otherwise take most of the time


def contestants(harness: Harness, args: argparse.Namespace, k: int) -> dict[str, Contestant]:
    field = {"memcpy": harness.memcpy()}
    if args.wirehair:
        field["Wirehair"] = harness.wirehair(args.wirehair)
    if args.raptorq:
        field["Rust raptorq"] = harness.plugin(args.raptorq)
    if harness.has_isal() and k / (1 - args.loss) <= ISAL_MOST_SENT:
        field[report.BARE_ISAL] = harness.isal(checksums=False)
        field[report.ISAL] = harness.isal(checksums=True)
    for code in report.CODES:
        if k <= max_symbols(code):
            field[code] = harness.fountain(code)
            field[f"{code}, Python batches"] = python.fountain(code, "batches")
    if "rapid" in field:
        field["rapid, Python lists"] = python.fountain("rapid", "lists")
    field["guarded, Python by packet"] = python.fountain("guarded", "singles")
    if k * args.symbol_size <= PYPI_MOST_BYTES:
        field[report.PYPI_PEER] = python.pypi_raptorq
        field[SLOW] = python.pypi_pyraptorq()
    return field


def verified(name: str, contestant: Contestant, job: Job) -> Outcome:
    outcome = contestant(job)
    if bytes(outcome.decoded or b"") != job.data:
        raise SystemExit(f"{name} did not give back the block: k = {job.k}, seed {job.seed}")
    return Outcome(outcome.encode_seconds, outcome.decode_seconds, outcome.used, None)


def race(
    field: dict[str, Contestant], k: int, turns: int, args: argparse.Namespace
) -> report.Scores:
    data = random.Random(k).randbytes(k * args.symbol_size)
    outcomes: dict[str, list[Outcome]] = {name: [] for name in field}
    for turn in range(turns):
        seeds = range(turn * (TURN + 1), (turn + 1) * (TURN + 1))
        jobs = [Job.draw(data, args.symbol_size, args.loss, seed) for seed in seeds]
        for name, contestant in field.items():
            if name == SLOW and turn >= SLOW_TURNS:
                continue
            outcomes[name] += [verified(name, contestant, job) for job in jobs][1:]
    return {
        name: report.Score(
            encode=len(data) / 1e6 / median(outcome.encode_seconds for outcome in some),
            decode=len(data) / 1e6 / median(outcome.decode_seconds for outcome in some),
            extra=fmean(outcome.used for outcome in some) - k,
        )
        for name, some in outcomes.items()
    }


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-k", type=options.integer(2, 50_000), nargs="+", default=[16, 32, 100, 1000, 10_000]
    )
    parser.add_argument("--symbol-size", type=options.byte_size, default=1280)
    parser.add_argument("--loss", type=options.probability, default=0.1)
    parser.add_argument(
        "--turns", type=options.integer(1, 10**6), help="default: fewer for large k"
    )
    parser.add_argument("--wirehair", type=Path, help="path of Wirehair's shared library")
    parser.add_argument("--raptorq", type=Path, help="path of a library with `bench_block`")
    parser.add_argument("--plot", type=Path, default=Path("build/speed.png"))
    args = parser.parse_args()

    title = (
        f"One core, {args.symbol_size}-byte symbols, {args.loss:.0%} loss, {kernels()[0]} kernel"
    )
    print(f"{title}. Ratios are encode / decode.")
    harness, results = Harness(), {}
    for k in args.k:
        turns = args.turns or max(8, min(400, 200_000 // k))
        results[k] = race(contestants(harness, args, k), k, turns, args)
        print(f"\n{report.table(k, turns * TURN, results[k])}", flush=True)
    report.plot(results, title, args.plot)
    print(f"\nPlot: {args.plot}")
