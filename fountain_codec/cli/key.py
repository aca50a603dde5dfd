"""`fcodec key`"""

import hmac
import os
import secrets
from argparse import ArgumentParser, Namespace

from .exits import DONE
from .network_arguments import read_key

_RANDOM_BYTES = 32
_FINGERPRINT_SIZE = 8


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="a new file, which only you can read (default: standard output)",
    )
    add("--show", metavar="FILE", help="print the fingerprint of a key, to compare two ends")


def run(args: Namespace) -> int:
    if args.show is not None:
        print(fingerprint(read_key(args.show, "") or b""))
        return DONE
    key = secrets.token_hex(_RANDOM_BYTES)
    if args.output in (None, "-"):
        print(key)
        return DONE
    # There is no -f: a key that is replaced cannot be made again.
    with open(args.output, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
        file.write(f"{key}\n".encode())
    return DONE


def fingerprint(key: bytes) -> str:
    return hmac.digest(key, b"fountain_codec fingerprint", "sha256")[:_FINGERPRINT_SIZE].hex()
