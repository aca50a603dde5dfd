"""One block of a live stream at a receiver."""

import math

from bitarray import bitarray

from ..block.decoder import BlockDecoder
from ..block.events import BlockComplete, BlockCorrupt, DopingRequest
from ..wire.block_info import BlockInfo
from ..wire.limits import CODE_NAMES
from .receive_stats import Counters

# content, permanent, seed, size, length, checksum: what coded and doped symbols say of a block.
Identity = tuple[int, int, int, int, int, int]

# With fewer packets than k over this, solving would save next to nothing. Skipping it keeps the
# work in proportion to the packets received, whatever size of block they claim.
WORTH_SOLVING = 16


class OpenBlock:
    """Collects a block's packets. The solver is set up only if some source symbol is missing."""

    __slots__ = (
        "arrival",
        "closed_at",
        "coded",
        "count",
        "cursor",
        "done",
        "expired",
        "fed",
        "held",
        "identity",
        "info",
        "k",
        "lost",
        "number",
        "packets",
        "seed",
        "since",
        "solver",
        "sources",
        "symbols",
    )

    def __init__(self, number: int, now: float, count: int = 1) -> None:
        self.number = number
        self.count = count  # above 1 for a run of blocks that an outage took
        self.since = now  # its deadline counts from no earlier than this
        self.arrival = now  # of the last symbol delivered
        self.closed_at = math.inf  # when the receiver learnt that it takes no more data
        self.k = 0  # until known
        self.seed: int | None = None
        self.identity: Identity | None = None
        self.info: BlockInfo | None = None
        self.sources = self.coded = 0  # bit sets of the indices seen
        self.packets: list[bytes] = []
        self.fed = 0  # of those, to the solver
        self.solver: BlockDecoder | None = None
        self.cursor = 0  # the next symbol to deliver
        self.symbols: dict[int, tuple[bytes, float]] = {}  # known ones from there on, and when
        self.held = 0  # bytes
        self.done = self.expired = self.lost = False

    @property
    def whole(self) -> bool:
        """Whether every symbol still to be delivered is known."""
        return 0 < self.k <= self.cursor + len(self.symbols)

    def set_k(self, k: int) -> None:
        self.k = k
        if self.sources >> k:
            self.symbols = {n: entry for n, entry in self.symbols.items() if n < k}

    def identify(self, stream: int, identity: Identity) -> None:
        content, permanent, seed, size, length, checksum = self.identity = identity
        self.seed = seed
        self.info = BlockInfo(
            code=CODE_NAMES[content & 0x7F],
            length=length,
            symbol_size=size,
            permanent=permanent,
            seed=seed,
            checksum=checksum,
            stream=stream,
            number=self.number,
            live=True,
        )
        self.set_k(self.info.k)

    def solve(self, policy: str, counters: Counters, flush: bool = False) -> tuple[int, ...]:
        """Give the solver the new packets. After a flush, return the symbols that it asks for."""
        assert self.info is not None
        if self.solver is None:
            self.solver = BlockDecoder(policy)
        events = self.solver.feed_many(self.packets[self.fed :])
        self.fed = len(self.packets)
        if flush:
            events += self.solver.flush()
        wanted: tuple[int, ...] = ()
        for event in events:
            if isinstance(event, BlockComplete):
                data, size = self.solver._view(), self.info.symbol_size
                for n in self.unknown():
                    self._recover(n, data[n * size : (n + 1) * size].tobytes(), counters)
                return ()
            if isinstance(event, BlockCorrupt):
                counters.rejected += 1
                self.coded = 0  # the solver starts over, so nothing is a duplicate
            elif isinstance(event, DopingRequest):
                wanted = event.indices
        return wanted

    def wanted(self, policy: str, counters: Counters) -> bitarray:
        """What to ask for. If `info` is None, every symbol after these bits is wanted too."""
        if self.info is None:
            # If k is unknown, asking for the last known symbol again ensures an answer to give it.
            rest = max(0, self.sources.bit_length() - (not self.k))
            bits = bitarray(rest)
            bits[[n for n in range(self.cursor, rest) if n not in self.symbols]] = 1
            return bits
        bits = bitarray(self.k)
        if self._worth_solving():
            bits[list(self.solve(policy, counters, flush=True))] = 1
        else:
            bits[self.cursor :] = 1
            bits[list(self.symbols)] = 0
        return bits

    def salvage(self, policy: str, counters: Counters) -> None:
        """Add the symbols that the packets determine, though they do not finish the block."""
        if self.whole or not self._worth_solving():
            return
        self.solve(policy, counters, flush=True)
        assert self.solver is not None
        if not self.whole:
            known = self.solver.known_symbols()
            for n in self.unknown():
                if n in known:
                    self._recover(n, known[n], counters)

    def unknown(self) -> list[int]:
        return [n for n in range(self.cursor, self.k) if n not in self.symbols]

    def waiting_since(self) -> float:
        """When the first sign of a missing symbol came, or infinity if there is none."""
        return min([self.closed_at, *(arrival for _, arrival in self.symbols.values())])

    def release(self) -> None:
        self.done = True
        self.packets, self.symbols, self.solver, self.held = [], {}, None, 0

    def _worth_solving(self) -> bool:
        return self.info is not None and len(self.packets) * WORTH_SOLVING >= self.k

    def _recover(self, index: int, symbol: bytes, counters: Counters) -> None:
        self.symbols[index] = symbol, math.inf
        counters.recovered += 1
