"""The manual's examples run, and its links lead somewhere."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from fountain_codec.cli.main import COMMANDS, build_parser, load_command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("spec/*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/stream-api.md"])
def test_the_python_examples_run(page):
    assert examples(page, "python")
    for example in examples(page, "python"):
        exec(example, {})


def test_the_readme_file_commands_restore_the_file(tmp_path):
    original = random.Random(0).randbytes(300_000)
    (tmp_path / "video.mp4").write_bytes(original)
    script = 'fcodec() { "$PYTHON" -m fountain_codec "$@"; }\n' + examples("README.md", "sh")[1]
    environment = {**os.environ, "PYTHON": sys.executable}
    subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "restored.mp4").read_bytes() == original


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_in_the_manual(command):
    parser = build_parser()[1][command]
    load_command(command, parser)
    flag = re.compile(r"(?<![\w-])--?[a-z][a-z-]*(?![\w-])(?<!-)")  # help may wrap at a hyphen
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert set(flag.findall(parser.format_help())) - set(flag.findall(manual)) == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_has_its_target(page):
    broken = []
    for path, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
