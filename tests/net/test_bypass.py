"""The commands leave a plain stream to C. Whatever C hands back must go on where it stopped."""

import os
import subprocess

import pytest

from fountain_codec.net.loop import pipes
from fountain_codec.net.udp import address, sockets
from fountain_codec.stream import StreamEncoder
from tests.marks import slow_after
from tests.net.helpers import noise
from tests.net.test_notices import play
from tools.bench.rigs.live import ANY_PORT, PATIENCE, Channel


@pytest.mark.parametrize(
    "flags",
    slow_after(1, ["--overhead 5%", "--overhead 300%", "--code soliton --block-time 300ms"]),
)
def test_bursts_and_repairs_keep_every_datagram_in_its_place(rig, flags):
    sent = [noise([1316, 0, 9000, 1316, 40][n % 5], n) for n in range(400)]
    with sockets.listen(address.parse(ANY_PORT)) as own:
        own.settimeout(PATIENCE)
        sink, patient = sockets.local_address(own), ("--latency", "10s")
        chain = rig.chain(ANY_PORT, sink, Channel(0.1), tuple(flags.split()), patient)
        for start in range(0, len(sent), 100):
            play(sent[start : start + 100], chain.sender.address, 0.001)
            assert [own.recv(65_535) for _ in range(100)] == sent[start : start + 100]
    assert chain.sender.interrupt()["bytes_in"] == sum(map(len, sent))
    assert chain.receiver.finish()["complete"]


def test_a_pipe_that_fills_and_noise_between_packets_lose_nothing(rig):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", "-", stdout=subprocess.PIPE)
    encoder, sent = StreamEncoder(), [noise(1301, n) for n in range(2 * pipes.WIDE // 1301)]
    for start in range(0, len(sent), 40):
        packets = encoder.feed_many(sent[start : start + 40], 0)
        play([*packets[:20], b"noise", *packets[20:]], receiver.address)
        receiver.expect("receiving a live stream")
        play([b"noise"], receiver.address, 0.02)
    play(encoder.finish(0), receiver.address)
    assert receiver.process.stdout.readall() == b"".join(sent)
    assert receiver.finish()["rejected"] == 2 * len(range(0, len(sent), 40))


def test_a_pipe_that_pauses_after_a_large_write_does_not_block_the_sender(rig):
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as pipe:
        receiver = rig.fcodec("recv", ANY_PORT, "-o", output := rig.folder / "out")
        sender = rig.fcodec("send", "-", receiver.address, "--idle-timeout", "300ms", stdin=source)
        pipe.write(data := noise(60_000))
        sender.finish()
    receiver.finish()
    assert output.read_bytes() == data
