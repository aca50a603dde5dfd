"""The C library under the sanitizers, with odd, damaged and hostile input."""

import json
import sys

import pytest

from tests.marks import slow_after
from tools import fuzz
from tools.bench import hostile
from tools.c_build import BuildError, run

CASES = [
    "reused-workspace",
    "odd-addresses",
    "dense-cap",
    "lean-options",
    "limits",
    "mistakes",
    "constants",
]


@pytest.mark.parametrize("target", slow_after(1, ["host", "sanitized"]))
@pytest.mark.parametrize("case", CASES)
def test_case(case, target, build_for):
    assert run(build_for(target).program("programs/cases"), case) == "passed\n"


@pytest.mark.slow
def test_the_sanitizer_sees_an_overrun_inside_a_workspace(build_for):
    with pytest.raises(BuildError, match="use-after-poison"):
        run(build_for("sanitized").program("programs/cases"), "overrun")


@pytest.mark.slow
def test_threads_make_the_first_call_together(build_for):
    program = build_for("threads").program("programs/threads")
    assert [run(program) for _ in range(5)] == ["passed\n"] * 5


@pytest.mark.parametrize(
    ("target", "trials"), slow_after(1, [("host", 3000), ("host", 100_000), ("sanitized", 3000)])
)
def test_damaged_packets_never_give_a_wrong_byte(target, trials, build_for):
    counts = json.loads(run(build_for(target).program("programs/damage"), str(trials)))
    assert counts["exact"] == trials
    assert counts["damaged"] >= counts["rejected"] > trials
    assert counts["corrupt"] > trials / 100  # damage that only the block's checksum could stop


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "runs"), [("parser", 20_000), ("decoder", 1000), ("stream_engine", 3000)]
)
def test_a_short_seeded_fuzzing_run(target, runs, build_for, tmp_path):
    flags = ("-seed=1", f"-runs={runs}")
    result = fuzz.fuzz(build_for("fuzzer"), target, tmp_path / "corpus", tmp_path, *flags)
    assert result.startswith(f"{runs:,} runs")


@pytest.mark.slow
@pytest.mark.parametrize("code", hostile.LARGEST)
def test_doping_finishes_a_block_after_any_picked_packets(code, build_for):
    program = build_for("sanitized").program("programs/hostile")
    attacks = hostile.attacks(program)
    outcomes = {name: hostile.attack(program, name, code, 700, 9) for name in attacks}
    assert outcomes["honest"].status == "ok"
    assert outcomes["forged"].status == "corrupt"
    assert outcomes["few-repeated"].dopings > 600


def test_dense_rows_are_refused_with_a_reason(build_for):
    program = build_for("host").program("programs/hostile")
    assert hostile.attack(program, "dense", "guarded", 65535).status == "too-dense"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.parametrize("name", ["few-repeated", "half-repeated"])
def test_rows_that_add_nothing_cannot_keep_a_decoder_busy(name, build_for):
    """Not a benchmark: the cap is twenty times the need, and an unbounded solver exceeds it."""
    program = build_for("host").program("programs/hostile")
    capped = 'ulimit -t 12 && ulimit -v 262144 && exec "$@"'
    outcome = json.loads(run("sh", "-c", capped, "sh", program, name, "2", "65535", "16", "255"))
    assert 0 < outcome["dopings"] < 65535


def test_a_huge_block_is_refused_with_a_reason(build_for):
    program = build_for("host").program("programs/hostile")
    outcome = hostile.attack(program, "honest", "guarded", 65535, symbol_size=65535)
    assert outcome.status == "space"
    assert outcome.workspace > 65535 * 65535
