"""What a sender broadcasts of files, and how it finds their blocks for repair."""

import asyncio
import hashlib
import itertools
import os
import secrets
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import IO

from ...block.batch import PacketBatch
from ...block.encoder import BlockEncoder
from ...files.encoder.file_encoder import FileEncoder
from ...files.encoder.options import EncodeOptions
from ...files.repair.answerer import block_encoder
from ...stream.engine import END_INTERVAL, END_REPEATS
from ...stream.store import Found
from ...wire import messages
from ...wire.file_messages import Manifest
from ...wire.file_name import FileName
from ...wire.limits import MAX_STREAM, SYSTEMATIC_CODES
from ...wire.packet import Packet
from ..loop.driver import NEVER, Driver
from ..udp.pacing import BURST_TIME, Pacer

_RUN = 96  # packets between two manifests, so that a receiver can start anywhere
_CACHED_BLOCKS = 16
_FILE_TIME = 0.015  # seconds at least, since each file costs a receiver about half of that


@dataclass(frozen=True, slots=True)
class _File:
    path: str
    version: tuple[int, int]
    manifest: Manifest
    labels: tuple[bytes, ...]  # its name, if it has one, and its manifest


class FileFeed:
    """Sends one file with no name, or a collection: paths by their names."""

    dropped = 0

    def __init__(
        self, paths: str | dict[bytes, str], settings: EncodeOptions, rate: float, carousel: bool
    ) -> None:
        self.bytes_in = 0
        self.complete = False  # whether every file has been queued whole at least once
        self._paths, self._settings, self._carousel = paths, settings, carousel
        self._low_water = 2 * BURST_TIME * rate / 8
        # A single file stays open, to send and to repair. A collection may have too many for that.
        self._kept: list[IO[bytes]] = []
        with ExitStack() as stack:
            if isinstance(paths, str):
                self._kept = [stack.enter_context(open(paths, "rb")) for _ in range(2)]
            self._resources = stack.pop_all()
        self._files: dict[int, _File] = {}  # by stream
        self._encoder = lru_cache(_CACHED_BLOCKS)(self._make_encoder)
        self._sending, self._resume_at = True, -NEVER
        self._ends_left, self._end_due = END_REPEATS, -NEVER

    @property
    def done(self) -> bool:
        return not self._ends_left

    async def start(self, driver: Driver, queue: Pacer) -> None:
        self._queue = queue
        files = await asyncio.to_thread(self._describe_all)
        self._files = {file.manifest.stream: file for file in files}
        self._current = files[0]
        self._runs = self._resources.enter_context(closing(self._make_runs()))

    def pump(self, now: float) -> float:
        while self._sending and self._queue.backlog <= self._low_water and now >= self._resume_at:
            before, run = self._current, next(self._runs, [])
            if self._current is not before:
                self._resume_at = now + _FILE_TIME
            self._queue.put(PacketBatch(run), now)
            self._sending = bool(run)
        if self._sending:
            return now + BURST_TIME
        if not self._ends_left:
            return NEVER
        if now >= self._end_due:
            self._end_due = now + END_INTERVAL
            if not self._queue:
                end = Packet(kind=messages.Message.END, stream=self._current.manifest.stream)
                self._queue.put(PacketBatch([*self._current.labels, messages.write(end)]), now)
                self._ends_left -= 1
        return self._end_due

    def stop(self) -> None:
        if self._sending:
            self._queue.clear()  # at a low rate, it would take seconds to leave
        self._sending = False

    def close(self) -> None:
        self._resources.close()

    def find(self, stream: int, number: int, now: float) -> Found:
        file = self._files.get(stream)
        if file is None or number >= file.manifest.blocks:
            return "unknown"
        return self._encoder(file, number)

    def _open(self, path: str, for_repair: bool = False) -> AbstractContextManager[IO[bytes]]:
        return nullcontext(self._kept[for_repair]) if self._kept else open(path, "rb")

    def _describe(self, path: str) -> _File:
        with self._open(path) as source:
            version, manifest = _version(source), FileEncoder(source, self._settings).describe()
        return _File(path, version, manifest, (manifest.to_bytes(),))

    def _describe_all(self) -> list[_File]:
        if isinstance(self._paths, str):
            return [self._describe(self._paths)]
        files: dict[int, tuple[bytes, _File]] = {}
        for name, path in self._paths.items():
            file = self._describe(path)
            # From its name and its manifest, so that a later broadcast adds to the same file.
            stream = _short_hash(file.labels[0] + name)
            while stream in files:
                stream = (stream + 1) & MAX_STREAM
            files[stream] = name, file
        collection = _short_hash(b"".join(stream.to_bytes(4, "big") for stream in files))
        named = []
        for position, (stream, (name, file)) in enumerate(files.items()):
            manifest = replace(file.manifest, stream=stream)
            label = FileName(
                stream=stream,
                collection=collection,
                position=position,
                count=len(files),
                digest=manifest.digest,
                name=name,
            )
            labels = label.to_bytes(), manifest.to_bytes()
            named.append(replace(file, manifest=manifest, labels=labels))
        return named

    def _make_encoder(self, file: _File, number: int) -> BlockEncoder:
        with self._open(file.path, for_repair=True) as source:
            _check_unchanged(file, source)
            return block_encoder(source, self._settings, file.manifest, number)

    def _make_runs(self) -> Generator[list[bytes], None, None]:
        # A collection that is sent again should bring new symbols, as a carousel does.
        is_plain = bool(self._kept) or self._settings.code in SYSTEMATIC_CODES
        first = 0 if is_plain else secrets.randbits(32)
        for turn in itertools.count(first) if self._carousel else [first]:
            for file in self._files.values():
                self._current = file
                with self._open(file.path) as source:
                    yield from self._runs_of(file, source, turn)
            self.complete = True

    def _runs_of(self, file: _File, source: IO[bytes], turn: int) -> Iterator[list[bytes]]:
        source.seek(0)
        stream, manifest = file.manifest.stream, file.labels[-1]
        encoder = FileEncoder(source, self._settings, turn, progress=self._count, stream=stream)
        with closing(encoder.batches()) as batches:
            for batch in batches:
                _check_unchanged(file, source)
                for start in range(0, len(batch), _RUN):
                    run = list(file.labels)
                    for packet in batch[start : start + _RUN]:
                        run += file.labels if packet == manifest else (packet,)
                    yield run
        if encoder.manifest != file.manifest:
            raise _changed(file)

    def _count(self, size: int) -> None:
        self.bytes_in += size


def _short_hash(data: bytes) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:4], "big")


def _version(source: IO[bytes]) -> tuple[int, int]:
    status = os.fstat(source.fileno())
    return status.st_size, status.st_mtime_ns


def _check_unchanged(file: _File, source: IO[bytes]) -> None:
    if _version(source) != file.version:
        raise _changed(file)


def _changed(file: _File) -> ValueError:
    return ValueError(f"{file.path} changed while it was being sent")
