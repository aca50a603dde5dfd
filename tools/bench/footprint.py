"""Measures the C library's code size, RAM and stack on a bare Cortex-M4, built with -Os.

Needs arm-none-eabi-gcc with newlib, and qemu-system-arm.
"""

import argparse
import random
import sys
import tempfile
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

from fountain_codec import BlockEncoder
from fountain_codec.conformance.program import Program
from fountain_codec.conformance.protocol import Breakdown, Mismatch, Session, Word
from fountain_codec.wire.limits import CODE_NAMES
from tools.bench.stream_footprint import WITH_RAPID, WITHOUT_RAPID, measure_reception
from tools.c_build import LIBRARY, TARGETS, Build, BuildError, run

RAM_SIZE = 65536
POLICIES = 3
LARGE_BLOCK = 1000 * 1280
M4 = TARGETS["cortex-m4"]
M4_WITHOUT_RAPID = replace(M4, flags=(*M4.flags, "-DFC_NO_RAPID"))


@dataclass(frozen=True)
class Code:
    text: int  # instructions and constant tables
    variables: int
    imports: list[str]


@dataclass(frozen=True)
class Workspaces:
    """Decoder sizes for 256 symbols of 64 bytes (small) and for 1000 of 1280 (large)."""

    dopings: int
    small_default: int
    small_lean: int
    large_default: int
    large_lean: int


@dataclass(frozen=True)
class Memory:
    stack: int
    image: int
    workspaces: dict[str, Workspaces]


def measure_code(build: Build, sources: Sequence[Path] = LIBRARY) -> Code:
    whole = build.folder / "library.o"
    run("arm-none-eabi-ld", "-r", *build.objects(sources), "-o", whole)
    text, data, bss = map(int, run("arm-none-eabi-size", whole).splitlines()[1].split()[:3])
    imports = run("arm-none-eabi-nm", "--undefined-only", "--just-symbols", whole).split()
    return Code(text, data + bss, imports)


def _ask(device: Session, *command: Word) -> list[int]:
    return [int(word) for word in device.ok(*command)]


def _send_block(device: Session, code: str, seed: int) -> int:
    """Loses one packet in ten, answers the device's requests, and returns the dopings."""
    chance = random.Random(seed)
    data = chance.randbytes(256 * 64)
    encoder = BlockEncoder(data, symbol_size=64, code=code, seed=seed)
    packets = [bytes(packet) for packet in encoder.packets(0, 276) if chance.random() >= 0.1]
    device.ok("decoder", seed % POLICIES, packets[0])
    dopings = 0
    while dopings <= encoder.k:
        for packet in packets:
            device.ok("feed", packet)
        status, content = device.ask("finish")
        if status == "complete" and bytes.fromhex(content) == data:
            return dopings
        if status != "request":
            break
        packets = [bytes(packet) for packet in encoder.answer(bytes.fromhex(content))]
        dopings += len(packets)
    raise Mismatch(f"the device did not decode {code} with seed {seed}")


def measure_memory(build: Build) -> Memory:
    """Plays the sender for tests/embed/cortex_m4/firmware.c, with every code and policy."""
    image = build.program("cortex_m4/firmware", f"-Wl,--defsym=RAM_SIZE={RAM_SIZE}")
    with closing(Program(build.target.command(image), timeout=60)) as program:
        device, workspaces = Session(program.exchange), {}
        for number, code in CODE_NAMES.items():
            dopings = sum(_send_block(device, code, seed) for seed in range(2 * POLICIES))
            workspaces[code] = Workspaces(dopings, *_ask(device, "sizes", number))
        stack, ram = _ask(device, "memory")
        program.finish()
    return Memory(stack, ram, workspaces)


def main(parser: argparse.ArgumentParser) -> int:
    parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        build = Build(M4, Path(folder))
        try:
            code, memory = measure_code(build), measure_memory(build)
            lean = measure_code(Build(M4_WITHOUT_RAPID, Path(folder, "lean")))
            streams = {
                name: measure_reception(Build(target, Path(folder, name)), "rapid")
                for name, target in (("with rapid", WITH_RAPID), ("FC_NO_RAPID", WITHOUT_RAPID))
            }
        except (BuildError, Breakdown, Mismatch, OSError) as error:
            print(error, file=sys.stderr)
            return 1
    print(f"code and tables      {code.text:,} bytes")
    print(f"  with FC_NO_RAPID   {lean.text:,} bytes")
    print(f"static variables     {code.variables:,} bytes")
    print(f"needs from outside   {', '.join(code.imports)}")
    print(f"deepest stack        {memory.stack:,} bytes, the test program's included")
    print(f"RAM of the image     {memory.image:,} bytes: workspace, buffers and stack")
    print("\ndecoder workspace    256 x 64 bytes        1000 x 1280 bytes, in blocks")
    print(f"{'':17}{'default':>11}{'lean':>8}{'default':>14}{'lean':>7}")
    for name, sizes in memory.workspaces.items():
        print(
            f"{name:17}{sizes.small_default:11,}{sizes.small_lean:8,}"
            f"{sizes.large_default / LARGE_BLOCK:14.2f}{sizes.large_lean / LARGE_BLOCK:7.2f}"
        )
    print("\nlive receiver        code of the image     RAM   stack")
    for name, stream in streams.items():
        print(f"{name:21}{stream.code:17,}{stream.image:8,}{stream.stack:8,}")
    return 0
