"""Pipes and devices."""

import os
import select
import selectors
import stat
import sys
from contextlib import suppress

# A pipe's usual 64 KiB last 2 ms at 250 Mbit/s, so that neither end could wait for a batch.
WIDE = 2**20  # the most that Linux gives to any user


def widen(fd: int) -> bool:
    """Says whether `fd` is now a pipe of at least WIDE bytes."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError):  # not a pipe, or the user has too many wide ones
            if fcntl.fcntl(fd, fcntl.F_GETPIPE_SZ) < WIDE:
                fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, WIDE)
            return True
    return False


def open_to_read(path: str | os.PathLike[str]) -> int:
    """Without waiting for a writer, where a pipe that has never had one does not read as ended."""
    must_wait = sys.platform != "linux" and stat.S_ISFIFO(os.stat(path).st_mode)
    return os.open(path, os.O_RDONLY | os.O_NOCTTY | (0 if must_wait else os.O_NONBLOCK))


def is_watchable(fd: int) -> bool:
    """The event loop refuses to watch what is always ready."""
    if stat.S_ISREG(os.fstat(fd).st_mode):
        return False
    with suppress(OSError), selectors.DefaultSelector() as selector:
        selector.register(fd, selectors.EVENT_READ)
        return True
    return False


def is_readable(fd: int) -> bool:
    files = select.poll()
    files.register(fd, select.POLLIN)
    return bool(files.poll(0))
