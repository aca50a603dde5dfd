"""Measures the stream layer alone: no sockets, and a simulated clock.

speed    CPU time from C and from Python, beside the release
link     video over a lossy link with repair, for many seeds
cell     the paper's cell, and repair classes under overload
floods   time under hostile packets
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from fountain_codec.analysis.cell import ReceiverSetup, run_cell
from fountain_codec.stream import (
    RepairClient,
    StreamDecoder,
)
from fountain_codec.wire import messages
from fountain_codec.wire.limits import CODE_IDS
from fountain_codec.wire.packet import Kind, Packet
from tools.c_build import ROOT, TARGETS, Build
from tools.release import install_release

TURNS = 7
WORKER = Path(__file__).with_name("stream_worker.py")


def speed(_: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        release = install_release(folder)
        in_c = Build(TARGETS["host"], folder / "host").program("programs/stream_speed")

        def turn(who: str, task: str) -> dict[str, float]:
            words = task.split()
            command = [in_c, CODE_IDS[words[0]]] if who == "C" else [sys.executable, WORKER, *words]
            environment = os.environ | {"PYTHONPATH": str(release if who == "release" else ROOT)}
            output = subprocess.check_output(list(map(str, command)), cwd=folder, env=environment)
            return dict(json.loads(output))

        print(
            f"Microseconds of CPU for a datagram or a request, and times the release: medians of "
            f"{TURNS}"
        )
        for task, others in (
            (
                "systematic",
                [
                    ("C", "systematic"),
                    ("Python", "systematic"),
                    ("C", "rapid"),
                    ("Python", "rapid"),
                ],
            ),
            ("guarded", [("C", "guarded"), ("Python", "guarded")]),
            (
                "systematic sealed",
                [("Python", "systematic sealed"), ("Python", "systematic encrypted")],
            ),
            ("service", [("Python", "service")]),
        ):
            contenders = [("release", task), *others]
            turns = [[turn(*contender) for contender in contenders] for _ in range(TURNS)]
            for place, (who, what) in enumerate(contenders):
                figures = [
                    f"{end} {median(t[place][end] for t in turns):6.2f} "
                    f"{median(t[0][end] / t[place][end] for t in turns):4.1f}x"
                    for end in turns[0][0]
                ]
                print(f"{what:20} {who:8}", *figures, sep="  ", flush=True)


def link(options: argparse.Namespace) -> None:
    print(
        f"{options.seeds} runs of {options.seconds:g} s each; 5% loss each way on the repair path"
    )
    print("code        Mbit/s  loss         exact  repair load  longest delay")
    channels = (("5%", 0.05, None), ("5%, burst 8", 0.05, 8), ("10%", 0.1, None))
    for code in ("systematic", "soliton"):
        for bitrate in (2e6, 20e6):
            for name, loss, burst in channels:
                runs = [
                    run_cell(
                        code=code,
                        bitrate=bitrate,
                        duration=options.seconds,
                        video=True,
                        loss=loss,
                        burst=burst,
                        repair_loss=0.05,
                        seed=seed,
                    ).receivers[0]
                    for seed in range(options.seeds)
                ]
                exact = sum(run.ended and not (run.residual_loss or run.wrong) for run in runs)
                load = sum(run.repair_load for run in runs) / len(runs)
                delay = max(run.longest_delay for run in runs) * 1e3
                setup = f"{code:11} {bitrate / 1e6:6g}  {name:11}"
                print(f"{setup} {exact:6} {load:12.2%} {delay:11.0f} ms", flush=True)


def cell(_: argparse.Namespace) -> None:
    paper: dict[str, Any] = {"k": 1000, "block_time": 1, "datagram_size": 1391, "bitrate": 22.256e6}
    print("50 receivers, 5% loss, 20 blocks of k = 1000")
    print("code        policy     sent  blocks lost  most repair  total overhead")
    for code, policy, overhead in (
        ("soliton", "minimal", 0.15),
        ("soliton", "postponed", 0.15),
        ("systematic", "minimal", 0),
    ):
        result = run_cell(
            code=code, policy=policy, overhead=overhead, receivers=50, latency=1, **paper
        )
        most = max(receiver.repair_load for receiver in result.receivers)
        print(
            f"{code if overhead else 'no coding':11} {policy:10} {1000 * (1 + overhead):4.0f} "
            f"{result.block_loss:12.2%} {most:12.2%} {result.total_overhead:15.1%}"
        )

    audience = [ReceiverSetup(0.25, 8, "premium")] * 2 + [ReceiverSetup(0.2, 8, "standard")] * 6
    audience += [ReceiverSetup(0.2, 8)] * 12
    setup: dict[str, Any] = {"bitrate": 4e6, "receivers": audience, "repair_loss": 0.05}
    demand = sum(stats.bytes_out for stats in run_cell(**setup).classes.values()) * 8 / 10
    result = run_cell(repair_bandwidth=demand / 2, **setup)
    print(f"\nrepair demand {demand / 1e6:.1f} Mbit/s, bandwidth half of that; bursts of 8")
    print("class        receivers  loss  blocks lost")
    for kind in dict.fromkeys(audience):
        pairs = zip(audience, result.receivers, strict=True)
        lost = [outcome.block_loss for receiver, outcome in pairs if receiver == kind]
        name = kind.repair_class or "best-effort"
        print(f"{name:12} {len(lost):9} {kind.loss:5.0%} {sum(lost) / len(lost):12.1%}")


def coded(stream: int, block: int, k: int, size: int = 8, index: int = 0) -> bytes:
    fields = {"stream": stream, "block": block, "index": index, "length": k * size}
    return messages.write(Packet(kind=Kind.CODED, live=True, code=1, payload=bytes(size), **fields))


def floods(_: argparse.Namespace) -> None:
    cases: dict[str, Callable[[int], bytes]] = {
        "huge block": lambda n: coded(1, n, 65_535, 1400),
        "largest allowed block": lambda n: coded(1, n, 8192, 1400),
        "consecutive block numbers": lambda n: coded(1, n, 16),
        "every 1000th block number": lambda n: coded(1, n * 1000, 16),
        "random block numbers": lambda n: coded(1, random.getrandbits(24), 16),
        "stream ids": lambda n: coded(n, 0, 16, 1400),
    }
    print("10,000 packets of           seconds")
    for name, make in cases.items():
        packets = [make(n) for n in range(10_000)]
        start = time.thread_time()
        feed_flood(packets)
        print(f"{name:27} {time.thread_time() - start:7.2f}")


def feed_flood(packets: list[bytes]) -> None:
    decoder = StreamDecoder(repair=RepairClient())
    for number, packet in enumerate(packets):
        decoder.feed(packet, number * 1e-4)
    decoder.tick(60)


def main(parser: argparse.ArgumentParser) -> None:
    parts = {part.__name__: part for part in (speed, link, cell, floods)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--seeds", type=int, default=10, help="for link (default: 10)")
    parser.add_argument("--seconds", type=float, default=60, help="for link (default: 60)")
    options = parser.parse_args()
    parts[options.part](options)
