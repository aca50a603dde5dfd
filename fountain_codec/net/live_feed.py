"""What a sender broadcasts of a live source."""

import logging
import math
from typing import Protocol

from ..stream import StreamEncoder
from .driver import NEVER, Driver, when
from .pacing import CEILING, Allowance, Pacer
from .sources import Source

log = logging.getLogger(__package__)

_INTAKE_BURST = 0.05
_MOST_BEHIND = 1.0  # seconds, beyond which a source that cannot wait loses datagrams
_END_POLL = 0.005


class Feed(Protocol):
    """Fills a sender's queue. `bytes_in` and `dropped` count input, in bytes and datagrams."""

    bytes_in: int
    dropped: int

    @property
    def complete(self) -> bool:
        """Whether all the input has been taken."""

    @property
    def done(self) -> bool:
        """Whether the last packet is in the queue."""

    async def start(self, driver: Driver, queue: Pacer) -> None: ...

    def pump(self, now: float) -> float:
        """Do what is due, and say when to call again."""

    def stop(self) -> None:
        """Take no more input, and end the stream."""

    def close(self) -> None: ...


class LiveFeed:
    """`queue_time` is how many seconds of packets may wait before the source is made to."""

    def __init__(
        self,
        source: Source,
        encoder: StreamEncoder,
        rate: float | None,
        queue_time: float,
        idle_timeout: float | None,
    ) -> None:
        self.bytes_in = self.dropped = 0
        self._source, self._encoder = source, encoder
        # Input is paced too. Otherwise a fast source would fill whole blocks at once, and each
        # would take longer to send than a receiver waits.
        self._intake = Allowance(rate or CEILING, _INTAKE_BURST)
        if source.can_wait:
            self._most_queued = self._intake.rate / 8 * queue_time
        else:
            self._most_queued = rate / 8 * (queue_time + _MOST_BEHIND) if rate else math.inf
        self._idle_timeout = idle_timeout or NEVER
        self._stop_at = NEVER
        self._stopped = self._finished = False

    @property
    def complete(self) -> bool:
        return self._finished and not self.dropped

    @property
    def done(self) -> bool:
        return self._finished and self._encoder.next_tick is None

    async def start(self, driver: Driver, queue: Pacer) -> None:
        self._queue = queue
        self._source.start(driver, self._take)

    def pump(self, now: float) -> float:
        source, encoder, queue = self._source, self._encoder, self._queue
        if self.done:
            return NEVER
        if self._finished:
            if not queue:  # repeats of the end are of use only if they stay apart
                queue.put(encoder.tick(now))
            return now + _END_POLL
        due = self._read(now)
        if self._stopped or now >= self._stop_at:
            source.close(now)
        if source.ended:
            self._finished = True
            queue.put(encoder.finish(now))
        else:
            queue.put(encoder.tick(now))
        return min(due, when(encoder.next_tick), self._stop_at)

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        self._source.abandon()

    def _read(self, now: float) -> float:
        if self._source.ended or not self._source.can_wait:
            return NEVER
        room = self._intake.available(now)
        if room > 0 and self._queue.backlog <= self._most_queued:
            return self._source.pump(room, now)
        if self._stop_at < NEVER:
            self._stop_at = now + self._idle_timeout  # the silence is not the source's
        return min(self._source.pump(0, now), NEVER if room > 0 else self._intake.ready_at())

    def _take(self, datagrams: list[bytes], now: float) -> None:
        if not datagrams:
            return
        self._stop_at = now + self._idle_timeout
        if not self._source.can_wait and self._queue.backlog > self._most_queued:
            if not self.dropped:
                log.warning("input arrives faster than the rate allows, so some is dropped")
            self.dropped += len(datagrams)
            return
        size = sum(map(len, datagrams))
        self.bytes_in += size
        self._intake.spend(size)
        self._queue.put(self._encoder.feed_many(datagrams, now))
