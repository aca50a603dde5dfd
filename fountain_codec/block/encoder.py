"""The block encoder."""

import threading
from collections.abc import Sequence
from functools import cached_property

from .._core import ffi, lib
from ..wire import limits
from ..wire.block_info import BlockInfo
from ..wire.limits import MAX_INDEX, check_range
from . import native
from .batch import PacketBatch, blank_batch
from .events import DopingRequest
from .memory import allocate
from .native import Buffer, CData

_CLOSED = "the encoder is closed"


class BlockEncoder(native.HoldsCState):
    """Makes coded packets for one block of data, and answers doping requests for it.

    A read-only buffer is borrowed until `close`, and must not change; a writable one is copied.
    `permanent` is sqrt(k) for `guarded` and 0 for the other codes unless given. `stream` and
    `number` label the packets. Threads may share an encoder.
    """

    def __init__(
        self,
        data: Buffer,
        symbol_size: int = 1280,
        code: str = "guarded",
        seed: int = 0,
        permanent: int | None = None,
        *,
        stream: int = 0,
        number: int = 0,
        live: bool = False,
    ) -> None:
        view = native.byte_view("data", data)
        try:
            block = _checked_block(
                len(view), symbol_size, code, seed, permanent, stream, number, live
            )
        except ValueError:
            view.release()  # or the traceback would keep the caller's mmap from closing
            raise
        self._data = ffi.from_buffer(view if view.readonly else view.tobytes())
        size, handle = ffi.new("size_t *"), ffi.new("fc_encoder **")
        native.check(lib.fc_encoder_size(block, size))
        self._workspace = allocate(size[0])
        native.check(lib.fc_encoder_init(handle, self._workspace, size[0], block, self._data))
        self._encoder, self._c_block = handle[0], block
        self._packet_size: int = block.symbol_size + limits.PACKET_OVERHEAD
        self._packet = ffi.new("char[]", self._packet_size)
        self._packet_view = ffi.buffer(self._packet)
        self._lock = threading.Lock()  # C runs without the GIL, and builds rows in the workspace

    def __enter__(self) -> "BlockEncoder":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of the data. Packets that were made stay valid, but no more can be."""
        with self._lock:
            self._encoder = self._workspace = self._data = None

    @cached_property
    def block(self) -> BlockInfo:
        """What every packet says of this block."""
        return native.from_c_block(self._c_block)

    @property
    def k(self) -> int:
        """The number of source symbols."""
        return int(lib.fc_block_symbols(self._c_block))

    def packet(self, index: int) -> bytes:
        """The coded packet with this symbol index."""
        if type(index) is not int or not 0 <= index <= MAX_INDEX:
            index = check_range("index", index, 0, MAX_INDEX)
        with self._lock:
            if self._encoder is None:
                raise ValueError(_CLOSED)
            lib.fc_encoder_packets(self._encoder, index, 1, self._packet, self._packet_size)
            packet: bytes = self._packet_view[:]
        return packet

    def packets(self, start: int, count: int) -> PacketBatch:
        """`count` coded packets, with the symbol indices from `start` on."""
        start = check_range("start", start, 0, MAX_INDEX)
        count = check_range("count", count, 0, 2**63)
        if start + count > MAX_INDEX + 1:
            raise ValueError(
                f"count must be from 0 to {MAX_INDEX + 1 - start}, not {count}: "
                f"the largest symbol index is {MAX_INDEX}"
            )
        batch, out = blank_batch(count, self._packet_size)
        write_packets(self, range(start, start + count), (), out, self._packet_size)
        return batch

    def answer(self, request: DopingRequest | Buffer) -> PacketBatch:
        """The doped packets for a request, given as the event or as its bytes."""
        if not isinstance(request, DopingRequest):
            request = DopingRequest.from_bytes(native.byte_view("request", request))
        if request.block != self.block:
            raise ValueError(f"request is for {request.block}, and this is {self.block}")
        last = self.k - 1
        symbols = [check_range("a requested index", index, 0, last) for index in request.indices]
        batch, out = blank_batch(len(symbols), self._packet_size)
        write_packets(self, range(0), symbols, out, self._packet_size)
        return batch


def write_packets(
    encoder: BlockEncoder, coded: range, doped: Sequence[int], out: CData, stride: int
) -> None:
    """Write coded and then doped packets, `stride` bytes apart, where the caller has made room."""
    with encoder._lock:
        if (handle := encoder._encoder) is None:
            raise ValueError(_CLOSED)
        if coded:
            native.check(lib.fc_encoder_packets(handle, coded.start, len(coded), out, stride))
        if doped:
            out += len(coded) * stride
            native.check(lib.fc_encoder_answer(handle, doped, len(doped), out, stride))


def _checked_block(
    length: int,
    symbol_size: int,
    code: str,
    seed: int,
    permanent: int | None,
    stream: int,
    number: int,
    live: bool,
) -> CData:
    """Check an encoder's arguments, and make an `fc_block *` of them."""
    symbol_size = check_range("symbol_size", symbol_size, 1, limits.MAX_SYMBOL_SIZE)
    code = limits.check_code(code)
    k, most = max(1, -(-length // symbol_size)), limits.max_symbols(code)
    if k > most:
        raise ValueError(
            f"data makes k = {k} symbols of {symbol_size} bytes, and {code} allows k from 1 "
            f"to {most}: raise symbol_size or split the data into blocks"
        )
    block = ffi.new("fc_block *")
    native.check(lib.fc_block_init(block, length, symbol_size, limits.CODE_IDS[code]))
    block.seed = check_range("seed", seed, 0, limits.MAX_SEED)
    block.stream = check_range("stream", stream, 0, limits.MAX_STREAM)
    block.number = check_range("number", number, 0, limits.MAX_BLOCK_NUMBER)
    block.live = bool(live)
    if permanent is not None:
        highest = min(limits.MAX_PERMANENT, k - 1)
        block.permanent = check_range("permanent", permanent, 0, highest)
    return block
