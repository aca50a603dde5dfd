"""Sealed and encrypted packets (spec/stream.md)."""

from typing import NamedTuple

import construct as cs

from .messages import MAC_SIZE
from .packet import VERSION

PATHS = {"broadcast": 0, "request": 1, "answer": 2}
HEADER = cs.Struct("start" / cs.Bytes(2), "path" / cs.Int8ub, "time" / cs.Int64ub)
_NONCE_SIZE = 12


class Envelope(NamedTuple):
    start: bytes
    content_offset: int
    overhead: int


def _envelope(kind: int, content_offset: int) -> Envelope:
    return Envelope(bytes([VERSION, kind]), content_offset, content_offset + MAC_SIZE)


NONE = Envelope(b"", 0, 0)
SEALED = _envelope(128, HEADER.sizeof())
ENCRYPTED = _envelope(129, HEADER.sizeof() + _NONCE_SIZE)

_ANY_PACKET = bytes([VERSION])
_BY_START = {SEALED.start: SEALED, ENCRYPTED.start: ENCRYPTED}
# By the envelope that arrives, and the one that is expected.
_MISMATCHES = {
    (SEALED, NONE): "sealed, and no key was given here",
    (ENCRYPTED, NONE): "encrypted: give the key here, and --encrypt",
    (NONE, SEALED): "with no seal: the other side has no key",
    (ENCRYPTED, SEALED): "encrypted, and --encrypt was not given here",
    (NONE, ENCRYPTED): "unencrypted: the other side has no key and no --encrypt",
    (SEALED, ENCRYPTED): "sealed but not encrypted: the other side lacks --encrypt",
}


def describe_mismatch(datagram: bytes, expected: Envelope) -> str | None:
    """How a datagram arrives, if that is in another envelope than the expected one."""
    if not datagram.startswith(_ANY_PACKET):
        return None
    return _MISMATCHES.get((_BY_START.get(datagram[:2], NONE), expected))
