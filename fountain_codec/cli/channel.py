"""`fcodec channel`"""

from argparse import ArgumentParser, Namespace

from ..files import damage_file
from ..files.reports import counted
from ..loss import LossModel
from ..wire.limits import MAX_SEED
from . import file_arguments as shared
from . import options, relay
from .exits import DONE, UsageError
from .progress import progress_bar

_SHARES = {
    "loss": "lose",
    "duplicate": "send twice",
    "reorder": "deliver late",
    "corrupt": "flip a bit in",
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="IN", help="a packet file, - for standard input, or udp://HOST:PORT"
    )
    shared.add_output(parser, "OUT", "the packet file to write, or udp://HOST:PORT")
    for name, action in _SHARES.items():
        parser.add_argument(
            f"--{name}",
            type=options.probability,
            default=0.0,
            metavar="SHARE",
            help=f"share of packets to {action} (default: 0)",
        )
    parser.add_argument(
        "--burst",
        type=options.real,
        metavar="N",
        help="lose packets in bursts of this mean length (default: independently)",
    )
    parser.add_argument(
        "--seed",
        type=options.integer(0, MAX_SEED),
        default=0,
        metavar="N",
        help="seed of the damage (default: 0)",
    )
    relay.add_arguments(parser)


def run(args: Namespace) -> int:
    try:
        LossModel(args.loss, args.burst)
    except ValueError as error:
        raise UsageError(str(error)) from None
    is_udp = [name.lower().startswith("udp://") for name in (args.input, args.output)]
    if all(is_udp):
        return relay.run(args)
    if any(is_udp):
        raise UsageError("IN and OUT must both be files, or both be udp:// addresses")
    if flags := relay.flags_given(args):
        raise UsageError(f"{', '.join(flags)}: only for a udp:// relay, not for files")
    total = shared.total_size(args.input)
    with shared.suggesting_force(), progress_bar("channel", total, args.quiet) as progress:
        report = damage_file(
            shared.source(args.input),
            shared.target(args.output, args.force),
            burst=args.burst,
            seed=args.seed,
            overwrite=args.force,
            progress=progress,
            **{name: getattr(args, name) for name in _SHARES},
        )
    effects = ("duplicated", "reordered", "corrupted")
    others = "".join(f", {name} {count}" for name in effects if (count := getattr(report, name)))
    shared.summarise(args, f"lost {report.lost} of {counted(report.packets, 'packet')}{others}")
    return DONE
