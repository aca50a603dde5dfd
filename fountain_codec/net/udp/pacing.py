"""Spreads packets over time. No I/O: the time is passed in."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from itertools import accumulate

from ...block.batch import PacketBatch
from ...stream.bucket import Bucket
from ..loop.driver import NEVER
from .batches import copied, sizes

# Timers tick about once a millisecond, and later on a busy machine. This much lateness is made up.
BURST_TIME = 0.005
# A burst at this rate fits in the smallest socket buffer that is common, about 200 KB.
CEILING = 200e6
_CATCH_UP = 0.010
_RETRY = 0.001


class Pacer:
    """A queue from which packets go to `send` at `rate` bits a second.

    `send` says how many it has taken. With no rate the queue only softens bursts, and speeds up as
    far as it must to keep up. `growth` is the bytes that each packet gains after it leaves.
    """

    def __init__(
        self, send: Callable[[PacketBatch], int], rate: float | None, growth: int = 0
    ) -> None:
        self.backlog = 0  # bytes
        self._send, self._growth = send, growth
        self._elastic = rate is None
        self._bucket = Bucket((rate or CEILING) / 8, BURST_TIME)
        self._queue: deque[PacketBatch] = deque()

    def __len__(self) -> int:
        return sum(map(len, self._queue))

    def __bool__(self) -> bool:
        return bool(self._queue)

    def put(self, packets: PacketBatch, now: float) -> None:
        """Send what may go at once, and keep a copy of the rest."""
        bucket = self._bucket
        if not self._queue:
            if self._elastic:
                bucket.rate = CEILING / 8
            if (done := self._release(packets, now)) == len(packets):
                return
            packets = packets[done:]
        elif not packets:
            return
        self._queue.append(copied(packets))
        self.backlog += sum(sizes(packets))
        if self._elastic:
            bucket.rate = max(bucket.rate, self.backlog / _CATCH_UP)

    def flush(self, now: float) -> float:
        """Send the packets whose time has come. Returns when to call again."""
        queue = self._queue
        while queue:
            done = self._release(queue[0], now)
            self.backlog -= sum(sizes(queue[0])[:done])
            if done < len(queue[0]):
                queue[0] = queue[0][done:]
                ready_at = self._bucket.ready_at
                return ready_at if ready_at > now else now + _RETRY
            queue.popleft()
        return NEVER

    def clear(self) -> None:
        self._queue.clear()
        self.backlog = 0

    def _release(self, packets: PacketBatch, now: float) -> int:
        """The last packet to go may take the bucket into debt, so that any size gets through."""
        credit, lengths = self._bucket.credit(now), sizes(packets)
        if credit < 0:
            return 0
        size = sum(lengths)
        if size > credit:
            packets = packets[: bisect_left(list(accumulate(lengths)), credit) + 1]
        done = self._send(packets)
        if done < len(lengths):
            size = sum(lengths[:done])
        self._bucket.spend(size + self._growth * done, now)
        return done
