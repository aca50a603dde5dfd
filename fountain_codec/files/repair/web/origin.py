"""An original on a web server, read by HTTP range requests.

The work goes in rounds, each of which asks for all that a window of pieces still lacks. A round is
one request with many ranges. For a server that allows only one range, it is a request for each, on
a few connections. The first failure ends a round, so that all connections pause together.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import IO

from ..origins import Span, not_the_original
from .answer import READ_SIZE, Answer, Piece
from .client import CONNECTIONS, MOST_RANGES, WebClient, backoff, check_url
from .faults import Busy, Setback, WebFault, answer_of, as_web_faults

log = logging.getLogger(__package__)

_BYTES_AT_ONCE = 2**23
# Pieces are asked for as one range if the bytes between them cost less than a second range would:
_PART_COST = 100  # the headers of a part
_REQUEST_COST = 2**14  # a round trip of 50 ms, at 10 Mbit/s for all connections
_FEWEST_ATTEMPTS = 3  # in a row that bring nothing. They also go on for as many time-outs.
_FAILURES_WITH_MANY = 2  # then one range is tried, since some firewalls cut off requests for many
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 30.0
_LONGEST_WAIT = 300.0  # that a server may ask for
_POLL = 0.1


class WebOrigin:
    """`length` is what the original must have, if that is known.

    `poll` is called often during a pause, and may raise to end the work.
    """

    def __init__(
        self, url: str, length: int | None, timeout: float, poll: Callable[[], object]
    ) -> None:
        self._client = WebClient(check_url(url))
        self.name = self._client.name
        self._length, self._timeout, self._poll = length, timeout, poll
        self._many_range_chances = 2  # one is lost when a single range works where many failed
        self._takes_a_range = False  # until that is seen, each answer could be the whole file
        self._connections = CONNECTIONS
        self._wholes: deque[Answer] = deque()  # bodies that are the whole original
        self._failures, self._failing_for = 0, 0.0

    def close(self) -> None:
        self._hang_up()
        self._client.close()

    def read(self, spans: Iterable[Span]) -> Iterator[memoryview]:
        window: list[Piece] = []
        size = 0
        for start, stop in spans:
            window.append(Piece(start, stop))
            size += stop - start
            if len(window) == MOST_RANGES or size >= _BYTES_AT_ONCE:
                yield from self._fetch(window)
                window, size = [], 0
        yield from self._fetch(window)

    def download(self, file: IO[bytes]) -> None:
        while True:
            file.seek(0)
            file.truncate()
            with self._attempt([]), closing(self._get(None)) as answer:
                if answer.response.status != 200:
                    raise WebFault(answer_of(answer.response))
                response = answer.response
                states_its_end = response.length_remaining is not None or response.chunked
                while data := answer.body.read(READ_SIZE):
                    file.write(data)
                if not states_its_end and self._goes_beyond(file.tell()):
                    raise Setback("the server's answer ended too soon")
                if answer.is_encoded:  # rightly, if the original is itself compressed
                    self.name += " (which the server sends compressed)"
                return

    def _goes_beyond(self, size: int) -> bool:
        """For a body that ends with its connection, and so looks whole wherever it is cut."""
        with closing(self._get(f"bytes={size}-")) as answer:
            if answer.response.status in (206, 416):
                return answer.response.status == 206
        with closing(self._get(None)) as answer:
            if answer.response.status != 200:
                raise WebFault(answer_of(answer.response))
            return sum(map(len, iter(partial(answer.body.read, READ_SIZE), b""))) > size

    def _fetch(self, window: list[Piece]) -> Iterator[memoryview]:
        while pending := [piece for piece in window if piece.next < piece.stop]:
            with self._attempt(pending):
                self._round(pending)
        return (memoryview(piece.data) for piece in window)

    @contextmanager
    def _attempt(self, pieces: list[Piece]) -> Iterator[None]:
        """After a setback it pauses and swallows it, unless it is time to give up."""
        started, before, fault = time.monotonic(), _received(pieces), None
        try:
            with as_web_faults(self._timeout):
                yield
        except WebFault as error:
            fault = error
        except ValueError as error:
            # An address that has expired may serve a page of text in place of the original.
            if self._failures or not self._client.forget_redirect():
                raise
            fault = Setback(str(error))
        if _received(pieces) > before:
            self._many_range_chances -= self._failures >= _FAILURES_WITH_MANY
            self._failures, self._failing_for = 0, 0.0
        elif fault:
            self._failures += 1
            self._failing_for += time.monotonic() - started
        if fault:
            self._hang_up()
            self._client.forget_redirect()
            self._pause_or_give_up(fault)

    def _pause_or_give_up(self, fault: WebFault) -> None:
        asked = fault.wait if isinstance(fault, Busy) else 0
        is_spent = min(self._failures, self._failing_for / self._timeout) >= _FEWEST_ATTEMPTS
        if not isinstance(fault, Setback) or is_spent or asked > max(_LONGEST_WAIT, self._timeout):
            raise OSError(f"{self.name}: {fault}") from fault
        if not self._failures and not isinstance(fault, Busy):
            return
        pause = backoff(max(1, self._failures), _FIRST_PAUSE, _LONGEST_PAUSE)
        self._failing_for += pause
        if (pause := max(pause, asked)) >= 1:
            log.info("%s: %s; trying again in %.0f s", self.name, fault, pause)
        self._pause(pause)

    def _pause(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while (left := until - time.monotonic()) > 0:
            self._poll()
            time.sleep(min(left, _POLL))

    def _round(self, pending: list[Piece]) -> None:
        if self._wholes and self._wholes[0].position > pending[0].next:
            self._hang_up()
        if self._wholes:
            self._wholes[0].take(pending)
        elif self._many_range_chances > 0 and self._failures < _FAILURES_WITH_MANY:
            self._ask(_near(pending, _PART_COST))
        else:
            runs = _near(pending, _REQUEST_COST)
            self._ask_each(runs if self._takes_a_range else runs[:1])

    def _ask_each(self, runs: list[list[Piece]]) -> None:
        waiting, errors = deque(runs), list[BaseException]()

        def work() -> None:
            while not errors and not self._wholes:
                try:
                    run = waiting.popleft()
                except IndexError:
                    return
                try:
                    with as_web_faults(self._timeout):
                        self._ask([run])
                except Exception as error:
                    errors.append(error)

        # They are daemons, so that Ctrl-C does not wait for a silent server.
        threads = [threading.Thread(target=work, daemon=True) for _ in runs[: self._connections]]
        try:
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
        finally:
            waiting.clear()
        if not errors:
            return
        gravest = max(errors, key=lambda e: (not isinstance(e, Setback), getattr(e, "wait", -1)))
        if len(threads) > 1 and isinstance(gravest, WebFault):
            # A server may refuse a second connection in any way, or leave it waiting for as long
            # as the first stays open.
            self._connections = len(threads) // 2
            self._client.close()
            if not isinstance(gravest, Setback):
                self._pause(_FIRST_PAUSE)  # for the server to notice that they are closed
                raise Setback(str(gravest)) from gravest
        raise gravest

    def _ask(self, runs: list[list[Piece]]) -> None:
        """One request, with a range for each run."""
        pieces = [piece for run in runs for piece in run]
        before, first_before = _received(pieces), _received(runs[0])
        answer = self._get("bytes=" + ",".join(f"{run[0].next}-{run[-1].stop - 1}" for run in runs))
        response = answer.response
        if response.status == 200 and len(runs) == 1:
            self._wholes.append(answer)
            answer.check_length(response.length_remaining)
            return
        with closing(answer):
            if response.status == 416 and "content-range" in response.headers:
                answer.start_part(response.headers["content-range"])
            if response.status == 206:
                answer.take_parts(pieces)
                if not (gained := _received(pieces) - before):
                    raise Setback("the server sent other bytes than those asked for")
                self._takes_a_range = True
                if len(runs) > 1 and gained == _received(runs[0]) - first_before:
                    self._many_range_chances = 0
            elif len(runs) > 1:
                # Object stores send the whole file for several ranges, and firewalls refuse them.
                self._many_range_chances = 0
            elif response.status == 416:
                raise not_the_original(self.name, "it ends too soon")
            else:
                raise WebFault(answer_of(response))

    def _get(self, ranges: str | None) -> Answer:
        return Answer(self._client.get(ranges, self._timeout), self.name, self._length)

    def _hang_up(self) -> None:
        while self._wholes:
            self._wholes.popleft().close()


def _received(pieces: list[Piece]) -> int:
    return sum(len(piece.data) for piece in pieces)


def _near(pieces: list[Piece], widest_gap: int) -> list[list[Piece]]:
    runs: list[list[Piece]] = []
    for piece in pieces:
        if runs and piece.next - runs[-1][-1].stop <= widest_gap:
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return runs
