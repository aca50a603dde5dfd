"""`fcodec plan`."""

import json
import math
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from ..analysis import planner
from ..analysis.forecast import PACING, Forecast, Link
from ..net.sending.sender import MIN_RATE
from ..net.udp.pacing import CEILING
from ..wire.framing import MAX_DATAGRAM
from ..wire.limits import check_choice
from . import options
from .exits import DONE, UsageError

_ROUND_TRIP = 0.04
_LEAST_RESIDUAL = 1e-8  # below this the codes may part from the model
_OLD_RECEIVERS = "those from before rapid use one parity packet a block: see --code systematic"
_STEADY = "add --steady to recv for a constant delay, as a hardware decoder needs"
_REPAIR_WINDOW = 5  # seconds that `send` keeps blocks for, unless told


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--loss", required=True, type=options.probability, help="broadcast loss, such as 5%%")
    add(
        "--burst",
        type=options.real,
        metavar="N",
        help="mean packets in a burst (default: independent)",
    )
    add("--bitrate", required=True, type=options.rate, help="of the source, such as 8M")
    add(
        "--latency",
        type=options.duration,
        default=0.5,
        help="the longest that sender and receiver together may hold data (default: 500ms)",
    )
    add(
        "--receivers",
        type=options.integer(1, 10**7),
        default=1,
        metavar="N",
        help="size of the audience (default: 1)",
    )
    add(
        "--repair",
        action=BooleanOptionalAction,
        default=True,
        help="whether receivers can reach the sender for repair; they can, unless you say not",
    )
    add("--round-trip", type=options.duration, help="of the repair path (default: 40ms)")
    add(
        "--repair-loss",
        type=options.probability,
        help="independent loss each way on the repair path (default: as --loss)",
    )
    add(
        "--residual",
        type=options.probability,
        default=1e-4,
        help="the share of datagrams that may stay lost (default: 0.01%%)",
    )
    add(
        "--max-overhead",
        type=options.fraction,
        default=planner.MAX_OVERHEAD,
        help="the most parity that the broadcast has room for (default: 500%%)",
    )
    add(
        "--code",
        type=options.checked(lambda name: check_choice("code", name, planner.SIZES)),
        help=f"consider only one of {', '.join(planner.SIZES)}",
    )
    add(
        "--datagram-size",
        type=options.byte_size,
        default=1316,
        metavar="BYTES",
        help="of the source's datagrams (default: 1316)",
    )
    add("--json", action="store_true", help="print the plan as JSON")


def run(args: Namespace) -> int:
    link = _link(args)
    result = _describe(planner.plan(link, args.residual, args.max_overhead, args.code))
    print(json.dumps(result, indent=2) if args.json else _text(link, result))
    return DONE


def _link(args: Namespace) -> Link:
    if not args.repair and (args.round_trip is not None or args.repair_loss is not None):
        raise UsageError("--round-trip and --repair-loss have no meaning with --no-repair")
    round_trip = _ROUND_TRIP if args.round_trip is None else args.round_trip
    for flag, value, low, high, allowed in (
        ("--residual", args.residual, 1e-7, 1, "0.00001% to 100%: no link can promise zero"),
        ("--bitrate", args.bitrate, 1e3, 1e11, "1k to 100G"),
        ("--latency", args.latency, 0.001, 60, "1ms to 60s"),
        ("--round-trip", round_trip, 0, 10, "0 to 10s"),
        ("--datagram-size", args.datagram_size, 8, MAX_DATAGRAM, f"8 to {MAX_DATAGRAM} bytes"),
        ("--burst", 1 if args.burst is None else args.burst, 1, 1e6, "1 to 1000000 packets"),
    ):
        if not low <= value * (1 + 1e-12) or value > high:
            raise UsageError(f"{flag} must be from {allowed}")
    if args.repair_loss == 1:
        raise UsageError("--repair-loss must be below 100%: with no repair path, use --no-repair")
    return Link(
        loss=args.loss,
        burst=args.burst,
        bitrate=args.bitrate,
        datagram_size=args.datagram_size,
        latency=args.latency,
        receivers=args.receivers,
        round_trip=round_trip if args.repair else None,
        repair_loss=args.loss if args.repair_loss is None else args.repair_loss,
    )


def _describe(plan: Forecast) -> dict[str, Any]:
    shape, link = plan.shape, plan.shape.link
    repair = shape.attempts > 0
    policy = "minimal" if repair else "none"
    overhead, peak = f"{100 * plan.overhead:g}%", plan.broadcast_bitrate
    if plan.max_overhead is not None:
        overhead = f"auto --max-overhead {100 * plan.max_overhead:g}%"
        peak += shape.packet_bitrate * (plan.max_overhead - plan.overhead)
    pace = 1000 * math.ceil(max(PACING * peak, MIN_RATE) / 1000)
    # Unless paced, packed codes send each block at once, and a pipe is read no faster than CEILING.
    rate = None if shape.systematic and pace <= CEILING else pace
    address = "udp://239.1.1.1:5000" if link.receivers > 1 else "udp://RECEIVER:5000"
    send = (
        f"fcodec send - {address} --code {shape.code} -k {shape.k} "
        f"--block-time {_time(shape.block_time)} --overhead {overhead}"
    )
    recv = f"fcodec recv {address} -o - --latency {_time(shape.receiver_latency)}"
    if rate is not None:
        send += f" --rate {rate // 1000}k"
    if repair:
        send += " --repair-listen 0.0.0.0:5001"
        recv += f" --repair SENDER:5001 --policy {policy}"
        if link.latency + 1 > _REPAIR_WINDOW:
            send += f" --repair-window {math.ceil(link.latency + 1)}s"
    return {
        "code": shape.code,
        "k": shape.k,
        "block_time": shape.block_time,
        "overhead": plan.overhead,
        "auto": plan.max_overhead is not None,
        "max_overhead": plan.max_overhead,
        "rate": rate,
        "policy": policy,
        "latency": shape.receiver_latency,
        "repair_attempts": shape.attempts,
        "residual_loss": max(plan.residual, _LEAST_RESIDUAL),
        "need": plan.need,
        "repair_load": plan.repair_load,
        "requests_per_second": repair * plan.need * link.receivers * shape.symbol_rate / shape.k,
        "broadcast_bitrate": plan.broadcast_bitrate,
        "repair_bitrate": plan.repair_bitrate,
        "send": send,
        "recv": recv,
    }


def _text(link: Link, plan: dict[str, Any]) -> str:
    if plan["repair_attempts"]:
        repair = (
            f"{_percent(plan['repair_load'])} of the stream for each receiver; in all "
            f"{_rate(plan['repair_bitrate'])} and {_rounded(plan['requests_per_second'])} "
            "requests a second"
        )
    elif link.round_trip is None:
        repair = "none"
    else:
        repair = f"none: it does not pay, with a round trip of {_time(link.round_trip)}"
    overhead = f"{100 * plan['overhead']:g}%"
    if plan["auto"]:
        overhead = f"auto: it will rest near {plan['overhead']:.1%}"
    elif plan["repair_attempts"] and plan["code"] == "rapid":
        overhead += ", fixed: auto would lose or send more"
    lines = {
        "code": plan["code"],
        "k": f"{plan['k']} symbols, or {_time(plan['block_time'])}",
        "overhead": overhead,
        "policy": plan["policy"],
        "broadcast": f"{_rate(plan['broadcast_bitrate'])} with all headers",
        "repair": repair,
        "residual loss": f"at most {_percent(plan['residual_loss'])} of the datagrams",
    }
    if plan["code"] == "rapid":
        lines["receivers"] = _OLD_RECEIVERS
        lines["timing"] = _STEADY
    table = "\n".join(f"{name:14} {value}" for name, value in lines.items())
    return f"{table}\n\n{plan['send']}\n{plan['recv']}"


def _rounded(value: float) -> str:
    """Three figures, with no exponent."""
    if value < 1e-9:
        return "0"
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}"


def _percent(share: float) -> str:
    return f"{_rounded(100 * share)}%"


def _rate(bits: float) -> str:
    return f"{_rounded(bits / 1e6)} Mbit/s" if bits >= 1e6 else f"{_rounded(bits / 1e3)} kbit/s"


def _time(seconds: float) -> str:
    return f"{1000 * seconds:g}ms"
