import errno
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fountain_codec.net import sockets
from fountain_codec.net.address import Address
from fountain_codec.net.driver import NEVER
from fountain_codec.net.outlet import Outlet
from fountain_codec.net.pacing import BURST_TIME, CEILING, Pacer
from fountain_codec.net.sources import TS_DATAGRAM, TS_PACKET, Chunker


def departures(pacer, now=0.0):
    """The time at which each packet leaves, with a timer that is a millisecond late."""
    times = []
    while len(pacer):
        times += [now] * len(pacer.take(now))
        now = pacer.due() + 0.001
    return times


@pytest.mark.parametrize("rate", [8e3, 8e6, 800e6])
def test_the_rate_is_kept(rate):
    pacer = Pacer(rate)
    pacer.put([bytes(1000)] * 20_000)
    assert departures(pacer)[-1] == pytest.approx(20_000 * 8000 / rate - BURST_TIME, rel=0.01)
    assert pacer.due() == NEVER


def test_idle_time_does_not_buy_a_burst():
    pacer = Pacer(8e6)
    pacer.take(0)
    pacer.put([bytes(1000)] * 100)
    assert len(pacer.take(60)) == 5


def test_with_no_rate_a_burst_is_softened_but_no_backlog_builds():
    pacer = Pacer(None)
    pacer.put([bytes(1000)] * 200)
    assert len(pacer.take(0)) * 8000 == pytest.approx(CEILING * BURST_TIME, rel=0.01)
    pacer.put([bytes(1000)] * 20_000)
    assert departures(pacer)[-1] < 0.015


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
    assert b"".join(datagrams + chunker.release()) == b"".join(data * 40 for data, _ in reads)
    assert all(0 < len(datagram) <= TS_DATAGRAM for datagram in datagrams)


class Moody(socket.socket):
    """A socket whose calls fail as scripted."""

    def sendto(self, *args):
        if self.script and (code := self.script.pop(0)):
            raise OSError(code, "scripted")
        return super().sendto(*args)

    def sendmsg(self, *args):
        raise OSError(errno.EIO, "this device cannot segment")


@pytest.fixture
def pair():
    with sockets.listen(Address("127.0.0.1", 0)) as listener:
        outlet = Outlet(sockets.local_address(listener), rate=1e10)
        yield outlet, listener
        outlet.close()


def script(outlet, *errors):
    outlet.socket = Moody(fileno=outlet.socket.detach())
    outlet.socket.script = list(errors)


def test_batches_keep_datagram_boundaries(pair):
    outlet, listener = pair
    sizes = [100] * 70 + [0, 0, 1, 1] + [1400] * 50 + [9000] * 2
    packets = [bytes([n]) * size for n, size in enumerate(sizes)]
    outlet.queue.put(packets)
    assert outlet.flush(0) == NEVER
    assert sockets.drain(listener) == packets
    assert (outlet.packets, outlet.bytes) == (len(sizes), sum(sizes))


def test_a_full_buffer_delays_and_a_lost_route_drops(pair):
    outlet, listener = pair
    script(outlet, 0, errno.EAGAIN, 0, errno.ENETUNREACH)
    outlet.queue.put([b"a", b"b", b"c", b"d"])
    assert outlet.flush(outlet.flush(0)) == NEVER
    assert sockets.drain(listener) == [b"a", b"b", b"d"]
    assert outlet.failed == 1


def test_a_route_that_never_worked_is_an_error(pair):
    outlet, _ = pair
    script(outlet, errno.ENETUNREACH)
    outlet.queue.put([b"a"])
    with pytest.raises(OSError, match=r"udp://127\.0\.0\.1"):
        outlet.flush(0)
