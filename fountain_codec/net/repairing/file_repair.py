"""Asks a repair service for what a file lacks."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial

from ...block.events import DopingRequest
from ...files import Gap
from ...files.decoder.assembler import Assembler
from ...stream.client import RepairClient, shared
from ...wire.file_messages import RequestFile

_SYMBOLS_IN_FLIGHT = 1000  # more would only wait at the service, and be asked for again
_FEWEST_IN_FLIGHT, _MOST_IN_FLIGHT = 2, 48  # blocks


class FileRepair:
    """`assemble` brings the assembler up to date. A client serves one of these at a time."""

    def __init__(self, assembler: Assembler, assemble: Callable[[], None]) -> None:
        self._assembler, self._assemble = assembler, assemble
        self._asks: Iterator[Callable[[float], None]] = iter(())
        self._in_flight = 0

    def ask(self, client: RepairClient, now: float) -> None:
        """Keep a few blocks in flight. When all are answered, see what is still missing."""
        for ask in itertools.islice(self._asks, max(0, self._in_flight - client.pending)):
            ask(now)
        if not client.pending:
            self._assemble()
            gaps, request = self._assembler.shortfall()
            symbols, blocks = extent(gaps)
            fitting = _SYMBOLS_IN_FLIGHT * blocks // max(1, symbols)
            self._in_flight = min(max(_FEWEST_IN_FLIGHT, fitting), _MOST_IN_FLIGHT)
            self._asks = _asks_for(request, client)
            for ask in itertools.islice(self._asks, self._in_flight):
                ask(now)


def extent(gaps: tuple[Gap, ...]) -> tuple[int, int]:
    """Symbols and blocks."""
    return sum(gap.symbols for gap in gaps), sum(gap.last - gap.first + 1 for gap in gaps)


def _asks_for(request: RequestFile, client: RepairClient) -> Iterator[Callable[[float], None]]:
    for doping in request.dopings:
        yield partial(client.ask, DopingRequest.from_bytes(doping))
    if manifest := request.manifest:  # without it the file has no known end
        for first, last in request.whole.runs:
            for number in range(first, last + 1):
                yield partial(shared(client).ask_for_whole_block, manifest.stream, number)
