"""The README's two commands. Each installs what it needs into .venv, and then runs.

python3 tools/run.py demo           video and a file through a lossy link
python3 tools/run.py test [ARG...]  the test suite, on all cores; the arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
IS_WINDOWS = sys.platform == "win32"
PYTHON = VENV / ("Scripts/python.exe" if IS_WINDOWS else "bin/python")
PIP = PYTHON.with_stem("pip")
MODULE = "fountain_codec/_core*" + (".pyd" if IS_WINDOWS else ".so")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# One worker more than the cores, since the network tests mostly wait. A later -n overrides this.
WORKERS = ["-n", str(CORES + 1), "--dist", "worksteal"]

# For each command: the extra that it needs, and the arguments to Python.
COMMANDS = {
    "demo": ("video", ["tools/demo.py"]),
    "test": ("test", ["-m", "pytest", "--benchmark-disable", *WORKERS]),
}


def build_inputs() -> str:
    """A digest of all that the installation depends on. Python sources are used where they lie."""
    digest = hashlib.sha256()
    for path in [ROOT / "pyproject.toml", ROOT / "setup.py", *sorted(ROOT.glob("c_src/**/*.*"))]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


def install(extra: str) -> None:
    stamp, inputs = VENV / f"installed-{extra}", build_inputs()
    built = any(ROOT.glob(MODULE))
    if built and stamp.exists() and stamp.read_text() == inputs:
        return
    print(f"Building the codec and installing its `{extra}` extra into {VENV} ...", flush=True)
    if not PIP.exists():
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
    subprocess.run(
        [PYTHON, "-m", "pip", "install", "-q", "-e", f".[{extra}]"], cwd=ROOT, check=True
    )
    stamp.write_text(inputs)


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in COMMANDS:
        print(__doc__, file=sys.stderr)
        return 2
    extra, command = COMMANDS[arguments[0]]
    try:
        install(extra)
        return subprocess.run([PYTHON, *command, *arguments[1:]], cwd=ROOT).returncode
    except subprocess.CalledProcessError:
        needs = "Python 3.10 or later, with its venv module and C headers, and a C compiler"
        print(f"The installation failed: see above. It needs {needs}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
