"""`fcodec decode`"""

import os
import sys
from argparse import ArgumentParser, Namespace

from ..files import DecodeReport, MissingData, decode_file
from ..files.disk.names import name_taken, partial_path
from ..files.disk.outputs import open_output, rename_output
from ..files.repair.fetching import DEFAULT_TIMEOUT, check_original, is_url
from ..files.reports import ByteRange, counted, mixes_versions
from ..text import printable
from . import file_arguments as shared
from . import options, packet_inputs, terminal
from .console import console
from .exits import DONE, ERROR, MISSING, UsageError
from .progress import progress_bar

_PARTIAL_SUFFIX = ".partial"
_RANGES_ON_A_TERMINAL = 20


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="IN",
        help="packet files, partial captures and patches, to be merged; - is standard input",
    )
    shared.add_output(parser, "OUT", "the file to rebuild", f"IN without {shared.SUFFIX}")
    parser.add_argument(
        "--partial",
        action="store_true",
        help="if data is missing, write what is known, with zeros for the rest, and list the "
        f"missing bytes; a default OUT then ends in {_PARTIAL_SUFFIX}",
    )
    parser.add_argument(
        "--repair-from",
        metavar="FILE|URL",
        help="fetch what is missing from the original, on disk or on a web server",
    )
    parser.add_argument(
        "--timeout",
        type=options.duration,
        default=DEFAULT_TIMEOUT,
        metavar="TIME",
        help="how long a web server may stay silent (default: 10s)",
    )
    parser.add_argument(
        "--request-out",
        metavar="REQUEST",
        help="if data is missing, write a request for `fcodec answer`",
    )
    shared.add_stream(parser)
    shared.add_threads(parser)


def run(args: Namespace) -> int:
    packet_inputs.check(args.inputs)
    name = first_name = _output_name(args)
    is_default = args.output is None and name != "-"
    if is_default and (args.partial or len(args.inputs) > 1):
        # Until the file has proved to be whole, and to be that of the first input.
        hidden = partial_path(os.path.dirname(os.path.realpath(name)))
        first_name = name + _PARTIAL_SUFFIX if args.partial else hidden
        with shared.suggesting_force():
            if not args.force and os.path.lexists(name):
                raise name_taken(name)
    _check(args, {name, first_name})
    total = shared.total_size(*args.inputs)
    try:
        with (
            shared.suggesting_force(),
            console(args.quiet),
            progress_bar("decode", total, args.quiet) as progress,
        ):
            report = decode_file(
                [shared.source(name) for name in args.inputs],
                shared.target(first_name, allow_terminal=True),
                repair_from=args.repair_from,
                timeout=args.timeout,
                stream=args.stream,
                partial=args.partial,
                overwrite=args.force,
                threads=args.threads,
                progress=progress,
            )
    except MissingData as missing:
        terminal.say(f"fcodec: {missing}")
        packet_inputs.warn_of(missing, args.inputs, args)
        if missing.ranges is not None:
            terminal.say(_describe_partial(first_name, missing.ranges))
        if missing.request and (args.request_out or not missing.unknown):
            _offer_repair(args, missing.request)
        return MISSING
    except OSError as error:
        if error.filename == first_name and not args.partial:
            error.filename = name  # the hidden one would mean nothing to the user
        raise
    if first_name != name:
        if len(args.inputs) > 1 and _may_be_another_file(report):
            os.unlink(first_name)
            packet_inputs.warn_of(report, args.inputs, args)
            raise ValueError(f"the result may not be {name}, so name the output with -o")
        rename_output(first_name, name, args.force)
    written = f"\nwrote {printable(name)}" if is_default else ""
    verified = f"SHA-256 verified: {report.sha256}"
    shared.summarise(args, f"decoded {packet_inputs.details(report)}\n{verified}{written}")
    packet_inputs.warn_of(report, args.inputs, args)
    # As in `decode *.fc && rm *.fc`, where success would be taken to cover every input.
    return ERROR if is_default and any(each.input for each in report.left_out) else DONE


def _may_be_another_file(report: DecodeReport) -> bool:
    """Another than that of the first input."""
    return mixes_versions(report.rejected) or any(each.input == 0 for each in report.left_out)


def _output_name(args: Namespace) -> str:
    if args.output is not None:
        return str(args.output)
    first: str = args.inputs[0]
    if first == "-":
        if sys.stdout.isatty() and not args.force:
            raise UsageError("name the output with -o, or redirect standard output")
        return "-"
    stem, suffix = os.path.splitext(first)
    if suffix.lower() != shared.SUFFIX:
        os.stat(first)  # a mistyped name is the likelier cause
        raise UsageError(f"{first} does not end in {shared.SUFFIX}, so name the output with -o")
    if args.stream is not None and len(args.inputs) > 1:
        raise UsageError("--stream may pick the file of any input, so name the output with -o")
    if os.path.exists(stem) and (not os.path.isfile(stem) or _is_input(stem, args)):
        raise UsageError(f"{stem} cannot be replaced, so name the output with -o")
    return os.path.join(os.curdir, stem) if stem == "-" else stem


def _is_input(path: str, args: Namespace) -> bool:
    names = [*args.inputs, args.repair_from or "-"]
    return any(os.path.exists(name) and os.path.samefile(name, path) for name in names)


def _check(args: Namespace, outputs: set[str]) -> None:
    if args.request_out and any(shared.is_same_output(args.request_out, name) for name in outputs):
        raise UsageError("--request-out and -o must differ")
    if args.repair_from is not None:
        try:
            check_original(args.repair_from, args.timeout)
        except ValueError as error:
            raise UsageError(str(error)) from None
        if not is_url(args.repair_from):
            os.stat(args.repair_from)  # a mistyped name shows now, before a pipe has been drained


def _offer_repair(args: Namespace, request: bytes) -> None:
    if args.request_out is None:
        shared.summarise(args, "add another capture, or use --repair-from or --request-out")
        return
    place = shared.target(args.request_out, args.force)
    inputs = map(shared.source, args.inputs)
    with shared.suggesting_force(), open_output(place, args.force, inputs) as output:
        output.write(request)
    shared.summarise(
        args,
        f"wrote the request to {printable(args.request_out)}: run `fcodec answer` on it where the "
        "original is, then decode again with the patch as one more input",
    )


def _describe_partial(name: str, ranges: tuple[ByteRange, ...]) -> str:
    count = sum(stop - start for start, stop in ranges if stop is not None)
    where = "standard output" if name == "-" else printable(name)
    lines = [f"{where} is partial, with zeros for {counted(count, 'missing byte')}"]
    shown = _RANGES_ON_A_TERMINAL if sys.stderr.isatty() else len(ranges)
    for start, stop in ranges[:shown]:
        lines.append(f"  bytes {start}-{stop - 1}" if stop else f"  bytes {start}- (if any)")
    if rest := ranges[shown:]:
        lines.append(f"  and {counted(len(rest), 'more range')}: add 2> FILE to list them all")
    return "\n".join(lines)
