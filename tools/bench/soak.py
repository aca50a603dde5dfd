"""Two live streams go through one upset after another, in network namespaces. It needs root.

One is IPv4 source-specific multicast with no key, which C carries. The other is IPv6 with a key.
Each loses a tenth of its data packets and has no parity, so that it depends on repair throughout.
The run fails unless output and repair resume within 2 s of each upset, a gap is reported wherever
data is missing, nothing comes wrong or twice, and the receivers' memory is flat.
"""

import argparse
import hashlib
import itertools
import json
import os
import signal
import struct
import subprocess
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

from tools.bench.rigs.live import SHIFTED_FCODEC, Command, Rig, resident_bytes
from tools.bench.rigs.namespaces import Network
from tools.bench.table import print_table

SENDER, RECEIVER = 1, 2
RECORD, RECORDS_A_SECOND = 376, 50
MOST_DELAY, MOST_GROWTH = 2.0, 2e6  # seconds, and bytes
CALM = 5.0  # seconds after each upset
STATS_INTERVAL = 0.1


def record(number: int) -> bytes:
    start = number.to_bytes(8, "big")
    return start + hashlib.shake_128(start).digest(RECORD - 8)


class Stream:
    """A sender that is fed numbered records, and a receiver that lives through the whole run."""

    def __init__(self, rig: Rig, network: Network, group: str, service: str, key: str) -> None:
        self.name = "IPv6, keyed" if key else "IPv4"
        self._rig, self._network, self._group, self._service = rig, network, group, service
        self._env = {"FCODEC_KEY": key} if key else {}
        self._clocks = {host: rig.new_path(".clock") for host in (SENDER, RECEIVER)}
        for path in self._clocks.values():
            path.write_bytes(bytes(8))
        self.written: list[float] = []
        self.arrivals: list[tuple[float, int]] = []
        self.counts: list[tuple[float, int, int]] = []  # the time, and gaps and repairs so far
        self.damaged = 0
        self.feeding = threading.Lock()
        self.receiver = self._start(
            *(RECEIVER, "recv", group, "-o", "-", "--repair", service, "--keep-listening"),
            *("--stats-interval", f"{STATS_INTERVAL}s"),
        )
        self.receiver.expect("listening on")
        self.start_sender()
        for job in (self._feed, self._read, self._follow_stats):
            threading.Thread(target=job, daemon=True).start()

    def start_sender(self) -> None:
        words = "send", "-", self._group, "--overhead", "0%", "--repair-listen", self._service
        self.sender = self._start(SENDER, *words)
        self.sender.expect("sending to")

    def shift_clock(self, host: int, seconds: float) -> None:
        with self._clocks[host].open("r+b") as file:
            file.write(struct.pack("d", seconds))

    def memory(self) -> int:
        return resident_bytes(self.receiver.process)

    def delays_after(self, moment: float) -> tuple[float, float]:
        """Until a record that was written after `moment` came out, and until the next repair."""
        fresh = (at for at, number in self.arrivals if self.written[number] >= moment)
        repairs = (
            b[0] for a, b in itertools.pairwise(self.counts) if b[2] > a[2] and a[0] > moment
        )
        return next(fresh, float("inf")) - moment, next(repairs, float("inf")) - moment

    def holes(self) -> list[tuple[int, bool]]:
        """The records missing at each place, and whether a gap was reported as output passed it."""
        reports = [b[0] for a, b in itertools.pairwise(self.counts) if b[1] > a[1]]
        return [
            (after - before - 1, any(start <= at <= end + 5 * STATS_INTERVAL for at in reports))
            for (start, before), (end, after) in itertools.pairwise(self.arrivals)
            if after > before + 1
        ]

    def _start(self, host: int, *words: object) -> Command:
        return self._rig.fcodec(
            *words,
            *("--interface", "lan1"),
            prefix=self._network.prefix(host),
            program=(SHIFTED_FCODEC, self._clocks[host]),
            env=self._env,
            **{"stdin" if host == SENDER else "stdout": subprocess.PIPE},
        )

    def _feed(self) -> None:
        while self.receiver.process.poll() is None:
            with self.feeding, suppress(OSError, ValueError):  # the sender has been killed
                self.written.append(time.monotonic())
                assert self.sender.process.stdin
                self.sender.process.stdin.write(record(len(self.written) - 1))
            time.sleep(1 / RECORDS_A_SECOND)

    def _read(self) -> None:
        assert self.receiver.process.stdout
        with open(os.dup(self.receiver.process.stdout.fileno()), "rb") as output:
            while data := output.read(RECORD):
                number = int.from_bytes(data[:8], "big")
                if data != record(number) or (self.arrivals and number <= self.arrivals[-1][1]):
                    self.damaged += 1
                else:
                    self.arrivals.append((time.monotonic(), number))

    def _follow_stats(self) -> None:
        with self.receiver.stats_path.open() as file:
            line = ""
            while self.receiver.process.poll() is None:
                line += file.readline()
                if line.endswith("\n"):
                    stats, line = json.loads(line), ""
                    self.counts.append((time.monotonic(), stats["gaps"], stats["doped"]))
                else:
                    time.sleep(STATS_INTERVAL / 4)


def upsets(network: Network, streams: list[Stream]) -> dict[str, Callable[[], None]]:
    numbers = itertools.cycle(range(10, 250))

    def kill_senders() -> None:
        for stream in streams:
            stream.sender.process.kill()
            stream.sender.process.wait()
        start_senders()

    def start_senders() -> None:
        for stream in streams:
            stream.start_sender()

    def end_senders() -> None:
        for stream in streams:
            stream.feeding.acquire()  # what no sender has read is not the broadcast's loss
            assert stream.sender.process.stdin
            stream.sender.process.stdin.close()
        for stream in streams:
            stream.sender.finish()
        start_senders()
        for stream in streams:
            stream.feeding.release()

    def recreate(host: int) -> None:
        network.unplug(host)
        time.sleep(1.5)
        network.plug(host, number=next(numbers) if host == RECEIVER else None)

    def suspend() -> None:
        for number, pause in ((signal.SIGSTOP, 4), (signal.SIGCONT, 0)):
            for stream in streams:
                stream.receiver.process.send_signal(number)
            time.sleep(pause)

    def step_clocks(seconds: float, *hosts: int) -> None:
        for shift, pause in ((seconds, 1), (0, 0)):
            for stream, host in itertools.product(streams, hosts):
                stream.shift_clock(host, shift)
            time.sleep(pause)

    return {
        "sender killed and restarted": kill_senders,
        "receiver's address changed": lambda: network.readdress(RECEIVER, 1, next(numbers)),
        "sender's clock 60 s fast": lambda: step_clocks(60, SENDER),
        "receiver's interface recreated": lambda: recreate(RECEIVER),
        "receiver suspended for 4 s": suspend,
        "both clocks 60 s fast": lambda: step_clocks(60, SENDER, RECEIVER),
        "sender ended and restarted": end_senders,
        "sender's interface recreated": lambda: recreate(SENDER),
        "receiver's clock 60 s slow": lambda: step_clocks(-60, RECEIVER),
    }


def soak(rig: Rig, network: Network, seconds: float, shows_logs: bool) -> bool:
    for host in (SENDER, RECEIVER):
        network.plug(host)
    for port in (5000, 6000):
        network.lose_every(RECEIVER, 10, port)
    streams = [
        Stream(rig, network, "udp://10.1.0.1@232.1.1.1:5000", "10.1.0.1:5001", ""),
        Stream(rig, network, "udp://[ff15::1]:6000", "[fd01::1]:6001", "a key for the soak run"),
    ]
    end, moments, memory = time.monotonic() + seconds, defaultdict(list), []
    time.sleep(CALM)
    for name, upset in itertools.cycle(upsets(network, streams).items()):
        if time.monotonic() >= end:
            break
        upset()
        moments[name].append(time.monotonic())
        time.sleep(CALM)
        memory.append([stream.memory() for stream in streams])

    is_good, rows = True, []
    for name, times in moments.items():
        delays = [stream.delays_after(moment) for stream in streams for moment in times]
        output, repair = map(max, zip(*delays, strict=True))
        is_good &= max(output, repair) <= MOST_DELAY
        slowest = {"output resumed": f"{output:.2f} s", "repair resumed": f"{repair:.2f} s"}
        rows.append({"upset": name, "times": str(len(times)), **slowest})
    print_table(rows)
    rows = []
    for stream, sizes in zip(streams, zip(*memory, strict=True), strict=True):
        holes, settled = stream.holes(), sizes[min(len(moments), len(sizes)) - 1]
        unreported = sum(not is_reported for _, is_reported in holes)
        is_good &= not unreported and not stream.damaged and sizes[-1] - settled <= MOST_GROWTH
        figures = {
            "stream": stream.name,
            "records": len(stream.written),
            "missing": sum(count for count, _ in holes),
            "places": len(holes),
            "with no gap reported": unreported,
            "wrong or twice": stream.damaged,
            "memory after one round": f"{settled / 1e6:.1f} MB",
            "at the end": f"{sizes[-1] / 1e6:.1f} MB",
        }
        rows.append({name: str(value) for name, value in figures.items()})
        if shows_logs:
            print(stream.receiver.messages, stream.sender.messages, sep="\n", file=sys.stderr)
    print()
    print_table(rows)
    return is_good


def main(parser: argparse.ArgumentParser) -> int:
    parser.add_argument("--minutes", type=float, default=30)
    parser.add_argument("--logs", action="store_true", help="also show what the commands said")
    args = parser.parse_args()
    with Network() as network, Rig() as rig:
        is_good = soak(rig, network, 60 * args.minutes, args.logs)
    print("passed" if is_good else "FAILED")
    return not is_good
