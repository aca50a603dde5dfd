import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
REFERENCE = (sys.executable, "-m", "spec.reference")


def conformance(*arguments):
    command = [sys.executable, "-m", "fountain_codec", "conformance", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=600)
