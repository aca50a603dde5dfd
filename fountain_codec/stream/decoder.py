"""The stream decoder."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass

from .._core import ffi, lib
from ..block.batch import PacketBatch, to_c
from ..block.events import PacketRejected
from ..block.native import Buffer, CData, HoldsCState
from ..block.policy import POLICIES, check_policy, dense_limit
from ..wire.limits import check_range
from ..wire.messages import BLOCK_NUMBERS, status_name
from . import engine
from .checks import check_number
from .client import RepairClient, shared
from .engine import NO_INPUT, Input, Take
from .events import Datagram, Event, Gap, RepairMessage, StreamEnded, StreamStarted, timed_datagram

_GAP_REASONS = {
    lib.FC_STREAM_GAP_DEADLINE: "deadline",
    lib.FC_STREAM_GAP_EXPIRED: "expired",
    lib.FC_STREAM_GAP_OVERFLOW: "overflow",
    lib.FC_STREAM_GAP_FLUSH: "flush",
}


@dataclass(frozen=True, slots=True, kw_only=True)
class ReceiveStats:
    """A stream decoder's counters at one moment. docs/stream-api.md explains each."""

    packets: int
    packets_lost: int
    loss: float
    duplicates: int
    late: int
    foreign: int
    rejected: int
    datagrams: int
    bytes_out: int
    blocks: int
    blocks_lost: int
    symbols: int
    recovered: int
    doped: int
    symbols_lost: int
    delay_mean: float
    delay_max: float


class StreamDecoder(HoldsCState):
    """Turns packets back into datagrams, in order and as soon as nothing before them is missing.

    A loss holds later data back for at most `latency` seconds. With `steady`, every datagram is
    held, so that it leaves a constant time after it entered the sender. With a `repair` client, the
    decoder asks for what `policy` names, at least `reorder` seconds after a block's last packet was
    due. It keeps `max_bytes` at most.
    """

    def __init__(
        self,
        latency: float = 0.5,
        *,
        policy: str = "minimal",
        repair: RepairClient | None = None,
        reorder: float = 0.01,
        max_bytes: int = 128 * 2**20,
        steady: bool = False,
    ) -> None:
        if repair is not None and not isinstance(repair, RepairClient):
            raise ValueError(f"repair must be a RepairClient or None, not {repair!r}")
        max_bytes = check_range("max_bytes", max_bytes, 2**16, 2**40)
        policy = check_policy(policy)
        self._client = None if repair is None else shared(repair)
        config = engine.configured(
            "receiver",
            latency=engine.microseconds(check_number("latency", latency, 0.001, 3600)),
            reorder=engine.microseconds(check_number("reorder", reorder, 0, 3600)),
            policy=POLICIES[policy],
            max_dense=dense_limit(policy, None),
            steady=bool(steady),
            asks=policy != "none",
            client=self._client.handle if self._client else ffi.NULL,
        )
        self._memory = engine.reserve(max_bytes, may_shrink=True)
        self._receiver = engine.create("receiver", self._memory, config)
        self._lock = self._client.lock if self._client else threading.RLock()
        self._output = engine.OutputBatch()
        self._is_steady = bool(steady)

    @property
    def stats(self) -> ReceiveStats:
        with self._lock:
            own = lib.fc_stream_receiver_get_stats(self._receiver)
            return ReceiveStats(
                loss=own.packets_lost / max(1, own.packets + own.packets_lost),
                delay_mean=own.delay_sum / 1e6 / max(1, own.datagrams),
                delay_max=own.delay_max / 1e6,
                **engine.counters(own, ReceiveStats, but=("loss", "delay_mean", "delay_max")),
            )

    @property
    def next_tick(self) -> float | None:
        """When to call `tick`, or None if only a packet can change anything."""
        with self._lock:
            return engine.seconds(lib.fc_stream_receiver_deadline(self._receiver))

    def feed(self, packet: Buffer, now: float) -> list[Event]:
        """Take one broadcast packet. A bad one gives an event and a count, never an exception."""
        return self.feed_many((packet,), now)

    def feed_many(self, packets: Iterable[Buffer], now: float) -> list[Event]:
        """Take broadcast packets that arrived together."""
        return self._run(engine.many_inputs("packet", packets), now, lib.FC_THEN_TICK)

    def feed_repair(self, datagram: Buffer, now: float) -> list[Event]:
        """Take a datagram from the repair service."""
        if self._client is None:
            raise ValueError("feed_repair needs a decoder that was given a repair client")
        return self._run(engine.many_inputs("datagram", (datagram,)), now, lib.FC_FROM_SERVICE)

    def tick(self, now: float) -> list[Event]:
        """Return what time alone has made due. Call it first when you start to listen."""
        return self._run(NO_INPUT, now, lib.FC_THEN_TICK)

    def flush(self, now: float) -> list[Event]:
        """Stop waiting: deliver all that is known, and report the rest as gaps."""
        return self._run(NO_INPUT, now, lib.FC_THEN_FLUSH)

    def _run(
        self, packets: Input, now: float, action: int, take: Take | None = None
    ) -> list[Event]:
        time, output, batch = engine.microseconds(now), self._output, self._output.batch
        events: list[Event] = []
        is_new = True
        with self._lock:
            while True:
                status = lib.fc_receiver_run(
                    self._receiver, batch, *packets[1], time, action, is_new
                )
                if take and batch.count:
                    take(output.first(batch.count))
                elif self._is_steady:
                    output.append_to(plain := [], Datagram)  # type: ignore[var-annotated]
                    events += map(timed_datagram, plain, output.sender_times())
                else:
                    output.append_to(events, Datagram)
                if not status:
                    return events
                if status < 0:
                    if self._client:
                        self._client.mac.check(status)
                    events.append(PacketRejected(status_name(status)))
                elif batch.event:
                    _add_event(events, batch.event)
                is_new = False


def receiver_of(decoder: StreamDecoder) -> tuple[CData, engine.OutputBatch]:
    """For C glue that drives the engine itself, while no other thread does."""
    return decoder._receiver, decoder._output


def decode_batch(
    decoder: StreamDecoder, packets: PacketBatch, now: float, take: Take, is_repair: bool = False
) -> list[Event]:
    """`feed_many`, or `feed_repair` for many. Datagrams go to `take`, with no object for each."""
    action = lib.FC_FROM_SERVICE if is_repair else lib.FC_THEN_TICK
    return decoder._run((packets, to_c(packets)), now, action, take)


def _add_event(events: list[Event], event: CData) -> None:
    if event.kind == lib.FC_STREAM_MESSAGE:
        events.append(RepairMessage(ffi.buffer(event.data, event.data_size)[:]))
    elif event.kind == lib.FC_STREAM_STARTED:
        events.append(StreamStarted(event.stream, event.block))
    elif event.kind == lib.FC_STREAM_ENDED:
        events.append(StreamEnded(event.stream))
    else:
        reason = _GAP_REASONS[event.reason]
        _add_gap(
            events, Gap(event.stream, event.block, event.blocks, event.symbols or None, reason)
        )


def _add_gap(events: list[Event], gap: Gap) -> None:
    """An outage is one gap, however many blocks it took."""
    last = events[-1] if events else None
    if (
        isinstance(last, Gap)
        and (last.stream, last.reason) == (gap.stream, gap.reason)
        and (last.block + last.blocks) % BLOCK_NUMBERS == gap.block
    ):
        symbols = last.symbols + gap.symbols if last.symbols and gap.symbols else None
        events[-1] = Gap(gap.stream, last.block, last.blocks + gap.blocks, symbols, gap.reason)
    else:
        events.append(gap)
