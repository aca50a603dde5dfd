"""`encrypt` on every path, seen by someone who taps the wire."""

import asyncio
import stat

import pytest

from fountain_codec.cli.main import main
from fountain_codec.net import Receiver, Sender
from fountain_codec.wire import envelope, published
from tests.net.helpers import KEY, PATIENT, each, noise, run, transfer, until
from tools.bench.rigs.live import ANY_PORT, free_address

DATAGRAMS = [noise(1316, n) for n in range(60)]
ENCRYPTED = {"key": KEY, "encrypt": True}


class Tap(asyncio.DatagramProtocol):
    """Records both directions of one path, and loses every `period`th packet on the way there."""

    def __init__(self, address, period):
        self.target = "127.0.0.1", int(address.rsplit(":", 1)[1])
        self.period, self.seen = period, []

    async def start(self):
        loop = asyncio.get_running_loop()
        self.socket, _ = await loop.create_datagram_endpoint(lambda: self, ("127.0.0.1", 0))
        return f"udp://127.0.0.1:{self.socket.get_extra_info('sockname')[1]}"

    def datagram_received(self, data, address):
        self.seen.append(data)
        if address == self.target:
            self.socket.sendto(data, self.source)
        elif len(self.seen) % self.period:
            self.source = address
            self.socket.sendto(data, self.target)


async def tapped(folder, keys):
    """What arrives, the receiver's figures, and what each path carried."""
    played, service = [], free_address()
    repair = Tap(service, 1000)
    receiver = Receiver(
        ANY_PORT, played.append, latency=PATIENT, repair=await repair.start(), **keys
    )
    broadcast = Tap(receiver.address, 7)
    options = {"overhead": 0, "k": 20, "publish": folder, "repair_window": 60, "linger": 60}
    source = each(DATAGRAMS, 0.002)
    sender = Sender(source, await broadcast.start(), repair_listen=service, **options, **keys)
    sending = asyncio.ensure_future(sender.run())
    stats = await receiver.run()
    await until(lambda: sender.stats.published >= 3)
    blocks = [path.read_bytes() for path in folder.glob("*/[!.]*.fc")]
    sender.stop()
    await sending
    broadcast.socket.close(), repair.socket.close()
    return played, stats, (broadcast.seen, repair.seen, blocks)


@pytest.mark.parametrize("encrypt", [True, False])
def test_a_capture_holds_payload_only_if_it_is_not_encrypted(tmp_path, encrypt):
    played, stats, paths = run(tapped(tmp_path, {"key": KEY, "encrypt": encrypt}))
    assert played == DATAGRAMS and stats.doped and stats.complete
    pieces = [datagram[n : n + 8] for datagram in DATAGRAMS for n in range(0, 1300, 100)]
    for capture in map(b"".join, paths):
        assert any(piece in capture for piece in pieces) != encrypt


def test_a_file_arrives_and_is_repaired(tmp_path):
    (original := tmp_path / "in").write_bytes(noise(300_000))
    send = {"overhead": 0, **ENCRYPTED}
    stats = transfer(original, tmp_path / "out", repair=True, loss=0.1, send=send, recv=ENCRYPTED)
    assert (tmp_path / "out").read_bytes() == original.read_bytes() and stats.doped


@pytest.mark.parametrize(
    ("send", "recv", "cause"),
    [
        ({}, ENCRYPTED, "unencrypted: the other side has no key"),
        ({"key": KEY}, ENCRYPTED, "sealed but not encrypted"),
        (ENCRYPTED, {"key": KEY}, "--encrypt was not given here"),
        (ENCRYPTED, {}, "give the key here, and --encrypt"),
        (ENCRYPTED, {"key": KEY[::-1], "encrypt": True}, "the keys differ"),
    ],
)
def test_a_mismatch_is_named_once_and_nothing_is_accepted(caplog, send, recv, cause):
    async def attempt():
        receiver = Receiver(ANY_PORT, played.append, **recv)
        receiving = asyncio.ensure_future(receiver.run())
        sent = await Sender(each(DATAGRAMS[:5]), receiver.address, **send).run()
        await until(lambda: receiver.stats.rejected + receiver.stats.unknown >= sent.packets)
        receiver.stop()
        return await receiving

    played = []
    assert run(attempt()).content is None and not played
    assert caplog.text.count(cause) == 1


@pytest.mark.parametrize("mtu", [588, 1500])
def test_packets_still_fit_the_mtu(mtu):
    async def sizes():
        tap = Tap(free_address(), 1)
        source = each(map(noise, range(mtu - 140, mtu - 110)))
        await Sender(source, await tap.start(), mtu=mtu, **ENCRYPTED).run()
        tap.socket.close()
        return map(len, tap.seen)

    assert max(run(sizes())) == mtu - 48


def test_encryption_with_no_key_is_refused(monkeypatch, capsys):
    monkeypatch.delenv("FCODEC_KEY", raising=False)
    with pytest.raises(ValueError, match="needs a shared key"):
        Receiver(ANY_PORT, print, encrypt=True)
    assert main(["send", __file__, free_address(), "--encrypt"]) == 2
    assert "--encrypt needs --key-file" in capsys.readouterr().err


def test_the_key_command_makes_a_private_key_and_never_replaces_one(tmp_path, capsys):
    path = tmp_path / "shared.key"
    assert main(["key", "-o", str(path)]) == 0
    made = path.read_text()
    assert len(bytes.fromhex(made)) == 32 and stat.S_IMODE(path.stat().st_mode) == 0o600
    assert main(["key", "-o", str(path)]) == 1 and path.read_text() == made
    assert main(["key"]) == main(["key", "--show", str(path)]) == 0
    other, fingerprint = capsys.readouterr().out.split()
    assert len(other) == 64 and other != made.strip()
    assert len(fingerprint) == 16 and fingerprint not in made


def test_replays_between_streams_are_counted_and_named(caplog):
    async def attempt():
        receiver = Receiver(ANY_PORT, played.append, keep_listening=True, **ENCRYPTED)
        receiving, tap = asyncio.ensure_future(receiver.run()), Tap(receiver.address, 1000)
        sent = await Sender(each(DATAGRAMS), await tap.start(), **ENCRYPTED).run()
        await until(lambda: receiver.stats.finished and len(tap.seen) == sent.packets)
        assert receiver.stats.rejected == 0
        for packet in tap.seen[:50]:
            tap.socket.sendto(packet, tap.target)
        await until(lambda: receiver.stats.rejected == 50)
        receiver.stop(), tap.socket.close()
        await receiving

    played = []
    run(attempt())
    assert played == DATAGRAMS and caplog.text.count("packets arrive again") == 1


@pytest.mark.parametrize(
    ("form", "bait"),
    [(envelope.ENCRYPTED, b"\xf1\x81\x02\x00bait"), (envelope.SEALED, bytes(6) + b"\x01" * 7)],
)
def test_a_web_servers_answer_cannot_cause_endless_tries(form, bait):
    tries = []
    assert not list(
        published.symbols_in(bait * 10_000, 0x01010101, 0x010101, form, tries.append, 99)
    )
    assert 0 < len(tries) < 200
