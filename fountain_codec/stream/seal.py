"""The optional shared key: a layer around every datagram, applied at the socket."""

import heapq
import hmac

from ..block.events import PacketRejected
from ..block.native import Buffer
from ..wire import envelope
from ..wire.envelope import FAST_HEADER, PATHS
from ..wire.limits import check_choice
from ..wire.messages import MAC_SIZE
from .checks import as_bytes, check_key, check_number

REMEMBERED = 32_768  # datagrams
REORDERING = 1_000_000  # microseconds, on a path with one sealer


class _Keyed:
    def __init__(self, key: Buffer, path: str = "broadcast") -> None:
        self._mac = hmac.new(check_key("key", key), digestmod="sha256")
        self._path = PATHS[check_choice("path", path, PATHS)]

    def _tag(self, text: bytes) -> bytes:
        mac = self._mac.copy()  # cheaper than hashing the key again
        mac.update(text)
        return mac.digest()[:MAC_SIZE]


class Sealer(_Keyed):
    """Signs the datagrams of one path: "broadcast", "request" or "answer"."""

    _last = -1

    def seal(self, datagram: Buffer, unix_time: float) -> bytes:
        if not 0 <= unix_time <= 1e12:
            check_number("unix_time", unix_time, 0, 1e12)
        self._last = time = max(self._last + 1, int(unix_time * 1e6))
        text = FAST_HEADER.pack(envelope.START, self._path, time) + as_bytes("datagram", datagram)
        return text + self._tag(text)


class Opener(_Keyed):
    """Accepts each sealed datagram of one path once, within `max_skew` seconds of its sealing."""

    def __init__(self, key: Buffer, path: str = "broadcast", *, max_skew: float = 10.0) -> None:
        super().__init__(key, path)
        self._max_skew = check_number("max_skew", max_skew, 0.001, float("inf")) * 1e6
        self._many_sealers = self._path == PATHS["request"]
        # A datagram is known by its time and then its tag, so these sort by time. Whatever sorts
        # at or below the floor is refused, which lets the oldest be forgotten.
        self._seen: set[int] = set()
        self._oldest_first: list[int] = []
        self._floor = -1
        self._newest = 0
        self._rejected = 0

    @property
    def rejected(self) -> int:
        return self._rejected

    def open(self, datagram: Buffer, unix_time: float) -> bytes | PacketRejected:
        """The content, or why it was dropped: "unsealed", "forged", "stale" or "replayed"."""
        data = as_bytes("datagram", datagram)
        if len(data) < envelope.OVERHEAD or not data.startswith(envelope.START):
            return self._reject("unsealed")
        _, path, time = FAST_HEADER.unpack_from(data)
        text, tag = data[:-MAC_SIZE], data[-MAC_SIZE:]
        if not hmac.compare_digest(tag, self._tag(text)) or path != self._path:
            return self._reject("forged")
        if abs(time - unix_time * 1e6) > self._max_skew:
            return self._reject("stale")
        name = time << 48 | int.from_bytes(tag[:6], "big")
        if name <= self._floor or name in self._seen or time < self._newest - REORDERING:
            return self._reject("replayed")
        if time > self._newest and not self._many_sealers:
            self._newest = time
        self._seen.add(name)
        if len(self._seen) <= REMEMBERED:
            heapq.heappush(self._oldest_first, name)
        else:
            self._floor = heapq.heappushpop(self._oldest_first, name)
            self._seen.remove(self._floor)
        return text[FAST_HEADER.size :]

    def _reject(self, reason: str) -> PacketRejected:
        self._rejected += 1
        return PacketRejected(reason)
