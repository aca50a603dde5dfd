"""Where a live stream's datagrams go. A slow reader never holds up the receiving."""

import errno
import os
import stat
from collections import deque
from collections.abc import Callable

from ...block.batch import PacketBatch
from ..log import log
from ..loop import pipes
from ..loop.driver import NEVER
from ..udp.address import Address
from ..udp.batches import contents, sizes
from ..udp.outlet import Outlet

MOST_HELD = 64 * 2**20  # bytes that wait for a slow reader; more is dropped
_RETRY, _READER_POLL = 0.001, 0.05


class Sink:
    """`dropped` counts the datagrams that did not get to the reader."""

    dropped = 0

    @property
    def direct(self) -> Outlet | int | None:
        """The outlet or file to which others may write while nothing is held, if there is one."""
        return None

    def write(self, datagrams: PacketBatch, now: float) -> None:
        """The batch is valid only during the call."""
        raise NotImplementedError

    def flush(self, now: float) -> float:
        """Pass on what is held. Says when to call again: never, if nothing is left."""
        return NEVER

    def check(self, now: float) -> None:
        """Follow the network."""

    def close(self) -> None:
        """What is still held is dropped."""

    def _drop(self, datagrams: PacketBatch) -> None:
        if not self.dropped:
            log.warning("the output is not being read fast enough, so data is dropped")
        self.dropped += len(datagrams)


class CallbackSink(Sink):
    def __init__(self, callback: Callable[[bytes], object]) -> None:
        self._callback = callback

    def write(self, datagrams: PacketBatch, now: float) -> None:
        for datagram in datagrams:
            self._callback(datagram)


class UdpSink(Sink):
    def __init__(self, address: Address, interface: str | None, ttl: int | None) -> None:
        self.outlet = Outlet(address, interface=interface, ttl=ttl)
        self._largest = address.pkt_size
        self._failed = 0

    @property
    def direct(self) -> Outlet | None:
        return None if self._largest else self.outlet

    def check(self, now: float) -> None:
        self.outlet.check(now)
        self._count_failures()

    def write(self, datagrams: PacketBatch, now: float) -> None:
        if (size := self._largest) and max(sizes(datagrams), default=0) > size:
            pieces = [d[n : n + size] for d in datagrams for n in range(0, len(d) or 1, size)]
            datagrams = PacketBatch(pieces)
        if self.outlet.queue.backlog > MOST_HELD:
            self._drop(datagrams)
        else:
            self.outlet.queue.put(datagrams, now)

    def flush(self, now: float) -> float:
        return self.outlet.queue.flush(now)

    def close(self) -> None:
        self._count_failures()
        self.dropped += len(self.outlet.queue)
        self.outlet.close()

    def _count_failures(self) -> None:
        self.dropped += self.outlet.failed - self._failed
        self._failed = self.outlet.failed


class ByteSink(Sink):
    """A pipe, a device or a file. It owns `fd`, or else opens `name` once that has a reader."""

    def __init__(self, fd: int | None, name: str) -> None:
        self._fd: int | None = None
        self._name = name
        self._pieces: deque[tuple[memoryview, int]] = deque()  # bytes, and datagrams in them
        self._held = 0
        self._open(fd)

    @property
    def direct(self) -> int | None:
        return self._fd

    def write(self, datagrams: PacketBatch, now: float) -> None:
        if self._held > MOST_HELD:
            self._drop(datagrams)
        elif piece := contents(datagrams):
            self._pieces.append((memoryview(piece), len(datagrams)))
            self._held += len(piece)

    def flush(self, now: float) -> float:
        if self._fd is None:
            self._open(None)
        if self._fd is None:
            return now + _READER_POLL if self._pieces else NEVER
        while self._pieces:
            piece, count = self._pieces[0]
            try:
                size = os.write(self._fd, piece)
            except BlockingIOError:
                return now + _RETRY
            except OSError as error:
                raise OSError(error.errno, error.strerror, self._name) from None
            self._held -= size
            if size < len(piece):
                self._pieces[0] = piece[size:], count
            else:
                self._pieces.popleft()
        return NEVER

    def close(self) -> None:
        self.dropped += sum(count for _, count in self._pieces)
        if self._fd is not None:
            os.set_blocking(self._fd, self._was_blocking)  # other processes may share the pipe
            os.close(self._fd)

    def _open(self, fd: int | None) -> None:
        if fd is None:
            try:
                fd = os.open(self._name, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
            except OSError as error:
                if error.errno == errno.ENXIO and stat.S_ISFIFO(os.stat(self._name).st_mode):
                    return
                raise
        self._fd, self._was_blocking = fd, os.get_blocking(fd)
        if not stat.S_ISREG(os.fstat(fd).st_mode):
            os.set_blocking(fd, False)
            pipes.widen(fd)
