"""Adds the reference codec's new vectors to spec/vectors/.

A released vector is permanent. If the reference would now make one differently, or not at all,
then the format has changed by accident: this tool names the vector and writes nothing.
"""

import argparse
import json
import sys
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
GROUPS = (
    "generator",
    "rows",
    "packets",
    "parse",
    "decode",
    "doping",
    "files",
    "stream",
    "repair",
    "rapid",
    "rapid-files",
    "rapid-stream",
    "encrypted",
)

Case = dict[str, Any]


def render(about: str, fields: dict[str, str], cases: list[Case]) -> str:
    """JSON with one case on each line, so that a change shows as added lines."""
    head = json.dumps({"about": about, "fields": fields}, indent=2).removesuffix("\n}")
    lines = ",\n".join("    " + json.dumps(case, separators=(",", ":")) for case in cases)
    return f'{head},\n  "cases": [\n{lines}\n  ]\n}}\n'


def merge(released: list[Case], made: list[Case]) -> list[Case]:
    """The released cases, then the new ones."""
    new = {case["name"]: case for case in made}
    if len(new) < len(made):
        [(name, _)] = Counter(case["name"] for case in made).most_common(1)
        raise ValueError(f"two vectors are named {name!r}")
    for case in released:
        if new.pop(case["name"], None) != case:
            raise ValueError(f"the reference no longer makes the vector {case['name']!r}")
    return released + list(new.values())


def stale_files(directory: Path, groups: list[str]) -> dict[Path, str]:
    """The files that lack something, each with the text that it should have."""
    stale = {}
    for group in groups:
        maker = import_module(f"tools.vector_cases.{group.replace('-', '_')}")
        path = directory / f"{group}.json"
        old = path.read_text("ascii") if path.exists() else '{"cases": []}'
        try:
            cases = merge(json.loads(old)["cases"], list(maker.cases()))
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
        if (text := render(maker.__doc__ or "", maker.FIELDS, cases)) != old:
            stale[path] = text
    return stale


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing; fail if any is new")
    parser.add_argument("--directory", type=Path, default=ROOT / "spec" / "vectors")
    parser.add_argument("--group", action="append", choices=GROUPS, help="default: all")
    args = parser.parse_args()
    try:
        stale = stale_files(args.directory, args.group or list(GROUPS))
    except ValueError as error:
        print(f"{error}; nothing was written", file=sys.stderr)
        return 1
    for path, text in stale.items():
        if not args.check:
            path.write_text(text, "ascii", newline="\n")
        print(f"{path}: {'stale' if args.check else 'written'}")
    return int(args.check and bool(stale))


if __name__ == "__main__":
    sys.path.insert(0, str(ROOT))
    sys.exit(main())
