"""Turns a file into batches of packets, in the order in which they are stored or sent.

Blocks are taken in groups, and the packets of a group are interleaved, so that its blocks share a
hole. What is left at the end joins the last whole group: a small group would not survive a hole.
"""

import hashlib
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from itertools import cycle
from typing import IO

from ..._core import ffi
from ...block.batch import PacketBatch, batch_over, interleaved_places
from ...block.encoder import BlockEncoder, write_packets
from ...block.memory import blank
from ...wire.limits import MAX_BLOCK_NUMBER, PACKET_OVERHEAD, check_range
from ...wire.manifest import MANIFEST_SIZE, Manifest
from ..disk.inputs import Progress, fill
from ..threads import ThreadPool
from .options import EncodeOptions
from .recipes import Recipe, recipe_for

_BATCH_SIZE = 40 * 2**20  # a group that makes more than this is written in several batches
_BATCH_PACKETS = 2**18


@dataclass(frozen=True, slots=True, kw_only=True)
class Slice:
    """A group's packets, or a share of them. Row n is packet n of each block."""

    batch: PacketBatch  # all of the following, and the manifests, evenly mixed
    first_block: int
    whole_blocks: int
    rows: range
    whole_packets: memoryview  # row after row
    short_rows: range  # of a short last block
    short_packets: memoryview


@dataclass(frozen=True, slots=True)
class _PendingSlice:
    """A slice that is being made. Its manifests are filled in last, when the digest is known."""

    jobs: list[Future[None]]
    part: Slice
    manifest_space: memoryview


def grouped_hole(options: EncodeOptions, length: int) -> int:
    """The bytes that a plain file can lose in one piece. `options` are fitted to `length`."""
    whole, rest = divmod(length, options.block_size)
    usual, short = (
        recipe_for(options.block_size if whole else 0, options),
        recipe_for(rest, options),
    )
    group = options.group_blocks
    last_group = (group + whole % group if whole >= group else whole) * len(usual) + len(short)
    packets = [last_group * recipe.spare // len(recipe) for recipe in (usual, short) if recipe]
    if whole >= 2 * group:
        packets.append(group * usual.spare)
    # A hole touches one packet more than its length, and mixing in a short block is out by one.
    count = min(packets, default=0) - 1 - bool(usual and short)
    return max(0, count) * (options.payload_size + PACKET_OVERHEAD)


class FileEncoder:
    """Encodes one file, once. Each `turn` of a carousel gets symbols that no other turn has."""

    def __init__(
        self,
        source: IO[bytes],
        options: EncodeOptions,
        turn: int = 0,
        *,
        threads: int = 1,
        progress: Progress | None = None,
        stream: int | None = None,
    ) -> None:
        self._source, self._options, self._progress = source, options, progress
        self._turn = check_range("turn", turn, 0, 2**63)
        self._pool = ThreadPool(threads)
        self._digest = hashlib.sha256()
        self.length = 0
        self._buffers = [blank(0), blank(0)]  # one batch is made while the other is in use
        self._given_stream = stream
        self.stream = 0
        self.manifest: Manifest | None = None

    @property
    def block_size(self) -> int:
        return self._options.block_size

    @property
    def symbol_size(self) -> int:
        return self._options.payload_size

    def batches(self) -> Generator[PacketBatch, None, None]:
        """Each batch is valid until the next."""
        with closing(self.slices()) as slices:
            yield from (part.batch for part in slices)

    def slices(self) -> Generator[Slice, None, None]:
        """The same batches, for a caller who puts the packets in another order."""
        try:
            ready = None
            for started in self._start_batches():
                if ready:
                    yield self._finish(ready)
                ready = started
            assert ready
            yield self._finish(ready)
        finally:
            self._pool.close()

    def describe(self) -> Manifest:
        """Read the file for its manifest, in place of `batches`."""
        for _, hashing, _ in self._groups():
            self._pool.result(hashing)
        self._pool.close()
        return self._manifest()

    def _groups(self) -> Iterator[tuple[list[memoryview], Future[None], bool]]:
        """The parts of each group, the job that hashes it, and whether it is the last."""
        size = self.block_size * self._options.group_blocks
        # One is being encoded, one waits to learn whether it is the last, and one is being read.
        buffers = cycle([blank(size) for _ in range(3)])
        group = self._read(next(buffers))
        self._begin(group)
        hashed, hashing = len(group), None
        while True:
            following = self._read(next(buffers)) if len(group) == size else group[:0]
            last = len(following) < size
            parts = [group, following] if last else [group]
            hashing = self._pool.start(partial(self._hash, [group[hashed:], *parts[1:]], hashing))
            yield parts, hashing, last
            if last:
                return
            group, hashed = following, 0

    def _read(self, buffer: memoryview) -> memoryview:
        count = fill(self._source, buffer)
        self.length += count
        if self._progress:
            self._progress(count)
        if self.length > self.block_size * (MAX_BLOCK_NUMBER + 1):
            raise ValueError(
                f"a file can have at most {MAX_BLOCK_NUMBER + 1} blocks: raise k or symbol_size"
            )
        return buffer[:count].toreadonly()

    def _begin(self, group: memoryview) -> None:
        """Name the stream after the first group, which is all that a pipe has told by now."""
        self._options = self._options.fitted_to(len(group))
        self._digest.update(group)
        name = self._digest.copy()
        name.update(b"%d %d" % (self.block_size, self.symbol_size))
        derived = int.from_bytes(name.digest()[:4], "big")
        self.stream = derived if self._given_stream is None else self._given_stream

    def _hash(self, parts: list[memoryview], previous: Future[None] | None) -> None:
        if previous:
            previous.result()
        for part in parts:
            self._digest.update(part)

    def _manifest(self) -> Manifest:
        return Manifest(
            stream=self.stream,
            length=self.length,
            block_size=self.block_size,
            symbol_size=self.symbol_size,
            digest=self._digest.digest(),
        )

    def _start_batches(self) -> Iterator[_PendingSlice]:
        number = 0
        for parts, hashing, last in self._groups():
            size = self.block_size
            blocks = [part[at : at + size] for part in parts for at in range(0, len(part), size)]
            count = sum(len(self._recipe_for(block)) for block in blocks)
            volume = count * (self.symbol_size + PACKET_OVERHEAD)
            slices = 1 + max(volume // _BATCH_SIZE, count // _BATCH_PACKETS)
            manifests = -(-self._options.manifests // slices) if last else 0
            for n in range(slices):
                batch = self._start_batch(blocks, number, n, slices, manifests)
                batch.jobs.append(hashing)
                yield batch
            number += len(blocks)

    def _recipe_for(self, block: memoryview) -> Recipe:
        return recipe_for(len(block), self._options, self._turn)

    def _start_batch(
        self, blocks: list[memoryview], number: int, n: int, slices: int, manifests: int
    ) -> _PendingSlice:
        """Start on slice `n` of each block's packets.

        Whole blocks write theirs straight into interleaved order. A short last block and the
        manifests go behind them in memory, and the batch's offsets spread them among the rest.
        """
        size = self.symbol_size + PACKET_OVERHEAD
        totals = [len(self._recipe_for(block)) for block in blocks]
        shares = [range(total * n // slices, total * (n + 1) // slices) for total in totals]
        whole = sum(len(block) == self.block_size for block in blocks)
        counts = [sum(map(len, shares[:whole])), sum(map(len, shares[whole:])), manifests]
        symbols_end = (counts[0] + counts[1]) * size
        room = self._buffer_for(symbols_end + manifests * MANIFEST_SIZE)

        jobs = []
        for place, (block, share) in enumerate(zip(blocks, shares, strict=True)):
            start, stride = (place, whole) if place < whole else (counts[0], 1)
            out = room[start * size :]
            job = partial(self._encode, block, number + place, share, out, stride * size)
            jobs.append(self._pool.start(job))

        if manifests:
            packets = batch_over(room, *interleaved_places(counts, [size, size, MANIFEST_SIZE]))
        else:
            packets = batch_over(room, *interleaved_places([sum(counts)], [size]))
        part = Slice(
            batch=packets,
            first_block=number,
            whole_blocks=whole,
            rows=shares[0] if whole else range(0),
            whole_packets=room[: counts[0] * size],
            short_rows=shares[-1] if whole < len(blocks) else range(0),
            short_packets=room[counts[0] * size : symbols_end],
        )
        return _PendingSlice(jobs, part, room[symbols_end:])

    def _buffer_for(self, size: int) -> memoryview:
        self._buffers.reverse()
        if len(self._buffers[0]) < size:
            self._buffers[0] = blank(size)
        return self._buffers[0][:size]

    def _encode(
        self, block: memoryview, number: int, share: range, out: memoryview, stride: int
    ) -> None:
        code, seed = self._options.code, self._options.seed
        encoder = BlockEncoder(
            block, self.symbol_size, code, seed, stream=self.stream, number=number
        )
        recipe = self._recipe_for(block)
        coded = range(recipe.first, recipe.first + recipe.coded)[share.start : share.stop]
        doped = recipe.doped[max(0, share.start - recipe.coded) : max(0, share.stop - recipe.coded)]
        write_packets(encoder, coded, doped, ffi.from_buffer("uint8_t[]", out), stride)

    def _finish(self, batch: _PendingSlice) -> Slice:
        for job in batch.jobs:
            self._pool.result(job)
        if room := batch.manifest_space:
            self.manifest = self._manifest()
            room[:] = self.manifest.to_bytes() * (len(room) // MANIFEST_SIZE)
        return batch.part
