"""Live streams through the Python API, on real sockets."""

import asyncio
import gc
import os
import socket
import threading
import time

import pytest

from fountain_codec.net import Receiver, Sender
from fountain_codec.net.loop import pipes
from fountain_codec.net.receiving import sinks
from fountain_codec.net.udp import address, sockets
from fountain_codec.net.udp.pacing import BURST_TIME
from fountain_codec.stream import issue_token
from fountain_codec.wire.limits import CODE_IDS
from tests.net.helpers import KEY, PATIENT, Transfer, each, noise, run, transfer, until
from tools.bench.rigs.live import ANY_PORT, endpoint, free_address

DATAGRAMS = [noise(size, size) for size in (0, 1, 188, 1316, 1472, 9000, 65_535, *range(900, 1200))]


@pytest.fixture
def listener():
    with sockets.listen(address.parse(ANY_PORT)) as sock:
        yield sock, str(sockets.local_address(sock))


@pytest.mark.parametrize("code", CODE_IDS)
def test_datagrams_cross_a_bad_link_whole_and_in_order(code, socket_calls):
    got = []
    faults = {"loss": 0.2, "duplicate": 0.05, "corrupt": 0.05, "delay": 0.005, "jitter": 0.003}
    stats = transfer(each(DATAGRAMS), got.append, repair=True, send={"code": code}, **faults)
    assert got == DATAGRAMS
    assert stats.complete and stats.doped and stats.rejected and not stats.lost
    assert stats.bytes_out == sum(map(len, DATAGRAMS))


def test_without_repair_what_arrived_is_delivered_and_the_gap_is_counted():
    sent, got = [noise(1000, n) for n in range(200)], []
    stats = transfer(each(sent), got.append, loss=0.4, recv={"latency": 0.1})
    assert got == [datagram for datagram in sent if datagram in got]
    assert not stats.complete and stats.lost == len(sent) - len(got) > 0


def test_an_empty_stream_makes_an_empty_file(tmp_path):
    assert transfer(each([]), tmp_path / "out").complete
    assert (tmp_path / "out").read_bytes() == b""


def test_the_tail_is_sent_while_a_pipe_pauses(tmp_path):
    os.mkfifo(fifo := tmp_path / "pipe")
    pipe, data, got = os.open(fifo, os.O_RDWR), noise(5000), []

    async def main():
        job = Transfer(fifo, got.append, send={"code": "soliton"})
        running = asyncio.ensure_future(job.run())
        os.write(pipe, data)
        await until(lambda: b"".join(got) == data)
        os.close(pipe)
        return await running

    assert run(main()).complete


@pytest.mark.parametrize("key", [None, KEY])
def test_ffmpegs_default_datagrams_make_no_packet_above_the_mtu(listener, key):
    sock, target = listener
    run(Sender(each([noise(1472)] * 30), target, key=key).run())
    sizes = list(map(len, sockets.drain(sock)))
    assert sum(sizes) > 30 * 1472 and max(sizes) <= 1500 - 48


def test_udp_in_and_out_over_ipv6(unavailable):
    try:
        player = sockets.listen(address.parse("[::1]:0"))
    except OSError:
        unavailable("there is no IPv6 loopback")
    sent = [noise(1472, n) for n in range(50)]

    async def main():
        receiver = Receiver("udp://[::1]:0", str(sockets.local_address(player)))
        sender = Sender("udp://[::1]:0", receiver.address, idle_timeout=0.2)
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as camera:
            for datagram in sent:
                camera.sendto(datagram, endpoint(sender.address))
        await asyncio.gather(sender.run(), receiver.run())

    with player:
        run(main())
        assert sockets.drain(player) == sent


@pytest.mark.parametrize("key", [None, KEY])
@pytest.mark.parametrize("content", ["live", "file"])
def test_a_fast_source_is_held_to_the_rate(listener, content, key, tmp_path):
    """A busy machine only makes packets later, so at no moment may more have come than the rate
    allows. A mean over the run would hide an excess in the wait at its end."""
    (sock, target), rate, arrivals = listener, 4e6, []
    (tmp_path / "file").write_bytes(noise(400 * 1316))
    source = each([bytes(1316)] * 400) if content == "live" else tmp_path / "file"

    async def main():
        def read():
            arrivals.append((sum(map(len, sockets.drain(sock))), time.monotonic() - started))

        sender = Sender(source, target, rate=rate, key=key)
        asyncio.get_running_loop().add_reader(sock, read)
        started = time.monotonic()
        return await sender.run()

    stats, total = run(main()), 0
    for size, seconds in arrivals:
        total += size
        assert total <= rate / 8 * (seconds + BURST_TIME) + 1500  # the last packet is on credit
    assert total > stats.bytes_in == 400 * 1316


def test_udp_input_above_the_rate_is_dropped_and_counted(listener, caplog):
    async def main():
        sender = Sender(ANY_PORT, listener[1], rate=1e5)
        running = asyncio.ensure_future(sender.run())
        with sockets.connect(address.parse(sender.address)) as camera:
            for _ in range(100):
                camera.send(bytes(1316))
                await asyncio.sleep(0)
        await until(lambda: sender.stats.dropped)
        running.cancel()

    run(main())
    assert "faster than the rate" in caplog.text


def test_a_receiver_follows_a_restarted_sender():
    async def main():
        got = []
        receiver = Receiver(ANY_PORT, got.append, latency=0.2)
        receiving = asyncio.ensure_future(receiver.run())
        first = asyncio.ensure_future(Sender(each([b"one"], 60), receiver.address).run())
        await until(lambda: got)
        first.cancel()
        await asyncio.gather(Sender(each([b"two"], 0.5), receiver.address).run(), receiving)
        return got

    assert run(main()) == [b"one", b"two"]


def test_a_reader_that_has_stalled_costs_data_not_memory(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(sinks, "MOST_HELD", 50_000)
    monkeypatch.setattr(pipes, "WIDE", 2**16)
    os.mkfifo(fifo := tmp_path / "pipe")

    async def main():
        job = Transfer(each([bytes(1316)] * 400, 0.0005), fifo)
        running = asyncio.ensure_future(job.run())
        await until(lambda: job.receiver.stats.dropped)
        job.receiver.stop()
        return await running

    with open(fifo, "r+b", buffering=0):
        assert not run(main()).complete
    assert "not being read fast enough" in caplog.text


def test_with_a_key_forged_and_replayed_packets_are_dropped(listener, caplog):
    sock, tap = listener

    async def record(datagram, key):
        await Sender(each([datagram]), tap, key=key).run()
        return sockets.drain(sock)

    async def main():
        got = []
        receiver = Receiver(ANY_PORT, got.append, key=KEY)
        bad = [(await record(b"bad", key))[0] for key in (None, KEY[::-1])]
        good = await record(b"good", KEY)
        with sockets.connect(address.parse(receiver.address)) as wire:
            for packet in [*bad, good[0], *good]:
                wire.send(packet)
        return got, await receiver.run()

    got, stats = run(main())
    assert got == [b"good"] and stats.rejected == 3
    assert "no seal" in caplog.text and "wrong seal" in caplog.text


@pytest.mark.parametrize(
    ("signer", "lasts", "standing", "served_as"),
    [
        (KEY, 600, "token", "premium"),
        (KEY, -1, "expired-token", "best-effort"),
        (KEY[::-1], 600, "bad-token", "best-effort"),
    ],
)
def test_a_token_decides_the_class(signer, lasts, standing, served_as, caplog):
    token, key = issue_token(signer, "premium", time.time() + lasts), KEY.upper()
    send, recv = {"token_key": KEY, "key": key}, {"token": token, "key": key}
    job = Transfer(each(DATAGRAMS), len, repair=True, loss=0.3, send=send, recv=recv)
    stats = run(job.run())
    assert stats.complete and stats.standing == standing
    assert [name for name, own in job.sender.stats.classes.items() if own.answers] == [served_as]
    assert ("best effort" in caplog.text) == (standing != "token")


def test_stop_works_from_another_thread():
    receiver = Receiver(ANY_PORT, print, latency=PATIENT)
    threading.Timer(0.05, receiver.stop).start()
    assert run(receiver.run()).content is None
    with pytest.raises(ValueError, match="only once"):
        run(receiver.run())


def test_errors_of_a_source_and_of_a_sink_reach_the_caller(listener):
    async def broken():
        yield b"one"
        raise LookupError("no camera")

    with pytest.raises(LookupError, match="no camera"):
        run(Sender(broken(), listener[1]).run())
    with pytest.raises(ValueError, match="bytes-like"):
        run(Sender(each(["text"]), listener[1]).run())
    with pytest.raises(ZeroDivisionError):
        transfer(each([b"one"]), lambda datagram: 1 / 0)
    gc.collect()  # the traceback holds a batch that C was reading


@pytest.mark.parametrize(
    "mistake",
    [
        {"rate": 10},
        {"overhead": -1},
        {"k": 0},
        {"ttl": 256},
        {"buffer_size": 1},
        {"key": b"short"},
        {"carousel": True},
        {"code": "turbo"},
        {"linger": -1},
        {"idle_timeout": 0},
        {"mtu": 100},
    ],
    ids=str,
)
def test_a_mistake_is_named_and_leaves_no_socket_open(mistake, listener):
    source = free_address()
    with pytest.raises(ValueError, match=next(iter(mistake))):
        Sender(source, listener[1], **mistake)
    sockets.listen(address.parse(source)).close()
