"""`fcodec decode`"""

import os
from argparse import ArgumentParser, Namespace

from ..files import DecodeReport, MissingData, decode_file
from ..files.outputs import open_output
from ..files.repair import DEFAULT_TIMEOUT, check_original, is_url
from ..files.reports import counted
from ..text import printable
from . import file_arguments as shared
from . import options, terminal
from .console import console
from .exits import DONE, MISSING, UsageError
from .progress import progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="IN",
        help="packet files, partial captures and patches, to be merged; - is standard input",
    )
    shared.add_output(parser, "OUT", "the file to rebuild")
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
    _check(args)
    total = shared.total_size(*args.inputs)
    try:
        with (
            shared.suggesting_force(),
            console(args.quiet),
            progress_bar("decode", total, args.quiet) as progress,
        ):
            report = decode_file(
                [shared.source(name) for name in args.inputs],
                shared.target(args.output, allow_terminal=True),
                repair_from=args.repair_from,
                timeout=args.timeout,
                stream=args.stream,
                overwrite=args.force,
                threads=args.threads,
                progress=progress,
            )
    except MissingData as missing:
        terminal.say(f"fcodec: {missing}")
        if missing.request and (args.request_out or not missing.unknown):
            _offer_repair(args, missing.request)
        return MISSING
    shared.summarise(args, _summary(report))
    return DONE


def _check(args: Namespace) -> None:
    if args.inputs.count("-") > 1:
        raise UsageError("standard input can be read only once")
    if args.request_out and shared.is_same_output(args.request_out, args.output):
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


def _summary(report: DecodeReport) -> str:
    notes = [
        (report.dopings, counted(report.dopings, "doped symbol")),
        (report.duplicates, counted(report.duplicates, "duplicate")),
        (report.damaged_bytes, f"{counted(report.damaged_bytes, 'damaged byte')} skipped"),
        *((count, f"{count} rejected ({why})") for why, count in report.rejected.items()),
    ]
    details = "".join(f", {text}" for count, text in notes if count)
    return (
        f"decoded {counted(report.length, 'byte')} from {counted(report.packets, 'packet')}"
        f"{details}\nSHA-256 verified: {report.sha256}"
    )
