"""The C receiver example, fed real video by `fcodec send` over lossy links."""

import re
import subprocess

import pytest

from tools.c_build import run
from tools.live_rig import ANY_PORT, PATIENCE, Channel, Rig, endpoint, free_address

LOSSY = Channel(loss=0.15, burst=4)


@pytest.fixture(scope="module")
def video(ffmpeg, tmp_path_factory):
    path = tmp_path_factory.mktemp("video") / "video.ts"
    source = ("-f", "lavfi", "-i", "testsrc2=size=320x240:rate=25:duration=3")
    run(ffmpeg, *source, "-c:v", "libx264", "-preset", "ultrafast", "-b:v", "1M", path)
    return path


def broadcast(receiver, video, *flags, has_repair=True):
    """The receiver's exit status and output, and its counts of blocks lost and symbols doped."""
    with Rig() as rig, video.open("rb") as source, (rig.folder / "out").open("w+b") as sink:
        service = free_address()
        repair = endpoint(rig.relay(ANY_PORT, service, Channel(), 1).address) if has_repair else ()
        address = free_address()
        process = rig.start(
            receiver, *endpoint(address), *repair, stdout=sink, stderr=subprocess.PIPE
        )
        assert process.stderr.readline() == b"listening\n"
        link = rig.relay(ANY_PORT, address, LOSSY)
        rig.fcodec(
            *("send", "-", link.address, "--repair-listen", service),
            *("--rate", "4M", "--linger", "30s", "--repair-window", "30s", *flags),
            stdin=source,
        )
        summary = process.communicate(timeout=PATIENCE)[1].decode()
        sink.seek(0)
        lost, doped = map(int, re.search(r"(\d+) lost, (\d+) symbols doped", summary).groups())
        return process.returncode, sink.read(), lost, doped


@pytest.mark.parametrize(
    "flags",
    [
        "--code systematic --overhead 5%",
        "--code soliton --overhead 5%",
        "--code systematic --overhead 0% -k 4",  # whole blocks are lost, and need open requests
    ],
)
def test_repair_brings_the_video_through_exactly(flags, install, video):
    receiver = install("shared") / "bin" / "receiver"
    status, output, lost, doped = broadcast(receiver, video, *flags.split())
    assert (status, lost) == (0, 0)
    assert doped > 10
    assert output == video.read_bytes()


def test_without_repair_the_same_link_loses_video(install, video):
    receiver = install("shared") / "bin" / "receiver"
    status, output, lost, doped = broadcast(receiver, video, "--overhead", "5%", has_repair=False)
    assert (status, doped) == (3, 0)
    assert lost > 0
    assert len(output) < video.stat().st_size
