"""`fcodec encode`"""

import os
import shlex
import stat
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ..files import EncodeReport, encode_file
from ..files.disk.names import descriptor_named
from ..files.encoder.options import EncodeOptions
from ..files.encoder.recipes import CODES_WITH_A_MARGIN
from ..files.encoder.spread import SpreadOrder
from ..files.limits import MAX_OPEN_BLOCKS
from ..files.reports import counted
from ..text import printable
from ..wire import limits
from . import file_arguments as shared
from . import options
from .exits import DONE, UsageError
from .progress import progress_bar


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("input", metavar="IN", help="the file to protect; - is standard input")
    shared.add_output(parser, "OUT", "the packet file to write", f"IN{shared.SUFFIX}")
    parser.add_argument(
        "--spread",
        action="store_true",
        help="interleave over the whole file, to survive a large hole; OUT cannot be a pipe",
    )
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
    choices = {name: getattr(args, name) for name in EncodeOptions.__slots__}
    try:
        settings = EncodeOptions(**choices)
    except ValueError as error:
        raise UsageError(str(error)) from None
    output = _output_name(args)
    total = shared.total_size(args.input)
    with shared.suggesting_force(), progress_bar("encode", total, args.quiet) as progress:
        report = encode_file(
            shared.source(args.input),
            shared.target(output, args.force),
            overwrite=args.force,
            threads=args.threads,
            progress=progress,
            **choices,
        )
    growth = f" (+{report.size / report.length - 1:.1%})" if report.length else ""
    protection = "" if args.quiet else _protection(settings, report)
    written = f"\nwrote {printable(output)}" if args.output is None and output != "-" else ""
    shared.summarise(
        args,
        f"encoded {counted(report.length, 'byte')} in {counted(report.blocks, 'block')}: "
        f"{report.packets} packets, {report.size} bytes{growth}{written}{protection}",
    )
    return DONE


def _output_name(args: Namespace) -> str:
    name: str = args.input
    if name != "-" and os.path.isdir(name):
        archive = (os.path.basename(os.path.abspath(name)) or "root") + ".tar" + shared.SUFFIX
        raise ValueError(
            f"{name}: Is a directory; make one file of it, as in: "
            f"tar cf - {shlex.quote(name)} | fcodec encode - -o {shlex.quote(archive)}"
        )
    if args.output is not None or name == "-":
        return "-" if args.output is None else str(args.output)
    if not stat.S_ISREG(os.stat(name).st_mode) or descriptor_named(name) is not None:
        raise UsageError(f"{name} is not a regular file, so name the output with -o")
    return name + shared.SUFFIX


def _protection(settings: EncodeOptions, report: EncodeReport) -> str:
    if not report.length:
        return ""
    if not report.hole:
        cause = "more --overhead" if settings.code in CODES_WITH_A_MARGIN else "another --code"
        hint = "" if settings.spread else ", and --spread for a large one"
        return f"\nnot sure to survive a hole: that takes {cause}{hint}"
    text = f"\nsurvives a hole of {_describe_hole(report.hole, report.size)}"
    if settings.spread:
        return text
    if report.blocks > MAX_OPEN_BLOCKS:
        return f"{text}; --spread, with a larger -k, survives more"
    order = SpreadOrder(replace(settings, spread=True).fitted_to(report.length), report.length)
    return f"{text}; with --spread, of {_describe_hole(order.hole, order.size)}"


def _describe_hole(hole: int, size: int) -> str:
    share = hole * 10_000 // size / 100  # rounded down, since it is a promise
    return f"{counted(hole, 'byte')} ({share:.2f}%)"
