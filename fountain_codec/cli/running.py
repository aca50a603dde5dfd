"""Runs a network job in a terminal: Ctrl-C, a status line, warnings and JSON statistics."""

import asyncio
import json
import os
import signal
import sys
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TextIO

from ..files.disk.outputs import duplicate_descriptor
from ..net.loop.idle_loop import IdleLoop
from .console import Console
from .exits import UsageError

Figures = dict[str, Any]

_STATUS_INTERVAL = 0.5
_STATS_START = b'{"seconds":'


@contextmanager
def stats_file(path: str | None) -> Iterator[TextIO | None]:
    """Earlier statistics are replaced. Any other file is kept: it may be the video."""
    if path is None or path == "-":
        yield sys.stdout if path else None
        return
    descriptor = duplicate_descriptor(path)
    is_own_file = descriptor is None and os.path.isfile(path)
    if is_own_file and not os.path.samestat(os.stat(path), os.fstat(2)):
        with open(path, "rb") as old:
            if not _STATS_START.startswith(old.read(len(_STATS_START))):
                raise UsageError(f"--stats: {path} exists, and does not hold statistics")
        os.truncate(path, 0)
    with open(path if descriptor is None else descriptor, "a", encoding="utf-8") as file:
        yield file


def run_job(
    run: Callable[[], Awaitable[object]],
    stop: Callable[[], None],
    figures: Callable[[], Figures],
    describe: Callable[[Figures], str],
    *,
    greeting: list[str],
    screen: Console,
    stats: TextIO | None,
    interval: float | None = None,
    duration: float | None = None,
) -> bool:
    """Run a job to its end, and say whether a signal ended it.

    The first signal asks the job to finish in good order. The second cancels it.
    """
    signals = 0

    def record() -> None:
        if stats:
            print(json.dumps(figures()), file=stats, flush=True)

    async def repeat(action: Callable[[], None], period: float) -> None:
        while True:
            await asyncio.sleep(period)
            action()

    async def main() -> None:
        loop, job = asyncio.get_running_loop(), asyncio.ensure_future(run())

        def interrupt() -> None:
            nonlocal signals
            signals += 1
            if signals == 1:
                stop()
            else:
                job.cancel()

        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, interrupt)
        for line in greeting:  # only now, since a script may answer it with a signal
            screen.say(line)
        if duration is not None:
            loop.call_later(duration, stop)
        chores = [repeat(record, interval)] if interval else []
        if screen.interactive:
            chores.append(repeat(lambda: screen.status(describe(figures())), _STATUS_INTERVAL))
        tasks = [job, *map(asyncio.ensure_future, chores)]
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()

    try:
        _run_on_idle_loop(main())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    finally:
        record()
    screen.say(describe(figures()))
    return signals > 0


def _run_on_idle_loop(main: Awaitable[None]) -> None:
    """`asyncio.run` takes a loop only from Python 3.12 on."""
    with closing(IdleLoop()) as loop:
        try:
            loop.run_until_complete(main)
        finally:
            if tasks := asyncio.all_tasks(loop):
                for task in tasks:
                    task.cancel()
                loop.run_until_complete(asyncio.wait(tasks))


def amount(size: float) -> str:
    """A number of bytes, for people."""
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size:.0f} bytes"
