import fcntl
import platform
from dataclasses import replace
from pathlib import Path

import pytest

from tools.c_build import CORE, ROOT, TARGETS, WARNINGS, Build, BuildError, run


@pytest.fixture(scope="session")
def shared_folder(session_folder):
    folder = session_folder / "embed"
    folder.mkdir(exist_ok=True)
    return folder


@pytest.fixture(scope="session")
def build_for(tool, unavailable, shared_folder):
    """Gives the Build of a name in TARGETS, if this machine has its tools."""

    def find(name):
        target = TARGETS[name]
        for program in (target.compiler, *target.emulator[:1]):
            tool(program)
        if name == "x86-64" and platform.machine() == "x86_64":  # the host's programs will do
            target, name = replace(TARGETS["host"], emulator=target.emulator), "host"
        build = Build(target, shared_folder / name)
        try:
            build.check_toolchain()
        except BuildError as error:
            unavailable(f"the C runtime for the {name} build is not installed: {error}")
        return build

    return find


@pytest.fixture(scope="session")
def install(tool, shared_folder):
    """Gives the prefix of the "static" or "shared" library. The examples are in its bin."""

    def make(kind) -> Path:
        cmake, folder = tool("cmake"), shared_folder / kind
        tool("make")
        prefix = folder / "the prefix"
        with (shared_folder / f"{kind}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (prefix / "bin" / "receiver").exists():
                strict = f"-DCMAKE_C_FLAGS={' '.join(WARNINGS)}"
                shared = f"-DBUILD_SHARED_LIBS={'ON' if kind == 'shared' else 'OFF'}"
                library, examples = folder / "library", folder / "examples"
                options = [shared, strict, "-DCMAKE_INSTALL_LIBDIR=lib"]
                if kind == "static":  # it builds in a third of the time; the other is optimised
                    options.append("-DCMAKE_BUILD_TYPE=None")
                run(cmake, "-S", CORE, "-B", library, *options)
                run(cmake, "--build", library, "--parallel", "2")
                run(cmake, "--install", library, "--prefix", prefix)
                run(
                    *(cmake, "-S", ROOT / "docs" / "examples", "-B", examples, strict),
                    f"-DCMAKE_PREFIX_PATH={prefix}",
                    f"-DCMAKE_RUNTIME_OUTPUT_DIRECTORY={prefix / 'bin'}",
                )
                run(cmake, "--build", examples)
        return prefix

    return make
