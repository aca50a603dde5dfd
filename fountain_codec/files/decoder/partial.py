"""Writes what is known of a file that cannot be finished.

The digest cannot be checked, so all rests on the lesser checksums. A complete block has passed its
CRC-32. A symbol of any other is a sum of packets that each passed their CRC-32C, and that all
name the same block checksum.
"""

from collections.abc import Iterator
from itertools import groupby

from ...wire.block_info import BlockInfo
from ..reports import ByteRange, mixes_versions
from .assembler import Assembler
from .block_map import BlockMap

Span = tuple[int, int]


def write_partial(assembler: Assembler) -> tuple[ByteRange, ...]:
    """Call after `finish` has found data missing. Returns the ranges that are not known."""
    block_map, writer = assembler.block_map, assembler.writer
    assert writer
    unfinished = assembler.unfinished()
    block_size = _block_size(assembler, [info for infos in unfinished.values() for info in infos])
    known = list(_solved_spans(block_map))
    for number, infos in unfinished.items():
        if number and block_size is None:
            continue
        start = number * (block_size or 0)
        for offset, data in _known_pieces(assembler, infos):
            writer.place_unverified(memoryview(data), start + offset)
            known.append((start + offset, start + offset + len(data)))
    known.sort()
    length = block_map.manifest.length if block_map.manifest else None
    writer.finish_partial(known, length or (known[-1][1] if known else 0))
    return tuple(_complement(known, length))


def _block_size(assembler: Assembler, unfinished: list[BlockInfo]) -> int | None:
    """None if only one block was seen, which may be the short last one."""
    block_map = assembler.block_map
    sizes = {info.length for info in unfinished if info.number < block_map.highest}
    if block_map.block_size:
        sizes.add(block_map.block_size)
    furthest = block_map.furthest
    misfit = furthest and (not block_map.fits(furthest) or any(n < furthest.length for n in sizes))
    versions = {(info.number, info.length, info.checksum) for info in unfinished}
    is_disputed = len(versions) > len({info.number for info in unfinished})
    if len(sizes) > 1 or misfit or is_disputed or mixes_versions(assembler.rejected):
        raise ValueError(
            "no part can be trusted: data is missing, and the packets mix different versions of "
            "the file"
        )
    return sizes.pop() if sizes else None


def _solved_spans(block_map: BlockMap) -> Iterator[Span]:
    size, end = block_map.block_size or 0, 0
    while (first := block_map.done.find(1, end)) >= 0:
        end = block_map.done.index(0, first)
        stop = end * size
        yield first * size, min(stop, block_map.manifest.length) if block_map.manifest else stop


def _known_pieces(assembler: Assembler, infos: list[BlockInfo]) -> Iterator[tuple[int, bytes]]:
    """Runs of known symbols in one block, and their offsets in it. `infos` are its identities."""
    symbols: dict[int, bytes] = {}
    for info in infos:
        symbols |= assembler.known_symbols(info)
    for _, run in groupby(enumerate(sorted(symbols)), lambda pair: pair[1] - pair[0]):
        indices = [index for _, index in run]
        yield indices[0] * infos[0].symbol_size, b"".join(symbols[index] for index in indices)


def _complement(known: list[Span], length: int | None) -> Iterator[ByteRange]:
    end = 0
    for start, stop in known:
        if end < start:
            yield end, start
        end = stop
    if end != length:
        yield end, length
