"""Decodes one block after another in the same memory, since fresh pages cost more than decoding."""

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from .._core import ffi, lib
from ..block import native
from ..block.batch import PacketBatch, to_c
from ..block.native import CData
from ..block.policy import decoder_options, dense_limit
from ..wire.block_info import BlockInfo
from .batches import blank, kinds_of


@dataclass(frozen=True, slots=True, kw_only=True)
class Outcome:
    """What a block's packets came to. `request` is a packet that asks for the `missing` symbols."""

    missing: int = 0
    request: bytes = b""
    dopings: int = 0
    duplicates: int = 0
    rejected: int = 0


class Solver(threading.local):
    """Each thread that uses a solver has a workspace of its own."""

    def __init__(self) -> None:
        self._workspace = blank(0)
        self._decoder: CData = None

    def solve(
        self, block: BlockInfo, packets: Callable[[], Iterable[PacketBatch]]
    ) -> tuple[Outcome, memoryview | None]:
        """The outcome and, if complete, the block, which is valid until this thread's next call."""
        wanted, corrupt = self._run(block, packets())
        if wanted and corrupt:
            # There is no telling which packet lied, so only the original's own symbols will do.
            doped = (batch[kinds_of(batch) == lib.FC_KIND_DOPED] for batch in packets())
            wanted, _ = self._run(block, doped)
        stats = lib.fc_decoder_get_stats(self._decoder)
        outcome = Outcome(
            missing=len(wanted),
            request=_request(block, wanted) if wanted else b"",
            dopings=stats.dopings,
            duplicates=stats.duplicates,
            rejected=stats.rejected,
        )
        if wanted:
            return outcome, None
        start = lib.fc_decoder_data(self._decoder) - (self._base() + 0)
        return outcome, self._workspace[start : start + block.length]

    def wanted(self, block: BlockInfo, packets: PacketBatch) -> tuple[int, ...]:
        """The source symbols that would finish the block."""
        return tuple(self._run(block, [packets])[0])

    def _base(self) -> CData:
        return ffi.from_buffer("uint8_t[]", self._workspace)

    def _run(self, block: BlockInfo, batches: Iterable[PacketBatch]) -> tuple[list[int], bool]:
        self._start(native.to_c_block(block))
        corrupt = False
        for batch in batches:
            statuses = ffi.new("int8_t[]", len(batch))
            notable = lib.fc_decoder_feed_many(self._decoder, *to_c(batch), statuses)
            if lib.fc_decoder_data(self._decoder):
                return [], corrupt
            corrupt |= lib.FC_ERROR_CORRUPT in statuses[0:notable]
        symbols, count = ffi.new("uint16_t[]", block.k), ffi.new("size_t *")
        while (status := self._flush(symbols, count)) == lib.FC_ERROR_CORRUPT:
            corrupt = True
        native.check(status)
        return ffi.unpack(symbols, count[0]), corrupt

    def _flush(self, symbols: CData, count: CData) -> int:
        return int(lib.fc_decoder_flush(self._decoder, symbols, len(symbols), count))

    def _start(self, block: CData) -> None:
        options = decoder_options(block, "minimal", dense_limit("minimal", None))
        size, handle = ffi.new("size_t *"), ffi.new("fc_decoder **")
        native.check(lib.fc_decoder_size(block, options, size))
        if len(self._workspace) < size[0]:
            self._workspace = blank(size[0])
        native.check(lib.fc_decoder_init(handle, self._base(), size[0], block, options))
        self._decoder = handle[0]


def _request(block: BlockInfo, symbols: list[int]) -> bytes:
    out, size = ffi.new("char[]", lib.FC_MAX_REQUEST_SIZE), ffi.new("size_t *")
    native.check(
        lib.fc_request_write(native.to_c_block(block), symbols, len(symbols), out, len(out), size)
    )
    return bytes(ffi.buffer(out, size[0]))
