import io
from dataclasses import replace

import pytest

from fountain_codec.files import MissingData, damage_file, inspect_file
from fountain_codec.wire import packet as wire
from tests.files.helpers import (
    MANIFEST,
    block,
    damage,
    decode,
    decode_with_report,
    encode,
    index,
    keep,
    kind,
    noise,
    shortfall,
    split,
)


@pytest.fixture(scope="module")
def medium():
    data = noise(3_000_000)
    return data, encode(data)


@pytest.mark.parametrize("burst", [None, 8])
def test_a_video_survives_five_percent_loss(video, burst):
    data = video.read_bytes()
    packets = encode(data)
    assert len(packets) <= 1.15 * len(data)
    assert decode(damage(packets, loss=0.05, burst=burst, seed=1)) == data


@pytest.mark.parametrize(("size", "places"), [(20_000_000, 10), (34_000_000, 5)])
def test_a_hole_anywhere(size, places):
    """The larger file has just two groups, the second with a short last block."""
    data = noise(size)
    packets = encode(data)
    assert len(packets) <= 1.15 * size
    hole = 20_000_000 * len(packets) // size // 20
    for n in range(places):
        start = (len(packets) - hole) * n // (places - 1)
        filler = bytes(hole if n % 2 else 0)
        assert decode(packets[:start] + filler + packets[start + hole :]) == data


@pytest.mark.parametrize("size", [0, 1, 100, 3000, 40_000, 300_000])
def test_small_files_survive_the_same_loss(size):
    data = noise(size)
    packets = encode(data)
    for seed in range(60):
        assert decode(damage(packets, loss=0.05, seed=seed)) == data


@pytest.mark.parametrize("start", [0, 1, 19, 1312, 2**21 - 700])
@pytest.mark.parametrize(("removed", "added"), [(5000, 5000), (0, 777), (3001, 0), (1, 0)])
def test_bytes_overwritten_inserted_or_cut_out(medium, start, removed, added):
    data, packets = medium
    result, report = decode_with_report(
        packets[:start] + noise(added, 9) + packets[start + removed :]
    )
    assert result == data
    assert 0 < report.damaged_bytes < added + 2 * 1312
    assert report.packets >= len(split(packets)) - 6


def test_a_flipped_bit_costs_one_packet(medium):
    data, packets = medium
    for at in range(32):
        spoilt = bytearray(packets)
        spoilt[1312 + at] ^= 0x80 >> at % 8
        result, report = decode_with_report(spoilt)
        assert (result == data, report.damaged_bytes) == (True, 1312)


def test_another_streams_packets_are_counted(medium):
    data, packets = medium
    other = encode(b"another file")
    result, report = decode_with_report(other + packets + other)
    assert result == data
    assert report.rejected == {"foreign": 2 * len(split(other))}
    info = inspect_file(io.BytesIO(other + packets))
    assert decode(other + packets, stream=info.other_streams[0]) == b"another file"
    assert decode(other, packets) == b"another file"
    with pytest.raises(ValueError, match="no packets of stream 5"):
        decode(packets, stream=5)


@pytest.mark.parametrize("cut", [0, 1, 40, 4000])
def test_a_packet_file_that_holds_packets(cut):
    inner = encode(noise(150_000), symbol_size=40)
    outer = encode(inner, code="systematic", symbol_size=4000)
    result, report = decode_with_report(outer[cut:])
    assert result == inner
    assert ("foreign" in report.rejected) == (0 < cut < 4000)


def test_captures_merge(medium):
    data, packets = medium
    captures = [damage(packets, loss=0.35, seed=seed) for seed in range(3)]
    assert shortfall(captures[0]).gaps
    assert decode(*captures) == data
    assert decode(b"".join(captures)) == data
    assert decode(b"", packets[2_000_000:], packets[:2_000_000]) == data


def test_encodings_with_different_codes_each_give_their_blocks():
    data = noise(40_000)
    first = encode(data, k=100, symbol_size=100)
    second = encode(data, k=100, symbol_size=100, code="systematic", seed=5)
    first = keep(first, lambda packet: block(packet) in (0, 2) or index(packet) < 50)
    second = keep(second, lambda packet: block(packet) in (1, 2, 3) or index(packet) < 70)
    assert decode(first, second) == data


def test_any_one_manifest_will_do(medium):
    data, packets = medium
    packets = split(packets)
    places = [n for n, packet in enumerate(packets) if kind(packet) == MANIFEST]
    assert places[0] < len(packets) // 10 < len(packets) * 9 // 10 < places[-1]
    for place in (places[0], places[-1]):
        kept = [packet for n, packet in enumerate(packets) if n == place or n not in places]
        assert decode(b"".join(kept)) == data


def test_blocks_of_another_version_fail_the_digest():
    old, options = noise(20_000), {"k": 50, "symbol_size": 100}
    packets = encode(old, **options)
    stream = wire.parse(split(packets)[0]).stream
    newer = keep(encode(old[:-1] + b"!", **options), lambda packet: block(packet) == 3)
    relabelled = [replace(wire.parse(each), stream=stream).to_bytes() for each in split(newer)]
    with pytest.raises(ValueError, match="fails its SHA-256 check"):
        decode(keep(packets, lambda packet: block(packet) != 3), b"".join(relabelled))


def test_input_without_packets():
    with pytest.raises(ValueError, match="no packets found"):
        decode(noise(100_000))
    with pytest.raises(MissingData, match="no packets"):
        decode(b"")


def test_the_channel_does_what_it_reports(medium):
    packets = split(medium[1])

    def through(**options):
        out = io.BytesIO()
        return damage_file(io.BytesIO(medium[1]), out, **options), out.getvalue()

    assert through()[1] == medium[1]
    report, out = through(loss=0.2, seed=1)
    assert len(split(out)) == len(packets) - report.lost
    assert report.lost == pytest.approx(0.2 * len(packets), rel=0.15)
    assert through(loss=0.2, seed=1)[1] == out != through(loss=0.2, seed=2)[1]
    report, out = through(duplicate=0.1)
    assert len(split(out)) - len(packets) == report.duplicated > 0
    assert set(split(out)) == set(packets)
    report, out = through(reorder=0.1)
    assert split(out) != packets and sorted(split(out)) == sorted(packets)
    report, out = through(corrupt=0.1)
    flipped = int.from_bytes(out, "big") ^ int.from_bytes(medium[1], "big")
    assert flipped.bit_count() == report.corrupted > 0
    assert through(loss=1)[1] == b""
    with pytest.raises(ValueError, match="corrupt must be from 0 to 1"):
        through(corrupt=2)


def test_all_kinds_of_damage_together(medium):
    data, packets = medium
    options = {"loss": 0.03, "burst": 4, "duplicate": 0.2, "reorder": 0.3, "corrupt": 0.02}
    assert decode(damage(packets, seed=4, **options)) == data
