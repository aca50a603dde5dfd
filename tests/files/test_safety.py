"""Whatever stops a run, existing files are unharmed and nothing is left that looks complete."""

import io
import os
import resource
import signal
import stat
import subprocess
import sys
import threading

import pytest

from fountain_codec.files import MissingData, decode_file, encode_file
from tests.files.helpers import FCODEC, encode, fcodec, noise

DATA = noise(6_000_000)


@pytest.fixture(scope="module")
def packets():
    return encode(DATA, k=100, symbol_size=40)  # in small groups, so that output starts early


@pytest.fixture
def existing(tmp_path):
    """A file that each test tries to replace, and must leave alone."""
    path = tmp_path / "out"
    path.write_bytes(b"precious")
    yield path
    assert path.read_bytes() == b"precious"
    assert [each.name for each in tmp_path.glob("[!.]*")] == ["out"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal(packets, existing, stop):
    with subprocess.Popen(
        [*FCODEC, "decode", "-", "-o", existing, "-f", "--threads", "2"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.stdin.write(packets[:-100_000])  # returns once nearly all of it has been read
        process.stdin.flush()
        process.send_signal(stop)
        complaint = process.communicate(timeout=60)[1]
    assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    assert b"Traceback" not in complaint


@pytest.mark.parametrize("command", ["encode", "decode"])
def test_a_disk_that_fills_up(packets, existing, command):
    def cap():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    result = fcodec(command, "-", "-o", existing, "-f", input=packets, status=1, preexec_fn=cap)
    assert result.stderr == f"fcodec: {existing}: File too large\n"
    assert os.listdir(existing.parent) == ["out"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_standard_output_on_a_full_disk():
    with open("/dev/full", "wb") as full:
        result = fcodec("decode", "-", "-o", "-", input=encode(b"x"), stdout=full, status=1)
    assert result.stderr == "fcodec: No space left on device\n"


def test_missing_data_leaves_nothing(file_system, packets, existing):
    with pytest.raises(MissingData):
        decode_file(io.BytesIO(packets[:3_000_000]), existing, overwrite=True)
    assert os.listdir(existing.parent) == ["out"]


def test_a_name_taken_during_the_run_is_not_overwritten(file_system, existing):
    existing.unlink()
    with pytest.raises(FileExistsError):
        encode_file(
            io.BytesIO(b"x"), existing, progress=lambda _: existing.write_bytes(b"precious")
        )
    assert os.listdir(existing.parent) == ["out"]


def test_overwriting_keeps_permissions_and_links(file_system, tmp_path):
    private, link = tmp_path / "private", tmp_path / "link"
    decode_file(io.BytesIO(encode(b"old")), private)
    private.chmod(0o600)
    link.symlink_to(private)
    decode_file(io.BytesIO(encode(b"new")), link, overwrite=True)
    assert (private.read_bytes(), stat.S_IMODE(private.stat().st_mode)) == (b"new", 0o600)
    assert link.is_symlink()
    assert sorted(os.listdir(tmp_path)) == ["link", "private"]


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    fifo, received = tmp_path / "fifo", []
    os.mkfifo(fifo)
    reader = threading.Thread(target=lambda: received.append(fifo.read_bytes()), daemon=True)
    reader.start()
    decode_file(io.BytesIO(encode(DATA)), fifo)
    reader.join(60)
    assert received == [DATA]
    assert fifo.is_fifo()


MEASURED = """
import re, sys
from fountain_codec.cli.main import main
code = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1], file=sys.stderr)
sys.exit(code)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_file_larger_than_the_memory_used(tmp_path):
    size = 300_000_000
    with open(tmp_path / "zeros", "wb") as sparse:
        sparse.truncate(size)
    lines = ["encode zeros -o -", "channel - -o - --loss 5%", f"decode - -o {os.devnull}"]
    processes, pipe = [], None
    for line in lines:
        command = [sys.executable, "-c", MEASURED, *line.split()]
        pipes = {"stdin": pipe, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        processes.append(subprocess.Popen(command, cwd=tmp_path, text=True, **pipes))
        if pipe:
            pipe.close()
        pipe = processes[-1].stdout
    printed = [process.stderr.read() for process in processes]
    assert [process.wait() for process in processes] == [0, 0, 0], printed
    assert f"decoded {size} bytes" in printed[-1]
    assert max(int(text.split()[-1]) for text in printed) * 1024 < 256_000_000
