"""Shows fountain_codec at work on a video: live across a lossy link, and then as a file."""

import argparse
import asyncio
import hashlib
import io
import subprocess
import sys
import zlib
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

try:
    import av
    import imageio_ffmpeg
    from PIL import Image, ImageDraw, ImageFont
except ImportError as error:
    sys.exit(f'the demo needs {error.name}: run pip install ".[video]" in the project folder')

from fountain_codec import files
from fountain_codec.link import Faults
from fountain_codec.net import Receiver, ReceiverStats, Sender, SenderStats
from fountain_codec.net.relay import Relay
from fountain_codec.net.udp import address, sockets
from fountain_codec.net.udp.chunker import TS_DATAGRAM

SECONDS, WIDTH, HEIGHT = 5, 640, 360
LINK = Faults(loss=0.05, delay=0.02)
ANY_PORT = address.Address("127.0.0.1", 0)


@dataclass
class Live:
    protected: bytes
    unprotected: bytes
    sent: SenderStats
    received: ReceiverStats


def make_video(path: Path) -> None:
    subprocess.run(
        [
            *(imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", "-y", "-f", "lavfi"),
            *("-i", f"testsrc2=size={WIDTH}x{HEIGHT}:rate=30:duration={SECONDS}"),
            *("-c:v", "libx264", "-preset", "veryfast", "-tune", "zerolatency", "-g", "30"),
            *("-b:v", "2M", "-f", "mpegts", f"file:{path}"),
        ],
        check=True,
    )


async def in_real_time(video: bytes) -> AsyncIterator[bytes]:
    loop = asyncio.get_running_loop()
    started = loop.time()
    for start in range(0, len(video), TS_DATAGRAM):
        await asyncio.sleep(started + SECONDS * start / len(video) - loop.time())
        yield video[start : start + TS_DATAGRAM]


async def send_plain(video: bytes) -> bytes:
    """Ordinary UDP across the link."""
    loop, arrived = asyncio.get_running_loop(), []
    with sockets.listen(ANY_PORT) as player:
        link = Relay(ANY_PORT, sockets.local_address(player), LINK, LINK)
        relaying = asyncio.ensure_future(link.run())
        loop.add_reader(player, lambda: arrived.extend(sockets.drain(player)))
        with sockets.connect(link.address) as camera:
            async for datagram in in_real_time(video):
                camera.send(datagram)
        await asyncio.sleep(0.5)
        loop.remove_reader(player)
        link.stop()
        await relaying
    return b"".join(arrived)


async def send_live(video: bytes) -> Live:
    """The paper's code and doping across the link, beside plain UDP across another like it."""
    with sockets.listen(ANY_PORT) as probe:  # the ring of four has to start somewhere
        service = sockets.local_address(probe)
    repair_path = Relay(ANY_PORT, service, LINK, LINK, seed=1)
    arrived: list[bytes] = []
    receiver = Receiver(
        str(ANY_PORT), arrived.append, latency=1.0, repair=str(repair_path.address), idle_timeout=10
    )
    link = Relay(ANY_PORT, address.parse(receiver.address), LINK, LINK)
    sender = Sender(
        in_real_time(video),
        str(link.address),
        code="soliton",
        overhead=0.15,
        block_time=0.5,
        repair_listen=str(service),
        linger=1.0,
    )
    relaying = asyncio.gather(link.run(), repair_path.run())
    sent, received, plain = await asyncio.gather(sender.run(), receiver.run(), send_plain(video))
    link.stop()
    repair_path.stop()
    await relaying
    return Live(b"".join(arrived), plain, sent, received)


def frames(video: bytes) -> Iterator[av.VideoFrame]:
    """What a player would show: it carries on past whatever it cannot decode."""
    with av.open(io.BytesIO(video), "r", format="mpegts") as container:
        stream = container.streams.video[0]
        for packet in container.demux(stream):
            with suppress(av.FFmpegError):
                yield from stream.decode(packet)


def fingerprints(video: bytes) -> dict[int, int]:
    """A checksum of each frame's pixels, by its time."""
    return {frame.pts or 0: zlib.crc32(frame.to_ndarray().tobytes()) for frame in frames(video)}


def draw(panels: dict[str, bytes], time: int, path: Path) -> None:
    margin, band = 12, 44
    size = len(panels) * (WIDTH + margin) + margin, HEIGHT + band + margin
    picture = Image.new("RGB", size, "white")
    pen, font = ImageDraw.Draw(picture), ImageFont.load_default(20)
    for place, (title, video) in enumerate(panels.items()):
        left = margin + place * (WIDTH + margin)
        pen.text((left, margin), title, "black", font)
        frame = min(frames(video), key=lambda frame: abs((frame.pts or 0) - time))
        picture.paste(Image.fromarray(frame.to_ndarray(format="rgb24")), (left, band))
    picture.save(path)


def show_live(original: Path) -> bool:
    video = original.read_bytes()
    print(f"1. Live: {SECONDS} s of H.264 over UDP, 5% loss each way, 40 ms round trip", flush=True)
    if sys.platform == "win32":
        print("   Left out: sending and receiving need Linux or macOS, not Windows")
        return True
    live = asyncio.run(send_live(video))
    truth, panels = fingerprints(video), {}
    for name, title, arrived in (
        ("unprotected", "No protection", live.unprotected),
        ("protected", "Soliton code with doping", live.protected),
    ):
        original.with_name(f"{name}.ts").write_bytes(arrived)
        intact = (
            f"{len(fingerprints(arrived).items() & truth.items())} of {len(truth)} frames intact"
        )
        outcome = "identical" if arrived == video else f"{1 - len(arrived) / len(video):.1%} lost"
        print(f"   {title + ':':26}{intact}, bytes {outcome}")
        panels[f"{title}, 5% loss: {intact}"] = arrived
    assert live.sent.repair
    broadcast, repair = live.sent.bytes_out / len(video), live.sent.repair.bytes_out / len(video)
    print(
        f"   {'The cost:':26}{broadcast - 1:.0%} more bytes broadcast, and {repair:.1%} in repairs "
        f"({live.received.doped} doped symbols)"
    )
    picture = original.with_name("frame.png")
    draw(panels, sorted(truth)[len(truth) // 2], picture)
    print(f"   {'The middle frame of each:':26}{picture}")
    return live.protected == video


def show_file(original: Path) -> bool:
    packets, damaged, patch, result = map(
        original.with_name, ("video.fc", "damaged.fc", "patch.fc", "repaired.ts")
    )
    print("\n2. The same video as a file, with more loss than its 10% overhead covers")
    encoded = files.encode_file(original, packets, overwrite=True)
    lost = files.damage_file(packets, damaged, loss=0.15, overwrite=True).lost
    print(f"   Encoded {encoded.length} bytes as {encoded.packets} packets, and lost {lost}")
    try:
        files.decode_file(damaged, result, overwrite=True)
    except files.MissingData as missing:
        print(f"   Decoding stops with {str(missing).splitlines()[0]}")
        count = files.answer_request(original, missing.request, patch, overwrite=True)
        print(f"   A request of {len(missing.request)} bytes is answered by {count} doped symbols")
        files.decode_file([damaged, patch], result, overwrite=True)
    digests = [hashlib.sha256(path.read_bytes()).hexdigest() for path in (original, result)]
    same = digests[0] == digests[1]
    print(f"   {result} is {'identical' if same else 'DIFFERENT'}: SHA-256 {digests[1][:16]}...")
    return same


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("build", "demo"), metavar="FOLDER")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    make_video(original := folder / "original.ts")
    return 0 if all([show_live(original), show_file(original)]) else 1


if __name__ == "__main__":
    sys.exit(main())
