"""What `send`, `recv` and `token` share."""

import time
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from ..net.udp.groups import UnknownInterface
from ..net.udp.routes import CHECK_INTERVAL
from ..net.udp.sockets import NetworkDown
from . import options
from .exits import UsageError
from .key import SHARED_KEY_VARIABLE, fingerprint, read_key

Endpoint = TypeVar("Endpoint")


def address(parse: Callable[[str], object]) -> Callable[[str], str]:
    """An argparse `type` that checks an address and keeps its text."""

    def check(text: str) -> str:
        parse(text)
        return text

    return options.checked(check)


def add_shared(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("network").add_argument
    add("--interface", metavar="NAME", help="interface for multicast, by name or IPv4 address")
    add(
        "--ttl",
        type=options.integer(1, 255),
        metavar="N",
        help="hop limit of what is sent (default for multicast: 1)",
    )
    add(
        "--buffer-size",
        type=options.byte_size,
        metavar="BYTES",
        help="socket buffer size (default: 4M, or as much as the system allows)",
    )
    add(
        "--key-file",
        metavar="FILE",
        help="shared key that shuts out forged and replayed packets (default: $FCODEC_KEY)",
    )
    add("--encrypt", action="store_true", help="with the key, hide the data too; both ends need it")
    add(
        "--max-skew",
        type=options.duration,
        default=10.0,
        metavar="TIME",
        help="with a key, how far the two clocks may differ (default: 10s)",
    )
    add = parser.add_argument_group("running").add_argument
    add("--duration", type=options.duration, metavar="TIME", help="stop after this long")
    add("--stats", metavar="FILE", help="write statistics as JSON at the end; - is standard output")
    add(
        "--stats-interval",
        type=options.duration,
        metavar="TIME",
        help="also write them this often, one line each time",
    )
    add("-q", "--quiet", action="store_true", help="show only warnings and errors")


def add_token_key(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--token-key-file",
        metavar="FILE",
        help="secret that signs tokens (default: $FCODEC_TOKEN_KEY)",
    )


def token_key(args: Namespace) -> bytes | None:
    return read_key(args.token_key_file, "FCODEC_TOKEN_KEY")


def shared_options(args: Namespace) -> dict[str, object]:
    """The arguments that Sender and Receiver have in common."""
    if args.stats_interval is not None and (args.stats is None or args.stats_interval < 0.01):
        raise UsageError("--stats-interval needs --stats, and a time of at least 10ms")
    names = "interface", "ttl", "buffer_size", "max_skew", "encrypt", "idle_timeout"
    key = read_key(args.key_file, SHARED_KEY_VARIABLE)
    if args.encrypt and key is None:
        raise UsageError("--encrypt needs --key-file or FCODEC_KEY; `fcodec key` makes a key")
    return {"key": key, **{name: getattr(args, name) for name in names}}


def greeting(first_line: str, settings: dict[str, Any]) -> list[str]:
    """The key comes second, since scripts read the address from the first message."""
    if settings["key"] is None:
        return [first_line]
    form = "encrypted" if settings["encrypt"] else "sealed but not encrypted"
    return [
        first_line,
        f"packets are {form}, and the key's fingerprint is {fingerprint(settings['key'])}",
    ]


def when_network_is_up(
    make: Callable[[], Endpoint], args: Namespace, warn: Callable[[str], None]
) -> Endpoint:
    """Set up a job. The wait ends with --idle-timeout, and counts towards --duration."""
    started, said = time.monotonic(), None
    limit = min((t for t in (args.duration, args.idle_timeout) if t is not None), default=None)
    with as_usage():
        while True:
            waited = time.monotonic() - started
            try:
                job = make()
                break
            except (NetworkDown, UnknownInterface) as error:
                if limit is not None and waited + CHECK_INTERVAL > limit:
                    raise
                cause = (
                    f"{error.filename}: {error.strerror}"
                    if isinstance(error, OSError)
                    else str(error)
                )
            if cause != said:
                warn(f"waiting for the network: {(said := cause)}")
            time.sleep(CHECK_INTERVAL)
    if said:
        warn("the network is up")
        args.duration = args.duration and args.duration - waited
    return job


@contextmanager
def as_usage() -> Iterator[None]:
    """While a job is set up, a refused value came from the command line."""
    try:
        yield
    except ValueError as error:
        raise UsageError(str(error)) from None
