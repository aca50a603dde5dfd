"""Reading from a path or from a file object."""

import io
import os
import select
import stat
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any, Protocol, cast


class Reader(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


class Writer(Protocol):
    def write(self, data: bytes, /) -> int | None: ...


PathOrFile = str | os.PathLike[str] | IO[bytes] | Reader | Writer
Progress = Callable[[int], object]


def check_file_object(name: str, file: object, method: str) -> None:
    inner: Any = getattr(file, "file", file) if type(file).__module__ == "tempfile" else file
    if isinstance(inner, io.TextIOBase) or not hasattr(file, method):
        raise ValueError(f"{name} must be a path or a binary file, not {type(inner).__name__}")
    is_file = isinstance(inner, io.FileIO | io.BufferedReader | io.BufferedWriter)
    if is_file and not (inner.readable() if method == "read" else inner.writable()):
        raise io.UnsupportedOperation(f"{name} must be open to {method}")


def name_of(place: PathOrFile) -> str:
    name = place if isinstance(place, str | os.PathLike) else getattr(place, "name", None)
    return os.fspath(name) if isinstance(name, str | os.PathLike) else "the input"


@contextmanager
def open_input(source: PathOrFile, name: str = "source") -> Iterator[IO[bytes]]:
    """A file object is used from where it stands, and left open."""
    if isinstance(source, str | os.PathLike):
        with open(source, "rb", buffering=0) as file:
            yield file
    else:
        check_file_object(name, source, "read")
        yield cast("IO[bytes]", source)


def fill(file: Any, buffer: memoryview) -> int:
    """Read until `buffer` is full or the file ends. Returns the number of bytes read."""
    filled = 0
    while filled < len(buffer):
        if hasattr(file, "readinto"):
            count = file.readinto(buffer[filled:])
        else:
            data = file.read(len(buffer) - filled)
            count = len(data)
            buffer[filled : filled + count] = data
        if count is None:
            wait_for_pipe([file], [])
        elif count:
            filled += count
        else:
            break
    return filled


def wait_for_pipe(readers: list[Any], writers: list[Any]) -> None:
    """For a pipe that another process has made non-blocking."""
    try:
        select.select(readers, writers, [])
    except (OSError, ValueError):  # Windows can wait only for sockets
        time.sleep(0.001)


def bytes_left(file: IO[bytes]) -> int | None:
    """None unless seeking is cheap. A compressed file or a tape also claims to be seekable."""
    raw: object = getattr(file, "raw", file)
    if isinstance(raw, io.FileIO):
        mode = os.fstat(raw.fileno()).st_mode
        if not (stat.S_ISREG(mode) or stat.S_ISBLK(mode)):
            return None
    elif not isinstance(raw, io.BytesIO):
        return None
    try:
        start = file.tell()
        end = file.seek(0, os.SEEK_END)
    except OSError:
        return None
    file.seek(start)
    return max(0, end - start)


def listed(sources: PathOrFile | Iterable[PathOrFile]) -> list[PathOrFile]:
    if isinstance(sources, str | bytes | os.PathLike) or hasattr(sources, "read"):
        return [sources]  # type: ignore[list-item]
    places = list(sources) if isinstance(sources, Iterable) else []
    if not places:
        raise ValueError("sources must be a path or a binary file, or a list of one or more")
    return places
