"""Puts the groups of vectors to one implementation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from . import block_checks, suite
from .protocol import VERSION, Breakdown, Mismatch, Session, brief

CHECKS: dict[str, Callable[[Session, suite.Case], None]] = {
    "generator": block_checks.check_generator,
    "rows": block_checks.check_rows,
    "packets": block_checks.check_packets,
    "parse": block_checks.check_parse,
    "decode": block_checks.check_decode,
    "doping": block_checks.check_doping,
}
OPTIONAL = ("files", "stream")


@dataclass
class Result:
    """The vectors of a group that neither passed nor failed were not run."""

    group: str
    total: int
    is_supported: bool = True
    passed: int = 0
    failures: list[str] = field(default_factory=list)


def run(exchange: Callable[[str], str], groups: Sequence[str]) -> Iterator[Result]:
    """A result for each group. Raises Breakdown, after the result so far, if the program fails."""
    session = Session(exchange)
    try:
        supported = session.ok("hello", VERSION)
    except (Mismatch, Breakdown) as fault:
        raise Breakdown(f"at {brief(session.command)}: {fault}") from None
    for group in groups:
        cases = suite.load(group)
        result = Result(group, len(cases), group not in OPTIONAL or group in supported)
        for case in cases if result.is_supported else ():
            try:
                CHECKS[group](session, case)
                result.passed += 1
            except (Mismatch, Breakdown) as fault:
                result.failures.append(f"{case['name']}: at {brief(session.command)}: {fault}")
                if isinstance(fault, Breakdown):
                    yield result
                    raise
        yield result
