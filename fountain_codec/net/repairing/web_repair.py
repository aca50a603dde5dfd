"""Fetches the symbols of a doping request from published blocks, by HTTP range requests."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from http.client import HTTPException

import urllib3

from ...files import web
from ...wire import published
from ...wire.envelope import describe_mismatch
from ...wire.packet import Packet
from ..udp.sealing import KeySettings

CONNECTIONS = 4
_MOST_RANGES = 100
_LARGEST_BLOCK = 2**27 + 2**20  # 8192 symbols of the largest size
_MARKER_TIMEOUT = 3.0
_REDIRECTS = 3
_MOST_RETRY = 9


@dataclass(frozen=True, slots=True)
class Fetched:
    """The doped packets that came, or else the `fault`. A block that is absent is no fault."""

    packets: tuple[bytes, ...] = ()
    is_absent: bool = False
    fault: str | None = None


class _Fault(Exception):
    pass


def is_folder_url(place: object) -> bool:
    """Whether `repair_from` can name published blocks."""
    is_web = isinstance(place, str) and place.lower().startswith(("http://", "https://"))
    return is_web and (web.check_url(str(place)).path or "/").endswith("/")


class WebBlocks:
    """The work is done on a few threads, and each `done` is called on one of them."""

    def __init__(self, url: str, keys: KeySettings) -> None:
        parsed = web.check_url(url)
        self._url = parsed._replace(auth=None, path=parsed.path or "/")
        # A published symbol is fetched late, and perhaps twice, so only its tag is checked.
        self._keys = replace(keys, max_skew=math.inf)
        self.name = self._url._replace(query=None).url  # a query may hold a secret
        self._headers = web.request_headers(parsed)
        self._pool = web.connect(parsed, maxsize=CONNECTIONS)
        self._threads = ThreadPoolExecutor(CONNECTIONS, "fcodec repair")
        self._is_closed = threading.Event()
        self._usual_size = 0  # of symbols, lately
        self._takes_many_ranges = True

    def probe(self, done: Callable[[Fetched], None]) -> None:
        """Reads the marker. That opens a connection ahead of need, and keeps it open."""
        self._submit(self._read_marker, done)

    def fetch(
        self, request: Packet, retry: int, until: float, done: Callable[[Fetched], None]
    ) -> None:
        """`retry` counts the times that the block was absent. `until` is on the monotonic clock."""
        self._submit(partial(self._read_symbols, request, min(retry, _MOST_RETRY), until), done)

    def close(self) -> None:
        self._is_closed.set()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._pool.clear()

    def _submit(self, read: Callable[[], Fetched], done: Callable[[Fetched], None]) -> None:
        def work() -> None:
            try:
                result = read()
            except _Fault as fault:
                result = Fetched(fault=str(fault))
            if not self._is_closed.is_set():
                done(result)

        self._threads.submit(work)

    def _read_marker(self) -> Fetched:
        until = time.monotonic() + _MARKER_TIMEOUT
        status, _, body = self._get(published.MARKER_NAME, 0, None, until, len(published.MARKER))
        if status != 200:
            raise _Fault(f"the server answered {status} for {published.MARKER_NAME}")
        if body != published.MARKER:
            raise _Fault(f"{published.MARKER_NAME} is not what a sender publishes")
        return Fetched()

    def _read_symbols(self, request: Packet, retry: int, until: float) -> Fetched:
        if time.monotonic() >= until:
            return Fetched()
        path, named = published.path_of(request.stream, request.block), set(request.requested())
        all_from = math.inf if request.symbol_size else request.index
        size = request.symbol_size or self._usual_size
        # If the size was a wrong guess, or not all ranges came, the whole file will do.
        for ranges in dict.fromkeys([self._ranges(named, all_from, size), None]):
            status, is_multipart, body = self._get(path, retry, ranges, until, _LARGEST_BLOCK)
            if status in (403, 404, 410):  # an object store says 403 of a file that it lacks
                return Fetched(is_absent=True)
            if ranges and "," in ranges and status != 200 and not is_multipart and status != 416:
                self._takes_many_ranges = self._covers(body, request, named)
            found = self._symbols(body, request) if status in (200, 206) else {}
            if found:
                block = next(iter(found.values()))[0].block_info()
                self._usual_size = block.symbol_size
                wanted = [n for n in range(block.k) if n in named or n >= all_from]
                if all(n in found for n in wanted):
                    return Fetched(tuple(found[n][1] for n in wanted))
            if status == 200:
                break
        if status != 200:
            raise _Fault(f"the server answered {status}")
        if mismatch := describe_mismatch(body, self._keys.envelope):
            raise _Fault(f"the blocks arrive {mismatch}")
        raise _Fault("the blocks are damaged or forged, or the keys differ")

    def _covers(self, body: bytes, request: Packet, named: set[int]) -> bool:
        """One part may hold all ranges, if they were merged or only one lay within the file."""
        return not request.symbol_size or named <= self._symbols(body, request).keys()

    def _symbols(self, body: bytes, request: Packet) -> dict[int, tuple[Packet, bytes]]:
        opener = self._keys.opener("answer")
        symbols = published.symbols_in(
            body,
            request.stream,
            request.block,
            self._keys.envelope,
            partial(opener.open, unix_time=0) if opener else bytes,
            request.symbol_size or self._usual_size,
        )
        return {packet.index: (packet, data) for packet, data in symbols}

    def _ranges(self, named: set[int], all_from: float, symbol_size: int) -> str | None:
        """None for the whole file."""
        if not symbol_size or not all_from:
            return None
        runs: list[list[float]] = []
        tail = [(all_from, math.inf)] if all_from < math.inf else []
        for first, end in [(n, n + 1) for n in sorted(named) if n < all_from] + tail:
            is_full = len(runs) >= (_MOST_RANGES if self._takes_many_ranges else 1)
            if runs and (is_full or runs[-1][1] == first):
                runs[-1][1] = end
            else:
                runs.append([first, end])
        slot = published.slot_size(symbol_size, self._keys.envelope)
        return "bytes=" + ",".join(
            f"{a * slot}-{b * slot - 1 if b < math.inf else ''}" for a, b in runs
        )

    def _get(
        self, path: str, retry: int, ranges: str | None, until: float, most: int
    ) -> tuple[int, bool, bytes]:
        """The status, whether the body is multipart, and at most `most` + 1 bytes of it."""
        # A cache that keeps a 404 against the rules has not kept it under this name.
        query = "&".join(filter(None, [self._url.query, f"retry={retry}" if retry else None]))
        url = self._url._replace(path=f"{self._url.path}{path}", query=query or None).url
        try:
            response = self._pool.request(
                "GET",
                url,
                headers=self._headers | ({"range": ranges} if ranges else {}),
                timeout=urllib3.Timeout(total=max(0.001, until - time.monotonic())),
                retries=urllib3.Retry(
                    None, 0, 1, _REDIRECTS, other=0, respect_retry_after_header=False
                ),
                preload_content=False,
                decode_content=False,
            )
            body = bytearray()
            try:
                while len(body) <= most and (piece := response.read1(2**16)):
                    body += piece
                    if response.length_remaining != 0 and time.monotonic() > until:
                        raise urllib3.exceptions.TimeoutError
            finally:
                response.close()  # one that was read to its end is back in the pool already
                response.release_conn()
        except (urllib3.exceptions.HTTPError, HTTPException) as error:
            raise _Fault(web.explain(error)) from None
        return response.status, "multipart" in response.headers.get("content-type", ""), bytes(body)
