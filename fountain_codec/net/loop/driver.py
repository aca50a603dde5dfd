"""Runs a state machine on the asyncio loop.

asyncio's datagram transports read one datagram for each turn of the loop, which costs more than
decoding it. So sockets are watched directly and drained in batches.
"""

import asyncio
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from . import pipes
from .idle_loop import IdleLoop, Waiter

Handler = Callable[[float], object]
Step = Callable[[float], float | None]

NEVER = math.inf
_HELD_UP = 0.010  # a timer that is later than this shows that the process did not run


class Driver:
    """Calls the handler of each readable file, and then `step`, with the time.

    `step` does what is due. It returns when it wants to run again at the latest, or None when the
    job is done. An exception from either ends `run`.
    """

    def __init__(self, step: Step) -> None:
        self._step = step
        self._handlers: dict[int, Handler] = {}
        self._done: asyncio.Future[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._due = NEVER
        self._idle_loop: IdleLoop | None = None

    def watch(self, fd: int, handler: Handler) -> None:
        if fd not in self._handlers:
            self._handlers[fd] = handler
            if self._done:
                self._done.get_loop().add_reader(fd, self._turn, handler)

    def unwatch(self, fd: int) -> None:
        if self._handlers.pop(fd, None) and self._done:
            self._done.get_loop().remove_reader(fd)

    def unwatch_all(self) -> None:
        for fd in list(self._handlers):
            self.unwatch(fd)

    @contextmanager
    def replacing(self, fd: int) -> Iterator[None]:
        """For giving the descriptor to another file, which the loop must be told of."""
        handler = self._handlers.get(fd)
        self.unwatch(fd)
        try:
            yield
        finally:
            if handler:
                self.watch(fd, handler)

    def wait_in(self, waiter: Waiter | None) -> bool:
        """Until the next step, have the loop wait in `waiter`. Says whether it will."""
        if not (self._idle_loop and waiter):
            return False
        self._idle_loop.lend(lambda files, until: self._turn(lambda _: waiter(files, until)))
        return True

    def wake(self) -> None:
        """Run `step` soon. Any thread may call this."""
        if done := self._done:
            done.get_loop().call_soon_threadsafe(self._turn)

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        self._done = loop.create_future()
        self._idle_loop = loop if isinstance(loop, IdleLoop) else None
        try:
            for fd, handler in self._handlers.items():
                loop.add_reader(fd, self._turn, handler)
            self._turn()
            await self._done
        finally:
            self.unwatch_all()
            if self._idle_loop:
                self._idle_loop.lend(None)
            if self._timer:
                self._timer.cancel()
            self._done, self._due = None, NEVER

    def _ring(self) -> None:
        self._turn(has_rung=True)

    def _catch_up(self, now: float) -> None:
        """Read what came while the process was held up, or `step` would take it for silence."""
        for fd, handler in list(self._handlers.items()):
            if fd in self._handlers and pipes.is_readable(fd):
                handler(now)

    def _turn(self, handler: Handler | None = None, has_rung: bool = False) -> None:
        done = self._done
        if self._idle_loop:
            self._idle_loop.lend(None)
        if done is None or done.done():
            return
        try:
            if handler:
                handler(time.monotonic())
            now = time.monotonic()
            if now > self._due + _HELD_UP:
                self._catch_up(now)
            if has_rung:
                self._due = NEVER
            due = self._step(now)
        except Exception as error:
            done.set_exception(error)
            return
        if due is None:
            done.set_result(None)
        elif due < self._due:  # waking early is harmless, and cheaper than moving the timer
            if self._timer:
                self._timer.cancel()
            self._due = due
            self._timer = done.get_loop().call_later(due - time.monotonic(), self._ring)


def when(next_tick: float | None) -> float:
    """A `next_tick` of the stream layer, as a time that can be compared."""
    return NEVER if next_tick is None else next_tick
