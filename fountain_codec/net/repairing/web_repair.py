"""Fetches the symbols of a doping request from published blocks, by HTTP range requests."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

from ...files.repair.web.client import (
    CONNECTIONS,
    MOST_RANGES,
    WebClient,
    backoff,
    check_url,
    release,
)
from ...files.repair.web.faults import Busy, Setback, WebFault, as_web_faults
from ...wire import published
from ...wire.envelope import describe_mismatch
from ...wire.packet import Packet
from ..udp.sealing import KeySettings

_LARGEST_BLOCK = 2**27 + 2**20  # 8192 symbols of the largest size
_MARKER_TIMEOUT = 3.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 2.0  # for a busy server. Blocks do not wait long.
_LONGEST_WAIT = 60.0  # that a server may ask for
_WHOLE_ANSWERS = 3  # in a row, to many ranges. A cache gives one for a block that it lacked.
_MOST_RETRY = 9


@dataclass(frozen=True, slots=True)
class Fetched:
    """The doped packets that came, or else the `fault`. A block that is absent is no fault."""

    packets: tuple[bytes, ...] = ()
    is_absent: bool = False
    fault: str | None = None


def is_folder_url(url: str) -> bool:
    """Whether `repair_from` can name published blocks."""
    return (check_url(url).path or "/").endswith("/")


class WebBlocks:
    """The work is done on a few threads, and each `done` is called on one of them."""

    def __init__(self, url: str, keys: KeySettings) -> None:
        self._client = WebClient(check_url(url))
        self.name = self._client.name
        # A published symbol is fetched late, and perhaps twice, so only its tag is checked.
        self._keys = replace(keys, max_skew=math.inf)
        self._threads = ThreadPoolExecutor(CONNECTIONS, "fcodec repair")
        self._is_closed = threading.Event()
        self._usual_size = 0  # of symbols, lately
        self._many_range_chances = _WHOLE_ANSWERS
        self._busy_answers, self._pause_until, self._pause_cause = 0, 0.0, ""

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
        self._client.close()

    def _submit(self, read: Callable[[], Fetched], done: Callable[[Fetched], None]) -> None:
        def work() -> None:
            try:
                result = read()
            except WebFault as fault:
                result = Fetched(fault=str(fault))
            if not self._is_closed.is_set():
                done(result)

        self._threads.submit(work)

    def _read_marker(self) -> Fetched:
        until = time.monotonic() + _MARKER_TIMEOUT
        status, body = self._get(published.MARKER_NAME, 0, None, until, len(published.MARKER))
        if status != 200:
            raise WebFault(f"the server answered {status} for {published.MARKER_NAME}")
        if body != published.MARKER:
            raise WebFault(f"{published.MARKER_NAME} is not what a sender publishes")
        return Fetched()

    def _read_symbols(self, request: Packet, retry: int, until: float) -> Fetched:
        if time.monotonic() >= until:
            return Fetched()
        path, named = published.path_of(request.stream, request.block), set(request.requested())
        all_from = math.inf if request.symbol_size else request.index
        size = request.symbol_size or self._usual_size
        # If the size was a wrong guess, or not all ranges came, the whole file will do.
        asked = self._ranges(named, all_from, size)
        is_many = "," in (asked or "")
        for ranges in dict.fromkeys([asked, None]):
            status, body = self._get(path, retry, ranges, until, _LARGEST_BLOCK)
            # An object store says 403 of a file that it lacks, and a firewall of many ranges.
            if status in (404, 410) or (status == 403 and not (ranges and is_many)):
                return Fetched(is_absent=True)
            found = self._symbols(body, request) if status in (200, 206) else {}
            if found:
                block = next(iter(found.values()))[0].block_info()
                self._usual_size = block.symbol_size
                wanted = [n for n in range(block.k) if n in named or n >= all_from]
                if all(n in found for n in wanted):
                    if is_many and wanted and size == block.symbol_size:
                        self._judge_many_ranges(status if ranges else None)
                    return Fetched(tuple(found[n][1] for n in wanted))
            if status == 200:
                break
        if status != 200:
            raise WebFault(f"the server answered {status}")
        if mismatch := describe_mismatch(body, self._keys.envelope):
            raise WebFault(f"the blocks arrive {mismatch}")
        raise WebFault("the blocks are damaged or forged, or the keys differ")

    def _judge_many_ranges(self, status: int | None) -> None:
        """`status` is that of the answer to them, or None if it was of no use."""
        chances = {206: _WHOLE_ANSWERS, 200: self._many_range_chances - 1, None: 0}
        self._many_range_chances = chances[status]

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
            is_full = len(runs) >= (MOST_RANGES if self._many_range_chances > 0 else 1)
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
    ) -> tuple[int, bytes]:
        """The status, and the body or enough of it to show that it has more than `most` bytes."""
        pause = self._pause_until - time.monotonic()
        if self._pause_until >= until or self._is_closed.wait(pause):
            raise Setback(self._pause_cause)
        # A cache that keeps a 404 against the rules has not kept it under this name.
        query = f"retry={retry}" if retry else ""
        try:
            response = self._client.get(ranges, math.inf, path=path, query=query, until=until)
        except Busy as busy:
            self._busy_answers += 1
            pause = backoff(self._busy_answers, _FIRST_PAUSE, _LONGEST_PAUSE)
            self._pause_until = time.monotonic() + max(pause, min(busy.wait, _LONGEST_WAIT))
            self._pause_cause = str(busy)
            raise
        self._busy_answers, body = 0, bytearray()
        try:
            with as_web_faults():
                while len(body) <= most and (piece := response.read1(2**16)):
                    body += piece
                    if response.length_remaining != 0 and time.monotonic() > until:
                        raise Setback("timed out")
        finally:
            release(response)
        return response.status, bytes(body)
