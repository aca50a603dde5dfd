"""Lets parity yield to source data when the rate has no room for both."""

from ...block.batch import PacketBatch
from ...files.packets.batches import kinds_of
from ...wire.messages import Message
from ...wire.packet import Kind
from ..log import log
from ..loop.driver import NEVER

_PARITY = (Kind.CODED, Message.FURTHER_PARITY)
# In seconds. A key frame fills the queue for a while, and needs its parity most.
_SHORT_QUEUE, _LONG_QUEUE, _LONGEST_BURST = 0.05, 0.5, 2.0


class ParityLimiter:
    """For a code that sends source symbols first, in front of a queue that drains at `rate`.

    Once the queue is long, or has not been short for a while, parity may enter only a short queue.
    That holds until it is empty. Nothing changes places, since a receiver would take that for loss.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._short_at = NEVER
        self._is_yielding = self._has_warned = False

    def admit(self, packets: PacketBatch, backlog: int, now: float) -> PacketBatch:
        """The packets that may join `backlog` bytes."""
        wait = backlog * 8 / self._rate
        if wait <= _SHORT_QUEUE:
            self._short_at = now
            self._is_yielding &= backlog > 0
            return packets
        self._is_yielding |= wait > _LONG_QUEUE or now > self._short_at + _LONGEST_BURST
        if not self._is_yielding:
            return packets
        kept = [n for n, kind in enumerate(kinds_of(packets).tolist()) if kind not in _PARITY]
        if len(kept) < len(packets) and not self._has_warned:
            self._has_warned = True
            log.warning(
                "the rate has no room for both the source and its overhead, so parity is left "
                "out; raise the rate or lower the overhead"
            )
        return packets[kept]
