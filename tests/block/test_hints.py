"""The type hints accept what works."""

import subprocess
import sys
from pathlib import Path

import pytest

PROGRAM = """
import gzip
import io

import numpy as np

from fountain_codec import BlockDecoder, BlockEncoder
from fountain_codec.files import decode_file, encode_file

with BlockEncoder(np.arange(10)) as encoder:
    batch = encoder.packets(0, 5)
BlockDecoder().feed(np.frombuffer(batch[0], np.uint8))
BlockDecoder().feed_many(batch[np.arange(5) > 1])
encode_file(gzip.GzipFile("in.gz"), io.BytesIO())
decode_file([gzip.GzipFile("in.gz")], gzip.GzipFile("out.gz", "wb"))
BlockEncoder("text")  # type: ignore[arg-type]
encode_file(io.StringIO(), "out")  # type: ignore[arg-type]
"""


@pytest.mark.slow
def test_mypy_accepts_arrays_and_compressed_files_and_refuses_text():
    command = [sys.executable, "-m", "mypy", "--config-file=", "--strict", "-c", PROGRAM]
    result = subprocess.run(
        [*command, "--follow-imports=silent"],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout
