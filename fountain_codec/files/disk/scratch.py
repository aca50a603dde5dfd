"""Reading and writing at an offset, in any file or in a temporary one."""

import errno
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from .outputs import Output, naming


class RandomAccess:
    """An unbuffered, seekable file that threads may share. Its position is left as it was."""

    def __init__(self, file: IO[bytes], name: str | None = None) -> None:
        self.file, self.name = file, name
        self._lock = threading.Lock()

    def write_at(self, data: memoryview, offset: int) -> None:
        with naming(self.name):
            while data:
                if hasattr(os, "pwrite"):
                    count = os.pwrite(self.file.fileno(), data, offset)
                else:
                    with self._moved_to(offset):
                        count = self.file.write(data)
                data, offset = data[count:], offset + count

    def read_at(self, buffer: memoryview, offset: int) -> int:
        """Returns the number of bytes read, which falls short only at the end of the file."""
        done = 0
        with naming(self.name):
            while done < len(buffer):
                if hasattr(os, "preadv"):
                    count = os.preadv(self.file.fileno(), [buffer[done:]], offset + done)
                else:
                    with self._moved_to(offset + done):
                        count = self.file.readinto(buffer[done:])  # type: ignore[attr-defined]
                if not count:
                    break
                done += count
        return done

    @contextmanager
    def _moved_to(self, offset: int) -> Iterator[None]:
        """For Windows and old macOS, where threads must take turns with the one position."""
        with self._lock:
            position = self.file.tell()
            self.file.seek(offset)
            try:
                yield
            finally:
                self.file.seek(position)


class Scratch:
    """A nameless temporary file in `folder`, made on first use. Threads may share it."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self._access: RandomAccess | None = None
        self._borrowed = False
        self._lock = threading.Lock()

    @classmethod
    def over(cls, output: Output) -> "Scratch":
        """The output's own file, in place of a temporary one."""
        scratch = cls()
        scratch._access, scratch._borrowed = RandomAccess(output.file, output.name), True
        return scratch

    def write_at(self, data: memoryview, offset: int) -> None:
        self._opened().write_at(data, offset)

    def read_at(self, buffer: memoryview, offset: int) -> None:
        access = self._opened()
        if access.read_at(buffer, offset) < len(buffer):
            raise OSError(errno.EIO, "a temporary file was cut short", access.name)

    def close(self) -> None:
        if self._access and not self._borrowed:
            self._access.file.close()

    def _opened(self) -> RandomAccess:
        with self._lock:
            if self._access is None:
                folder = self._folder or tempfile.gettempdir()
                with naming(folder):
                    file = tempfile.TemporaryFile(buffering=0, dir=folder)  # noqa: SIM115
                self._access = RandomAccess(file, folder)
            return self._access
