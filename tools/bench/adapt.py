"""Congestion, the adaptive overhead and steady output, on a simulated clock.

capped     repair beside no repair, on links that are nearly full
single     bytes and loss for one receiver, with `auto`
audience   `auto` beside the best fixed overhead
steady     the spread of delay, and an hour of clock drift

Repairs share the forward link. The latency is 500 ms and the round trip 40 ms, unless named.
"""

import argparse
from collections.abc import Iterable
from statistics import fmean, stdev
from typing import Any

from fountain_codec.analysis.cell import CellResult, ReceiverResult, ReceiverSetup, run_cell
from fountain_codec.link import Faults

AUTO: dict[str, Any] = {"code": "rapid", "overhead": "auto"}


def alone(link: Faults, seed: int, drift: float = 0.0, **setup: Any) -> ReceiverResult:
    receivers = [ReceiverSetup(link=link, drift=drift)]
    setup.setdefault("repair_loss", link.loss)
    return run_cell(receivers=receivers, seed=seed, **setup).receivers[0]


def capped(seeds: range) -> None:
    print("15% to spare, a 50 ms queue and 1% loss; the source stalls for 250 ms after 2 s")
    print(
        "Mbit/s  code        overhead  no repair  repair  difference     later load / no repair's"
    )
    for bitrate in (1e6, 2e6, 20e6):
        for code, overhead in (
            ("systematic", 0),
            ("systematic", 0.15),
            ("rapid", 0.05),
            ("rapid", 0.15),
            ("rapid", 0.3),
            ("rapid", 1),
            ("rapid", "auto"),
        ):
            link = Faults(loss=0.01, rate=1.15 * bitrate)
            setup: dict[str, Any] = {
                "code": code,
                "overhead": overhead,
                "bitrate": bitrate,
                "pause": (2, 0.25),
            }
            without, repaired = (
                [alone(link, seed, repair=repair, duration=8, **setup) for seed in seeds]
                for repair in (False, True)
            )
            losses = [[run.residual_loss for run in runs] for runs in (without, repaired)]
            changes = [after - before for before, after in zip(*losses, strict=True)]
            loads = [
                fmean(fmean(run.load_by_second[4:]) for run in runs) for runs in (without, repaired)
            ]
            print(
                f"{bitrate / 1e6:6g}  {code:11} {overhead:>8} {fmean(losses[0]):10.2%} "
                f"{fmean(losses[1]):7.2%} "
                f"{fmean(changes):+7.2%} +- {stdev(changes) / len(changes) ** 0.5:.2%} "
                f"{loads[1] / loads[0]:6.2f}",
                flush=True,
            )


def single(seeds: range) -> None:
    links = {
        "1%": (Faults(loss=0.01), 0.04),
        "5%": (Faults(loss=0.05), 0.04),
        "10%": (Faults(loss=0.1), 0.04),
        "5% in bursts of 8": (Faults(loss=0.05, burst=8), 0.04),
        "0, 12%, 0": (Faults(loss_steps=((10, 0.12), (20, 0))), 0.04),
        "5%, 300 ms round trip": (Faults(loss=0.05), 0.3),
        "5%, 450 ms round trip": (Faults(loss=0.05), 0.45),
    }
    print("4 Mbit/s for 30 s\nlink                    bytes both ways / source  loss")
    for name, (link, round_trip) in links.items():
        runs = [
            alone(link, seed, bitrate=4e6, duration=30, round_trip=round_trip, **AUTO)
            for seed in seeds
        ]
        size, loss = fmean(r.bytes_ratio for r in runs), fmean(r.residual_loss for r in runs)
        print(f"{name:23} {size:24.3f} {loss:8.4%}", flush=True)


def audience(seeds: range, counts: Iterable[int] = (10, 100, 1000)) -> None:
    def run(count: int, burst: float | None, seed: int, **setup: Any) -> CellResult:
        receivers = [ReceiverSetup(link=Faults(loss=0.05, burst=burst))] * count
        rate = 8e6 if count <= 100 else 2e6  # the time goes with receivers times packets
        return run_cell(
            code="rapid", bitrate=rate, receivers=receivers, repair_loss=0.05, seed=seed, **setup
        )

    print("5% loss, at 8 Mbit/s; at 2 Mbit/s for more than 100 receivers")
    print("Packets sent for each source symbol; `auto` from its 5th second on")
    print("receivers  bursts  best fixed     auto  its overhead, least to most")
    for count in counts:
        for burst in (None, 8):
            some = seeds[: max(1, len(seeds) * 10 // count)]
            runs = [run(count, burst, seed, overhead="auto", duration=10) for seed in some]
            cost = fmean(fmean(result.packets_by_second[5:]) for result in runs)
            seen = [value for result in runs for value in result.overhead_by_second[4:]]
            # The cost has one lowest point, so the search walks downhill from where `auto` ended.
            costs: dict[float, float] = {}
            best = round(fmean(seen), 2)
            step = max(0.02, round(best / 6, 2))
            while near := [
                x for n in (0, -1, 1) if (x := round(best + n * step, 2)) >= 0 and x not in costs
            ]:
                for fixed in near:
                    costs[fixed] = 1 + fmean(
                        run(count, burst, seed, overhead=fixed, duration=4).total_overhead
                        for seed in some
                    )
                best = min(costs, key=costs.__getitem__)
            print(
                f"{count:9} {burst or 1:7} {costs[best]:5.3f} at {best:3.0%} {cost:6.3f}  "
                f"{min(seen):.0%} to {max(seen):.0%}",
                flush=True,
            )


def steady(seeds: range) -> None:
    link = Faults(loss=0.05, jitter=0.015)
    print("15 ms of jitter and 5% loss\nsender                  source  widest spread of delay")
    for name, sender in (("rapid, auto", AUTO), ("systematic, 15%", {})):
        for video in (False, True):
            runs = [
                alone(link, seed, steady=True, video=video, duration=30, **sender) for seed in seeds
            ]
            print(
                f"{name:23} {'video' if video else 'even':6} "
                f"{max(r.delay_spread for r in runs) * 1e3:6.2f} ms"
            )
    for drift in (200e-6, -200e-6):
        run = alone(link, 0, drift, steady=True, bitrate=1e6, duration=3600, **AUTO)
        first, last = (
            fmean(part) * 1e3 for part in (run.delay_by_second[:60], run.delay_by_second[-60:])
        )
        print(
            f"an hour at {drift * 1e6:+.0f} ppm: {first:.2f} ms in the first minute, {last:.2f} "
            "ms in the last; "
            f"spread {run.delay_spread * 1e3:.2f} ms",
            flush=True,
        )


def main(parser: argparse.ArgumentParser) -> None:
    parts = {part.__name__: part for part in (capped, single, audience, steady)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=20, help="at least 2 (default: %(default)s)")
    options = parser.parse_args()
    parts[options.part](range(max(2, options.seeds)))
