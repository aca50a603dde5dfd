"""One sender and its receivers, running the real stream and repair code on a simulated clock."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Literal

import numpy as np

from ..link import Faults, LossyLink
from ..stream import (
    DEFAULT_CLASSES,
    BlockStore,
    Datagram,
    Gap,
    ReceiveStats,
    RepairClass,
    RepairClient,
    RepairMessage,
    RepairService,
    SendStats,
    ServiceStats,
    StreamDecoder,
    StreamEncoder,
    StreamEnded,
    issue_token,
)
from ..stream.checks import check_number
from ..stream.events import Event
from ..wire import messages
from ..wire.limits import PACKET_OVERHEAD, check_range
from ..wire.packet import Kind
from . import traffic
from .clock import Alarm, Clock
from .traffic import STEP, Traffic

_TOKEN_KEY = bytes(32)
_START = 0.25  # the receivers listen, and verify their addresses, before the first datagram


@dataclass(frozen=True, slots=True)
class ReceiverSetup:
    """A receiver's broadcast channel. It holds a token for `repair_class`, or else `token`.

    With a `link`, that is the channel, and the service's replies share it. Every other packet of
    the broadcast comes `skew` seconds later. Its clock runs fast by the share `drift`.
    """

    loss: float = 0.05
    burst: float | None = None
    repair_class: str | None = None
    token: str | None = None
    link: Faults | None = None
    skew: float = 0.0
    drift: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class ReceiverResult:
    """`repair_load` is doped packets sent to this receiver for each source symbol."""

    residual_loss: float  # share of the datagrams
    block_loss: float
    repair_load: float
    wrong: int  # datagrams that were altered, repeated or out of order
    gaps: int
    ended: bool
    feedback: int  # datagrams sent to the service
    longest_delay: float  # from the sender's input to this receiver's output
    delay_spread: float  # from its 1st to its 99th percentile
    delay_by_second: tuple[float, ...]  # the mean, by the time of sending
    load_by_second: tuple[float, ...]  # bytes sent its way, for each byte of the source's mean rate
    bytes_ratio: float  # the same over the whole run, and in both directions
    stats: ReceiveStats


@dataclass(frozen=True, slots=True, kw_only=True)
class CellResult:
    """Losses and load are means over the receivers. Overheads count packets for each symbol."""

    residual_loss: float
    block_loss: float
    repair_load: float
    broadcast_overhead: float
    total_overhead: float
    datagrams: int
    blocks: int
    symbols: int
    receivers: tuple[ReceiverResult, ...]
    classes: dict[str, ServiceStats]
    overhead_by_second: tuple[float, ...]  # the sender's, at the end of each
    packets_by_second: tuple[float, ...]  # broadcast and doped, for each source symbol


def run_cell(
    *,
    code: str = "systematic",
    k: int = 256,
    block_time: float = 0.1,
    overhead: float | Literal["auto"] = 0.15,
    max_overhead: float = 1.0,
    policy: str = "minimal",
    bitrate: float = 2e6,
    datagram_size: int = 1316,
    duration: float = 10.0,
    video: bool = False,
    pause: tuple[float, float] | None = None,
    pacing: float | None = None,
    loss: float = 0.05,
    burst: float | None = None,
    receivers: int | Sequence[ReceiverSetup] = 1,
    repair: bool = True,
    repair_loss: float = 0.0,
    round_trip: float = 0.04,
    latency: float = 0.5,
    steady: bool = False,
    repair_bandwidth: float | None = None,
    classes: Iterable[RepairClass] = DEFAULT_CLASSES,
    seed: int = 0,
) -> CellResult:
    """Send `duration` seconds at `bitrate` bit/s: evenly, or with `video` a frame at a time.

    `pause` is the start and length of a stall of the source. `pacing` limits the broadcast to that
    many bit/s. `repair_loss` is independent, and applies each way. `loss` and `burst` serve when
    `receivers` is a count.
    """
    if isinstance(receivers, int):
        receivers = [ReceiverSetup(loss, burst)] * check_range("receivers", receivers, 1, 100_000)
    if not receivers:
        raise ValueError("receivers must hold at least one receiver")
    chance = random.Random(seed)
    store = BlockStore(keep=2 * latency + 2, max_bytes=2**32) if repair else None
    encoder = StreamEncoder(
        code,
        overhead=overhead,
        max_overhead=max_overhead,
        k=k,
        block_time=block_time,
        rate=pacing,
        store=store,
        stream=chance.getrandbits(32),
    )
    service = None
    if store is not None:
        service = RepairService(
            store, bandwidth=repair_bandwidth, classes=classes, token_key=_TOKEN_KEY
        )
    cell = _Cell(encoder, service, pacing)
    repair_path = Faults(loss=repair_loss, delay=check_number("round_trip", round_trip, 0, 60) / 2)
    for receiver in receivers:
        token = receiver.token
        if receiver.repair_class is not None:
            token = issue_token(_TOKEN_KEY, receiver.repair_class, 2**40)
        client = RepairClient(token) if repair else None
        decoder = StreamDecoder(latency, policy=policy, repair=client, steady=steady)
        cell.listeners.append(_SimulatedReceiver(cell, decoder, receiver, repair_path, chance))
    size = check_range("datagram_size", datagram_size, 8, 65_535)
    rate = check_number("bitrate", bitrate, 1, 1e11) / 8
    duration = check_number("duration", duration, 0.001, 1e6)
    source = (
        traffic.video(rate, size, duration, chance) if video else traffic.even(rate, size, duration)
    )
    cell.run(traffic.paused(source, *pause) if pause else source, 1.5 * round_trip + latency + 1)
    return cell.result(math.floor(duration), rate)


class _Cell:
    def __init__(
        self,
        encoder: StreamEncoder,
        service: RepairService | None,
        pacing: float | None,
    ) -> None:
        self.clock = Clock()
        self.listeners: list[_SimulatedReceiver] = []
        self.sent: list[tuple[float, int]] = []  # each datagram's time and size
        self._encoder, self._service = encoder, service
        self._pacing = math.inf if pacing is None else check_number("pacing", pacing, 1, 1e12)
        self._link_free = self._last_left = 0.0
        self._symbol_packets = self._doped = 0
        self._seconds: list[
            tuple[float, int, int]
        ] = []  # the overhead, and totals of packets and symbols
        self._noise = random.Random(0).randbytes(2**17)
        self._encoder_alarm = Alarm(
            self.clock, lambda: self._broadcast(encoder.tick(self.clock.now))
        )
        self._service_alarm = Alarm(self.clock, lambda: self.serve(None, b""))

    def datagram(self, number: int) -> bytes:
        start = number * 7919 % 2**16
        return number.to_bytes(8, "big") + self._noise[start : start + self.sent[number][1] - 8]

    def run(self, source: Traffic, aftermath: float) -> None:
        clock, encoder = self.clock, self._encoder
        for listener in self.listeners:
            listener.tick()
        for time, sizes in source:
            clock.run_until(_START + time)
            if time >= len(self._seconds) + 1:
                self._note_second()
            first = len(self.sent)
            self.sent += [(clock.now, size) for size in sizes]
            datagrams = map(self.datagram, range(first, len(self.sent)))
            self._broadcast(encoder.feed_many(datagrams, clock.now))
        self._broadcast(encoder.finish(clock.now))
        self._note_second()
        clock.run_until(max(clock.now, self._link_free) + aftermath)

    def _note_second(self) -> None:
        encoder = self._encoder
        self._seconds.append(
            (encoder.overhead, self._symbol_packets + self._doped, encoder.stats.symbols)
        )

    def serve(self, sender: "_SimulatedReceiver | None", datagram: bytes) -> None:
        service, now = self._service, self.clock.now
        assert service is not None
        if sender is None:
            replies = service.tick(now)
        else:
            replies = service.feed(datagram, sender.address, now)
        for reply, address in replies:
            self._doped += self.listeners[address].answer(reply)
        self._service_alarm.set(service.next_tick)

    def result(self, seconds: int, rate: float) -> CellResult:
        sent = self._encoder.stats
        results = tuple(listener.result(sent, seconds, rate) for listener in self.listeners)
        load = sum(result.repair_load for result in results)
        broadcast_overhead = self._symbol_packets / sent.symbols - 1
        overheads, *totals = zip(*self._seconds[:seconds] or self._seconds, strict=True)
        packets, symbols = np.diff(totals, prepend=0)
        return CellResult(
            residual_loss=sum(result.residual_loss for result in results) / len(results),
            block_loss=sum(result.block_loss for result in results) / len(results),
            repair_load=load / len(results),
            broadcast_overhead=broadcast_overhead,
            total_overhead=broadcast_overhead + load,
            datagrams=sent.datagrams,
            blocks=sent.blocks,
            symbols=sent.symbols,
            receivers=results,
            classes={} if self._service is None else self._service.class_stats,
            overhead_by_second=overheads,
            packets_by_second=tuple((packets / np.maximum(symbols, 1)).tolist()),
        )

    def _broadcast(self, packets: list[bytes]) -> None:
        self._symbol_packets += sum(len(packet) > PACKET_OVERHEAD for packet in packets)
        start = self._link_free = max(self._link_free, self.clock.now)

        def step_of(packet: bytes) -> int:
            self._link_free += 8 * len(packet) / self._pacing
            return math.ceil((self._link_free - start) / STEP)

        for step, batch in itertools.groupby(packets, step_of):
            self._last_left = max(self._last_left, start + step * STEP)
            self.clock.at(self._last_left, partial(self._leave, list(batch)))
        self._encoder_alarm.set(self._encoder.next_tick)

    def _leave(self, packets: list[bytes]) -> None:
        for listener in self.listeners:
            listener.hear(packets)


class _SimulatedReceiver:
    """A receiver with its lossy paths. It checks every byte that comes out."""

    def __init__(
        self,
        cell: _Cell,
        decoder: StreamDecoder,
        receiver: ReceiverSetup,
        repair_path: Faults,
        chance: random.Random,
    ) -> None:
        self.decoder, self.address = decoder, len(cell.listeners)
        self._cell, self._clock = cell, cell.clock
        own = receiver.link or Faults(loss=receiver.loss, burst=receiver.burst)
        forward, up, down = (
            LossyLink[bool](faults, chance.getrandbits(64), _START)
            for faults in (
                replace(own, delay=repair_path.delay),
                replace(repair_path, jitter=own.jitter),
                repair_path,
            )
        )
        self._forward, self._up, self._down = forward, up, forward if receiver.link else down
        self._skews = itertools.cycle([0, receiver.skew])
        self._pace = 1 + receiver.drift
        self._alarm = Alarm(cell.clock, self.tick)
        self._next = self._wrong = self._gaps = self._feedback = self._doped = self._bytes_back = 0
        self._played: list[tuple[float, float]] = []  # each one's time of sending, and its delay
        self._bytes: Counter[int] = Counter()  # by the second
        self._ended = False

    def tick(self) -> None:
        now = self._clock.now
        for message, _ in self._up.take(now):
            self._cell.serve(self, message)
        arrived = self._forward.take(now) + self._down.take(now)
        own_now = now * self._pace + 1e-9  # so that rounding cannot make an alarm early
        for is_reply, run in itertools.groupby(arrived, itemgetter(1)):
            packets = [packet for packet, _ in run]
            if not is_reply:
                self._handle(self.decoder.feed_many(packets, own_now))
            for packet in packets if is_reply else ():
                self._handle(self.decoder.feed_repair(packet, own_now))
        if not arrived:
            self._handle(self.decoder.tick(own_now))
        due = self.decoder.next_tick
        own_due = math.inf if due is None else due / self._pace
        self._alarm.set(min(own_due, self._forward.due(), self._down.due(), self._up.due()))

    def hear(self, packets: list[bytes]) -> None:
        now = self._clock.now
        self._bytes[math.floor(now - _START)] += sum(map(len, packets))
        for packet, skew in zip(packets, self._skews, strict=False):
            self._forward.put(packet, False, now + skew)
        self._alarm.set(self._forward.due())

    def answer(self, reply: bytes) -> bool:
        """Says whether the reply was a doped symbol."""
        is_doped = messages.parse(reply).kind == Kind.DOPED
        self._doped += is_doped
        self._bytes[math.floor(self._clock.now - _START)] += len(reply)
        self._down.put(reply, True, self._clock.now)
        self._alarm.set(self._down.due())
        return is_doped

    def result(self, sent: SendStats, seconds: int, rate: float) -> ReceiverResult:
        stats = self.decoder.stats
        times, delays = np.transpose(self._played or [(0.0, 0.0)])
        second = np.maximum(times - _START, 0).astype(int)
        means = np.bincount(second, delays) / np.maximum(np.bincount(second), 1)
        return ReceiverResult(
            residual_loss=1 - len(self._played) / sent.datagrams,
            block_loss=1 - (stats.blocks - stats.blocks_lost) / sent.blocks,
            repair_load=self._doped / sent.symbols,
            wrong=self._wrong,
            gaps=self._gaps,
            ended=self._ended,
            feedback=self._feedback,
            longest_delay=float(delays.max()),
            delay_spread=float(np.ptp(np.percentile(delays, [1, 99]))),
            delay_by_second=tuple(means.tolist()),
            load_by_second=tuple(self._bytes[n] / rate for n in range(seconds)),
            bytes_ratio=(self._bytes.total() + self._bytes_back) / sent.bytes_in,
            stats=stats,
        )

    def _handle(self, events: list[Event]) -> None:
        cell, now = self._cell, self._clock.now
        for event in events:
            if isinstance(event, Datagram):
                number = int.from_bytes(event.data[:8], "big")
                if self._next <= number < len(cell.sent) and event.data == cell.datagram(number):
                    self._next, sent_at = number + 1, cell.sent[number][0]
                    self._played.append((sent_at, now - sent_at))
                else:
                    self._wrong += 1
            elif isinstance(event, RepairMessage):
                self._feedback += 1
                self._bytes_back += len(event.data)
                self._up.put(event.data, False, now)
            self._gaps += isinstance(event, Gap)
            self._ended |= isinstance(event, StreamEnded)
