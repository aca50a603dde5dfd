"""Copies of the reference, each with one change, under `fcodec conformance`."""

import shutil
import sys

import pytest

from tests.conformance.helpers import ROOT, conformance_here
from tests.marks import slow_after


@pytest.fixture
def changed(tmp_path):
    """Runs a vector against the reference with `old` replaced by `new` in one module."""

    def run(group, module, old, new, vector):
        copy = shutil.copytree(
            ROOT / "spec" / "reference", tmp_path / "wrong", ignore=shutil.ignore_patterns("*.pyc")
        )
        path = copy / f"{module}.py"
        assert path.read_text().count(old) == 1
        path.write_text(path.read_text().replace(old, new))
        start = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import wrong.__main__"
        return conformance_here(
            "--group", group, "--only", vector, "--", sys.executable, "-c", start
        )

    return run


# The group, the module, the right text, the wrong text, and a vector that must fail.
MISTAKES = {
    "generator": ("generator", "generator", "z >> 27", "z >> 28", "seed=0 index=0"),
    "raptor degree boundary": ("rows", "codes", "491582", "491583", "raptor-lt k=40 p=0 degree"),
    "soliton degree boundary": (
        "rows",
        "codes",
        "draw() | 1",
        "draw() + 1",
        "soliton k=20 p=0 degree",
    ),
    "robust degree boundary": ("rows", "codes", "total > v", "total >= v", "robust k=100 p=0 deg"),
    "heavy row boundary": (
        "rows",
        "codes",
        "(k) < heavy",
        "(k) <= heavy",
        "guarded k=1000 p=31 heavy",
    ),
    "byte order": (
        "packets",
        "packets",
        "    Int32ub,\n    Struct",
        "    Int32ul as Int32ub,\n    Struct",
        "soliton k=1000",
    ),
    "no packet checksum test": (
        "parse",
        "packets",
        "require(has_right_crc(data)",
        "require(True",
        "bit flipped in byte 28",
    ),
    "no block checksum test": (
        "decode",
        "block",
        "if crc32(data) == self.identity.checksum",
        "if True",
        "guarded with a forged packet",
    ),
    "no digest test": (
        "files",
        "files",
        "sha256(data).digest() == self.manifest.digest",
        "True",
        "a wrong digest",
    ),
    "bad patch": ("files", "files", "range(encoder.identity.k))", "range(1))", "answer runs"),
    "no manifest written": (
        "files",
        "files",
        "written = [manifest.packet().build()]",
        "written = []",
        "encode 1 bytes",
    ),
    "request for too little": (
        "files",
        "files",
        "if b - a > 1",
        "if b - a > 2",
        "whole blocks missing",
    ),
    "no replay test": ("stream", "keys", "datagram not in self.accepted", "True", "open: replayed"),
    "no end of stream": ("stream", "driver", "stream.END", "stream.HEARTBEAT", "send: small"),
    "no block number in the seed": ("stream", "stream", "65536 * self.number", "0", "send: small"),
    "no cookie test": (
        "repair",
        "service",
        " or hello.payload[:16] != welcome.payload",
        "",
        "a cookie from another address",
    ),
    "an unknown kind taken for a symbol": (
        "stream",
        "stream",
        "packet.kind in (CODED, LIVE_SOURCE, DOPED, HEARTBEAT, END) and ",
        "",
        "an unknown kind comes first",
    ),
    "another stream mixed in": (
        "stream",
        "stream",
        "packet.stream == first.stream and ",
        "",
        "another stream with the same block numbers",
    ),
    "blocks in the order of arrival": (
        "stream",
        "stream",
        "in sorted(blocks)",
        "in blocks",
        "reordered across the wrap",
    ),
    "an old block taken for a later one": (
        "stream",
        "stream",
        " and distance < 2**23",
        "",
        "before the wrap",
    ),
    "every join is late": ("stream", "stream", "time <= LATENCY", "False", "block 0 is overtaken"),
    "late join boundary": ("stream", "stream", "time <= LATENCY", "time < LATENCY", "last time"),
    "a reader's manifest length of 32 bits": (
        "files",
        "files",
        "    body = MANIFEST_PAYLOAD.parse(packet.payload)\n",
        "    body = MANIFEST_PAYLOAD.parse(bytes(4) + packet.payload[4:])\n",
        "of the length set",
    ),
    "an answerer's manifest length of 32 bits": (
        "files",
        "files",
        "Manifest(packet.stream, body.length,",
        "Manifest(packet.stream, body.length % 2**32,",
        "differs only in bit 32",
    ),
    "no heartbeat after a hello": (
        "repair",
        "service",
        ", *self.heartbeats()",
        "",
        "a heartbeat after a hello",
    ),
    "a heartbeat with the closed block's number": (
        "repair",
        "service",
        "held.block + 1",
        "held.block",
        "a heartbeat after a hello",
    ),
    "a heartbeat for a file": ("repair", "service", " if held.live else []", "", "no heartbeat"),
    "an open request that is not live is answered": (
        "repair",
        "packets",
        '        require(packet.live, "geometry")\n',
        "",
        "an open request that is not live",
    ),
    "an open request is matched on live": (
        "repair",
        "service",
        "is_held = (request.stream,",
        "is_held = request.live == held.live and (request.stream,",
        "requests for a block of a file",
    ),
    "a service skips an unknown kind": (
        "repair",
        "service",
        "    require([part.kind for",
        "    parts = [part for part in parts if part.kind <= WELCOME]\n    require([part.kind for",
        "datagrams with an unknown kind",
    ),
    "the polynomial of AES": ("rapid", "field", "0x11D", "0x11B", "k=4 example"),
    "Cauchy rows end early": ("rapid", "rapid", "index <= 255", "index < 255", "k=64 factors"),
    "small blocks end early": (
        "rapid",
        "rapid",
        "k <= LARGEST_SMALL",
        "k < LARGEST_SMALL",
        "k=64 factors",
    ),
    "constants change early": (
        "rapid",
        "rapid",
        "k <= largest",
        "k < largest",
        "k=512 p=0 samples",
    ),
    "a line without its own entry": ("rapid", "rapid", "] <= t", "] < t", "k=2048 p=0 samples"),
    "a single symbol is set, not toggled": ("rapid", "rapid", "] ^= 1", "] |= 1", "k=128 factors"),
    "no limit on k in rapid": (
        "rapid",
        "packets",
        "(SYSTEMATIC, RAPID)",
        "(SYSTEMATIC,)",
        "k=2049",
    ),
    "a pivot is not scaled": ("rapid", "block", "scale(value, inverse)", "value", "decode k=32"),
    "a request that adds too little": (
        "rapid",
        "driver",
        "identity, missing)",
        "identity, missing[1:])",
        "doping k=64",
    ),
    "further parity is ignored": (
        "rapid-stream",
        "stream",
        "packet.code == RAPID",
        "False",
        "both kinds of parity",
    ),
    "further parity of any code": (
        "rapid-stream",
        "stream",
        " and packet.code == RAPID",
        "",
        "kind 10 of the code",
    ),
    "further parity that is not live": (
        "rapid-stream",
        "stream",
        "packet.live and packet.code",
        "packet.code",
        "kind 10 that is not live",
    ),
    "further parity at index k": (
        "rapid-stream",
        "stream",
        "index > packet.identity.k",
        "index >= packet.identity.k",
        "kind 10 with index k",
    ),
    "further parity is not counted": (
        "rapid-stream",
        "stream",
        "index=self.further, ",
        "",
        "send-rapid: small",
    ),
    "further parity counted with the rest": (
        "rapid-stream",
        "stream",
        "self.sent + len(sent)",
        "self.sent + len(sent + further)",
        "send-rapid: small",
    ),
    "a stamp taken for data": (
        "rapid-stream",
        "stream",
        'if header.first:\n                unfinished = b""',
        'if unfinished is None:\n                unfinished = b""',
        "example of a stamp",
    ),
}


@pytest.mark.parametrize("mistake", slow_after(2, MISTAKES))
def test_a_mistake_fails(changed, mistake):
    status, report = changed(*MISTAKES[mistake])
    assert status == 1
    assert report.splitlines()[-1].startswith("FAILED: 0 vectors passed"), report


def test_a_receiver_that_dies_on_an_unknown_kind_fails(changed):
    parse = "            packet = parse_message(data)\n"
    dies = f"{parse}            assert packet.kind <= WELCOME\n"
    status, report = changed("stream", "stream", parse, dies, "receive: unknown kinds")
    assert status == 1
    assert "0 of 1 passed" in report and "exited with status 1" in report
