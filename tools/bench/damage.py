"""Damages packet files as disks and copies do, beside par2, and times the way back.

Each tool adds about 12.5% to the same file. A piece or the sectors are zeroed in all that the tool
stores, which for par2 is the file followed by its recovery files. Every result is compared with the
source. Times are those of whole processes, with the files in the page cache.
"""

import argparse
import filecmp
import os
import random
import shutil
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from tools.bench.files import FCODEC, Cost, run, write_noise

Spans = Callable[[int], Iterable[tuple[int, int]]]  # the start and size of each, by total size


def piece(share: float, where: float, total: int) -> list[tuple[int, int]]:
    size = int(total * share)
    return [(int((total - size) * where), size)]


def sectors(share: float, size: int, total: int) -> list[tuple[int, int]]:
    starts = range(0, total, size)
    return [(start, size) for start in sorted(random.sample(starts, int(len(starts) * share)))]


DAMAGE: dict[str, Spans] = {
    "7% at the head": partial(piece, 0.07, 0),
    "7% in the middle": partial(piece, 0.07, 0.5),
    "7% at the tail": partial(piece, 0.07, 1),
    "10% in the middle": partial(piece, 0.1, 0.5),
    "3% as 4 KiB sectors": partial(sectors, 0.03, 2**12),
    "3% as 64 KiB sectors": partial(sectors, 0.03, 2**16),
}


def copy_damaged(files: list[Path], folder: Path, spans: Spans, cut: bool) -> None:
    """The files count as one medium. The spans are zeroed, or `cut` out."""
    lost, base = list(spans(sum(file.stat().st_size for file in files))), 0
    for file in files:
        size = file.stat().st_size
        with file.open("rb") as source, (folder / file.name).open("wb") as target:
            for start, count in [*lost, (base + size, 0)]:
                start, stop = (min(size, max(0, at - base)) for at in (start, start + count))
                while left := start - source.tell():
                    target.write(source.read(min(left, 2**22)))
                source.seek(stop)
                target.seek(0 if cut else stop - start, os.SEEK_CUR)
            target.truncate()
        base += size


class Fcodec:
    def __init__(self, *flags: str) -> None:
        self.name, self._flags = " ".join(["fcodec", *flags]), flags

    def protect(self, source: Path) -> tuple[Cost, list[Path]]:
        packets = source.with_name("source.fc")
        return run(*FCODEC, "encode", source, "-o", packets, *self._flags), [packets]

    def restore(self, folder: Path) -> Cost:
        return run(*FCODEC, "decode", folder / "source.fc")


class Par2:
    name = "par2"

    def protect(self, source: Path) -> tuple[Cost, list[Path]]:
        cost = run("par2", "create", "-qq", "-r12", source)
        return cost, [source, *sorted(source.parent.glob("*.par2"))]

    def restore(self, folder: Path) -> Cost:
        return run("par2", "repair", "-qq", min(folder.glob("*.par2")))


def measure(tool: Fcodec | Par2, source: Path, args: argparse.Namespace) -> None:
    costs, files = [], [source]
    for _ in range(args.rounds):
        for file in set(files) - {source}:
            file.unlink()
        cost, files = tool.protect(source)
        costs.append(cost)
    growth = sum(file.stat().st_size for file in files) / source.stat().st_size - 1
    print(f"\n{tool.name}: {growth:.1%} larger")
    show("protect", costs)
    for name, spans in {"no damage": lambda _: [], **DAMAGE}.items():
        for cut in (False, True) if args.cut and name in DAMAGE else (False,):
            costs = []
            for _ in range(args.rounds):
                with tempfile.TemporaryDirectory(dir=source.parent) as folder:
                    copy_damaged(files, Path(folder), spans, cut)
                    costs += restored(tool, Path(folder), source)
            show(f"{name}{', cut out' * cut}", costs, f"{len(costs)} of {args.rounds} restored")
    for file in set(files) - {source}:
        file.unlink()


def restored(tool: Fcodec | Par2, folder: Path, source: Path) -> list[Cost]:
    try:
        cost = tool.restore(folder)
    except SystemExit as failure:
        if isinstance(tool, Fcodec) and "missing" not in str(failure):
            raise
        return []
    filecmp.clear_cache()
    if not filecmp.cmp(folder / source.name, source, shallow=False):
        raise SystemExit(f"{tool.name}: wrong output")
    return [cost]


def show(name: str, costs: list[Cost], note: str = "") -> None:
    figures = ""
    if costs:
        wall, cpu = ([getattr(c, field) for c in costs] for field in ("seconds", "cpu_seconds"))
        figures = f"{min(wall):6.2f}-{max(wall):.2f} s, CPU {min(cpu):.2f}-{max(cpu):.2f} s, "
        figures += f"{max(cost.megabytes for cost in costs):.0f} MB"
    print(f"  {name:30}{note:18}{figures}", flush=True)


def main(parser: argparse.ArgumentParser) -> None:
    tools: dict[str, Fcodec | Par2]
    tools = {"plain": Fcodec(), "spread": Fcodec("--spread"), "par2": Par2()}
    parser.add_argument("--megabytes", type=int, default=50)
    parser.add_argument("--tools", nargs="+", choices=tools, default=list(tools))
    parser.add_argument("--cut", action="store_true", help="also cut the lost bytes out")
    parser.add_argument("--folder", help="with room for 4.3 times the file")
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    if "par2" in args.tools and not shutil.which("par2"):
        parser.error("par2 is not installed: leave it out of --tools")
    random.seed(0)
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        source = write_noise(Path(folder, "source"), args.megabytes)
        for name in args.tools:
            measure(tools[name], source, args)
