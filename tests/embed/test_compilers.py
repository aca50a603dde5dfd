"""Systems whose programs cannot run here, and compilers that are not here: all must compile."""

import re
import shutil
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

import pytest

from tools.c_build import CORE, EMBED, GLUE, INCLUDES, LIBRARY, MINGW, ROOT, STREAM, WARNINGS, run

pytestmark = pytest.mark.slow

ARM = {"neon_crc", "neon", "portable"}
X86 = {"avx2_vpclmul", "avx2", "ssse3", "sse2", "portable"}
APPLE = ["any-darwin-any"]
# These stand in for the headers of Android and of MSVC, which zig lacks.
MUSL = ["aarch64-linux-musl", "generic-musl"]
WINDOWS = ["any-windows-any"]


@pytest.fixture
def clang_for(unavailable, tmp_path, monkeypatch):
    """Zig's Clang, which comes with Apple's headers. It writes its objects into `tmp_path`."""
    package = find_spec("ziglang") or unavailable("ziglang is not installed")
    zig = Path(package.origin).parent
    monkeypatch.chdir(tmp_path)

    def command(target, headers):
        folders = [zig / "lib/include", *(zig / "lib/libc/include" / name for name in headers)]
        search = [f"-isystem{folder}" for folder in folders]
        return [zig / "zig", "clang", f"--target={target}", "-nostdinc", *search]

    return command


def compile_kernels(*compiler):
    """The names of the kernels that were built, which must be those that the dispatcher uses."""
    sources = sorted(CORE.glob("kernels/*.c"))
    run(*compiler, "-std=c99", *WARNINGS, *INCLUDES, "-c", *sources)
    symbols = run("llvm-nm", "--extern-only", *(f"{path.stem}.o" for path in sources))
    built = set(re.findall(r" [DRS] _?fc_kernel_(\w+)", symbols))
    assert set(re.findall(r" U _?fc_kernel_(\w+)", symbols)) == built
    return built


@pytest.mark.parametrize(
    ("target", "headers", "kernels"),
    [
        ("arm64-apple-macos11", APPLE, ARM),
        ("arm64-apple-ios12", APPLE, ARM),
        ("aarch64-linux-android21", MUSL, ARM),
        ("x86_64-pc-windows-msvc", WINDOWS, {"portable"}),  # as MSVC, it does not claim to be GCC
    ],
)
def test_the_library_compiles(target, headers, kernels, clang_for, tool):
    tool("llvm-nm")
    clang = clang_for(target, headers)
    others = [path for path in (*LIBRARY, *STREAM) if path.parent.name != "kernels"]
    run(*clang, "-std=c99", *WARNINGS, "-Wvla", *INCLUDES, "-c", *others)  # MSVC has no VLAs
    assert compile_kernels(*clang) == kernels


@pytest.mark.parametrize(
    ("compiler", "macro", "version", "kernels"),
    [
        ("gcc", "__GNUC__", 8, X86 - {"avx2_vpclmul"}),
        ("clang", "__clang_major__", 3, {"portable"}),
    ],
)
def test_an_old_compiler_leaves_out_kernels(
    compiler, macro, version, kernels, tool, tmp_path, monkeypatch
):
    """These only claim to be old, so this tests the choice and not the compiler."""
    tool("llvm-nm")
    monkeypatch.chdir(tmp_path)
    assert compile_kernels(tool(compiler), f"-U{macro}", f"-D{macro}={version}") == kernels


@pytest.mark.parametrize("system", ["windows", "macos"])
def test_the_python_module_compiles(system, clang_for, tool, tmp_path, monkeypatch):
    compiler = [tool(MINGW)] if system == "windows" else clang_for("arm64-apple-macos11", APPLE)
    headers = shutil.copytree(sysconfig.get_path("include"), tmp_path / "python")
    shutil.copy(EMBED / "pyconfig.h", headers)
    with monkeypatch.context() as patch:
        patch.chdir(ROOT)
        emit = "import runpy, sys; runpy.run_path(sys.argv[1])['ffi'].emit_c_code(sys.argv[2])"
        run(sys.executable, "-c", emit, GLUE.with_name("build_ffi.py"), tmp_path / "module.c")

    compiler += ["-DPy_LIMITED_API=0x030A0000", f"-isystem{headers}", *INCLUDES, "-c"]
    run(*compiler, "-std=c99", *WARNINGS, *GLUE.parent.glob("*.c"))
    run(*compiler, "-Wall", "-Werror", "module.c")  # cffi writes it, and not to our warnings
    assert "PyInit__core" in run(tool("llvm-nm"), "--defined-only", "module.o")
