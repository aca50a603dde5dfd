"""Decodes one block after another in the same memory, since fresh pages cost more than decoding."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..._core import lib
from ...block import native
from ...block.batch import PacketBatch
from ...block.core_decoder import CoreDecoder
from ...block.events import DopingRequest
from ...block.memory import blank
from ...wire.block_info import BlockInfo
from ..packets.batches import kinds_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Attempt:
    """What a block's packets came to. `request` is a packet that asks for the `missing` symbols."""

    missing: int = 0
    request: bytes = b""
    dopings: int = 0
    duplicates: int = 0
    rejected: int = 0


class BlockSolver(threading.local):
    """Each thread that uses a solver has a workspace of its own."""

    def __init__(self) -> None:
        self._workspace = blank(0)

    def solve(
        self, block: BlockInfo, packets: Callable[[], Iterable[PacketBatch]]
    ) -> tuple[Attempt, memoryview | None]:
        """The result and, if complete, the block, which is valid until this thread's next call."""
        driver, wanted, corrupt = self._run(block, packets())
        if wanted and corrupt:
            # There is no telling which packet lied, so only the original's own symbols will do.
            doped = (batch[kinds_of(batch) == lib.FC_KIND_DOPED] for batch in packets())
            driver, wanted, _ = self._run(block, doped)
        stats = driver.stats()
        attempt = Attempt(
            missing=len(wanted),
            request=DopingRequest(block, wanted).to_bytes() if wanted else b"",
            dopings=stats.dopings,
            duplicates=stats.duplicates,
            rejected=stats.rejected,
        )
        return attempt, driver.data()

    def known_symbols(self, block: BlockInfo, packets: Iterable[PacketBatch]) -> dict[int, bytes]:
        """The source symbols that the packets determine. None, if one of them is shown to lie."""
        driver, _, corrupt = self._run(block, packets)
        return {} if corrupt else driver.known_symbols()

    def _run(
        self, block: BlockInfo, batches: Iterable[PacketBatch]
    ) -> tuple[CoreDecoder, tuple[int, ...], bool]:
        """The decoder, the symbols that it wants, and whether the block failed its checksum."""
        driver, corrupt = CoreDecoder(native.to_c_block(block), memory=self._memory), False
        for batch in batches:
            corrupt |= lib.FC_ERROR_CORRUPT in driver.feed_many(batch)
            if driver.complete:
                return driver, (), corrupt
        while True:
            status, wanted = driver.flush()
            if status != lib.FC_ERROR_CORRUPT:
                native.check(status)
                return driver, wanted, corrupt
            corrupt = True

    def _memory(self, size: int) -> memoryview:
        if len(self._workspace) < size:
            self._workspace = blank(size)
        return self._workspace
