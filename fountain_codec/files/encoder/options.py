"""The encoder's options, and what follows from them: the geometry and the number of packets."""

import math
from bisect import bisect_left
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Real

from ...wire import limits
from ...wire.limits import PACKET_OVERHEAD, check_range
from ..limits import MAX_BLOCK_SIZE, SAFE_EXCESS, group_blocks

MAX_OVERHEAD = 100
DEFAULT_K = 1000
DEFAULT_SYMBOL_SIZE = 1280

_SMALL_FILE_SYMBOL_SIZES = (1280, 640, 320, 160, 80, 40)
_LARGEST_DEFAULT_BLOCK = 2**24
# A large file has many blocks that can fail, and a small one has one.
_LARGE_FAILURE, _SMALL_FAILURE = 1e-9, 1e-5
_FEWEST_MANIFESTS = 12
_HALVINGS = 80  # after which a chance is nothing beside those above


@dataclass(frozen=True, slots=True, kw_only=True)
class EncodeOptions:
    overhead: float = 0.1
    code: str = "guarded"
    k: int | None = None
    symbol_size: int | None = None
    seed: int = 0
    spread: bool = False

    def __post_init__(self) -> None:
        overhead: object = self.overhead
        if not isinstance(overhead, Real) or not 0 <= self.overhead <= MAX_OVERHEAD:
            raise ValueError(
                f"overhead must be from 0 to {MAX_OVERHEAD} ({MAX_OVERHEAD:.0%}), not {overhead!r}"
            )
        object.__setattr__(self, "code", limits.check_code(self.code))
        check_range("seed", self.seed, 0, limits.MAX_SEED)
        if self.symbol_size is not None:
            check_range("symbol_size", self.symbol_size, 1, limits.MAX_SYMBOL_SIZE)
        if self.k is not None:
            check_range(f"k for {self.code}", self.k, 1, limits.max_symbols(self.code))
        if self.block_size > MAX_BLOCK_SIZE:
            raise ValueError(
                f"k * symbol_size must be at most {MAX_BLOCK_SIZE} bytes, not {self.block_size}"
            )

    @property
    def payload_size(self) -> int:
        return int(self.symbol_size or DEFAULT_SYMBOL_SIZE)

    @property
    def block_size(self) -> int:
        k = self.k or min(DEFAULT_K, _LARGEST_DEFAULT_BLOCK // self.payload_size)
        return int(k) * self.payload_size

    @property
    def group_blocks(self) -> int:
        return group_blocks(self.block_size)

    @property
    def manifests(self) -> int:
        """Enough copies to outlast the highest loss that the data can."""
        loss = max(self.overhead / (1 + self.overhead), 0.01)
        return max(_FEWEST_MANIFESTS, math.ceil(math.log(_LARGE_FAILURE, loss)))

    def packet_count(self, k: int) -> int:
        """When spread, a small block must outlast as large a share in one piece as the others."""
        count = packet_count(k, self.overhead)
        usual = packet_count(DEFAULT_K, self.overhead)
        if not self.spread or k >= DEFAULT_K or usual <= DEFAULT_K + SAFE_EXCESS:
            return count
        return max(count, (k + SAFE_EXCESS) * usual // (DEFAULT_K + SAFE_EXCESS) + 2)

    def fitted_to(self, length: int) -> "EncodeOptions":
        """For a file below one block, the symbol size that gives the smallest output."""
        if self.k or self.symbol_size or not 0 < length < self.block_size:
            return self
        choices = [(-(-length // size), size) for size in _SMALL_FILE_SYMBOL_SIZES]
        _, k, size = min(
            (packet_count(k, self.overhead) * (size + PACKET_OVERHEAD), k, size)
            for k, size in choices
            if k <= limits.MAX_SYSTEMATIC_SYMBOLS
        )
        return replace(self, k=k, symbol_size=size)


@lru_cache(maxsize=64)
def packet_count(k: int, overhead: float) -> int:
    """Coded packets for a block. A small one gets more: its loss strays further from the mean."""
    plain = k + math.ceil(round(k * overhead, 6))
    if k >= DEFAULT_K:
        return plain
    most = packet_count(DEFAULT_K, overhead) - DEFAULT_K + k
    loss = _survivable_loss(overhead)
    counts = range(plain, most)
    return plain + bisect_left(counts, True, key=lambda n: _failure(k, n, loss) <= _SMALL_FAILURE)


@lru_cache(maxsize=16)
def _survivable_loss(overhead: float) -> float:
    """The independent loss that a large file survives with this overhead, to a thousandth."""
    count = packet_count(DEFAULT_K, overhead)
    too_high = bisect_left(
        range(1000), True, key=lambda n: _failure(DEFAULT_K, count, n / 1000) > _LARGE_FAILURE
    )
    return max(0, too_high - 1) / 1000


def _failure(k: int, count: int, loss: float) -> float:
    """The chance that a block fails, if each packet beyond k halves it, as with random rows."""
    if not loss:
        return 0.5 ** (count - k)
    log_lost, log_kept, log_orders = math.log(loss), math.log1p(-loss), math.lgamma(count + 1)
    total = 0.0
    for kept in range(min(count, k + _HALVINGS), -1, -1):
        log_ways = log_orders - math.lgamma(kept + 1) - math.lgamma(count - kept + 1)
        chance = math.exp(log_ways + kept * log_kept + (count - kept) * log_lost)
        term = chance * 0.5 ** max(0, kept - k)
        if term < total * 0.5**_HALVINGS:  # the terms have one peak, and this is far past it
            break
        total += term
    return total
