"""`fcodec verify`"""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress

from ..files import MissingData, VerifyReport, verify_file
from ..files.inspecting import first_stream
from ..files.reports import WrongDigest, counted, mixes_versions
from ..text import printable
from . import file_arguments as shared
from . import packet_inputs, terminal
from .exits import DONE, ERROR, MISSING
from .progress import progress_bar

Verdict = VerifyReport | MissingData | ValueError | OSError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="IN",
        help="packet files; those of one file that lack data are merged; - is standard input",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show only what is wrong")
    shared.add_stream(parser)
    shared.add_threads(parser)


def run(args: Namespace) -> int:
    packet_inputs.check(args.inputs)
    if args.stream is not None or any(map(_is_read_once, args.inputs)):
        return _tell(args.inputs, _verify(args.inputs, args), args)
    codes = set(_verify_each(args))
    return ERROR if ERROR in codes else max(codes)


def _is_read_once(name: str) -> bool:
    return name == "-" or (os.path.exists(name) and not os.path.isfile(name))


def _verify_each(args: Namespace) -> Iterator[int]:
    """Only the inputs that lack data are merged.

    A whole one must not vouch for another: what is left of a later version can look just like a
    part of it.
    """
    lacking: dict[int | str, dict[str, Verdict]] = {}
    for name in args.inputs:
        verdict = _verify([name], args)
        if isinstance(verdict, MissingData):
            lacking.setdefault(_stream_or_name(name), {})[name] = verdict
        else:
            yield _tell([name], verdict, args)
    for verdicts in lacking.values():
        names = list(verdicts)
        if len(names) > 1 and _is_of_one_file(merged := _verify(names, args)):
            yield _tell(names, merged, args)
        else:
            yield from (_tell([name], verdict, args) for name, verdict in verdicts.items())


def _stream_or_name(name: str) -> int | str:
    with suppress(OSError):
        if (stream := first_stream(name)) is not None:
            return stream
    return name


def _verify(names: list[str], args: Namespace) -> Verdict:
    try:
        with progress_bar("verify", shared.total_size(*names), args.quiet) as progress:
            sources = [shared.source(name) for name in names]
            return verify_file(sources, stream=args.stream, threads=args.threads, progress=progress)
    except (MissingData, ValueError, OSError) as failure:  # the other files still get their turn
        return failure.with_traceback(None)  # which would keep the decoder's memory


def _is_of_one_file(verdict: Verdict) -> bool:
    result = verdict.decoded if isinstance(verdict, VerifyReport) else verdict
    if isinstance(result, ValueError | OSError):
        return False
    uses_every_input = all(each.input is None for each in result.left_out)
    return uses_every_input and not mixes_versions(result.rejected)


def _tell(names: list[str], verdict: Verdict, args: Namespace) -> int:
    label = printable(", ".join(names))
    if isinstance(verdict, MissingData | WrongDigest):
        terminal.say(f"fcodec: {label}: {verdict}")
        if isinstance(verdict, MissingData):
            packet_inputs.warn_of(verdict, names, args)
        return MISSING
    if isinstance(verdict, OSError):
        terminal.warn(f"{verdict.filename or label}: {verdict.strerror or verdict}")
        return ERROR
    if isinstance(verdict, ValueError):
        terminal.warn(str(verdict))
        return ERROR
    if not args.quiet:
        print(f"{label}: {_summary(verdict)}", flush=True)
    packet_inputs.warn_of(verdict.decoded, names, args)
    is_unchecked = args.stream is None and len(names) > 1 and not _is_of_one_file(verdict)
    return ERROR if is_unchecked else DONE


def _summary(report: VerifyReport) -> str:
    lines = [packet_inputs.details(report.decoded), f"SHA-256 verified: {report.decoded.sha256}"]
    if weakest := report.weakest:
        lines.append(
            f"the weakest block, {weakest.block}, can lose {weakest.spare} more of its "
            f"{counted(weakest.packets, 'packet')} ({weakest.spare / weakest.packets:.1%})"
        )
    lines.append(f"{counted(report.manifests, 'manifest')} left; one is enough")
    return "\n  ".join(lines)
