"""What the library takes on a bare Cortex-M4."""

from dataclasses import replace

import pytest

from tools.bench import footprint
from tools.c_build import ROOT, Build, BuildError, run
from tools.release import RELEASE

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def build(build_for):
    return build_for("cortex-m4")


@pytest.fixture(scope="module")
def memory(build):
    return footprint.measure_memory(build)


def test_the_code_fits_23_kib_and_needs_only_the_mem_functions(build):
    code = footprint.measure_code(build)
    assert 0 < code.text <= 23 * 1024
    assert code.variables == 0
    assert set(code.imports) <= {"memcmp", "memcpy", "memmove", "memset"}


def test_without_rapid_the_code_is_no_larger_than_the_release(build, unavailable, tmp_path):
    archive, core = tmp_path / "release.tar", tmp_path / "c_src"
    try:
        run("git", "-C", ROOT, "archive", "--output", archive, RELEASE, "c_src")
    except BuildError as error:
        unavailable(f"the release is not in git history: {error}")
    run("tar", "-C", tmp_path, "-xf", archive)
    target = replace(build.target, flags=(*build.target.flags, f"-I{core}/include"))
    sources = [*core.glob("*.c"), *core.glob("kernels/*.c")]
    release = footprint.measure_code(Build(target, tmp_path / "release"), sources)
    present = footprint.measure_code(Build(footprint.M4_WITHOUT_RAPID, tmp_path / "present"))
    assert 10_000 < present.text <= release.text
    assert set(present.imports) <= set(release.imports)


def test_every_code_decodes_with_doping_in_64_kib(memory):
    assert len(memory.workspaces) == 6
    assert all(sizes.dopings for sizes in memory.workspaces.values())
    assert memory.image <= 64 * 1024
    assert 0 < memory.stack < 2048  # what image.ld sets aside


def test_a_large_decoder_needs_at_most_1_3_times_the_block(memory):
    largest = max(sizes.large_lean for sizes in memory.workspaces.values())
    assert footprint.LARGE_BLOCK < largest + memory.stack <= 1.3 * footprint.LARGE_BLOCK


def test_the_default_and_the_papers_code_stay_within_it_with_default_options(memory):
    for code in ("guarded", "soliton"):
        assert memory.workspaces[code].large_default + memory.stack <= 1.3 * footprint.LARGE_BLOCK


def test_the_images_have_no_heap(build, memory):
    for image in (build.folder / "firmware", build.program("programs/driver")):
        names = run("arm-none-eabi-nm", image)
        assert "fc_decoder_feed" in names
        assert "alloc" not in names and "sbrk" not in names
