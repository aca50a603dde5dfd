"""Receiving a live stream: the decoder's events become output and repair messages."""

import logging
from collections.abc import Iterable
from dataclasses import replace

from ..stream import Datagram, Gap, RepairMessage, StreamDecoder, StreamEnded, StreamStarted
from ..stream.events import Event
from .driver import NEVER, when
from .repair import ClientSocket
from .stats import ReceiverStats
from .target import Target

log = logging.getLogger(__package__)

_NOTICE_INTERVAL = 5.0


class LiveReception:
    """`ended` means that no more will be decoded."""

    def __init__(self, decoder: StreamDecoder, target: Target, repair: ClientSocket | None) -> None:
        self.started = self.ended = False
        self._decoder, self._target, self._repair = decoder, target, repair
        self._saw_end = False
        self._gaps = 0
        self._notice_at = -NEVER

    def feed(self, packets: list[bytes], now: float) -> None:
        self._handle(self._decoder.feed_many(packets, now), now)

    def feed_repair(self, datagrams: list[bytes], now: float) -> None:
        for datagram in datagrams:
            self._handle(self._decoder.feed_repair(datagram, now), now)

    def tick(self, now: float) -> float:
        due = self._decoder.next_tick
        if due is None or due <= now:
            self._handle(self._decoder.tick(now), now)
        return when(self._decoder.next_tick)

    def give_up(self, now: float) -> None:
        self._handle(self._decoder.flush(now), now)
        self.ended = True

    def describe(self, stats: ReceiverStats) -> ReceiverStats:
        own = self._decoder.stats
        stats = replace(stats, rejected=stats.rejected + own.rejected)
        if not self.started:
            return stats
        return replace(
            stats,
            content="live",
            complete=self._saw_end and not self._gaps and not stats.dropped,
            packets=own.packets,
            loss=own.loss,
            recovered=own.recovered,
            doped=own.doped,
            lost=own.symbols_lost,
            blocks_lost=own.blocks_lost,
            delay_mean=own.delay_mean,
            delay_max=own.delay_max,
            bytes_out=own.bytes_out,
        )

    def _handle(self, events: Iterable[Event], now: float) -> None:
        datagrams, messages = [], []
        for event in events:
            if type(event) is Datagram:
                datagrams.append(event.data)
            elif isinstance(event, RepairMessage):
                messages.append(event.data)
            elif isinstance(event, Gap):
                self._note(event, now)
            elif isinstance(event, StreamStarted):
                log.info("the sender has restarted" if self.started else "receiving a live stream")
                self.started = True
            elif isinstance(event, StreamEnded):
                self.ended = self._saw_end = True
        if messages and self._repair:
            self._repair.send(messages)
        if datagrams or self._saw_end:
            self._target.open().write(datagrams)

    def _note(self, gap: Gap, now: float) -> None:
        self._gaps += 1
        if now >= self._notice_at:
            self._notice_at = now + _NOTICE_INTERVAL
            log.info("gap in the stream at block %d (%s)", gap.block, gap.reason)
