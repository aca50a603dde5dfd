"""`python -m tools.bench` knows every benchmark that the manual names."""

import re
import sys
from pathlib import Path

import pytest

from tools.bench.__main__ import benchmarks, main

DOCS = Path(__file__).parents[2] / "docs"


def test_the_bare_command_lists_what_the_manual_names(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["bench"])
    assert main() == 0
    listed = set(re.findall(r"^  (\w+) +\S", capsys.readouterr().out, re.MULTILINE))
    manual = " ".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    assert listed == set(re.findall(r"python -m tools\.bench ([a-z_]+)", manual))


@pytest.mark.parametrize("name", benchmarks())
def test_each_benchmark_loads_and_has_help(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["bench", name, "--help"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert capsys.readouterr().out.startswith(f"usage: python -m tools.bench {name} ")


def test_an_unknown_name_is_refused(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["bench", "table"])
    with pytest.raises(SystemExit, match="no benchmark 'table'"):
        main()
