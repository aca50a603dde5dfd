"""`fcodec channel` with udp:// on both sides. Only `run` imports what a relay needs."""

import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from . import options
from .console import console
from .exits import DONE, UsageError

_FLAGS = (
    "delay",
    "jitter",
    "return_loss",
    "loss_at",
    "rate",
    "queue",
    "repair_path",
    "interface",
    "ttl",
    "duration",
    "stats",
)


def _loss_step(text: str) -> tuple[float, float]:
    moment, equals, share = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not a time and a loss; write one such as 10s=12%")
    return options.duration(moment), options.probability(share)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("only for a relay, with udp:// on both sides").add_argument
    add("--delay", type=options.duration, metavar="TIME", help="delay in each direction")
    add(
        "--jitter",
        type=options.duration,
        metavar="TIME",
        help="vary each packet's delay by up to this much either way, which reorders packets",
    )
    add(
        "--return-loss",
        type=options.probability,
        metavar="SHARE",
        help="lose this share of replies, independently (default: as --loss and --burst)",
    )
    add(
        "--loss-at",
        action="append",
        type=_loss_step,
        metavar="TIME=SHARE",
        help="change the loss this long after the start; may be repeated",
    )
    add("--rate", type=options.rate, metavar="BITS", help="most that each direction carries")
    add(
        "--queue",
        type=options.duration,
        metavar="TIME",
        help="with --rate, drop a packet that would wait longer than this (default: 50ms)",
    )
    add(
        "--repair-path",
        nargs=2,
        metavar=("LISTEN", "SERVICE"),
        help="also relay from LISTEN to a repair service, whose answers share the forward link",
    )
    add("--interface", metavar="NAME", help="network interface for multicast")
    add("--ttl", type=options.integer(1, 255), metavar="N", help="hop limit of what is passed on")
    add("--duration", type=options.duration, metavar="TIME", help="stop after this long")
    add("--stats", metavar="FILE", help="write the counts as JSON at the end; - is standard output")


def flags_given(args: Namespace) -> list[str]:
    """The flags of a relay that were typed."""
    return [f"--{name.replace('_', '-')}" for name in _FLAGS if getattr(args, name) is not None]


def run(args: Namespace) -> int:
    from dataclasses import asdict, replace

    from ..link import DEFAULT_QUEUE, Faults
    from ..net.relay import Relay
    from ..net.udp import address
    from . import running

    if args.queue is not None and args.rate is None:
        raise UsageError("--queue needs --rate")
    forward = back = Faults(
        loss=args.loss,
        burst=args.burst,
        duplicate=args.duplicate,
        reorder=args.reorder,
        corrupt=args.corrupt,
        delay=args.delay or 0.0,
        jitter=args.jitter or 0.0,
        loss_steps=tuple(args.loss_at or ()),
        rate=args.rate,
        queue=DEFAULT_QUEUE if args.queue is None else args.queue,
    )
    if args.return_loss is not None:
        back = replace(forward, loss=args.return_loss, burst=None, loss_steps=())
    try:
        source, target = address.parse(args.input), address.parse_peer(args.output)
        repair = None
        if path := args.repair_path:
            repair = address.parse(path[0]), address.parse_peer(path[1])
        relay = Relay(
            source,
            target,
            forward,
            back,
            repair=repair,
            seed=args.seed,
            interface=args.interface,
            ttl=args.ttl,
        )
    except ValueError as error:
        raise UsageError(str(error)) from None
    started = time.monotonic()

    def figures() -> dict[str, Any]:
        return {
            "seconds": round(time.monotonic() - started, 3),
            "forward": asdict(relay.forward.counts),
            "return": asdict(relay.back.counts),
        }

    with console(args.quiet) as screen, running.stats_file(args.stats) as stats:
        if relay.repair_address:
            screen.say(f"repair path on {relay.repair_address}")
        running.run_job(
            relay.run,
            relay.stop,
            figures,
            _describe,
            greeting=[f"listening on {relay.address}"],
            screen=screen,
            stats=stats,
            duration=args.duration,
        )
    return DONE


def _describe(figures: dict[str, Any]) -> str:
    return "; ".join(
        f"{way}: {figures[way]['packets']} packets, {figures[way]['lost']} lost"
        + (f", {count} overflowed" if (count := figures[way]["overflowed"]) else "")
        for way in ("forward", "return")
    )
