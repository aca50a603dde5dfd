"""Receiving a broadcast of files into a folder."""

import asyncio
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...block.batch import PacketBatch
from ...files import MissingData
from ...files.disk.inputs import PathOrFile
from ...files.packets.batches import Labels
from ...files.reports import counted
from ...wire.errors import InvalidPacket
from ...wire.file_name import NAME_KIND, FileName
from ...wire.manifest import MANIFEST_KIND
from ..log import log
from ..loop.driver import NEVER, when
from ..repairing.ends import ClientSocket
from ..stats import ReceiverStats
from ..udp.batches import count_unknown
from .file_reception import GATHER_PACKETS, GATHER_TIME, PATIENCE, STRAGGLERS, is_at_start
from .inbox import MOST_FILES, Collection, Inbox, Incoming

_MANIFESTS_WITH_NO_NAME = 12  # a name goes with each, so this file has none
_MOST_REMEMBERED = 2**20
_POLL = 0.05


class FolderReception:
    """It ends once it has every file of a collection, or a file with no name, or hears no more.

    A file is repaired when it has been silent for `silence` seconds.
    """

    started = True

    def __init__(
        self,
        inbox: Inbox,
        service: ClientSocket | None,
        silence: float,
        patience: float | None,
        now: float,
    ) -> None:
        self.ended = False
        self.unknown = 0
        self.streams: set[int] = set()  # of the files that are stored, or being stored
        self._inbox, self._service = inbox, service
        self._silence, self._patience = silence, patience or PATIENCE
        self._collection: Collection | None = None
        self._members: set[int] = set()  # streams of its files that are stored, or being stored
        self._collections: dict[Collection, set[int]] = {}  # it, and earlier ones that lack files
        self._last_name: tuple[bytes, FileName] | None = None
        self._gathered: list[bytes] = []
        self._feed_at = self._review_at = NEVER
        self._began = self.progress = now
        self._repairing: Incoming | None = None
        self._saw_start = False
        self._packets = self._doped = self._rejected = self._bytes = 0
        self._stored = self._misnamed = 0
        log.info("receiving files")

    @property
    def is_leftover(self) -> bool:
        return not self._saw_start and not self._bytes and not self._has_all

    def is_own(self, labels: Labels) -> bool:
        """Only a live stream is not."""
        return True

    def feed(self, packets: PacketBatch, now: float) -> None:
        self._gathered += packets
        self._feed_at = min(self._feed_at, now + GATHER_TIME)

    def feed_repair(self, datagrams: PacketBatch, now: float) -> None:
        assert self._service
        client, file = self._service.client, self._repairing
        answers = [a for data in datagrams for a in client.feed(data, now) if isinstance(a, bytes)]
        if answers and file and file is self._inbox.files.get(file.stream):
            file.feed(PacketBatch(answers))
            self._doped += len(answers)
            self.progress = now

    def tick(self, now: float) -> float:
        is_late = now >= self.progress + self._patience
        if now >= self._feed_at or len(self._gathered) >= GATHER_PACKETS or is_late:
            self._sort(now)
        if now >= self._review_at or self._review_at == NEVER:
            self._review_at = now + _POLL
            self._review(now)
        due = min(self._feed_at, self._review_at)
        if self._service:
            self._repair(self._service, now)
            due = min(due, when(self._service.client.next_tick))
        if (self._has_all and not self._inbox.storing) or now >= self.progress + self._patience:
            self.ended = True
        return due

    def give_up(self, now: float) -> None:
        self._sort(now)
        self.ended = True

    async def finish(self, original: PathOrFile | None, is_stopped: Callable[[], bool]) -> None:
        """Store what can be. Raises MissingData if a file is missing, or is not under its name."""
        for file in self._unfinished():
            file.park()
            if file.assembler.complete:
                self._store(file)
            elif original and file.name and not is_stopped():
                self._store(file, str(original))
            elif not file.name and not file.saw_start and file.manifests and self._has_all:
                log.info("only the end of %s came", file)
        while self._inbox.storing and not (original and is_stopped()):
            await asyncio.sleep(_POLL / 5)
            self._collect()
        if not self._is_complete:
            missing = MissingData((), False, b"")
            missing.args = ("; ".join(self._shortfall()),)
            raise missing

    def close(self) -> None:
        """What is unfinished stays in the inbox."""
        for collection, members in self._short_collections().items():
            self._inbox.suspend(collection, members, self.progress)

    def describe(self, stats: ReceiverStats) -> ReceiverStats:
        return replace(
            stats,
            content="files",
            complete=self._is_complete,
            packets=self._packets,
            rejected=stats.rejected + self._rejected,
            doped=self._doped,
            bytes_out=self._bytes,
            files=self._stored,
        )

    @property
    def _has_all(self) -> bool:
        return len(self._members) >= (self._collection.size if self._collection else 1)

    @property
    def _is_complete(self) -> bool:
        is_short = not self._has_all or self._short_collections() or self._short_singles()
        return not is_short and not self._misnamed and not self._inbox.storing

    def _short_collections(self) -> dict[Collection, set[int]]:
        return {key: got for key, got in self._collections.items() if len(got) < key.size}

    def _short_singles(self) -> list[Incoming]:
        return [file for file in self._unfinished() if file.saw_start and not file.name]

    def _unfinished(self) -> list[Incoming]:
        return [file for file in self._inbox.files.values() if file.heard >= self._began]

    def _shortfall(self) -> list[str]:
        lines, short = [], self._short_collections()
        singles = len(self._short_singles()) or int(not short and not self._has_all)
        if count := singles + sum(key.size for key in short):
            names = [str(file) for file in self._unfinished()]
            some = f" (unfinished: {', '.join(names[:5])}{', ...' * (len(names) > 5)})"
            absent = f"{count - sum(map(len, short.values()))} of {counted(count, 'file')}"
            lines.append(f"{absent} did not arrive whole{some if names else ''}")
        if self._misnamed:
            lines.append(f"{counted(self._misnamed, 'file')} had to be stored under another name")
        return lines or ["stopped during the repair"]

    def _sort(self, now: float) -> None:
        packets, self._gathered, self._feed_at = PacketBatch(self._gathered), [], NEVER
        labels = Labels.of(packets, False)
        if (refused := labels.kinds < 0).any():
            self._rejected += int(refused.sum())
            self.unknown += count_unknown(packets[refused])
        streams, manifests = labels.families >> 16, labels.kinds == MANIFEST_KIND
        data, names = labels.symbols | manifests, labels.kinds == NAME_KIND
        for stream in dict.fromkeys(streams[data | names].tolist()):
            own = streams == stream
            name = (
                self._take_name(packets[int(np.argmax(own & names))], now)
                if (own & names).any()
                else None
            )
            self._packets += int((own & data).sum())
            self.progress = now
            if stream in self.streams:
                continue
            file = self._inbox.get(stream, now)
            file.name = file.name or name
            file.manifests += int((own & manifests).sum())
            if not file.size and (own & labels.symbols).any():
                file.saw_start = any(map(is_at_start, packets[own & labels.symbols]))
                self._saw_start |= file.saw_start
            file.feed(packets[own & data])

    def _take_name(self, data: bytes, now: float) -> FileName | None:
        if not self._last_name or data != self._last_name[0]:
            try:
                self._last_name = data, FileName.from_bytes(data)
            except InvalidPacket:
                self._rejected += 1
                return None
        name = self._last_name[1]
        if (collection := Collection(name.collection, name.count)) != self._collection:
            self._turn_to(collection, now)
        if name.stream in self.streams:
            self._members.add(name.stream)
        return name

    def _turn_to(self, collection: Collection, now: float) -> None:
        if self._collection and not self._has_all:
            log.warning("another broadcast has begun: %s", self._shortfall()[0])
        if len(self.streams) > _MOST_REMEMBERED:
            self.streams.clear()
        self._collections = dict(list(self._short_collections().items())[-MOST_FILES:])
        self._members = self._collections.setdefault(collection, set())
        self._members |= self._inbox.resume(collection, now)
        self.streams |= self._members
        self._collection = collection

    def _review(self, now: float) -> None:
        for file in self._unfinished():
            if now >= file.heard + STRAGGLERS and file is not self._repairing:
                file.park()
            if file.assembler.complete and (file.name or file.manifests >= _MANIFESTS_WITH_NO_NAME):
                self._store(file)
        self._collect()

    def _store(self, file: Incoming, originals: str | None = None) -> None:
        self.streams.add(file.stream)
        self._members_beside(file).add(file.stream)
        self._inbox.store(file, originals)

    def _members_beside(self, file: Incoming) -> set[int]:
        if file.name:
            return self._collections.get(Collection(file.name.collection, file.name.count), set())
        return set() if self._collection else self._members

    def _collect(self) -> None:
        for file, job in self._inbox.stored():
            try:
                length, is_named = job.result()
            except (OSError, ValueError, MissingData) as error:
                log.warning("%s was not written: %s", file, error)
                self.streams.discard(file.stream)  # the next pass may do better
                self._members_beside(file).discard(file.stream)
            else:
                self._stored += 1
                self._bytes += length
                self._misnamed += not is_named

    def _repair(self, service: ClientSocket, now: float) -> None:
        file = self._repairing
        if file is None or file.assembler.complete or file.stream not in self._inbox.files:
            if file and service.client.pending:
                service.start_afresh()
            silent = (f for f in self._unfinished() if now >= f.heard + self._silence)
            known = (
                f for f in silent if f.assembler.block_map.manifest and not f.assembler.complete
            )
            self._repairing = file = next(known, None)
        if file:
            file.repair.ask(service.client, now)
        service.send(service.client.tick(now))
