import io
import pickle
from dataclasses import replace

import pytest

from fountain_codec.files import Gap, MissingData, decode_file, inspect_file
from fountain_codec.wire import packet as wire
from tests.files.helpers import (
    DOPED,
    MANIFEST,
    answer,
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

DATA = noise(57_777)  # five blocks of 100 symbols, and one of 78
OPTIONS = {"k": 100, "symbol_size": 100}

LOSSES = {
    "every block short": lambda p: block(p) is None or index(p) % 3,
    "whole blocks": lambda p: block(p) not in (0, 2, 3),
    "the last block": lambda p: block(p) != 5,
    "nearly a whole block": lambda p: block(p) != 1 or index(p) == 7,
    "every manifest": lambda p: kind(p) != MANIFEST,
    "manifests and the tail": lambda p: block(p) in (0, 1) or (block(p) == 2 and index(p) < 60),
    "manifests and half of each block": lambda p: block(p) is not None and index(p) % 2,
    "all but the manifests": lambda p: kind(p) == MANIFEST,
    "all but the first block": lambda p: block(p) == 0,
    "all but a middle block": lambda p: block(p) == 3,
    "all but the last block": lambda p: block(p) == 5,
    "all but one packet": lambda p: block(p) == 5 and index(p) == 1,
}


@pytest.fixture(scope="module")
def packets():
    return encode(DATA, **OPTIONS)


@pytest.mark.parametrize("loss", LOSSES)
def test_one_patch_finishes_the_file(packets, loss):
    capture = keep(packets, LOSSES[loss])
    patch = answer(DATA, shortfall(capture).request)
    assert decode(capture, patch) == decode(patch, capture) == DATA


@pytest.mark.parametrize("loss", LOSSES)
def test_repair_from_the_original(packets, loss, tmp_path):
    capture = keep(packets, LOSSES[loss])
    assert decode(capture, repair_from=io.BytesIO(DATA)) == DATA
    decode_file(io.BytesIO(capture), tmp_path / "out", repair_from=io.BytesIO(DATA), threads=2)
    assert (tmp_path / "out").read_bytes() == DATA


@pytest.mark.parametrize("size", [1, 5000])
def test_a_single_block_with_no_manifest(size):
    data = noise(size)
    capture = keep(encode(data), lambda packet: kind(packet) != MANIFEST)
    missing = shortfall(capture)
    assert (missing.gaps, missing.manifest_missing) == ((), True)
    assert decode(capture, answer(data, missing.request)) == data


def test_the_report_is_exact_and_the_patch_holds_no_more():
    packets = encode(DATA, code="systematic", **OPTIONS)
    limits = {0: 93, 2: 0, 3: 0, 4: 99}
    capture = keep(packets, lambda packet: index(packet) < limits.get(block(packet), 999))
    missing = shortfall(capture)
    assert missing.gaps == (Gap(0, 0, 7), Gap(2, 3, 200), Gap(4, 4, 1))
    assert str(missing).splitlines() == [
        "208 symbols missing in 4 blocks",
        "  block 0: 7 symbols",
        "  blocks 2-3: 200 symbols",
        "  block 4: 1 symbol",
    ]
    assert pickle.loads(pickle.dumps(missing)).request == missing.request
    patch = answer(DATA, missing.request)
    assert [kind(packet) for packet in split(patch)].count(DOPED) == 208
    assert decode_with_report(capture, patch)[1].dopings == 208
    infos = [inspect_file(io.BytesIO(each)) for each in (capture, missing.request, patch)]
    assert [info.content for info in infos] == ["packets", "request", "patch"]
    assert infos[0].gaps == infos[1].gaps == missing.gaps


def test_many_short_blocks_in_little_memory(small_store):
    data = noise(900_000)
    capture = damage(encode(data, **OPTIONS), loss=0.35)
    missing = shortfall(capture)
    assert len(missing.gaps) == 90
    assert "more (see fcodec info)" in str(missing)
    assert decode(capture, answer(data, missing.request)) == data
    assert decode(capture, repair_from=io.BytesIO(data)) == data


def test_a_request_with_more_runs_than_a_packet_holds():
    data = noise(3000)
    packets = encode(data, k=2, symbol_size=4)
    capture = keep(packets, lambda packet: block(packet) is None or block(packet) % 2)
    assert decode(capture, answer(data, shortfall(capture).request)) == data


def test_a_forged_packet_is_outvoted_by_the_original(packets):
    forged = [
        replace(wire.parse(each), payload=bytes(100)).to_bytes()
        if block(each) == 2 and index(each) == 5
        else each
        for each in split(packets)
    ]
    capture = b"".join(forged)
    assert shortfall(capture).gaps == (Gap(2, 2, 100),)
    assert decode(capture, answer(DATA, shortfall(capture).request)) == DATA
    short = keep(capture, lambda packet: index(packet) < 80)
    assert decode(short, repair_from=io.BytesIO(DATA)) == DATA


@pytest.mark.parametrize("loss", ["every block short", "whole blocks", "every manifest"])
@pytest.mark.parametrize("wrong", [noise(len(DATA), 1), DATA[:-1]], ids=["bytes", "length"])
def test_a_wrong_original_gives_no_wrong_byte(packets, loss, wrong):
    capture, out = keep(packets, LOSSES[loss]), io.BytesIO()
    with pytest.raises(ValueError, match="has changed"):
        decode_file(io.BytesIO(capture), out, repair_from=io.BytesIO(wrong))
    assert DATA.startswith(out.getvalue())
    with pytest.raises(ValueError, match="has changed"):
        answer(wrong, shortfall(capture).request)


def test_unusable_requests_are_refused(packets):
    request = shortfall(keep(packets, LOSSES["every block short"])).request
    other = shortfall(damage(encode(noise(9000)), loss=0.5)).request
    with pytest.raises(ValueError, match="holds no file request"):
        answer(DATA, packets)
    with pytest.raises(ValueError, match="mixes different requests"):
        answer(DATA, request + other)


def test_nothing_to_go_by():
    with pytest.raises(MissingData):
        decode(b"", repair_from=io.BytesIO(DATA))
