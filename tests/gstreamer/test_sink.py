"""What fcodecsink puts on the wire, read by the Python decoder."""

import time

import pytest

from fountain_codec.stream import Datagram, StreamDecoder, StreamEnded
from tests.gstreamer.helpers import (
    KEY,
    Wire,
    from_file,
    noise,
    sink,
    source,
    transport_stream,
    wait_for,
)
from tools.bench.rigs.live import ANY_PORT, endpoint, free_address

pytestmark = pytest.mark.slow

TS = "video/mpegts,systemstream=true"


def decode(packets):
    """The datagrams, and how many streams ended."""
    decoder = StreamDecoder()
    events = decoder.tick(0) + decoder.feed_many(packets, 0) + decoder.tick(0.2) + decoder.tick(1)
    ends = sum(isinstance(event, StreamEnded) for event in events)
    return [event.data for event in events if isinstance(event, Datagram)], ends


@pytest.mark.parametrize(
    ("size", "block", "skip"), [(188, 188, 0), (188, 4096, 100), (192, 1000, 7), (204, 99999, 0)]
)
def test_mpeg_ts_leaves_in_datagrams_of_whole_packets(size, block, skip, pipeline, rig, tmp_path):
    data, wire = b"".join(transport_stream(400, size))[skip:-5], Wire(rig)
    feed = f"{from_file(tmp_path / 'in', data, block)} ! {TS}"
    pipeline(sink(wire.address, feed=feed)).wait_for_end()
    datagrams, ends = decode(wire.caught())
    assert (b"".join(datagrams), ends) == (data, 1)
    middle = datagrams[bool(skip) : -1]
    assert all(len(d) % size == 0 and d[4 * (size == 192)] == ord("G") for d in middle)
    assert max(map(len, middle)) == 1316 // size * size and len(middle) < 150


def test_a_lone_ts_packet_does_not_wait_for_more_and_other_bytes_pass(pipeline, rig):
    inlet, wire, caught = free_address(), Wire(rig), []
    feed = f"udpsrc address=127.0.0.1 port={endpoint(inlet)[1]} caps={TS}"
    pipeline(sink(wire.address, feed=feed))
    sent = b""
    for data in (*transport_stream(2), noise(5000), b"".join(transport_stream(8))):
        wire.send([data], inlet)
        sent += data
        wait_for(
            lambda sent=sent: caught.extend(wire.caught()) or b"".join(decode(caught)[0]) == sent
        )


@pytest.mark.parametrize("size", [1400, 5000, 65535, 70000])
def test_any_other_buffer_stays_whole_if_it_can(size, pipeline, rig, tmp_path):
    data, wire = noise(2 * size), Wire(rig)
    sender = pipeline(sink(wire.address, feed=from_file(tmp_path / "in", data, size)))
    sender.wait_for_end()
    datagrams, _ = decode(wire.caught())
    assert b"".join(datagrams) == data
    assert (len(datagrams) == 2) == (size <= 65535) == (sender.warnings != ["cut"])
    assert ("payloader mtu=1434" in sender.log) == (1400 < size <= 65535)


@pytest.mark.parametrize(
    ("options", "properties", "largest"),
    [
        ("", "", 1472),
        ("", f"mtu=1280 key={KEY}", 1252),
        ("?pkt_size=600", f"key={KEY} encrypt=true", 600),
    ],
)
def test_packets_just_fit(options, properties, largest, pipeline, rig, tmp_path):
    wire, feed = Wire(rig), from_file(tmp_path / "in", noise(70000), 70000)
    sender = pipeline(sink(wire.address + options, properties, feed)).wait_for_end()
    packets = wire.caught()
    assert max(map(len, packets)) == largest
    expected = {"bytes-in": 70000, "packets": len(packets), "bytes-out": sum(map(len, packets))}
    assert expected.items() <= sender.stats.items()


def test_the_overhead_is_as_set_or_follows_the_receiver(pipeline):
    service = free_address()
    receiver = pipeline(source(f"repair={service}"))
    sender = pipeline(sink(receiver.address, f"repair-listen={service} overhead=40"))
    receiver.wait_for_more()
    assert (sender.stats["overhead"], sender.stats["adapts"]) == (40, False)
    for command in ("state READY", "set it overhead -1", "state PLAYING"):
        sender.ask(command)
    receiver.ask("state NULL")
    receiver.ask("set it uri", sender.ask("get it uri").strip('"'))
    receiver.ask("state PLAYING")
    wait_for(lambda: (stats := sender.stats)["adapts"] and stats["overhead"] < 15)


def test_eos_waits_for_repairs_but_a_state_change_does_not(pipeline, rig, tmp_path):
    wire, feed = Wire(rig), from_file(tmp_path / "in", noise(5000), 1000)
    sender = pipeline(sink(wire.address, f"repair-listen={ANY_PORT} linger=3600000", feed))
    wait_for(lambda: sender.stats["packets"] >= 45)
    caught, service = wire.caught(), f"127.0.0.1:{sender.stats['repair-port']}"
    for state in ("PAUSED", "PLAYING"):
        assert sender.ask("state", state) != "FAILURE"
    receiver = pipeline(source(f"repair={service}", latency=1000))
    wire.send(caught[-1:], receiver.address)  # all else is lost
    assert b"".join(receiver.wait_for_end().data) == noise(5000)
    assert sender.stats["answers"] >= 5 and "eos" not in sender.log.splitlines()
    assert sender.ask("state NULL") == "SUCCESS"


def test_a_seek_after_eos_starts_a_new_stream(pipeline, tmp_path):
    receiver = pipeline(source("keep-listening=true"))
    sender = pipeline(sink(receiver.address, feed=from_file(tmp_path / "in", noise(3000), 1000)))
    sender.wait_for_end().ask("rewind")
    sender.wait_for_end(2)
    wait_for(lambda: len(receiver.data) == 6)
    assert b"".join(receiver.data) == 2 * noise(3000) and not receiver.warnings
    assert [buffer.is_discont for buffer in receiver.buffers] == [True, False, False] * 2


def test_a_paused_sink_keeps_its_stream_and_a_stopped_one_ends_it(pipeline):
    receiver = pipeline(source())
    sender = pipeline(sink(receiver.address))
    receiver.wait_for_more()
    sender.ask("state PAUSED")
    time.sleep(0.2)
    sent = sender.stats["packets"]
    wait_for(lambda: sender.stats["packets"] > sent + 3)  # heartbeats
    sender.ask("state PLAYING")
    receiver.wait_for_more(30)
    sender.ask("state NULL")
    data = receiver.wait_for_end().data
    assert data == sender.data[: len(data)] and len(data) == sender.stats["datagrams"]
    assert receiver.stats["streams"] == 1 and not receiver.warnings


@pytest.mark.parametrize("caps", ["application/x-test", TS])
def test_a_huge_buffer_does_not_hold_up_a_pause(caps, pipeline, rig):
    wire, size = Wire(rig), 200_000_000
    feed = f"fakesrc sizetype=fixed sizemax={size} filltype=nothing num-buffers=1 ! {caps}"
    sender = pipeline(f"{feed} ! fcodecsink name=it uri={wire.address}")
    wait_for(wire.has_packets)
    assert sender.ask("state PAUSED") != "FAILURE" and sender.ask("state NULL") == "SUCCESS"
    assert 0 < sender.stats["bytes-in"] < size


def test_a_destination_that_is_its_own_input_is_refused(pipeline, rig):
    inlet = free_address()
    port = endpoint(inlet)[1]
    sender = pipeline(sink(f"localhost:{port}", feed=f"udpsrc address=127.0.0.1 port={port}"))
    Wire(rig).send([b"x"], inlet)
    assert "leads back to this pipeline's own input" in sender.error()
    assert sender.stats["datagrams"] == 1
