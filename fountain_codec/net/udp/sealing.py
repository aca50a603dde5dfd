"""Applies the shared key at the sockets. With no key, datagrams pass unchanged."""

import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from ...block.batch import PacketBatch
from ...stream import Opener, Sealer
from ...wire.envelope import ENCRYPTED, NONE, SEALED, Envelope, describe_mismatch
from ..log import log

Datagrams = TypeVar("Datagrams", PacketBatch, list[bytes])

_CAUSES = {
    "forged": "with a wrong seal: they are damaged or forged, or the keys differ",
    "stale": "stale: they are replayed, or the clocks differ by more than allowed",
    "replayed": "again, or from a sender whose clock is behind that of the one before",
}
_MOST_DUPLICATES = 32  # in a row. A network makes a few by itself.


@dataclass(frozen=True)
class KeySettings:
    key: bytes | None = field(default=None, repr=False)
    encrypt: bool = False
    max_skew: float = 10.0

    def __post_init__(self) -> None:
        if self.encrypt and self.key is None:
            raise ValueError("encryption needs a shared key")

    @property
    def envelope(self) -> Envelope:
        return NONE if self.key is None else ENCRYPTED if self.encrypt else SEALED

    def sealer(self, path: str) -> Sealer | None:
        if self.key is None:
            return None
        return Sealer(self.key, path, max_skew=self.max_skew, encrypt=self.encrypt)

    def opener(self, path: str) -> Opener | None:
        if self.key is None:
            return None
        return Opener(self.key, path, max_skew=self.max_skew, encrypt=self.encrypt)


class SocketSealer:
    """For what one socket sends."""

    def __init__(self, keys: KeySettings, path: str) -> None:
        self._sealer = keys.sealer(path)
        self.growth = keys.envelope.overhead

    def seal(self, datagrams: Iterable[bytes]) -> list[bytes]:
        if not self._sealer:
            return list(datagrams)
        seal, now = self._sealer.seal, time.time()
        return [seal(datagram, now) for datagram in datagrams]


class SocketOpener:
    """For what one socket receives. Each cause of rejection is explained once."""

    def __init__(self, keys: KeySettings, path: str) -> None:
        self.rejected = self._duplicates = 0
        self._opener, self._envelope = keys.opener(path), keys.envelope
        self._said: set[str] = set()

    def open(self, datagrams: Datagrams) -> Datagrams:
        if not self._opener:
            if datagrams:  # whoever parses them counts them
                self._explain(describe_mismatch(datagrams[0], NONE))
            return datagrams
        accepted, now = [], time.time()
        for datagram in datagrams:
            content = self._opener.open(datagram, now)
            if isinstance(content, bytes):
                accepted.append(content)
                self._duplicates = 0
                continue
            self.rejected += 1
            self._duplicates += content.reason == "replayed"
            if content.reason != "replayed" or self._duplicates > _MOST_DUPLICATES:
                self._explain(
                    _CAUSES.get(content.reason) or describe_mismatch(datagram, self._envelope)
                )
        return type(datagrams)(accepted)

    def _explain(self, cause: str | None) -> None:
        if cause and cause not in self._said:
            self._said.add(cause)
            log.warning("packets arrive %s", cause)
