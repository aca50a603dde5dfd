"""Takes the wanted bytes out of a web server's answer to a range request.

A server may answer several ranges with a multipart body, with one merged range, with the first
only, or with the whole file. So every answer is treated alike, as parts that may cover some of what
is wanted. Checksums, not ETags, tell whether the file has changed: the mirrors behind one URL often
disagree on ETags.
"""

import io
import re
from dataclasses import dataclass, field
from http.client import parse_headers

from urllib3 import BaseHTTPResponse

from ..origins import check_length
from .client import release
from .faults import Setback, WebFault

READ_SIZE = 2**16
_CONTENT_RANGE = re.compile(r"\s*bytes[ =]+(?:(\d{1,20})-(\d{1,20})|\*)/(\d{1,20}|\*)\s*", re.I)


@dataclass(slots=True)
class Piece:
    """A span that is wanted, and as much of its start as has come."""

    start: int
    stop: int
    data: bytearray = field(default_factory=bytearray)

    @property
    def next(self) -> int:
        return self.start + len(self.data)


class Answer:
    """`length` is what the original must have, if that is known.

    `position` is that of the body's next byte in the original.
    """

    def __init__(self, response: BaseHTTPResponse, name: str, length: int | None) -> None:
        response.auto_close = False  # type: ignore[attr-defined]
        self.response, self.body = response, io.BufferedReader(response, READ_SIZE)
        self.position = 0
        self._name, self._length = name, length
        coding = response.headers.get("content-encoding", "").lower()
        self.is_encoded = response.status < 300 and coding not in ("", "identity")

    def close(self) -> None:
        release(self.response)

    def check_length(self, length: int | None) -> None:
        """Ranges count the bytes as they are coded (RFC 9110, 14.1.2). So a stored .gz file that
        is labelled as gzip is of use, and only its length tells it from one coded on the way."""
        if self._length is None:
            return
        if self.is_encoded and length != self._length:
            raise WebFault("the server compresses the file, so its ranges are of no use")
        if length is not None:
            check_length(self._name, length, self._length)

    def start_part(self, content_range: str) -> int:
        """Moves `position` to the start of a part, and returns its stop."""
        if not (match := _CONTENT_RANGE.fullmatch(str(content_range))):
            raise Setback("the server sent a malformed Content-Range")
        self.check_length(None if match[3] == "*" else int(match[3]))
        self.position, stop = (int(match[1]), int(match[2]) + 1) if match[1] else (0, 0)
        return stop

    def take_parts(self, pieces: list[Piece]) -> None:
        if header := self.response.headers.get("content-range"):
            self.take(pieces, self.start_part(header))
        else:
            # Each part states its length, so the boundary between parts need not be searched for.
            for _ in pieces:
                lines = (self.body.readline(1024) for _ in range(16))
                if not next((line for line in lines if line.startswith(b"--")), None):
                    break
                if not (header := parse_headers(self.body).get("content-range")):
                    break
                self.take(pieces, stop := self.start_part(header))
                if self.position < stop:
                    return  # the rest of this part is not wanted, and could be any size
        self.body.read(1024)  # reaching the end frees the connection for the next request

    def take(self, pieces: list[Piece], stop: int | None = None) -> None:
        """Reads on through the body, up to `stop` in the original, and keeps what is wanted."""
        for piece in pieces:
            end = piece.stop if stop is None else min(piece.stop, stop)
            while self.position <= piece.next < end:
                is_wanted = self.position == piece.next
                count = (end if is_wanted else piece.next) - self.position
                if not (data := self.body.read(min(count, READ_SIZE))):
                    raise Setback("the server's answer ended too soon")
                self.position += len(data)
                if is_wanted:
                    piece.data += data
