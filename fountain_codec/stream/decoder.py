"""The stream decoder: checks packets, chooses the stream to follow and drives the repair client."""

import math
import struct
from collections import Counter, deque
from collections.abc import Iterable

from .._core import ffi, lib
from ..block.events import PacketRejected
from ..block.native import Buffer, status_name
from ..block.policy import check_policy
from ..wire import messages
from ..wire.limits import check_range
from ..wire.messages import BLOCK_NUMBERS, Message
from ..wire.packet import InvalidPacket, Kind, Packet
from .checks import as_bytes, check_number
from .client import RepairClient
from .events import Event, Refused, RepairMessage, StreamStarted
from .open_block import Run
from .receive_stats import Counters, ReceiveStats
from .window import Settings, Window

SILENCE = 0.12  # over two heartbeats: after this the service is asked what has been sent
POLL_INTERVAL = 0.05
MAX_POLLING = 1.0  # seconds of silence beyond the latency, after which it is left in peace
FORMER_STREAMS = 8
_HELD_PACKET_BYTES = 200

_HEADER = struct.Struct(">xBBBIIHIHII")  # see window.Header
_STATUSES = (Message.HEARTBEAT, Message.END)
_AROUND_INDEX = struct.Struct(">12sH4s2x8s")  # all that is the same in a run, and the index


class StreamDecoder:
    """Turns packets back into datagrams, in order and as soon as nothing before them is missing.

    A loss holds later data back for at most `latency` seconds. With a `repair` client, the decoder
    asks for what `policy` names, `reorder` seconds after a block's last packet was due. It keeps
    about `max_bytes` at most.
    """

    def __init__(
        self,
        latency: float = 0.5,
        *,
        policy: str = "minimal",
        repair: RepairClient | None = None,
        reorder: float = 0.01,
        max_bytes: int = 128 * 2**20,
    ) -> None:
        if repair is not None and not isinstance(repair, RepairClient):
            raise ValueError(f"repair must be a RepairClient or None, not {repair!r}")
        max_bytes = check_range("max_bytes", max_bytes, 2**16, 2**40)
        self._max_other_bytes = max_bytes // 8
        self._settings = Settings(
            latency=check_number("latency", latency, 0.001, 3600),
            policy=check_policy(policy),
            repair=repair,
            reorder=check_number("reorder", reorder, 0, 3600),
            max_bytes=max_bytes - self._max_other_bytes,
        )
        self._repair = repair
        self._counters = Counters()
        self._parsed = ffi.new("fc_packet *")
        self._window: Window | None = None
        self._former: dict[int, Window] = {}
        self._listening_since = math.inf
        self._polled = -math.inf
        # Packets of other streams, kept in case the one being followed has stopped for good.
        self._others: deque[tuple[float, int, bytes]] = deque()
        self._other_bytes = 0

    @property
    def stats(self) -> ReceiveStats:
        return self._counters.snapshot()

    @property
    def next_tick(self) -> float | None:
        """When to call `tick`, or None if only a packet can change anything."""
        due = math.inf
        if (window := self._window) is not None:
            due = window.next_tick
            if self._others:
                due = min(due, self._switch_time(window))
            if self._repair is not None:
                due = min(due, self._poll_time(window, self._repair))
        if self._repair is not None and (client := self._repair.next_tick) is not None:
            due = min(due, client)
        return None if due == math.inf else due

    def feed(self, packet: Buffer, now: float) -> list[Event]:
        """Take one broadcast packet. A bad one gives an event and a count, never an exception."""
        return self.feed_many((packet,), now)

    def feed_many(self, packets: Iterable[Buffer], now: float) -> list[Event]:
        """Take broadcast packets that arrived together."""
        out: list[Event] = self.tick(now) if now < self._listening_since else []
        self._take(packets, now, out)
        return self._tick_if_due(now, out)

    def feed_repair(self, datagram: Buffer, now: float) -> list[Event]:
        """Take a datagram from the repair service."""
        if self._repair is None:
            raise ValueError("feed_repair needs a decoder that was given a repair client")
        data, window = as_bytes("datagram", datagram), self._window
        out: list[Event] = []
        message = self._repair._read(data, now)
        if isinstance(message, PacketRejected):
            self._reject(message.reason, out)
        elif message is None or window is None or message.stream != window.stream:
            pass
        elif isinstance(message, Refused):
            if message.reason == "expired":
                window.mark_expired(message.block)
        elif message.live and message.kind == Kind.DOPED:
            window.take_answer(_HEADER.unpack_from(data), data, now, out)
        elif message.live and message.kind in _STATUSES and now >= window.heard + SILENCE:
            # Only in silence: the service knows of blocks that a paced broadcast has yet to send.
            window.take_status(message, now, out, broadcast=False)
        return self._tick_if_due(now, out)

    def tick(self, now: float) -> list[Event]:
        """Return what time alone has made due. Call it first when you start to listen."""
        return self._tick(now, [])

    def flush(self, now: float) -> list[Event]:
        """Stop waiting: deliver all that is known, and report the rest as gaps."""
        out: list[Event] = []
        if self._window is not None:
            self._window.flush(now, out)
        return out

    def _tick_if_due(self, now: float, out: list[Event]) -> list[Event]:
        due = self.next_tick
        return self._tick(now, out) if due is not None and due <= now else out

    def _tick(self, now: float, out: list[Event]) -> list[Event]:
        self._listening_since = min(self._listening_since, now)
        if self._window is not None:
            self._window.tick(now, out)
            if self._others and now >= self._switch_time(self._window):
                self._switch(self._window, now, out)
        if self._repair is not None:
            if self._window is not None and now >= self._poll_time(self._window, self._repair):
                self._polled = now
                self._repair._greet(now)
            out += map(RepairMessage, self._repair.tick(now))
        return out

    def _take(self, packets: Iterable[Buffer], now: float, out: list[Event]) -> None:
        """Check each packet, and pass them on in runs: the rest costs too much for each one."""
        parse, parsed, split = lib.fc_packet_parse, self._parsed, _AROUND_INDEX.unpack_from
        run: Run = {}
        run_start = run_seed = run_end = None
        for packet in packets:
            if type(packet) is not bytes:
                packet = as_bytes("packet", packet)
            if status := parse(parsed, packet, len(packet)):
                self._reject(status_name(status), out)
                continue
            start, index, seed, end = split(packet)
            if start != run_start or seed != run_seed or end != run_end or index in run:
                self._take_run(run, now, out)
                run, run_start, run_seed, run_end = {}, start, seed, end
            run[index] = packet
        self._take_run(run, now, out)
        if self._others and self._window is not None:
            self._drop_others(self._window.heard)

    def _take_run(self, run: Run, now: float, out: list[Event]) -> None:
        if not run:
            return
        header, window = _HEADER.unpack_from(next(iter(run.values()))), self._window
        is_symbol = header[0] <= Kind.DOPED and header[1] & 0x80
        if is_symbol and window is not None and header[3] == window.stream:
            window.take_symbols(header, run, now, out)
            self._restart_if_stuck(window, now, out)
        elif header[0] <= Kind.DOPED or header[0] in _STATUSES:  # other kinds are to be ignored
            for packet in run.values():
                self._take_unusual(packet, now, out)

    def _take_unusual(self, packet: bytes, now: float, out: list[Event]) -> None:
        """Take a heartbeat, an end, or any packet that is not of the stream being followed."""
        try:
            message = messages.parse(packet)
            if not message.live:
                raise InvalidPacket("kind")
        except InvalidPacket as error:
            self._reject(error.reason, out)
            return
        if self._window is None:
            self._follow(message, now, out)
        if (window := self._window) is None:
            self._counters.foreign += 1
        elif message.stream != window.stream:
            self._keep_other(message.stream, packet, now)
        elif message.kind in _STATUSES:
            window.take_status(message, now, out, broadcast=True)
        else:
            self._take_run({message.index & 0xFFFF: packet}, now, out)

    def _reject(self, reason: str, out: list[Event]) -> None:
        self._counters.rejected += 1
        out.append(PacketRejected(reason))

    def _follow(self, first: Packet, now: float, out: list[Event]) -> None:
        """Start on the stream of this packet, unless it is only the echo of a finished one."""
        window = self._former.pop(first.stream, None)
        number, index = first.block, 0
        if window is None:
            age = messages.seed_time(first.stream, number, first.seed) / 1000
            if age <= now - self._listening_since + self._settings.latency:
                number = 0  # not a late join: whatever came before is lost
            elif first.kind == Message.END:
                return
            elif first.kind == Kind.SOURCE:
                index = first.index
            elif first.kind != Message.HEARTBEAT and first.index:
                number = (number + 1) % BLOCK_NUMBERS  # too much of this block has gone by
            window = Window(first.stream, number, index, self._settings, self._counters, now)
        self._window = window
        out.append(StreamStarted(first.stream, number))
        if self._repair is not None and (self._former or self._repair.standing == "unverified"):
            self._repair._greet(now)

    def _leave(self, window: Window, now: float, out: list[Event]) -> None:
        window.flush(now, out)
        self._listening_since, self._window = window.heard, None

    def _restart_if_stuck(self, window: Window, now: float, out: list[Event]) -> None:
        """If only old numbers have come for a whole latency, it is the window that is wrong."""
        if now - window.late_since >= self._settings.latency and not window.ending:
            self._leave(window, now, out)

    def _keep_other(self, stream: int, packet: bytes, now: float) -> None:
        if stream in self._former and self._former[stream].ended:
            self._counters.foreign += 1
            return
        self._others.append((now, stream, packet))
        self._other_bytes += len(packet) + _HELD_PACKET_BYTES
        self._drop_others(-math.inf)

    def _drop_others(self, before: float) -> None:
        others = self._others
        while others and (others[0][0] < before or self._other_bytes > self._max_other_bytes):
            self._other_bytes -= len(others.popleft()[2]) + _HELD_PACKET_BYTES
            self._counters.foreign += 1

    def _switch_time(self, window: Window) -> float:
        return self._others[0][0] if window.ended else window.heard + self._settings.latency

    def _switch(self, window: Window, now: float, out: list[Event]) -> None:
        """Follow the stream that has sent most since the old one fell silent."""
        self._leave(window, now, out)
        self._former[window.stream] = window
        if len(self._former) > FORMER_STREAMS:
            del self._former[next(iter(self._former))]
        [(busiest, count)] = Counter(stream for _, stream, _ in self._others).most_common(1)
        packets = [packet for _, stream, packet in self._others if stream == busiest]
        self._counters.foreign += len(self._others) - count
        self._others.clear()
        self._other_bytes = 0
        self._take(packets, now, out)

    def _poll_time(self, window: Window, client: RepairClient) -> float:
        due = max(window.heard + SILENCE, self._polled + max(client._timeout(), POLL_INTERVAL))
        too_long = due > window.heard + self._settings.latency + MAX_POLLING
        return math.inf if window.ending or too_long else due
