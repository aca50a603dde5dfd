"""`fcodec verify`"""

from argparse import ArgumentParser, Namespace

from ..files import MissingData, VerifyReport, verify_file
from ..files.inspecting import first_stream
from ..files.reports import WrongDigest, counted
from ..text import printable
from . import file_arguments as shared
from . import packet_inputs, terminal
from .exits import DONE, ERROR, MISSING
from .progress import progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="IN",
        help="packet files; captures and patches of one file are merged; - is standard input",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show only what is wrong")
    shared.add_stream(parser)
    shared.add_threads(parser)


def run(args: Namespace) -> int:
    packet_inputs.check(args.inputs)
    return _verify_each(_by_file(args), args)


def _verify_each(groups: list[list[str]], args: Namespace) -> int:
    codes = {_verify(names, args) for names in groups}
    return ERROR if ERROR in codes else max(codes)


def _can_be_parted(names: list[str]) -> bool:
    """A pipe can be read only once."""
    return len(names) > 1 and "-" not in names and shared.total_size(*names) is not None


def _by_file(args: Namespace) -> list[list[str]]:
    names: list[str] = args.inputs
    if args.stream is not None or not _can_be_parted(names):
        return [names]
    groups: dict[int | str, list[str]] = {}
    for name in names:
        try:
            stream = first_stream(name)
        except OSError:  # reported in its turn
            stream = None
        groups.setdefault(name if stream is None else stream, []).append(name)
    return list(groups.values())


def _verify(names: list[str], args: Namespace) -> int:
    label = printable(", ".join(names))
    singly = [[name] for name in names]  # for versions of a file that share their stream
    try:
        with progress_bar("verify", shared.total_size(*names), args.quiet) as progress:
            sources = [shared.source(name) for name in names]
            report = verify_file(
                sources, stream=args.stream, threads=args.threads, progress=progress
            )
    except (MissingData, WrongDigest) as failure:
        is_mixed = isinstance(failure, WrongDigest) or packet_inputs.mixes_versions(failure)
        if is_mixed and _can_be_parted(names):
            return _verify_each(singly, args)
        terminal.say(f"fcodec: {label}: {failure}")
        if isinstance(failure, MissingData):
            packet_inputs.warn_of(failure, names, args)
        return MISSING
    except ValueError as error:  # the other files still get their turn
        terminal.warn(str(error))
        return ERROR
    except OSError as error:
        terminal.warn(f"{error.filename or label}: {error.strerror or error}")
        return ERROR
    if packet_inputs.mixes_versions(report.decoded) and _can_be_parted(names):
        return _verify_each(singly, args)
    if not args.quiet:
        print(f"{label}: {_summary(report)}", flush=True)
    packet_inputs.warn_of(report.decoded, names, args)
    return DONE


def _summary(report: VerifyReport) -> str:
    lines = [packet_inputs.details(report.decoded), f"SHA-256 verified: {report.decoded.sha256}"]
    if weakest := report.weakest:
        lines.append(
            f"the weakest block, {weakest.block}, can lose {weakest.spare} more of its "
            f"{counted(weakest.packets, 'packet')} ({weakest.spare / weakest.packets:.1%})"
        )
    lines.append(f"{counted(report.manifests, 'manifest')} left; one is enough")
    return "\n  ".join(lines)
