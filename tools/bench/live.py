"""Measures `fcodec send` and `recv`: real processes and real sockets, on loopback.

video       H.264 from ffmpeg across lossy links, compared byte for byte
delay       what `systematic` adds when nothing is lost
throughput  CPU time at 5% loss, beside the release in tools/release.py (Linux)
memory      resident memory during a long run (Linux)
"""

import argparse
import hashlib
import os
import random
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

from tools.bench.rigs.live import (
    ANY_PORT,
    DATAGRAM,
    LOSSY_FCODEC,
    Channel,
    Command,
    Probe,
    Rig,
    cpu_seconds,
    free_address,
    resident_bytes,
)
from tools.bench.table import print_table
from tools.release import ROOT, install_release

Rows = Iterator[dict[str, str]]

CODES = ("systematic", "soliton")
CHANNELS = (Channel(0.05), Channel(0.05, burst=8), Channel(0.10))
POURED = 300e6  # bit/s, which the release can carry too


def make_clip(path: Path, rate: float) -> None:
    """Two seconds of H.264 with enough noise to need the whole rate."""
    subprocess.run(
        [
            *(ffmpeg(), "-v", "error", "-f", "lavfi", "-i", "testsrc2=s=960x540:r=30:d=2"),
            *("-vf", "noise=alls=30:allf=t", "-c:v", "libx264", "-preset", "ultrafast"),
            *("-b:v", f"{rate:.0f}", "-maxrate", f"{rate:.0f}", "-bufsize", f"{rate / 4:.0f}"),
            *("-g", "30", str(path)),
        ],
        stdin=subprocess.DEVNULL,
        check=True,
    )


def ffmpeg() -> str:
    import imageio_ffmpeg

    return str(imageio_ffmpeg.get_ffmpeg_exe())


def carry_video(
    clip: Path, seconds: float, code: str, channel: Channel, seed: int, latency: str = "500ms"
) -> dict[str, str]:
    """ffmpeg plays the clip in a loop, in real time, into `fcodec send`."""
    with Rig() as rig:
        output = rig.folder / "received.ts"
        send = "--code", code, "--overhead", "15%"
        chain = rig.chain("-", output, channel, send, ("--latency", latency), seed=seed)
        player = rig.start(
            *(ffmpeg(), "-v", "error", "-re", "-stream_loop", -1, "-i", clip, "-t", seconds),
            *("-c", "copy", "-f", "mpegts", "-"),
            stdout=subprocess.PIPE,
        )
        digest, size, inlet = hashlib.sha256(), 0, chain.sender.process.stdin
        assert player.stdout and inlet
        with suppress(BrokenPipeError):  # `finish` will give the cause
            while data := player.stdout.read(2**16):
                digest.update(data)
                size += len(data)
                inlet.write(data)
        inlet.close()
        chain.sender.finish()
        if player.wait():
            raise RuntimeError("ffmpeg failed")
        stats = chain.receiver.finish(0, 3)
        same = hashlib.sha256(output.read_bytes()).digest() == digest.digest()
    return {
        "code": code,
        "Mbit/s": f"{size * 8e-6 / seconds:.1f}",
        "link loss": str(channel),
        "measured": f"{stats['loss']:.1%}",
        "recovered": str(stats["recovered"]),
        "doped": str(stats["doped"]),
        "lost": str(stats["lost"]),
        "longest wait": f"{stats['delay_max'] * 1e3:.0f} ms",
        "identical": "yes" if same else "NO",
    }


def video(seconds: float = 60) -> Rows:
    with Rig() as rig, ThreadPoolExecutor(len(CHANNELS)) as pool:
        for rate in (2e6, 20e6):
            make_clip(clip := rig.folder / f"{rate:.0f}.mkv", rate)
            for code in CODES:
                runs = [
                    pool.submit(carry_video, clip, seconds, code, channel, random.getrandbits(30))
                    for channel in CHANNELS
                ]
                yield from (run.result() for run in runs)


def delay(seconds: float = 10) -> Rows:
    for rate in (2e6, 20e6):
        with Rig() as rig:
            probe = Probe(rig)
            receiver = rig.fcodec("recv", ANY_PORT, "-o", probe.address)
            sender = rig.fcodec("send", ANY_PORT, receiver.address)
            for path, inlet in (("none", probe.address), ("send and recv", sender.address)):
                count, delays = probe.run(inlet, rate, seconds)
                median, high = np.percentile(delays, [50, 99]) * 1e3
                yield {
                    "Mbit/s": f"{rate / 1e6:g}",
                    "processes between": path,
                    "lost": str(count - len(delays)),
                    "median": f"{median:.2f} ms",
                    "99th percentile": f"{high:.2f} ms",
                }


def pour(
    sender: Command, receiver: Command, rate: float, seconds: float, chore: Callable[[float], None]
) -> tuple[float, bool]:
    """Pipe data through at `rate`. Returns the rate that came out, and whether all was intact."""
    piece = os.urandom(DATAGRAM * 49)
    pieces = max(1, round(rate * seconds / 8 / len(piece)))
    inlet, outlet = sender.process.stdin, receiver.process.stdout
    assert inlet and outlet

    def check() -> tuple[float, bool]:
        with open(outlet.fileno(), "rb", closefd=False) as pipe:
            intact = sum(
                pipe.read(len(piece)) == n.to_bytes(8, "big") + piece[8:] for n in range(pieces)
            )
            return time.monotonic(), not pipe.read() and intact == pieces

    with ThreadPoolExecutor(1) as pool:
        checking, started = pool.submit(check), time.monotonic()
        try:
            for number in range(pieces):
                time.sleep(max(0, started + number * seconds / pieces - time.monotonic()))
                inlet.write(number.to_bytes(8, "big") + piece[8:])
                chore((number + 1) / pieces)
            inlet.close()
            ended, intact = checking.result(timeout=30)
        except BaseException:
            receiver.process.kill()  # or the pool would wait for its reader for ever
            raise
    return pieces * len(piece) * 8 / (ended - started), intact


def throughput(seconds: float = 3) -> Rows:
    """The median of three turns each."""
    release = install_release(ROOT / "build" / "releases")
    for code in CODES:
        turns = [[pour_lossy(code, site, seconds) for site in (release, ROOT)] for _ in range(3)]
        before, now = np.median(turns, axis=0)
        is_intact = np.min(turns, axis=0)[1, 2]
        row = {"code": code}
        for n, name in enumerate(("send", "recv")):
            row[f"{name}: Mbit per CPU second"] = f"{now[n]:.0f}"
            row[f"{name}: times the release's"] = f"{now[n] / before[n]:.1f}"
        yield row | {"identical": "yes" if is_intact else "NO"}


def pour_lossy(code: str, site: Path, seconds: float) -> tuple[float, float, bool]:
    """With the package in `site`: each end's Mbit per CPU second, and whether all was intact."""
    with Rig() as rig:
        service, where = free_address(), {"PYTHONPATH": str(site)}
        repair = rig.relay(ANY_PORT, service, Channel()).address
        receiver = rig.fcodec(
            *("recv", free_address(), "-o", "-", "--repair", repair),
            program=(LOSSY_FCODEC,),
            stdout=subprocess.PIPE,
            env=where,
            cwd=rig.folder,
        )
        sender = rig.fcodec(
            *("send", "-", receiver.address, "--code", code, "--rate", "600M"),
            *("--repair-listen", service),
            stdin=subprocess.PIPE,
            env=where,
            cwd=rig.folder,
        )
        sender.expect("sending to")
        ends = sender.process, receiver.process
        used = [-cpu_seconds(end) for end in ends]

        def note(done: float) -> None:
            if done == 1:
                used[:] = [was + cpu_seconds(end) for was, end in zip(used, ends, strict=True)]

        _, intact = pour(sender, receiver, POURED, seconds, note)
        receiver.finish(0, 3)
    return POURED * seconds / used[0] / 1e6, POURED * seconds / used[1] / 1e6, intact


def memory(seconds: float = 600) -> Rows:
    with ThreadPoolExecutor(len(CODES)) as pool:
        for rows in pool.map(soak, CODES, [seconds] * len(CODES)):
            yield from rows


def soak(code: str, seconds: float) -> list[dict[str, str]]:
    marks = [0.1, 0.25, 0.5, 0.75, 1.0]
    rows = [{"code": code, "process": name} for name in ("send", "recv")]
    with Rig() as rig:
        chain = rig.chain("-", "-", Channel(burst=8), ("--code", code), stdout=subprocess.PIPE)

        def note(done: float) -> None:
            while marks and done >= marks[0]:
                heading = f"at {marks.pop(0) * seconds:g} s"
                for row, job in zip(rows, (chain.sender, chain.receiver), strict=True):
                    row[heading] = f"{resident_bytes(job.process) / 1e6:.1f} MB"

        pour(chain.sender, chain.receiver, 20e6, seconds, note)
        lost = chain.receiver.finish(0, 3)["lost"]
    return [row | {"symbols lost": str(lost)} for row in rows]


def main(parser: argparse.ArgumentParser) -> int:
    benchmarks: dict[str, Callable[..., Rows]] = {
        run.__name__: run for run in (video, delay, throughput, memory)
    }
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--seconds", type=float, help="length of each run")
    args = parser.parse_args()
    if args.seconds is not None and not 1 <= args.seconds <= 86_400:
        parser.error("--seconds must be from 1 to 86400")
    rows = print_table(benchmarks[args.benchmark](*filter(None, [args.seconds])))
    return int(any("NO" in row.values() for row in rows))
