"""The file commands and the block and file APIs need no call that only POSIX has."""

import os
import subprocess
import sys

import pytest

# The tests that reach the system. The others work in memory, and would double the time.
FILES = "cli", "commands", "habits", "outputs", "partial", "safety", "spread", "verify"
SELECTION = [
    *(f"tests/files/test_{name}.py" for name in FILES),
    *("tests/block/test_lifetimes.py", "-k", "not (larger_than or two_versions or simulate)"),
]
PROBE = """
import errno, mmap, os, signal
assert not any(hasattr(os, name) for name in ("pwrite", "preadv", "fchmod", "O_TMPFILE"))
assert not hasattr(signal, "SIGPIPE") and not hasattr(mmap, "MAP_PRIVATE")
def fails(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except (PermissionError, NotImplementedError, AssertionError, ImportError):
        return True
with open("held", "wb"):
    assert fails(os.replace, "held", "other") and fails(os.unlink, "held")
assert fails(os.open, "held", os.O_RDONLY) and fails(os.lstat, "held", dir_fd=0)
assert fails(exec, "import fcntl", globals())
os.replace("held", "other")
"""


def test_the_imitation_refuses_what_windows_does(pytestconfig, tmp_path):
    environment = {**os.environ, "PYTHONPATH": str(pytestconfig.rootpath / "tests/like_windows")}
    program = f"__name__ = 'fountain_codec.probe'\n{PROBE}"
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert os.listdir(tmp_path) == ["other"]


@pytest.mark.slow
def test_the_file_tests_pass_without_posix(pytestconfig):
    command = [sys.executable, "-m", "pytest", "-q", "--like-windows", *SELECTION]
    environment = {name: text for name, text in os.environ.items() if "PYTEST_" not in name}
    options = {"cwd": pytestconfig.rootpath, "env": environment, "text": True}
    result = subprocess.run(command, capture_output=True, **options)
    assert result.returncode == 0, result.stdout[-5000:]
