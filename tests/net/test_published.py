"""Live repair from published blocks."""

import os
import queue
import time
from contextlib import closing, contextmanager

import pytest
import urllib3

from fountain_codec import DopingRequest
from fountain_codec.net.repairing.publisher import Publisher
from fountain_codec.net.repairing.web_repair import WebBlocks
from fountain_codec.net.udp.sealing import KeySettings
from fountain_codec.stream import BlockStore, StreamEncoder
from fountain_codec.wire import envelope, messages, packet, published
from spec.reference.packets import build_open_request
from tests.files.web_server import serving
from tests.net.helpers import KEY, noise
from tests.net.viewers import Viewer, broadcast
from tools.bench.rigs.live import Rig
from tools.bench.rigs.web import Web

NO_KEY = KeySettings()


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def web(tool):
    tool("nginx")
    with Rig() as rig:
        yield Web(rig)


class Stream:
    """Publishes blocks of ten symbols."""

    def __init__(self, folder, keys=NO_KEY, window=60):
        self.store = BlockStore()
        self.encoder = StreamEncoder(k=10, store=self.store, stream=0xABCDEF)
        self.publisher = Publisher(folder, self.encoder, self.store, window, keys)

    def add_block(self, size=1316):
        self.encoder.feed_many([noise(size, n) for n in range(10)], time.monotonic())
        self.publisher.check()
        done = self.encoder.stats.blocks
        wait_until(lambda: self.publisher.published + self.publisher.failed == done)
        return self.store.find(0xABCDEF, done - 1, time.monotonic())


def open_request(number, symbols, rest):
    return packet.parse(build_open_request(0xABCDEF, number, symbols, rest))


def fetch(blocks, request, retry=0, seconds=20):
    results = queue.Queue()
    blocks.fetch(request, retry, time.monotonic() + seconds, results.put)
    return results.get(timeout=30)


def answer(block, *symbols):
    return tuple(block.answer(DopingRequest(block.block, symbols)))


def test_the_layout_is_that_of_the_spec(tmp_path):
    stream = Stream(tmp_path)
    block = stream.add_block()
    assert (tmp_path / "fcodec.txt").read_text() == "fountain_codec published blocks 1\n"
    data = (tmp_path / "00abcdef" / "000000.fc").read_bytes()
    assert (data[5400:6750], data[6750:8100], data[12150:]) == answer(block, 4, 5, 9)
    stream.publisher.close()
    assert os.listdir(tmp_path) == ["fcodec.txt"]


def test_files_leave_after_the_window_and_only_ours_are_removed(tmp_path):
    for name in (
        "0000000a/000001.fc",
        "0000000a/notes",
        "0000000b/000001.fc",
        "0000000c/000001.fc",
    ):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    for old in ("0000000a", "0000000b"):
        os.utime(tmp_path / old, (0, 0))
    stream = Stream(tmp_path, window=0.2)
    stream.add_block()
    wait_until(lambda: not os.listdir(tmp_path / "00abcdef"))
    stream.publisher.close()
    assert {str(path.relative_to(tmp_path)) for path in tmp_path.glob("*/*")} == {
        "0000000a/notes",
        "0000000c/000001.fc",
    }


def test_a_folder_that_cannot_be_written_is_reported_and_so_is_its_return(tmp_path, caplog):
    stream = Stream(tmp_path)
    (tmp_path / "00abcdef").touch()
    stream.add_block(), stream.add_block()
    (tmp_path / "00abcdef").unlink()
    stream.add_block()
    stream.publisher.close()
    assert (stream.publisher.failed, stream.publisher.published) == (2, 1)
    assert ["cannot publish" in text for text in caplog.messages] == [True, False]


@pytest.mark.parametrize("key", [NO_KEY, KeySettings(KEY), KeySettings(KEY, encrypt=True)])
def test_every_kind_of_request_is_answered_through_the_cache_on_one_connection(web, key):
    stream, blocks = Stream(web.folder, key), WebBlocks(web.url, key)
    for number, size in enumerate([1316, 1316, 200, 1316]):  # the guess is none, right and wrong
        block = stream.add_block(size)
        assert fetch(blocks, open_request(number, (1, 4), 8)).packets == answer(block, 1, 4, 8, 9)
        assert fetch(blocks, open_request(number, (2,), 10)).packets == answer(block, 2)
        assert fetch(blocks, open_request(number, (), 0)).packets == answer(block, *range(10))
        assert fetch(blocks, packet.request(block.block, (0, 3, 4))).packets == answer(
            block, 0, 3, 4
        )
    stream.publisher.close()
    assert set(web.served("origin").values()) == {1}
    assert len({connection for _, _, connection in web.log("cache")}) == 1
    assert sum(status == "206" for _, status, _ in web.log("cache")) >= 8


def test_a_request_that_comes_too_early_leaves_no_404_in_the_cache(web):
    stream, blocks = Stream(web.folder), WebBlocks(web.url, NO_KEY)
    request = open_request(0, (), 0)
    assert fetch(blocks, request).is_absent
    early = urllib3.request("GET", web.origin_url + published.path_of(0xABCDEF, 0))
    assert (early.status, early.headers["cache-control"]) == (404, "no-store")
    block = stream.add_block()
    assert (
        fetch(blocks, request).packets
        == fetch(blocks, request, retry=1).packets
        == answer(block, *range(10))
    )
    stream.publisher.close()
    assert web.log("cache")[-1][0].endswith("?retry=1")


@pytest.mark.parametrize(
    ("sealed_with", "opened_with", "cause"),
    [
        (KeySettings(KEY), KeySettings(KEY[::-1]), "keys differ"),
        (KeySettings(KEY, True), KeySettings(KEY[::-1], True), "keys differ"),
        (NO_KEY, KeySettings(KEY), "with no seal"),
        (KeySettings(KEY), KeySettings(KEY, True), "sealed but not encrypted"),
        (KeySettings(KEY, True), KeySettings(KEY), "--encrypt was not given here"),
    ],
)
def test_with_a_key_other_symbols_are_refused(web, sealed_with, opened_with, cause):
    stream = Stream(web.folder, sealed_with)
    result = fetch(WebBlocks(web.url, opened_with), packet.request(stream.add_block().block, (1,)))
    stream.publisher.close()
    assert not result.packets and cause in result.fault


@contextmanager
def publishing(folder, habit):
    """`habit` also gets the file, or None. Gives a stream, its reader, and the server."""

    def answer_with_file(h, spans):
        path = folder / "/".join(h.path.partition("?")[0].split("/")[-2:])
        habit(h, spans, path.read_bytes() if path.is_file() else None)

    stream = Stream(folder)
    with (
        closing(stream.publisher),
        serving(answer_with_file) as (url, server),
        closing(WebBlocks(f"{url}/", KeySettings())) as blocks,
    ):
        yield stream, blocks, server


def honest(h, spans, data):
    if data is None:
        h.reply(404)
    else:
        h.multipart(spans, data) if spans else h.reply(200, data)


def to_several(status):
    return lambda h, spans, data: h.reply(status) if len(spans) > 1 else honest(h, spans, data)


def labelled(h, spans, data):
    h.always = [("Content-Encoding", "gzip")]
    honest(h, spans, data)


HABITS = {  # and the number of ranges in each request, for four repairs
    "whole": (lambda h, spans, data: h.reply(200, data), [2, 2, 2, 1]),
    "first range": (lambda h, spans, data: honest(h, spans[:1], data), [2, 0, 1, 1, 1]),
    "400 to several": (to_several(400), [2, 0, 1, 1, 1]),
    "403 to several": (to_several(403), [2, 0, 1, 1, 1]),
    "416 to several": (to_several(416), [2, 0, 1, 1, 1]),
    "a wrong label": (labelled, [2, 2, 2, 2]),
}


@pytest.mark.parametrize("name", HABITS)
def test_a_server_with_a_habit(name, tmp_path):
    (habit, expected), asked = HABITS[name], []

    def count(h, spans, data):
        asked.append(len(spans))
        habit(h, spans, data)

    with publishing(tmp_path, count) as (stream, blocks, _):
        block = stream.add_block()
        for _ in range(4):
            assert fetch(blocks, packet.request(block.block, (1, 7))).packets == answer(block, 1, 7)
    assert asked == expected


def test_a_store_that_says_403_of_an_absent_block_keeps_getting_many_ranges(tmp_path):
    asked = []

    def habit(h, spans, data):
        asked.append(len(spans))
        h.reply(403) if "retry" not in h.path else honest(h, spans, data)

    with publishing(tmp_path, habit) as (stream, blocks, _):
        request = packet.request(stream.add_block().block, (1, 7))
        assert fetch(blocks, request).is_absent and fetch(blocks, request, retry=1).packets
    assert asked == [2, 0, 2]


def test_a_server_that_stalls(tmp_path):
    def habit(h, spans, data):
        h.multipart(spans, data, sent=10)
        h.server.over.wait(30)

    with publishing(tmp_path, habit) as (stream, blocks, _):
        request = packet.request(stream.add_block().block, (1, 7))
        assert "timed out" in fetch(blocks, request, seconds=2).fault


@pytest.mark.parametrize("wait", [1, 50])
def test_a_busy_server_is_left_alone_for_as_long_as_it_asks(wait, tmp_path):
    moments = []

    def habit(h, spans, data):
        moments.append(time.monotonic())
        honest(h, spans, data) if moments[1:] else h.reply(429, b"", [("Retry-After", wait)])

    with publishing(tmp_path, habit) as (stream, blocks, _):
        request = packet.request(stream.add_block().block, (1, 7))
        assert "429" in fetch(blocks, request).fault
        second = fetch(blocks, request)
    if wait == 1:
        assert second.packets and moments[1] - moments[0] >= 1
    else:  # the block cannot wait that long
        assert "wait of 50 s" in second.fault and len(moments) == 1


@pytest.mark.parametrize(("is_signed", "redirects"), [(False, 2), (True, 4)])
def test_a_folder_that_moved_is_remembered_until_it_fails(is_signed, redirects, tmp_path):
    place, asked = "/a/", []

    def habit(h, spans, data):
        asked.append(h.path)
        if h.path.startswith("/file/"):
            h.redirect(h.path.replace("/file/", place) + (f"?for={h.path}" if is_signed else ""))
        else:
            honest(h, spans, data if h.path.startswith(place) else None)

    with publishing(tmp_path, habit) as (stream, blocks, _):
        for place in ("/a/", "/a/", "/b/", "/b/"):  # noqa: B007
            block = stream.add_block()
            assert fetch(blocks, packet.request(block.block, (1,))).packets == answer(block, 1)
    assert sum(path.startswith("/file/") for path in asked) == redirects
    assert len(asked) == (8 if is_signed else 7)


def test_symbols_of_another_block_or_damaged_ones_are_not_taken(tmp_path):
    stream = Stream(tmp_path)
    first, second = answer(stream.add_block(), 0, 1, 2), answer(stream.add_block(), 3)
    stream.publisher.close()
    body = (
        first[0][5:]
        + second[0]
        + first[1][:-1]
        + b"?"
        + b"\r\n--part\r\n"
        + first[2]
        + first[0][:20]
    )
    found = published.symbols_in(body, 0xABCDEF, 0, envelope.NONE, bytes, 0)
    assert [data for _, data in found] == [first[2]] and messages.parse(first[2]).index == 2


@pytest.mark.slow
def test_the_origin_serves_each_block_about_once_to_200_receivers(web):
    frames = [[noise(1316, 5 * frame + n) for n in range(5)] for frame in range(50)]
    viewers = [Viewer(web.url, seed, latency=20) for seed in range(200)]
    blocks = broadcast(web, viewers, frames)
    assert all(viewer.played == [data for frame in frames for data in frame] for viewer in viewers)
    assert web.served("cache").total() > 10 * blocks
    assert blocks <= web.served("origin").total() <= 1.5 * blocks
