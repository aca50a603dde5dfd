"""The C library as MinGW builds it, run under Wine."""

import re
import shutil
import subprocess
from functools import cache

import pytest

from fountain_codec.block import native
from tests.embed.test_library import PUBLIC, ROUND_TRIP
from tests.embed.test_targets import assert_conforms
from tools.c_build import CORE, GLUE, INCLUDES, MINGW, ROOT, SUPPORT, WARNINGS, run

pytestmark = pytest.mark.slow

OBJDUMP = MINGW.replace("gcc", "objdump")
# Both build faster than the default, -O3.
OPTIONS = {
    "static": ["-DCMAKE_C_FLAGS_RELEASE=-O2"],
    "dll": ["-DBUILD_SHARED_LIBS=ON", "-DCMAKE_BUILD_TYPE=MinSizeRel"],
}


@pytest.fixture(scope="module")
def wine(tool, tmp_path_factory):
    """A Windows of its own. It is started here, or its services would hold a test's pipes open."""
    server, folder = tool("wineserver"), tmp_path_factory.mktemp("wine")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINEPREFIX", str(folder))
        patch.setenv("WINEDEBUG", "-all")
        patch.setenv("WINEDLLOVERRIDES", "mscoree,mshtml,winemenubuilder.exe,winedbg.exe=")
        patch.delenv("DISPLAY", raising=False)
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        try:
            subprocess.run([server, "--persistent=120"], check=True, **quiet)
            subprocess.run([tool("wine"), "wineboot"], check=True, timeout=300, **quiet)
            yield tool("wine")
        finally:
            subprocess.run([server, "--kill"], **quiet)  # only this folder's programs
            subprocess.run([server, "--wait"], **quiet)
            shutil.rmtree(folder)  # 700 MB


@pytest.fixture(scope="module")
def cmake(tool):
    def build(source, folder, *options):
        system = "-DCMAKE_SYSTEM_NAME=Windows", f"-DCMAKE_C_COMPILER={tool(MINGW)}"
        strict = f"-DCMAKE_C_FLAGS={' '.join(WARNINGS)}"
        run(tool("cmake"), "-S", source, "-B", folder, *system, strict, *options)
        run("cmake", "--build", folder)

    return build


@pytest.fixture(scope="module")
def installed(cmake, tmp_path_factory):
    """Gives the prefix of the "static" library or the "dll"."""

    @cache
    def install(kind):
        folder = tmp_path_factory.mktemp(kind)
        cmake(CORE, folder / "library", *OPTIONS[kind])
        run("cmake", "--install", folder / "library", "--prefix", folder / "the prefix")
        return folder / "the prefix"

    return install


@pytest.fixture
def program(installed, wine, tmp_path):
    """Gives the command of a program in tests/embed/programs, on the static library."""

    def link(name):
        path, library = tmp_path / f"{name}.exe", installed("static") / "lib/libfountain_codec.a"
        sources = SUPPORT.with_name(f"{name}.c"), SUPPORT, GLUE
        run(MINGW, "-std=c99", *WARNINGS, *INCLUDES, *sources, library, "-o", path)
        return [wine, path]

    return link


def test_the_block_codec_conforms(program):
    driver = program("driver")
    best, *others = run(*driver, "--kernels").split()
    assert [best, *others] == list(native.kernels())
    assert_conforms([*driver, best])
    for kernel in others:
        assert_conforms([*driver, kernel], ["packets"])


def test_the_stream_engine_conforms(program):
    assert_conforms(program("stream_driver"), ["stream", "rapid-stream"])


def test_cases_that_depend_on_word_size(program):
    cases = program("cases")
    assert run(*cases, "limits") == run(*cases, "odd-addresses") == "passed\n"


@pytest.mark.parametrize("kind", ["static", "dll"])
def test_the_example_runs_on_the_installed_library(kind, installed, cmake, wine, tmp_path):
    prefix = installed(kind)
    places = f"-DCMAKE_PREFIX_PATH={prefix}", f"-DCMAKE_RUNTIME_OUTPUT_DIRECTORY={prefix / 'bin'}"
    cmake(ROOT / "docs" / "examples", tmp_path, *places)
    example = prefix / "bin" / "round_trip.exe"
    assert run(wine, example) == ROUND_TRIP
    assert ("libfountain_codec.dll" in run(OBJDUMP, "-p", example)) == (kind == "dll")


def test_the_dll_exports_the_header_and_needs_only_windows(installed):
    tables = run(OBJDUMP, "-p", installed("dll") / "bin" / "libfountain_codec.dll")
    assert set(re.findall(r"^\t\[ *\d+\] (\w+)$", tables, flags=re.MULTILINE)) == PUBLIC
    assert set(re.findall(r"DLL Name: (\S+)", tables)) == {"KERNEL32.dll", "msvcrt.dll"}


def test_no_vector_is_spilled_with_an_aligned_move(tool, tmp_path):
    """Debian's MinGW writes none anyway, so this one is told which moves other builds write."""
    moves = "".join(rf'"{move} %ymm0, 16(%rsp)\n"' for move in ("vmovdqa", "vmovaps", "vmovapd"))
    source = tmp_path / "spill.c"
    source.write_text(f'#include "avx_intrinsics.h"\nvoid spill(void) {{ __asm__({moves}); }}\n')
    run(tool(MINGW), f"-I{CORE / 'kernels'}", "-c", source, "-o", tmp_path / "spill.o")
    code = run(OBJDUMP, "-d", tmp_path / "spill.o")
    assert re.findall(r"vmov\w+", code) == ["vmovdqu", "vmovups", "vmovupd"]
