"""Links that are full, or reorder, or have no way back."""

import pytest

from fountain_codec.analysis.cell import ReceiverSetup, run_cell
from fountain_codec.link import Faults
from fountain_codec.stream import Gap, StreamDecoder, StreamEncoder
from spec.reference.packets import build_open_request
from tests.stream.helpers import Link, changed, data_of, datagrams, hello_for, only, without


@pytest.mark.parametrize(
    ("code", "overhead"), [("systematic", 0), ("systematic", 0.15), ("rapid", "auto")]
)
def test_repair_adds_no_loss_to_a_full_link_and_traffic_returns_to_normal(code, overhead):
    link = [ReceiverSetup(link=Faults(loss=0.01, rate=2.3e6))] * 4
    setup = {
        "code": code,
        "receivers": link[: 1 if overhead == "auto" else 4],
        "pause": (2, 0.25),
        "duration": 7,
    }
    unrepaired = run_cell(repair=False, overhead=overhead, **setup)
    repaired = run_cell(repair_loss=0.01, overhead=overhead, **setup)
    assert 0 < repaired.residual_loss <= unrepaired.residual_loss
    for before, after in zip(unrepaired.receivers, repaired.receivers, strict=True):
        assert sum(after.load_by_second[4:]) < 1.05 * sum(before.load_by_second[4:])


@pytest.mark.parametrize(
    "link",
    [
        Faults(loss=0.3),
        Faults(loss_steps=((1, 0.3),)),
        Faults(loss=0.2, burst=8),
        Faults(loss=0.2, jitter=0.02),
    ],
)
def test_heavy_random_loss_is_not_taken_for_a_full_link(link):
    cell = run_cell(receivers=[ReceiverSetup(link=link)] * 3, repair_loss=0.2, duration=8)
    assert cell.residual_loss < 0.005


def test_a_request_whose_answer_would_come_too_late_is_not_sent():
    cell = run_cell(overhead=0, round_trip=0.6, duration=3)
    assert cell.residual_loss > 0.02 and cell.classes["best-effort"].requests <= 3


@pytest.mark.parametrize(("flags", "is_restrained"), [(0, True), (3, False)])
def test_the_service_restrains_a_receiver_that_cannot_pace_itself(flags, is_restrained):
    link = Link(k=20, stream=1)
    hello = changed(hello_for(link.service, "a"), code=flags, length=300)
    answers = 0
    for number in range(15):
        link.encoder.feed_many(datagrams(20, 8), number / 10)
        request = build_open_request(1, number, (), 10)
        answers += sum(len(link.service.feed(hello + request, "a", number / 10)) for _ in range(6))
    assert (answers < 400) == is_restrained == (link.service.stats.dropped > 0)
    link.encoder.feed_many(datagrams(20, 8), 4)
    assert len(link.service.feed(hello + build_open_request(1, 15, (), 10), "a", 4)) == 10


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("overhead", [0, 0.15])
def test_the_skew_of_two_lossless_paths_is_learnt(repair, overhead):
    cell = run_cell(
        receivers=[ReceiverSetup(0, skew=0.08)], repair=repair, overhead=overhead, duration=5
    )
    assert cell.residual_loss == 0 and cell.repair_load < 0.02
    assert cell.receivers[0].stats.loss < 0.01


def test_with_no_repair_path_it_moves_on_once_no_packet_can_help():
    encoder, decoder = StreamEncoder(overhead=0), StreamDecoder(latency=0.5)
    sent, events = datagrams(40, 20), []
    for n, datagram in enumerate(sent):
        packets = without(encoder.feed(datagram, n / 100), lambda p: (p.block, p.index) == (0, 8))
        events += decoder.feed_many(packets, n / 100)
    assert data_of(events) == sent[:8] + sent[9:] and len(only(Gap, events)) == 1
    assert decoder.stats.delay_max < 0.15


@pytest.mark.slow
def test_a_paced_block_that_has_used_most_of_its_latency_is_asked_for_in_time():
    # A poll closes such a block while its last packets are queued, which looks like reordering.
    setup = {"code": "guarded", "k": 80, "block_time": 1.834, "overhead": 0.2, "pacing": 9.4e5}
    cell = run_cell(**setup, latency=1.966, duration=600, loss=0.05, burst=10, bitrate=5e5)
    assert cell.repair_load > 0 and cell.residual_loss == 0
