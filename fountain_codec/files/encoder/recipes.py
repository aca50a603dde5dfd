"""Which packets a block gets, and how many of them it can do without."""

from dataclasses import dataclass
from functools import lru_cache

from ...block import native
from ...block.core_decoder import CoreDecoder
from ...block.encoder import BlockEncoder
from ...wire.limits import MAX_INDEX
from ..limits import SAFE_EXCESS
from .options import EncodeOptions

# The others often need a repair after any loss.
CODES_WITH_A_MARGIN = ("guarded", "systematic", "rapid")


@dataclass(frozen=True, slots=True)
class Recipe:
    """`coded` symbols from index `first` on, then the `doped` ones. Any `spare` may be lost."""

    first: int
    coded: int
    doped: tuple[int, ...]
    spare: int

    def __len__(self) -> int:
        return self.coded + len(self.doped)


def recipe_for(length: int, options: EncodeOptions, turn: int = 0) -> Recipe:
    """For a block of `length` bytes."""
    return _recipe(-(-length // options.payload_size), options, turn)


@lru_cache(maxsize=16)
def _recipe(k: int, options: EncodeOptions, turn: int) -> Recipe:
    """Rows depend on k and not on the data, so one dry run proves the rank of all such blocks."""
    if not k:
        return Recipe(0, 0, (), 0)
    count = options.packet_count(k)
    first = turn % ((MAX_INDEX + 1) // count) * count
    dummy = BlockEncoder(bytes(k), 1, options.code, options.seed)
    driver = CoreDecoder(native.to_c_block(dummy.block))
    driver.feed_many(dummy.packets(first, min(count, 4 * k + 64)))
    status, wanted = driver.flush()
    native.check(status)
    spare = max(0, count - k - SAFE_EXCESS) if options.code in CODES_WITH_A_MARGIN else 0
    return Recipe(first, count, wanted, spare)
