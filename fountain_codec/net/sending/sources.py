"""Where a live stream's datagrams come from."""

import asyncio
import os
from collections.abc import AsyncIterable, Callable

from ...block.batch import PacketBatch
from ...block.native import Buffer, byte_view
from ..loop import pipes
from ..loop.driver import NEVER, Driver
from ..udp import sockets
from ..udp.address import Address
from ..udp.batches import NOTHING
from ..udp.chunker import TS_DATAGRAM, Chunker
from ..udp.listener import Listener

_RETRY = 0.005  # for a device that cannot say when it has more
_MOST_READ = 2**18
# A wake-up costs as much as dozens of datagrams. After this much from a pipe, more may gather.
_BUSY_READ, _GATHER = 2**15, 0.004

Consumer = Callable[[PacketBatch, float], None]  # the batch is valid only during the call


class Source:
    """Hands datagrams to a consumer, from `start` until it has `ended`."""

    can_wait = True  # whether reading slowly loses nothing
    ended = False
    _driver = Driver(lambda now: None)  # watches nothing, until `start`

    def start(self, driver: Driver, consume: Consumer) -> None:
        self._driver, self._consume = driver, consume

    def pump(self, room: float, now: float) -> float:
        """Read on, about `room` bytes at a time, or pause if that is 0. Says when to call again."""
        return NEVER

    def check(self, now: float) -> float:
        """Follow the network. Says when to call again."""
        return NEVER

    def close(self, now: float) -> None:
        """Hand over what is held, and stop."""
        if not self.ended:
            self._consume(self._release(), now)
            self.abandon()

    def abandon(self) -> None:
        """Stop at once. May be called again, and before `start`."""
        if not self.ended:
            self.ended = True
            self._let_go()

    def _release(self) -> PacketBatch:
        return NOTHING

    def _let_go(self) -> None:
        raise NotImplementedError


class UdpSource(Source):
    can_wait = False

    def __init__(self, address: Address, interface: str | None, buffer_size: int | None) -> None:
        self._listener = Listener(address, interface, buffer_size)
        self.socket = self._listener.socket

    def check(self, now: float) -> float:
        return NEVER if self.ended else self._listener.check(self._driver, now)

    def start(self, driver: Driver, consume: Consumer) -> None:
        super().start(driver, consume)
        driver.watch(self.socket.fileno(), self._read)

    def _release(self) -> PacketBatch:
        return PacketBatch(sockets.drain(self.socket))

    def _let_go(self) -> None:
        self._driver.unwatch(self.socket.fileno())
        self.socket.close()

    def _read(self, now: float) -> None:
        self._consume(self._listener.inlet.read(), now)


class ByteSource(Source):
    """A pipe, a device or a file, read as it comes. It owns the descriptor."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._chunker = Chunker()
        self._size = 0
        self._gather = _GATHER if pipes.widen(fd) else 0
        self._read_at = NEVER
        self.watchable = pipes.is_watchable(fd)

    def pump(self, room: float, now: float) -> float:
        self._size = min(_MOST_READ, int(room // TS_DATAGRAM + 1) * TS_DATAGRAM)
        if not room:
            self._driver.unwatch(self._fd)
            return NEVER
        if not self.watchable:
            return now if self._read(now) else min(now + _RETRY, self._release_due(now))
        if now >= self._read_at:
            self._read_at = NEVER
            if pipes.is_readable(self._fd):  # the descriptor may be one that blocks
                self._read(now)
        if self._read_at < NEVER or self.ended:
            self._driver.unwatch(self._fd)
            return self._read_at
        self._driver.watch(self._fd, self._read)
        return self._release_due(now)

    def _release_due(self, now: float) -> float:
        if now >= self._chunker.due:
            self._consume(self._chunker.release(), now)
        return self._chunker.due

    def _release(self) -> PacketBatch:
        return self._chunker.release()

    def _let_go(self) -> None:
        self._driver.unwatch(self._fd)
        os.close(self._fd)

    def _read(self, now: float) -> bool:
        try:
            data = os.read(self._fd, self._size)
        except BlockingIOError:
            return False
        if self._gather and len(data) >= _BUSY_READ:
            self._read_at = now + (self._gather if len(data) < self._size else 0)
        if data:
            self._consume(self._chunker.cut(data, now), now)
        else:
            self.close(now)
        return True


class IterableSource(Source):
    """An asynchronous iterable, each item of which is one datagram."""

    def __init__(self, datagrams: AsyncIterable[Buffer]) -> None:
        self._datagrams = datagrams
        self._waiting: list[bytes] = []
        self._room = 0.0
        self._task: asyncio.Task[None] | None = None

    def start(self, driver: Driver, consume: Consumer) -> None:
        super().start(driver, consume)
        self._resumed = asyncio.Event()
        self._task = asyncio.ensure_future(self._read())
        self._task.add_done_callback(lambda _: driver.wake())

    def pump(self, room: float, now: float) -> float:
        if self._task and self._task.done():
            self._task.result()
            self.close(now)
        elif self._waiting:
            self._consume(self._release(), now)
            return now
        elif room:
            self._room = room
            self._resumed.set()
        return NEVER

    def _release(self) -> PacketBatch:
        waiting, self._waiting = self._waiting, []
        return PacketBatch(waiting)

    def _let_go(self) -> None:
        if self._task:
            self._task.cancel()

    async def _read(self) -> None:
        async for item in self._datagrams:
            if not self._waiting:
                self._driver.wake()
            self._waiting.append(byte_view("each item of source", item).tobytes())
            self._room -= len(self._waiting[-1]) + 1
            if self._room <= 0:
                self._resumed.clear()
                await self._resumed.wait()
