"""Sealer and Opener with `encrypt`. The vectors hold the format itself."""

import os
import sys

import pytest

from fountain_codec.stream import Opener, Sealer, crypto
from spec.reference import encryption

KEY, NOW = b"a key of enough bytes", 1_800_000_000.0


def nonce_of(packet):
    return packet[11:23]


def test_the_reference_reads_it_across_periods_and_a_late_joiner_does_too():
    sealer, reference = Sealer(KEY, encrypt=True), encryption.Decrypter(KEY, 0)
    for step in range(12):
        now, content = NOW + 100 * step, bytes([step]) * 6000 * step
        packet = sealer.seal(content, now)
        assert reference.open(packet, int(now * 1e6)) == content
        assert Opener(KEY, encrypt=True).open(packet, now) == content


def test_no_nonce_repeats_over_restarts_clock_steps_and_many_ends():
    times = [NOW, NOW, NOW + 60, NOW, NOW - 3600, NOW] * 5
    packets = [
        sealer.seal(b"same", time)
        for sealer in (Sealer(KEY, "request", encrypt=True) for _ in range(200))
        for time in times
    ]
    assert len({nonce_of(packet) for packet in packets}) == len(packets)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_does_not_repeat_its_parents_nonces():
    sealer, (reader, writer) = Sealer(KEY, encrypt=True), os.pipe()
    sealer.seal(b"", NOW)
    if not (child := os.fork()):
        os._exit(not os.write(writer, sealer.seal(b"", NOW)))
    os.waitpid(child, 0)
    assert nonce_of(os.read(reader, 100)) != nonce_of(sealer.seal(b"", NOW))
    os.close(reader), os.close(writer)


def test_changed_replayed_and_downgraded_packets_are_dropped_and_counted():
    opener, packet = Opener(KEY, encrypt=True), Sealer(KEY, encrypt=True).seal(b"data" * 20, NOW)
    changed = bytearray(packet)
    changed[30] ^= 1
    assert opener.open(changed, NOW).reason == "forged"
    assert opener.open(Sealer(KEY).seal(b"data" * 20, NOW), NOW).reason == "unencrypted"
    assert opener.open(b"data" * 20, NOW).reason == "unencrypted"
    assert opener.open(buffer := bytearray(packet), NOW) == b"data" * 20 and buffer == packet
    assert opener.open(packet, NOW).reason == "replayed"
    assert opener.rejected == 4
    assert Opener(KEY).open(packet, NOW).reason == "unsealed"


def test_forged_times_derive_no_key(monkeypatch):
    derived, real = [], crypto._derive
    packets = [Sealer(KEY, encrypt=True).seal(b"", NOW + 300 * n) for n in range(20)]
    monkeypatch.setattr(crypto, "_derive", lambda *given: derived.append(given) or real(*given))
    opener = Opener(KEY, encrypt=True)
    assert [opener.open(packet, NOW) == b"" for packet in packets] == [True] + [False] * 19
    assert len(derived) == 1


def test_with_no_randomness_nothing_is_sent(monkeypatch):
    def fail(size):
        raise OSError("no entropy")

    sealer = Sealer(KEY, encrypt=True)
    monkeypatch.setattr(os, "urandom", fail)
    with pytest.raises(OSError, match="no entropy"):
        sealer.seal(b"secret", NOW)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cryptography.exceptions", None)
    with pytest.raises(ValueError, match="`encrypt` extra"):
        Sealer(KEY, encrypt=True)
