"""Packet files, request files and patches pass between the release and the present code."""

import pytest

from tests.compatibility.helpers import RELEASED_CODES, noise

pytestmark = pytest.mark.slow  # the release must first be built

DATA = noise(200_001)
DATA_IS_MISSING = 3


def for_each_code(command):
    return [command.format(code) for code in RELEASED_CODES]


def test_a_damaged_file_is_read_and_a_cut_one_is_patched(ends, tmp_path):
    writer, reader = ends
    (tmp_path / "original").write_bytes(DATA)
    encode = "encode original -o {0}.fc --code {0} -k 200 --symbol-size 256 --overhead 100%"
    writer.fcodec(*for_each_code(encode))
    for code in RELEASED_CODES:
        damaged = bytearray((tmp_path / f"{code}.fc").read_bytes())
        damaged[::5000] = bytes(byte ^ 1 for byte in damaged[::5000])
        del damaged[50_000:60_001]
        (tmp_path / f"{code}.damaged").write_bytes(damaged)
        (tmp_path / f"{code}.cut").write_bytes(damaged[: len(DATA) * 3 // 4])

    reader.fcodec(*for_each_code("decode {0}.damaged -o {0}.read"))
    ask = "decode {0}.cut -o {0}.patched --request-out {0}.request"
    reader.fcodec(*for_each_code(ask), status=DATA_IS_MISSING)
    writer.fcodec(*for_each_code("answer original {0}.request -o {0}.patch"))
    reader.fcodec(*for_each_code("decode {0}.cut {0}.patch -o {0}.patched"))
    for name in (*for_each_code("{0}.read"), *for_each_code("{0}.patched")):
        assert (tmp_path / name).read_bytes() == DATA, name


def test_the_release_reads_a_spread_file_with_a_hole(present, release, tmp_path):
    (tmp_path / "original").write_bytes(DATA)
    present.fcodec("encode original --spread --symbol-size 32")
    packets = (tmp_path / "original.fc").read_bytes()
    (tmp_path / "cut").write_bytes(packets[: len(packets) * 93 // 100])
    release.fcodec("decode cut -o read")
    assert (tmp_path / "read").read_bytes() == DATA


def test_files_with_the_default_settings_are_read(ends, tmp_path):
    writer, reader = ends
    sizes = 0, 1, 1_300_000
    for size in sizes:
        (tmp_path / f"{size}.in").write_bytes(noise(size))
    writer.fcodec(*(f"encode {size}.in -o {size}.fc" for size in sizes))
    reader.fcodec(*(f"decode {size}.fc -o {size}.out" for size in sizes))
    for size in sizes:
        assert (tmp_path / f"{size}.out").read_bytes() == noise(size)
