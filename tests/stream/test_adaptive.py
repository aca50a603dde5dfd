"""`overhead="auto"`, on a simulated clock."""

import pytest

from fountain_codec import DopingRequest
from fountain_codec.analysis.cell import ReceiverSetup, run_cell
from fountain_codec.link import Faults
from fountain_codec.stream import BlockStore, RepairService, StreamEncoder
from fountain_codec.wire import messages, packet
from spec.reference.packets import build_open_request
from tests.stream.helpers import changed, datagrams, hello_for

AUTO = {"code": "rapid", "overhead": "auto"}


class Audience:
    """A sender of blocks of 50, whose receivers ask for whatever the test says."""

    def __init__(self, code="rapid", as_released=False, **options):
        self.store, self.as_released = BlockStore(), as_released
        self.encoder = StreamEncoder(code, overhead="auto", store=self.store, stream=1, **options)
        self.service, self.hellos, self.blocks = RepairService(self.store), {}, 0

    def run(self, blocks, shortfalls):
        """`shortfalls` takes a block's parity, and gives the symbols that each address asks for."""
        parities = []
        for _ in range(blocks):
            now, number = self.blocks / 10, self.blocks
            packets = self.encoder.feed_many(datagrams(50, 8), now) + self.encoder.flush(
                now + 0.099
            )
            self.blocks += 1
            parities.append(len(packets) - 51)
            for address, count in shortfalls(parities[-1]).items():
                self.ask(address, number, count, now + 0.099)
        return parities

    def ask(self, address, number, count, now):
        if address not in self.hellos:
            hello = hello_for(self.service, address)
            self.hellos[address] = changed(hello, code=0) if self.as_released else hello
        request = b""
        if count > 0:
            request = DopingRequest(
                self.store.find(1, number, now).block, tuple(range(count))
            ).to_bytes()
        self.service.feed(self.hellos[address] + request, address, now)


def lacking(needs):
    return lambda parity: {address: need - parity for address, need in enumerate(needs)}


def test_with_no_feedback_it_is_the_default_and_says_so():
    audience = Audience()
    assert set(audience.run(20, lambda _: {})) == {8}
    assert (audience.encoder.overhead, audience.encoder.adapts) == (0.15, False)
    alone = StreamEncoder("rapid", overhead="auto")
    assert len(alone.feed_many(datagrams(20), 0) + alone.flush(0)) == 20 + 3 + 1


def test_it_falls_on_a_clean_link_and_returns_when_the_receivers_leave():
    audience = Audience()
    assert audience.run(30, lambda _: {"a": 0})[-10:] == [0] * 10 and audience.encoder.adapts
    assert audience.run(60, lambda _: {})[-1] == 8 and not audience.encoder.adapts


def test_it_rises_to_what_many_need_and_no_further_than_the_limit():
    assert set(Audience().run(40, lacking([20] * 30))[10:]) <= {19, 20}
    assert set(Audience(max_overhead=0.3).run(40, lacking([20] * 30))[10:]) <= {14, 15}
    assert max(Audience(max_overhead=0.05).run(40, lacking([20] * 30))) == 3


@pytest.mark.parametrize("claim", [1, 50])
@pytest.mark.parametrize("others", [[0], [5] * 20])
def test_one_liar_does_not_raise_it(claim, others):
    honest = Audience().run(100, lacking(others))
    with_liar = Audience().run(100, lambda parity: {"liar": claim, **lacking(others)(parity)})
    assert sum(with_liar[30:]) <= sum(honest[30:]) + 7


def test_reports_keep_it_at_the_default_while_others_listen_and_no_higher():
    audience = Audience()
    audience.run(30, lambda _: {"near": 0, "far": 0})
    for _ in range(30):
        report = changed(audience.hellos["far"], stream=1, block=audience.blocks - 1, permanent=50)
        audience.service.feed(report, "far", audience.blocks / 10)
        assert audience.run(1, lambda _: {"near": 0}) == [8]


@pytest.mark.parametrize("policy", ["none", "sequential"])
def test_a_receiver_that_does_not_ask_for_all_at_once_keeps_the_default(policy):
    assert min(run_cell(policy=policy, duration=8, **AUTO).overhead_by_second) == 0.15


def test_unverified_addresses_do_not_count():
    audience, request = Audience(), build_open_request(1, 0, (), 0)
    hello = messages.write(packet.Packet(kind=messages.Message.HELLO, payload=bytes(16)))
    audience.run(1, lambda _: {})
    for address in range(100):
        audience.service.feed(hello + request, address, 0.1)
    assert audience.run(5, lambda _: {}) == [8] * 5 and not audience.encoder.adapts


def test_released_receivers_count_for_the_parity_that_they_can_use():
    assert Audience("systematic", as_released=True).run(40, lacking([12] * 30))[-1] in (11, 12)
    assert (
        Audience("rapid", as_released=True).run(60, lambda _: dict.fromkeys(range(30), 9))[-1] <= 1
    )


@pytest.mark.parametrize(("round_trip", "most_bytes"), [(0.04, 1.1), (0.3, 1.2)])
def test_one_receiver_loses_nothing_for_little_more_than_its_losses(round_trip, most_bytes):
    link = [ReceiverSetup(link=Faults(loss=0.05))]
    cell = run_cell(receivers=link, repair_loss=0.05, round_trip=round_trip, bitrate=4e6, **AUTO)
    assert cell.residual_loss == 0 and cell.receivers[0].bytes_ratio < most_bytes


def test_parity_covers_a_receiver_that_is_too_far_to_ask():
    cell = run_cell(
        receivers=[ReceiverSetup(link=Faults(loss=0.05))], round_trip=0.6, duration=20, **AUTO
    )
    assert cell.repair_load == 0 and min(cell.overhead_by_second[5:]) > 0.12
    assert cell.residual_loss < 0.01


@pytest.mark.slow
def test_an_audience_costs_far_less_than_with_the_default():
    setup = {"receivers": [ReceiverSetup(0.05, 8)] * 60, "bitrate": 4e6, "duration": 5}
    fixed, auto = run_cell(code="rapid", **setup), run_cell(**AUTO, **setup)
    assert auto.residual_loss == 0 and sum(auto.packets_by_second[2:]) < 0.9 * sum(
        fixed.packets_by_second[2:]
    )


def test_much_parity_is_spread_until_the_next_datagram():
    audience = Audience()
    parity = audience.run(30, lacking([20] * 30))[-1]
    encoder = audience.encoder
    encoder.feed_many(datagrams(50, 8), 3)
    first, second = encoder.tick(3.1), encoder.tick(encoder.next_tick)
    assert 0 < len(first) == len(second) < parity / 4 and encoder.next_tick < 3.11
    rest = encoder.feed(b"next", 3.102)
    assert [messages.parse(p).kind for p in rest[-2:]] == [
        messages.Message.HEARTBEAT,
        packet.Kind.SOURCE,
    ]
    assert len(first + second + rest) - 2 in (parity - 1, parity, parity + 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"overhead": "Auto!"}, "'auto' or a number"), ({"max_overhead": 6}, "max_overhead must be")],
)
def test_a_callers_mistake_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        StreamEncoder(**options)


def test_parity_returns_when_the_service_cannot_keep_up():
    cell = run_cell(repair_bandwidth=5e4, duration=12, **AUTO)
    assert min(cell.overhead_by_second[4:]) == 0.15 and cell.residual_loss < 0.007
