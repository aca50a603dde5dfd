"""The C examples, with `fcodec` at the other end of lossy links."""

import random
import re
import signal
import socket
import subprocess
import time
from contextlib import suppress

import pytest

from tests.marks import slow_after
from tests.net.test_scorecard import check_contender
from tools.bench.rigs.live import ANY_PORT, PATIENCE, Channel, Rig, endpoint, free_address
from tools.c_build import run

LOSSY = Channel(loss=0.1, burst=4, round_trip=0.01)


@pytest.fixture(scope="module")
def video(ffmpeg, tmp_path_factory):
    path = tmp_path_factory.mktemp("video") / "video.ts"
    source = ("-f", "lavfi", "-i", "testsrc2=size=320x240:rate=25:duration=3")
    run(ffmpeg, *source, "-c:v", "libx264", "-preset", "ultrafast", "-b:v", "1M", path)
    return path


def broadcast(receiver, video, *flags, has_repair=True, channel=LOSSY):
    """The receiver's exit status and output, and its counts of blocks lost and symbols doped."""
    with Rig() as rig, video.open("rb") as source, (rig.folder / "out").open("w+b") as sink:
        service = free_address()
        repair = (
            endpoint(rig.relay(ANY_PORT, service, Channel(round_trip=0.01), 1).address)
            if has_repair
            else ()
        )
        address = free_address()
        process = rig.start(
            receiver, *endpoint(address), *repair, stdout=sink, stderr=subprocess.PIPE
        )
        assert process.stderr.readline() == b"listening\n"
        link = rig.relay(ANY_PORT, address, channel)
        rig.fcodec(
            *("send", "-", link.address, "--repair-listen", service),
            *("--rate", "4M", "--linger", "30s", "--repair-window", "30s", *flags),
            stdin=source,
        )
        summary = process.communicate(timeout=PATIENCE)[1].decode()
        sink.seek(0)
        lost, doped = map(int, re.search(r"(\d+) lost, (\d+) symbols doped", summary).groups())
        return process.returncode, sink.read(), lost, doped


@pytest.mark.slow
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


@pytest.mark.slow
def test_without_repair_the_same_link_loses_video(install, video):
    receiver = install("shared") / "bin" / "receiver"
    status, output, lost, doped = broadcast(receiver, video, "--overhead", "5%", has_repair=False)
    assert (status, doped) == (3, 0)
    assert lost > 0
    assert len(output) < video.stat().st_size


@pytest.mark.slow
def test_a_stream_with_no_overhead_and_no_loss_plays(install, video):
    receiver, perfect = install("shared") / "bin" / "receiver", Channel(loss=0)
    outcome = broadcast(receiver, video, "--overhead", "0%", has_repair=False, channel=perfect)
    assert outcome == (0, video.read_bytes(), 0, 0)


@pytest.mark.parametrize(
    ("in_c", "kind"),
    slow_after(1, [("sender receiver", "static"), ("sender", "shared"), ("receiver", "shared")]),
)
def test_datagram_boundaries_survive_loss(in_c, kind, install):
    programs, chance = install(kind) / "bin", random.Random(0)
    sent = [chance.randbytes(chance.choice([0, 12, 172, 1316, 3000])) for _ in range(150)]
    with Rig() as rig, socket.socket(type=socket.SOCK_DGRAM) as own:
        own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        own.bind(("127.0.0.1", 0))
        source, address, service = (free_address() for _ in range(3))
        sink = f"udp://127.0.0.1:{own.getsockname()[1]}"
        link = rig.relay(ANY_PORT, address, LOSSY).address

        def start(name, addresses, *command):
            if name not in in_c:
                job = rig.fcodec(*command)
                job.expect("listening on|sending to" if name == "receiver" else "sending to")
                return job.process
            words = [word for item in addresses for word in endpoint(item)]
            process = rig.start(programs / name, *words, stderr=subprocess.PIPE)
            assert process.stderr.readline() == b"listening\n"
            return process

        receiver = start(
            "receiver", (address, service, sink), "recv", address, "-o", sink, "--repair", service
        )
        sender = start(
            "sender", (source, link, service), "send", source, link, "--repair-listen", service
        )
        arrived = []
        own.setblocking(False)
        for datagram in sent:
            own.sendto(datagram, endpoint(source))
            time.sleep(0.005)
            with suppress(BlockingIOError):
                while True:
                    arrived.append(own.recv(65_535))
        sender.send_signal(signal.SIGINT)
        own.settimeout(10)
        arrived += [own.recv(65_535) for _ in range(len(sent) - len(arrived))]
        assert (receiver.wait(PATIENCE), sender.wait(PATIENCE)) == (0, 0)
    assert arrived == sent


@pytest.mark.slow
def test_the_examples_are_a_contender_on_the_scorecard(install, capsys):
    check_contender("C", capsys, "--examples", str(install("shared") / "bin"))
