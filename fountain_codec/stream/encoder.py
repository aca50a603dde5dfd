"""The stream encoder."""

import math
import secrets
import struct
from collections.abc import Iterable
from dataclasses import dataclass

from .._core import lib
from ..block.decoder import BlockDecoder
from ..block.encoder import BlockEncoder
from ..block.events import DopingRequest
from ..block.native import Buffer
from ..wire import envelope, framing, limits, messages
from ..wire.limits import check_range
from ..wire.messages import BLOCK_NUMBERS, WORD, Message
from ..wire.packet import VERSION, Kind, Packet
from .checks import as_bytes, check_number
from .store import BlockStore

MAX_K = 8192  # receivers hold senders to this too
MIN_PARITY = 2  # a share of a very small block would round to next to nothing
MIN_PACED_K = 16  # below this, the least parity would outgrow the overhead
HEARTBEAT_INTERVAL = 0.05
END_REPEATS, END_INTERVAL = 40, 0.01

_IPV6_AND_UDP = 48
_SOURCE_START = bytes([VERSION, Kind.SOURCE, 0x80 | limits.CODE_IDS["systematic"], 0])
_SOURCE_HEADER = struct.Struct(">12sHIHI4x")  # what precedes the index; index, seed, size, length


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
    If you pace the packets, give the `rate` in bit/s: a block must not take longer than
    `block_time` to send, or its repair would start too late.
    """

    def __init__(
        self,
        code: str = "systematic",
        *,
        overhead: float = 0.15,
        k: int = 256,
        block_time: float = 0.1,
        mtu: int = 1500,
        rate: float | None = None,
        store: BlockStore | None = None,
        stream: int | None = None,
    ) -> None:
        self._code = limits.check_code(code)
        self._overhead = check_number("overhead", overhead, 0, 5)
        self._k = check_range("k", k, 1, min(MAX_K, limits.max_symbols(self._code)))
        self._block_time = check_number("block_time", block_time, 0.001, 3600)
        headers = _IPV6_AND_UDP + envelope.OVERHEAD + limits.PACKET_OVERHEAD
        self._symbol_size = check_range("mtu", mtu, 576, 16_384) - headers
        if rate is not None:
            size = check_number("rate", rate, 1, 1e12) * self._block_time / 8 / (1 + self._overhead)
            fitting = int(size // (self._symbol_size + limits.PACKET_OVERHEAD))
            self._k = min(self._k, max(fitting, MIN_PACED_K))
        if stream is None:
            stream = secrets.randbits(32)
        self._stream = check_range("stream", stream, 0, limits.MAX_STREAM)
        if store is not None:
            if not isinstance(store, BlockStore) or store._stream is not None:
                raise ValueError("store must be a BlockStore that no other encoder uses")
            store._stream = self._stream
        self._store = store

        # The open block: `systematic` keeps a list of symbols, and the other codes pack them.
        self._symbols: list[bytes] = []
        self._packer = None if self._code == "systematic" else framing.Packer(self._symbol_size)
        self._number = self._seed = self._previous_k = 0
        self._start = b""  # of its live source packets
        self._closes_at = math.inf
        self._origin: float | None = None  # when the first datagram came
        self._last_sent = -math.inf
        self._ends_left: int | None = None
        self._datagrams = self._bytes_in = self._blocks = self._closed_symbols = 0
        self._packets = self._bytes_out = self._statuses = 0

    @property
    def stream(self) -> int:
        return self._stream

    @property
    def max_datagram(self) -> int:
        """The largest datagram that fits one packet. Larger ones are carried in several."""
        return self._symbol_size - framing.HEADER_SIZE

    @property
    def stats(self) -> SendStats:
        return SendStats(
            datagrams=self._datagrams,
            bytes_in=self._bytes_in,
            blocks=self._blocks,
            symbols=self._closed_symbols + len(self._symbols),
            packets=self._packets,
            bytes_out=self._bytes_out,
        )

    @property
    def next_tick(self) -> float | None:
        """When to call `tick`. None before the first call, and once the end has been repeated."""
        if self._ends_left is not None:
            return self._last_sent + END_INTERVAL if self._ends_left else None
        due = min(self._closes_at, self._last_sent + HEARTBEAT_INTERVAL)
        return due if math.isfinite(due) else None

    def feed(self, datagram: Buffer, now: float) -> list[bytes]:
        """Take one datagram, and return the packets to send now."""
        return self.feed_many((datagram,), now)

    def feed_many(self, datagrams: Iterable[Buffer], now: float) -> list[bytes]:
        """Take several datagrams. If one is refused, none is taken."""
        if self._ends_left is not None:
            raise ValueError("the stream is finished: it takes no more datagrams")
        batch = [as_bytes("datagram", datagram) for datagram in datagrams]
        if batch and (size := max(map(len, batch))) > framing.MAX_DATAGRAM:
            raise ValueError(f"datagram must have 0 to {framing.MAX_DATAGRAM} bytes, not {size}")
        out: list[bytes] = []
        if now >= self._closes_at:
            self._close(now, out)
        if self._packer is None:
            self._send_at_once(batch, now, out)
        else:
            self._pack(self._packer, batch, now, out)
        self._datagrams += len(batch)
        self._bytes_in += sum(map(len, batch))
        return self._sent(out, now)

    def tick(self, now: float) -> list[bytes]:
        """Return what time alone has made due: a block's close, a heartbeat or the end again."""
        out: list[bytes] = []
        if self._ends_left is not None:
            if self._ends_left and now >= self._last_sent + END_INTERVAL:
                self._ends_left -= 1
                self._add_status(Message.END, now, out)
        elif now >= self._closes_at:
            self._close(now, out)
        elif now >= self._last_sent + HEARTBEAT_INTERVAL:
            self._add_status(Message.HEARTBEAT, now, out)
        return self._sent(out, now)

    def flush(self, now: float) -> list[bytes]:
        """Close the open block now, as at the end of a video frame."""
        out: list[bytes] = []
        if self._closes_at < math.inf:
            self._close(now, out)
        return self._sent(out, now)

    def finish(self, now: float) -> list[bytes]:
        """End the stream. Go on calling `tick` until `next_tick` is None."""
        if self._ends_left is not None:
            return []
        last_block = self.flush(now)
        self._ends_left = END_REPEATS - 1
        out: list[bytes] = []
        self._add_status(Message.END, now, out)
        return last_block + self._sent(out, now)

    def _send_at_once(self, batch: list[bytes], now: float, out: list[bytes]) -> None:
        symbols, k, symbol_size = self._symbols, self._k, self._symbol_size
        pack, crc32c, split = _SOURCE_HEADER.pack, lib.fc_crc32c, framing.split_evenly
        for datagram in batch:
            parts = split(datagram, symbol_size)
            if symbols and len(symbols) + len(parts) > k:
                self._close(now, out)
            if not symbols:
                self._open(now)
            for symbol in parts:
                header = pack(self._start, len(symbols), self._seed, len(symbol), self._previous_k)
                body = header + symbol
                out.append(body + crc32c(body, len(body)).to_bytes(4, "big"))
                symbols.append(symbol)
            if len(symbols) >= k:
                self._close(now, out)

    def _pack(
        self, packer: framing.Packer, batch: list[bytes], now: float, out: list[bytes]
    ) -> None:
        for datagram in batch:
            if packer.symbols and packer.symbols_with(len(datagram)) > self._k:
                self._close(now, out)
            if not packer.symbols:
                self._open(now)
            packer.add(datagram)
            if packer.symbols >= self._k and packer.symbols_with(0) > self._k:
                self._close(now, out)

    def _open(self, now: float) -> None:
        if self._origin is None:
            self._origin = now
        self._seed = self._timed_seed(now)
        self._start = _SOURCE_START + struct.pack(">II", self._stream, self._number << 8)
        self._closes_at = now + self._block_time

    def _close(self, now: float, out: list[bytes]) -> None:
        if self._packer is None:
            size = max(map(len, self._symbols))
            data = b"".join([symbol.ljust(size, b"\0") for symbol in self._symbols])
            self._symbols.clear()
        else:
            data = self._packer.take()
            size = min(len(data), self._symbol_size)
        encoder = BlockEncoder(
            data, size, self._code, self._seed, stream=self._stream, number=self._number, live=True
        )
        k = encoder.k
        parity = max(MIN_PARITY, math.ceil(k * self._overhead - 1e-9)) if self._overhead else 0
        if self._packer is None:
            out += encoder.packets(k, parity)
        else:
            out += encoder.packets(0, k + parity)
            if self._store is None:
                out += _completing_symbols(encoder, k + parity)
        if self._store is not None:
            self._store._add(encoder, now)
        self._blocks += 1
        self._closed_symbols += k
        self._number, self._previous_k = (self._number + 1) % BLOCK_NUMBERS, k
        self._closes_at = math.inf
        self._add_status(Message.HEARTBEAT, now, out)

    def _add_status(self, kind: Message, now: float, out: list[bytes]) -> None:
        status = Packet(
            kind=kind,
            live=True,
            stream=self._stream,
            block=self._number,
            seed=self._timed_seed(now),
            length=self._previous_k,
            checksum=(self._packets + len(out) - self._statuses) & WORD,
        )
        self._statuses += 1
        out.append(messages.write(status))
        if self._store is not None:
            self._store._status = out[-1]

    def _timed_seed(self, now: float) -> int:
        elapsed = 0.0 if self._origin is None else max(0.0, now - self._origin)
        return messages.timed_seed(self._stream, self._number, int(elapsed * 1000))

    def _sent(self, out: list[bytes], now: float) -> list[bytes]:
        if out or self._last_sent == -math.inf:
            self._last_sent = now
            self._packets += len(out)
            self._bytes_out += sum(map(len, out))
        return out


def _completing_symbols(encoder: BlockEncoder, count: int) -> list[bytes]:
    """Doped symbols that bring the first `count` rows to full rank.

    With no repair path, a block short of rank would be lost even on a perfect link. Rank depends
    only on the rows, so a block of one-byte symbols stands in for the real one.
    """
    block = encoder.block
    twin, decoder = BlockEncoder(bytes(block.k), 1, block.code, block.seed), BlockDecoder()
    decoder.feed_many(twin.packets(0, count))
    return [
        packet
        for event in decoder.flush()
        if isinstance(event, DopingRequest)
        for packet in encoder.answer(DopingRequest(block, event.indices))
    ]
