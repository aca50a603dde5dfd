"""Receiving a live stream: the decoder's events become output and repair messages."""

import socket
from dataclasses import replace

from ...block.batch import PacketBatch
from ...block.events import PacketRejected
from ...stream import Datagram, Gap, RepairMessage, StreamDecoder, StreamEnded, StreamStarted
from ...stream.decoder import decode_batch
from ...stream.engine import seconds
from ...stream.events import Event
from ...wire.errors import UNKNOWN_REASONS
from ..log import log
from ..loop.driver import NEVER, when
from ..repairing.ends import ClientSocket
from ..repairing.repair_paths import RepairPaths
from ..stats import ReceiverStats
from ..udp.batches import NOTHING, count_unknown
from ..udp.bypass import ReceiverBypass
from .output import ReceiverOutput

_NOTICE_INTERVAL = 5.0


class LiveReception:
    """`ended` means that no more will be decoded. `unknown` counts packets of a later release."""

    def __init__(
        self,
        decoder: StreamDecoder,
        output: ReceiverOutput,
        repair: ClientSocket | None,
        paths: RepairPaths | None,
        goes_on: bool,
    ) -> None:
        self.started = self.ended = False
        self.unknown = 0
        self.streams: set[int] = set()
        self._decoder, self._output, self._repair = decoder, output, repair
        self._bypass: ReceiverBypass | None = None
        self._paths, self._goes_on = paths, goes_on
        self._saw_end = False
        self._joined_late = False
        self._unsaid: Gap | None = None  # the first gap since the last notice, if any
        self._gaps = self._gaps_said = self._restarts = 0
        self._now = self._due = self._notice_at = -NEVER

    @property
    def is_leftover(self) -> bool:
        """Whether it caught only the spare packets of a stream that was over."""
        return self._joined_late and self._saw_end and not self._decoder.stats.bytes_out

    def feed(self, packets: PacketBatch, now: float, is_repair: bool = False) -> None:
        self._now = now
        if events := decode_batch(self._decoder, packets, now, self._write, is_repair):
            self._handle(events, packets)
        self._due = when(self._decoder.next_tick)

    def feed_repair(self, datagrams: PacketBatch, now: float) -> None:
        if self._paths:
            datagrams = PacketBatch(self._paths.filter(list(datagrams), now))
        self.feed(datagrams, now, is_repair=True)

    def tick(self, now: float) -> float:
        if self._paths and (replies := self._paths.take()):
            self.feed(PacketBatch(replies), now, is_repair=True)
        if now >= self._due:
            self.feed(NOTHING, now)
        self._tell_of_gaps(now)
        return self._due

    def wait_in_bypass(self, sock: socket.socket, watched: set[int], until: float) -> float | None:
        """For a sink that holds nothing. Returns when the last packet came, if any did."""
        if not (bypass := self._bypass):
            direct = self._output.open().direct
            service = self._repair.socket if self._repair else None
            assert direct is not None
            self._bypass = bypass = ReceiverBypass(sock, self._decoder, direct, service)
        left = bypass.run(watched, until)
        # Not the clock's time: if the process has been held up since, packets must be read first.
        self._now = max(self._now, seconds(bypass.state.now) or 0)
        if self._repair and bypass.state.was_answered:
            self._repair.note_answer()
        if left:
            self._write(left)
        rejected, packets, is_repair = bypass.unfinished()
        if rejected:
            self.unknown += count_unknown(rejected)
        self.feed(packets, self._now, is_repair)
        return bypass.heard

    def give_up(self, now: float) -> None:
        self._now, events = now, self._decoder.flush(now)
        if datagrams := [event.data for event in events if type(event) is Datagram]:
            self._write(PacketBatch(datagrams))
        self._handle(events, NOTHING)
        self.ended = True

    def close(self) -> None:
        self._tell_of_gaps(NEVER)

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
            restarts=self._restarts,
            gaps=self._gaps,
            foreign=own.foreign,
            fetched=self._paths.fetched if self._paths else 0,
        )

    def _write(self, datagrams: PacketBatch) -> None:
        (self._output.sink or self._output.open()).write(datagrams, self._now)

    def _handle(self, events: list[Event], packets: PacketBatch) -> None:
        messages, may_be_newer = [], False
        for event in events:
            if isinstance(event, RepairMessage):
                messages.append(event.data)
            elif isinstance(event, Gap):
                self._note(event)
            elif isinstance(event, PacketRejected):
                may_be_newer |= event.reason in UNKNOWN_REASONS
            elif isinstance(event, StreamStarted):
                log.info("the sender has restarted" if self.started else "receiving a live stream")
                self._restarts += self.started and not self._saw_end
                if self._goes_on:  # the next run was waiting, and is already being written
                    self.ended = self._saw_end = False
                self._joined_late = not self.started and event.block > 0
                self.started, self.streams = True, {event.stream}
            elif isinstance(event, StreamEnded):
                self.ended = self._saw_end = True
                if not self.is_leftover:
                    self._output.open()  # an empty stream makes an empty file
        if self._paths:
            self._paths.is_live = self.started
            messages = self._paths.route(messages, self._now)
        if messages and self._repair:
            self._repair.send(messages)
        if may_be_newer:
            self.unknown += count_unknown(packets)

    def _note(self, gap: Gap) -> None:
        self._gaps += 1
        self._unsaid = self._unsaid or gap
        self._tell_of_gaps(self._now)

    def _tell_of_gaps(self, now: float) -> None:
        if (gap := self._unsaid) and now >= self._notice_at:
            more = self._gaps - self._gaps_said - 1
            rest = f", and {more} more since" if more else ""
            log.info("gap in the stream at block %d (%s)%s", gap.block, gap.reason, rest)
            self._unsaid, self._gaps_said = None, self._gaps
            self._notice_at = now + _NOTICE_INTERVAL
