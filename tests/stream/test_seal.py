import hmac

import pytest

from fountain_codec import PacketRejected
from fountain_codec.stream import Opener, Sealer, seal
from fountain_codec.wire import envelope
from tests.stream.helpers import KEY

NOW = 1_800_000_000.0


def test_the_layout_is_that_of_the_spec():
    text = envelope.HEADER.build({"start": b"\xf1\x80", "path": 2, "time": 1_500_000}) + b"data"
    assert text == bytes.fromhex("f180 02 000000000016e360") + b"data"
    assert Sealer(KEY, "answer").seal(b"data", 1.5) == text + hmac.digest(KEY, text, "sha256")[:16]


def test_any_changed_bit_is_refused_and_changes_nothing():
    sealed, opener = Sealer(KEY).seal(b"data", NOW), Opener(KEY)
    for bit in range(8 * len(sealed)):
        changed = bytearray(sealed)
        changed[bit // 8] ^= 1 << bit % 8
        assert opener.open(changed, NOW) == PacketRejected("forged" if bit >= 16 else "unsealed")
    assert opener.open(sealed, NOW) == b"data" and opener.rejected == 8 * len(sealed)


@pytest.mark.parametrize("sealer", [Sealer(KEY[::-1], "answer"), Sealer(KEY, "request")])
def test_another_key_or_path_is_forged(sealer):
    assert Opener(KEY, "answer").open(sealer.seal(b"", NOW), NOW) == PacketRejected("forged")


def test_reordering_passes_and_replay_does_not():
    sealer, opener = Sealer(KEY), Opener(KEY)
    sealed = [sealer.seal(b"same", NOW) for _ in range(50)]
    assert [opener.open(item, NOW) for item in reversed(sealed)] == [b"same"] * 50
    assert {opener.open(item, NOW) for item in sealed} == {PacketRejected("replayed")}


def test_an_earlier_session_is_refused_by_a_receiver_that_never_heard_it():
    earlier = Sealer(KEY).seal(b"old", NOW)
    assert Opener(KEY).open(earlier, NOW + 11) == PacketRejected("stale")
    opener = Opener(KEY)
    assert opener.open(Sealer(KEY).seal(b"new", NOW + 2), NOW + 2) == b"new"
    assert opener.open(earlier, NOW + 2) == PacketRejected("replayed")


def test_a_service_takes_clients_whose_clocks_differ():
    opener = Opener(KEY, "request")
    for name, skew in ((b"a", 9), (b"b", -9), (b"c", -9)):
        assert opener.open(Sealer(KEY, "request").seal(name, NOW + skew), NOW) == name


@pytest.mark.parametrize("shift", [-60, -5, 5, 60])
@pytest.mark.parametrize("whose", ["sender", "receiver", "both"])
@pytest.mark.parametrize("remembered", [3, 1000])
def test_packets_pass_as_soon_as_a_wrong_clock_is_right(monkeypatch, shift, whose, remembered):
    monkeypatch.setattr(seal, "REMEMBERED", remembered)
    sealer, opener, opened = Sealer(KEY), Opener(KEY), []
    for n in range(30):
        now, error = NOW + n / 10, shift * (10 <= n < 20)
        sealed = sealer.seal(b"data", now + error * (whose != "receiver"))
        opened.append(opener.open(sealed, now + error * (whose != "sender")))
    assert opened[20:] == [b"data"] * 10
    assert opener.open(sealed, now) == PacketRejected("replayed")


def test_what_is_forgotten_is_still_refused(monkeypatch):
    monkeypatch.setattr(seal, "REMEMBERED", 10)
    sealer, opener = Sealer(KEY), Opener(KEY)
    sealed = [sealer.seal(b"", NOW) for _ in range(100)]
    assert {opener.open(item, NOW) for item in sealed} == {b""}
    assert {opener.open(item, NOW) for item in sealed} == {PacketRejected("replayed")}
