"""The sending side of a socket: paced, and in batches where the system can."""

import errno
import socket
import struct
import sys
from itertools import groupby

from . import sockets
from .address import Address
from .pacing import Pacer
from .sealing import Seal

_UDP_SEGMENT = 103  # Linux: one call carries a run of datagrams of one size, at a fifth of the cost
_MOST_SEGMENTS = 64
_MOST_SEGMENTED_BYTES = 65_000
_FULL = (errno.EAGAIN, errno.ENOBUFS)
_RETRY = 0.001


class Outlet:
    """Sends to one address. `packets` and `bytes` count what went, and `failed` what did not."""

    def __init__(
        self,
        address: Address,
        *,
        rate: float | None = None,
        interface: str | None = None,
        ttl: int | None = None,
        buffer_size: int | None = None,
        seal: Seal | None = None,
    ) -> None:
        self.socket, self.peer = sockets.toward(
            address, interface=interface, ttl=ttl, buffer_size=buffer_size
        )
        self.queue = Pacer(rate, seal.growth if seal else 0)
        self._seal = seal
        self.packets = self.bytes = self.failed = 0
        self._address = address
        self._segmenting = _can_segment(self.socket)

    def flush(self, now: float) -> float:
        """Send what is due. Returns when to call again."""
        packets = self.queue.take(now)
        # A seal holds the time, so it goes on after the wait.
        done = self.send(self._seal.close(packets) if self._seal else packets)
        if done < len(packets):
            self.queue.put_back(packets[done:])
            return now + _RETRY
        return self.queue.due()

    def close(self) -> None:
        self.socket.close()

    def send(self, packets: list[bytes]) -> int:
        """Send at once. Returns how many were dealt with before the socket's buffer filled."""
        done = 0
        for size, alike in groupby(packets, len):
            run = list(alike)
            most = min(_MOST_SEGMENTS, _MOST_SEGMENTED_BYTES // size) if size else 1
            start = 0
            while start < len(run):
                batch = run[start : start + (max(1, most) if self._segmenting else 1)]
                try:
                    self._transmit(batch, size)
                except OSError as error:
                    if error.errno in _FULL:
                        return done + start
                    if len(batch) > 1:  # some devices refuse, and all do above their MTU
                        self._segmenting = False
                        continue
                    if not self.packets:
                        raise sockets.explained(error, self._address) from None
                    self.failed += 1  # the route worked before, and may come back
                start += len(batch)
            done += len(run)
        return done

    def _transmit(self, batch: list[bytes], size: int) -> None:
        if len(batch) == 1:
            self.socket.sendto(batch[0], self.peer)
        else:
            segment = socket.IPPROTO_UDP, _UDP_SEGMENT, struct.pack("@H", size)
            self.socket.sendmsg(batch, [segment], 0, self.peer)
        self.packets += len(batch)
        self.bytes += len(batch) * size


def _can_segment(sock: socket.socket) -> bool:
    """A kernel that lacks the option would ignore it, and send the run as one datagram."""
    try:
        return sys.platform == "linux" and sock.getsockopt(socket.IPPROTO_UDP, _UDP_SEGMENT) == 0
    except OSError:
        return False
