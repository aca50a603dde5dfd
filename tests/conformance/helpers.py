import io
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from fountain_codec.cli.main import main
from fountain_codec.conformance import runner

ROOT = Path(__file__).parents[2]
REFERENCE = (sys.executable, "-m", "spec.reference")
# The reference codec takes a second or more over each of these.
_LARGE = ("rows", "packets", "decode", "doping", "files", "rapid", "rapid-files", "rapid-stream")
BY_COST = [
    pytest.param(group, marks=[pytest.mark.slow] if group in _LARGE else [])
    for group in runner.CHECKS
]


def conformance_here(*arguments):
    """The exit status and the report. It spares the start of a process, which costs more than
    most groups of vectors do."""
    with redirect_stdout(io.StringIO()) as report:
        return main(["conformance", *map(str, arguments)]), report.getvalue()


def conformance(*arguments):
    command = [sys.executable, "-m", "fountain_codec", "conformance", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
