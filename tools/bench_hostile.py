"""Times the C decoder on valid packets that were picked to hurt it, at the largest k of each code.

Each figure is the processor time for twice k packets, a flush, and the dopings that finish the
block. tests/embed/programs/hostile.c defines the attacks. Needs a C compiler.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from fountain_codec.wire.limits import CODE_NAMES
from tools.c_build import TARGETS, Build, BuildError, run

SYMBOL_SIZE = 16  # small, so that the time is the solver's and not the memory's
LARGEST = {name: 2048 if name == "systematic" else 65535 for name in CODE_NAMES.values()}


@dataclass(frozen=True)
class Outcome:
    status: str  # the last error that the decoder gave, or "ok"
    dopings: int
    workspace: int
    seconds: float


def attacks(program: Path) -> list[str]:
    return run(program).split()


def attack(program: Path, name: str, code: str, k: int, symbol_size: int = SYMBOL_SIZE) -> Outcome:
    number = next(number for number, its_name in CODE_NAMES.items() if its_name == code)
    permanent = min(255, k - 1) if code == "guarded" else 0
    arguments = map(str, (number, k, symbol_size, permanent))
    return Outcome(**json.loads(run(program, name, *arguments)))


def report(program: Path) -> None:
    print(f"{'seconds':15}" + "".join(f"{code:>17}" for code in LARGEST))
    for name in attacks(program):
        outcomes = [attack(program, name, code, k) for code, k in LARGEST.items()]
        cells = [f"{'' if o.status == 'ok' else o.status} {o.seconds:.2f}" for o in outcomes]
        print(f"{name:15}" + "".join(f"{cell:>17}" for cell in cells), flush=True)
    print(f"{'workspace, MB':15}" + "".join(f"{o.workspace / 1e6:17.1f}" for o in outcomes))
    huge = attack(program, "honest", "guarded", 65535, 65535)
    print(
        f"\nThe largest block that a header can claim needs {huge.workspace / 1e9:.1f} GB. With "
        f"256 MiB it is refused ({huge.status}) in {huge.seconds:.6f} s."
    )


def main() -> int:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        try:
            report(Build(TARGETS["host"], Path(folder)).program("programs/hostile"))
        except BuildError as error:
            print(error, file=sys.stderr)
            return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
