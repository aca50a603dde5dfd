"""Floods, and fuzzing with valid checksums so that inputs get past them."""

import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fountain_codec import PacketRejected
from fountain_codec.stream import (
    Gap,
    Opener,
    RepairClient,
    StreamDecoder,
    StreamEncoder,
    issue_token,
)
from fountain_codec.wire import framing, messages, packet
from fountain_codec.wire.packet import InvalidPacket, Kind, Packet
from spec.reference.packets import build_open_request
from tests.marks import slow_after
from tests.stream.helpers import KEY, Link, changed, data_of, datagrams, hello_for, only, tick_until


def number(bits):
    return st.integers(0, 12) | st.sampled_from([2**bits - 1, 2 ** (bits - 1), 2**16 % 2**bits])


FIELDS = {
    "kind": st.integers(1, 10),
    "live": st.booleans(),
    "code": st.integers(0, 6),
    "permanent": number(8),
    "stream": number(32),
    "block": number(24),
    "index": number(24),
    "seed": number(32),
    "length": number(32) | st.integers(0, 10**6),
    "checksum": number(32),
    "payload": st.binary(max_size=60) | st.binary(min_size=16, max_size=16),
}
CHANGES = st.lists(
    st.one_of([st.tuples(st.just(name), value) for name, value in FIELDS.items()]), max_size=2
).map(dict)


@settings(max_examples=300)
@given(st.builds(Packet, **FIELDS))
def test_the_fast_reader_and_writer_agree_with_construct(message):
    data = message.to_bytes()
    assert messages.write(message) == data
    try:
        fast = messages.parse(data)
    except InvalidPacket as error:
        if error.reason != "message":
            with pytest.raises(InvalidPacket, match=error.reason):
                packet.parse(data)
    else:
        assert fast == packet.parse(data) == message


@pytest.mark.parametrize(
    "message",
    [
        Packet(kind=5, payload=b"x"),
        Packet(kind=6),
        Packet(kind=7, live=True, length=65_536),
        Packet(kind=8, payload=bytes(15)),
        Packet(kind=8, payload=bytes(41)),
        Packet(kind=8, payload=bytes(24) + b"\x01A" + bytes(16)),
        Packet(kind=8, payload=bytes(24) + b"\x01\xff" + bytes(16)),
        Packet(kind=8, payload=bytes(24) + b"\x01a" + bytes(17)),
        Packet(kind=9, payload=bytes(17)),
    ],
)
def test_messages_that_the_spec_rejects(message):
    with pytest.raises(InvalidPacket, match="message"):
        messages.parse(message.to_bytes())


def unframed(symbols):
    sources = [
        Packet(kind=Kind.SOURCE, live=True, code=3, index=n, payload=symbol).to_bytes()
        for n, symbol in enumerate(symbols)
    ]
    return data_of(StreamDecoder().feed_many(sources, 0))


def test_the_framing_example_of_the_spec():
    symbols = [bytes.fromhex("c002 6869 8001 61"), bytes.fromhex("4002 6263 0000 00")]
    assert unframed(symbols) == [b"hi", b"abc"]
    assert framing.FRAGMENT_HEADER.build({"first": True, "last": False, "size": 1}) == b"\x80\x01"


def test_an_endless_datagram_is_dropped():
    middle = b"\x03\xe8" + bytes(1000)
    symbols = [b"\x80\x01a", *[middle] * 66, b"\x40\x01z", b"\xc0\x01k"]
    assert unframed(symbols) == [b"k"]


@given(st.lists(st.binary(min_size=1, max_size=12)))
def test_any_symbols_leave_the_reassembler_usable(symbols):
    assert unframed([*symbols, b"\xc0\x02ok\x00\x00"])[-1] == b"ok"


@settings(max_examples=100)
@given(
    code=st.sampled_from(["systematic", "soliton"]),
    steps=st.lists(
        st.tuples(st.integers(0, 23), CHANGES, st.sampled_from([0, 0, 0.02, 0.6]), st.booleans()),
        min_size=5,
        max_size=30,
    ),
)
def test_the_decoder_plays_a_new_stream_after_any_packets(code, steps):
    link = Link(code, k=4, stream=1, mtu=576)
    packets = link.encoder.feed_many(datagrams(16, 400), 0) + link.encoder.finish(0)
    for position, changes, pause, by_repair_path in steps:
        data = changed(packets[position], **changes)
        if by_repair_path and "kind" in changes:
            link.handle(link.decoder.feed_repair(data, link.now))
        else:
            link.hear([data])
        link.wait(pause)
    link.wait(2)
    fresh, sent = StreamEncoder(stream=77), datagrams(3)
    link.hear(fresh.feed_many(sent, 0))
    link.wait(1)
    assert data_of(link.events)[-3:] == sent


@settings(max_examples=200)
@given(hello_changes=CHANGES, request_changes=CHANGES, cut=st.none() | st.integers(0, 150))
def test_the_service_serves_on_after_any_datagram(hello_changes, request_changes, cut):
    link, address = Link(k=4, stream=1), ("receiver", 1)
    link.wait(0.001)
    link.encoder.feed_many(datagrams(8), 0)
    hello = hello_for(link.service, address, issue_token(KEY, "premium", 9))
    request = build_open_request(1, 0, (1,), 3)
    hostile = (changed(hello, **hello_changes) + changed(request, **request_changes))[:cut]
    replies = link.service.feed(hostile, "elsewhere", 0)
    assert sum(len(reply) for reply, _ in replies) <= 3 * len(hostile)
    link.service.feed(hostile, address, 0)
    answers = [messages.parse(reply) for reply, _ in link.service.feed(hello + request, address, 0)]
    assert [(a.kind, a.index) for a in answers] == [(Kind.DOPED, 1), (Kind.DOPED, 3)]


@given(st.binary(max_size=60))
def test_the_opener_refuses_any_bytes(data):
    assert isinstance(Opener(KEY).open(b"\xf1\x80" + data, 0), PacketRejected)


def coded(stream=1, block=0, k=16, size=8):
    fields = {"stream": stream, "block": block, "length": k * size}
    return messages.write(Packet(kind=Kind.CODED, live=True, code=1, payload=bytes(size), **fields))


@pytest.mark.parametrize(("k", "size"), [(8193, 1), (8192, 65_535), (65_535, 65_535)])
def test_a_huge_claimed_block_is_refused_and_not_asked_for(k, size):
    link = Link()
    link.hear([coded(k=k, size=size), coded(block=1, k=k, size=size)])
    link.wait(1)
    assert only(PacketRejected, link.events) == [PacketRejected("too-large")] * 2
    assert link.client.stats.requests == 0


FLOODS = {
    "block numbers": lambda n: coded(block=n, size=1400),
    "jumping block numbers": lambda n: coded(block=n * 1000, size=1400),
    "large blocks": lambda n: coded(block=n, k=200, size=1400),
    "stream ids": lambda n: coded(stream=n, size=1400),
    "one endless block": lambda n: messages.write(
        Packet(kind=Kind.SOURCE, live=True, code=3, index=n + 1, payload=bytes(9000))
    ),
}


@pytest.mark.parametrize("flood", slow_after(2, FLOODS))
def test_a_flood_that_fills_max_bytes_is_reported_and_the_next_stream_plays(flood):
    """That nothing outside the memory is touched is shown in C, under ASan."""
    decoder = StreamDecoder(repair=RepairClient(), max_bytes=2**21)
    for n in range(2000):
        decoder.feed(FLOODS[flood](n), n / 2000)
    assert decoder.stats.blocks_lost or decoder.stats.foreign
    sent = datagrams(20)
    events = decoder.feed_many(StreamEncoder(stream=2**31).feed_many(sent, 0), 1.1)
    assert data_of(events + tick_until(decoder, 2))[-20:] == sent


def test_open_blocks_are_bounded_with_a_reason():
    decoder = StreamDecoder()
    events = decoder.feed_many([coded(block=n) for n in range(4096 + 100)], 0)
    assert only(Gap, events) == [Gap(1, 0, 100, 1600, "overflow")]


@pytest.mark.parametrize("field", ["stream", "block"])
def test_the_real_stream_plays_through_a_flood(field):
    encoder, decoder, chance = StreamEncoder(stream=1), StreamDecoder(), random.Random(0)
    sent, events = datagrams(100), []
    for n, datagram in enumerate(sent):
        junk = [coded(**{field: chance.randrange(2000, 2**24 - 100)}) for _ in range(20)]
        events += decoder.feed_many(encoder.feed(datagram, n / 50) + junk, n / 50)
    assert data_of(events) == sent


def test_a_stray_packet_before_the_stream_costs_no_data():
    encoder, decoder, sent = StreamEncoder(stream=1), StreamDecoder(), datagrams(10)
    events = decoder.feed_many([coded(stream=2), coded(stream=3), *encoder.feed_many(sent, 0)], 0)
    assert data_of(events + tick_until(decoder, 1)) == sent
