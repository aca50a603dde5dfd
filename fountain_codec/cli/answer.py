"""`fcodec answer`"""

from argparse import ArgumentParser, Namespace

from ..files import answer_request
from ..files.reports import counted
from . import file_arguments as shared
from .exits import DONE, UsageError
from .progress import progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("original", metavar="ORIGINAL", help="the file that was encoded")
    parser.add_argument(
        "request", metavar="REQUEST", help="from `fcodec decode --request-out`; - is standard input"
    )
    shared.add_output(parser, "PATCH", "the patch to write")


def run(args: Namespace) -> int:
    if args.original == args.request == "-":
        raise UsageError("standard input can be read only once")
    with shared.suggesting_force(), progress_bar("answer", None, args.quiet) as progress:
        symbols = answer_request(
            shared.source(args.original),
            shared.source(args.request),
            shared.target(args.output, args.force),
            overwrite=args.force,
            progress=progress,
        )
    shared.summarise(args, f"wrote a patch of {counted(symbols, 'symbol')}")
    return DONE
