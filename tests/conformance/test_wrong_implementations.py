"""Copies of the reference, each with one change, under `fcodec conformance`."""

import shutil
import sys

import pytest

from tests.conformance.helpers import ROOT, conformance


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
        return conformance("--group", group, "--only", vector, "--", sys.executable, "-c", start)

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
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_fails(changed, mistake):
    result = changed(*MISTAKES[mistake])
    assert result.returncode == 1
    assert result.stdout.splitlines()[-1].startswith("FAILED: 0 vectors passed"), result.stdout
