"""What the real commands say when a stream is not as it should be."""

import socket
import time
from dataclasses import replace

import pytest

from fountain_codec import PacketBatch
from fountain_codec.files.encoder.file_encoder import FileEncoder
from fountain_codec.files.encoder.options import EncodeOptions
from fountain_codec.net.receiving.file_reception import file_stream
from fountain_codec.stream import StreamEncoder
from fountain_codec.wire import messages
from fountain_codec.wire.errors import NEWER_RELEASE
from fountain_codec.wire.packet import Kind, crc32c
from tests.marks import slow_after
from tests.net.helpers import noise
from tools.bench.rigs.live import ANY_PORT, endpoint, free_address


def play(packets, address, pause=0.0):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        for packet in packets:
            sock.sendto(packet, endpoint(address))
            time.sleep(pause)


def live_packets(code="systematic"):
    encoder = StreamEncoder(code)
    return encoder.feed_many([noise(1000, n) for n in range(20)], 0) + encoder.finish(0.05)


def file_packets(folder):
    (folder / "original").write_bytes(noise(20_000))
    with (folder / "original").open("rb") as file:
        packer = FileEncoder(file, EncodeOptions(), 0)
        packets = [packet for batch in packer.batches() for packet in batch]
    return [packer.manifest.to_bytes(), *packets]


def from_later_release(data, field):
    packet = messages.parse(data)
    if field == "version":
        body = bytes([data[0] + 1]) + data[1:-4]
        return body + crc32c(body).to_bytes(4, "big")
    return replace(packet, code=15).to_bytes() if packet.kind == Kind.CODED else data


def test_a_restart_after_a_cut_is_a_gap(rig):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", output := rig.folder / "out")
    cut = StreamEncoder().feed_many([b"old"] * 100, 0)[:10]
    play(cut, receiver.address)
    receiver.expect("receiving a live stream")
    (source := rig.folder / "in").write_bytes(b"new")
    with source.open("rb") as file:
        rig.fcodec("send", "-", receiver.address, stdin=file).finish()
    stats = receiver.finish(3)
    assert output.read_bytes() == b"old" * 10 + b"new"
    assert (stats["complete"], stats["restarts"]) == (False, 1)
    assert "the sender restarted 1 time" in receiver.messages
    assert "overhead" not in receiver.messages


@pytest.mark.parametrize("field", slow_after(1, ["code", "version"]))
@pytest.mark.parametrize("content", ["live", "file"])
def test_packets_of_a_later_release_are_called_so(rig, content, field):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", rig.folder / "out", "--idle-timeout", "1s")
    packets = live_packets("soliton") if content == "live" else file_packets(rig.folder)
    play([from_later_release(packet, field) for packet in packets], receiver.address)
    assert receiver.finish(3)["unknown"] >= 10
    assert NEWER_RELEASE in receiver.messages.splitlines()[-1]
    assert "overhead" not in receiver.messages


def test_noise_is_not_taken_for_a_later_release(rig):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", rig.folder / "out", "--idle-timeout", "1s")
    play([noise(200, n) for n in range(20)], receiver.address)
    assert receiver.finish(3)["rejected"] == 20
    assert NEWER_RELEASE not in receiver.messages and "no stream arrived" in receiver.messages


def test_the_busiest_stream_decides_between_a_file_and_a_live_stream(tmp_path):
    live, file = live_packets(), file_packets(tmp_path)
    assert file_stream(PacketBatch(file[:2] + live)) is None
    assert file_stream(PacketBatch(live[:2] + file)) == messages.parse(file[0]).stream


@pytest.mark.parametrize(("size", "notices"), [(1472, 1), (1316, 0)])
def test_datagrams_that_need_two_packets_name_pkt_size(rig, size, notices):
    sender = rig.fcodec("send", ANY_PORT, free_address(), "--idle-timeout", "300ms")
    play([bytes(size)] * 5, sender.address, 0.002)
    sender.finish()
    assert sender.messages.count("pkt_size=1316") == notices


def test_a_rate_with_no_room_for_parity_carries_the_source_and_says_so(rig):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", output := rig.folder / "out")
    sender = rig.fcodec(
        *("send", ANY_PORT, receiver.address, "--rate", "2.2M", "--overhead", "200%"),
        *("--idle-timeout", "1s"),
    )
    datagrams = [noise(1316, n) for n in range(250)]
    play(datagrams, sender.address, 1316 * 8 / 2e6)
    assert sender.finish()["dropped"] == 0 and "parity is left out" in sender.messages
    receiver.finish()
    assert output.read_bytes() == b"".join(datagrams)
