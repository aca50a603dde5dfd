"""`verify_file`: the verdict, and a margin that holds."""

import io
import random
import tempfile

import pytest

from fountain_codec.files import MissingData, verify_file
from fountain_codec.files.decoder import hasher
from tests.files.helpers import (
    Pipe,
    answer,
    block,
    decode,
    encode,
    index,
    keep,
    noise,
    shortfall,
    split,
)

DATA = noise(4 * 8000 + 100)
PACKETS = encode(DATA, k=1000, symbol_size=8)
WORN = keep(PACKETS, lambda packet: block(packet) != 2 or index(packet) >= 60)


def verify(*captures):
    return verify_file([io.BytesIO(capture) for capture in captures])


@pytest.fixture
def no_temporary_file(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: pytest.fail("a file is written"))


def test_the_margin_is_that_of_the_weakest_block_and_can_be_spent():
    report = verify(WORN)
    weakest = report.weakest
    assert (weakest.block, weakest.k, weakest.packets, report.manifests) == (2, 1000, 1040, 12)
    assert weakest.spare == 1040 - 1016
    own = [packet for packet in split(WORN) if block(packet) == 2]
    lost = set(random.Random(7).sample(own, weakest.spare))
    assert decode(keep(WORN, lambda packet: packet not in lost)) == DATA


def test_repeats_add_no_margin_and_another_capture_does():
    assert verify(WORN, WORN + WORN).weakest == verify(WORN).weakest
    assert verify(WORN, PACKETS).weakest == verify(PACKETS).weakest
    assert verify(PACKETS).weakest.packets == 1100


def test_a_weak_code_has_less_margin_than_its_count_suggests():
    weakest = verify(encode(DATA[:32_000], k=1000, symbol_size=8, code="soliton")).weakest
    assert weakest.packets >= 1100 and weakest.spare < 10


def test_a_patched_block_has_no_margin():
    short = keep(PACKETS, lambda packet: block(packet) != 1 or index(packet) < 900)
    weakest = verify(short, answer(DATA, shortfall(short).request)).weakest
    assert (weakest.block, weakest.packets, weakest.spare) == (1, 1000, 0)


def test_an_empty_file_has_no_weakest_block():
    assert verify(encode(b"")).weakest is None


def test_blocks_after_a_missing_one_are_not_stored(no_temporary_file, monkeypatch):
    monkeypatch.setattr(hasher, "_MOST_EARLY", 10_000)
    with pytest.raises(MissingData, match="block 0: 1000 symbols"):
        verify(keep(PACKETS, lambda packet: block(packet) != 0))


def with_a_late_block():
    """Block 0 is only solved at the end, since it has no packet to spare."""
    packets = encode(DATA, k=1000, symbol_size=8, code="systematic")
    return keep(packets, lambda packet: block(packet) != 0 or index(packet) < 1000)


def test_early_blocks_wait_in_memory(no_temporary_file):
    assert verify(with_a_late_block()).weakest.block == 0


def test_blocks_far_out_of_order_and_pipes_are_still_verified(monkeypatch):
    monkeypatch.setattr(hasher, "_MOST_EARLY", 10_000)
    packets = with_a_late_block()
    assert verify(packets) == verify_file(Pipe(packets))
