"""Runs the settings that `fcodec plan` recommends through the real stream and repair code.

Prints one line for each scenario, and exits 1 if any misses its residual loss or its repair load.
"""

import argparse
import json
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from fountain_codec.analysis.cell import CellResult, run_cell
from fountain_codec.analysis.estimate import mean_of
from fountain_codec.cli.main import build_parser, load_command

SCENARIOS = {
    "cell": "--loss 5% --bitrate 8M --receivers 50",
    "bursts": "--loss 5% --burst 8 --bitrate 2M --receivers 20",
    "unicast": "--loss 3% --bitrate 4M --latency 300ms",
    "far": "--loss 5% --burst 8 --bitrate 3M --latency 400ms --round-trip 80ms",
    "bad link": "--loss 20% --burst 3 --bitrate 5M --latency 1s --repair-loss 10% --receivers 2",
    "voice": "--loss 3% --bitrate 64k --datagram-size 160 --latency 200ms --receivers 30",
    "soliton": "--loss 5% --bitrate 20M --receivers 50 --latency 1.5s --code soliton",
    "one way": "--loss 10% --bitrate 4M --no-repair --residual 0.1%",
    "satellite": "--loss 2% --burst 4 --bitrate 3M --round-trip 600ms --residual 0.1%",
    "fades": "--loss 5% --burst 100 --bitrate 20M --latency 5s --receivers 100 --code guarded",
    "packed": "--loss 5% --burst 20 --bitrate 4M --latency 2s --receivers 20 --code guarded",
}
RUNS, FEWER_RUNS = 24, 4  # independent ones, whose spread gives the sampling error


def parse_command(line: str) -> argparse.Namespace:
    (parser, commands), (_, name, *words) = build_parser(), line.split()
    load_command(name, commands[name])
    return parser.parse_args([name, *words])


def run_plan(wish: str, plan: dict[str, Any], datagrams: int, seed: int) -> CellResult:
    """At a fixed overhead, one receiver stands for all, since they do not interact."""
    link = parse_command(f"fcodec plan {wish}")
    send, recv = (parse_command(plan[name]) for name in ("send", "recv"))
    return run_cell(
        code=send.code,
        k=send.k,
        block_time=send.block_time,
        overhead=send.overhead,
        max_overhead=send.max_overhead if plan["auto"] else 1,
        receivers=link.receivers if plan["auto"] else 1,
        pacing=send.rate,
        latency=recv.latency,
        policy=plan["policy"],
        repair=recv.repair is not None,
        bitrate=link.bitrate,
        datagram_size=link.datagram_size,
        duration=datagrams * 8 * link.datagram_size / link.bitrate,
        loss=link.loss,
        burst=link.burst,
        repair_loss=link.loss if link.repair_loss is None else link.repair_loss,
        round_trip=0.04 if link.round_trip is None else link.round_trip,
        seed=seed,
    )


def check(name: str, wish: str, datagrams: int, pool: ProcessPoolExecutor) -> bool:
    command = [sys.executable, "-m", "fountain_codec", "plan", *wish.split(), "--json"]
    start = time.monotonic()
    plan = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    seconds = time.monotonic() - start
    # A stream's last block is short, so each run must hold many full ones.
    link = parse_command(f"fcodec plan {wish}")
    each, count, asked = max(datagrams // RUNS, 30 * plan["k"]), RUNS, link.residual
    if plan["auto"] and link.receivers > 1:  # all of them run
        count = FEWER_RUNS
        each = max(datagrams // count // link.receivers, 30 * plan["k"])
    elif plan["rate"] and plan["repair_attempts"] and link.burst:
        # A receiver of a paced stream asks for one block too early, and learns from it.
        count, each = FEWER_RUNS, max(datagrams // FEWER_RUNS, 400 * plan["k"])
    runs = list(pool.map(partial(run_plan, wish, plan, each), range(count)))
    overhead = mean_of([run.broadcast_overhead for run in runs]).value
    residual = mean_of([run.residual_loss for run in runs]).value
    load, predicted = mean_of([run.repair_load for run in runs]), plan["repair_load"]
    close = abs(load.value - predicted) <= max(0.2 * predicted, load.high - load.value)
    passed = bool(close and residual <= asked)
    print(
        f"{name:10} {plan['code']:10} {plan['k']:5} {'auto' if plan['auto'] else '':4} "
        f"{plan['overhead']:8.1%} {overhead:8.1%} {seconds:6.1f}s "
        f"{asked:8.2%} {plan['residual_loss']:9.4%} {residual:9.4%} "
        f"{predicted:9.4%} {load.value:9.4%} {load.high - load.value:8.4%}  "
        f"{'ok' if passed else 'MISSED'}",
        flush=True,
    )
    return passed


def main(parser: argparse.ArgumentParser) -> int:
    parser.add_argument("--datagrams", type=int, default=100_000, help="for each scenario")
    parser.add_argument("--only", choices=SCENARIOS, action="append", help="run this scenario")
    args = parser.parse_args()
    print(f"{'':33}{' overhead ':-^17}{'':9}{' residual loss ':-^28} {' repair load ':-^28}")
    print(
        f"{'scenario':10} {'code':10} {'k':>5}      forecast measured    plan    asked  "
        "forecast  measured  forecast  measured       +-"
    )
    with ProcessPoolExecutor() as pool:
        results = [
            check(name, SCENARIOS[name], args.datagrams, pool) for name in args.only or SCENARIOS
        ]
    return 0 if all(results) else 1
