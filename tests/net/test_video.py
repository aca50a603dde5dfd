"""Real video: short runs of the benchmarks, the demo and the examples."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import numpy as np
import pytest
from PIL import Image

from tools.bench import live
from tools.bench.rigs.live import free_address

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"


def output_of(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate", "channels"), [(2e6, live.CHANNELS[:2]), (20e6, live.CHANNELS[:0:-1])]
)
def test_h264_crosses_lossy_links_byte_for_byte(tmp_path, rate, channels):
    # The benchmark holds to 500 ms. A test must also pass on a machine that stalls for longer.
    live.make_clip(clip := tmp_path / "clip.mkv", rate)

    def carry(code, channel):
        return live.carry_video(clip, 2, code, channel, seed=1, latency="4s")

    with ThreadPoolExecutor(2) as pool:
        for row in pool.map(carry, live.CODES, channels):
            assert row["identical"] == "yes" and int(row["recovered"]) > 0, row
            assert float(row["Mbit/s"]) > 0.8 * rate / 1e6


def test_the_demo(tmp_path):
    text = output_of(sys.executable, ROOT / "tools" / "demo.py", cwd=tmp_path)
    assert "150 of 150 frames intact, bytes identical" in text and "doped symbols" in text
    folder = tmp_path / "build" / "demo"
    original = (folder / "original.ts").read_bytes()
    assert (
        (folder / "protected.ts").read_bytes() == (folder / "repaired.ts").read_bytes() == original
    )
    assert len((folder / "unprotected.ts").read_bytes()) < len(original)
    picture = np.asarray(Image.open(folder / "frame.png"))
    assert (picture[44:404, 12:652] != picture[44:404, 664:1304]).any()


def test_the_ffmpeg_pipeline(tmp_path, ffmpeg):
    (wrapper := tmp_path / "fcodec").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -m fountain_codec "$@"\n'
    )
    wrapper.chmod(0o755)
    ports = {name: free_address().removeprefix("udp://") for name in ("LINK", "PLAYER", "REPAIR")}
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, **ports, "FFMPEG": ffmpeg, "PATH": path}
    output_of("sh", EXAMPLES / "ffmpeg_pipeline.sh", tmp_path / "out.mp4", env=environment)
    with av.open(tmp_path / "out.mp4") as video:
        assert sum(1 for _ in video.decode(video=0)) == 90


def test_the_pyav_app():
    text = output_of(sys.executable, EXAMPLES / "pyav_stream.py")
    assert text.startswith("showed 90 of 90 frames") and not text.endswith("doped 0\n")


def test_the_asyncio_example_is_the_one_in_the_manual():
    example = EXAMPLES / "asyncio_stream.py"
    assert output_of(sys.executable, example).endswith("b'reading 4'\ncomplete: True\n")
    assert example.read_text().partition("\n\n")[2] in (ROOT / "docs" / "live.md").read_text()
