"""`fcodec send`"""

import os
import re
import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any

from ..net import Sender
from ..net.udp import address
from ..stream import RepairClass
from ..wire.limits import MAX_SYMBOLS
from . import network_arguments as shared
from . import options, running
from .console import console
from .exits import DONE, MISSING, UsageError

_CLASS_FIELDS: dict[str, Callable[[str], Any]] = {
    "priority": options.integer(-1000, 1000),
    "share": options.probability,
    "quota": options.rate,
}
_SERVICE_FLAGS = {
    "repair_bandwidth": "--repair-bandwidth",
    "linger": "--linger",
    "classes": "--class",
    "token_key_file": "--token-key-file",
}


def overhead(text: str) -> float | str:
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return options.fraction(text)
    except ArgumentTypeError as error:
        raise ArgumentTypeError(f"{error}; or write auto") from None


def repair_class(text: str) -> RepairClass:
    name, *fields = (part.strip() for part in re.split(r",(?!\d)", text))
    values = {}
    for field, _, value in (field.partition("=") for field in fields):
        if field not in _CLASS_FIELDS or field in values:
            raise ArgumentTypeError(
                f"{text!r} is not a class; write a name and any of priority, share and quota, "
                "such as gold,priority=2,share=50%,quota=1M"
            )
        values[field] = _CLASS_FIELDS[field](value)
    try:
        return RepairClass(name.lower(), **values)
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sources",
        nargs="+",
        metavar="SOURCE",
        help="files and folders; or, live, - for standard input or udp://HOST:PORT",
    )
    add(
        "destination",
        type=shared.address(address.parse_peer),
        metavar="udp://HOST:PORT",
        help="a receiver or a multicast group",
    )
    add(
        "--code",
        type=options.code,
        metavar="NAME",
        help="the code; rapid is best when live (default: systematic live, guarded for a file)",
    )
    add(
        "--overhead",
        type=overhead,
        default=0.15,
        metavar="SHARE|auto",
        help="extra packets; auto follows the requests to --repair-listen (default: 15%%)",
    )
    add(
        "--max-overhead",
        type=options.fraction,
        metavar="SHARE",
        help="the most that auto may choose (default: 100%%)",
    )
    add(
        "-k",
        type=options.integer(1, MAX_SYMBOLS),
        metavar="N",
        help="most symbols in a block (default: 256 when live, 1000 for a file)",
    )
    add(
        "--block-time",
        type=options.duration,
        default=0.1,
        metavar="TIME",
        help="longest that a live block stays open (default: 100ms)",
    )
    add(
        "--rate",
        type=options.rate,
        metavar="BITS",
        help="pace of the broadcast, overhead included (default: 50M for a file, up to 200M for a "
        "pipe, and the input's own for udp://)",
    )
    add(
        "--mtu",
        type=options.integer(576, 16_384),
        default=1500,
        metavar="BYTES",
        help="largest IP packet (default: 1500)",
    )
    add("--carousel", action="store_true", help="send the files round and round, until stopped")
    add(
        "--idle-timeout",
        type=options.duration,
        metavar="TIME",
        help="end the stream when live input has begun and then pauses this long",
    )
    shared.add_token_key(parser)
    _add_service(parser)
    shared.add_shared(parser)


def _add_service(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("repair service").add_argument
    add(
        "--repair-listen",
        type=shared.address(address.parse_service),
        metavar="HOST:PORT",
        help="answer doping requests here",
    )
    add(
        "--publish",
        metavar="FOLDER",
        help="write each live block here, for recv --repair-from to fetch from a web server",
    )
    add(
        "--repair-bandwidth",
        type=options.rate,
        metavar="BITS",
        help="limit for all answers together (default: none when live, --rate for a file)",
    )
    add(
        "--repair-window",
        type=options.duration,
        metavar="TIME",
        help="how long live blocks are kept (default: 5s)",
    )
    add(
        "--linger",
        type=options.duration,
        metavar="TIME",
        help="after the end, exit once no repair has been needed this long (default: 2s)",
    )
    add(
        "--class",
        dest="classes",
        action="append",
        type=repair_class,
        metavar="NAME[,priority=N][,share=SHARE][,quota=BITS]",
        help="define a class; may be repeated (default: premium, standard and best-effort)",
    )


def run(args: Namespace) -> int:
    source = args.sources if len(args.sources) > 1 else args.sources[0]
    if source == "-" and os.isatty(0):
        raise UsageError("standard input is a terminal: pipe the stream in, or name a source")
    settings: dict[str, Any] = shared.shared_options(args) | _service_options(args)
    for name in ("code", "overhead", "k", "block_time", "mtu", "rate", "carousel", "publish"):
        settings[name] = getattr(args, name)
    if args.repair_window is not None:
        if args.repair_listen is None and args.publish is None:
            raise UsageError("--repair-window needs --repair-listen or --publish")
        settings["repair_window"] = args.repair_window
    if args.max_overhead is not None:
        if args.overhead != "auto":
            raise UsageError("--max-overhead needs --overhead auto")
        settings["max_overhead"] = args.max_overhead
    with console(args.quiet) as screen:
        make = partial(Sender, source, args.destination, **settings)
        sender = shared.when_network_is_up(make, args, screen.warn)
        with closing(sender), running.stats_file(args.stats) as stats:
            if sender.address:
                screen.say(f"listening on {sender.address}")
            if sender.repair_address:
                screen.say(f"repair service on {sender.repair_address}")
            interrupted = running.run_job(
                sender.run,
                sender.stop,
                lambda: asdict(sender.stats),
                _describe,
                greeting=shared.greeting(f"sending to {address.parse(args.destination)}", settings),
                screen=screen,
                stats=stats,
                interval=args.stats_interval,
                duration=args.duration,
            )
        if sender.stats.content != "live" and not sender.stats.complete:
            screen.warn("stopped before the whole file was sent")
            return 128 + signal.SIGINT if interrupted else MISSING
    return MISSING if sender.stats.dropped else DONE


def _service_options(args: Namespace) -> dict[str, Any]:
    given = {name: value for name in _SERVICE_FLAGS if (value := getattr(args, name)) is not None}
    if args.repair_listen is None:
        if given:
            raise UsageError(f"{_SERVICE_FLAGS[next(iter(given))]} needs --repair-listen")
        return {}
    given.pop("token_key_file", None)
    key = shared.token_key(args)
    if key is None and any(item.name != "best-effort" for item in args.classes or ()):
        raise UsageError("--class needs --token-key-file or FCODEC_TOKEN_KEY, to check tokens")
    return {"repair_listen": args.repair_listen, "token_key": key, **given}


def _describe(figures: running.Figures) -> str:
    text = f"sent {running.amount(figures['bytes_out'])} in {figures['seconds']:.1f} s"
    if figures["adapts"]:
        text += f", overhead {figures['overhead']:.0%}"
    if repair := figures["repair"]:
        text += f", {repair['requests']} repair requests, {repair['answers']} symbols doped"
    for name in ("published", "unpublished"):
        if figures[name]:
            text += f", {figures[name]} blocks {name}"
    for name in ("dropped", "unsent"):
        if figures[name]:
            text += f", {figures[name]} {name}"
    return text
