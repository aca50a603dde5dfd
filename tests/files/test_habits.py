"""What holds for every command: help, mistakes, pipes, outside text and completion."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from fountain_codec.cli.main import COMMANDS
from tests.files.helpers import FCODEC, encode, fcodec, noise

HOSTILE = "a\x1b[2J\n\x9b\u202e"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("source").write_bytes(noise(200_000))
    Path("packets").write_bytes(packets := encode(noise(200_000)))
    Path("short").write_bytes(packets[:150_000])


def test_no_command_lists_them_all(run):
    for printed in (run("", 2), run("help")):
        assert set(COMMANDS) <= {line.split()[0] for line in printed.splitlines() if line.strip()}
    assert "--overhead" in run("help encode")


@pytest.mark.parametrize(
    ("line", "ending"),
    [
        ("encdoe source", "did you mean encode?"),
        ("receive", "did you mean recv?"),
        ("INFO", "did you mean info?"),
        ("zzz", f"{', '.join(COMMANDS)})"),
        ("encode source -o out --overhaed=5%", "did you mean --overhead?"),
        ("decode packets -o out --froce", "did you mean --force?"),
        ("info packets jason", "unrecognized arguments: jason"),
    ],
)
def test_a_misspelling_gets_a_suggestion(run, line, ending):
    assert run(line, 2).endswith(f"{ending}\n")


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("encode {} -o out", 1),
        ("encode source -o {}/out", 1),
        ("encode source -o out {}", 2),
        ("{}", 2),
        ("info {}.noise", 1),
        ("decode short -o out --repair-from {}.noise", 1),
    ],
)
def test_a_name_cannot_steer_the_terminal(run, line, status):
    Path(f"{HOSTILE}.noise").write_bytes(b"noise")
    printed = run([word.format(HOSTILE) for word in line.split()], status)
    assert r"a\x1b[2J\n\x9b\u202e" in printed and printed.replace("\n", "").isprintable()


def test_a_name_that_standard_output_cannot_encode():
    os.rename("packets", "影.fc")
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}  # as of a pipe on Windows
    assert fcodec("verify", "影.fc", env=environment).stdout.startswith(rb"\u5f71.fc: ")


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "encode source -o -",
        "decode packets -o /dev/stdout",
        "verify packets",
        "simulate model",
        "conformance --group generator",
    ],
)
def test_a_reader_that_has_left_ends_it_quietly(line):
    reader, writer = os.pipe()
    os.close(reader)
    environment = {**os.environ, "PYTHONUNBUFFERED": ""}
    with open(writer, "wb") as pipe:
        assert fcodec(*line.split(), stdout=pipe, status=1, env=environment).stderr == ""


def test_a_named_pipe_whose_reader_leaves_is_named(run):
    os.mkfifo("pipe")
    threading.Thread(target=lambda: open("pipe", "rb").close(), daemon=True).start()
    printed = run("encode source -o pipe", 1)
    assert printed == "fcodec: pipe: the reader closed the pipe\n"


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("source -o - 2>&-", 0),
        ("source -o - 2>/dev/full", 0),
        ("source -o - >&-", 1),
        ("- -o - <&-", 1),
    ],
)
def test_a_standard_stream_that_cannot_be_used(line, status):
    result = subprocess.run(["sh", "-c", f'"$@" encode {line}', "sh", *FCODEC], capture_output=True)
    assert result.returncode == status
    assert result.stdout == (b"" if status else Path("packets").read_bytes())
    assert result.stderr == (b"fcodec: Bad file descriptor\n" if status else b"")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("enc", "encode"),
        ("encode --ov", "--overhead"),
        ("decode pa", "packets"),
        ("decode x -o so", "source"),
    ],
)
def test_bash_completes(run, tool, typed, offered):
    Path("script").write_text(run("completion bash"))
    ask = f"COMP_WORDS=(fcodec {typed}); COMP_CWORD={len(typed.split())}; _shtab_fcodec"
    command = [tool("bash"), "-c", f'. ./script; {ask}; echo "${{COMPREPLY[*]}}"']
    assert subprocess.check_output(command, text=True) == f"{offered}\n"


@pytest.mark.parametrize("shell", ["zsh", "fish", "tcsh"])
def test_other_shells_get_a_script(run, shell):
    assert "symbol-size" in run(f"completion {shell}")


def test_completion_names_its_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "shtab", None)
    assert "fountain-codec[completion]" in run("completion bash", 1)
