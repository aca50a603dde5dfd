"""Feeds the packets of several inputs to an assembler, or reads a request file."""

import heapq
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import IO

import numpy as np

from ...block import native
from ...block.batch import PacketBatch
from ...wire.errors import NEWER_RELEASE, describe_unknown
from ...wire.file_messages import FILE_REQUEST_KIND, MANIFEST_KIND, RequestFile
from ...wire.packet import Kind
from ..disk.inputs import PathOrFile, Progress, name_of
from ..limits import FREE_OPEN_BLOCKS, MAX_BLOCK_SIZE, MAX_OPEN_BLOCKS
from ..packets.batches import kinds_of
from ..packets.joining import CHUNK_SIZE
from ..packets.scanner import Scanner
from ..reports import LeftOut
from .assembler import Assembler
from .block_order import BlockOrderReader
from .selector import main_stream


def read_request(batches: Iterable[PacketBatch], scanner: Scanner, name: str) -> RequestFile:
    """The request in `batches`, which `scanner` finds."""
    kinds = (Kind.REQUEST, MANIFEST_KIND, FILE_REQUEST_KIND)
    packets = (data for batch in batches for data in batch[np.isin(kinds_of(batch), kinds)])
    try:
        request = RequestFile.from_packets(packets)
        if not scanner.unknown:  # or the answer would leave out blocks without a word
            return request
    except ValueError as error:
        if not scanner.unknown:
            hint = f", or {NEWER_RELEASE}" if 0 < scanner.size == scanner.skipped else ""
            raise ValueError(f"{name} is not a usable request: {error}{hint}") from None
    raise ValueError(f"{name} is not a usable request: {describe_unknown(scanner.unknown.total())}")


def read_files(assembler: Assembler, files: list[IO[bytes]], progress: Progress | None) -> int:
    """Feed in every file. Returns the bytes that were in no valid packet."""
    chunk_size = min(CHUNK_SIZE, 8 * CHUNK_SIZE // len(files))
    readers = [BlockOrderReader(file, progress, chunk_size) for file in files]
    read_packets(assembler, readers)
    scanners = [reader.scanner for reader in readers]
    for scanner in scanners:
        assembler.count_unknown(scanner.unknown)
    if not assembler.packets and any(scanner.size for scanner in scanners):
        raise nothing_usable(assembler, files)
    return sum(scanner.skipped for scanner in scanners)


def read_packets(assembler: Assembler, inputs: Sequence[Iterable[PacketBatch]]) -> None:
    """Feed in every input. The first that has packets picks the file.

    The inputs then advance together, block by block, so that what one capture lacks comes from the
    others while the block is still in memory.
    """
    readers = [zip(repeat(place), batches, strict=False) for place, batches in enumerate(inputs)]
    unused: dict[int, int | None] = dict.fromkeys(range(len(inputs)))  # and the stream of each

    def feed(place: int, batch: PacketBatch) -> None:
        if place in unused and unused[place] is None:
            unused[place] = main_stream(batch)
        before = assembler.selector.taken
        assembler.feed(batch, checked=True)
        if assembler.selector.taken > before:
            unused.pop(place, None)

    for reader in readers:
        while not assembler.selector.settled and (item := next(reader, None)):
            feed(*item)
        assembler.settle()
    for item in heapq.merge(*readers, key=lambda item: _first_block(item[1])):
        _check_flood(assembler)
        feed(*item)
    _check_flood(assembler)
    assembler.flush()
    assembler.selector.unused_inputs = [LeftOut(*each) for each in unused.items()]


def nothing_usable(assembler: Assembler, places: Sequence[PathOrFile]) -> ValueError:
    names, stream = ", ".join(map(name_of, places)), assembler.selector.wanted
    if assembler.rejected["too-large"]:
        return ValueError(
            f"{names}: the blocks claim more than the limit of {MAX_BLOCK_SIZE} bytes"
        )
    if assembler.unknown:
        return ValueError(f"{names}: no packets can be used: {describe_unknown(assembler.unknown)}")
    if stream is not None:
        return ValueError(f"{names}: no packets of stream {stream}")
    if reasons := ", ".join(f"{n} for {why}" for why, n in (+assembler.rejected).items()):
        return ValueError(f"{names}: no packets of an encoded file (rejected: {reasons})")
    # A later format need not have packets that this release can tell from noise.
    return ValueError(
        f"{names}: no packets found; this is not the output of fcodec encode, or it {NEWER_RELEASE}"
    )


def _first_block(batch: PacketBatch) -> int:
    parsed = native.parse(batch[0])
    return int(parsed.block.number)


def _check_flood(assembler: Assembler) -> None:
    if assembler.rejected["flood"]:
        raise ValueError(
            f"too many incomplete blocks: the limit is {MAX_OPEN_BLOCKS}, "
            f"or {FREE_OPEN_BLOCKS} of which next to nothing has arrived"
        )
