"""An event loop that lends out the time in which it would wait."""

import asyncio
import selectors
import sys
import time
from collections.abc import Callable

if sys.platform == "win32":  # which has no poll
    from selectors import SelectSelector as SystemSelector
else:
    from selectors import PollSelector as SystemSelector

# Gets the files that the loop watches and a time. It must return once either needs the loop.
Waiter = Callable[[set[int], float], None]

_LONGEST = 60.0


class _Selector(SystemSelector):
    waiter: Waiter | None = None

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if self.waiter is None or timeout == 0:
            return super().select(timeout)
        watched = {key.fd for key in self.get_map().values()}
        self.waiter(watched, time.monotonic() + (timeout or _LONGEST))
        return super().select(0)


class IdleLoop(asyncio.SelectorEventLoop):
    """For a process with one job, which watches files only for reading."""

    def __init__(self) -> None:
        self._lender = _Selector()
        super().__init__(self._lender)

    def lend(self, waiter: Waiter | None) -> None:
        self._lender.waiter = waiter
