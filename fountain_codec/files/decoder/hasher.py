"""Hashes decoded blocks in order, and stores none on disk."""

import hashlib

from ...wire.manifest import Manifest

_MOST_EARLY = 2**26  # bytes of blocks that wait in memory for an earlier one


class TooFarOutOfOrder(Exception):
    """Every block is solved, but too many had to wait for an earlier one."""


class BlockHasher:
    """Stands in for a BlockWriter, which would copy to disk all that follows a missing block."""

    def __init__(self) -> None:
        self._digest = hashlib.sha256()
        self._next = self._waiting = 0
        self._early: dict[int, bytes] = {}

    def place(self, data: memoryview, offset: int) -> None:
        """Nothing is stored."""

    def commit(self, number: int, data: memoryview, offset: int) -> None:
        if self._waiting > _MOST_EARLY:
            self._early.clear()
        elif number != self._next:
            self._early[number] = data.tobytes()
            self._waiting += len(data)
        else:
            self._digest.update(data)
            self._next += 1
            while early := self._early.pop(self._next, None):
                self._digest.update(early)
                self._waiting -= len(early)
                self._next += 1

    def finish(self, manifest: Manifest) -> bool:
        if self._next < manifest.blocks:
            raise TooFarOutOfOrder
        return self._digest.digest() == manifest.digest
