"""`partial`: all that is known, in its place, and never a wrong byte."""

import io
import pickle
from dataclasses import replace

import pytest

from fountain_codec import BlockEncoder
from fountain_codec.files import MissingData, decode_file
from fountain_codec.wire.manifest import Manifest
from spec.reference.packets import crc32c
from tests.files.helpers import (
    MANIFEST,
    Pipe,
    block,
    damage,
    encode,
    index,
    keep,
    kind,
    noise,
    split,
)

SYMBOL, BLOCK = 50, 5000
OPTIONS = {"k": 100, "symbol_size": SYMBOL}
DATA = bytes(byte or 1 for byte in noise(4 * BLOCK + 1234))
PACKETS = encode(DATA, code="systematic", **OPTIONS)


@pytest.fixture(params=["file", "pipe"])
def salvage(request, tmp_path):
    """Gives the output and the missing ranges."""

    def salvage(*captures):
        target = tmp_path / "out" if request.param == "file" else Pipe()
        with pytest.raises(MissingData) as caught:
            decode_file([io.BytesIO(capture) for capture in captures], target, partial=True)
        ranges = pickle.loads(pickle.dumps(caught.value)).ranges
        return target.read_bytes() if request.param == "file" else target.getvalue(), ranges

    return salvage


def without(ranges, length=None):
    data = bytearray(DATA[:length])
    for start, stop in ranges:
        data[start:stop] = bytes(len(data[start:stop]))
    return bytes(data)


def test_whole_blocks_and_single_symbols_are_kept(salvage):
    def arrives(packet):
        if block(packet) == 1:
            return index(packet) < 100 and index(packet) not in (7, 8, 99)
        return block(packet) != 2 and (block(packet) != 4 or index(packet) < 20)

    expected = ((5350, 5450), (9950, 15_000), (21_000, len(DATA)))
    assert salvage(keep(PACKETS, arrives)) == (without(expected), expected)


@pytest.mark.parametrize("code", ["guarded", "soliton", "systematic", "rapid", "raptor-lt"])
def test_every_byte_outside_the_ranges_is_right(salvage, code):
    data, ranges = salvage(damage(encode(DATA, code=code, **OPTIONS), loss=0.25))
    assert data == without(ranges)
    assert 0 < sum(stop - start for start, stop in ranges) < len(DATA)


def test_two_encodings_of_a_block_each_give_their_symbols(salvage):
    first = keep(PACKETS, lambda packet: block(packet) != 0 or index(packet) < 30)
    other = encode(DATA, code="rapid", **OPTIONS)
    second = keep(other, lambda packet: block(packet) == 0 and 60 <= index(packet) < 100)
    assert salvage(first, second) == (without([(1500, 3000)]), ((1500, 3000),))


@pytest.mark.parametrize(
    ("blocks", "length", "expected"),
    [
        ({0, 1, 2, 3, 4}, len(DATA), ((len(DATA), None),)),
        ({1, 2}, 3 * BLOCK, ((0, BLOCK), (3 * BLOCK, None))),
        ({0}, BLOCK, ((BLOCK, None),)),
        ({4}, 0, ((0, None),)),  # its length does not tell where it belongs
    ],
)
def test_with_no_manifest_the_end_is_open(salvage, blocks, length, expected):
    packets = keep(PACKETS, lambda packet: block(packet) in blocks)
    assert salvage(packets) == (without(expected, length), expected)


def test_with_no_manifest_incomplete_blocks_still_tell_their_places(salvage):
    packets = keep(PACKETS, lambda packet: block(packet) in (2, 4) and index(packet) < 10)
    expected = ((0, 10_000), (10_500, 20_000), (20_500, None))
    assert salvage(packets) == (without(expected, 20_500), expected)


def test_a_block_that_failed_its_checksum_gives_nothing(salvage):
    first = next(packet for packet in split(PACKETS) if block(packet) == 1)
    lie = first[:28] + bytes(SYMBOL)
    lie += crc32c(lie).to_bytes(4, "big")
    packets = keep(PACKETS, lambda each: block(each) != 1 or 0 < index(each) < 100) + lie
    assert salvage(packets) == (without([(BLOCK, 2 * BLOCK)]), ((BLOCK, 2 * BLOCK),))


@pytest.mark.parametrize("symbols", [50, 200])  # of that block: it is incomplete, or done
def test_a_block_that_comes_in_two_versions_leaves_no_file(symbols, salvage):
    stream = Manifest.from_bytes(max(split(PACKETS), key=kind)).stream
    other = BlockEncoder(noise(BLOCK, 5), SYMBOL, "systematic", stream=stream, number=1)
    packets = keep(
        PACKETS, lambda packet: index(packet) < {1: symbols, 2: 0}.get(block(packet), 200)
    )
    with pytest.raises(ValueError, match="no part can be trusted"):
        salvage(packets, b"".join(other.packets(50, 10)))


@pytest.mark.parametrize(("lost", "message"), [((), "fails its SHA-256"), ((2,), "no part can be")])
def test_signs_of_another_version_leave_no_file(lost, message, tmp_path):
    manifest = replace(Manifest.from_bytes(max(split(PACKETS), key=kind)), digest=bytes(32))
    packets = manifest.to_bytes() + keep(PACKETS, lambda packet: block(packet) not in lost)
    with pytest.raises(ValueError, match=message):
        decode_file(io.BytesIO(packets), tmp_path / "out", partial=True)
    assert list(tmp_path.iterdir()) == []


def test_without_the_flag_nothing_is_written(tmp_path):
    with pytest.raises(MissingData) as caught:
        packets = keep(PACKETS, lambda packet: kind(packet) != MANIFEST)
        decode_file(io.BytesIO(packets), tmp_path / "out")
    assert (caught.value.ranges, list(tmp_path.iterdir())) == (None, [])
