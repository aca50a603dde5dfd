import errno
import socket
from contextlib import closing, contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fountain_codec import PacketBatch
from fountain_codec.net.loop.driver import NEVER
from fountain_codec.net.sending.parity import ParityLimiter
from fountain_codec.net.udp import sockets
from fountain_codec.net.udp.address import Address
from fountain_codec.net.udp.chunker import TS_DATAGRAM, TS_PACKET, Chunker
from fountain_codec.net.udp.inlet import Inlet
from fountain_codec.net.udp.outlet import Outlet
from fountain_codec.net.udp.pacing import BURST_TIME, CEILING, Pacer
from fountain_codec.stream import StreamEncoder
from fountain_codec.wire import messages
from fountain_codec.wire.packet import Kind

SO_NO_CHECK = 11


class Paced:
    """A pacer, and the time at which each packet has left it."""

    def __init__(self, rate):
        self.now, self.times, self.packets = 0.0, [], []
        self.pacer = Pacer(self._send, rate)

    def _send(self, packets):
        self.times += [self.now] * len(packets)
        self.packets += packets
        return len(packets)

    def put(self, count):
        for start in range(0, count, 500):
            self.pacer.put(PacketBatch([bytes(1000)] * min(500, count - start)), self.now)

    def drain(self):
        """With a timer that is a millisecond late."""
        while (due := self.pacer.flush(self.now)) < NEVER:
            self.now = due + 0.001
        return self.times[-1]


@pytest.mark.parametrize("rate", [8e3, 8e6, 800e6])
def test_the_rate_is_kept(rate):
    paced = Paced(rate)
    paced.put(20_000)
    assert paced.drain() == pytest.approx(20_000 * 8000 / rate - BURST_TIME, rel=0.01)
    assert (len(paced.times), paced.pacer.backlog) == (20_000, 0)


def test_idle_time_does_not_buy_a_burst():
    paced = Paced(8e6)
    paced.put(1)
    paced.now = 60
    paced.put(100)
    assert paced.times.count(60) == 5


def test_with_no_rate_a_burst_is_softened_but_no_backlog_builds():
    paced = Paced(None)
    paced.put(200)
    assert len(paced.times) * 8000 == pytest.approx(CEILING * BURST_TIME, rel=0.01)
    paced.put(20_000)
    assert paced.drain() < 0.015


def press(rate, sizes):
    """A frame of so many datagrams every 21 ms. The longest wait, and the packets not sent."""
    paced, limiter, encoder = Paced(rate), ParityLimiter(rate), StreamEncoder(rate=rate)
    made, longest = [], 0
    for step in range(21 * len(sizes)):
        paced.now = now = step / 1000
        count = 0 if step % 21 else sizes[step // 21]
        packets = encoder.feed_many([bytes(1316)] * count, now) + encoder.tick(now)
        made += packets
        paced.pacer.put(limiter.admit(PacketBatch(packets), paced.pacer.backlog, now), now)
        paced.pacer.flush(now)
        longest = max(longest, paced.pacer.backlog * 8 / rate)
    paced.drain()
    sent = set(paced.packets)
    assert paced.packets == [packet for packet in made if packet in sent]
    return longest, [messages.parse(packet).kind for packet in made if packet not in sent]


def test_parity_yields_to_a_source_that_nearly_fills_the_rate(caplog):
    longest, left_out = press(2.2e6, [4] * 1000)
    assert longest < 0.4 and set(left_out) == {Kind.CODED}
    assert caplog.text.count("parity is left out") == 1


def test_a_key_frame_keeps_its_parity(caplog):
    longest, left_out = press(3e6, ([70] + [3] * 99) * 5)
    assert longest > 0.25 and not left_out and not caplog.text


@given(st.lists(st.tuples(st.binary(max_size=3000), st.booleans())))
def test_chunks_keep_the_bytes_and_regain_ts_alignment(reads):
    chunker, datagrams, end = Chunker(), [], 0
    for data, pause in reads:
        for datagram in chunker.cut(data * 40, 0):
            datagrams.append(datagram)
            end += len(datagram)
            assert end % TS_PACKET == 0
        if pause:
            due, held = chunker.due, chunker.release()
            assert (due < NEVER) == bool(held)
            datagrams += held
            end += sum(map(len, held))
    assert b"".join([*datagrams, *chunker.release()]) == b"".join(data * 40 for data, _ in reads)
    assert all(0 < len(datagram) <= TS_DATAGRAM for datagram in datagrams)


class Moody(socket.socket):
    """A socket whose calls fail as scripted."""

    def sendto(self, *args):
        if self.script and (code := self.script.pop(0)):
            raise OSError(code, "scripted")
        return super().sendto(*args)


@contextmanager
def pair(host="127.0.0.1"):
    with (
        sockets.listen(Address(host, 0)) as listener,
        closing(Outlet(sockets.local_address(listener), rate=1e10)) as outlet,
    ):
        yield outlet, listener


def script(outlet, *errors):
    outlet.socket = Moody(fileno=outlet.socket.detach())
    outlet.socket.script = list(errors)


def read_all(inlet):
    packets = []
    while batch := inlet.read():
        packets += batch
    return packets


@pytest.mark.parametrize("host", ["127.0.0.1", "::1"])
@pytest.mark.parametrize("joins", [False, True])
def test_batches_keep_datagram_boundaries(host, joins, socket_calls):
    sizes = [100] * 70 + [0, 0, 1, 1] + [1400] * 50 + [700, 9000, 9000, 65_000]
    packets = [bytes([n]) * size for n, size in enumerate(sizes)]
    with pair(host) as (outlet, listener):
        inlet = Inlet(listener, joins=joins)
        assert outlet.send(PacketBatch(packets)) == len(packets)
        assert read_all(inlet) == packets
        assert (outlet.packets, outlet.bytes) == (len(sizes), sum(sizes))
        outlet.send(PacketBatch(packets)[::2])
        assert read_all(inlet) == packets[::2]


def test_a_datagram_that_is_refused_is_counted_and_the_rest_go(socket_calls):
    with pair() as (outlet, listener):
        assert outlet.send(PacketBatch([b"a", b"b", bytes(65_535), b"c"])) == 4
        assert (sockets.drain(listener), outlet.failed) == ([b"a", b"b", b"c"], 1)


@pytest.mark.skipif(not sockets.HAS_BATCHES, reason="needs Linux")
def test_runs_go_one_by_one_where_segmenting_is_refused():
    with pair() as (outlet, listener):
        outlet.socket.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)  # segments need checksums
        assert outlet.send(PacketBatch([b"a", b"b", b"c"])) == 3
        assert (sockets.drain(listener), outlet.failed) == ([b"a", b"b", b"c"], 0)


def test_a_full_buffer_delays_and_a_lost_route_drops(monkeypatch):
    monkeypatch.setattr(sockets, "HAS_BATCHES", False)
    with pair() as (outlet, listener):
        script(outlet, 0, errno.EAGAIN, errno.EAGAIN, 0, errno.ENETUNREACH)
        outlet.queue.put(PacketBatch([b"a", b"b", b"c", b"d"]), 0)
        assert outlet.queue.flush(outlet.queue.flush(0)) == NEVER
        assert (sockets.drain(listener), outlet.failed) == ([b"a", b"b", b"d"], 1)


def test_an_outlet_that_never_worked_is_an_error(socket_calls):
    outlet = Outlet(Address("127.0.0.1", 0))
    with closing(outlet), pytest.raises(OSError, match=r"udp://127\.0\.0\.1"):
        outlet.send(PacketBatch([b"a"]))


def test_a_first_datagram_that_is_too_large_is_counted(socket_calls):
    with pair() as (outlet, listener):
        outlet.send(PacketBatch([bytes(65_535), b"a"]))
        assert (sockets.drain(listener), outlet.failed) == ([b"a"], 1)
