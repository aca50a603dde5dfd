"""`fcodec token`"""

import time
from argparse import ArgumentParser, Namespace

from ..stream import issue_token
from . import network_arguments as shared
from . import options
from .exits import DONE, UsageError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="CLASS", help="the class, such as premium or standard")
    parser.add_argument(
        "--valid-for",
        type=options.duration,
        default=86_400.0,
        metavar="TIME",
        help="how long the token lasts (default: 24h)",
    )
    shared.add_token_key(parser)


def run(args: Namespace) -> int:
    key = shared.token_key(args)
    if key is None:
        raise UsageError("a token key is needed: use --token-key-file or set FCODEC_TOKEN_KEY")
    if args.valid_for < 1:
        raise UsageError("--valid-for must be at least 1s")
    with shared.as_usage():
        print(issue_token(key, args.name.lower(), time.time() + args.valid_for))
    return DONE
