"""Where repairs come from: the original file, read by ranges."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from typing import IO, Protocol

from ...block.memory import blank
from ..disk.inputs import fill, name_of
from ..packets.joining import CHUNK_SIZE

Span = tuple[int, int]  # start and stop, in bytes


class Origin(Protocol):
    name: str

    def read(self, spans: Iterable[Span]) -> Iterator[bytes | memoryview]:
        """The bytes of each span. Spans ascend and are not empty."""


def not_the_original(name: str, evidence: str) -> ValueError:
    return ValueError(f"{name} has changed, or is not the original of this file: {evidence}")


def check_length(name: str, length: int, expected: int) -> None:
    if length != expected:
        raise not_the_original(name, f"it has {length} bytes, not {expected}")


class FileOrigin:
    def __init__(self, file: IO[bytes], name: str | None = None) -> None:
        self._file, self.name = file, name or name_of(file)
        if not (hasattr(file, "seekable") and file.seekable()):
            raise ValueError("the original must be a file that allows seeking, not a pipe")
        self.length = file.seek(0, os.SEEK_END)

    def read(self, spans: Iterable[Span]) -> Iterator[memoryview]:
        for start, stop in spans:
            data = blank(stop - start)
            self._file.seek(start)
            if fill(self._file, data) < len(data):
                raise not_the_original(self.name, "it ends too soon")
            yield data

    def digest(self) -> bytes:
        digest, buffer = hashlib.sha256(), blank(CHUNK_SIZE)
        self._file.seek(0)
        while count := fill(self._file, buffer):
            digest.update(buffer[:count])
        return digest.digest()
