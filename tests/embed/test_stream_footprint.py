"""A live stream on a bare Cortex-M4."""

import pytest

from tools.bench.stream_footprint import WITH_RAPID, WITHOUT_RAPID, measure_reception
from tools.c_build import LIBRARY, STREAM, Build, run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("code", "has_rapid", "most_code"),
    [("systematic", False, 32), ("soliton", False, 32), ("rapid", False, 32), ("rapid", True, 42)],
)
def test_it_receives_and_repairs_in_96_kib_of_ram(code, has_rapid, most_code, build_for):
    folder = build_for("cortex-m4").folder / f"sections-{has_rapid}"
    reception = measure_reception(Build(WITH_RAPID if has_rapid else WITHOUT_RAPID, folder), code)
    assert reception.recovered and reception.doped
    assert reception.code <= most_code * 1024 and reception.image <= 96 * 1024
    assert 0 < reception.stack < 2048  # what image.ld sets aside


def test_the_engine_has_no_variables_and_needs_no_heap_clock_or_floating_point(build_for, tmp_path):
    whole = tmp_path / "engine.o"
    run("arm-none-eabi-ld", "-r", *build_for("cortex-m4").objects([*LIBRARY, *STREAM]), "-o", whole)
    imports = set(run("arm-none-eabi-nm", "--undefined-only", "--just-symbols", whole).split())
    division = {"__aeabi_ldivmod", "__aeabi_uldivmod"}
    assert imports - division == {"memcmp", "memcpy", "memmove", "memset"}
    assert run("arm-none-eabi-size", whole).splitlines()[1].split()[1:3] == ["0", "0"]
