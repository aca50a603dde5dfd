"""`fcodec conformance`."""

import argparse
import shlex
from collections.abc import Iterable
from contextlib import closing

from ..block import native
from ..conformance import runner
from ..conformance.product import Product
from ..conformance.program import Program
from ..conformance.protocol import Breakdown
from ..text import printable
from . import options
from .exits import DONE, ERROR, UsageError

_FAILURES_SHOWN = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] [-- PROGRAM [ARG ...]]"
    parser.add_argument(
        "program",
        nargs="*",
        metavar="PROGRAM",
        help="a command that speaks the protocol of spec/conformance.md "
        "(default: this codec, with each kernel that the machine can run)",
    )
    parser.add_argument(
        "--group",
        action="append",
        choices=runner.CHECKS,
        metavar="NAME",
        help=f"run only this group, and fail if it is unsupported; may be repeated "
        f"({', '.join(runner.CHECKS)})",
    )
    parser.add_argument(
        "--only",
        default="",
        metavar="TEXT",
        help="run only the vectors with this text in their names, such as one that failed",
    )
    parser.add_argument(
        "--timeout",
        type=options.duration,
        default="30s",
        metavar="TIME",
        help="how long PROGRAM may take over one reply (default: %(default)s)",
    )
    parser.add_argument(
        "-v",
        "--verbose",
        action="store_true",
        help=f"show every failure, not the first {_FAILURES_SHOWN} of each group",
    )


def run(args: argparse.Namespace) -> int:
    if not args.timeout:
        raise UsageError("--timeout must be above zero")
    if not (selection := runner.select(args.group or runner.CHECKS, args.only)):
        raise UsageError(f"--only: no vector has {args.only!r} in its name")
    scores = _Scores(args.verbose, needs_every_group=bool(args.group or args.only))
    if args.program:
        with closing(Program(args.program, args.timeout)) as program:
            try:
                scores.add(shlex.join(args.program), runner.run(program.exchange, selection))
                program.finish()
            except Breakdown as breakdown:
                print(f"FAILED: the run ended early: {printable(str(breakdown))}")
                return ERROR
    else:
        # The best kernel goes last, and so is the one left in use.
        for kernel in reversed(native.kernels()):
            native.select_kernel(kernel)
            scores.add(
                f"fountain_codec, {kernel} kernel", runner.run(Product().exchange, selection)
            )
    return scores.conclude()


class _Scores:
    def __init__(self, verbose: bool, needs_every_group: bool) -> None:
        self._most_shown = None if verbose else _FAILURES_SHOWN
        self._needs_every_group = needs_every_group
        self._results: list[runner.Result] = []

    def add(self, title: str, results: Iterable[runner.Result]) -> None:
        print(printable(title), flush=True)
        for result in results:
            self._results.append(result)
            if not result.is_supported:
                print(f"  {result.group:<12} unsupported: {result.total} not run", flush=True)
                continue
            failed = f", {len(result.failures)} FAILED" if result.failures else ""
            print(
                f"  {result.group:<12} {result.passed} of {result.total} passed{failed}", flush=True
            )
            for failure in result.failures[: self._most_shown]:
                print(f"    {printable(str(failure))}")

    def conclude(self) -> int:
        passed = sum(result.passed for result in self._results)
        failed = sum(len(result.failures) for result in self._results)
        unsupported = [result.group for result in self._results if not result.is_supported]
        is_failure = failed or (unsupported and self._needs_every_group)
        rest = f"; unsupported: {', '.join(unsupported)}" if unsupported else ""
        print(f"{'FAILED' if is_failure else 'OK'}: {passed} vectors passed, {failed} failed{rest}")
        return ERROR if is_failure else DONE
