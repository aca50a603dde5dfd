"""The quick form of tools/check_install.py: it needs no network, and makes no environment."""

import os
import shutil
import subprocess
import sys

SOURCES = ["pyproject.toml", "setup.py", "MANIFEST.in", "README.md"]
FOLDERS = ["fountain_codec", "c_src", "spec"]


def test_a_wheel_built_from_the_sdist_works_outside_the_checkout(pytestconfig, tmp_path, video):
    def run(*command, **options):
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert result.returncode == 0, result.stdout[-2000:] + result.stderr[-2000:]
        return result.stdout

    tree, site = tmp_path / "tree", tmp_path / "site"
    for name in FOLDERS:
        built = shutil.ignore_patterns("*.so", "__pycache__")
        shutil.copytree(pytestconfig.rootpath / name, tree / name, ignore=built)
    for name in SOURCES:
        shutil.copy(pytestconfig.rootpath / name, tree)
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", "dist", tree)
    (wheel,) = tmp_path.glob("dist/*.whl")
    shutil.unpack_archive(wheel, site, "zip")
    assert "fcodec = " in next(site.glob("*.dist-info/entry_points.txt")).read_text()

    env = {**os.environ, "PYTHONPATH": str(site)}
    where = "from fountain_codec import _core; print(_core.__file__)"
    assert run(sys.executable, "-c", where, env=env).startswith(str(site))
    fcodec = [sys.executable, "-m", "fountain_codec"]
    run(*fcodec, "conformance", "--group", "generator", env=env)  # needs the vectors
    run(*fcodec, "encode", video, "-o", "packets", env=env)
    run(*fcodec, "channel", "packets", "-o", "lossy", "--loss", "5%", env=env)
    run(*fcodec, "decode", "lossy", "-o", "out", env=env)
    assert (tmp_path / "out").read_bytes() == video.read_bytes()
