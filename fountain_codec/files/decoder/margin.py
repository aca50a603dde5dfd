"""How many more packets the weakest block of a file can lose."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from random import Random

import numpy as np
from bitarray import bitarray
from numpy.typing import NDArray

from ..._core import lib
from ...block import native
from ...block.batch import PacketBatch
from ...block.core_decoder import CoreDecoder
from ...block.encoder import BlockEncoder
from ...block.events import DopingRequest
from ...wire.block_info import BlockInfo
from ...wire.limits import MAX_INDEX
from ..limits import SAFE_EXCESS
from ..packets.batches import indices_of, kinds_of
from ..reports import Margin

_DOPED = MAX_INDEX + 1  # added to the index of a doped symbol
_PAGE = 2048  # indices in one bitmap
_MOST_TRIALS, _FEWEST_TRIALS = 100, 10
_SYMBOLS_TRIED = 400_000  # in all the trials of a large block


class PacketCensus:
    """Notes the different symbols of each block, also those that come after it is solved."""

    def __init__(self) -> None:
        self._pages: dict[int, dict[int, bitarray]] = defaultdict(dict)  # by block key
        self._solved: dict[int, tuple[int, BlockInfo]] = {}  # the key that solved each number

    def add(self, batch: PacketBatch, keys: NDArray[np.uint64]) -> None:
        indices = indices_of(batch) + _DOPED * (kinds_of(batch) == lib.FC_KIND_DOPED)
        order = np.lexsort((indices // _PAGE, keys))
        keys, (pages, bits) = keys[order], np.divmod(indices[order], _PAGE)
        changes = np.flatnonzero((keys[1:] != keys[:-1]) | (pages[1:] != pages[:-1])) + 1
        for start, stop in pairwise([0, *changes.tolist(), len(batch)]):
            key, page = int(keys[start]), int(pages[start])
            solved = self._solved.get(key >> lib.FC_KEY_HASH_BITS)
            if solved is None or solved[0] == key:
                if page not in self._pages[key]:
                    self._pages[key][page] = bitarray(_PAGE)
                self._pages[key][page][bits[start:stop].tolist()] = 1

    def mark_solved(self, key: int, block: BlockInfo) -> None:
        self._solved[block.number] = key, block

    def weakest(self) -> Margin | None:
        """The solved block that can lose the smallest share of its packets."""
        fewest: dict[tuple[str, int], tuple[int, int]] = {}  # packets and number, by code and k
        for number, (key, block) in self._solved.items():
            entry = sum(page.count() for page in self._pages[key].values()), number
            fewest[block.code, block.k] = min(entry, fewest.get((block.code, block.k), entry))
        margins = [self._measure(number) for _, number in fewest.values()]
        return min(margins, key=lambda margin: margin.spare / margin.packets, default=None)

    def _indices(self, key: int) -> Iterator[int]:
        for page, bits in sorted(self._pages[key].items()):
            yield from (page * _PAGE + bit for bit in bits.search(1))

    def _measure(self, number: int) -> Margin:
        """Solve the block's own rows in random orders, on symbols of one byte."""
        key, block = self._solved[number]
        indices = list(self._indices(key))
        encoder = BlockEncoder(bytes(block.k), 1, block.code, block.seed, block.permanent)
        packets = [encoder.packet(index) for index in indices if index < _DOPED]
        if doped := tuple(index - _DOPED for index in indices if index >= _DOPED):
            packets += encoder.answer(DopingRequest(encoder.block, doped))
        trials = max(_FEWEST_TRIALS, min(_MOST_TRIALS, _SYMBOLS_TRIED // len(packets)))
        # The worst of n trials is still passed once in n + 1 times, so they can only raise this.
        random, needed = Random(0), min(len(packets), block.k + SAFE_EXCESS)
        for _ in range(trials):
            random.shuffle(packets)
            driver = CoreDecoder(native.to_c_block(encoder.block))
            driver.feed_many(packets)
            needed = max(needed, driver.stats().accepted if driver.complete else len(packets))
        spare = len(packets) - needed
        return Margin(block=number, k=block.k, packets=len(packets), spare=spare, trials=trials)
