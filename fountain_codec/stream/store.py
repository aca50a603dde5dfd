"""Where a repair service finds blocks."""

from collections import OrderedDict
from typing import Literal, Protocol

from ..block.encoder import BlockEncoder
from ..wire.limits import check_range
from ..wire.messages import BLOCK_NUMBERS
from .checks import check_number

Found = BlockEncoder | Literal["expired", "unknown"]

_ENCODER_BYTES = 4096  # beside its data, so that tiny blocks are bounded too


class RepairSource(Protocol):
    def find(self, stream: int, number: int, now: float) -> Found:
        """The encoder of a block, or why there is none."""


class BlockStore:
    """The blocks that one StreamEncoder closed in the last `keep` seconds, up to `max_bytes`."""

    def __init__(self, keep: float = 5.0, max_bytes: int = 64 * 2**20) -> None:
        self._keep = check_number("keep", keep, 0.001, 86_400)
        self._max_bytes = check_range("max_bytes", max_bytes, 1, 2**40)
        self._blocks: OrderedDict[int, tuple[BlockEncoder, float]] = OrderedDict()
        self._bytes = 0
        self._stream: int | None = None
        self._next = 0  # the number of the next block
        self._added = 0
        self._status = b""  # the latest heartbeat or end of stream

    def __len__(self) -> int:
        return len(self._blocks)

    def find(self, stream: int, number: int, now: float) -> Found:
        self._trim(now)
        if stream != self._stream:
            return "unknown"
        if number in self._blocks:
            return self._blocks[number][0]
        age = (self._next - number) % BLOCK_NUMBERS
        return "expired" if 0 < age <= min(self._added, BLOCK_NUMBERS // 2) else "unknown"

    def _add(self, encoder: BlockEncoder, now: float) -> None:
        block = encoder.block
        self._blocks[block.number] = encoder, now + self._keep
        self._bytes += block.length + _ENCODER_BYTES
        self._next = block.number + 1
        self._added += 1
        self._trim(now)

    def _trim(self, now: float) -> None:
        while self._blocks:
            encoder, until = next(iter(self._blocks.values()))
            if until > now and self._bytes <= self._max_bytes:
                return
            self._blocks.popitem(last=False)
            self._bytes -= encoder.block.length + _ENCODER_BYTES
