"""Plays a lossy live stream to tests/embed/cortex_m4/stream_firmware.c, and serves its repairs."""

import random
from contextlib import closing
from dataclasses import dataclass, replace

from fountain_codec._core import lib
from fountain_codec.conformance.program import Program
from fountain_codec.conformance.protocol import Mismatch, Session, Word, to_bytes
from fountain_codec.stream import BlockStore, RepairService, StreamEncoder
from tools.c_build import TARGETS, Build, run

RAM_SIZE = 96 * 1024
STEP = 0.01  # between datagrams of 1316 bytes, which makes 1 Mbit/s; also the round trip
LOSS = 0.1
# As firmware is built: the linker drops what a receiver does not call.
WITH_RAPID = replace(
    TARGETS["cortex-m4"],
    flags=(*TARGETS["cortex-m4"].flags, "-flto"),
)
WITHOUT_RAPID = replace(WITH_RAPID, flags=(*WITH_RAPID.flags, "-DFC_NO_RAPID"))


@dataclass(frozen=True)
class Reception:
    code: int  # of the whole image: start-up, the test program and libc too
    stack: int
    image: int
    recovered: int
    doped: int


def measure_reception(build: Build, code: str, seconds: int = 3) -> Reception:
    image = build.program(
        "cortex_m4/stream_firmware", f"-Wl,--gc-sections,--defsym=RAM_SIZE={RAM_SIZE}"
    )
    chance, store = random.Random(0), BlockStore()
    encoder, service = StreamEncoder(code, store=store, stream=1), RepairService(store)
    sent = [chance.randbytes(1316) for _ in range(round(seconds / STEP))]
    played: list[bytes] = []
    replies: list[bytes] = []
    with closing(Program(build.target.command(image), timeout=60)) as program:
        device = Session(program.exchange)
        for step in range(len(sent) + 100):
            now = step * STEP
            packets = encoder.feed(sent[step], now) if step < len(sent) else encoder.finish(now)
            commands: list[list[Word]] = [["repair", reply] for reply in replies]
            commands += [["broadcast", packet] for packet in packets + encoder.tick(now)]
            replies = []
            for name, *rest in [item for item in commands if chance.random() >= LOSS] + [["tick"]]:
                words = device.ok(name, round(now * 1e6), *rest)
                for kind, data in zip(
                    map(int, words[::2]), map(to_bytes, words[1::2]), strict=True
                ):
                    if kind == lib.FC_STREAM_DATAGRAM:
                        played.append(data)
                    elif kind == lib.FC_STREAM_MESSAGE:
                        replies += [reply for reply, _ in service.feed(data, "device", now)]
        figures = [int(word) for word in device.ok("report")]
        program.finish()
    if played != sent:
        raise Mismatch(f"the device played {len(played)} of {len(sent)} datagrams, or wrong ones")
    return Reception(int(run("arm-none-eabi-size", image).splitlines()[1].split()[0]), *figures)
