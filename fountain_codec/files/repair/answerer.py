"""Answers requests from the original file."""

import heapq
import zlib
from collections.abc import Iterable, Iterator
from itertools import tee
from typing import IO

import numpy as np

from ..._core import lib
from ...block import native
from ...block.batch import PacketBatch, blank_batch
from ...block.encoder import BlockEncoder
from ...block.events import DopingRequest
from ...wire.block_info import BlockInfo
from ...wire.file_messages import BlockRange, FileRequest, Manifest, RequestFile
from ...wire.limits import MAX_BLOCK_NUMBER, MAX_SYMBOLS, PACKET_OVERHEAD, check_range
from ..encoder.options import EncodeOptions
from ..limits import MAX_BLOCK_SIZE
from .origins import FileOrigin, Origin, Span, check_length, not_the_original

_Order = tuple[int, DopingRequest | None]  # a block number; None asks for the whole block


def block_encoder(
    source: IO[bytes], options: EncodeOptions, manifest: Manifest, number: int
) -> BlockEncoder:
    """The encoder of one block, as encoding `source` makes it."""
    check_range("number", number, 0, manifest.blocks - 1)
    start = number * manifest.block_size
    data = next(FileOrigin(source).read([(start, start + manifest.block_length(number))]))
    return BlockEncoder(
        data.toreadonly(),
        manifest.symbol_size,
        options.code,
        options.seed,
        stream=manifest.stream,
        number=number,
    )


def recover_manifest(origin: FileOrigin, request: FileRequest) -> Manifest:
    """Make the manifest anew, for a reader that has none, from the block that it has seen."""
    witness = request.witness
    assert witness
    number, size = witness.number, witness.length
    _check_block_size(size)
    if not _has_block(origin, number * size, witness):
        size, rest = divmod(origin.length - witness.length, max(1, number))
        if (
            rest
            or size <= witness.length
            or not number
            or not _has_block(origin, number * size, witness)
        ):
            raise _differs(origin, number)
    if size > request.symbol_size * MAX_SYMBOLS or origin.length > size * (MAX_BLOCK_NUMBER + 1):
        raise not_the_original(origin.name, "it is too long")
    return Manifest(
        stream=request.stream,
        length=origin.length,
        block_size=size,
        symbol_size=request.symbol_size,
        digest=origin.digest(),
    )


def doped_packets(
    origin: Origin, manifest: Manifest, dopings: Iterable[DopingRequest], runs: Iterable[BlockRange]
) -> Iterator[PacketBatch]:
    """One batch for each block, in order. It reads only the symbols, so it cannot verify them."""
    _check_block_size(manifest.block_size)
    some: Iterator[_Order] = ((request.block.number, request) for request in dopings)
    whole: Iterator[_Order] = (
        (number, None)
        for first, last in runs
        for number in range(first, min(last + 1, manifest.blocks))
    )
    orders = heapq.merge(some, whole, key=lambda order: order[0])
    ahead, behind = tee((order, _spans(manifest, *order)) for order in orders)
    pieces = origin.read(span for _, spans in ahead for span in spans)
    for (number, request), spans in behind:
        data = b"".join([next(pieces) for _ in spans])
        if request is None:
            block = BlockInfo(
                code="guarded",
                length=len(data),
                symbol_size=manifest.symbol_size,
                permanent=0,
                seed=0,
                checksum=zlib.crc32(data),
                stream=manifest.stream,
                number=number,
            )
            request = DopingRequest(block, tuple(range(block.k)))
        yield _packets(request, data)


class Answerer:
    """Answers from a local original, and only for blocks whose checksum it has."""

    def __init__(self, origin: FileOrigin, manifest: Manifest) -> None:
        self._origin = origin
        self.manifest = manifest
        _check_block_size(manifest.block_size)
        check_length(self._origin.name, self._origin.length, manifest.length)

    def answer(self, request: RequestFile, manifests: int) -> Iterator[PacketBatch]:
        """The packets of the patch, with this many copies of the manifest."""
        if request.whole.witness:
            self._check(request.whole.witness)
        yield PacketBatch([self.manifest.to_bytes()] * manifests)
        dopings = map(self._checked, request.dopings)
        yield from doped_packets(self._origin, self.manifest, dopings, request.whole.runs)

    def _checked(self, data: bytes) -> DopingRequest:
        request = DopingRequest.from_bytes(data)
        self._check(request.block)
        return request

    def _check(self, block: BlockInfo) -> None:
        manifest = self.manifest
        if (
            block.symbol_size != manifest.symbol_size
            or not 0 < block.length == manifest.block_length(block.number)
            or not _has_block(self._origin, block.number * manifest.block_size, block)
        ):
            raise _differs(self._origin, block.number)


def _check_block_size(size: int) -> None:
    if size > MAX_BLOCK_SIZE:
        raise ValueError(
            f"the request claims blocks of {size} bytes; the limit is {MAX_BLOCK_SIZE}"
        )


def _differs(origin: Origin, number: int) -> ValueError:
    return not_the_original(origin.name, f"block {number} differs")


def _has_block(origin: FileOrigin, start: int, block: BlockInfo) -> bool:
    stop = start + block.length
    return (
        stop <= origin.length and zlib.crc32(next(origin.read([(start, stop)]))) == block.checksum
    )


def _spans(manifest: Manifest, number: int, request: DopingRequest | None) -> list[Span]:
    """The bytes of the original that hold the symbols, with neighbours joined."""
    start, length = number * manifest.block_size, manifest.block_length(number)
    if request is None:
        return [(start, start + length)]
    symbols = np.array(request.indices, np.int64)
    breaks = np.flatnonzero(np.diff(symbols) > 1)
    starts = symbols[np.append(0, breaks + 1)] * manifest.symbol_size
    stops = np.minimum((symbols[np.append(breaks, -1)] + 1) * manifest.symbol_size, length)
    return list(zip((start + starts).tolist(), (start + stops).tolist(), strict=True))


def _packets(request: DopingRequest, data: bytes) -> PacketBatch:
    count, size = len(request.indices), request.block.symbol_size
    batch, out = blank_batch(count, size + PACKET_OVERHEAD)
    block = native.to_c_block(request.block)
    payloads = data.ljust(count * size, b"\0")
    native.check(lib.fc_dope_packets(block, request.indices, count, payloads, out))
    return batch
