"""Times `fcodec encode` and `decode` on a RAM disk, beside copying and hashing the same file.

Every command is a process of its own, so start-up counts. Decoding follows 5% packet loss, and
every result is compared with the source. The folder needs room for 4.3 times the file.
"""

import argparse
import filecmp
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

FCODEC = [sys.executable, "-m", "fountain_codec"]
# One pass, hashing each piece while it is in the cache: quicker than cp and then sha256sum.
COPY_AND_HASH = """
import hashlib, sys
digest, buffer = hashlib.sha256(), memoryview(bytearray(2**20))
with open(sys.argv[1], "rb", 0) as source, open(sys.argv[2], "wb", 0) as target:
    while count := source.readinto(buffer):
        digest.update(buffer[:count])
        target.write(buffer[:count])
"""
BASELINE = "copy + SHA-256"


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    cpu_seconds: float
    megabytes: float


def run(*command: object) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], stderr=subprocess.PIPE)
    _, result, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    complaint = process.communicate()[1].decode()
    if os.waitstatus_to_exitcode(result):
        raise SystemExit(f"{command} failed: {complaint}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak / 1e6)


def write_noise(path: Path, megabytes: int) -> Path:
    with path.open("wb") as file:
        for _ in range(megabytes):
            file.write(os.urandom(10**6))
    return path


def measure(folder: Path, megabytes: int, rounds: int) -> dict[str, Cost]:
    """The best of several rounds, in each of which the commands take turns."""
    source, packets, lossy, out = (folder / name for name in ("source", "packets", "lossy", "out"))
    write_noise(source, megabytes)
    # An installed package has its bytecode. Without this, a checkout may compile it at each start.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
    costs: dict[str, list[Cost]] = {}

    def record(name: str, *command: object, result: Path = source) -> None:
        costs.setdefault(name, []).append(run(*command))
        filecmp.clear_cache()
        if not filecmp.cmp(out, result, shallow=False):
            raise SystemExit(f"{name}: wrong output")
        out.unlink()

    run(*FCODEC, "encode", source, "-o", packets)
    run(*FCODEC, "channel", packets, "-o", lossy, "--loss", "5%")
    growth = packets.stat().st_size / source.stat().st_size - 1
    print(f"\n{megabytes} MB; the packet file is {growth:.1%} larger")
    for _ in range(rounds):
        record(BASELINE, sys.executable, "-c", COPY_AND_HASH, source, out)
        for threads in (1, 2):
            flags = ("-o", out, "--threads", threads)
            record(f"encode, threads {threads}", *FCODEC, "encode", source, *flags, result=packets)
            record(f"decode, threads {threads}", *FCODEC, "decode", lossy, *flags)
    run(*FCODEC, "channel", packets, "-o", lossy, "--loss", "15%", "-f")
    packets.unlink()
    record("repair of 15% loss", *FCODEC, "decode", lossy, "-o", out, "--repair-from", source)
    return {name: min(each) for name, each in costs.items()}


def show(costs: dict[str, Cost]) -> None:
    print(f"{'':20}{'seconds':>9}{'CPU':>7}{'/ copy':>8}{'speed-up':>10}{'peak MB':>9}")
    for name, cost in costs.items():
        ratio = cost.seconds / costs[BASELINE].seconds
        gain = f"{costs[name[:-1] + '1'].seconds / cost.seconds:.2f}" if name[-1] == "2" else ""
        print(
            f"{name:20}{cost.seconds:9.2f}{cost.cpu_seconds:7.2f}{ratio:8.2f}{gain:>10}"
            f"{cost.megabytes:9.0f}"
        )


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--megabytes", type=int, default=1000)
    parser.add_argument("--folder", default="/dev/shm" if os.path.isdir("/dev/shm") else None)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    results = []
    for megabytes in (max(1, args.megabytes // 10), args.megabytes):
        with tempfile.TemporaryDirectory(dir=args.folder) as folder:
            results.append(measure(Path(folder), megabytes, args.rounds))
        show(results[-1])
    small, large = results
    print("\nten times the file costs")
    for name in large:
        time_ratio = large[name].seconds / small[name].seconds
        memory_ratio = large[name].megabytes / small[name].megabytes
        print(f"{name:20}{time_ratio:6.1f} times the time{memory_ratio:6.2f} times the memory")
