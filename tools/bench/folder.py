"""Fifty files of 0 bytes to 50 MB cross a one-way lossy link into a folder, on loopback."""

import argparse
import filecmp
import random
import time
from pathlib import Path

from tools.bench.rigs.live import ANY_PORT, Rig, resident_bytes
from tools.bench.table import print_table

SIZES = [0, *(round(50e6 ** (n / 48)) for n in range(49))]


def cross(rig: Rig, source: Path, loss: str, passes: int, rate: str) -> dict[str, str]:
    out, names, counts = rig.new_path(""), [path.name for path in source.iterdir()], []
    receiver = rig.fcodec("recv", ANY_PORT, "-o", f"{out}/", "--keep-listening")
    link = rig.fcodec("channel", ANY_PORT, "-o", receiver.address, "--loss", loss)
    started = time.monotonic()
    for turn in range(1, passes + 1):
        rig.fcodec("send", f"{source}/.", link.address, "--rate", rate).finish(timeout=3600)
        receiver.expect(f"(?s)(the broadcast is over.*){{{turn}}}")
        counts.append(len(filecmp.cmpfiles(source, out, names, shallow=False)[0]))
    seconds = time.monotonic() - started
    peak = resident_bytes(receiver.process, peak=True)
    forward = link.interrupt()["forward"]
    receiver.interrupt(0, 3)
    return {
        "loss": f"{forward['lost'] / forward['packets']:.1%}",
        "identical files after each pass": ", ".join(map(str, counts)),
        "time": f"{seconds:.0f} s",
        "receiver's peak memory": f"{peak / 1e6:.0f} MB",
    }


def main(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rate", default="50M")
    rate = parser.parse_args().rate
    with Rig() as rig:
        (source := rig.folder / "source").mkdir()
        for n, size in enumerate(random.Random(0).sample(SIZES, len(SIZES))):
            (source / f"{n:02}.bin").write_bytes(random.Random(n).randbytes(size))
        print(f"{len(SIZES)} files, {sum(SIZES) / 1e6:.0f} MB\n")
        print_table(cross(rig, source, *case, rate) for case in (("5%", 1), ("25%", 2)))
