"""Senders and receivers that repair through the manual's nginx origin and cache."""

import asyncio
import os
import subprocess

import pytest

from fountain_codec.net import Sender
from tests.net.helpers import KEY, Transfer, each, noise, run, transfer, until
from tools.bench import live
from tools.bench.rigs.live import ANY_PORT, Channel, Rig, free_address
from tools.bench.rigs.web import Web, free_tcp_port

DATAGRAMS = [noise(1316, n) for n in range(300)]


@pytest.fixture
def rig(tool):
    tool("nginx")
    with Rig() as rig:
        yield rig


def carrying(played, send=(), recv=(), **options):
    send = {"overhead": 0, "k": 20, "repair_window": 60, **dict(send)}
    source = each(DATAGRAMS, 0.004)
    return Transfer(source, played.append, send=send, recv=recv, loss=0.05, **options)


@pytest.mark.slow
def test_h264_with_no_parity_arrives_byte_for_byte_through_nginx(rig, ffmpeg):
    web, output = Web(rig), rig.folder / "received.ts"
    live.make_clip(clip := rig.folder / "clip.ts", 2e6)
    receiver = rig.fcodec(
        "recv", ANY_PORT, "-o", output, "--repair-from", web.url, "--latency", "4s"
    )
    link = rig.relay(ANY_PORT, receiver.address, Channel(0.05, burst=8), seed=1)
    options = "--overhead", "0%", "--publish", web.folder, "--repair-window", "1h"
    sender = rig.fcodec("send", "-", link.address, *options, stdin=subprocess.PIPE)
    sender.expect("sending to")
    play = ffmpeg, "-v", "error", "-re", "-i", clip, "-c", "copy", "-f", "mpegts", "-"
    player, original = rig.start(*play, stdout=subprocess.PIPE), b""
    while data := player.stdout.read(2**16):
        original += data
        sender.process.stdin.write(data)
    sender.process.stdin.close()
    stats = receiver.finish()
    assert output.read_bytes() == original and len(original) > 400_000
    assert stats["fetched"] >= stats["doped"] > 0 and stats["recovered"] == 0
    assert set(web.served("origin").values()) == {1}
    assert sender.interrupt()["published"] > 10
    assert os.listdir(web.folder) == ["fcodec.txt"]


@pytest.mark.parametrize(("code", "key"), [("rapid", KEY), ("guarded", None)])
def test_any_code_is_repaired_and_with_a_key_too(rig, code, key):
    web, played = Web(rig), []
    send = {"publish": web.folder, "code": code, "key": key}
    stats = run(carrying(played, send, {"repair_from": web.url, "key": key}).run())
    assert played == DATAGRAMS and stats.complete and stats.fetched


def test_the_web_server_stands_in_for_a_service_that_is_gone(rig):
    web, played = Web(rig), []
    recv = {"repair_from": web.url, "repair": free_address()}
    stats = run(carrying(played, {"publish": web.folder}, recv).run())
    assert played == DATAGRAMS and stats.fetched


def test_the_web_server_stands_in_for_a_service_that_stops_answering(rig):
    web, played = Web(rig), []
    job = carrying(played, {"publish": web.folder}, {"repair_from": web.url}, repair=True)

    async def cut_off():
        result = asyncio.ensure_future(job.run())
        await until(lambda: job.receiver.stats.doped)
        job.sender._service._send = lambda answers: None
        return await result

    assert run(cut_off()).fetched and played == DATAGRAMS


def test_the_service_stands_in_for_a_web_server_that_is_gone(caplog):
    played, url = [], f"http://127.0.0.1:{free_tcp_port()}/"
    stats = run(carrying(played, recv={"repair_from": url}, repair=True).run())
    assert played == DATAGRAMS and stats.doped and not stats.fetched
    assert "cannot be repaired from an original" not in caplog.text


def test_a_url_with_no_published_blocks_is_named(rig, caplog):
    web = Web(rig)
    recv = {"repair_from": web.url + "elsewhere/", "latency": 0.3}
    source = each(DATAGRAMS, 0.01)
    stats = transfer(source, lambda data: None, send={"overhead": 0}, recv=recv, loss=0.05)
    assert stats.gaps and not stats.complete
    assert f"cannot repair from {web.url}elsewhere/: the server answered 404" in caplog.text


def test_a_file_is_not_published(tmp_path):
    with pytest.raises(ValueError, match="only a live stream is published"):
        Sender(__file__, free_address(), publish=tmp_path / "blocks")
    assert not os.listdir(tmp_path)
