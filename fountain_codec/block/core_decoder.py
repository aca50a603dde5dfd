"""The one place that drives the C block decoder. Methods give its statuses as they are."""

from collections.abc import Callable, Iterable

from .._core import ffi, lib
from . import native
from .batch import locate
from .memory import recycled
from .native import Buffer, CData
from .policy import POLICIES


class CoreDecoder:
    """A C decoder in its workspace, for one thread at a time.

    `block` is a valid `fc_block *`. Raises MemoryError if `memory` cannot give the workspace.
    """

    __slots__ = ("_base", "_handle", "_plan", "_workspace")

    def __init__(
        self,
        block: CData,
        policy: str = "minimal",
        max_dense: int = lib.FC_MAX_DENSE,
        memory: Callable[[int], memoryview] = recycled,
    ) -> None:
        self._plan = plan = ffi.new("fc_driver *")
        if lib.fc_driver_plan(plan, block, POLICIES[policy], max_dense) == lib.FC_ERROR_TOO_LARGE:
            raise MemoryError("the block's workspace is larger than the address space")
        self._workspace = memory(plan.size)
        self._base = ffi.from_buffer("uint8_t[]", self._workspace)
        native.check(lib.fc_driver_start(plan, self._base))
        self._handle = plan.decoder

    @property
    def complete(self) -> bool:
        return bool(lib.fc_decoder_data(self._handle))

    def stats(self) -> CData:
        return lib.fc_decoder_get_stats(self._handle)

    def feed(self, packet: bytes) -> int:
        status: int = lib.fc_decoder_feed(self._handle, packet, len(packet))
        return status

    def feed_many(self, packets: Iterable[Buffer]) -> list[int]:
        """The statuses that are neither FC_OK nor FC_DUPLICATE."""
        held, base, offsets, sizes = locate(packets)
        return self.feed_located(base, offsets, sizes, len(held))

    def feed_located(self, base: CData, offsets: CData, sizes: CData, count: int) -> list[int]:
        """Like `feed_many`, for what `locate` has found."""
        statuses = ffi.new("int8_t[]", count)
        notable = lib.fc_decoder_feed_many(self._handle, base, offsets, sizes, count, statuses)
        found: list[int] = ffi.unpack(statuses, notable)
        return found

    def flush(self) -> tuple[int, tuple[int, ...]]:
        """The status, and the source symbols to ask for."""
        symbols, count = ffi.new("uint16_t[]", self._k()), ffi.new("size_t *")
        status = lib.fc_decoder_flush(self._handle, symbols, len(symbols), count)
        return status, tuple(ffi.unpack(symbols, count[0]))

    def data(self) -> memoryview | None:
        """The verified block, inside the workspace."""
        if not (start := lib.fc_decoder_data(self._handle)):
            return None
        offset = start - self._base
        return self._workspace[offset : offset + self._plan.block.length].toreadonly()

    def known_symbols(self) -> dict[int, bytes]:
        k, size = self._k(), self._plan.block.symbol_size
        out, known = recycled(k * size), ffi.new("uint8_t[]", k)
        lib.fc_decoder_salvage(self._handle, ffi.from_buffer(out), known)
        data = out[: self._plan.block.length]
        return {n: data[n * size : (n + 1) * size].tobytes() for n in range(k) if known[n]}

    def _k(self) -> int:
        return int(lib.fc_block_symbols(ffi.addressof(self._plan, "block")))
