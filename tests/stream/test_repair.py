"""A stream decoder with a repair path, under scripted loss."""

import pytest

from fountain_codec.stream import Gap, RepairService, StreamEnded
from fountain_codec.wire.packet import Kind
from tests.stream.helpers import CODES, Link, data_of, datagrams, only, without

LOSSES = {
    "some of each block": lambda p: p.index % 3 == 1,
    "the first blocks": lambda p: p.block < 2,
    "a middle block": lambda p: p.block == 1,
    "two blocks, and the size of both": lambda p: p.block in (1, 2),
    "the last block": lambda p: p.block == 3,
    "the last block and every end": lambda p: p.block >= 3,
    "all parity, and a tail": lambda p: p.index >= 17,
    "all parity, and the next block": lambda p: p.block == 2 or p.index >= 20,
}


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("loss", LOSSES)
def test_repair_makes_the_stream_exact(code, loss):
    link = Link(code, k=20, stream=5)
    sent = datagrams(80, link.encoder.max_datagram)
    link.hear(without(link.encoder.feed_many(sent, 0) + link.encoder.finish(0), LOSSES[loss]))
    link.wait(0.3)
    assert data_of(link.events) == sent
    assert only((Gap, StreamEnded), link.events) == [StreamEnded(5)]


def short_block(code="systematic", k=20, **options):
    """A link whose receiver has heard one block without its first half."""
    link = Link(code, k=k, stream=5, **options)
    link.wait(0.001)
    sent = datagrams(k, link.encoder.max_datagram)
    packets = link.encoder.feed_many(sent, 0)
    link.hear(without(packets, lambda p: p.kind <= Kind.DOPED and p.index < k // 2))
    return link, sent, packets


def test_a_repair_is_one_message_because_the_address_is_verified_ahead():
    link, sent, _ = short_block()
    assert link.client.standing == "best-effort"
    before = link.client.stats.messages
    link.wait(0.0101)
    assert data_of(link.events) == sent
    assert link.client.stats.messages == before + 1
    stats = link.decoder.stats
    assert stats.doped + stats.recovered == 10 and stats.doped in (7, 8)


@pytest.mark.parametrize("policy", ["minimal", "postponed", "balanced", "sequential"])
def test_every_policy_finishes(policy):
    link, sent, _ = short_block("soliton", k=100, policy=policy)
    link.wait(0.1)
    assert data_of(link.events) == sent
    assert (link.client.stats.requests > 1) == (policy == "sequential")


def test_policy_none_asks_for_nothing():
    link, _, _ = short_block(policy="none")
    link.wait(1)
    assert link.client.stats.requests == 0 and len(only(Gap, link.events)) == 1


def test_reordered_packets_cause_no_request():
    link, sent, packets = short_block()
    link.wait(0.009)
    link.hear(packets[:10])
    link.wait(0.1)
    assert data_of(link.events) == sent and link.client.stats.requests == 0


def test_lost_requests_and_answers_are_repeated():
    link, sent, _ = short_block()
    link.lose_requests, link.lose_answers = 2, 3
    link.wait(0.1)
    assert data_of(link.events) == sent
    assert link.client.stats.repeats == 3
    assert link.service.stats.answers == link.decoder.stats.doped + 3


def test_an_expired_block_is_asked_for_once():
    link, sent, _ = short_block(keep=0.005)
    link.wait(1)
    assert [gap.reason for gap in only(Gap, link.events)] == ["expired"]
    assert data_of(link.events) == sent[10:]
    assert link.service.stats.requests == link.client.stats.refusals == 1


def test_a_restarted_service_costs_one_more_round_trip():
    link, sent, _ = short_block()
    link.service = RepairService(link.store)
    link.wait(0.0101)
    assert data_of(link.events) == sent and link.service.stats.unverified == 1


def test_a_dead_service_is_called_once_a_second():
    link, _, _ = short_block()
    link.lose_requests = 10**6
    link.wait(20)
    before = link.client.stats.messages
    link.wait(60)
    assert link.client.pending == 0 and 55 <= link.client.stats.messages - before <= 61
