"""One stream after another, and sources, sinks and processes that stall."""

import asyncio
import os
import signal
import time

import pytest

from fountain_codec.net import Receiver, Sender
from fountain_codec.net.loop.driver import Driver
from fountain_codec.net.udp import address, sockets
from fountain_codec.net.udp.chunker import Chunker
from fountain_codec.stream import StreamEncoder
from tests.net.helpers import PATIENT, each, noise, run, until
from tests.net.test_notices import file_packets, play
from tools.bench.rigs.live import ANY_PORT, free_address

FIRST, SECOND = noise(30_000, 1), noise(40_000, 2)


@pytest.fixture
def files(tmp_path):
    paths = tmp_path / "first", tmp_path / "second"
    for path, data in zip(paths, (FIRST, SECOND), strict=True):
        path.write_bytes(data)
    return paths


def receive_all(sink, sources, **options):
    async def main():
        receiver = Receiver(ANY_PORT, sink, keep_listening=True, latency=PATIENT, **options)
        receiving = asyncio.ensure_future(receiver.run())
        for source in sources:
            await Sender(source, receiver.address).run()
        await until(lambda: receiver.stats.finished == len(sources) or receiving.done())
        receiver.stop()
        return await receiving

    return run(main())


def test_a_function_gets_one_stream_after_another(files):
    got = []
    sources = [files[0], each([b"one"]), each([b"two"]), files[1], files[1]]
    stats = receive_all(got.append, sources)
    assert b"".join(got) == FIRST + b"onetwo" + SECOND * 2 and stats.failed == 0


@pytest.mark.parametrize("overwrite", [False, True])
def test_files_are_numbered_unless_they_may_be_replaced(tmp_path, files, overwrite):
    (tmp_path / "out.ts").write_bytes(b"old")
    receive_all(tmp_path / "out.ts", [each([b"live"]), files[0]], overwrite=overwrite)
    found = {path.name: path.read_bytes() for path in tmp_path.glob("out*")}
    numbered = {"out.ts": b"old", "out.1.ts": b"live", "out.2.ts": FIRST}
    assert found == ({"out.ts": FIRST} if overwrite else numbered)


def test_a_file_follows_a_live_stream_that_never_ended(files):
    async def main():
        got = []
        receiver = Receiver(ANY_PORT, got.append, keep_listening=True, latency=0.1)
        play(StreamEncoder().feed_many([b"cut"], 0), receiver.address)
        sender = Sender(files[0], receiver.address, carousel=True, rate=1e6)
        jobs = asyncio.gather(receiver.run(), sender.run())
        await until(lambda: receiver.stats.finished)
        receiver.stop(), sender.stop()
        return b"".join(got), (await jobs)[0].failed

    assert run(main()) == (b"cut" + FIRST, 1)


@pytest.mark.parametrize("following", ["file", "live"])
@pytest.mark.parametrize("leftover", ["file", "live"])
def test_spare_packets_of_the_last_broadcast_do_not_cost_the_next(
    tmp_path, files, leftover, following
):
    async def main():
        receiver = Receiver(ANY_PORT, tmp_path / "out")
        if leftover == "file":
            packets = file_packets(tmp_path)
            play([packets[0], *packets[-5:]], receiver.address)
        else:
            encoder = StreamEncoder()
            encoder.feed_many([noise(1000)] * 20, 0), encoder.tick(1)
            encoder.feed_many([noise(1000)] * 20, 10)
            play(encoder.finish(10.05)[-4:], receiver.address)
        receiving = asyncio.ensure_future(receiver.run())
        await asyncio.sleep(0.1)
        await Sender(files[1] if following == "file" else each([SECOND]), receiver.address).run()
        return await receiving

    assert run(main()).complete and (tmp_path / "out").read_bytes() == SECOND


def test_the_command_logs_plain_lines_and_stops_cleanly(rig, files):
    receiver = rig.fcodec("recv", ANY_PORT, "-o", rig.folder / "a\x1b[2J", "--keep-listening")
    for count, path in enumerate(files, 1):
        run(Sender(path, receiver.address).run())
        receiver.expect(f"(?s)(is verified in.*){{{count}}}")
    receiver.process.send_signal(signal.SIGTERM)
    assert receiver.finish()["finished"] == 2
    assert all(line.isprintable() for line in receiver.messages.split("\n"))


@pytest.mark.parametrize("kind", ["pipe", "device"])
def test_a_source_with_nothing_to_read_does_not_block(rig, kind):
    os.mkfifo(pipe := rig.folder / "pipe")
    source = pipe if kind == "pipe" else "/dev/ptmx"
    assert rig.fcodec("send", source, free_address(), "--duration", "50ms").finish()["complete"]


def test_a_pipe_as_the_sink_may_get_its_reader_late(tmp_path):
    async def main():
        os.mkfifo(pipe := tmp_path / "pipe")
        receiver = Receiver(ANY_PORT, pipe)
        receiving = asyncio.ensure_future(receiver.run())
        await Sender(each([b"early"]), receiver.address).run()
        return await asyncio.gather(asyncio.to_thread(pipe.read_bytes), receiving)

    assert run(main())[0] == b"early"


def test_what_waits_is_read_before_a_late_timer_is_judged():
    reading, writing = os.pipe()
    order = []

    def hold_up(now):
        order.append(os.read(reading, 1))
        if len(order) == 2:
            os.write(writing, b"2")
            time.sleep(0.1)

    def step(now):
        order.append("step")
        return now + 0.05 if len(order) == 1 else None

    driver = Driver(step)
    driver.watch(reading, hold_up)
    os.write(writing, b"1")
    run(driver.run())
    os.close(reading), os.close(writing)
    assert order == ["step", b"1", b"2", "step"]


def test_a_suspended_receiver_does_not_give_up(rig):
    output = rig.folder / "out"
    receiver = rig.fcodec("recv", ANY_PORT, "-o", output, "--idle-timeout", "1s")
    encoder = StreamEncoder()
    play(encoder.feed_many([b"before"], 0), receiver.address)
    receiver.expect("receiving a live stream")
    receiver.process.send_signal(signal.SIGSTOP)
    time.sleep(1.2)
    play(encoder.feed_many([b"after"], 0.01) + encoder.finish(0.02), receiver.address)
    receiver.process.send_signal(signal.SIGCONT)
    receiver.finish()
    assert output.read_bytes() == b"beforeafter"


@pytest.mark.parametrize(("size", "sync"), [(188, 0), (192, 4), (204, 0)])
@pytest.mark.parametrize("cut", [0, 1, 77])
@pytest.mark.parametrize("read", [100, 4096])
def test_datagrams_hold_whole_ts_packets(size, sync, cut, read):
    packets = [noise(sync, n) + b"G" + noise(size - sync - 1, -n) for n in range(100)]
    data, chunker, ends = b"".join(packets)[cut:], Chunker(), [cut]
    datagrams = [d for n in range(0, len(data), read) for d in chunker.cut(data[n : n + read], 0)]
    for datagram in datagrams:
        ends.append(ends[-1] + len(datagram))
    assert b"".join(datagrams) == data and max(map(len, datagrams)) <= 1316
    known_from = 0 if read > 5 * size else 6 * size
    assert {end % size for end in ends[1:] if end > known_from} == {0}


def test_pkt_size_bounds_what_is_sent():
    with sockets.listen(address.parse(ANY_PORT)) as sock:
        url = f"{sockets.local_address(sock)}?pkt_size=600"
        run(Sender(each([noise(2000)]), url, key=bytes(16)).run())
        assert 500 < max(map(len, sockets.drain(sock))) <= 600
        receive_all(url, [each([noise(1300)])])
        assert list(map(len, sockets.drain(sock))) == [600, 600, 100]
