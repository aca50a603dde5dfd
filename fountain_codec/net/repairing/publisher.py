"""Writes each closed block of a live stream as a file, for any web server to repair from."""

import os
import re
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from ...block.events import DopingRequest
from ...stream import BlockStore, StreamEncoder
from ...wire import published
from ...wire.messages import BLOCK_NUMBERS
from ..log import log
from ..udp.sealing import KeySettings, SocketSealer

_FOLDER_NAME, _FILE_NAME = re.compile(r"[0-9a-f]{8}"), re.compile(r"\.?[0-9a-f]{6}\.fc")
# Longer than any repair window, so that the files of a sender that still runs are left alone.
_ABANDONED = 2 * 86_400


class Publisher:
    """A thread does the writing, so that a slow disk cannot hold up the broadcast.

    `published` and `failed` count blocks.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        encoder: StreamEncoder,
        store: BlockStore,
        window: float,
        keys: KeySettings,
    ) -> None:
        self.published = self.failed = 0
        self._root, self._encoder, self._store, self._window = Path(folder), encoder, store, window
        self._seal = SocketSealer(keys, "answer")
        self._files: deque[tuple[float, Path]] = deque()  # each with the time to remove it
        self._closed_blocks = 0
        self._is_failing = self._is_closed = False
        self._news = threading.Event()
        self._root.mkdir(parents=True, exist_ok=True)
        _write(self._root / published.MARKER_NAME, published.MARKER)
        self._remove_abandoned()
        self._thread = threading.Thread(target=self._work, name="fcodec publisher", daemon=True)
        self._thread.start()

    def check(self) -> None:
        """Call whenever the encoder may have closed a block."""
        if (blocks := self._encoder.stats.blocks) > self._closed_blocks:
            self._closed_blocks = blocks
            self._news.set()

    def close(self) -> None:
        """Removes the stream's files."""
        self._is_closed = True
        self._news.set()
        self._thread.join(timeout=5)

    def _work(self) -> None:
        while not self._is_closed:
            self._news.clear()
            if self.published + self.failed < self._closed_blocks:
                self._publish((self.published + self.failed) % BLOCK_NUMBERS)
            elif not self._is_closed:
                self._news.wait(self._files[0][0] - time.monotonic() if self._files else None)
            self._remove_until(time.monotonic())
        self._remove_until(float("inf"))
        with suppress(OSError):
            (self._root / published.path_of(self._encoder.stream, 0)).parent.rmdir()

    def _publish(self, number: int) -> None:
        now, path = time.monotonic(), self._root / published.path_of(self._encoder.stream, number)
        found = self._store.find(self._encoder.stream, number, now)
        try:
            if isinstance(found, str):
                raise OSError("the disk is slower than the stream")
            packets = found.answer(DopingRequest(found.block, tuple(range(found.k))))
            path.parent.mkdir(parents=True, exist_ok=True)
            _write(path, b"".join(self._seal.seal(list(packets))))
        except OSError as error:
            self.failed += 1
            if not self._is_failing:
                log.warning("cannot publish in %s: %s", self._root, error.strerror or error)
            self._is_failing = True
            return
        if self._is_failing:
            log.warning("blocks are published in %s again", self._root)
        self._is_failing = False
        self.published += 1
        self._files.append((now + self._window, path))

    def _remove_until(self, now: float) -> None:
        while self._files and self._files[0][0] <= now:
            with suppress(OSError):
                self._files.popleft()[1].unlink()

    def _remove_abandoned(self) -> None:
        """What a sender that was killed has left."""
        for folder in self._root.iterdir():
            with suppress(OSError):
                is_ours = _FOLDER_NAME.fullmatch(folder.name) and not folder.is_symlink()
                if is_ours and folder.stat().st_mtime < time.time() - _ABANDONED:
                    for file in folder.iterdir():
                        if _FILE_NAME.fullmatch(file.name):
                            file.unlink()
                    folder.rmdir()


def _write(path: Path, data: bytes) -> None:
    """A server sees all of the file or nothing."""
    draft = path.with_name(f".{path.name}")
    try:
        draft.write_bytes(data)
        draft.replace(path)
    except OSError:
        with suppress(OSError):
            draft.unlink()
        raise
