"""Real `fcodec` processes on loopback, for the live benchmarks and the tests."""

import json
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

PATIENCE = 60.0
ANY_PORT = "udp://127.0.0.1:0"
DATAGRAM = 1316
STAMP = struct.Struct("!Id")
LOSSY_FCODEC = Path(__file__).resolve().with_name("lossy_fcodec.py")
SHIFTED_FCODEC = Path(__file__).resolve().with_name("shifted_fcodec.py")


def free_address(host: str = "127.0.0.1") -> str:
    """For the one process in a ring that must be named before it starts."""
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as s:
        s.bind((host, 0))
        return f"udp://{f'[{host}]' if ':' in host else host}:{s.getsockname()[1]}"


def endpoint(address: str) -> tuple[str, int]:
    host, _, port = address.removeprefix("udp://").rpartition(":")
    return host.strip("[]"), int(port)


def cpu_seconds(process: "subprocess.Popen[bytes]") -> float:
    """Of all the threads that a process has now, to the nanosecond (Linux)."""
    threads = Path(f"/proc/{process.pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9


def resident_bytes(process: "subprocess.Popen[bytes]", *, peak: bool = False) -> int:
    """The memory that a process has now, or the most that it has had (Linux)."""
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:" if peak else "VmRSS:")[1].split()[0]) * 1024


@dataclass
class Command:
    process: "subprocess.Popen[bytes]"
    log: Path
    stats_path: Path

    @property
    def messages(self) -> str:
        return self.log.read_text("utf-8")

    def expect(self, pattern: str) -> "re.Match[str]":
        """Wait for a message."""
        deadline = time.monotonic() + PATIENCE
        while True:
            ended = self.process.poll() is not None or time.monotonic() > deadline
            if match := re.search(pattern, self.messages):
                return match
            if ended:
                raise RuntimeError(f"no {pattern!r} from {self.process.args!r}: {self.messages}")
            time.sleep(0.01)

    @property
    def address(self) -> str:
        return self.expect(r"listening on (\S+)\n")[1]

    def finish(self, *codes: int, timeout: float = PATIENCE) -> dict[str, Any]:
        """Wait for one of the exit codes (0 unless given), and return the last statistics."""
        if (code := self.process.wait(timeout)) not in (codes or (0,)):
            raise RuntimeError(f"exit code {code} from {self.process.args!r}: {self.messages}")
        lines = self.stats_path.read_text("utf-8").splitlines() if self.stats_path.exists() else []
        return dict(json.loads(lines[-1])) if lines else {}

    def interrupt(self, *codes: int) -> dict[str, Any]:
        self.process.send_signal(signal.SIGINT)
        return self.finish(*codes)


@dataclass(frozen=True)
class Channel:
    """The broadcast has `loss` and `burst`; the repair path loses independently, each way."""

    loss: float = 0.05
    burst: float | None = None
    repair_loss: float = 0.05
    round_trip: float = 0.040

    def __str__(self) -> str:
        bursts = f" in bursts of {self.burst:g}" if self.burst else ""
        return f"{self.loss:.0%}{bursts}"


@dataclass
class Chain:
    sender: Command
    receiver: Command
    broadcast: Command
    repair: Command


class Rig(ExitStack):
    """Whatever it starts is ended when it closes."""

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        self._count = 0

    def new_path(self, suffix: str) -> Path:
        self._count += 1
        return self.folder / f"{self._count}{suffix}"

    def start(self, *command: object, **popen: Any) -> "subprocess.Popen[bytes]":
        popen.setdefault("stdin", subprocess.DEVNULL)
        process = subprocess.Popen([str(word) for word in command], bufsize=0, **popen)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def fcodec(
        self,
        *words: object,
        prefix: tuple[str, ...] = (),
        program: tuple[object, ...] = ("-m", "fountain_codec"),
        env: dict[str, str] | None = None,
        **popen: Any,
    ) -> Command:
        log, stats = self.new_path(".log"), self.new_path(".json")
        inherited = {name: text for name, text in os.environ.items() if "FCODEC_" not in name}
        command = *prefix, sys.executable, *program, *words, "--stats", stats
        with log.open("wb") as errors:
            process = self.start(*command, stderr=errors, env=inherited | (env or {}), **popen)
        return Command(process, log, stats)

    def relay(self, source: str, target: str, channel: Channel, seed: int = 0) -> Command:
        return self.fcodec(
            *("channel", source, "-o", target, "--seed", seed),
            *("--loss", f"{channel.loss:%}", "--return-loss", f"{channel.repair_loss:%}"),
            *(("--burst", channel.burst) if channel.burst else ()),
            *("--delay", f"{channel.round_trip / 2}s"),
        )

    def chain(
        self,
        source: object,
        sink: object,
        channel: Channel,
        send: tuple[object, ...] = (),
        recv: tuple[object, ...] = (),
        *,
        seed: int = 0,
        stdin: Any = subprocess.PIPE,
        stdout: Any = None,
    ) -> Chain:
        """send, a lossy link and recv, with a repair path through a second lossy link."""
        service = free_address()
        repair_path = Channel(channel.repair_loss, None, channel.repair_loss, channel.round_trip)
        repair = self.relay(ANY_PORT, service, repair_path, 2 * seed + 1)
        receiver = self.fcodec(
            "recv", ANY_PORT, "-o", sink, "--repair", repair.address, *recv, stdout=stdout
        )
        broadcast = self.relay(ANY_PORT, receiver.address, channel, 2 * seed)
        sender = self.fcodec(
            "send", source, broadcast.address, "--repair-listen", service, *send, stdin=stdin
        )
        sender.expect("sending to")
        return Chain(sender, receiver, broadcast, repair)


class Probe:
    """Sends numbered datagrams at a steady rate, and times those that come back."""

    def __init__(self, rig: Rig) -> None:
        self._socket = rig.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self._socket.bind(endpoint(ANY_PORT))
        self.address = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"

    def run(
        self,
        inlet: str,
        rate: float,
        seconds: float,
        patience: float = 1.5,
        mark: Callable[[], None] = lambda: None,
    ) -> tuple[int, list[float]]:
        """Returns how many were sent, and the delay of each that arrived intact.

        `mark` is called before the first is sent, and after the last.
        """
        count, filler = round(rate * seconds / 8 / DATAGRAM), os.urandom(DATAGRAM - STAMP.size)
        delays: dict[int, float] = {}
        mark()
        target, started = endpoint(inlet), time.monotonic()
        for number in range(count + 1):
            due = started + (number * seconds / count if number < count else seconds + patience)
            while (left := due - time.monotonic()) > 0:
                self._socket.settimeout(left)
                with suppress(TimeoutError):
                    data = self._socket.recv(2048)
                    if data[STAMP.size :] == filler:
                        seen, sent = STAMP.unpack_from(data)
                        delays.setdefault(seen, time.monotonic() - sent)
            if number < count:
                self._socket.sendto(STAMP.pack(number, time.monotonic()) + filler, target)
            if number == count - 1:
                mark()
        return count, list(delays.values())
