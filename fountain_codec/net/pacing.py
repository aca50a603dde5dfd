"""Spreads packets over time. No I/O: the time is passed in."""

from collections import deque
from collections.abc import Iterable

from .driver import NEVER

# Timers tick about once a millisecond, and later on a busy machine. This much lateness is made up.
BURST_TIME = 0.005
# A burst at this rate fits in the smallest socket buffer that is common, about 200 KB.
CEILING = 200e6
_CATCH_UP = 0.010


class Allowance:
    """A token bucket of bytes. It may go into debt, so that any size of packet gets through."""

    def __init__(self, rate: float, burst_time: float = BURST_TIME) -> None:
        self.rate = rate
        self._burst_time = burst_time
        self._bytes = 0.0
        self._filled = -NEVER

    def available(self, now: float) -> float:
        earned = (now - self._filled) * self.rate / 8
        self._bytes = min(self._bytes + earned, self._burst_time * self.rate / 8)
        self._filled = now
        return self._bytes

    def spend(self, size: float) -> None:
        self._bytes -= size

    def ready_at(self) -> float:
        """When the debt is paid."""
        return self._filled + max(0.0, 1 - self._bytes) * 8 / self.rate


class Pacer:
    """A queue that packets leave at `rate` bits a second.

    With no rate it only softens bursts, and speeds up as far as it must to keep up. `growth` is
    the bytes that each packet gains after it leaves.
    """

    def __init__(self, rate: float | None, growth: int = 0) -> None:
        self.backlog = 0  # bytes
        self._growth = growth
        self._elastic = rate is None
        self._allowance = Allowance(rate or CEILING)
        self._queue: deque[bytes] = deque()

    def __len__(self) -> int:
        return len(self._queue)

    def put(self, packets: Iterable[bytes]) -> None:
        packets = list(packets)
        if self._elastic and not self._queue:
            self._allowance.rate = CEILING
        self._queue.extend(packets)
        self.backlog += sum(map(len, packets))
        if self._elastic:
            self._allowance.rate = max(self._allowance.rate, self.backlog * 8 / _CATCH_UP)

    def take(self, now: float) -> list[bytes]:
        """The packets whose time has come."""
        allowed, queue = self._allowance.available(now), self._queue
        if self.backlog < allowed:
            packets, size = list(queue), self.backlog
            queue.clear()
        else:
            packets, size = [], 0
            while size < allowed and queue:
                packets.append(queue.popleft())
                size += len(packets[-1])
        self._allowance.spend(size + self._growth * len(packets))
        self.backlog -= size
        return packets

    def put_back(self, packets: list[bytes]) -> None:
        """Return packets that were taken and could not be sent."""
        size = sum(map(len, packets))
        self._queue.extendleft(reversed(packets))
        self._allowance.spend(-size - self._growth * len(packets))
        self.backlog += size

    def clear(self) -> None:
        self._queue.clear()
        self.backlog = 0

    def due(self) -> float:
        return self._allowance.ready_at() if self._queue else NEVER
