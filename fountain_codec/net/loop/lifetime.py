"""The life cycle that senders and receivers share."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from .driver import Driver, Step


class Lifetime:
    """Holds `resources` until it has run, once, or is closed."""

    def __init__(self, step: Step, resources: ExitStack) -> None:
        self.driver = Driver(step)
        self.resources = resources
        self.is_stopped = False
        self._started_at: float | None = None
        self._closed_at: float | None = None

    def stop(self) -> None:
        self.is_stopped = True
        self.driver.wake()

    def close(self) -> None:
        self._closed_at = self._closed_at or time.monotonic()
        self.resources.close()

    @contextmanager
    def running(self) -> Iterator[None]:
        if self._started_at is not None or self._closed_at is not None:
            raise ValueError("run may be called only once, and not after close")
        self._started_at = time.monotonic()
        try:
            yield
        finally:
            self.close()

    @property
    def seconds(self) -> float:
        end = self._closed_at or time.monotonic()
        return round(end - (self._started_at or end), 3)
