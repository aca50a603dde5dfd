"""fcodec, SRT, RIST and SMPTE 2022-1 through the same relay, on loopback (Linux).

Bytes are UDP payloads offered to the link, as a multiple of the source: forward with all repairs,
and back. The spread of delay is from the 1st to the 99th percentile. CPU is the share of one core
that both ends take while the source runs.

`fcodecsink` and `srtsink` are pairs of GStreamer elements. `sealed` and `encrypted` are the first
of those with a key.
"""

import argparse
import json
import os
import secrets
import shlex
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fountain_codec.analysis import chart
from fountain_codec.analysis.estimate import Estimate
from fountain_codec.cli import options
from tools.bench import contenders
from tools.bench.contenders import Contender, Wiring
from tools.bench.rigs.live import ANY_PORT, DATAGRAM, Probe, Rig, cpu_seconds, free_address
from tools.bench.table import print_table

SEND_FLAGS = "--code rapid --overhead auto"
RECV_FLAGS = "--steady"
SETTLE = 1.0  # seconds from a connection to the first datagram
LEAD = 5.0  # on a link that changes: seconds from the relay's start to the first datagram


@dataclass(frozen=True)
class Scenario:
    """A link. `steps` are the losses of equal parts of the run; `spare` is beyond the source."""

    title: str
    steps: tuple[float, ...]
    burst: float | None = None
    round_trip: float | None = None
    jitter: float = 0.0
    spare: float | None = None

    @property
    def lead(self) -> float:
        """Bursts wait for the source: among a few keep-alives, each would be a long outage."""
        return LEAD if len(self.steps) > 1 or self.burst else 0.0


LINKS = {
    "1": Scenario("1% loss", (0.01,)),
    "5": Scenario("5% loss", (0.05,)),
    "10": Scenario("10% loss", (0.10,)),
    "bursts": Scenario("5% in bursts of 8", (0.05,), burst=8),
    "steps": Scenario("0, 12%, 0", (0, 0.12, 0)),
    "far": Scenario("5%, 300 ms round trip", (0.05,), round_trip=0.3),
    "jitter": Scenario("5%, 15 ms jitter", (0.05,), jitter=0.015),
    "capped": Scenario("1%, 15% to spare", (0.01,), spare=0.15),
}


@dataclass(frozen=True)
class Trial:
    rate: float = 4e6
    seconds: float = 20.0
    latency: float = 0.5
    round_trip: float = 0.04
    seed: int = 0


@dataclass(frozen=True)
class Score:
    loss: float
    forward: float
    back: float
    delays: list[float]
    cpu: float
    overheads: list[tuple[float, float]]  # by the seconds since the first datagram

    def cells(self) -> dict[str, str]:
        low, median, high = np.percentile(self.delays or [np.nan], [1, 50, 99]) * 1e3
        return {
            "lost": f"{self.loss:.3%}",
            "bytes forward": f"{self.forward:.3f}",
            "bytes back": f"{self.back:.3f}",
            "median delay": f"{median:.0f} ms",
            "spread": f"{high - low:.1f} ms",
            "CPU": f"{self.cpu:.2%}",
        }


def relay_flags(link: Scenario, trial: Trial) -> list[object]:
    flags: list[object] = ["--seed", trial.seed]
    flags += "--delay", f"{(link.round_trip or trial.round_trip) / 2}s"
    flags += "--jitter", f"{link.jitter}s"
    for n, loss in enumerate(link.steps):
        flags += "--loss-at", f"{link.lead + n * trial.seconds / len(link.steps):.3f}s={loss:%}"
    if link.burst:
        # Few packets go back at any time, so that way has no bursts.
        flags += "--burst", link.burst, "--return-loss", f"{link.steps[0]:%}"
    if link.spare is not None:
        flags += "--rate", f"{trial.rate * (1 + link.spare):.0f}"
    return flags


def score(contender: Contender, link: Scenario, trial: Trial) -> Score:
    with Rig() as rig:
        probe = Probe(rig)
        inlet, listener, service = (free_address() for _ in range(3))
        relay = rig.fcodec(
            *("channel", ANY_PORT, "-o", listener, "--repair-path", ANY_PORT, service),
            *relay_flags(link, trial),
        )
        address, repair = relay.address, relay.expect(r"repair path on (\S+)\n")[1]
        begin_at = time.monotonic() + link.lead
        wiring = Wiring(inlet, address, listener, probe.address, repair, service, trial.latency)
        ends = contender(rig, wiring)
        time.sleep(waited := max(SETTLE, begin_at - time.monotonic()))
        marks: list[float] = []

        def mark() -> None:
            marks.append(cpu_seconds(ends.sender) + cpu_seconds(ends.receiver))

        count, delays = probe.run(inlet, trial.rate, trial.seconds, trial.latency + 1, mark)
        counts = relay.interrupt()
        lines = ends.stats.read_text("utf-8").split("\n")[:-1] if ends.stats else []
    overheads = [
        (stats["seconds"] - waited, stats["overhead"])
        for stats in map(json.loads, lines)
        if stats.get("overhead") is not None and 0 <= stats["seconds"] - waited <= trial.seconds
    ]
    forward, back = (counts[way]["bytes"] / (count * DATAGRAM) for way in ("forward", "return"))
    cpu = (marks[1] - marks[0]) / trial.seconds
    return Score(1 - len(delays) / count, forward, back, delays, cpu, overheads)


def draw(overheads: list[tuple[float, float]], link: Scenario, seconds: float) -> bytes:
    """The sender's overhead, and the loss that it follows."""
    if not overheads:
        raise SystemExit("no chart: the sender's statistics have no overhead")
    times, values = zip(*overheads, strict=True)
    edges = np.repeat(np.linspace(0, seconds, len(link.steps) + 1), 2)[1:-1]
    lines = [
        chart.Line("overhead", times, [Estimate(*[100 * value] * 3) for value in values]),
        chart.formula("link loss", edges.tolist(), [100 * x for x in link.steps for _ in range(2)]),
    ]
    panel = chart.Panel("", "seconds", "%", lines)
    note = f"Loss steps through {link.title}. The overhead is from the sender's statistics."
    return chart.draw(chart.Chart("Overhead follows the link", note, [panel]))


def main(parser: argparse.ArgumentParser) -> None:
    add, usual = parser.add_argument, Trial()
    key = f"key={secrets.token_hex(32)}"
    elements = {
        "fcodecsink": contenders.Elements(),
        "sealed": contenders.Elements(key),
        "encrypted": contenders.Elements(f"{key} encrypt=true"),
    }
    names = ["fcodec", "SRT", "RIST", "SMPTE", "C", "srtsink", *elements]
    add("--links", nargs="+", choices=LINKS, default=list(LINKS))
    add("--contenders", nargs="+", choices=names, help="default: all that can run")
    add("--send", default=SEND_FLAGS, metavar="FLAGS", help="as in --send='--overhead 5%%'")
    add("--recv", default=RECV_FLAGS, metavar="FLAGS", help="more flags for fcodec recv")
    add("--examples", type=Path, metavar="FOLDER", help="holds the C examples, built")
    add("--plugin", type=Path, metavar="FOLDER", help="holds the GStreamer plugin, built")
    add("--chart", type=Path, metavar="PNG", help="draw the overhead on the link 'steps'")
    add("--rate", type=options.rate, default=usual.rate, help="of the source (default: 4M)")
    add("--seconds", type=float, default=usual.seconds, help="of each run (default: 20)")
    add("--latency", type=options.duration, default=usual.latency, help="default: 500ms")
    add("--round-trip", type=options.duration, default=usual.round_trip, help="default: 40ms")
    add("--seed", type=int, default=usual.seed)
    args = parser.parse_args()
    known: dict[str, Contender] = {
        "fcodec": contenders.Fcodec(shlex.split(args.send), shlex.split(args.recv)),
        "SRT": contenders.srt,
        "RIST": contenders.rist,
        "SMPTE": contenders.smpte,
        **({"C": contenders.Examples(args.examples)} if args.examples else {}),
        **({"srtsink": contenders.srt_elements, **elements} if args.plugin else {}),
    }
    chosen = args.contenders or list(known)
    if not 0.5 <= args.seconds <= 3600:
        parser.error("--seconds must be from 0.5 to 3600")
    if "C" in chosen and (not args.examples or args.latency != usual.latency):
        parser.error("the contender C needs --examples, and the default latency")
    if "C" in chosen and not all((args.examples / end).is_file() for end in ("sender", "receiver")):
        parser.error(f"{args.examples} lacks the built examples: see docs/embedding.md")
    if not set(chosen) <= set(known):
        parser.error(f"the contenders srtsink, {', '.join(elements)} need --plugin")
    if args.plugin:
        os.environ["GST_PLUGIN_PATH"] = str(args.plugin)
    if args.chart and not ("steps" in args.links and "fcodec" in chosen):
        parser.error("--chart needs the link steps and the contender fcodec")
    if args.chart:
        chart.check_drawable()
    trial = Trial(args.rate, args.seconds, args.latency, args.round_trip, args.seed)
    scores: dict[tuple[str, str], Score] = {}

    def row(link: str, name: str) -> dict[str, str]:
        scores[link, name] = result = score(known[name], LINKS[link], trial)
        return {"link": LINKS[link].title, "carrier": name, **result.cells()}

    print_table(row(link, name) for link in args.links for name in chosen)
    if args.chart:
        overheads = scores["steps", "fcodec"].overheads
        args.chart.write_bytes(draw(overheads, LINKS["steps"], trial.seconds))
