"""The standard streams, any of which may be closed, or lead to a reader that has gone."""

import errno
import io
import os
import stat
import sys
from typing import TextIO

from ..files.disk.names import IS_WINDOWS, descriptor_named
from ..text import printable


def prepare_streams() -> None:
    # A file would take the place of a closed one, and messages would go to standard output.
    # The first two are opened the wrong way round, so that using them is still an error.
    sys.stdin = sys.stdin or _null_device("r", os.O_WRONLY)
    sys.stdout = sys.stdout or _null_device("w", os.O_RDONLY)
    sys.stderr = sys.stderr or _null_device("w", os.O_WRONLY)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name that its encoding lacks


def write(text: str) -> None:
    """To standard error, as it is. The work goes on if nobody is there to read it."""
    try:
        print(text, end="", file=sys.stderr, flush=True)
    except OSError:
        silence(sys.stderr)


def say(lines: str) -> None:
    write("".join(f"{printable(line)}\n" for line in lines.split("\n")))


def warn(line: str) -> None:
    say(f"fcodec: {printable(line)}")


def silence(stream: TextIO) -> None:
    """Python flushes a stream again at exit, and would report the same error."""
    with open(os.devnull, "wb") as null:
        os.dup2(null.fileno(), stream.fileno())


def is_standard_output(name: str) -> bool:
    return name == "-" or descriptor_named(name) == 1


def has_reader_left(error: OSError) -> bool:
    """Whether this is what `| head` causes."""
    if error.filename not in (None, "standard output") and not is_standard_output(error.filename):
        return False
    if IS_WINDOWS and error.errno == errno.EINVAL:
        return stat.S_ISFIFO(os.fstat(1).st_mode)
    return error.errno == errno.EPIPE


def _null_device(mode: str, access: int) -> TextIO:
    def opener(path: str, flags: int) -> int:
        return os.open(path, flags & ~(os.O_WRONLY | os.O_CREAT | os.O_TRUNC) | access)

    return open(os.devnull, mode, encoding="utf-8", opener=opener)  # type: ignore[return-value]
