"""The optional shared key: a layer around every datagram, applied at the socket."""

import math
import threading

from .._core import ffi, lib
from ..block.events import PacketRejected
from ..block.native import Buffer, HoldsCState
from ..wire.envelope import ENCRYPTED, PATHS, SEALED
from ..wire.limits import check_choice
from ..wire.messages import MAC_SIZE, status_name
from . import crypto, engine
from .checks import as_bytes, check_key, check_number

REMEMBERED = 32_768  # datagrams
_BYTES_TO_REMEMBER = 16


class _End(HoldsCState):
    def __init__(
        self, key: Buffer, path: str, max_skew: float, encrypt: bool, remembered: int
    ) -> None:
        skew = engine.microseconds(check_number("max_skew", max_skew, 0.001, math.inf))
        self._keyed = (crypto.Cipher if encrypt else crypto.Mac)(check_key("key", key))
        self._envelope = ENCRYPTED if encrypt else SEALED
        number = PATHS[check_choice("path", path, PATHS)]
        self._memory = engine.reserve(lib.FC_STREAM_SEAL_SIZE + remembered * _BYTES_TO_REMEMBER)
        init = "init_encrypted" if encrypt else "init"
        self._seal = engine.create(
            "seal", self._memory, number, skew, *self._keyed.callback, init=init
        )
        self._lock = threading.Lock()  # C runs without the GIL
        self._make_room(0)

    def _make_room(self, size: int) -> None:
        self._room = engine.reserve(size)
        self._bytes = ffi.buffer(self._room)


class Sealer(_End):
    """Signs the datagrams of one path: "broadcast", "request" or "answer". With `encrypt` it hides
    their content too, which needs the extra of that name.

    Its times only rise, unless the clock steps back by more than `max_skew` seconds.
    """

    def __init__(
        self, key: Buffer, path: str = "broadcast", *, max_skew: float = 10.0, encrypt: bool = False
    ) -> None:
        super().__init__(key, path, max_skew, encrypt, 0)
        self._write = lib.fc_stream_seal_encrypt if encrypt else lib.fc_stream_seal_write

    def seal(self, datagram: Buffer, unix_time: float) -> bytes:
        if not 0 <= unix_time <= 1e12:
            check_number("unix_time", unix_time, 0, 1e12)
        data, time = as_bytes("datagram", datagram), int(unix_time * 1e6)
        size = len(data) + self._envelope.overhead
        with self._lock:
            if size > len(self._room):
                self._make_room(size)
            if status := self._write(self._seal, data, len(data), time, self._room):
                self._keyed.check(status)
            sealed: bytes = self._bytes[:size]
        return sealed


class Opener(_End):
    """Accepts each sealed datagram of one path once, within `max_skew` seconds of its sealing.

    With `encrypt` it accepts only encrypted ones, and otherwise none of those.
    """

    def __init__(
        self, key: Buffer, path: str = "broadcast", *, max_skew: float = 10.0, encrypt: bool = False
    ) -> None:
        super().__init__(key, path, max_skew, encrypt, REMEMBERED)
        self._content = ffi.new("uint8_t **")
        self._rejected = 0

    @property
    def rejected(self) -> int:
        return self._rejected

    def open(self, datagram: Buffer, unix_time: float) -> bytes | PacketRejected:
        """The content, or why it was dropped.

        The reasons are "unsealed" or "unencrypted", "forged", "stale" and "replayed".
        """
        data, time = as_bytes("datagram", datagram), engine.microseconds(unix_time)
        size = len(data)
        with self._lock:
            if self._envelope is SEALED:
                status = lib.fc_stream_seal_open(self._seal, data, size, time, self._content)
            else:
                if size > len(self._room):
                    self._make_room(size)
                self._bytes[:size] = data  # C decrypts in place
                status = lib.fc_stream_seal_decrypt(
                    self._seal, self._room, size, time, self._content
                )
                data = self._bytes
            if not status:
                return data[self._envelope.content_offset : size - MAC_SIZE]
        self._keyed.check(status)
        self._rejected += 1
        return PacketRejected(status_name(status))
