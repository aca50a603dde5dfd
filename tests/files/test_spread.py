"""`spread`, and the size of hole that each order of packets claims to survive."""

import gzip
import io
import random
from collections import Counter
from itertools import accumulate

import pytest

from fountain_codec.files import decode_file, encode_file, inspect_file
from fountain_codec.files.decoder import block_order, store
from fountain_codec.files.encoder import file_encoder
from tests.files.helpers import (
    MANIFEST,
    Pipe,
    block,
    damage,
    decode,
    decode_with_report,
    encode,
    kind,
    noise,
    split,
)

# As many packets in a block as with the defaults, in a twentieth of the bytes.
SMALL = {"symbol_size": 64}
PACKET, BLOCK = 96, 64_000
DATA = noise(40 * BLOCK + 4000)
SPREAD = encode(DATA, spread=True, **SMALL)


@pytest.fixture
def small_groups(monkeypatch):
    monkeypatch.setattr("fountain_codec.files.limits._GROUP_BLOCKS", 4)


@pytest.fixture
def no_room_to_spill(monkeypatch, small_groups):
    """Memory for four groups, and no temporary file."""
    monkeypatch.setattr(store, "MEMORY", 16 * BLOCK * PACKET // 64)
    monkeypatch.setattr(store.PacketStore, "spill", lambda *_: pytest.fail("a temporary copy"))


def encode_with_report(data, **options):
    out = io.BytesIO()
    report = encode_file(io.BytesIO(data), out, **options)
    return out.getvalue(), report


def zeroed(packets, start, size):
    return packets[:start] + bytes(size) + packets[start + size :]


def cut(packets, start, size):
    return packets[:start] + packets[start + size :]


@pytest.mark.parametrize("size", [0, 1, 700, BLOCK, BLOCK + 1, 8 * BLOCK, 12 * BLOCK - 1])
@pytest.mark.parametrize("batch_packets", [2**18, 777])
def test_every_packet_is_written_once_and_the_report_is_true(
    size, batch_packets, small_groups, monkeypatch
):
    monkeypatch.setattr(file_encoder, "_BATCH_PACKETS", batch_packets)
    packets, report = encode_with_report(DATA[:size], spread=True, **SMALL)
    found = split(packets)
    symbols = [packet for packet in found if kind(packet) != MANIFEST]
    assert (report.size, report.packets) == (len(packets), len(found))
    assert len(set(symbols)) == len(symbols) == len(found) - 12
    assert set(found) >= set(split(encode(DATA[:size], **SMALL)))
    data, decoded = decode_with_report(packets)
    assert (data, decoded.damaged_bytes) == (DATA[:size], 0)


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize("size", [900, 30_000, BLOCK + 10, 5 * BLOCK + 33_000, 9 * BLOCK + 1])
@pytest.mark.parametrize("overhead", [0.1, 0.5])
def test_no_hole_of_the_reported_size_takes_the_margin_of_any_block(
    spread, size, overhead, small_groups
):
    packets, report = encode_with_report(DATA[:size], spread=spread, overhead=overhead, **SMALL)
    found = split(packets)
    owners, starts = [block(packet) for packet in found], [0, *accumulate(map(len, found))]
    spare = Counter(owners)
    for number in range(report.blocks):
        spare[number] -= -(-min(BLOCK, size - number * BLOCK) // 64) + 16
    spare[None] -= 1
    least, end = len(found), 0
    for first in range(len(found)):  # the hole begins at the last byte of this packet
        while end < len(found) and starts[end] < starts[first + 1] - 1 + report.hole:
            spare[owners[end]] -= 1
            least, end = min(least, spare[owners[end]]), end + 1
        spare[owners[first]] += 1
    assert 0 <= least <= 6  # true, and not timid
    assert not spread or size < BLOCK or report.hole > 0.07 * report.size


@pytest.mark.parametrize("options", [{"overhead": 0}, {"code": "soliton"}])
@pytest.mark.parametrize("spread", [False, True])
def test_no_hole_is_promised_without_a_margin(options, spread):
    assert encode_with_report(DATA[: 3 * BLOCK], spread=spread, **SMALL, **options)[1].hole == 0


@pytest.mark.parametrize("lose", [zeroed, cut])
@pytest.mark.parametrize("where", [0, 0.5, 1])
def test_any_7_per_cent_is_survived_with_no_temporary_copy(lose, where, no_room_to_spill):
    packets = encode(DATA, spread=True, **SMALL)
    size = len(packets) * 7 // 100
    damaged, counts = lose(packets, int((len(packets) - size) * where), size), []
    data, report = decode_with_report(damaged, progress=counts.append)
    assert data == DATA
    assert 0 <= report.damaged_bytes - size * (lose is zeroed) < 2 * PACKET
    assert sum(counts) == len(damaged)


def test_random_sectors_are_survived(no_room_to_spill):
    damaged, chance = bytearray(encode(DATA, spread=True, **SMALL)), random.Random(1)
    for start in range(0, len(damaged), 300):  # as many packets as in 4 KiB
        if chance.random() < 0.03:
            damaged[start : start + 300] = bytes(300)
    assert inspect_file(io.BytesIO(damaged)).complete
    assert decode(bytes(damaged)) == DATA


@pytest.mark.parametrize("stripes", [1, 2, 4])
def test_damage_at_the_period_of_the_stripes_is_shared(stripes):
    data = DATA[: 40 * BLOCK]
    found = split(encode(data, spread=True, **SMALL))
    symbols = [packet for packet in found if kind(packet) != MANIFEST]
    kept = [packet for n, packet in enumerate(symbols) if n % (40 * stripes) >= stripes]
    assert decode(b"".join(kept) + max(found, key=kind)) == data


def test_manifests_lie_all_over_the_file():
    kinds = [kind(packet) for packet in split(SPREAD)]
    quarters = Counter(4 * n // len(kinds) for n, each in enumerate(kinds) if each == MANIFEST)
    assert min(quarters[quarter] for quarter in range(4)) >= 2


def test_captures_and_a_plain_file_merge_in_memory(no_room_to_spill):
    spread, plain = encode(DATA, spread=True, **SMALL), encode(DATA, **SMALL)
    captures = [damage(each, loss=0.3, seed=n) for n, each in enumerate([spread, plain, spread])]
    assert decode(*captures) == DATA


def test_a_file_object_is_read_from_where_it_stands(no_room_to_spill):
    out = io.BytesIO()
    out.write(b"before")
    encode_file(io.BytesIO(DATA), out, spread=True, **SMALL)
    out.write(b"after")
    assert out.getvalue() == b"before" + encode(DATA, spread=True, **SMALL) + b"after"
    out.seek(6)
    assert decode_file(out, io.BytesIO()).damaged_bytes == 5


def test_what_cannot_seek_cheaply_gets_one_pass(small_store):
    packets = encode(DATA[: 5 * BLOCK], spread=True, **SMALL)
    compressed = gzip.GzipFile(fileobj=io.BytesIO(gzip.compress(packets, 0)))
    compressed.seek = lambda *_: pytest.fail("a seek decompresses from the start")
    for source in (Pipe(packets), compressed):
        decode_file(source, out := io.BytesIO())
        assert out.getvalue() == DATA[: 5 * BLOCK]


def test_a_file_in_no_order_is_not_indexed(small_store, monkeypatch):
    monkeypatch.setattr(block_order, "_FREE_EXTENTS", 0)
    monkeypatch.setattr("fountain_codec.files.limits._GROUP_BLOCKS", 1)
    packets, counts = encode(DATA[: 5 * BLOCK], spread=True, **SMALL), []
    assert decode(packets, progress=counts.append) == DATA[: 5 * BLOCK]
    assert sum(counts) == len(packets)


def test_a_reader_of_a_pipe_takes_more_blocks_than_it_may_open_at_once(small_groups, monkeypatch):
    for module in ("decoder.assembler", "encoder.spread"):
        monkeypatch.setattr(f"fountain_codec.files.{module}.FREE_OPEN_BLOCKS", 64)
    monkeypatch.setattr("fountain_codec.files.encoder.spread._SECTION_BLOCKS", 16)
    data = noise(150 * 100 + 7)
    packets, report = encode_with_report(data, spread=True, k=100, symbol_size=1, overhead=0.5)
    assert report.hole > len(packets) // 10
    decode_file(Pipe(cut(packets, 5000, report.hole)), out := io.BytesIO())
    assert out.getvalue() == data


def test_the_bytes_are_the_same_from_a_pipe_and_on_any_threads(tmp_path):
    encode_file(Pipe(DATA), tmp_path / "out", spread=True, threads=3, **SMALL)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [SPREAD]


def test_an_output_that_cannot_seek_is_refused_and_left_alone(tmp_path):
    with pytest.raises(ValueError, match="not a pipe"):
        encode_file(io.BytesIO(DATA), Pipe(), spread=True)
    (tmp_path / "log").write_bytes(b"precious")
    with open(tmp_path / "log", "ab") as log, pytest.raises(ValueError, match="appends"):
        encode_file(io.BytesIO(DATA), log, spread=True)
    assert (tmp_path / "log").read_bytes() == b"precious"


@pytest.mark.parametrize("length", [BLOCK * 5, len(DATA) + BLOCK * 9])
def test_an_input_that_changes_its_length_is_refused(length, small_groups, tmp_path):
    (source := tmp_path / "source").write_bytes(DATA)
    with open(source, "r+b") as file, pytest.raises(ValueError, match="changed its length"):
        resize = lambda _: file.truncate(length)  # noqa: E731
        encode_file(source, tmp_path / "out", spread=True, progress=resize, **SMALL)
    assert not (tmp_path / "out").exists()


def test_too_many_blocks_are_refused():
    with pytest.raises(ValueError, match="at most 131072 blocks, of at least 20 bytes"):
        encode(DATA, spread=True, k=1, symbol_size=1)
