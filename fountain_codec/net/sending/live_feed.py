"""What a sender broadcasts of a live source."""

import math
import time
from typing import Protocol

from ...block.batch import PacketBatch
from ...stream import StreamEncoder
from ...stream.bucket import Bucket
from ...stream.encoder import encode_batch
from ..log import log
from ..loop.driver import NEVER, Driver, when
from ..udp.batches import sizes
from ..udp.bypass import SenderBypass
from ..udp.chunker import TS_DATAGRAM, TS_PACKET
from ..udp.pacing import CEILING, Pacer
from .parity import ParityLimiter
from .sources import Source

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
    """`queue_time` is how many seconds of packets may wait before the source is made to.

    `is_source_first` says that the code sends each datagram as it is, and parity afterwards.
    """

    def __init__(
        self,
        source: Source,
        encoder: StreamEncoder,
        rate: float | None,
        queue_time: float,
        idle_timeout: float | None,
        is_source_first: bool,
    ) -> None:
        self.bytes_in = self.dropped = 0
        self.bypass: SenderBypass | None = None
        self._source, self._encoder = source, encoder
        # Input is paced too. Otherwise a fast source would fill whole blocks at once, and each
        # would take longer to send than a receiver waits.
        self._intake = Bucket((rate or CEILING) / 8, _INTAKE_BURST)
        if source.can_wait:
            self._most_queued = self._intake.rate * queue_time
        else:
            self._most_queued = rate / 8 * (queue_time + _MOST_BEHIND) if rate else math.inf
        is_pressed = is_source_first and not source.can_wait
        self._limiter = ParityLimiter(rate) if rate and is_pressed else None
        self._usual_size = encoder.max_datagram if is_pressed else math.inf
        self._now = self._due = -NEVER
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
        self._driver, self._queue = driver, queue
        self._source.start(driver, self._take)

    def pump(self, now: float) -> float:
        source, encoder, queue = self._source, self._encoder, self._queue
        self._now = now
        if self._finished:
            if self.done:
                return NEVER
            if not queue:  # repeats of the end are of use only if they stay apart
                self._put(PacketBatch(encoder.tick(now)))
            return now + _END_POLL
        due = self._read(now) if source.can_wait and not source.ended else NEVER
        if self._stopped or now >= self._stop_at:
            source.close(now)
        if source.ended:
            self._finished = True
            self._put(PacketBatch(encoder.finish(now)))
            return now + _END_POLL
        if now >= self._due:
            self._put(PacketBatch(encoder.tick(now)))
            self._due = when(encoder.next_tick)
        check_at = source.check(now)
        if self.bypass and self.bytes_in and not queue and self._driver.wait_in(self._wait):
            return min(self._stop_at, check_at)
        return min(due, self._due, self._stop_at, check_at)

    def stop(self) -> None:
        self._stopped = True

    def close(self) -> None:
        self._source.abandon()

    def _read(self, now: float) -> float:
        room = self._intake.credit(now)
        if room > 0 and self._queue.backlog <= self._most_queued:
            return self._source.pump(room, now)
        if self._stop_at < NEVER:
            self._stop_at = now + self._idle_timeout  # the silence is not the source's
        return min(self._source.pump(0, now), NEVER if room > 0 else self._intake.ready_at)

    def _take(self, datagrams: PacketBatch, now: float) -> None:
        if not (lengths := sizes(datagrams)):
            return
        self._stop_at = now + self._idle_timeout
        if not self._source.can_wait and self._queue.backlog > self._most_queued:
            if not self.dropped:
                log.warning("input arrives faster than the rate allows, so some is dropped")
            self.dropped += len(datagrams)
            return
        size, self._now = sum(lengths), now
        self.bytes_in += size
        if self._source.can_wait:
            self._intake.spend(size, now)
        elif size > self._usual_size and max(lengths) > self._usual_size:
            self._advise_on_size(max(lengths))
        encode_batch(self._encoder, datagrams, now, self._put)
        self._due = when(self._encoder.next_tick)

    def _wait(self, watched: set[int], until: float) -> None:
        bypass = self.bypass
        assert bypass
        left = bypass.run(watched, until)
        self._now = time.monotonic()
        self._put(left)
        bypass.finish(self._put)
        self._due = when(self._encoder.next_tick)
        if heard := bypass.heard:
            self._stop_at = heard + self._idle_timeout
            self.bytes_in += bypass.state.bytes
            if bypass.state.largest > self._usual_size:
                self._advise_on_size(bypass.state.largest)

    def _put(self, packets: PacketBatch) -> None:
        if not packets:
            return
        if self._limiter:
            packets = self._limiter.admit(packets, self._queue.backlog, self._now)
        self._queue.put(packets, self._now)

    def _advise_on_size(self, size: int) -> None:
        log.info(
            "a datagram of %d bytes needs more than one packet, which costs extra bytes: %d fit "
            "in one. With ffmpeg, add ?pkt_size=%d to its udp:// address",
            size,
            self._usual_size,
            min(TS_DATAGRAM, self._usual_size // TS_PACKET * TS_PACKET),
        )
        self._usual_size = math.inf
