"""The block decoder."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._core import ffi, lib
from ..wire.block_info import BlockInfo
from ..wire.limits import MAX_SYSTEMATIC_SYMBOLS, check_range
from . import native
from .batch import PacketBatch, to_c
from .events import BlockComplete, BlockCorrupt, DopingRequest, Event, PacketRejected
from .memory import allocate
from .native import Buffer, CData
from .policy import check_policy, decoder_options, dense_limit


@dataclass(frozen=True, slots=True, kw_only=True)
class DecoderStats:
    """A decoder's counters at one moment. docs/python.md explains each."""

    accepted: int = 0
    dopings: int = 0
    duplicates: int = 0
    rejected: int = 0
    missing: int = 0
    uncovered: int = 0
    inactivated: int = 0
    dense: int = 0


class BlockDecoder:
    """Decodes one block: the one that the first valid packet belongs to.

    It asks for dopings on `flush`, and by itself once it has accepted `request_after` packets.
    `max_dense` caps the symbols solved by elimination. A block that claims more than
    `max_block_size` bytes is rejected. Threads may share a decoder.
    """

    def __init__(
        self,
        policy: str = "minimal",
        *,
        request_after: int | None = None,
        max_dense: int | None = None,
        max_block_size: int = 2**30,
    ) -> None:
        self._policy = check_policy(policy)
        self._max_dense = dense_limit(self._policy, max_dense)
        self._max_block_size = check_range("max_block_size", max_block_size, 1, 2**32)
        # The counts of accepted packets and of dopings at which `feed` makes a request.
        self._ask_at_packets: int | None = None
        self._ask_at_dopings: int | None = None
        if request_after is not None:
            self._ask_at_packets = check_range("request_after", request_after, 1, 2**32 - 1)
        self._block: BlockInfo | None = None
        self._decoder: CData = None
        self._workspace: CData = None
        self._early: list[bytes] = []  # live source packets, which do not give the geometry
        self._early_rejected = 0
        self._lock = threading.Lock()  # C runs without the GIL

    @property
    def block(self) -> BlockInfo | None:
        """The block being decoded, or None until a packet has identified it."""
        return self._block

    @property
    def complete(self) -> bool:
        with self._lock:
            return self._is_complete()

    @property
    def stats(self) -> DecoderStats:
        with self._lock:
            if self._block is None:
                return DecoderStats(accepted=len(self._early), rejected=self._early_rejected)
            stats = lib.fc_decoder_get_stats(self._decoder)
        stats.rejected += self._early_rejected
        return DecoderStats(**{name: getattr(stats, name) for name in DecoderStats.__slots__})

    @property
    def progress(self) -> float:
        """The share of the needed packets that has arrived. It is 1.0 only when complete."""
        return 0.0 if self._block is None else 1 - self.stats.missing / self._block.k

    def feed(self, packet: Buffer) -> list[Event]:
        """Take one packet. A bad one gives a PacketRejected event, never an exception."""
        if type(packet) is bytes:
            data = packet
        else:
            data = ffi.from_buffer(native.byte_view("packet", packet))
        with self._lock:
            if self._block is None:
                return self._feed_first(bytes(packet))
            status = lib.fc_decoder_feed(self._decoder, data, len(data))
            if not status and self._ask_at_packets is None and self._ask_at_dopings is None:
                return []
            return self._events(status) + self._due_request()

    def feed_many(self, packets: Iterable[Buffer]) -> list[Event]:
        """Take many packets in one call. A request that falls due comes after the last of them."""
        batch = packets if isinstance(packets, PacketBatch) else PacketBatch(packets)
        events: list[Event] = []
        with self._lock:
            first = 0
            while self._block is None and first < len(batch):
                events += self._feed_first(batch[first], ask=False)
                first += 1
            if self._block is not None:
                events += self._feed_batch(batch, first) + self._due_request()
        return events

    def flush(self) -> list[Event]:
        """Delivery is over: finish the block, or say what would. Feeding may go on afterwards."""
        with self._lock:
            return [] if self._block is None else self._flush()

    def data(self) -> bytes:
        """The decoded block. Raises ValueError while it is incomplete."""
        return self.view().tobytes()

    def view(self) -> memoryview:
        """Like `data`, with no copy. The view is read-only, and outlives the decoder."""
        with self._lock:
            start = self._block and lib.fc_decoder_data(self._decoder)
        if self._block is None:
            raise ValueError("the block is not complete: no packet has identified it")
        if not start:
            raise ValueError(f"the block is not complete: {self.stats.missing} symbols are missing")
        offset = start - (self._workspace + 0)
        whole = memoryview(ffi.buffer(self._workspace))
        return whole[offset : offset + self._block.length].toreadonly()

    def known_symbols(self) -> dict[int, bytes]:
        """The source symbols that the packets so far determine, by index, without padding.

        Until the block is complete, only the packets' own checksums vouch for them.
        """
        if (block := self._block) is None:
            return {}
        size = block.symbol_size
        out, known = allocate(block.k * size), np.empty(block.k, np.uint8)
        with self._lock:
            lib.fc_decoder_salvage(self._decoder, out, ffi.from_buffer("uint8_t[]", known))
        data = ffi.buffer(out, block.length)
        return {n: data[n * size : (n + 1) * size] for n in np.flatnonzero(known).tolist()}

    def _is_complete(self) -> bool:
        return self._block is not None and bool(lib.fc_decoder_data(self._decoder))

    def _feed_first(self, packet: bytes, ask: bool = True) -> list[Event]:
        parsed = ffi.new("fc_packet *")
        status = lib.fc_packet_parse(parsed, packet, len(packet))
        if status == lib.FC_OK and parsed.kind == lib.FC_KIND_SOURCE:
            if len(self._early) < 2 * MAX_SYSTEMATIC_SYMBOLS:
                self._early.append(packet)
                return []
            status = lib.FC_ERROR_TOO_LARGE
        elif status == lib.FC_OK:
            is_symbol = parsed.kind in (lib.FC_KIND_CODED, lib.FC_KIND_DOPED)
            status = self._open(ffi.addressof(parsed, "block")) if is_symbol else lib.FC_ERROR_KIND
        if status != lib.FC_OK:
            self._early_rejected += 1
            return self._events(status)
        events = self._feed_batch(PacketBatch(self._early)) if self._early else []
        self._early = []
        events += self._events(lib.fc_decoder_feed(self._decoder, packet, len(packet)))
        return events + self._due_request() if ask else events

    def _open(self, block: CData) -> int:
        """Start on `block`, an `fc_block *`, and return a status."""
        options = decoder_options(block, self._policy, self._max_dense)
        size, handle = ffi.new("size_t *"), ffi.new("fc_decoder **")
        if block.length > self._max_block_size or lib.fc_decoder_size(block, options, size):
            return int(lib.FC_ERROR_TOO_LARGE)
        try:
            self._workspace = allocate(size[0])
        except MemoryError:
            return int(lib.FC_ERROR_TOO_LARGE)
        native.check(lib.fc_decoder_init(handle, self._workspace, size[0], block, options))
        self._decoder, self._block = handle[0], native.from_c_block(block)
        return int(lib.FC_OK)

    def _feed_batch(self, batch: PacketBatch, first: int = 0) -> list[Event]:
        buffer, offsets, sizes, count = to_c(batch)
        statuses = ffi.new("int8_t[]", count)
        notable = lib.fc_decoder_feed_many(
            self._decoder, buffer, offsets + first, sizes + first, count - first, statuses
        )
        return [event for n in range(notable) for event in self._events(statuses[n])]

    def _events(self, status: int) -> list[Event]:
        if self._block is not None and status == lib.FC_COMPLETE:
            self._ask_at_packets = self._ask_at_dopings = None
            return [BlockComplete(self._block)]
        if self._block is not None and status == lib.FC_ERROR_CORRUPT:
            self._ask_at_dopings = None
            return [BlockCorrupt(self._block)]
        return [PacketRejected(native.status_name(status))] if status < 0 else []

    def _due_request(self) -> list[Event]:
        packets, dopings = self._ask_at_packets, self._ask_at_dopings
        if packets is None and dopings is None:
            return []
        stats = lib.fc_decoder_get_stats(self._decoder)
        due = (packets and stats.accepted >= packets) or (dopings and stats.dopings >= dopings)
        return self._flush() if due else []

    def _flush(self) -> list[Event]:
        assert self._block is not None
        if self._is_complete():
            return []
        self._ask_at_packets = None
        symbols, count = ffi.new("uint16_t[]", self._block.k), ffi.new("size_t *")
        events = self._events(lib.fc_decoder_flush(self._decoder, symbols, len(symbols), count))
        if count[0] and self._policy != "none":
            # If the whole answer does not finish the block, as with `sequential`, ask again.
            self._ask_at_dopings = lib.fc_decoder_get_stats(self._decoder).dopings + count[0]
            events.append(DopingRequest(self._block, tuple(ffi.unpack(symbols, count[0]))))
        return events
