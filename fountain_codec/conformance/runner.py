"""Puts the groups of vectors to one implementation."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from . import block_checks, file_checks, repair_checks, stream_checks, suite
from .protocol import VERSION, Breakdown, Mismatch, Session, brief

CHECKS: dict[str, Callable[[Session, suite.Case], None]] = {
    "generator": block_checks.check_generator,
    "rows": block_checks.check_rows,
    "packets": block_checks.check_packets,
    "parse": block_checks.check_parse,
    "decode": block_checks.check_decode,
    "doping": block_checks.check_doping,
    "files": file_checks.check,
    "stream": stream_checks.check,
    "repair": repair_checks.check,
    "rapid": block_checks.check_rapid,
    "rapid-files": file_checks.check,
    "rapid-stream": stream_checks.check,
    "encrypted": stream_checks.check,
}
OPTIONAL = ("files", "stream", "repair", "rapid", "rapid-files", "rapid-stream", "encrypted")

Selection = dict[str, list[suite.Case]]


@dataclass
class Result:
    """The vectors of a group that neither passed nor failed were not run."""

    group: str
    total: int
    is_supported: bool = True
    passed: int = 0
    failures: list[str] = field(default_factory=list)


def select(groups: Collection[str], text: str = "") -> Selection:
    """The vectors of these groups that have `text` in their names, in the order of CHECKS."""
    chosen = {
        group: [case for case in suite.load(group) if text in case["name"]]
        for group in CHECKS
        if group in groups
    }
    return {group: cases for group, cases in chosen.items() if cases}


def run(exchange: Callable[[str], str], selection: Selection) -> Iterator[Result]:
    """A result for each group. Raises Breakdown, after the result so far, if the program fails."""
    session = Session(exchange)
    try:
        supported = session.ok("hello", VERSION)
    except (Mismatch, Breakdown) as fault:
        raise Breakdown(f"at {brief(session.command)}: {fault}") from None
    for group, cases in selection.items():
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
