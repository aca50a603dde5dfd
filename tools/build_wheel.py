"""Builds an sdist, and from it a Linux wheel that needs no compiler.

    python tools/build_wheel.py [--out dist]

It needs the `wheel` extra. No wheel is left unless auditwheel and abi3audit pass it.
"""

import argparse
import os
import platform
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The module calls clock_gettime, which came into libc with 2.17. numpy's wheels need no less.
PLATFORM = f"manylinux_2_17_{platform.machine()}"


def run(module: str, *arguments: str | Path) -> None:
    environment = {
        **os.environ,
        "PATH": os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]]),  # patchelf
        # Python's own link command may put a folder of this machine on the module's search path.
        "LDSHARED": f"{os.environ.get('CC', 'cc')} -shared -s",
    }
    command = [sys.executable, "-m", module, *map(str, arguments)]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{done.stdout}{done.stderr}\n{module} failed: see above")


def build_wheel(project: Path, out: Path) -> tuple[Path, Path]:
    """Returns the wheel and the sdist."""
    with tempfile.TemporaryDirectory() as name:
        built, audited = Path(name, "built"), Path(name, "audited")
        run("build", "--no-isolation", "--outdir", built, project)
        (plain,), (sdist,) = built.glob("*.whl"), built.glob("*.tar.gz")
        run("auditwheel", "repair", "--plat", PLATFORM, "--only-plat", "-w", audited, plain)
        (wheel,) = audited.glob("*.whl")
        run("abi3audit", "--strict", "--verbose", wheel)
        out.mkdir(parents=True, exist_ok=True)
        return Path(shutil.copy(wheel, out)), Path(shutil.copy(sdist, out))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("dist"), metavar="FOLDER")
    out = parser.parse_args().out
    if sys.platform != "linux":
        raise SystemExit("this makes Linux wheels: elsewhere, run `python -m build`")
    print(*build_wheel(ROOT, out), sep="\n")


if __name__ == "__main__":
    main()
