"""The files on their way into a folder. What has come of each waits there, within bounds."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from queue import SimpleQueue
from typing import NamedTuple

from ...block.batch import PacketBatch
from ...files.decoder.assembler import Assembler
from ...files.disk.folder import Folder
from ...files.disk.names import set_aside
from ...files.disk.outputs import Abandoned, discard_outputs, open_output
from ...files.packets.joining import byte_count
from ...files.repair.fetching import original_in, repair
from ...wire.file_name import FileName, split_name
from ..log import log
from ..repairing.file_repair import FileRepair

MOST_FILES, MOST_BYTES = 100, 2**32  # of unfinished files, beside the one that is arriving
_STALE = 3600.0
_MOST_IN_MEMORY = 4
_MOST_STORING = 16


class Collection(NamedTuple):
    number: int
    size: int  # in files


class Incoming:
    """One unfinished file. It has no name in the folder."""

    def __init__(self, stream: int, folder: Folder) -> None:
        self.stream = stream
        self.name: FileName | None = None
        self.heard = 0.0
        self.size = self.manifests = 0
        self.is_parked = self.saw_start = False
        self._folder, self._path = folder, folder.new_path()
        with ExitStack() as stack:
            output = stack.enter_context(open_output(self._path))
            self.assembler = stack.enter_context(Assembler(output, stream))
            self._unfinished = stack.pop_all()
        self.repair = FileRepair(self.assembler, self.assembler.settle)

    def __str__(self) -> str:
        if self.name is None:
            return f"the file of stream {self.stream}"
        return repr(self.name.name.decode("utf-8", "replace"))

    def feed(self, packets: PacketBatch) -> None:
        self.size += byte_count(packets)
        self.is_parked = False
        self.assembler.feed(packets, checked=True)
        self.assembler.settle()

    def park(self) -> None:
        if not self.is_parked:
            self.assembler.park()
            self.is_parked = True

    def store(self, originals: str | None, check: Callable[[int], None]) -> tuple[int, bool]:
        """Verify it and name it. Returns its length, and whether it has the name that it should."""
        with self._unfinished:
            if originals and self.name:
                path = "/".join(split_name(self.name.name))
                repair(self.assembler, original_in(originals, path), progress=check)
            report = self.assembler.finish()
        cause = None
        if self.name:
            try:
                if self.name.digest.hex() != report.sha256:
                    raise ValueError("its name is that of other bytes")
                self._folder.store(self._path, self.name.name)
                log.info("%s is verified and stored", self)
                return report.length, True
            except (OSError, ValueError) as error:
                cause = getattr(error, "strerror", None) or str(error)
        place = os.path.join(self._folder.path, report.sha256)
        try:
            self._folder.store(self._path, report.sha256.encode())
        except (OSError, ValueError):
            place, cause = set_aside(self._path), cause or "it cannot have its digest as a name"
        if cause:
            log.warning("%s is stored as %s, since %s", self, place, cause)
        else:
            log.info("a file that came with no name is verified and stored as %s", place)
        return report.length, not cause

    def discard(self) -> None:
        discard_outputs(self._unfinished)


class Inbox:
    """It outlasts a broadcast, so that a second one can finish what the first began."""

    def __init__(self, folder: Folder) -> None:
        self.files: dict[int, Incoming] = {}
        self.storing: dict[Incoming, Future[tuple[int, bool]]] = {}
        self._folder = folder
        self._suspended: dict[Collection, tuple[float, set[int]]] = {}
        self._is_closed = False
        self._jobs: SimpleQueue[tuple[Incoming, str | None, Future[tuple[int, bool]]] | None]
        self._jobs = SimpleQueue()
        # A disk may take seconds while packets keep coming, and a server must not delay an exit.
        threading.Thread(target=self._work, name="fcodec inbox", daemon=True).start()

    def suspend(self, collection: Collection, stored: set[int], now: float) -> None:
        """Remember the streams that are stored of a collection that lacks others."""
        self._suspended[collection] = now, stored
        if len(self._suspended) > MOST_FILES:
            del self._suspended[next(iter(self._suspended))]

    def resume(self, collection: Collection, now: float) -> set[int]:
        since, stored = self._suspended.pop(collection, (now, set()))
        return stored if now < since + _STALE else set()

    def get(self, stream: int, now: float) -> Incoming:
        file = self.files.pop(stream, None) or Incoming(stream, self._folder)
        file.heard = now
        self._make_room(now)
        self.files[stream] = file  # the latest goes last
        return file

    def store(self, file: Incoming, originals: str | None = None) -> None:
        del self.files[file.stream]
        waiting = [job for job in self.storing.values() if not job.done()]
        if not originals and len(waiting) >= _MOST_STORING:
            waiting[0].exception()
        self.storing[file] = Future()
        self._jobs.put((file, originals, self.storing[file]))

    def stored(self) -> Iterator[tuple[Incoming, "Future[tuple[int, bool]]"]]:
        for file in [file for file, job in self.storing.items() if job.done()]:
            yield file, self.storing.pop(file)

    def drop(self, file: Incoming) -> None:
        self.files.pop(file.stream).discard()

    def close(self) -> None:
        self._is_closed = True
        cancelled = [file for file, job in self.storing.items() if job.cancel()]
        self._jobs.put(None)
        for file in (*self.files.values(), *cancelled):
            with suppress(OSError):
                file.discard()
        self.files.clear()

    def _work(self) -> None:
        for file, originals, job in iter(self._jobs.get, None):
            if job.set_running_or_notify_cancel():
                try:
                    job.set_result(file.store(originals, self._check_open))
                except Exception as error:
                    job.set_exception(error)

    def _check_open(self, _: int) -> None:
        if self._is_closed:
            raise Abandoned

    def _make_room(self, now: float) -> None:
        files = self.files.values()
        while len(files) > MOST_FILES or sum(file.size for file in files) > MOST_BYTES:
            # Not the oldest: in a long carousel, none would then last until its next turn.
            file = min(files, key=lambda file: (file.heard > now - _STALE, file.size))
            log.warning("too much is unfinished, so what came of %s is dropped", file)
            self.drop(file)
        for file in [file for file in files if not file.is_parked][:-_MOST_IN_MEMORY]:
            file.park()
