"""Input that no encoder would write. The readers must stay bounded, and never give a wrong byte."""

import io
import re
import resource
import sys
from contextlib import contextmanager
from dataclasses import replace

import construct as cs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fountain_codec import BlockEncoder
from fountain_codec.files import MissingData, inspect_file
from fountain_codec.files.packets.scanner import SMALLEST_CHUNK, Scanner
from fountain_codec.wire import packet as wire
from fountain_codec.wire.file_messages import FileRequest, Manifest
from tests.files.helpers import (
    answer,
    block,
    decode,
    decode_with_report,
    encode,
    fcodec,
    index,
    keep,
    noise,
    shortfall,
    split,
)

DATA = noise(1000)
FIELD_BITS = {"code": 7, "permanent": 8, "block": 24, "index": 24, "seed": 32, "length": 32}


@pytest.fixture(scope="module")
def packets():
    return encode(DATA, k=20, symbol_size=16)


def numbers(bits):
    return st.integers(0, 20) | st.integers(0, 2**bits - 1) | st.just(2**bits - 1)


@st.composite
def forgeries(draw, genuine):
    """A packet with fields or payload changed, and its checksum made right again."""
    packet = wire.parse(draw(st.sampled_from(genuine)))
    for name in draw(st.lists(st.sampled_from([*FIELD_BITS, "kind", "payload"]), max_size=2)):
        if name == "kind":
            value = draw(st.sampled_from([1, 2, 3, 4, 16, 17, 18, 127]))
        elif name == "payload":
            at, removed = draw(st.integers(0, 14)), draw(st.integers(0, 6))
            added = draw(st.binary(min_size=removed, max_size=removed) | st.binary(max_size=6))
            value = packet.payload[:at] + added + packet.payload[at + removed :]
        else:
            value = draw(numbers(FIELD_BITS[name]))
        packet = replace(packet, **{name: value})
    return packet.to_bytes()


@contextmanager
def may_refuse():
    """Only with one of our own reasons: a ValueError from numpy would be a bug."""
    try:
        yield
    except MissingData:
        pass
    except ValueError as error:
        if not re.search("no packets|SHA-256|has changed|not a usable request|limit", str(error)):
            raise


def edited(data, genuine):
    parts = list(genuine)
    by_kind = list({(each[1], block(each)): each for each in genuine}.values())
    for _ in range(data.draw(st.integers(1, 6))):
        at, removed = data.draw(st.integers(0, len(parts))), data.draw(st.integers(0, 3))
        parts[at : at + removed] = [data.draw(forgeries(by_kind) | st.binary(max_size=60))]
    return b"".join(parts)


@settings(max_examples=100)
@given(data=st.data())
def test_fuzzed_packet_files(packets, data):
    capture = edited(data, split(packets)[: data.draw(st.sampled_from([1, 40, 90, None]))])
    with may_refuse():
        inspect_file(io.BytesIO(capture))
    with may_refuse():
        assert decode(capture) == DATA
    with may_refuse():
        assert decode(capture, repair_from=io.BytesIO(DATA)) == DATA


@settings(max_examples=100)
@given(data=st.data())
def test_fuzzed_request_files(packets, data):
    capture = keep(packets, lambda packet: block(packet) != 1 and index(packet) < 15)
    request = edited(data, split(shortfall(capture).request))
    with may_refuse():
        inspect_file(io.BytesIO(request))
    with may_refuse():
        assert decode(capture, answer(DATA, request)) == DATA


def scan_as_specified(data):
    found, at = [], 0
    while (at := data.find(0xF1, at)) >= 0:
        candidate = data[at : at + 32 + int.from_bytes(data[at + 18 : at + 20], "big")]
        try:
            wire.parse(candidate)
        except wire.InvalidPacket:
            at += 1
        else:
            found.append(candidate)
            at += len(candidate)
    return found


@settings(max_examples=100)
@given(data=st.data(), lead=st.integers(SMALLEST_CHUNK - 700, SMALLEST_CHUNK))
def test_the_scanner_follows_the_spec_across_the_end_of_its_buffer(packets, data, lead):
    genuine = split(packets)[:8]
    outer = wire.Packet(kind=20, payload=genuine[0] * 2).to_bytes()
    content = bytearray(b"".join([*genuine[:4], outer, *genuine[4:]]))
    for _ in range(data.draw(st.integers(0, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 40))] = data.draw(st.binary(max_size=40))
    content = bytes(lead) + content
    scanner = Scanner(io.BytesIO(content), chunk_size=SMALLEST_CHUNK)
    found = [packet for batch in scanner for packet in batch]
    assert found == scan_as_specified(content)
    assert scanner.skipped == len(content) - sum(map(len, found))


MANIFEST = cs.Struct(
    "length" / cs.Int64ub,
    "block_size" / cs.Int32ub,
    "symbol_size" / cs.Int16ub,
    "digest" / cs.Bytes(32),
)


def manifest_packet(length=10, block_size=10, symbol_size=1, extra=b"", **header):
    fields = {"length": length, "block_size": block_size, "symbol_size": symbol_size}
    payload = MANIFEST.build({**fields, "digest": bytes(32)}) + extra
    return wire.Packet(kind=16, payload=payload, **header)


@pytest.mark.parametrize(
    "fault",
    [
        {"block_size": 0},
        {"symbol_size": 0},
        {"block_size": 65_536},
        {"length": 10 * 2**24 + 1},
        {"extra": b"\0"},
        {"seed": 1},
    ],
)
def test_invalid_manifests(packets, fault):
    Manifest.from_bytes(manifest_packet().to_bytes())
    with pytest.raises(wire.InvalidPacket, match="manifest"):
        Manifest.from_bytes(manifest_packet(**fault).to_bytes())
    stream = wire.parse(split(packets)[0]).stream
    result, report = decode_with_report(
        manifest_packet(**fault, stream=stream).to_bytes() + packets
    )
    assert (result, report.rejected) == (DATA, {"manifest": 1})


@pytest.mark.parametrize(
    "fault",
    [
        {"payload": b"\0\0"},
        {"payload": b"\0\1" + bytes(5)},
        {"payload": b"\0\1" + b"\0\0\2\0\0\1"},
        {"payload": b"\0\1" + b"\0\0\1\0\0\2" + b"\0\0\2\0\0\3"},
        {"index": 1},
        {"length": 5},
        {"code": 2},
        {"code": 3, "length": 2049},
    ],
)
def test_invalid_file_requests(fault):
    valid = wire.Packet(kind=17, payload=b"\0\1")
    FileRequest.from_packet(valid)
    with pytest.raises(wire.InvalidPacket, match="request"):
        FileRequest.from_packet(replace(valid, **fault))


def test_symbols_that_the_manifest_has_no_place_for(packets):
    first = wire.parse(split(packets)[0])
    strays = [replace(first, block=2**24 - 1), replace(first, length=321)]
    result, report = decode_with_report(b"".join(stray.to_bytes() for stray in strays) + packets)
    assert (result, report.rejected) == (DATA, {"layout": 2})


def claims(count, length, size=1):
    """One packet each of `count` blocks."""
    template = wire.Packet(kind=1, code=2, length=length, payload=bytes(size)).to_bytes()[:-4]
    bodies = (template[:8] + n.to_bytes(3, "big") + template[11:] for n in range(count))
    return b"".join(body + wire.crc32c(body).to_bytes(4, "big") for body in bodies)


def dense_packets():
    """The heavy rows of a block, picked out by their payloads when each symbol is one set bit."""
    k = 2000
    unit_vectors = b"".join((1 << n).to_bytes(k // 8, "big") for n in range(k))
    candidates = BlockEncoder(unit_vectors, k // 8).packets(0, 60_000)
    return b"".join(p for p in candidates if int.from_bytes(p[28:-4], "big").bit_count() > 100)


ATTACKS = {
    "a huge block": (lambda: claims(1, 65_535**2, 65_535), 1, "more than the limit of 1073741824"),
    "many large blocks": (lambda: claims(200, 2**30, 2**15), 3, "missing in 200 blocks"),
    "many long blocks": (lambda: claims(4000, 65_535), 3, "missing in 4000 blocks"),
    "a huge file": (
        lambda: manifest_packet(2**54, 2**30, 65_535).to_bytes(),
        3,
        "missing in 16777216 blocks",
    ),
    "a flood of block numbers": (lambda: claims(200_000, 1000), 1, "too many incomplete blocks"),
    "false headers": (lambda: b"\xf1\x01\x02" * 2_000_000, 1, "no packets found"),
    "dense rows": (dense_packets, 3, "missing in 1 block"),
}


def cap_resources():
    # Python and numpy alone map a few hundred megabytes; each claim above is for gigabytes.
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_FSIZE, (2**24, 2**24))
    resource.setrlimit(resource.RLIMIT_CPU, (5, 5))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these caps")
@pytest.mark.parametrize("attack", ATTACKS)
def test_bounded_under_a_cap_on_memory_disk_and_time(tmp_path, monkeypatch, attack):
    make, status, reason = ATTACKS[attack]
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # or its address space grows with the cores
    (tmp_path / "in").write_bytes(make())
    words = ["decode", "in", "-o", "out", "--request-out", "request", "--threads", 2]
    result = fcodec(*words, status=status, cwd=tmp_path, preexec_fn=cap_resources)
    assert reason in result.stderr
    assert len(result.stderr) < 2000
    assert not (tmp_path / "out").exists()
