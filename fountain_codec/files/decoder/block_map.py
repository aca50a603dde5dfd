"""What a reader knows of how its file is cut into blocks, and of which blocks it has."""

from array import array
from collections import defaultdict
from collections.abc import Iterator

from bitarray import bitarray

from ...wire.block_info import BlockInfo
from ...wire.file_messages import BlockRange, Manifest
from ...wire.limits import MAX_BLOCK_NUMBER

_PAGE = 256  # checksums in one array


class BlockMap:
    """The manifest comes near the end of a file. Until then, the blocks tell their own size."""

    def __init__(self) -> None:
        self.manifest: Manifest | None = None
        self.block_size: int | None = None
        self.furthest: BlockInfo | None = None  # the block with the highest number so far
        self.done = bitarray(MAX_BLOCK_NUMBER + 2)
        self._first_undone = 0
        self._checksums: dict[int, array[int]] = defaultdict(lambda: array("I", [0] * _PAGE))

    @property
    def complete(self) -> bool:
        return self.manifest is not None and self._first_undone >= self.manifest.blocks

    @property
    def highest(self) -> int:
        return self.furthest.number if self.furthest else -1

    def see(self, block: BlockInfo) -> None:
        if block.number > self.highest:
            self.furthest = block

    def adopt(self, manifest: Manifest) -> bool:
        """Go by `manifest`, unless blocks were already placed by another size."""
        if self.manifest is None and self.block_size in (None, manifest.block_size):
            self.manifest, self.block_size = manifest, manifest.block_size
        return self.manifest == manifest

    def fits(self, block: BlockInfo) -> bool:
        if self.manifest:
            return 0 < block.length == self.manifest.block_length(block.number)
        return 0 < block.length <= (self.block_size or block.length)

    def offset(self, block: BlockInfo) -> int | None:
        """Where a block that fits belongs, if that is certain yet."""
        if self.manifest:
            return block.number * self.manifest.block_size
        is_whole = (
            block.length == self.block_size if self.block_size else block.number < self.highest
        )
        return block.number * block.length if is_whole else None

    def mark_done(self, block: BlockInfo) -> None:
        self.block_size = self.block_size or block.length
        self.done[block.number] = 1
        self._first_undone = self.done.index(0, self._first_undone)
        self._checksums[block.number // _PAGE][block.number % _PAGE] = block.checksum

    def checksum(self, number: int) -> int:
        """Of a block that is done."""
        return self._checksums[number // _PAGE][number % _PAGE]

    def absent(self, present: list[int]) -> Iterator[BlockRange]:
        """The blocks known to exist that are neither done nor `present`."""
        stop = self.manifest.blocks if self.manifest else self.highest + 1
        have = self.done[:stop]
        have[present] = 1
        have.append(1)
        end = 0
        while (first := have.find(0, end)) >= 0:
            end = have.index(1, first)
            yield first, end - 1


def symbols_in(run: BlockRange, manifest: Manifest | None, witness: BlockInfo | None) -> int:
    """The source symbols in a run of blocks. With no manifest, each counts like `witness`."""
    first, last = run
    if manifest is None:
        return (last - first + 1) * (witness.k if witness else 0)
    last = min(last, manifest.blocks - 1)
    if last < first:
        return 0
    whole, final = (-(-manifest.block_length(n) // manifest.symbol_size) for n in (first, last))
    return (last - first) * whole + final
