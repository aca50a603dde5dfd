"""Installs the committed project from a wheel, an sdist and a git URL, and tries each.

    python -m tools.check_install [--megabytes 1000] [--folder DIR]

Run it from the repository's root, with the `test` extra installed. Each install gets a fresh
virtual environment outside the checkout, so pip must be able to fetch the dependencies. The wheel
is installed with no compiler on the PATH. Each install runs the demo, and then larger files.
"""

import argparse
import filecmp
import os
import subprocess
import tempfile
import venv
from pathlib import Path

import imageio_ffmpeg

from tools.bench.files import run, write_noise
from tools.build_wheel import build_wheel

MAX_GROWTH = 0.15
MAX_MEGABYTES = 256
HOLES = 5


def require(condition: bool, failure: str) -> None:
    if not condition:
        raise SystemExit(f"FAILED: {failure}")


def build(clone: Path, dist: Path) -> dict[str, str]:
    """The URL to give to pip, for each way of installing."""
    subprocess.run(["git", "clone", "-q", ".", clone], check=True)
    wheel, sdist = build_wheel(clone, dist)
    git_url = clone.as_uri().replace("file://", "git+file://localhost")  # pip 23 needs a host
    return {"wheel": wheel.as_uri(), "sdist": sdist.as_uri(), "git URL": git_url}


def install(home: Path, url: str) -> None:
    venv.create(home, with_pip=True)
    path = str(home / "bin") if url.endswith(".whl") else os.environ["PATH"]
    command = [str(home / "bin/pip"), "-qq", "install", f"fountain-codec[video] @ {url}"]
    subprocess.run(command, env={**os.environ, "PATH": path}, check=True)


def check_demo(home: Path, clone: Path) -> None:
    """The demo imports the installed package, since only tools/ of the clone is on its path."""
    command: list[str | Path] = [
        home / "bin/python",
        clone / "tools/demo.py",
        "--out",
        home / "demo",
    ]
    demo = subprocess.run(command, capture_output=True, text=True)
    require(demo.returncode == 0, f"the demo:\n{demo.stdout}{demo.stderr}")
    print("  the demo: live video and a repaired file, both identical")


def make_samples(folder: Path, megabytes: int) -> list[Path]:
    video = folder / "video.mp4"
    picture = ["-f", "lavfi", "-i", "testsrc2=size=1280x720:duration=10"]
    codec = ["-c:v", "libx264", "-preset", "veryfast"]
    run(imageio_ffmpeg.get_ffmpeg_exe(), "-nostdin", "-v", "error", *picture, *codec, video)
    sizes = sorted({100, megabytes})
    return [video, *(write_noise(folder / f"{size} MB", size) for size in sizes)]


def decode(fcodec: Path, packets: Path, sample: Path) -> float:
    """Returns the peak memory."""
    out = packets.with_name("out")
    cost = run(fcodec, "decode", packets, "-o", out)
    filecmp.clear_cache()
    require(filecmp.cmp(out, sample, shallow=False), f"{sample.name} came back different")
    out.unlink()
    return cost.megabytes


def check_loss(fcodec: Path, sample: Path) -> None:
    packets, lossy = sample.with_name("packets"), sample.with_name("lossy")
    peak = run(fcodec, "encode", sample, "-o", packets).megabytes
    growth = packets.stat().st_size / sample.stat().st_size - 1
    run(fcodec, "channel", packets, "-o", lossy, "--loss", "5%")
    packets.unlink()
    peak = max(peak, decode(fcodec, lossy, sample))
    lossy.unlink()
    print(f"  {sample.name}: +{growth:.1%}, identical after 5% loss, peak memory {peak:.0f} MB")
    require(growth <= MAX_GROWTH, "the packet file is too large")
    require(peak < MAX_MEGABYTES, "too much memory")


def check_holes(fcodec: Path, sample: Path) -> None:
    packets = sample.with_name("packets")
    for n in range(HOLES):
        run(fcodec, "encode", sample, "-o", packets)
        size = packets.stat().st_size
        with packets.open("r+b") as file:
            file.seek((size - size // 20) * n // (HOLES - 1))
            file.write(bytes(size // 20))
        decode(fcodec, packets, sample)
        packets.unlink()
    print(f"  {sample.name}: identical after a hole of 5%, in {HOLES} places from start to end")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megabytes", type=int, default=1000, help="size of the largest file")
    parser.add_argument("--folder", help="where to work; it needs 3.5 times that size")
    args = parser.parse_args()
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory(dir=args.folder) as name:
        folder = Path(name).resolve()
        packages = build(clone := folder / "clone", folder / "dist")
        samples = make_samples(folder, args.megabytes)
        holed = write_noise(folder / "20 MB", 20)
        os.chdir(folder)
        for way, url in packages.items():
            print(f"installed from the {way}:", flush=True)
            home = folder / way.replace(" ", "-")
            install(home, url)
            check_demo(home, clone)
            run(home / "bin/fcodec", "conformance", "--group", "generator")  # needs the vectors
            for sample in samples:
                check_loss(home / "bin/fcodec", sample)
            check_holes(home / "bin/fcodec", holed)


if __name__ == "__main__":
    main()
