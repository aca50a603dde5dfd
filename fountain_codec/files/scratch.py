"""Random access to a file of our own."""

import errno
import os
import tempfile
import threading
from typing import IO

from .outputs import Output, naming


class Scratch:
    """A nameless temporary file in `folder`, made on first use. Threads may share it."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = self._name = folder
        self._file: IO[bytes] | None = None
        self._borrowed = False
        self._lock = threading.Lock()

    @classmethod
    def over(cls, output: Output) -> "Scratch":
        """The output's own file, in place of a temporary one."""
        scratch = cls()
        scratch._file, scratch._name, scratch._borrowed = output.file, output.name, True
        return scratch

    def write_at(self, data: memoryview, offset: int) -> None:
        descriptor = self._descriptor()
        with naming(self._name):
            while data:
                count = os.pwrite(descriptor, data, offset)
                data, offset = data[count:], offset + count

    def read_at(self, buffer: memoryview, offset: int) -> None:
        while buffer:
            count = os.preadv(self._descriptor(), [buffer], offset)
            if not count:
                raise OSError(errno.EIO, "a temporary file was cut short", self._name)
            buffer, offset = buffer[count:], offset + count

    def close(self) -> None:
        if self._file and not self._borrowed:
            self._file.close()

    def _descriptor(self) -> int:
        with self._lock:
            if self._file is None:
                self._name = self._folder or tempfile.gettempdir()
                self._file = tempfile.TemporaryFile(buffering=0, dir=self._name)  # noqa: SIM115
            return self._file.fileno()
