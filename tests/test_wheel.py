"""The wheel of tools/build_wheel.py. Unlike tools/check_install.py, this needs no network."""

import platform
import random
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tools.build_wheel import ROOT, build_wheel

SOURCES = ["pyproject.toml", "setup.py", "MANIFEST.in", "README.md"]
FOLDERS = ["fountain_codec", "c_src", "spec"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="makes a Linux wheel")
def test_the_audited_wheel_installs_and_works_with_no_compiler(tool, tmp_path):
    tree, home = tmp_path / "tree", tmp_path / "venv"

    def run(*command):
        options = {"cwd": tmp_path, "env": {"PATH": str(home / "bin")}}
        result = subprocess.run(command, capture_output=True, text=True, **options)
        assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-2000:]
        return result.stdout

    for name in FOLDERS:
        built = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
        shutil.copytree(ROOT / name, tree / name, ignore=built)
    for name in SOURCES:
        shutil.copy(ROOT / name, tree)
    wheel, _ = build_wheel(tree, tmp_path / "dist")
    assert "-cp310-abi3-" in wheel.name
    assert f"manylinux_2_17_{platform.machine()}" in wheel.name

    venv.create(home, symlinks=True)
    (site,) = home.glob("lib/python*/site-packages")
    install = ("install", "--no-index", "--no-deps", "--no-compile", wheel)
    run(sys.executable, "-m", "pip", "--python", home / "bin/python", *install)
    (site / "dependencies.pth").write_text(sysconfig.get_path("platlib"))

    where = "from fountain_codec import _core; print(_core.__file__, end='')"
    module = Path(run("python", "-c", where))
    assert module == site / "fountain_codec" / "_core.abi3.so"
    needs = run(tool("readelf"), "--dynamic", module)
    assert needs.count("(NEEDED)") == needs.count("[libc.so.6]") == 1
    assert "PATH)" not in needs

    original = random.Random(0).randbytes(2_000_000)
    (tmp_path / "in").write_bytes(original)
    run("fcodec", "conformance", "--group", "generator")  # needs the vectors
    run("fcodec", "encode", "in", "-o", "packets")
    run("fcodec", "channel", "packets", "-o", "lossy", "--loss", "5%")
    run("fcodec", "decode", "lossy", "-o", "out")
    assert (tmp_path / "out").read_bytes() == original
