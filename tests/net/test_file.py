"""Files through the Python API, on real sockets."""

import asyncio
import hashlib
import socket
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from fountain_codec.files import MissingData
from fountain_codec.net import Receiver, Sender
from fountain_codec.net.receiving import file_reception
from fountain_codec.net.udp import address, sockets
from fountain_codec.wire.manifest import Manifest
from fountain_codec.wire.packet import Kind
from tests.net.helpers import KEY, Transfer, noise, run, transfer, until
from tests.net.test_notices import file_packets, play
from tools.bench.rigs.live import ANY_PORT

DATA = noise(600_001)


@pytest.fixture
def original(tmp_path):
    (path := tmp_path / "original").write_bytes(DATA)
    return path


@pytest.fixture
def out(tmp_path):
    (tmp_path / "received").mkdir()
    return tmp_path / "received" / "out"


@pytest.mark.parametrize("size", [0, 1, 1280, 1_280_001])
def test_a_file_survives_loss(size, original, out):
    original.write_bytes(data := noise(size))
    stats = transfer(original, out, loss=0.05, send={"key": KEY}, recv={"key": KEY})
    assert out.read_bytes() == data
    assert stats.complete and stats.sha256 == hashlib.sha256(data).hexdigest()


def test_too_much_loss_leaves_no_file_and_keeps_the_old_one(original, out):
    out.write_bytes(b"old")
    with pytest.raises(MissingData, match="symbols missing"):
        transfer(original, out, loss=0.3, recv={"overwrite": True})
    assert [path.read_bytes() for path in out.parent.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("send", "faults"),
    [
        ({"code": "soliton", "overhead": 0}, {"loss": 0.1}),
        ({"k": 4, "mtu": 576}, {"loss": 0.97, "burst": 60}),  # most blocks lose every packet
    ],
)
def test_the_service_finishes_a_file(original, out, send, faults):
    stats = transfer(original, out, repair=True, send=send, **faults)
    assert out.read_bytes() == DATA and stats.doped


def test_a_web_server_finishes_a_file(original, out):
    handler = partial(SimpleHTTPRequestHandler, directory=original.parent)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/original"
        stats = transfer(original, out, loss=0.3, recv={"repair_from": url})
        server.shutdown()
    assert out.read_bytes() == DATA and stats.doped


def test_stopping_does_not_wait_for_a_silent_web_server(original, out):
    async def main(server):
        url = f"http://127.0.0.1:{server.getsockname()[1]}/original"
        job = Transfer(original, out, loss=0.3, recv={"repair_from": url})
        running = asyncio.ensure_future(job.run())
        with (await asyncio.get_running_loop().sock_accept(server))[0] as connection:
            job.receiver.stop()
            with pytest.raises(MissingData, match="stopped during the repair"):
                await running
            with pytest.raises(BlockingIOError):  # it is still open: no time-out was awaited
                while connection.recv(2**16):
                    pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        run(main(server))
    assert not out.exists()


def test_a_changed_original_is_noticed(original, out, tmp_path):
    (other := tmp_path / "other").write_bytes(DATA[::-1])
    with pytest.raises(ValueError, match="changed"):
        transfer(original, out, loss=0.3, recv={"repair_from": other})
    assert not list(out.parent.iterdir())


def test_a_carousel_serves_a_late_receiver_on_a_bad_link(original, out):
    async def main():
        job = Transfer(original, out, loss=0.6, send={"carousel": True, "k": 100})
        sending = asyncio.ensure_future(job.sender.run())
        await until(lambda: job.sender.stats.packets > 300)
        (waiting,) = job.link._driver._handlers
        with socket.fromfd(waiting, socket.AF_INET, socket.SOCK_DGRAM) as sock:
            assert sockets.drain(sock)  # what went by before anybody listened
        relaying = asyncio.ensure_future(job.link.run())
        await job.receiver.run()
        job.sender.stop()
        job.link.stop()
        return (await asyncio.gather(sending, relaying))[0]

    assert run(main()).bytes_out > 2 * len(DATA)
    assert out.read_bytes() == DATA


def test_a_file_reaches_a_function_only_once_it_is_verified(original, tmp_path):
    got = []
    assert transfer(original, got.append, loss=0.05).complete
    assert b"".join(got) == DATA
    got.clear()
    manifest, *packets = file_packets(tmp_path)  # every block will be sound, but not the digest
    wrong = replace(Manifest.from_bytes(manifest), digest=bytes(32)).to_bytes()
    receiver = Receiver(ANY_PORT, got.append)
    play([wrong, *(packet for packet in packets if packet[1] == Kind.CODED)], receiver.address)
    with pytest.raises(ValueError, match="SHA-256"):
        run(receiver.run())
    assert not got


def test_a_sender_that_vanishes_is_given_up_after_the_idle_timeout(original, out, monkeypatch):
    monkeypatch.setattr(file_reception, "PATIENCE", 3600)

    async def main():
        receiver = Receiver(ANY_PORT, out, idle_timeout=0.5)
        sending = asyncio.ensure_future(Sender(original, receiver.address, rate=1e5).run())
        receiving = asyncio.ensure_future(receiver.run())
        await until(lambda: receiver.stats.packets)
        sending.cancel()
        await receiving

    with pytest.raises(MissingData):
        run(main())
    assert not list(out.parent.iterdir())


def test_a_file_that_changes_ends_the_carousel(original):
    async def main(target):
        sender = Sender(original, target, carousel=True)
        sending = asyncio.ensure_future(sender.run())
        await until(lambda: sender.stats.packets)
        original.write_bytes(DATA[1:])
        await sending

    with (
        sockets.listen(address.parse(ANY_PORT)) as sock,
        pytest.raises(ValueError, match="changed"),
    ):
        run(main(str(sockets.local_address(sock))))
