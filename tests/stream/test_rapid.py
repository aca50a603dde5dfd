"""Live streams in the `rapid` code."""

import itertools

import pytest

from fountain_codec import PacketRejected
from fountain_codec.analysis.cell import run_cell
from fountain_codec.stream import StreamDecoder, StreamEncoder
from fountain_codec.wire import messages
from fountain_codec.wire.packet import Kind
from tests.stream.helpers import changed, data_of, datagrams, only

FURTHER_PARITY = messages.Message.FURTHER_PARITY


def test_any_k_packets_of_a_block_deliver_it():
    sent = [bytes([n]) * (10 + n) for n in range(5)]
    *packets, heartbeat = StreamEncoder("rapid", k=5, overhead=0.8).feed_many(sent, 0)
    assert len(packets) == 9
    for chosen in itertools.combinations(packets, 5):
        assert data_of(StreamDecoder().feed_many([*chosen, heartbeat], 0)) == sent


@pytest.mark.parametrize("k", [1, 64, 65, 128, 129, 600, 2048])
def test_every_size_of_block_recovers_from_parity(k):
    encoder, decoder = StreamEncoder("rapid", k=2048, overhead=0.3, stream=k), StreamDecoder()
    sent = datagrams(k, 100)
    packets = encoder.feed_many(sent, 0) + encoder.finish(0)
    assert data_of(decoder.feed_many([p for n, p in enumerate(packets) if n % 8], 0)) == sent
    assert decoder.stats.packets_lost == len(packets[:-2:8])


def test_only_further_parity_is_new_to_a_released_receiver():
    packets = StreamEncoder("rapid", k=10, overhead=0.3).feed_many(datagrams(10), 0)
    labels = [(p.kind, p.code) for p in map(messages.parse, packets[9:-1])]
    assert labels == [(Kind.SOURCE, 3), (Kind.CODED, 3), (FURTHER_PARITY, 7), (FURTHER_PARITY, 7)]


def test_parity_of_two_codes_is_never_mixed():
    sent = datagrams(10)
    packets = StreamEncoder("rapid", k=10, overhead=0.4).feed_many(sent, 0)
    as_systematic = changed(packets[12], kind=Kind.CODED, code=3)
    events = StreamDecoder().feed_many([*packets[3:12], as_systematic, *packets[12:]], 0)
    assert only(PacketRejected, events) == [PacketRejected("foreign")] and data_of(events) == sent


@pytest.mark.parametrize(
    ("fields", "reasons"),
    [
        ({"index": 10}, ["index"]),
        ({"length": 2**30}, ["geometry"]),
        ({"code": 8}, []),
        ({"live": False}, []),
    ],
)
def test_odd_further_parity_starts_nothing(fields, reasons):
    parity = StreamEncoder("rapid", k=10, overhead=0.3).feed_many(datagrams(10), 0)[11]
    assert StreamDecoder().feed(changed(parity, **fields), 0) == list(map(PacketRejected, reasons))


@pytest.mark.slow
def test_with_no_feedback_it_loses_a_fraction_of_what_systematic_does():
    setup = {"overhead": 0.25, "repair": False, "receivers": 20, "duration": 20}
    assert run_cell(code="rapid", **setup).residual_loss < 0.001
    assert run_cell(code="systematic", **setup).residual_loss > 0.003
