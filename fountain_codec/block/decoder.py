"""The block decoder."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NoReturn

from .._core import ffi, lib
from ..wire.block_info import BlockInfo
from ..wire.errors import UNKNOWN_REASONS, describe_unknown
from ..wire.limits import MAX_SYSTEMATIC_SYMBOLS, check_range
from . import native
from .batch import locate
from .core_decoder import CoreDecoder
from .events import BlockComplete, BlockCorrupt, DopingRequest, Event, PacketRejected
from .native import Buffer, CData
from .policy import check_policy, dense_limit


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
        self._request_at_packets: int | None = None
        self._request_at_dopings: int | None = None
        if request_after is not None:
            self._request_at_packets = check_range("request_after", request_after, 1, 2**32 - 1)
        self._block: BlockInfo | None = None
        self._core: CoreDecoder | None = None
        self._held_sources: list[bytes] = []  # live source packets, which do not give the geometry
        self._rejected_before_start = self._unknown_before_start = 0
        self._lock = threading.Lock()  # C runs without the GIL

    def __reduce__(self) -> NoReturn:
        raise TypeError("a BlockDecoder cannot be pickled or copied: feed another the same packets")

    @property
    def block(self) -> BlockInfo | None:
        """The block being decoded, or None until a packet has identified it."""
        return self._block

    @property
    def complete(self) -> bool:
        with self._lock:
            return self._core is not None and self._core.complete

    @property
    def stats(self) -> DecoderStats:
        with self._lock:
            if self._core is None:
                return DecoderStats(
                    accepted=len(self._held_sources), rejected=self._rejected_before_start
                )
            stats = self._core.stats()
        stats.rejected += self._rejected_before_start
        return DecoderStats(**{name: getattr(stats, name) for name in DecoderStats.__slots__})

    @property
    def progress(self) -> float:
        """The share of the needed packets that has arrived. It is 1.0 only when complete."""
        return 0.0 if self._block is None else 1 - self.stats.missing / self._block.k

    def feed(self, packet: Buffer) -> list[Event]:
        """Take one packet. A bad one gives a PacketRejected event, never an exception."""
        data = packet if type(packet) is bytes else native.byte_view("packet", packet).tobytes()
        with self._lock:
            if self._core is None:
                events = self._identify(data)
                if self._core is not None:
                    events += self._events(self._core.feed(data))
                return events + self._due_request()
            status = self._core.feed(data)
            if not status and self._request_at_packets is None and self._request_at_dopings is None:
                return []
            return self._events(status) + self._due_request()

    def feed_many(self, packets: Iterable[Buffer]) -> list[Event]:
        """Take many packets in one call. A request that falls due comes after the last of them."""
        held, base, offsets, sizes = locate(packets)
        events: list[Event] = []
        with self._lock:
            first, count = 0, len(held)
            while self._core is None and first < count:
                events += self._identify(held[first])
                first += self._core is None
            if self._core is not None:
                rest = base, offsets + first, sizes + first, count - first
                for status in self._core.feed_located(*rest):
                    events += self._events(status)
            return events + self._due_request()

    def flush(self) -> list[Event]:
        """Delivery is over: finish the block, or say what would. Feeding may go on afterwards."""
        with self._lock:
            return self._flush()

    def data(self) -> bytes:
        """The decoded block. Raises ValueError while it is incomplete."""
        return self.view().tobytes()

    def view(self) -> memoryview:
        """Like `data`, with no copy. The view is read-only, and outlives the decoder."""
        with self._lock:
            data = None if self._core is None else self._core.data()
        if data is not None:
            return data
        if self._block is not None:
            cause = f"{self.stats.missing} symbols are missing"
        elif self._unknown_before_start:
            cause = f"no packet has identified it; {describe_unknown(self._unknown_before_start)}"
        else:
            cause = "no packet has identified it"
        raise ValueError(f"the block is not complete: {cause}")

    def known_symbols(self) -> dict[int, bytes]:
        """The source symbols that the packets so far determine, by index, without padding.

        Until the block is complete, only the packets' own checksums vouch for them.
        """
        with self._lock:
            return {} if self._core is None else self._core.known_symbols()

    def _identify(self, packet: bytes) -> list[Event]:
        """Hold or reject the packet, or else start on its block. It is then still to be fed."""
        parsed = ffi.new("fc_packet *")
        status = lib.fc_packet_parse(parsed, packet, len(packet))
        if status == lib.FC_OK and parsed.kind == lib.FC_KIND_SOURCE:
            if len(self._held_sources) < 2 * MAX_SYSTEMATIC_SYMBOLS:
                self._held_sources.append(packet)
                return []
            status = lib.FC_ERROR_TOO_LARGE
        elif status == lib.FC_OK:
            is_symbol = parsed.kind in (lib.FC_KIND_CODED, lib.FC_KIND_DOPED)
            status = (
                self._start_block(ffi.addressof(parsed, "block"))
                if is_symbol
                else lib.FC_ERROR_KIND
            )
        if self._core is None:
            self._rejected_before_start += 1
            self._unknown_before_start += native.status_name(status) in UNKNOWN_REASONS
            return self._events(status)
        if not self._held_sources:
            return []
        early, self._held_sources = self._held_sources, []
        return [event for each in self._core.feed_many(early) for event in self._events(each)]

    def _start_block(self, block: CData) -> int:
        """Start on `block`, an `fc_block *`, and return a status."""
        if block.length > self._max_block_size:
            return int(lib.FC_ERROR_TOO_LARGE)
        try:
            self._core = CoreDecoder(block, self._policy, self._max_dense)
        except MemoryError:
            return int(lib.FC_ERROR_TOO_LARGE)
        self._block = native.from_c_block(block)
        return int(lib.FC_OK)

    def _events(self, status: int) -> list[Event]:
        if self._block is not None and status == lib.FC_COMPLETE:
            self._request_at_packets = self._request_at_dopings = None
            return [BlockComplete(self._block)]
        if self._block is not None and status == lib.FC_ERROR_CORRUPT:
            self._request_at_dopings = None
            return [BlockCorrupt(self._block)]
        return [PacketRejected(native.status_name(status))] if status < 0 else []

    def _due_request(self) -> list[Event]:
        packets, dopings = self._request_at_packets, self._request_at_dopings
        if self._core is None or (packets is None and dopings is None):
            return []
        stats = self._core.stats()
        due = (packets and stats.accepted >= packets) or (dopings and stats.dopings >= dopings)
        return self._flush() if due else []

    def _flush(self) -> list[Event]:
        if self._core is None or self._block is None or self._core.complete:
            return []
        self._request_at_packets = None
        status, symbols = self._core.flush()
        events = self._events(status)
        if symbols and self._policy != "none":
            # If the whole answer does not finish the block, as with `sequential`, ask again.
            self._request_at_dopings = self._core.stats().dopings + len(symbols)
            events.append(DopingRequest(self._block, symbols))
        return events
