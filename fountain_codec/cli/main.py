"""Entry point: picks the command, and turns exceptions into messages and exit codes."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from .exits import ERROR, USAGE, UsageError

# Each command is a module here with `add_arguments(parser)` and `run(args) -> exit code`. Only the
# chosen one is imported, which keeps the start quick.
COMMANDS = {
    "encode": "protect a file: turn it into packets",
    "decode": "rebuild a file from its packets",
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
}


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="fcodec",
        description="Fountain erasure coding for files and live streams, with repair by doping.",
        epilog="Exit codes: 0 done, 1 error, 2 usage, 3 data is missing.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fcodec {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        # An abbreviated flag would stop working when a later release adds a similar one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f".{name}", __package__)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # No command multiplies large matrices, and numpy's pool of threads takes long to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        code: int = args.run(args)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        return _fail("interrupted", 128 + signal.SIGINT)
    except BrokenPipeError:
        # Python flushes standard output again at exit, and would report the same error.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _fail("the reader closed the pipe", ERROR)
    except UsageError as error:
        return _fail(str(error), USAGE)
    except OSError as error:
        cause = error.strerror or str(error)
        return _fail(f"{error.filename}: {cause}" if error.filename else cause, ERROR)
    except ValueError as error:
        return _fail(str(error), ERROR)
    except MemoryError:
        return _fail("out of memory", ERROR)


def _fail(message: str, code: int) -> int:
    print(f"fcodec: {message}", file=sys.stderr)
    return code
