"""The service and the client on their own."""

from collections import Counter

import pytest

from fountain_codec import BlockDecoder, BlockEncoder, DopingRequest, PacketRejected
from fountain_codec.stream import (
    BlockStore,
    Refused,
    RepairClass,
    RepairClient,
    RepairService,
    StreamEncoder,
    issue_token,
)
from fountain_codec.wire import messages, packet
from fountain_codec.wire.packet import Kind
from spec.reference.packets import build_open_request
from tests.stream.helpers import KEY, datagrams, hello_for, only, tick_until

DATA = datagrams(1, 8000 * 93)[0]
BLOCK = BlockEncoder(DATA, 93)  # a doped packet is 1000 bits


class OneBlock:
    def find(self, stream, number, now):
        return BLOCK if (stream, number) == (0, 0) else "unknown"


def exchange(client, service, address, now=0.0):
    """Run until both are quiet, and return what the client handed out."""
    out = []
    while sent := client.tick(now):
        for reply, to in [pair for data in sent for pair in service.feed(data, address, now)]:
            out += client.feed(reply, now) if to == address else []
    return out


def verified(service, address, token=None):
    client = RepairClient(token)
    exchange(client, service, address)
    return client


def request_of(client, count, now=0.0, deadline=None):
    client.ask(DopingRequest(BLOCK.block, tuple(range(count))), now, deadline)
    [datagram] = client.tick(now)
    return datagram


def test_a_client_alone_repairs_a_block_of_a_file():
    service, decoder = RepairService(OneBlock()), BlockDecoder()
    client = verified(service, "a")
    decoder.feed_many(BLOCK.packets(0, 7400))
    client.ask(decoder.flush()[0], 0)
    sent = client.tick(0)
    assert len(sent) > 1 and max(map(len, sent)) <= 576 - 48 - 27
    replies = [pair for data in sent for pair in service.feed(data, "a", 0)]
    for reply, _ in replies + tick_until(service, 0):
        decoder.feed_many(client.feed(reply, 0))
    assert decoder.data() == DATA and client.pending == 0


def test_an_unverified_address_gets_at_most_three_times_its_bytes():
    service = RepairService(OneBlock())
    from_elsewhere = request_of(verified(service, ("a", 1)), 2000)
    bare = build_open_request(0, 0, (), 0)
    for datagram in (bare, RepairClient().tick(0)[0] + bare, from_elsewhere):
        replies = service.feed(datagram, ("a", 2), 0) + tick_until(service, 9)
        assert 0 < sum(len(reply) for reply, _ in replies) <= 3 * len(datagram)
    assert service.stats.answers == 0 and service.stats.clients == 1


def test_a_cookie_lasts_from_one_to_two_minutes():
    service = RepairService(OneBlock())
    datagram = request_of(verified(service, "a"), 1)
    kinds = [service.feed(datagram, "a", now)[0][0][1] for now in (119, 121)]
    assert kinds == [Kind.DOPED, messages.Message.WELCOME]


def test_a_refusal_meant_for_another_client_is_ignored():
    service = RepairService(BlockStore())
    first, second = verified(service, "a"), verified(service, "b")
    [(refusal, _)] = service.feed(request_of(first, 1), "a", 0)
    assert first.feed(refusal, 0) == [Refused(0, 0, "unknown")]
    assert second.feed(refusal, 0) == [PacketRejected("foreign")]


def test_a_request_with_another_identity_is_refused():
    service = RepairService(OneBlock())
    client = verified(service, "a")
    client.ask(DopingRequest(BlockEncoder(DATA, 93, seed=1).block, (0,)), 0)
    assert exchange(client, service, "a") == [Refused(0, 0, "unknown")]


@pytest.mark.parametrize(
    ("token", "standing", "served_as"),
    [
        (issue_token(KEY, "premium", 1001), "token", "premium"),
        (None, "best-effort", "best-effort"),
        (issue_token(KEY, "premium", 1000), "expired-token", "best-effort"),
        (issue_token(KEY[::-1], "premium", 1001), "bad-token", "best-effort"),
        (issue_token(KEY, "gold", 1001), "bad-token", "best-effort"),
        (issue_token(KEY, "premium", 1000).replace("AAAA", "AAAB", 1), "bad-token", "best-effort"),
    ],
)
def test_only_a_sound_token_gives_its_class(token, standing, served_as):
    service = RepairService(OneBlock(), token_key=KEY, epoch=1000)
    client = verified(service, "a", token)
    service.feed(request_of(client, 3), "a", 0)
    assert client.standing == standing
    assert [name for name, stats in service.class_stats.items() if stats.answers] == [served_as]


def test_an_overheard_token_is_of_no_use_at_another_address():
    service = RepairService(OneBlock(), token_key=KEY)
    overheard = messages.parse(hello_for(service, "a", issue_token(KEY, "premium", 99))).payload[
        16:
    ]
    hello = packet.Packet(
        kind=8, payload=messages.parse(hello_for(service, "b")).payload + overheard
    )
    [(welcome, _)] = service.feed(hello.to_bytes(), "b", 0)
    assert messages.parse(welcome).index == messages.Standing.BAD_TOKEN


@pytest.mark.parametrize(
    ("asking", "expected"),
    [("abc", {"a": 700, "b": 200, "c": 100}), ("bc", {"b": 900, "c": 100}), ("c", {"c": 1000})],
)
def test_shares_are_kept_and_the_rest_goes_by_priority(asking, expected):
    classes = [RepairClass("c", 0, 0.1), RepairClass("a", 2), RepairClass("b", 1, 0.2)]
    service = RepairService(OneBlock(), bandwidth=1e6, classes=classes, token_key=KEY)
    replies = []
    for name in reversed(asking):
        client = verified(service, name, issue_token(KEY, name, 99))
        replies += service.feed(request_of(client, 2000, deadline=5), name, 0)
    replies += tick_until(service, 1)
    assert Counter(to for _, to in replies) == pytest.approx(expected, abs=25)


def test_a_quota_binds_one_client_and_recovers():
    service = RepairService(OneBlock(), classes=[RepairClass("best-effort", quota=10_000)])
    for address, now, expected in (("a", 0, 20), ("b", 0, 20), ("a", 1, 10)):
        client = verified(service, address)
        client.ask(DopingRequest(BLOCK.block, tuple(range(100))), now)
        out = exchange(client, service, address, now)
        assert len(only(bytes, out)) == pytest.approx(expected, abs=1)
        assert out[-1] == Refused(0, 0, "quota")


def test_a_waiting_request_is_merged_with_its_repeat_and_dropped_when_too_late():
    service = RepairService(OneBlock(), bandwidth=1e5)
    first, second = verified(service, "a"), verified(service, "b")
    replies = service.feed(request_of(first, 50), "a", 0)
    replies += service.feed(request_of(second, 50, deadline=0.2), "b", 0)
    replies += service.feed(request_of(first, 50), "a", 0)
    replies += tick_until(service, 9)
    assert Counter(to for _, to in replies) == {"a": 50}
    assert service.stats.dropped == 1


def test_many_clients_stay_within_the_bounds_and_leave_other_classes_alone():
    service = RepairService(OneBlock(), bandwidth=1e5, token_key=KEY, max_clients=100)
    premium = verified(service, "premium", issue_token(KEY, "premium", 99))
    request = build_open_request(0, 0, (), 0)
    for address in range(4200):
        service.feed(hello_for(service, address) + request, address, 0)
    stats = service.class_stats["best-effort"]
    assert (stats.clients, stats.waiting, stats.refusals) == (100, 4096, 104)
    service.feed(request_of(premium, 5), "premium", 0)
    assert sum(to == "premium" for _, to in tick_until(service, 0.1)) == 5


def test_the_store_is_bounded_by_time_and_bytes():
    store = BlockStore(keep=1, max_bytes=100_000)
    StreamEncoder(k=10, store=store, stream=1).feed_many(datagrams(200), 0)
    assert len(store) == 5 and store.find(1, 19, 0.9).k == 10
    assert [store.find(1, 14, 0.9), store.find(1, 19, 1)] == ["expired", "expired"]
    assert [store.find(1, 20, 1), store.find(2, 19, 1)] == ["unknown", "unknown"]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: RepairService(None), "source must be"),
        (lambda: RepairService(OneBlock(), bandwidth=0), "bandwidth must be"),
        (lambda: RepairService(OneBlock(), token_key=b"short"), "at least 16 bytes"),
        (lambda: RepairService(OneBlock(), classes=[RepairClass("a")] * 2), "different names"),
        (
            lambda: RepairService(OneBlock(), classes=[RepairClass(n, 0, 0.6) for n in "ab"]),
            "add up to at most 1",
        ),
        (lambda: RepairClass("Gold!"), "name must be"),
        (lambda: RepairClient(issue_token(KEY, "a", 1)[:-3]), "token must be the whole text"),
        (lambda: RepairClient("é"), "token must be"),
    ],
)
def test_a_callers_mistake_is_named(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()
