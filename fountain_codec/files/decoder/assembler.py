"""Rebuilds a file from packets that come in any order, in bounded memory.

Packets are only stored until a block has enough of them. The block is then solved in one go, which
keeps one workspace in the cache however many blocks are interleaved.
"""

from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..._core import lib
from ...block import native
from ...block.batch import PacketBatch
from ...wire.block_info import BlockInfo
from ...wire.file_messages import RequestFile
from ...wire.limits import MAX_BLOCK_NUMBER, PACKET_OVERHEAD
from ..disk.outputs import Output
from ..limits import FREE_OPEN_BLOCKS, MAX_BLOCK_SIZE, MAX_OPEN_BLOCKS, PACKETS_PER_OPEN_BLOCK
from ..packets.scanner import MAX_BATCH
from ..reports import DecodeReport, Gap, MissingData, WrongDigest
from ..threads import ThreadPool
from .block_map import BlockMap
from .margin import PacketCensus
from .selector import FileSelector
from .shortfall import describe_shortfall
from .solver import Attempt, BlockSolver
from .store import PacketStore, StoredPackets
from .writer import BlockSink, BlockWriter

_MARGIN = 10  # packets beyond k at which a first attempt seldom fails
_THIN = 32  # a block with under 1 / _THIN of its packets is not worth the k steps of an attempt
_JOBS_AHEAD = 16


@dataclass(slots=True, eq=False)
class _OpenBlock:
    """One identity of an incomplete block."""

    key: int
    info: BlockInfo
    due: int  # the count of packets at which to try it
    stored: StoredPackets = field(default_factory=StoredPackets)
    count: int = 0
    tried_at: int = 0
    failures: int = 0
    attempt: Attempt | None = None


class Assembler:
    """With no `output` or `sink`, it only finds out which blocks can be solved."""

    def __init__(
        self,
        output: Output | None,
        stream: int | None = None,
        threads: int = 1,
        *,
        sink: BlockSink | None = None,
        census: PacketCensus | None = None,
    ) -> None:
        self.selector, self.block_map = FileSelector(stream), BlockMap()
        self.writer = BlockWriter(output) if output else None
        self._sink, self._census = sink or self.writer, census
        self.packets = self.manifests = 0
        self.folder = output.folder if output else None
        # A thread that is stuck on a full pipe could not be interrupted.
        self._pool = ThreadPool(1 if output and not output.folder else threads)
        self._solver = BlockSolver()
        self._store: PacketStore | None = None
        self._open: dict[int, _OpenBlock] = {}  # by key, the longest idle first
        self._by_number: dict[int, list[_OpenBlock]] = {}
        self._ready: set[int] = set()  # keys of the blocks that are due
        self._jobs: deque[tuple[_OpenBlock, bool, Future[Attempt]]] = deque()
        self._busy: set[int] = set()  # numbers of the blocks in `_jobs`
        self._held = 0  # packets in open blocks
        self._solved: BlockInfo | None = None  # the longest block that is done
        self._dopings = self._duplicates = 0
        self._unknown_versions = 0

    def __enter__(self) -> "Assembler":
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.close()
        for part in (self._store, self.writer):
            if part:
                part.close()

    @property
    def complete(self) -> bool:
        return self.block_map.complete

    @property
    def rejected(self) -> Counter[str]:
        return self.selector.rejected

    @property
    def unknown(self) -> int:
        """Intact packets of a later release. Any noise that is fed is rejected for `version`."""
        return self.rejected["code"] + self._unknown_versions

    @property
    def witness(self) -> BlockInfo | None:
        """The block that best shows the file's geometry."""
        if self._solved or not self._open:
            return self._solved
        most = max(block.count for block in self._open.values())
        credible = (block.info for block in self._open.values() if 2 * block.count >= most)
        return max(credible, key=lambda info: info.length)

    def feed(self, batch: PacketBatch, checked: bool = False) -> None:
        """Take packets, which are validated unless already `checked`. `batch` is not kept."""
        for start in range(0, len(batch), MAX_BATCH):
            symbols, keys, manifests = self.selector.sift(batch[start : start + MAX_BATCH], checked)
            self.packets += len(symbols) + len(manifests)
            if manifests:
                self._take_manifests(manifests)
            if symbols:
                self._take_symbols(symbols, keys)
            self.settle(now=False)

    def count_unknown(self, reasons: Counter[str]) -> None:
        """Count what a scanner has left out."""
        self.rejected.update(reasons)
        self._unknown_versions += reasons["version"]

    def settle(self, now: bool = True) -> None:
        """Pick the file from the packets so far."""
        if early := self.selector.settle(now):
            self.feed(early, checked=True)

    def flush(self) -> None:
        """Solve every block that can be solved. Feeding may go on afterwards."""
        self.settle()
        for _ in range(2):  # the first block to be solved can tell where the others belong
            self._try_all(lambda block: block.count * _THIN >= block.info.k)

    def park(self) -> None:
        """Flush, and move what is left to disk, for a file that may not go on for a long time."""
        self.flush()
        self._solver = BlockSolver()
        if self._store:
            for block in self._open.values():
                self._store.spill(block.stored)
            self._store.free_memory()

    def shortfall(self) -> tuple[tuple[Gap, ...], RequestFile]:
        """What is missing after a flush, and the request for it."""
        self.flush()
        best: dict[int, Attempt] = {}
        for number, blocks in self._by_number.items():
            if attempts := [block.attempt for block in blocks if block.attempt]:
                best[number] = min(attempts, key=lambda attempt: attempt.missing)
        return describe_shortfall(best, self.block_map, self.selector, self.witness)

    def request(self) -> list[bytes]:
        """The packets of a request file; none if the file is complete or nothing is known of it."""
        request = self.shortfall()[1]
        return request.to_packets() if request.is_answerable and not self.complete else []

    def finish(self, damaged_bytes: int = 0) -> DecodeReport:
        """Verify the file, or raise MissingData."""
        self.flush()
        manifest = self.block_map.manifest
        if manifest is None or not self.complete:
            gaps, request = self.shortfall()
            packets = request.to_packets() if request.is_answerable else []
            missing = MissingData(gaps, manifest is None, b"".join(packets), self.unknown)
            missing.rejected, missing.left_out = dict(+self.rejected), self.selector.left_out
            raise missing
        if self._sink and not self._sink.finish(manifest):
            raise WrongDigest(
                "the decoded file fails its SHA-256 check: the packets mix different versions of "
                "the file, or the original that repaired it has changed"
            )
        return DecodeReport(
            length=manifest.length,
            sha256=manifest.digest.hex(),
            stream=manifest.stream,
            blocks=manifest.blocks,
            packets=self.packets,
            dopings=self._dopings,
            duplicates=self._duplicates,
            rejected=dict(+self.rejected),
            damaged_bytes=damaged_bytes,
            left_out=self.selector.left_out,
        )

    def unfinished(self) -> dict[int, list[BlockInfo]]:
        """The identities of each block that has packets and is not done, by number."""
        return {n: [block.info for block in blocks] for n, blocks in self._by_number.items()}

    def known_symbols(self, info: BlockInfo) -> dict[int, bytes]:
        """What the packets of an unfinished block determine."""
        assert self._store
        stored = next(block.stored for block in self._by_number[info.number] if block.info == info)
        return self._solver.known_symbols(info, self._store.read(stored))

    def _take_manifests(self, batch: PacketBatch) -> None:
        self._collect(0)  # a job under way may be about to fix the block size
        was_known = self.block_map.manifest is not None
        for manifest, copies in self.selector.manifests(batch):
            if manifest and manifest.block_size > MAX_BLOCK_SIZE:
                self._reject("too-large", copies)
            elif not (manifest and self.block_map.adopt(manifest)):
                self._reject("manifest", copies)
            else:
                self.manifests += copies
        if self.block_map.manifest and not was_known:
            self._drop_blocks_that_do_not_fit()

    def _take_symbols(self, batch: PacketBatch, keys: NDArray[np.uint64]) -> None:
        if self._store is None:
            self._store = PacketStore(self.selector.symbol_size + PACKET_OVERHEAD, self.folder)
        if self._census:
            self._census.add(batch, keys)
        step = self._store.capacity // 4
        for start in range(0, len(batch), step):
            self._make_room(self._store, min(step, len(batch) - start))
            order = start + keys[start : start + step].argsort(kind="stable")
            self._try_ready(before=self._store_sorted(self._store, batch[order], keys[order]))

    def _store_sorted(
        self, store: PacketStore, batch: PacketBatch, keys: NDArray[np.uint64]
    ) -> int:
        """Store packets that are sorted by key. Returns the lowest block that is still filling."""
        starts = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist()]
        filling = MAX_BLOCK_NUMBER + 1
        wanted, takers = np.zeros(len(batch), bool), []
        spans = pairwise([*starts, len(batch)])
        for key, (start, stop) in zip(keys[starts].tolist(), spans, strict=True):
            number = key >> lib.FC_KEY_HASH_BITS
            if self.block_map.done[number]:
                parsed = native.parse(batch[start])
                if parsed.block.checksum != self.block_map.checksum(number):
                    self._reject("conflict", stop - start)
                continue
            block = self._open.pop(key, None) or self._admit(key, batch[start], stop - start)
            if block is None:
                continue
            self._open[key] = block
            wanted[start:stop] = True
            takers.append((block, stop - start))
            block.count += stop - start
            self._held += stop - start
            if block.count >= block.due:
                self._ready.add(key)
            elif number not in self._busy:
                filling = min(filling, number)
        places, start = store.put(batch[wanted]), 0
        for block, count in takers:
            # A view would keep the places of the whole batch alive.
            block.stored.places.append(places[start : start + count].copy())
            start += count
        return filling

    def _admit(self, key: int, packet: bytes, count: int) -> _OpenBlock | None:
        if len(self._open) >= self._most_open():
            self._reject("flood", count)
            return None
        parsed = native.parse(packet)
        info = native.from_c_block(parsed.block)
        if info.length > MAX_BLOCK_SIZE or not self.block_map.fits(info):
            self._reject("too-large" if info.length > MAX_BLOCK_SIZE else "layout", count)
            return None
        block = _OpenBlock(key, info, due=info.k + _MARGIN)
        self._by_number.setdefault(info.number, []).append(block)
        self.block_map.see(info)
        return block

    def _reject(self, reason: str, count: int) -> None:
        self.rejected[reason] += count
        self.packets -= count

    def _most_open(self) -> int:
        return min(MAX_OPEN_BLOCKS, FREE_OPEN_BLOCKS + self._held // PACKETS_PER_OPEN_BLOCK)

    def _make_room(self, store: PacketStore, count: int) -> None:
        if store.free < count:
            self._collect(0)
        if store.free < count or len(self._open) + count > self._most_open():
            # Blocks with no margin, which nothing else would try before the end.
            self._try_all(lambda block: block.count >= block.info.k and not block.failures)
        if store.free < count:
            for block in self._open.values():
                store.spill(block.stored)
                if 2 * store.free >= store.capacity:
                    break

    def _try_ready(self, before: int) -> None:
        """A block that is due waits a little for lower ones: out of order, it must be read back."""
        for key in sorted(self._ready):
            block = self._open.get(key)
            if block is None or block.info.number in self._busy:
                continue
            in_turn = block.info.number < before or block.count > block.due * 5 // 4
            if in_turn and self.block_map.offset(block.info) is not None:
                self._try(block)
        self._collect(_JOBS_AHEAD)

    def _try_all(self, is_worth_it: Callable[[_OpenBlock], bool]) -> None:
        self._collect(0)
        for block in sorted(filter(is_worth_it, self._open.values()), key=lambda block: block.key):
            if block.info.number in self._busy:
                self._collect(0)
            unplaced = block.attempt is not None and not block.attempt.missing
            placeable = unplaced and self.block_map.offset(block.info) is not None
            if block.key in self._open and (block.count > block.tried_at or placeable):
                self._try(block)
        self._collect(0)

    def _try(self, block: _OpenBlock) -> None:
        offset = self.block_map.offset(block.info)
        previous = self._jobs[-1][2] if self._jobs else None
        job = partial(self._solve, block.info, block.stored.copy(), offset, previous)
        block.tried_at = block.count
        block.due = block.count + 1
        self._ready.discard(block.key)
        self._busy.add(block.info.number)
        self._jobs.append((block, offset is not None, self._pool.start(job)))
        # Until one block has fixed the block size, two could claim the same bytes.
        self._collect(_JOBS_AHEAD if self.block_map.block_size else 0)

    def _solve(
        self,
        info: BlockInfo,
        stored: StoredPackets,
        offset: int | None,
        previous: Future[Attempt] | None,
    ) -> Attempt:
        """The only method that runs on other threads."""
        assert self._store
        attempt, data = self._solver.solve(info, partial(self._store.read, stored))
        if self._sink and data and offset is not None:
            self._sink.place(data, offset)
        if previous:
            previous.result()
        if self._sink and data and offset is not None:
            self._sink.commit(info.number, data, offset)
        return attempt

    def _collect(self, leave: int) -> None:
        """Take in the finished jobs, and wait until at most `leave` are under way."""
        while self._jobs and (len(self._jobs) > leave or self._jobs[0][2].done()):
            block, placed, job = self._jobs.popleft()
            block.attempt = attempt = self._pool.result(job)
            self._busy.remove(block.info.number)
            if attempt.missing:
                # Attempts grow rarer, or useless packets would make the work quadratic.
                block.failures += 1
                pause = block.tried_at // 8 if block.failures > 2 else 0
                block.due = block.tried_at + max(attempt.missing, pause)
            elif placed:
                self._mark_done(block.info, attempt)
                if self._census:
                    self._census.mark_solved(block.key, block.info)
            else:
                block.due = 0
            if block.key in self._open and block.count >= block.due:
                self._ready.add(block.key)
            else:
                self._ready.discard(block.key)

    def _mark_done(self, info: BlockInfo, attempt: Attempt) -> None:
        size_was_known = self.block_map.block_size is not None
        self.block_map.mark_done(info)
        self._dopings += attempt.dopings
        self._duplicates += attempt.duplicates
        self._reject("too-dense", attempt.rejected)
        if self._solved is None or info.length > self._solved.length:
            self._solved = info
        for block in self._by_number[info.number].copy():
            if block.info.checksum != info.checksum:
                self._reject("conflict", block.count)
            self._drop(block)
        if not size_was_known:
            self._drop_blocks_that_do_not_fit()

    def _drop_blocks_that_do_not_fit(self) -> None:
        for block in [
            block for block in self._open.values() if not self.block_map.fits(block.info)
        ]:
            self._reject("layout", block.count)
            self._drop(block)

    def _drop(self, block: _OpenBlock) -> None:
        assert self._store
        self._store.release(block.stored)
        self._held -= block.count
        self._ready.discard(block.key)
        del self._open[block.key]
        siblings = self._by_number[block.info.number]
        siblings.remove(block)
        if not siblings:
            del self._by_number[block.info.number]
