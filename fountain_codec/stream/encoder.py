"""The stream encoder."""

import math
import secrets
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from .._core import ffi, lib
from ..block.batch import PacketBatch, to_c
from ..block.native import Buffer, CData
from ..wire import envelope, framing, limits
from ..wire.limits import check_range
from . import engine
from .checks import check_number
from .engine import MAX_K, NO_INPUT, Input, Take
from .store import BlockStore, shared

USUAL_OVERHEAD: float = lib.FC_USUAL_OVERHEAD / 1e6
MAX_OVERHEAD = 5.0
MIN_PACED_K = 16  # below this, the least parity would outgrow the overhead

MIN_MTU, MAX_MTU = 576, 16_384
_IPV6_AND_UDP = 48


@dataclass(frozen=True, slots=True, kw_only=True)
class SendStats:
    """A stream encoder's counters at one moment. docs/stream-api.md explains each."""

    datagrams: int
    bytes_in: int
    blocks: int
    symbols: int
    packets: int
    bytes_out: int


class StreamEncoder:
    """Turns datagrams into packets to broadcast.

    A block closes at `k` symbols, or `block_time` seconds after its first datagram. No packet is
    larger than an IP `mtu` allows, over IPv6 and sealed. Closed blocks go to `store`, for repair.
    An `overhead` of "auto" follows the requests to a service on that store, up to `max_overhead`.
    If you pace the packets, give the `rate` in bit/s: a block must not take longer than
    `block_time` to send, or its repair would start too late.
    """

    def __init__(
        self,
        code: str = "systematic",
        *,
        overhead: float | Literal["auto"] = 0.15,
        max_overhead: float = 1.0,
        k: int = 256,
        block_time: float = 0.1,
        mtu: int = 1500,
        rate: float | None = None,
        store: BlockStore | None = None,
        stream: int | None = None,
    ) -> None:
        code = limits.check_code(code)
        is_auto = isinstance(overhead, str) and overhead == "auto"
        max_overhead = check_number("max_overhead", max_overhead, 0, MAX_OVERHEAD)
        share = min(USUAL_OVERHEAD, max_overhead) if is_auto else check_overhead(overhead)
        k = check_range("k", k, 1, min(MAX_K, limits.max_symbols(code)))
        block_time = check_number("block_time", block_time, 0.001, 3600)
        mtu = check_range("mtu", mtu, MIN_MTU, MAX_MTU)
        symbol_size = mtu - _IPV6_AND_UDP - envelope.SEALED.overhead - limits.PACKET_OVERHEAD
        if rate is not None:
            size = check_number("rate", rate, 1, 1e12) * block_time / 8 / (1 + share)
            k = min(k, max(int(size // (symbol_size + limits.PACKET_OVERHEAD)), MIN_PACED_K))
        if stream is None:
            stream = secrets.randbits(32)
        self._stream = check_range("stream", stream, 0, limits.MAX_STREAM)
        if store is not None and (not isinstance(store, BlockStore) or shared(store).has_encoder):
            raise ValueError("store must be a BlockStore that no other encoder uses")
        self._store = None if store is None else shared(store)
        config = engine.configured(
            "sender",
            stream=self._stream,
            code=limits.CODE_IDS[code],
            overhead=lib.FC_STREAM_OVERHEAD_AUTO if is_auto else _millionths(share),
            max_overhead=_millionths(max_overhead),
            k=k,
            block_time=engine.microseconds(block_time),
            mtu=mtu,
            store=self._store.handle if self._store else ffi.NULL,
        )
        needed = ffi.new("size_t *")
        lib.fc_stream_sender_size(config, needed)
        self._memory = engine.reserve(needed[0])
        self._sender = engine.create("sender", self._memory, config)
        self._stats = lib.fc_stream_sender_get_stats(self._sender)
        if self._store:
            self._store.has_encoder = True
        self._lock = self._store.lock if self._store else threading.RLock()
        self._output = engine.OutputBatch()
        self._borrowed: list[Input] = []  # C still points into one if a call was interrupted
        self._is_finished = False
        self._arguments: dict[str, object] = {
            "code": code,
            "overhead": overhead,
            "max_overhead": max_overhead,
            "k": k,
        }
        self._arguments |= {"block_time": block_time, "mtu": mtu, "store": store, "stream": stream}

    def __reduce__(self) -> tuple[object, ...]:
        is_used = self._stats.datagrams or self._stats.packets
        return engine.remade(self, is_used, **self._arguments)

    @property
    def stream(self) -> int:
        return self._stream

    @property
    def max_datagram(self) -> int:
        """The largest datagram that fits one packet. Larger ones are carried in several."""
        return int(self._stats.max_whole)

    @property
    def overhead(self) -> float:
        """The present share of extra packets."""
        return float(self._stats.overhead / 1e6)

    @property
    def adapts(self) -> bool:
        """Whether the overhead is "auto" and receivers are heard. Until they are, it is 15%."""
        return bool(self._stats.adapts)

    @property
    def stats(self) -> SendStats:
        with self._lock:
            return SendStats(**engine.counters(self._stats, SendStats))

    @property
    def next_tick(self) -> float | None:
        """When to call `tick`. None before the first call, and once the end has been repeated."""
        return engine.seconds(lib.fc_stream_sender_deadline(self._sender))

    def feed(self, datagram: Buffer, now: float) -> list[bytes]:
        """Take one datagram, and return the packets to send now."""
        return self.feed_many((datagram,), now)

    def feed_many(self, datagrams: Iterable[Buffer], now: float) -> list[bytes]:
        """Take several datagrams. If one is refused, none is taken."""
        return self._feed(engine.many_inputs("datagram", datagrams), now)

    def tick(self, now: float) -> list[bytes]:
        """Return what time alone has made due: a block's close, a heartbeat or the end again."""
        return self._run(NO_INPUT, now, lib.FC_THEN_TICK)

    def flush(self, now: float) -> list[bytes]:
        """Close the open block now, as at the end of a video frame."""
        return self._run(NO_INPUT, now, lib.FC_THEN_FLUSH)

    def finish(self, now: float) -> list[bytes]:
        """End the stream. Go on calling `tick` until `next_tick` is None."""
        packets = self._run(NO_INPUT, now, lib.FC_THEN_FINISH)
        self._is_finished = True
        return packets

    def _feed(self, datagrams: Input, now: float, take: Take | None = None) -> list[bytes]:
        _, (_, _, sizes, count) = datagrams
        if self._is_finished:
            raise ValueError("the stream is finished: it takes no more datagrams")
        if (size := lib.fc_largest_size(sizes, count)) > framing.MAX_DATAGRAM:
            raise ValueError(f"datagram must have 0 to {framing.MAX_DATAGRAM} bytes, not {size}")
        return self._run(datagrams, now, lib.FC_THEN_NOTHING, take)

    def _run(
        self, datagrams: Input, now: float, action: int, take: Take | None = None
    ) -> list[bytes]:
        time, output = engine.microseconds(now), self._output
        packets: list[bytes] = []
        with self._lock:
            self._borrowed.append(datagrams)
            has_more = is_new = True
            while has_more:
                has_more = lib.fc_sender_run(
                    self._sender, output.batch, *datagrams[1], time, action, is_new
                )
                is_new = False
                if take is None:
                    output.append_to(packets)
                elif count := output.batch.count:
                    take(output.first(count))
            self._borrowed.clear()
        return packets


def sender_of(encoder: StreamEncoder) -> tuple[CData, engine.OutputBatch]:
    """For C glue that drives the engine itself, while no other thread does."""
    return encoder._sender, encoder._output


def check_overhead(overhead: float | str) -> float:
    try:
        return check_number("overhead", overhead, 0, MAX_OVERHEAD)  # type: ignore[arg-type]
    except ValueError:
        wanted = f"'auto' or a number from 0 to {MAX_OVERHEAD:g}"
        raise ValueError(f"overhead must be {wanted}, not {overhead!r}") from None


def _millionths(share: float) -> int:
    """Rounded down, so that a third of three symbols is one packet."""
    return max(math.floor(share * 1e6 + 1e-3), share > 0)


def encode_batch(encoder: StreamEncoder, datagrams: PacketBatch, now: float, take: Take) -> None:
    """`feed_many`, with no Python object for each packet."""
    encoder._feed((datagrams, to_c(datagrams)), now, take)
