"""The shared key, encryption and tokens, and each element with `fcodec` at the other end."""

import subprocess
import time
from pathlib import Path

import pytest

from fountain_codec.cli.key import fingerprint
from fountain_codec.stream import Opener, Sealer, issue_token
from tests.gstreamer.helpers import (
    KEY,
    TICKS,
    Link,
    Wire,
    broadcast,
    from_file,
    noise,
    numbered,
    sink,
    source,
    wait_for,
)
from tools.bench.rigs.live import free_address
from tools.c_build import run

pytestmark = pytest.mark.slow

ENCRYPTED = f"key={KEY} encrypt=true"


@pytest.fixture(params=["plain", "sealed", "encrypted"])
def protection(request, tmp_path):
    """The element's properties, and the command's flags."""
    path = tmp_path / "key"
    path.write_bytes(b"\0binary\xff" + KEY.encode() + b"\r\n")
    return {
        "plain": ("", ()),
        "sealed": (f"key-file={path}", ("--key-file", path)),
        "encrypted": (f"key-file={path} encrypt=true", ("--key-file", path, "--encrypt")),
    }[request.param]


def test_the_sink_serves_fcodec_recv(protection, pipeline, rig):
    link, out = Link(rig), rig.new_path(".out")
    receiver = rig.fcodec(
        "recv", link.listener, "-o", out, "--repair", link.repair, "--latency", "1s", *protection[1]
    )
    receiver.expect("listening on")
    properties = f"repair-listen={link.service} overhead=0 linger=1000 {protection[0]}"
    sender = pipeline(sink(link.address, properties, f"{TICKS} num-buffers=100"))
    assert receiver.finish()["doped"] and not sender.wait_for_end().warnings
    assert out.read_bytes() == b"".join(sender.data)


def test_the_source_asks_fcodec_send_with_its_token(protection, pipeline, rig, tmp_path):
    link, token = Link(rig), tmp_path / "token"
    token.write_text(f"\ufeff {issue_token(KEY.encode(), 'premium', time.time() + 600)}\n", "utf-8")
    properties = f"repair={link.repair} token-file={token} {protection[0]}"
    receiver = pipeline(source(properties, link.listener, 1000))
    sender = rig.fcodec(
        *("send", "-", link.address, "--repair-listen", link.service, "--linger", "1s"),
        *("--overhead", "0%", "--rate", "1M", *protection[1]),
        env={"FCODEC_TOKEN_KEY": KEY},
        stdin=subprocess.PIPE,
    )
    sender.process.communicate(noise(130_000))
    assert b"".join(receiver.wait_for_end().data) == noise(130_000)
    assert receiver.stats["standing"] == "token" and receiver.stats["doped"]
    assert sender.finish()["classes"]["premium"]["answers"] and not receiver.warnings


def test_a_capture_holds_no_payload_and_no_nonce_twice(pipeline, rig, tmp_path):
    wire, feed = Wire(rig), from_file(tmp_path / "in", b"secret! " * 2000, 1000)
    sender = pipeline(sink(wire.address, ENCRYPTED, feed)).wait_for_end()
    sender.ask("state NULL")
    sender.ask("state PLAYING")
    sender.wait_for_end(2)
    packets, opener = wire.caught(), Opener(KEY.encode(), "broadcast", encrypt=True)
    assert len({packet[11:23] for packet in packets}) == len(packets)
    assert b"secret" not in b"".join(packets)
    assert b"".join(opener.open(packet, time.time()) for packet in packets).count(b"secret") >= 4000


def test_changed_replayed_and_downgraded_packets_are_dropped_and_counted(pipeline, rig):
    receiver, packets = pipeline(source(ENCRYPTED)), broadcast(numbered(5))
    sealer, weaker = (Sealer(KEY.encode(), "broadcast", encrypt=on) for on in (True, False))
    first, *rest = (sealer.seal(packet, time.time()) for packet in packets)
    changed = [first[:n] + bytes([first[n] ^ 1]) + first[n + 1 :] for n in (2, 10, 11, 23, 150)]
    intruder = broadcast([b"intruder"])[0]
    bad = [*changed, first[:-1], first, weaker.seal(intruder, time.time()), intruder]
    Wire(rig).send([first, *bad, *rest], receiver.address)
    assert receiver.wait_for_end().data == numbered(5) and receiver.stats["rejected"] == len(bad)
    assert receiver.warnings == ["forged", "unencrypted", "unsealed"]


def test_a_sender_whose_clock_is_behind_the_last_ones_is_named(pipeline, rig):
    receiver, packets = pipeline(source(f"{ENCRYPTED} max-skew=600000")), broadcast(numbered(40))
    first, second = (Sealer(KEY.encode(), "broadcast", encrypt=True) for _ in range(2))
    behind = [second.seal(packet, time.time() - 60) for packet in packets]
    Wire(rig).send([first.seal(packets[0], time.time()), *behind], receiver.address)
    wait_for(lambda: "replayed" in receiver.warnings)


def test_a_stray_is_not_taken_for_an_end_with_no_key(pipeline, rig):
    receiver = pipeline(source(ENCRYPTED))
    Wire(rig).send([b"G" * 188], receiver.address)
    receiver.expect("silence: nothing acceptable has arrived")
    assert receiver.warnings == ["unknown"]


def test_seals_are_right_with_an_openssl_before_3_0_3(pipeline, rig, tool, tmp_path):
    shim, compiler, wire = tmp_path / "old.so", tool("gcc"), Wire(rig)
    run(compiler, "-shared", "-fPIC", Path(__file__).with_name("old_openssl.c"), "-o", shim)
    preload = f"LD_PRELOAD={run(compiler, '-print-file-name=libasan.so').strip()} {shim}"
    feed = from_file(tmp_path / "in", noise(1000), 1000)
    pipeline(sink(wire.address, f"key={KEY}", feed), prefix=("env", preload)).wait_for_end()
    opener = Opener(KEY.encode(), "broadcast")
    assert noise(1000) in b"".join(opener.open(packet, time.time()) for packet in wire.caught())


def test_a_late_joiner_decrypts(pipeline):
    address = free_address()
    sender = pipeline(sink(address, ENCRYPTED))
    sender.wait_for_more(60)
    receiver = pipeline(source(ENCRYPTED, address))
    receiver.wait_for_more(20)
    data, sent = receiver.data, sender.data
    assert sent[sent.index(data[0]) :][: len(data)] == data and not receiver.warnings


def test_the_key_of_each_period_is_derived(pipeline, rig):
    receiver, packets = pipeline(source(f"{ENCRYPTED} max-skew=2000000")), broadcast(numbered(5))
    sealer = Sealer(KEY.encode(), "broadcast", encrypt=True)
    sealed = [sealer.seal(packet, time.time() + 200 * n) for n, packet in enumerate(packets)]
    Wire(rig).send(sealed, receiver.address)
    assert receiver.wait_for_end().data == numbered(5)


def test_a_clock_that_is_wrong_for_a_while_costs_only_that_while(pipeline, rig):
    receiver, packets = pipeline(source(ENCRYPTED)), broadcast(numbered(5))
    sealer = Sealer(KEY.encode(), "broadcast", encrypt=True)
    sealed = [sealer.seal(packet, time.time() + 60 * (n == 2)) for n, packet in enumerate(packets)]
    Wire(rig).send(sealed, receiver.address)
    assert len(receiver.wait_for_end().data) == 4 and receiver.warnings == ["stale", "gap"]


@pytest.mark.parametrize(
    ("sending", "receiving", "at_sink", "at_source"),
    [
        (ENCRYPTED, "", "unsealed", "encrypted"),
        (ENCRYPTED, f"key={KEY}", "unencrypted", "encrypted"),
        ("", f"key={KEY}", "sealed", "unsealed"),
        (ENCRYPTED, f"key={KEY}2 encrypt=true", "forged", "forged"),
    ],
    ids=["no key", "no encryption", "a key at one end", "two keys"],
)
def test_a_mismatch_is_named_at_both_ends(sending, receiving, at_sink, at_source, pipeline):
    service = free_address()
    receiver = pipeline(source(f"repair={service} {receiving}"))
    sender = pipeline(sink(receiver.address, f"repair-listen={service} {sending}"))
    wait_for(lambda: sender.warnings and receiver.stats["rejected"] > 20)
    assert (sender.warnings, receiver.warnings, receiver.data) == ([at_sink], [at_source], [])
    assert sender.stats["rejected"] and not sender.stats["answers"]
    assert (fingerprint(KEY.encode()) in sender.log) == (at_sink == "forged")


def test_secrets_cannot_be_read_back_and_are_not_logged(pipeline, monkeypatch):
    monkeypatch.setenv("GST_DEBUG", "*:DEBUG,GST_REGISTRY:0,GST_PLUGIN_LOADING:0")
    service, token = free_address(), issue_token(KEY.encode(), "premium", 2e9)
    receiver = pipeline(source(f"repair={service}"), state="NULL")
    for command in (f"set it key {KEY} ", f"set it token {token}", "state PLAYING"):
        receiver.ask(command)
    monkeypatch.delenv("GST_DEBUG")
    pipeline(sink(receiver.address, f'repair-listen={service} key="{KEY} "'))
    wait_for(lambda: receiver.warnings == ["odd-key", "bad-token"])
    assert receiver.ask("get it key") == receiver.ask("get it token") == "unreadable"
    receiver.ask("state NULL")
    assert KEY not in receiver.log and token[5:] not in receiver.log
