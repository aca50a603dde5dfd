import fcntl
import json
import os
import pty
import struct
import subprocess
import termios
from contextlib import suppress

import pytest

from tests.files.helpers import FCODEC, damage, encode, fcodec, noise

DATA = noise(200_000)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "source").write_bytes(DATA)
    (tmp_path / "packets").write_bytes(encode(DATA))
    (tmp_path / "short").write_bytes(damage(encode(DATA), loss=0.3))
    return tmp_path


def test_request_answer_and_second_decode(run, folder):
    printed = run("decode short -o out --request-out request", 3)
    assert "symbols missing in 1 block\n  block 0: " in printed
    assert not (folder / "out").exists()
    missing = json.loads(run("info request --json"))["gaps"][0]["symbols"]
    assert f"patch of {missing} symbols" in run("answer source request -o patch")
    assert "SHA-256 verified" in run("decode short patch -o out --request-out request")
    assert (folder / "out").read_bytes() == DATA


def test_repair_from_a_file_with_spaces_and_accents(run, folder):
    (folder / "source").rename("l'été 1.bin")
    run(
        [
            "encode",
            "l'été 1.bin",
            "-o",
            "à b.fc",
            "--code",
            "SOLITON",
            "--overhead",
            "0.05",
            "-k",
            "64",
        ]
    )
    assert run(["channel", "à b.fc", "-o", "ç", "--loss", "30%", "--burst", "4", "-q"]) == ""
    assert "doped symbols" in run(["decode", "ç", "-o", "ü ü", "--repair-from", "l'été 1.bin"])
    assert (folder / "ü ü").read_bytes() == DATA


def test_a_pipeline():
    packets = fcodec("encode", "-", "-o", "-", input=DATA).stdout
    assert packets == encode(DATA)
    lossy = fcodec("channel", "-", "-o", "-", "--loss", "5%", input=packets).stdout
    assert len(lossy) < len(packets)
    assert fcodec("decode", "-", "-o", "-", input=lossy).stdout == DATA


def test_info(run, folder):
    run("encode source -o coded -k 100 --symbol-size 1k --code systematic --seed 9")
    info = json.loads(run("info coded --json"))
    expected = {"length": 200_000, "blocks": 2, "k": 100, "symbol_size": 1024, "seed": 9}
    expected |= {"code": "systematic", "complete": True, "size": (folder / "coded").stat().st_size}
    assert expected.items() <= info.items()
    assert "complete" in run("info coded")
    assert "symbols missing" in run("info short")


@pytest.mark.parametrize(
    "line",
    [
        "encode source -o taken",
        "decode packets -o taken",
        "channel packets -o taken",
        "answer source request -o taken",
        "decode short -o out --request-out taken",
    ],
)
def test_overwriting_needs_force(run, folder, line):
    run("decode short -o out --request-out request", 3)
    (folder / "taken").write_bytes(b"precious")
    assert "taken already exists; use -f" in run(line, 1)
    assert (folder / "taken").read_bytes() == b"precious"
    run(f"{line} -f", 3 if "short" in line else 0)
    assert (folder / "taken").read_bytes() != b"precious"


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("encode absent -o out", 1, "absent: No such file"),
        ("encode . -o out", 1, "Is a directory"),
        ("encode source -o . -f", 1, "Is a directory"),
        ("encode source -o absent/out", 1, "absent/out: No such file"),
        ("encode source -o ./source -f", 1, "same file as an input"),
        ("encode source -o out --overhead 10", 2, "ambiguous"),
        ("encode source -o out --code systematic -k 3000", 2, "from 1 to 2048"),
        ("encode source -o out --symbol-size 64k", 2, "from 1 to 65535"),
        ("decode source -o out", 1, "not the output of fcodec encode"),
        ("decode - - -o out", 2, "only once"),
        ("decode short -o out --request-out ./out", 2, "must differ"),
        ("decode short -o out --repair-from absent", 1, "absent: No such file"),
        ("decode short -o out --repair-from packets", 1, "not the original"),
        ("decode short -o source --repair-from source -f", 1, "same file as an input"),
        ("answer source packets -o out", 1, "packets is not a usable request"),
        ("info source", 1, "no packets found"),
        ("channel source -o out", 1, "no packets found"),
        ("channel packets -o out --loss 90% --burst 2", 2, "burst must be at least 9"),
        ("channel packets -o out --delay 5ms", 2, "only for a udp:// relay"),
        ("channel packets -o udp://127.0.0.1:0", 2, "both"),
    ],
)
def test_mistakes_get_their_cause(run, folder, line, status, message):
    assert message in run(line, status)
    assert sorted(os.listdir()) == ["packets", "short", "source"]
    assert (folder / "source").read_bytes() == DATA


def on_a_terminal(*words):
    master, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    shown = b""
    with subprocess.Popen([*FCODEC, *words], stdout=terminal, stderr=terminal) as process:
        os.close(terminal)
        with suppress(OSError):  # how Linux reports that the other side has closed
            while text := os.read(master, 4096):
                shown += text
    os.close(master)
    return process.returncode, shown.decode()


def test_a_terminal_gets_a_progress_bar_and_no_binary():
    assert "encode:   0%" in on_a_terminal("encode", "source", "-o", "out")[1]
    assert "%|" not in fcodec("encode", "source", "-o", "out", "-f").stderr
    status, shown = on_a_terminal("encode", "source", "-o", "-")
    assert (status, "packets are binary" in shown) == (2, True)


def test_encoding_loads_neither_numpy_nor_construct(tmp_path):
    environment = {**os.environ, "PYTHONPROFILEIMPORTTIME": "1"}
    result = fcodec("encode", "-", "-o", tmp_path / "out", input=b"tiny", env=environment)
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "hashlib" in loaded
    assert not loaded & {"numpy", "construct"}
