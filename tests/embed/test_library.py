"""The library as CMake installs it, and as other builds then find it."""

import os
import re
import shlex
import sys
import sysconfig

import pytest

import fountain_codec
from tests.marks import slow_after
from tools.c_build import CORE, EMBED, INCLUDES, LIBRARY, ROOT, STREAM, WARNINGS, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads ELF files")

HEADERS = "".join(path.read_text("utf-8") for path in CORE.glob("include/*.h"))
PUBLIC = set(re.findall(r"^FC_API [^(]*\b(fc_\w+)\(", HEADERS, flags=re.MULTILINE))
ROUND_TRIP = "189 of 210 packets arrived; asking for 11 symbols\nall 100000 bytes are back\n"


@pytest.fixture
def pkg_config(tool, install, monkeypatch):
    monkeypatch.setenv("PKG_CONFIG_PATH", str(install("static") / "lib" / "pkgconfig"))
    return lambda *flags: shlex.split(run(tool("pkg-config"), *flags, "fountain_codec"))


def symbols(tool, library, *flags):
    lines = run(tool("nm"), "--portability", *flags, library).splitlines()
    return {line.split()[0] for line in lines if not line.endswith(":")}


@pytest.mark.parametrize("kind", slow_after(1, ["static", "shared"]))
def test_the_round_trip_example_runs_on_the_installed_library(kind, install, tool):
    program = install(kind) / "bin" / "round_trip"
    assert run(program) == ROUND_TRIP
    needed = run(tool("readelf"), "--dynamic", program)
    assert ("[libfountain_codec.so.1]" in needed) == (kind == "shared")


@pytest.mark.slow
def test_the_shared_library_exports_the_header_and_nothing_else(install, tool):
    library = install("shared") / "lib" / "libfountain_codec.so"
    assert "fc_decoder_feed" in PUBLIC
    assert symbols(tool, library, "--dynamic", "--defined-only") == PUBLIC


def test_the_static_library_keeps_to_its_prefix(install, tool):
    library = install("static") / "lib" / "libfountain_codec.a"
    names = symbols(tool, library, "--extern-only", "--defined-only")
    assert names >= PUBLIC
    assert [name for name in names if not name.startswith("fc_")] == []


def test_only_the_public_headers_are_installed(install):
    names = {path.name for path in (install("static") / "include").iterdir()}
    assert names == {"fountain_codec.h", "fountain_codec_stream.h"}


def test_the_version_is_that_of_the_python_package(pkg_config):
    assert pkg_config("--modversion") == [fountain_codec.__version__]


@pytest.mark.parametrize("compiler", slow_after(1, ["g++", "clang++"]))
def test_cpp_builds_with_the_flags_from_pkg_config(compiler, pkg_config, tool, tmp_path):
    source, flags = EMBED / "programs" / "from_cpp.cpp", pkg_config("--cflags", "--libs")
    run(tool(compiler), "-std=c++11", *WARNINGS, source, *flags, "-o", tmp_path / "program")
    assert run(tmp_path / "program") == "a block of one symbol"


def test_the_static_library_goes_into_a_shared_one(pkg_config, tool, tmp_path):
    source, flags = ROOT / "docs" / "examples" / "round_trip.c", pkg_config("--cflags", "--libs")
    run(tool("cc"), "-shared", "-fPIC", source, *flags, "-o", tmp_path / "libapp.so")
    exported = symbols(tool, tmp_path / "libapp.so", "--dynamic", "--defined-only")
    assert "main" in exported
    assert not exported & PUBLIC


@pytest.mark.slow
def test_another_project_can_add_the_folder(tool, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\n"
        "project(app LANGUAGES C)\n"
        f'add_subdirectory("{CORE}" codec)\n'
        f'add_executable(app "{ROOT}/docs/examples/round_trip.c")\n'
        "target_link_libraries(app PRIVATE fountain_codec::fountain_codec)\n"
    )
    tool("make")
    run(tool("cmake"), "-S", tmp_path, "-B", tmp_path / "build")
    run(tool("cmake"), "--build", tmp_path / "build")
    assert run(tmp_path / "build" / "app") == ROUND_TRIP


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_all_c_compiles_without_warnings(compiler, tool, build_for, tmp_path, monkeypatch):
    """GCC finds some faults only as it optimises. Clang's warnings all come before that."""
    monkeypatch.chdir(tmp_path)
    sources = [*CORE.rglob("*.c"), *(ROOT / "docs").rglob("*.c")]
    sources = [path for path in sources if path.parent.name != "gstreamer"]  # see tests/gstreamer
    if os.path.samefile(tool(compiler), tool("cc")):
        build_for("host").objects([*LIBRARY, *STREAM])  # with the same flags, and made only once
        sources = [path for path in sources if path not in (*LIBRARY, *STREAM)]
    python = ("-isystem", sysconfig.get_path("include"))
    step = "-fsyntax-only" if compiler == "clang" else "-c"
    run(tool(compiler), "-std=c99", "-O2", *WARNINGS, *INCLUDES, *python, step, *sources)
