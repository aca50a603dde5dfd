"""Output at a constant time after input."""

import pickle
from statistics import fmean

import pytest

from fountain_codec.analysis.cell import ReceiverSetup, run_cell
from fountain_codec.link import Faults
from fountain_codec.stream import Datagram, Gap, StreamDecoder, StreamEncoder, StreamEnded
from tests.marks import slow_after
from tests.stream.helpers import data_of, datagrams, only, tick_until

JITTERY = Faults(loss=0.05, jitter=0.015)
AUTO = {"code": "rapid", "overhead": "auto"}


def outputs(decoder, timed):
    """Each event, with the time at which it came out."""
    events = []
    for now, packet in [*timed, (timed[-1][0] + 5, b"")]:
        while (due := decoder.next_tick) is not None and due <= now:
            events += [(due, event) for event in decoder.tick(due)]
        events += [(now, event) for event in decoder.feed(packet, now)]
    return events[:-1]


@pytest.mark.parametrize("video", [False, True])
def test_the_delay_is_constant_through_jitter_and_loss(video):
    cell = run_cell(
        receivers=[ReceiverSetup(link=JITTERY)], steady=True, video=video, repair_loss=0.05, **AUTO
    )
    [receiver] = cell.receivers
    assert cell.residual_loss == 0 and receiver.stats.doped and receiver.delay_spread < 0.002


@pytest.mark.parametrize("drift", slow_after(1, [-200e-6, 200e-6]))
def test_clock_drift_is_tracked(drift):
    link = [ReceiverSetup(link=JITTERY, drift=drift)]
    cell = run_cell(
        receivers=link, steady=True, bitrate=2e5, datagram_size=250, duration=120, **AUTO
    )
    delays = cell.receivers[0].delay_by_second
    assert abs(fmean(delays[-10:]) - fmean(delays[2:12])) < 0.002  # untracked, it would be 22 ms


@pytest.mark.parametrize("code", ["systematic", "guarded"])
def test_a_sender_that_gives_no_times_is_evened_out(code):
    setup = {"code": code, "receivers": [ReceiverSetup(link=JITTERY)], "repair_loss": 0.05}
    steady, plain = (run_cell(steady=steady, **setup).receivers[0] for steady in (True, False))
    assert steady.residual_loss == 0 and steady.delay_spread < plain.delay_spread / 5


@pytest.mark.parametrize("block_time", [0.1, 5])
def test_events_carry_the_senders_time(block_time):
    encoder = StreamEncoder("rapid", block_time=block_time, overhead=0.5, stream=1)
    times, sent = [0, 0.0123, 0.0123, 0.0507, 0.2001, 0.35], datagrams(5) + datagrams(1, 5000)
    timed = [
        (7 + t, p) for t, data in zip(times, sent, strict=True) for p in encoder.feed(data, 99 + t)
    ]
    timed += [(7.35, packet) for packet in encoder.finish(99.35)]
    del timed[1]
    events = outputs(StreamDecoder(steady=True), timed)
    played = [(now, event) for now, event in events if isinstance(event, Datagram)]
    assert [event.data for _, event in played] == sent and events[-1][1] == StreamEnded(1)
    assert [event.sender_time for _, event in played] == pytest.approx(times, abs=4e-5)
    assert [now - 7.5 for now, _ in played] == pytest.approx(times, abs=1e-4)
    data, _ = event = played[1][1]
    assert pickle.loads(pickle.dumps(event)).sender_time == event.sender_time and data == sent[1]
    assert Datagram(b"", 0).sender_time is None


def test_a_gap_delays_nothing_after_it():
    encoder, sent = StreamEncoder("rapid", overhead=0), datagrams(30, 20)
    timed = [(n / 100, p) for n, data in enumerate(sent) for p in encoder.feed(data, n / 100)]
    del timed[3]
    events = outputs(StreamDecoder(steady=True), timed)
    assert len(only(Gap, [event for _, event in events])) == 1
    delays = [now - event.sender_time for now, event in events if isinstance(event, Datagram)]
    assert delays == pytest.approx([0.5] * 29, abs=1e-4)


@pytest.mark.parametrize("jump", [-0.4, 3])
def test_a_jump_of_the_clocks_is_mended(jump):
    encoder, sent = StreamEncoder("rapid"), datagrams(1000, 20)
    timed = [
        (n / 100 + max(jump, 0) * (n > 300), packet)
        for n, data in enumerate(sent)
        for packet in encoder.feed(data, n / 100 + max(-jump, 0) * (n > 300))
    ]
    played = [event for _, event in outputs(StreamDecoder(steady=True), timed)]
    assert data_of(played) == sent
    assert max(event.delay for event in only(Datagram, played)) < 0.551
    assert only(Datagram, played)[-1].delay == pytest.approx(0.5, abs=0.005)


def test_flush_and_full_memory_release_what_is_held():
    sent = datagrams(100)
    packets = StreamEncoder("rapid", k=10).feed_many(sent, 0)
    roomy, small = StreamDecoder(steady=True), StreamDecoder(steady=True, max_bytes=2**17)
    assert data_of(roomy.feed_many(packets, 0)) == [] and data_of(roomy.flush(0)) == sent
    early = small.feed_many(packets, 0)
    assert data_of(early) and data_of(early + tick_until(small, 1)) == sent
