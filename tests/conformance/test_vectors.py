"""The vector files and the tool that makes them."""

import json
import subprocess
import sys

import pytest

from fountain_codec.conformance import runner, suite
from spec.reference.generator import Generator
from tests.conformance.helpers import BY_COST, ROOT
from tools.make_vectors import GROUPS
from tools.vector_cases import search

VECTORS = ROOT / "spec" / "vectors"


def make_vectors(*arguments):
    command = [sys.executable, ROOT / "tools" / "make_vectors.py", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


@pytest.mark.parametrize("group", BY_COST)
def test_vectors_are_not_stale(group):
    result = make_vectors("--check", "--group", group)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_file_is_made_run_and_explained():
    assert sorted(path.stem for path in VECTORS.iterdir()) == sorted(GROUPS)
    assert tuple(runner.CHECKS) == GROUPS
    for group in GROUPS:
        document = json.loads((VECTORS / f"{group}.json").read_text())
        used = {field for case in document["cases"] for field in case}
        assert used == {"name", *document["fields"]}
        assert suite.load(group) == document["cases"]


def test_generator_is_splitmix64():
    """mix(0) is 0, so this row starts from state 0, whose results are widely published."""
    results = suite.load("generator")[0]["results"]
    assert results[:3] == ["e220a8397b1dcdaf", "6e789e6aa1b965f4", "06c45d188009454f"]


@pytest.mark.parametrize("draw", [0, 0x55555555, 2**32 - 1])
def test_search_hits_the_exact_draw(draw):
    rng = Generator(*next(search.starts_with_draw(draw, call=2)))
    rng.next()
    assert rng.draw() == draw


@pytest.fixture
def copy(tmp_path):
    """Edits the cases in a copy of one group, and runs the tool on it."""
    path = tmp_path / "generator.json"

    def run(edit, *arguments):
        document = json.loads((VECTORS / path.name).read_text())
        edit(document["cases"])
        path.write_text(json.dumps(document))
        result = make_vectors("--directory", tmp_path, "--group", "generator", *arguments)
        return result, document["cases"], json.loads(path.read_text())["cases"]

    return run


def test_a_new_vector_goes_after_the_released_ones(copy):
    result, before, after = copy(lambda cases: cases.pop(0))
    assert result.returncode == 0
    assert after == [*before, suite.load("generator")[0]]


def test_check_reports_a_stale_file_and_leaves_it(copy):
    result, before, after = copy(lambda cases: cases.pop(0), "--check")
    assert result.returncode == 1
    assert "generator.json: stale" in result.stdout
    assert after == before


@pytest.mark.parametrize("change", [{"results": []}, {"name": "one that is no longer made"}])
def test_a_released_vector_is_never_altered_or_dropped(copy, change):
    result, before, after = copy(lambda cases: cases[3].update(change))
    assert result.returncode == 1
    assert repr(before[3]["name"]) in result.stderr
    assert after == before


def test_reference_imports_nothing_from_the_product():
    script = "import sys, spec.reference.driver; sys.exit('fountain_codec' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, timeout=60).returncode == 0
