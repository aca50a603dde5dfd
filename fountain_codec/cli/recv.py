"""`fcodec recv`"""

import os
import signal
from argparse import ArgumentParser, Namespace
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any

from ..block.policy import POLICIES, check_policy
from ..files import MissingData
from ..files.reports import counted
from ..net import Receiver, ReceiverStats
from ..net.udp import address
from ..wire.errors import describe_unknown
from . import network_arguments as shared
from . import options, running
from .console import console
from .exits import DONE, MISSING, UsageError
from .file_arguments import is_same_output, suggesting_force


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "address",
        type=shared.address(address.parse),
        metavar="udp://HOST:PORT",
        help="a local address or a multicast group; udp://:PORT is every local address",
    )
    add(
        "-o",
        "--output",
        required=True,
        metavar="SINK",
        help="a file, FOLDER/, - for standard output, or udp://HOST:PORT",
    )
    add("-f", "--force", action="store_true", help="overwrite an existing file")
    add(
        "--keep-listening",
        action="store_true",
        help="go on to the next stream or file; without -f, those in files are numbered",
    )
    add(
        "--latency",
        type=options.duration,
        default=0.5,
        metavar="TIME",
        help="longest that a loss may hold back a live stream (default: 500ms)",
    )
    add(
        "--steady",
        action="store_true",
        help="pass each live datagram on a constant time after it entered the sender: the "
        "latency, and the path's own delay",
    )
    add(
        "--idle-timeout",
        type=options.duration,
        metavar="TIME",
        help="give up after this much silence (default: never, or 5s once a file has begun)",
    )
    add = parser.add_argument_group("repair").add_argument
    add(
        "--repair",
        type=shared.address(address.parse_peer),
        metavar="HOST:PORT",
        help="the sender's repair service",
    )
    add(
        "--policy",
        type=options.checked(check_policy),
        default="minimal",
        metavar="NAME",
        help=f"what a live stream asks for: {', '.join(POLICIES)} (default: minimal)",
    )
    add("--token", metavar="TOKEN", help="proof of a repair class (default: $FCODEC_TOKEN)")
    add(
        "--repair-from",
        metavar="FILE|URL",
        help="fetch what a file lacks from its original, on disk or on a web server; or what a "
        "live stream lacks from the URL/ of a folder that send --publish writes",
    )
    shared.add_shared(parser)


def run(args: Namespace) -> int:
    _check(args)
    settings: dict[str, Any] = shared.shared_options(args)
    for name in ("latency", "steady", "policy", "repair", "repair_from", "keep_listening"):
        settings[name] = getattr(args, name)
    token = os.environ.get("FCODEC_TOKEN") if args.token is None else args.token
    with console(args.quiet) as screen, suggesting_force():
        make = partial(
            Receiver, args.address, args.output, overwrite=args.force, token=token, **settings
        )
        receiver = shared.when_network_is_up(make, args, screen.warn)
        stopped = []

        def stop() -> None:
            stopped.append(True)
            receiver.stop()

        async def receive() -> None:
            try:
                await receiver.run()
            except MissingData as missing:
                is_single = receiver.stats.content == "file"
                screen.warn(f"{'the file was not written: ' * is_single}{missing}")

        with closing(receiver), running.stats_file(args.stats) as stats:
            interrupted = running.run_job(
                receive,
                stop,
                lambda: asdict(receiver.stats),
                _describe,
                greeting=shared.greeting(f"listening on {receiver.address}", settings),
                screen=screen,
                stats=stats,
                interval=args.stats_interval,
                duration=args.duration,
            )
        if args.keep_listening and receiver.stats.content:
            if failed := receiver.stats.failed:
                screen.warn(f"{counted(failed, 'broadcast')} did not arrive whole")
            return MISSING if failed or receiver.stats.dropped else DONE
        if problem := _problem(receiver.stats, bool(stopped)):
            screen.warn(problem)
    if receiver.stats.content != "live" and not receiver.stats.complete:
        return 128 + signal.SIGINT if interrupted else MISSING
    return MISSING if problem else DONE


def _check(args: Namespace) -> None:
    if args.output == "-" and os.isatty(1) and not args.force:
        raise UsageError("the stream is binary: redirect standard output, or use -f")
    if args.stats and is_same_output(args.stats, args.output):
        raise UsageError("--stats and -o must differ")
    if args.token is not None and args.repair is None:
        raise UsageError("--token needs --repair")


def _problem(stats: ReceiverStats, stopped: bool) -> str | None:
    if stats.unknown and not stats.complete and (stats.blocks_lost or not stats.bytes_out):
        return describe_unknown(stats.unknown)
    if stats.content is None:
        return "no stream arrived"
    if stats.content != "live" or stats.complete:
        return None
    if stats.restarts:
        return (
            f"the stream has gaps: the sender restarted {counted(stats.restarts, 'time')} "
            "with no end of stream, and what it sent just before may be missing"
        )
    if stats.blocks_lost:
        return (
            f"the stream has gaps in {counted(stats.blocks_lost, 'block')}; "
            "more overhead, more latency or a repair path would help"
        )
    if stats.dropped:
        return f"the output did not take {counted(stats.dropped, 'datagram')} in time"
    return None if stopped else "the stream fell silent before its end"


def _describe(figures: running.Figures) -> str:
    if figures["content"] is None:
        return f"no stream so far, {figures['rejected']} packets rejected"
    if figures["content"] == "live":
        text = (
            f"{running.amount(figures['bytes_out'])}, loss {figures['loss']:.1%}, "
            f"recovered {figures['recovered']}, doped {figures['doped']}, lost {figures['lost']}, "
            f"delay {figures['delay_mean'] * 1e3:.0f} ms"
        )
    elif figures["content"] == "files":
        text = (
            f"{counted(figures['files'], 'file')} of {running.amount(figures['bytes_out'])} "
            f"verified, from {figures['packets']} packets, doped {figures['doped']}"
        )
    else:
        text = f"{figures['packets']} packets, doped {figures['doped']}"
        if figures["complete"]:
            text = f"{running.amount(figures['bytes_out'])} from {text}, SHA-256 verified"
    for name in ("dropped", "rejected", "foreign"):
        if figures[name]:
            text += f", {name} {figures[name]}"
    return text
