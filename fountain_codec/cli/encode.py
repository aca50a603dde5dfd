"""`fcodec encode`"""

from argparse import ArgumentParser, Namespace

from ..files import encode_file
from ..files.reports import counted
from ..files.settings import Settings
from ..wire import limits
from . import file_arguments as shared
from . import options
from .exits import DONE, UsageError
from .progress import progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="the file to protect; - is standard input")
    shared.add_output(parser, "OUT", "the packet file to write")
    parser.add_argument(
        "--overhead",
        type=options.fraction,
        default=0.1,
        metavar="SHARE",
        help="extra packets; blocks below 1000 symbols get more (default: 10%%)",
    )
    parser.add_argument(
        "--code",
        type=options.code,
        default="guarded",
        metavar="NAME",
        help=f"{', '.join(limits.CODE_IDS)} (default: guarded)",
    )
    parser.add_argument(
        "-k",
        type=options.integer(1, limits.MAX_SYMBOLS),
        metavar="N",
        help="source symbols in a block (default: 1000)",
    )
    parser.add_argument(
        "--symbol-size",
        type=options.byte_size,
        metavar="BYTES",
        help="payload of a packet (default: 1280, or less for a small file)",
    )
    parser.add_argument(
        "--seed",
        type=options.integer(0, limits.MAX_SEED),
        default=0,
        metavar="N",
        help="seed of the code's rows (default: 0)",
    )
    shared.add_threads(parser)


def run(args: Namespace) -> int:
    choices = {name: getattr(args, name) for name in Settings.__slots__}
    try:
        Settings(**choices)
    except ValueError as error:
        raise UsageError(str(error)) from None
    total = shared.total_size(args.input)
    with shared.suggesting_force(), progress_bar("encode", total, args.quiet) as progress:
        report = encode_file(
            shared.source(args.input),
            shared.target(args.output, args.force),
            overwrite=args.force,
            threads=args.threads,
            progress=progress,
            **choices,
        )
    growth = f" (+{report.size / report.length - 1:.1%})" if report.length else ""
    shared.summarise(
        args,
        f"encoded {counted(report.length, 'byte')} in {counted(report.blocks, 'block')}: "
        f"{report.packets} packets, {report.size} bytes{growth}",
    )
    return DONE
