import hashlib
import io
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fountain_codec import PacketBatch
from fountain_codec.files import decode_file, encode_file, inspect_file
from fountain_codec.files.decoder.assembler import Assembler
from fountain_codec.files.disk.outputs import Output
from fountain_codec.files.encoder import file_encoder
from fountain_codec.files.encoder.options import EncodeOptions
from fountain_codec.files.limits import FREE_OPEN_BLOCKS
from fountain_codec.files.repair.answerer import block_encoder
from fountain_codec.wire.limits import CODE_IDS
from tests.files.helpers import (
    CODED,
    DOPED,
    MANIFEST,
    block,
    damage,
    decode,
    decode_with_report,
    encode,
    index,
    kind,
    noise,
    split,
)


@pytest.mark.parametrize("multiple", [1, 1280, 1_280_000, 2_560_000, 13 * 1_280_000])
@pytest.mark.parametrize("step", [-1, 0, 1])
def test_sizes_around_a_symbol_a_block_and_a_group(multiple, step):
    data = noise(multiple + step)
    assert decode(encode(data)) == data


@settings(max_examples=100)
@given(
    size=st.integers(0, 4000),
    k=st.sampled_from([1, 2, 3, 33, 100]),
    symbol_size=st.sampled_from([1, 7, 32, 141]),
    code=st.sampled_from(list(CODE_IDS)),
    overhead=st.sampled_from([0, 0.01, 0.1, 2]),
    seed=st.integers(0, 2**32 - 1),
)
def test_an_undamaged_file_always_decodes(size, k, symbol_size, **options):
    data = noise(min(size, 40 * k * symbol_size))
    assert decode(encode(data, k=k, symbol_size=symbol_size, **options)) == data


@pytest.mark.parametrize("code", CODE_IDS)
def test_a_short_rank_is_topped_up_with_doped_packets(code):
    data = noise(45_000)
    packets = encode(data, code=code, overhead=0, symbol_size=16, seed=3)
    kinds = [kind(packet) for packet in split(packets)]
    assert kinds.count(CODED) == -(-len(data) // 16)
    assert (DOPED in kinds) == (code not in ("systematic", "rapid"))
    assert decode(packets) == data


@pytest.mark.parametrize(("k", "symbol_size"), [(65_535, 1), (20, 65_535)])
def test_the_largest_k_and_symbol(k, symbol_size):
    data = noise(k * symbol_size + 5)
    assert decode(damage(encode(data, k=k, symbol_size=symbol_size), loss=0.03)) == data


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 65_536}, "from 1 to 65535"),
        ({"k": 2049, "code": "systematic"}, "systematic must be an integer from 1 to 2048"),
        ({"symbol_size": 0}, "symbol_size"),
        ({"k": 60_000, "symbol_size": 60_000}, "at most 1073741824"),
        ({"overhead": -0.1}, "overhead must be from 0"),
        ({"overhead": "10%"}, "overhead must be from 0"),
        ({"code": "turbo"}, "code must be one of"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        encode(b"x", **options)


def test_bad_files_are_named():
    with pytest.raises(ValueError, match="source must be a path or a binary file"):
        encode_file(io.StringIO("text"), io.BytesIO())
    with pytest.raises(ValueError, match="target must be a path or a binary file"):
        encode_file(io.BytesIO(), None)
    with pytest.raises(ValueError, match="sources must be"):
        decode_file([], io.BytesIO())


def test_more_bare_blocks_than_a_reader_keeps_open():
    data = noise(FREE_OPEN_BLOCKS + 500)
    assert decode(encode(data, k=1, symbol_size=1, overhead=0)) == data


def test_400_bytes_in_140_byte_symbols_without_the_first_packet():
    data = noise(400)
    assert decode(b"".join(split(encode(data, symbol_size=140))[1:])) == data


def test_every_packet_twice_in_reverse_order():
    data = noise(100_000)
    packets = split(encode(data, k=100, symbol_size=200))
    result, report = decode_with_report(b"".join(packet * 2 for packet in reversed(packets)))
    assert result == data
    assert report.duplicates >= 500


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("to_disk", [False, True])
def test_shuffled_packets_in_little_memory(small_store, tmp_path, threads, to_disk):
    data = noise(700_000)
    packets = split(encode(data, k=100, symbol_size=100))
    random.Random(1).shuffle(packets)
    target = tmp_path / "out" if to_disk else io.BytesIO()
    decode_file(io.BytesIO(b"".join(packets)), target, threads=threads)
    assert (target.read_bytes() if to_disk else target.getvalue()) == data


class Trickle:
    """Has only `read`, and gives less than it is asked for, as a pipe does."""

    def __init__(self, data):
        self._file = io.BytesIO(data)

    def read(self, count):
        return self._file.read(min(count, 4093))


def test_the_bytes_do_not_depend_on_threads_or_on_how_input_arrives(tmp_path):
    data = noise(1_500_000)  # five groups of small blocks
    options = {"k": 20, "symbol_size": 56}
    report = encode_file(Trickle(data), tmp_path / "packets", threads=4, **options)
    packets = (tmp_path / "packets").read_bytes()
    assert packets == encode(data, threads=1, **options)
    assert (report.size, report.packets) == (len(packets), len(split(packets)))
    assert report.sha256 == hashlib.sha256(data).hexdigest()
    decode_file(Trickle(packets), tmp_path / "out", threads=4)
    assert (tmp_path / "out").read_bytes() == data


def test_a_group_written_in_slices_has_the_same_symbols(monkeypatch):
    data, options = noise(50_001), {"k": 200, "symbol_size": 40, "code": "soliton", "overhead": 0}
    whole = split(encode(data, **options))
    monkeypatch.setattr(file_encoder, "_BATCH_PACKETS", 20)
    sliced = split(encode(data, **options))
    assert sliced != whole
    assert set(sliced) == set(whole)


def test_streams_differ_between_files():
    files = [b"", b"a", b"b", noise(5000), noise(5000)[:-1]]
    assert len({inspect_file(io.BytesIO(encode(data))).stream for data in files}) == len(files)


def test_progress_adds_up_to_the_input():
    read, scanned = [], []
    packets = encode(noise(3_000_000), progress=read.append)
    decode(packets, progress=scanned.append)
    assert (sum(read), sum(scanned)) == (3_000_000, len(packets))


def test_carousel_turns_bring_fresh_symbols_that_decode_together():
    data, options = noise(300_000), EncodeOptions(k=100, symbol_size=500)
    manifest = file_encoder.FileEncoder(io.BytesIO(data), options).describe()
    turns = []
    for turn in range(3):
        source = file_encoder.FileEncoder(io.BytesIO(data), options, turn)
        turns.append([packet for batch in source.batches() for packet in batch])
        assert source.manifest == manifest
    symbols = [packet for turn in turns for packet in turn if kind(packet) != MANIFEST]
    assert len(set(symbols)) == len(symbols)
    last = symbols[-1]
    encoder = block_encoder(io.BytesIO(data), options, manifest, block(last))
    assert encoder.packet(index(last)) == last

    out, chance = io.BytesIO(), random.Random(2)
    with Assembler(Output(out)) as assembler:
        for turn in turns:
            assert not assembler.complete
            arrived = [packet for packet in turn if chance.random() < 0.36]
            assembler.feed(PacketBatch([b"\xf1\x01", *arrived]))
            assembler.flush()
        assert assembler.finish().rejected == {"truncated": 3}
    assert out.getvalue() == data
