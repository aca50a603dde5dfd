"""Runs jobs on a set number of threads, the caller's included."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, InvalidStateError, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from ..wire.limits import check_range

MAX_THREADS = 64
_USEFUL_THREADS = 4  # reading, hashing and writing are each serial

T = TypeVar("T")


def check_threads(threads: int | None) -> int:
    if threads is not None:
        return check_range("threads", threads, 1, MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _USEFUL_THREADS)


class ThreadPool:
    """Jobs begin in the order given, so a job may wait for an earlier one.

    A caller who waits for a result takes on jobs meanwhile. With one thread, `start` runs the job.
    """

    def __init__(self, threads: int = 1) -> None:
        self._executor = ThreadPoolExecutor(threads - 1) if threads > 1 else None
        self._waiting: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._unfinished: set[Future[Any]] = set()

    def start(self, job: Callable[[], T]) -> Future[T]:
        future: Future[T] = Future()
        if self._executor is None:
            future.set_result(job())
        else:
            self._unfinished.add(future)
            self._waiting.append((future, job))
            self._executor.submit(self._run_next)
        return future

    def result(self, future: Future[T]) -> T:
        while not future.done() and self._run_next():
            pass
        return future.result()

    def close(self) -> None:
        """Drop the jobs that have not begun, and wait for the others."""
        self._waiting.clear()
        # An interrupt can end the caller's job, for which another thread may be waiting.
        for future in self._unfinished.copy():
            future.cancel()
        if self._executor is not None:
            self._executor.shutdown()

    def _run_next(self) -> bool:
        try:
            future, job = self._waiting.popleft()
        except IndexError:
            return False
        with suppress(InvalidStateError):  # cancelled by `close`
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
        self._unfinished.discard(future)
        return True
