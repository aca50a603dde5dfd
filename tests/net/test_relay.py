import asyncio
import time
from itertools import groupby

import pytest

from fountain_codec import link
from fountain_codec.link import Faults, LossyLink
from fountain_codec.net import relay
from fountain_codec.net.relay import Relay
from fountain_codec.net.udp import replies, sockets
from fountain_codec.net.udp.address import Address
from tools.bench.rigs.live import ANY_PORT, endpoint

LOOPBACK = Address("127.0.0.1", 0)
COUNT = 20_000


def through(**faults):
    """Numbered packets, sent a millisecond apart, in the order of their arrival."""
    path = LossyLink(Faults(**faults), seed=1)
    for number in range(COUNT):
        path.put(number.to_bytes(4, "big"), number, number / 1000)
    arrivals = []
    while (now := path.due()) < float("inf"):
        arrivals += [(number, packet, now - number / 1000) for packet, number in path.take(now)]
    return path.counts, *zip(*arrivals, strict=True)


def test_bursts_have_the_loss_and_length_asked_for():
    counts, numbers, _, _ = through(loss=0.05, burst=8)
    arrived = set(numbers)
    bursts = [
        len(list(run)) for kept, run in groupby(range(COUNT), arrived.__contains__) if not kept
    ]
    assert sum(bursts) == counts.lost == pytest.approx(COUNT * 0.05, rel=0.3)
    assert sum(bursts) / len(bursts) == pytest.approx(8, rel=0.25)


def test_delay_keeps_the_order_and_jitter_does_not():
    _, numbers, _, delays = through(delay=0.02)
    assert numbers == tuple(range(COUNT))
    assert (min(delays), max(delays)) == pytest.approx((0.02, 0.02))
    _, numbers, _, delays = through(delay=0.02, jitter=0.005)
    assert list(numbers) != sorted(numbers) == list(range(COUNT))
    assert (min(delays), max(delays)) == pytest.approx((0.015, 0.025), rel=0.01)


def test_each_kind_of_damage_is_done_and_counted():
    counts, numbers, _, _ = through(duplicate=0.1)
    assert len(numbers) - COUNT == counts.duplicated == pytest.approx(COUNT / 10, rel=0.1)
    counts, _, _, delays = through(reorder=0.1)
    assert sum(delay > 0.005 for delay in delays) == counts.reordered > COUNT / 11
    counts, numbers, packets, _ = through(corrupt=0.1)
    flips = [n ^ int.from_bytes(p, "big") for n, p in zip(numbers, packets, strict=True)]
    assert sum(flip.bit_count() for flip in flips) == counts.corrupted > COUNT / 11


def test_a_cap_queues_and_then_drops_the_tail():
    counts, numbers, _, delays = through(rate=16e3, queue=0.1)  # half of what is offered
    assert numbers[:100] == tuple(range(100)) and list(numbers) == sorted(numbers)
    assert COUNT - len(numbers) == counts.overflowed == pytest.approx(COUNT / 2, rel=0.01)
    assert (delays[0], max(delays)) == pytest.approx((0.002, 0.102), rel=0.02)
    assert through(rate=33e3, queue=0)[0].overflowed == 0


def test_loss_changes_at_the_times_given():
    _, numbers, _, _ = through(loss_steps=((15, 0), (5, 0.12)))
    lost = set(range(COUNT)) - set(numbers)
    assert 5000 <= min(lost) < 5100 and 14_900 < max(lost) < 15_000
    assert len(lost) == pytest.approx(1200, rel=0.1)


def test_answers_share_the_forward_link(rig):
    with sockets.listen(LOOPBACK) as receiver, sockets.listen(LOOPBACK) as service:
        middle = rig.fcodec(
            *("channel", ANY_PORT, "-o", sockets.local_address(receiver), "--rate", "8k"),
            *("--queue", "30s", "--repair-path", ANY_PORT, sockets.local_address(service)),
        )
        for sock in (receiver, service):
            sock.settimeout(20)
        receiver.sendto(b"ask", endpoint(middle.expect(r"repair path on (\S+)\n")[1]))
        _, client = service.recvfrom(100)
        sent = time.monotonic()
        service.sendto(bytes(200), endpoint(middle.address))
        service.sendto(bytes(300), client)
        assert {len(receiver.recv(1000)), len(receiver.recv(1000))} == {200, 300}
        assert time.monotonic() - sent >= 0.5
    counts = middle.interrupt()
    assert (counts["forward"]["bytes"], counts["return"]["bytes"]) == (500, 3)


def test_a_full_link_drops(monkeypatch):
    monkeypatch.setattr(link, "MOST_HELD", 100_000)
    counts, numbers, _, _ = through(delay=60)
    assert len(numbers) == COUNT - counts.overflowed < 1000


def test_replies_reach_the_client_that_caused_them(monkeypatch):
    monkeypatch.setattr(relay, "MOST_CLIENTS", 3)

    async def main(server):
        loop = asyncio.get_running_loop()
        faults = Faults(delay=0.02)
        middle = Relay(LOOPBACK, sockets.local_address(server), faults, faults)
        running = asyncio.ensure_future(middle.run())
        peers = set()

        def echo():
            for packet, peer, _ in replies.requests(server, sockets.BATCH):
                peers.add(peer)
                server.sendto(packet.upper(), peer)

        async def ask(word):
            with sockets.connect(middle.address) as client:
                sent = loop.time()
                client.send(word)
                assert await loop.sock_recv(client, 100) == word.upper()
                assert loop.time() - sent >= 0.04

        loop.add_reader(server, echo)
        await asyncio.gather(ask(b"one"), ask(b"two"), ask(b"three"))
        assert len(peers) == 3
        await asyncio.gather(ask(b"four"), ask(b"five"))
        assert len(middle._driver._handlers) == 1 + 3
        middle.stop()
        await running

    with sockets.listen(LOOPBACK) as server:
        asyncio.run(asyncio.wait_for(main(server), 20))


def test_a_relay_to_itself_is_refused():
    with sockets.listen(LOOPBACK) as probe:
        address = sockets.local_address(probe)
    with pytest.raises(ValueError, match="circles"):
        Relay(address, address, Faults(), Faults())
