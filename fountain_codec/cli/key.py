"""`fcodec key`, and how every command reads a key."""

import codecs
import hmac
import os
import secrets
from argparse import ArgumentParser, Namespace

from ..files.disk.outputs import Output, create_file
from ..stream.checks import MIN_KEY_SIZE
from ..text import as_typed
from . import terminal
from .exits import DONE, UsageError

SHARED_KEY_VARIABLE = "FCODEC_KEY"

_LARGEST_KEY = 4096
_RANDOM_BYTES = 32
_FINGERPRINT_SIZE = 8
_ENCODINGS = "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"
_UTF16_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="a new file, which only you can read (default: standard output)",
    )
    add(
        "--show",
        nargs="?",
        default=False,
        metavar="FILE",
        help="print the fingerprint of a key, to compare two ends (default: of $FCODEC_KEY)",
    )


def run(args: Namespace) -> int:
    if args.show is not False:
        if (key := read_key(args.show, SHARED_KEY_VARIABLE)) is None:
            raise UsageError(f"--show needs a file, or a key in {SHARED_KEY_VARIABLE}")
        print(fingerprint(key))
        return DONE
    line = f"{secrets.token_hex(_RANDOM_BYTES)}\n"
    if args.output is None or terminal.is_standard_output(args.output):
        print(line, end="")
        return DONE
    # There is no -f: a key that is replaced cannot be made again.
    with create_file(args.output, 0o600) as file:
        Output(file, args.output).write(line.encode())
    return DONE


def fingerprint(key: bytes) -> str:
    return hmac.digest(key, b"fountain_codec fingerprint", "sha256")[:_FINGERPRINT_SIZE].hex()


def read_key(path: str | None, variable: str) -> bytes | None:
    """A key is never an argument, which other users of the machine could read."""
    if path is not None:
        with open(path, "rb") as file:
            key = file.read(_LARGEST_KEY + 3)
    elif variable in os.environ:
        key = os.fsencode(os.environ[variable])
    else:
        return None
    key = key.removesuffix(b"\n").removesuffix(b"\r")
    if not MIN_KEY_SIZE <= len(key) <= _LARGEST_KEY:
        raise UsageError(
            f"the key in {path or variable} must have {MIN_KEY_SIZE} to {_LARGEST_KEY} bytes; "
            "`fcodec key` makes a good one"
        )
    # Mending it would part this end from every released one that has the same file.
    if additions := _additions(key):
        terminal.warn(
            f"the key in {path or variable} has {' and '.join(additions)}. That counts as part of "
            "the key, so every end needs the very same bytes; `fcodec key --show` compares them"
        )
    return key


def _additions(key: bytes) -> list[str]:
    """What an editor or a shell seems to have added to a key that is text."""
    for encoding in _ENCODINGS:
        try:
            # The line feed that was taken off may have been half of a wide character.
            text = codecs.getincrementaldecoder(encoding)().decode(key)
        except UnicodeDecodeError:
            continue
        typed = as_typed(text)
        # Most random bytes are valid UTF-16 too, but not for ASCII.
        if typed.isprintable() and (typed.isascii() or encoding == "utf-8"):
            break
    else:
        return ["a UTF-16 byte order mark"] * (key[:2] in _UTF16_MARKS and key[2:].isascii())
    inner = text.removeprefix("\ufeff")
    found = {
        f"the encoding {encoding[:6].upper()}": encoding != "utf-8",
        "a byte order mark": inner != text,
        "blanks or line ends at its start": inner[:1].isspace(),
        "blanks or line ends at its end": encoding == "utf-8" and inner[-1:].isspace(),
        "invisible characters": not "".join(inner.split()).isprintable(),
        "more than one line": len(inner.strip().splitlines()) > 1,
        "quotation marks around it": typed.startswith(("'", '"')) and typed[0] == typed[-1],
    }
    return [addition for addition, is_found in found.items() if is_found]
