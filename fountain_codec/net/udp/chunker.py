"""Cuts bytes into datagrams that end where MPEG-TS packets do.

A gap then takes out whole TS packets, and a player reads on. Other data is none the worse.
"""

from ...block.batch import PacketBatch
from ..loop.driver import NEVER
from .batches import split

TS_PACKET = 188
TS_DATAGRAM = 7 * TS_PACKET

_SYNC = b"G"
_SYNC_OFFSETS = {TS_PACKET: 0, 192: 4, 204: 0}  # by size: plain, after a time code, before parity
_FEWEST_SYNCS = 5
_EVIDENCE = 10 * 204  # the latest bytes, in which the packets are looked for
_HOLD = 0.020  # how long the start of a TS packet waits for its end


class Chunker:
    def __init__(self) -> None:
        self.due = NEVER
        self._held = self._latest = b""
        self._sent = 0
        self._size, self._start = TS_PACKET, 0  # of the packets, and where in the input one starts

    def cut(self, data: bytes, now: float) -> PacketBatch:
        self._latest = (self._latest + data[-_EVIDENCE:])[-_EVIDENCE:]
        data = self._held + data
        self._align(self._sent + len(data) - len(self._latest))
        size, phase = self._size, (self._sent - self._start) % self._size
        most = TS_DATAGRAM // size * size
        end = max(0, len(data) - (phase + len(data)) % size)
        first = min(end, -phase % size)  # the rest of a packet goes alone, so that others start one
        full, last = divmod(end - first, most)
        lengths = [first] * bool(first) + [most] * full + [last] * bool(last)
        self._held = data[end:]
        if end or self.due == NEVER:
            self.due = now + _HOLD if self._held else NEVER
        self._sent += end
        return split(data, lengths)

    def release(self) -> PacketBatch:
        held, self._held, self.due = self._held, b"", NEVER
        self._sent += len(held)
        return PacketBatch([held] if held else [])

    def _align(self, position: int) -> None:
        """`position` is that of the latest bytes in the input."""
        expected = (self._start + _SYNC_OFFSETS[self._size] - position) % self._size
        if self._has_syncs(expected, self._size):
            return
        for size, offset in _SYNC_OFFSETS.items():
            at = -1
            while (at := self._latest.find(_SYNC, at + 1, size)) >= 0:
                if self._has_syncs(at, size):
                    self._size, self._start = size, position + at - offset
                    return

    def _has_syncs(self, at: int, size: int) -> bool:
        marks = self._latest[at::size]
        return len(marks) >= _FEWEST_SYNCS and not marks.strip(_SYNC)
