"""Times the C decoder on valid packets that were picked to hurt it, at the largest k.

Each figure is the processor time for twice k packets, a flush, and the dopings that finish the
block. tests/embed/programs/hostile.c defines the attacks. Needs a C compiler.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

from fountain_codec.wire.limits import CODE_NAMES
from tools.c_build import TARGETS, Build, run

SYMBOL_SIZE = 16  # small, so that the time is the solver's and not the memory's
LARGEST = {  # k, and its usual number of permanent symbols
    "soliton": (65535, 0),
    "guarded": (65535, 255),
    "systematic": (2048, 0),
    "raptor-lt": (65535, 0),
    "robust": (65535, 0),
    "rapid": (2048, 0),
}


@dataclass(frozen=True)
class Outcome:
    status: str  # the last error that the decoder gave, or "ok"
    dopings: int
    workspace: int
    seconds: float


def attacks(program: Path) -> list[str]:
    return run(program).split()


def attack(
    program: Path, name: str, code: str, k: int, permanent: int = 0, symbol_size: int = SYMBOL_SIZE
) -> Outcome:
    number = next(number for number, its_name in CODE_NAMES.items() if its_name == code)
    arguments = map(str, (number, k, symbol_size, permanent))
    return Outcome(**json.loads(run(program, name, *arguments)))


def print_row(title: str, outcomes: list[Outcome]) -> None:
    cells = [f"{'' if o.status == 'ok' else o.status} {o.seconds:.2f}" for o in outcomes]
    print(f"{title:15}" + "".join(f"{cell:>16}" for cell in cells), flush=True)


def report(program: Path) -> None:
    names = attacks(program)
    print(f"{'seconds':15}" + "".join(f"{code:>16}" for code in LARGEST))
    for name in names:
        print_row(name, [attack(program, name, code, *block) for code, block in LARGEST.items()])
    # A header may also claim the most permanent symbols, which makes some codes' rows far longer.
    longest = [
        max((attack(program, name, code, k, 255) for name in names), key=lambda o: o.seconds)
        for code, (k, _) in LARGEST.items()
    ]
    print_row("worst, p = 255", longest)
    huge = attack(program, "honest", "guarded", 65535, symbol_size=65535)
    print(
        f"\nThe largest block that a header can claim needs {huge.workspace / 1e9:.1f} GB. With "
        f"256 MiB it is refused ({huge.status}) in {huge.seconds:.6f} s."
    )


def main(parser: argparse.ArgumentParser) -> None:
    parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        report(Build(TARGETS["host"], Path(folder)).program("programs/hostile"))
