"""Runs a benchmark by its name, and lists them when it is given none.

A benchmark is a module here with a function `main(parser)`, which adds its own arguments to the
parser. The first line of the module's docstring is its entry in the list.
"""

import argparse
import ast
import sys
from importlib import import_module
from pathlib import Path

from tools.c_build import BuildError

PROGRAM = "python -m tools.bench"


def benchmarks() -> dict[str, str]:
    """Each one's docstring. They are read, not imported, since some need further packages."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("[a-z]*.py")):
        module = ast.parse(path.read_bytes())
        if any(isinstance(node, ast.FunctionDef) and node.name == "main" for node in module.body):
            found[path.stem] = ast.get_docstring(module) or ""
    return found


def main() -> int:
    known, name = benchmarks(), sys.argv.pop(1) if sys.argv[1:] else "--help"
    if name not in known:
        lines = [f"  {each:10} {text.splitlines()[0]}" for each, text in known.items()]
        listing = "\n".join([f"usage: {PROGRAM} NAME [--help]\n", *lines])
        if name not in ("-h", "--help"):
            sys.exit(f"There is no benchmark {name!r}.\n{listing}")
        print(listing)
        return 0
    parser = argparse.ArgumentParser(
        f"{PROGRAM} {name}",
        description=known[name],
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    try:
        return int(import_module(f"tools.bench.{name}").main(parser) or 0)
    except BuildError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    sys.exit(main())
