"""Builds the C library with the programs in tests/embed, for the tests and for the other tools."""

import fcntl
import os
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CORE = ROOT / "c_src"
EMBED = ROOT / "tests" / "embed"
LIBRARY = [*sorted(CORE.glob("*.c")), *sorted(CORE.glob("kernels/*.c"))]
STREAM = sorted(CORE.glob("stream/*.c"))
GLUE = CORE / "python" / "glue.c"  # plain C: reaches rows, the generator and the kernels
START = EMBED / "cortex_m4" / "start.c"
SUPPORT = EMBED / "programs" / "support.c"

MINGW = "x86_64-w64-mingw32-gcc"
WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror")
INCLUDES = tuple(f"-I{path}" for path in (CORE, CORE / "include", GLUE.parent, SUPPORT.parent))
SANITIZED = (
    *("-O1", "-gline-tables-only", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
    *("-include", str(EMBED / "programs" / "sanitized.h")),
)


class BuildError(Exception):
    """A tool is missing or failed. The message holds its output."""


@dataclass(frozen=True)
class Target:
    compiler: str
    flags: tuple[str, ...]
    link_flags: tuple[str, ...] = ()
    emulator: tuple[str, ...] = ()
    is_bare: bool = False

    def command(self, program: Path) -> list[str]:
        return [*self.emulator, str(program)]


def _linux(triple: str, emulator: str) -> Target:
    return Target(f"{triple}-gcc", ("-O2",), ("-static",), (emulator,))


TARGETS = {
    "host": Target("cc", ("-O2",)),
    "sanitized": Target("clang", SANITIZED),
    "threads": Target("clang", ("-Os", "-g", "-fsanitize=thread", "-pthread")),
    # Tracing comparisons would slow the kernels tenfold, and the targets mend checksums themselves.
    "fuzzer": Target(
        "clang", (*SANITIZED, "-fsanitize=fuzzer", "-fno-sanitize-coverage=trace-cmp")
    ),
    "x86-64": _linux("x86_64-linux-gnu", "qemu-x86_64"),
    "aarch64": _linux("aarch64-linux-gnu", "qemu-aarch64"),
    "armv7": _linux("arm-linux-gnueabihf", "qemu-arm"),
    "s390x": _linux("s390x-linux-gnu", "qemu-s390x"),
    "cortex-m4": Target(
        "arm-none-eabi-gcc",
        ("-Os", "-mcpu=cortex-m4", "-mthumb"),
        ("-nostartfiles", "-T", str(EMBED / "cortex_m4" / "image.ld")),
        (
            *("qemu-system-arm", "-machine", "mps2-an386", "-display", "none"),
            *("-monitor", "none", "-serial", "none", "-nic", "user,restrict=on"),
            *("-semihosting-config", "enable=on,target=native", "-kernel"),
        ),
        is_bare=True,
    ),
}


def run(*command: str | Path, timeout: float = 600) -> str:
    """The standard output of a command that must succeed."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(
            words, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=timeout
        )
    except FileNotFoundError:
        raise BuildError(f"{words[0]} is not installed") from None
    if done.returncode:
        output = done.stdout + done.stderr
        raise BuildError(f"{' '.join(words)}\nexited with status {done.returncode}:\n{output}")
    return done.stdout


class Build:
    """One target's objects and programs, in a folder that starts empty. Each file is made once,
    and appears whole, so several processes may share the folder."""

    def __init__(self, target: Target, folder: Path) -> None:
        self.target = target
        self.folder = folder
        folder.mkdir(exist_ok=True)

    def check_toolchain(self) -> None:
        """Raises BuildError if the compiler lacks its C library or a sanitizer's runtime."""
        link_flags = ["-specs=nosys.specs"] if self.target.is_bare else self.target.link_flags
        self._make("nothing", *link_flags, EMBED / "programs" / "nothing.c")

    def objects(self, sources: Sequence[Path]) -> list[Path]:
        with (self.folder / "lock").open("w") as lock, ThreadPoolExecutor(os.cpu_count()) as pool:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return list(pool.map(self._compile, sources))

    def program(self, name: str, *link_flags: str) -> Path:
        """Links tests/embed/`name`.c with the library; with the stream engine if it is so named."""
        source = EMBED / f"{name}.c"
        parts = [GLUE, *LIBRARY, *(STREAM if "stream" in name else ())]
        objects = self.objects([source, START if self.target.is_bare else SUPPORT, *parts])
        return self._make(source.stem, *link_flags, *self.target.link_flags, *objects)

    def _compile(self, source: Path) -> Path:
        name = f"{source.parent.name}-{source.stem}.o"
        return self._make(name, "-std=c99", *WARNINGS, "-c", source)

    def _make(self, name: str, *arguments: str | Path) -> Path:
        path, draft = self.folder / name, self.folder / f"{name}.{os.getpid()}"
        if not path.exists():
            run(self.target.compiler, *self.target.flags, *INCLUDES, *arguments, "-o", draft)
            draft.replace(path)
        return path
