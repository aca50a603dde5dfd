"""Shows what the library logs, and a status line, on standard error."""

import logging
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from . import terminal


class Console(logging.Handler):
    """Standard error, with a line at the bottom that is redrawn if it is a terminal."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self.interactive = not quiet and sys.stderr.isatty()
        self._quiet = quiet

    def status(self, text: str) -> None:
        if self.interactive:
            terminal.write(f"\r\x1b[K{text[: shutil.get_terminal_size().columns - 1]}")

    def say(self, text: str) -> None:
        if not self._quiet:
            self.warn(text)

    def warn(self, text: str) -> None:
        self.status("")
        terminal.warn(text)

    def emit(self, record: logging.LogRecord) -> None:
        (self.warn if record.levelno >= logging.WARNING else self.say)(record.getMessage())


@contextmanager
def console(quiet: bool) -> Iterator[Console]:
    """A console that also shows what the library logs."""
    handler, logger = Console(quiet), logging.getLogger("fountain_codec")
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield handler
    finally:
        handler.status("")
        logger.removeHandler(handler)
