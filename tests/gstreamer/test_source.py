"""fcodecsrc as a live source: time, gaps, states and a full downstream."""

import signal
import statistics
import time
from itertools import pairwise

import pytest

from fountain_codec import BlockEncoder
from fountain_codec.stream import StreamEncoder
from tests.gstreamer.helpers import TICKS, Wire, broadcast, noise, numbered, sink, source, wait_for
from tools.bench.rigs.live import free_address

pytestmark = pytest.mark.slow


def test_timestamps_keep_the_senders_spacing_on_the_pipelines_clock(pipeline, rig):
    receiver = pipeline(source("caps=application/x-test,n=1", latency=300), state="READY")
    receiver.ask("clock 1")
    receiver.ask("state PLAYING")
    address, wire, packets = receiver.address, Wire(rig), broadcast(numbered(50), 0.02)
    started = time.monotonic()
    for n, packet in enumerate(packets):  # five at a time
        time.sleep(max(0, started + 0.02 * (n // 5 * 5 + 4) - time.monotonic()))
        wire.send([packet], address)
    buffers = receiver.wait_for_end().buffers
    assert receiver.data == numbered(50)
    assert (receiver.ask("latency"), receiver.ask("caps")) == (
        "live 0.3",
        "application/x-test, n=(int)1",
    )
    steps = [b.time - a.time for a, b in pairwise(buffers)]
    assert min(steps) >= 0 and statistics.median(steps) == pytest.approx(0.02, abs=2e-4)
    assert 0.299 < min(b.running_time - b.time for b in buffers) < 0.35


def test_a_gap_is_a_discontinuity_and_is_counted(pipeline, rig):
    receiver, sent = pipeline(source()), [b"", *numbered(9)]
    packets = broadcast(sent)
    Wire(rig).send(packets[:4] + packets[6:], receiver.address)
    assert receiver.wait_for_end().data == sent[:4] + sent[6:]
    assert [n for n, buffer in enumerate(receiver.buffers) if buffer.is_discont] == [0, 4]
    assert receiver.warnings == ["gap"]
    assert {"gaps": 1, "lost": 2, "datagrams": 8}.items() <= receiver.stats.items()


def test_each_hole_in_a_block_is_a_discontinuity(pipeline, rig):
    receiver, sent, encoder = pipeline(source()), numbered(20), StreamEncoder("rapid", k=10)
    packets = [p for data in sent for p in encoder.feed(data, 0)] + encoder.finish(0)
    kept = [sent[n] for n in range(20) if n not in (2, 4, 5, 7, 9)]
    lost = set(sent) - set(kept)
    Wire(rig).send([p for p in packets if not any(data in p for data in lost)], receiver.address)
    assert receiver.wait_for_end().data == kept
    assert [sent.index(b.data) for b in receiver.buffers if b.is_discont] == [0, 3, 6, 8, 10]


def test_a_sender_that_restarts_is_followed_after_a_gap(pipeline, rig):
    receiver, wire = pipeline(source()), Wire(rig)
    wire.send(broadcast(numbered(5), ends=False), receiver.address)
    wait_for(lambda: len(receiver.data) == 5)
    wire.send(broadcast(numbered(3)), receiver.address)
    buffers = receiver.wait_for_end().buffers
    assert receiver.data == numbered(5) + numbered(3) and buffers[5].is_discont
    assert buffers[5].time > buffers[4].time + 0.1
    assert {"gaps": 1, "streams": 2}.items() <= receiver.stats.items()


def test_the_tail_of_an_earlier_stream_does_not_end_it(pipeline, rig):
    receiver, wire, encoder = pipeline(source()), Wire(rig), StreamEncoder("rapid")
    for now in (0, 1000):
        encoder.feed(b"old", now)
    wire.send(encoder.finish(1000), receiver.address)  # parity, and the end
    wait_for(lambda: receiver.stats["streams"])
    wire.send(broadcast(numbered(3)), receiver.address)
    assert receiver.wait_for_end().data == numbered(3)


def test_silence_ends_it_only_after_what_waits_has_been_read(pipeline, rig):
    receiver = pipeline(source("idle-timeout=1500"))
    address = receiver.address
    receiver.process.send_signal(signal.SIGSTOP)
    Wire(rig).send(broadcast(numbered(5), ends=False), address)
    time.sleep(1.6)
    receiver.process.send_signal(signal.SIGCONT)
    assert receiver.wait_for_end().data == numbered(5) and receiver.warnings == ["idle"]


def test_silence_does_not_hurry_what_is_held(pipeline, rig):
    receiver = pipeline(source("idle-timeout=700", latency=1500))
    address, wire = receiver.address, Wire(rig)
    for packet in broadcast(numbered(10), 0.02, ends=False):
        wire.send([packet], address)
        time.sleep(0.02)
    first, *_, last = receiver.wait_for_end().buffers
    assert receiver.data == numbered(10) and last.time - first.time > 0.1


def test_a_full_downstream_loses_the_oldest_and_says_so(pipeline, rig):
    receiver, sent = pipeline(source("max-queue-bytes=6120")), numbered(100)
    receiver.ask("block")
    Wire(rig).send(broadcast(sent), receiver.address)
    wait_for(lambda: receiver.stats["datagrams"] == 100)
    receiver.ask("unblock")
    data = receiver.wait_for_end().data
    assert data[-10:] == sent[-10:] and receiver.buffers[-10].is_discont
    assert receiver.stats["dropped"] == 100 - len(data) and receiver.warnings == ["overflow"]


def test_repair_goes_on_while_downstream_is_full(pipeline, rig):
    service, wire = free_address(), Wire(rig)
    receiver = pipeline(source(f"repair={service}", latency=1000))
    receiver.ask("block")
    feed = f"{TICKS} num-buffers=30"
    sender = pipeline(sink(wire.address, f"repair-listen={service} overhead=0", feed))
    address, caught = receiver.address, []
    wait_for(lambda: caught.extend(wire.caught()) or len(caught) > 40)
    wire.send(caught[::2] + caught[-1:], address)
    wait_for(lambda: receiver.stats["datagrams"] == 30)
    receiver.ask("unblock")
    assert receiver.wait_for_end().data == sender.data and receiver.stats["doped"] > 5


@pytest.mark.parametrize("upset", ["pause", "flush"])
def test_it_is_live_again_after(upset, pipeline):
    receiver = pipeline(source())
    sender = pipeline(sink(receiver.address))
    receiver.wait_for_more(20)
    if upset == "pause":
        assert receiver.ask("state PAUSED") == "NO PREROLL"
        wait_for(lambda: receiver.stats["dropped"] > 40)
    before = len(receiver.buffers)
    receiver.ask("state PLAYING" if upset == "pause" else "flush it")
    receiver.wait_for_more(50)
    buffers, sent = receiver.buffers, sender.data
    assert any(buffer.is_discont for buffer in buffers[before:])
    for a, b in pairwise(buffers):
        assert b.time >= a.time or b.running_time < a.time  # a flush resets the running time
        assert b.is_discont or sent.index(b.data) == sent.index(a.data) + 1
    assert 0.199 < min(b.running_time - b.time for b in buffers[-20:]) < 0.3
    receiver.ask("eos")
    receiver.wait_for_end()


def test_what_it_cannot_play_is_named(pipeline, rig):
    receiver, wire = pipeline(source()), Wire(rig)
    wire.send([*BlockEncoder(noise(5000)).packets(0, 2), noise(200), b""], receiver.address)
    wait_for(lambda: receiver.stats["rejected"] == 4)
    wait_for(lambda: receiver.warnings == ["not-live", "unknown"])


def test_a_second_sender_and_a_silent_service_are_named(pipeline):
    receiver = pipeline(source(f"repair={free_address()}"))
    first = pipeline(sink(receiver.address))
    receiver.wait_for_more()
    pipeline(sink(receiver.address, feed="audiotestsrc is-live=true"))
    wait_for(lambda: {"second-sender", "no-repair"} <= set(receiver.warnings))
    data = receiver.data
    assert data == first.data[: len(data)] and receiver.stats["foreign"]
