"""Between two streams: drops the tail of the one that is over, and keeps the start of the next."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._core import ffi, lib
from ...block.batch import PacketBatch
from ...files.packets.batches import Labels
from ...wire.file_name import NAME_KIND
from ...wire.manifest import MANIFEST_KIND
from ...wire.messages import Message
from ..loop.driver import NEVER

Mask = NDArray[np.bool_] | bool

_ECHO = 1.0  # a stream that has not been heard for this long may be sent anew
_STRAGGLERS = 0.1  # how long symbols may trail the end
_MOST_HELD = 2**25  # bytes
_MOST_LABELS = 2**14
_FEWEST_OF_SUCCESSOR = 4  # packets


class Handover:
    def __init__(self) -> None:
        self._held: list[bytes] = []
        self._held_size = 0
        self._packet = ffi.new("fc_packet *")
        self._spent: set[int] = set()
        self._labels: list[bytes] = []  # since the last end: all that an empty file has
        self._spent_heard, self._spent_ended = -NEVER, NEVER

    def hold_others(self, packets: PacketBatch, is_own: Callable[[Labels], Mask]) -> None:
        """Keep what has come of other streams since the reception's own was last heard."""
        labels = Labels.of(packets, False)
        own = (labels.kinds > 0) & is_own(labels)
        others = ~own & ((labels.kinds > 0) | (labels.kinds == lib.FC_ERROR_FOREIGN))  # or live
        if own.any():
            self.release()
            others[: np.flatnonzero(own)[-1]] = False
        if self._held_size < _MOST_HELD:
            new = list(packets[others])
            self._held += new
            self._held_size += sum(map(len, new))

    @property
    def has_successor(self) -> bool:
        return len(self._held) >= _FEWEST_OF_SUCCESSOR

    def release(self) -> PacketBatch:
        held, self._held, self._held_size = self._held, [], 0
        return PacketBatch(held)

    def pass_over(self, streams: set[int], has_ended: bool, now: float) -> None:
        self._spent, self._spent_heard, self._labels = streams, now, []
        self._spent_ended = now if has_ended else NEVER

    def without_leftovers(self, packets: PacketBatch, now: float) -> PacketBatch:
        if now > self._spent_heard + _ECHO:
            return packets
        kept = [data for data in packets if not self._is_leftover(data, now)]
        if self._spent_heard == -NEVER:
            kept, self._labels = self._labels + kept, []
        return PacketBatch(kept)

    def _is_leftover(self, data: bytes, now: float) -> bool:
        packet = self._packet
        if self._spent_heard == -NEVER or lib.fc_packet_parse(packet, data, len(data)):
            return False
        if packet.block.stream not in self._spent:
            return False
        if packet.kind == Message.END:
            self._spent_ended, self._labels = min(self._spent_ended, now), []
        elif packet.kind in (MANIFEST_KIND, NAME_KIND):
            if self._spent_ended < now and len(self._labels) < _MOST_LABELS:
                self._labels.append(data)
        elif now > self._spent_ended + _STRAGGLERS:
            self._spent_heard = -NEVER  # it is being sent again
            return False
        self._spent_heard = now
        return True
