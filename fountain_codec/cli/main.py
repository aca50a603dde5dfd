"""Entry point: picks the command, and turns exceptions into messages and exit codes."""

import argparse
import errno
import os
import re
import signal
import sys
from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import NoReturn

from .. import __version__
from ..text import printable
from . import terminal
from .exits import ERROR, USAGE, UsageError

# Each command is a module here with `add_arguments(parser)` and `run(args) -> exit code`. Only the
# chosen one is imported, which keeps the start quick.
COMMANDS = {
    "encode": "protect a file: turn it into packets",
    "decode": "rebuild a file from its packets",
    "verify": "check a packet file, and show how much more damage it can take",
    "answer": "make the patch that a repair request asks for",
    "info": "describe a packet file",
    "channel": "damage packets on purpose, in a file or as a UDP relay",
    "send": "send a live stream or a file over UDP",
    "recv": "receive a live stream or a file over UDP",
    "key": "make a key, or show the fingerprint of one",
    "token": "issue a token for a priority class of the repair service",
    "simulate": "measure codes and policies, or redraw the paper's figures",
    "plan": "recommend settings for a link and an audience",
    "conformance": "check this codec, or another, against the spec vectors",
    "completion": "print the script with which a shell completes these commands",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def build_parser() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The program's parser and those of its commands, which have no arguments yet."""
    parser = _Parser(
        prog="fcodec",
        description="Fountain erasure coding for files and live streams, with repair by doping.",
        epilog="`fcodec COMMAND --help` describes a command. "
        "Exit codes: 0 done, 1 error, 2 usage, 3 data is missing.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fcodec {__version__}")
    add = parser.add_subparsers(dest="command", required=True, metavar="COMMAND").add_parser
    # An abbreviated flag would stop working when a later release adds a similar one.
    return parser, {
        name: add(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in COMMANDS.items()
    }


def load_command(name: str, parser: argparse.ArgumentParser) -> None:
    module = import_module(f".{name}", __package__)
    module.add_arguments(parser)
    parser.set_defaults(run=module.run)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # No command multiplies large matrices, and numpy's pool of threads takes long to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    terminal.prepare_streams()
    try:
        try:
            args = _parse(words)
            code: int = args.run(args)
            return code
        finally:
            _flush_output()
    except KeyboardInterrupt:
        return _fail("interrupted", 128 + signal.SIGINT)
    except UsageError as error:
        return _fail(str(error), USAGE)
    except OSError as error:
        if terminal.has_reader_left(error):
            return ERROR
        cause = error.strerror or str(error)
        cause = "the reader closed the pipe" if isinstance(error, BrokenPipeError) else cause
        return _fail(f"{error.filename}: {cause}" if error.filename else cause, ERROR)
    except ValueError as error:
        return _fail(str(error), ERROR)
    except MemoryError:
        return _fail("out of memory", ERROR)


def _parse(words: list[str]) -> argparse.Namespace:
    parser, commands = build_parser()
    if not words:
        parser.exit(USAGE, parser.format_help())
    if words[0] == "help":
        words = [*words[1:2], "--help"]
    if (first := words[0]) in commands:
        load_command(first, commands[first])
    elif not first.startswith("-"):
        hint = _suggestion(first, COMMANDS) or f" (choose from {', '.join(COMMANDS)})"
        parser.error(f"argument COMMAND: invalid choice: {first!r}{hint}")
    args, unknown = parser.parse_known_args(words)
    if unknown:
        command = commands.get(first, parser)
        flags = re.findall(r"^  (?:-\w.*?, )?(--[\w-]+)", command.format_help(), re.MULTILINE)
        hint = _suggestion(unknown[0].partition("=")[0], flags) * unknown[0].startswith("-")
        command.error(f"unrecognized arguments: {' '.join(unknown)}{hint}")
    return args


def _suggestion(word: str, choices: Iterable[str]) -> str:
    from difflib import get_close_matches

    by_letters = {choice.lstrip("-"): choice for choice in choices}
    closest = get_close_matches(word.lower().lstrip("-"), by_letters, n=1)
    return f"; did you mean {by_letters[closest[0]]}?" if closest else ""


def _flush_output() -> None:
    try:
        sys.stdout.flush()
    except OSError as error:
        if terminal.has_reader_left(error):  # on Windows, that shows only while it is a pipe
            error.errno = errno.EPIPE
        terminal.silence(sys.stdout)
        raise


def _fail(message: str, code: int) -> int:
    terminal.warn(message)
    return code
