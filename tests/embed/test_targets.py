"""The vectors, on every kernel of every target."""

import re
from dataclasses import replace

import pytest

from fountain_codec.block import native
from tests.conformance.helpers import conformance_here
from tests.marks import slow_after
from tools.c_build import Build, run

KERNELS = {
    "x86-64": ["avx2", "ssse3", "sse2", "portable"],  # as QEMU has it; the host may have more
    "aarch64": ["neon-crc", "neon", "portable"],
    "armv7": ["neon", "portable"],
    "s390x": ["portable"],
    "cortex-m4": ["portable"],
}
EMULATED = [(name, kernel) for name in KERNELS if name != "x86-64" for kernel in KERNELS[name]]
REQUIRED_GROUPS = ("generator", "rows", "packets", "parse", "decode", "doping")
BLOCK_GROUPS = (*REQUIRED_GROUPS, "rapid")


def driver(build, *emulator_flags):
    return [*build.target.emulator, *emulator_flags, build.program("programs/driver")]


def assert_conforms(command, groups=BLOCK_GROUPS):
    status, report = conformance_here(*(f"--group={group}" for group in groups), "--", *command)
    assert status == 0, report
    assert re.search(r"^OK: [1-9]\d+ vectors passed, 0 failed$", report, flags=re.MULTILINE)


def groups_for(kernel, kernels):
    """No kernel has a part in making rows, so those are checked with the best one only."""
    return [g for g in BLOCK_GROUPS if kernel == kernels[0] or g not in ("generator", "rows")]


def test_the_host_makes_and_reads_packets(build_for):
    assert_conforms(driver(build_for("host")), ["packets", "parse", "decode"])


@pytest.mark.slow
@pytest.mark.parametrize("kernel", native.kernels())
def test_the_host_conforms(kernel, build_for):
    assert_conforms([*driver(build_for("host")), kernel], groups_for(kernel, native.kernels()))


@pytest.mark.slow
def test_the_vectors_pass_under_the_sanitizers(build_for):
    assert_conforms(driver(build_for("sanitized")))


@pytest.mark.slow
@pytest.mark.parametrize(("target", "kernel"), EMULATED)
def test_an_emulated_target_conforms(target, kernel, build_for):
    choice = [] if target == "cortex-m4" else [kernel]  # bare metal has no command line
    assert_conforms([*driver(build_for(target)), *choice], groups_for(kernel, KERNELS[target]))


@pytest.mark.parametrize(
    "target", slow_after(1, ["host", "sanitized", "aarch64", "armv7", "s390x", "cortex-m4"])
)
def test_the_stream_engine_conforms(target, build_for):
    build = build_for(target)
    command = build.target.command(build.program("programs/stream_driver"))
    assert_conforms(command, ["stream", "rapid-stream"])


@pytest.mark.slow
def test_a_build_without_rapid_conforms(build_for, tmp_path):
    host = build_for("host").target
    build = Build(replace(host, flags=("-O0", "-DFC_NO_RAPID")), tmp_path)
    status, report = conformance_here("--", *driver(build))
    assert status == 0, report
    assert re.search(r"^OK: .* 0 failed; unsupported: .* rapid, ", report, flags=re.MULTILINE)
    assert_conforms([build.program("programs/stream_driver")], ["stream"])


@pytest.mark.slow
@pytest.mark.parametrize("target", ["aarch64", "armv7", "s390x"])
def test_no_kernel_is_left_untested(target, build_for):
    assert run(*driver(build_for(target)), "--kernels").split() == KERNELS[target]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "processor", "best"),
    [
        ("x86-64", "Opteron_G1", "sse2"),
        ("x86-64", "SandyBridge", "ssse3"),  # AVX without AVX2
        ("x86-64", "Haswell,-xsave", "ssse3"),  # AVX2 that the system does not support
        ("x86-64", "Haswell,-pclmulqdq", "ssse3"),
        ("x86-64", "Haswell", "avx2"),
        ("armv7", "cortex-a9,neon=off", "portable"),
    ],
)
def test_an_old_processor_gets_a_kernel_that_it_can_run(target, processor, best, build_for):
    command = driver(build_for(target), "-cpu", processor)
    kernels = KERNELS[target]
    assert run(*command, "--kernels").split() == kernels[kernels.index(best) :]
    assert_conforms(command, ["packets", "rapid"])


@pytest.mark.slow
@pytest.mark.parametrize("target", ["aarch64", "armv7", "s390x"])
@pytest.mark.parametrize("case", ["limits", "odd-addresses"])
def test_cases_that_depend_on_word_size_and_byte_order(target, case, build_for):
    build = build_for(target)
    assert run(*build.target.command(build.program("programs/cases")), case) == "passed\n"
