"""Interleaves packets over a whole file, so that every block has the same share of any damage.

The output is a series of *stripes*, each with the next few packets of every block:

    stripe 0: | group 0 | group 1 | ... | short last block |
    stripe 1: | group 0 | group 1 | ... | short last block | now and then a manifest |

A group's part of a stripe is written in one call, and read in one. Each stripe is rotated by a
random amount, or damage that recurs at the length of a stripe would hit one block every time.

A reader of a pipe refuses many blocks of which it has next to nothing. So a file with more than
those is cut into *sections* of neighbouring blocks, which take turns at several stripes each.
"""

import os
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from random import Random

from ...wire.limits import PACKET_OVERHEAD
from ...wire.manifest import MANIFEST_SIZE, Manifest
from ..disk.outputs import Output, naming
from ..limits import FREE_OPEN_BLOCKS, MAX_OPEN_BLOCKS, PACKETS_PER_OPEN_BLOCK
from .file_encoder import Slice
from .options import EncodeOptions
from .recipes import recipe_for

_WRITE_SIZE = 2**15  # what a group's part of a stripe should reach
_FEWEST_STRIPES = 500  # with fewer, random bad sectors fall too unevenly on the blocks
_SECTION_BLOCKS = FREE_OPEN_BLOCKS // 4  # a hole can leave several sections barely begun
_SECTION_ROWS = PACKETS_PER_OPEN_BLOCK * 5 // 4  # of each block in a turn, allowing for loss

Piece = tuple[int, memoryview]  # an offset in the output, and the bytes that belong there


@dataclass(frozen=True, slots=True)
class _Stripe:
    """It holds packets `rows` of each whole block in its section, and `short_rows` of the last."""

    start: int
    size: int
    rotation: int  # the bytes that have moved from its front to its back
    rows: range
    short_rows: range
    manifests: int

    def place(self, at: int, data: memoryview) -> Iterator[Piece]:
        """Where `data` goes, which would start `at` this byte of the stripe but for rotation."""
        moved = max(0, self.rotation - at)
        if moved and data:
            yield self.start + self.size - moved, data[:moved]
        if moved < len(data):
            yield self.start + at + moved - self.rotation, data[moved:]


class SpreadOrder:
    """Where each packet of a file of `length` bytes lies. `options` are fitted to that length."""

    def __init__(self, options: EncodeOptions, length: int) -> None:
        whole, rest = divmod(length, options.block_size)
        if whole + bool(rest) > MAX_OPEN_BLOCKS:
            raise ValueError(
                f"a spread file can have at most {MAX_OPEN_BLOCKS} blocks, of at least "
                f"{-(-length // MAX_OPEN_BLOCKS)} bytes for this one: raise k or symbol_size"
            )
        self._short = recipe_for(rest, options)
        self._longest = recipe_for(min(length, options.block_size), options)
        self._packet_size = options.payload_size + PACKET_OVERHEAD
        group, rows = options.group_blocks, len(self._longest)
        wanted = -(-_WRITE_SIZE // (group * self._packet_size))
        self._height = max(1, min(wanted, rows // _FEWEST_STRIPES))  # rows in a stripe
        self._firsts = [0]  # the first block of each section
        if whole >= FREE_OPEN_BLOCKS:
            self._firsts = list(range(0, whole // group * group, _SECTION_BLOCKS // group * group))
        self._widths = [stop - first for first, stop in pairwise([*self._firsts, whole])]
        self._sections: list[list[_Stripe]] = [[] for _ in self._firsts]
        self.packets = whole * rows + len(self._short) + options.manifests
        self.size = 0
        self._lay_out(max(1, rows), options.manifests)

    @property
    def hole(self) -> int:
        """The bytes that can be lost in one piece, anywhere."""
        spare = self._longest.spare
        if self._short:
            spare = min(spare, self._short.spare * len(self._longest) // len(self._short))
        count = spare // self._height
        # A hole that touches one stripe more than `count` is longer than what lies between two.
        between = (
            far.start - near.start - near.size
            for stripes in self._sections
            for near, far in zip(stripes, stripes[count:], strict=False)
        )
        return max(0, min(between))

    def symbols(self, part: Slice) -> Iterator[Piece]:
        size, row_size = self._packet_size, part.whole_blocks * self._packet_size
        section = bisect_right(self._firsts, part.first_block) - 1
        stripes, before = self._sections[section], part.first_block - self._firsts[section]
        for stripe in stripes[part.rows.start // self._height : -(-part.rows.stop // self._height)]:
            skipped, data = _overlap(stripe.rows, part.rows, part.whole_packets, row_size)
            yield from stripe.place(before * len(stripe.rows) * size + skipped, data)
        for stripe in stripes if part.short_rows else ():
            skipped, data = _overlap(stripe.short_rows, part.short_rows, part.short_packets, size)
            yield from stripe.place(self._widths[-1] * len(stripe.rows) * size + skipped, data)

    def manifests(self, manifest: Manifest) -> Iterator[Piece]:
        packet = manifest.to_bytes()
        for stripe in self._sections[-1]:
            copies = memoryview(packet * stripe.manifests)
            yield from stripe.place(stripe.size - len(copies), copies)

    def _lay_out(self, rows: int, manifests: int) -> None:
        draw = Random(0).random  # the one method whose values Python promises to keep
        tops = range(0, rows, self._height)
        copies = Counter(int((n + draw()) * len(tops) / manifests) for n in range(manifests))
        turn = -(-_SECTION_ROWS // self._height)
        for first in range(0, len(tops), turn):
            for stripes, width in zip(self._sections, self._widths, strict=True):
                is_last = stripes is self._sections[-1]
                short = len(self._short) if is_last else 0
                for number, top in enumerate(tops[first : first + turn], first):
                    own = range(top, min(rows, top + self._height))
                    short_rows = range(short * own.start // rows, short * own.stop // rows)
                    symbols = width * len(own) + len(short_rows)
                    count = copies[number] if is_last else 0
                    size = symbols * self._packet_size + count * MANIFEST_SIZE
                    rotation = int(draw() * symbols) * self._packet_size
                    stripes.append(_Stripe(self.size, size, rotation, own, short_rows, count))
                    self.size += size


def _overlap(wanted: range, held: range, data: memoryview, size: int) -> tuple[int, memoryview]:
    """`data` has rows `held`, of `size` bytes. The `wanted` bytes before it, and those in it."""
    start = max(wanted.start, held.start)
    stop = max(start, min(wanted.stop, held.stop))
    piece = data[(start - held.start) * size : (stop - held.start) * size]
    return (start - wanted.start) * size, piece


class SeekingWriter:
    """Writes pieces at their offsets, counted from where the output stands."""

    def __init__(self, output: Output) -> None:
        self._output, self._file = output, output.file
        if not (hasattr(self._file, "seekable") and self._file.seekable()):
            raise ValueError("spreading needs an output that allows seeking: a file, not a pipe")
        self._base = self._file.tell()

    def reserve(self, size: int) -> None:
        """Write the last byte. That also shows a file opened to append, which ignores a seek."""
        with naming(self._output.name):
            end = self._file.seek(0, os.SEEK_END)
            self.write(iter([(size - 1, memoryview(b"\0"))]))
            self._file.flush()
            if self._file.tell() == end + 1 != self._base + size:
                self._file.truncate(end)
                raise ValueError("spreading needs an output that allows seeking, and this appends")

    def write(self, pieces: Iterator[Piece]) -> None:
        for offset, data in pieces:
            self.seek(offset)
            self._output.write(data)

    def seek(self, offset: int) -> None:
        self._file.seek(self._base + offset)
