"""The receiving side of a socket: in batches where the system can."""

import socket
from contextlib import suppress

from ..._core import ffi, lib
from ...block.batch import PacketBatch, prefixes
from ...stream.engine import reserve
from . import sockets

UDP_GRO = 104  # Linux: a run of datagrams of one size crosses the kernel as one


class Inlet:
    """Takes up to `slots` datagrams at a time or, if it `joins`, as many runs of them."""

    def __init__(
        self, sock: socket.socket, slots: int = lib.FC_UDP_SLOTS, *, joins: bool = False
    ) -> None:
        self._socket, self._slots, self._joins = sock, slots, joins
        self._is_batched = sockets.HAS_BATCHES
        if self._is_batched:
            offsets, sizes = (ffi.new("int64_t[]", lib.FC_UDP_DATAGRAMS) for _ in range(2))
            self._places = reserve(slots * lib.FC_UDP_SLOT_SIZE), offsets, sizes
            self._first = prefixes(*self._places)
        self.set_up()

    def set_up(self) -> None:
        """Again for a socket that was renewed."""
        if self._is_batched and self._joins:
            with suppress(OSError):  # before Linux 5.0
                self._socket.setsockopt(socket.IPPROTO_UDP, UDP_GRO, 1)

    def read(self) -> PacketBatch:
        """What is waiting. The batch is valid until the next call."""
        if not self._is_batched:
            return PacketBatch(sockets.drain(self._socket, self._slots))
        count = lib.fc_udp_receive(self._socket.fileno(), self._slots, *self._places)
        return self._first(count if count > 0 else 0)  # errors are as for `drain`
