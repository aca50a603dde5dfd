"""What the commands that work on files share."""

import os
import stat
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from ..files.disk.inputs import PathOrFile
from ..files.threads import MAX_THREADS
from ..wire.limits import MAX_STREAM
from . import options, terminal
from .exits import UsageError

SUFFIX = ".fc"


def add_output(parser: ArgumentParser, metavar: str, meaning: str, default: str = "") -> None:
    """With no `default` to describe, the output is required."""
    text = f"{meaning}; - is standard output{f' (default: {default})' if default else ''}"
    parser.add_argument("-o", "--output", required=not default, metavar=metavar, help=text)
    parser.add_argument("-f", "--force", action="store_true", help="overwrite existing files")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress or summary")


def add_threads(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=options.integer(1, MAX_THREADS),
        metavar="N",
        help="threads to use (default: one for each core, up to 4)",
    )


def add_stream(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--stream",
        type=options.integer(0, MAX_STREAM),
        metavar="ID",
        help="the file to take, if the packets of several are mixed",
    )


def source(name: str) -> PathOrFile:
    return sys.stdin.buffer if name == "-" else name


def target(name: str, allow_terminal: bool) -> PathOrFile:
    if not terminal.is_standard_output(name):
        return name
    if name == "-" and sys.stdout.isatty() and not allow_terminal:
        raise UsageError("packets are binary: redirect standard output, or use -f")
    # With a buffer, bytes that a full disk refused would be tried again, noisily, at exit.
    return getattr(sys.stdout.buffer, "raw", sys.stdout.buffer)


def is_same_output(first: str, second: str) -> bool:
    if terminal.is_standard_output(first) or terminal.is_standard_output(second):
        return terminal.is_standard_output(first) and terminal.is_standard_output(second)
    return os.path.normcase(os.path.realpath(first)) == os.path.normcase(os.path.realpath(second))


def total_size(*names: str) -> int | None:
    """The bytes in these inputs, or None if one is a pipe. A bad name is reported on opening."""
    try:
        statuses = [os.stat(sys.stdin.fileno() if name == "-" else name) for name in names]
    except OSError:
        return None
    is_known = all(stat.S_ISREG(status.st_mode) for status in statuses)
    return sum(status.st_size for status in statuses) if is_known else None


@contextmanager
def suggesting_force() -> Iterator[None]:
    try:
        yield
    except FileExistsError as error:
        if error.filename2:  # the work is done, and the message says where the result is
            raise
        raise ValueError(f"{error.filename} already exists; use -f to overwrite it") from None


def summarise(args: Namespace, text: str) -> None:
    if not args.quiet:
        terminal.say(text)
