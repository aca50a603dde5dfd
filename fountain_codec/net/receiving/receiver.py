"""Receives a live stream or a file, and gets it repaired."""

import os
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ...block.batch import PacketBatch
from ...files import MissingData
from ...files.repair.fetching import DEFAULT_TIMEOUT, check_original, is_url
from ...stream import RepairClient, StreamDecoder
from ...stream.checks import check_number
from ..log import log
from ..loop.driver import NEVER
from ..loop.lifetime import Lifetime
from ..repairing.ends import ClientSocket
from ..repairing.repair_paths import RepairPaths
from ..stats import ReceiverStats
from ..udp import address as addresses
from ..udp import routes, sockets
from ..udp.listener import Listener
from ..udp.sealing import KeySettings, SocketOpener
from .file_reception import FileReception, file_stream
from .folder_reception import FolderReception
from .handover import Handover
from .inbox import Inbox
from .live_reception import LiveReception
from .notices import Notices
from .output import ReceiverOutput
from .sinks import UdpSink

if TYPE_CHECKING:
    from ..repairing.web_repair import WebBlocks

_UNDER_WAY = 1.0  # a broadcast that is heard this soon may have begun before the receiver
_DRAIN_WHEN_STOPPED = 1.0


class Receiver:
    """Receives at `address` into `sink`. docs/live.md explains the arguments.

    The sink is a path, "-", a udp:// address, or a function that is called with each datagram.
    Sockets are open from construction until `run` ends, or `close`.
    """

    def __init__(
        self,
        address: str,
        sink: str | os.PathLike[str] | Callable[[bytes], object],
        *,
        latency: float = 0.5,
        policy: str = "minimal",
        idle_timeout: float | None = None,
        overwrite: bool = False,
        interface: str | None = None,
        ttl: int | None = None,
        buffer_size: int | None = None,
        repair: str | None = None,
        repair_from: str | os.PathLike[str] | None = None,
        token: str | None = None,
        key: bytes | None = None,
        max_skew: float = 10.0,
        steady: bool = False,
        keep_listening: bool = False,
        encrypt: bool = False,
    ) -> None:
        local = addresses.parse(address)
        if idle_timeout is not None:
            check_number("idle_timeout", idle_timeout, 0.001, NEVER)
        if repair_from is not None:
            check_original(repair_from, DEFAULT_TIMEOUT)
            if not is_url(repair_from):
                os.stat(repair_from)
        self._latency, self._idle_timeout, self._original = latency, idle_timeout, repair_from
        keys = KeySettings(key, encrypt, max_skew)
        self._opener = SocketOpener(keys, "broadcast")
        self._repair: ClientSocket | None = None
        self._web: WebBlocks | None = None
        self._keeps_listening = keep_listening
        with ExitStack() as stack:
            if repair is not None:
                self._repair = ClientSocket(addresses.parse_peer(repair), token, keys)
                stack.enter_context(closing(self._repair))
            if repair_from is not None and is_url(repair_from):
                from ..repairing import web_repair  # urllib3 is slow to import

                if web_repair.is_folder_url(url := str(repair_from)):
                    self._web = stack.enter_context(closing(web_repair.WebBlocks(url, keys)))
            self._make_decoder = partial(StreamDecoder, latency, policy=policy, steady=steady)
            decoder = self._new_decoder()
            self._listener = Listener(local, interface, buffer_size, joins_runs=True)
            self._socket = stack.enter_context(closing(self._listener)).socket
            self._output = ReceiverOutput(sink, overwrite, interface, ttl, keep_listening)
            opened = stack.enter_context(closing(self._output)).sink
            if isinstance(opened, UdpSink) and routes.reaches(opened.outlet.peer, self._socket):
                raise ValueError(f"{sink} is where packets arrive: the sink must differ")
            folder = self._output.folder
            self._inbox = stack.enter_context(closing(Inbox(folder))) if folder else None
            stack.callback(lambda: self._reception.close())
            self._life = Lifetime(self._step, stack.pop_all())
        self._reception: LiveReception | FileReception | FolderReception
        self._reception = self._live_reception(decoder)
        self._handover = Handover()
        self._notices = Notices(self.address, repair_from is not None and not self._web)
        self._heard = self._leave_at = NEVER
        self._began_at = self._check_at = -NEVER
        self._was_under_way = self._is_idle = self._is_stalled = False
        self._packets, self._progress = 0, NEVER
        self._finished = self._failed = 0
        self._problem: Exception | None = None
        self._last: ReceiverStats | None = None  # of the stream before this one
        self._may_bypass = sockets.HAS_BATCHES and key is None and not self._web

    @property
    def address(self) -> str:
        """Where packets are received, with the port filled in if it was given as 0."""
        return str(self._listener.address)

    @property
    def stats(self) -> ReceiverStats:
        sink = self._output.sink
        stats = ReceiverStats(
            seconds=self._life.seconds,
            rejected=self._unopened,
            dropped=sink.dropped if sink else 0,
            unknown=self._reception.unknown,
            finished=self._finished,
            failed=self._failed,
        )
        if end := self._repair:
            stats = replace(
                stats,
                requests=end.client.stats.requests + end.client.stats.repeats,
                round_trip=end.client.round_trip,
                standing=end.client.standing,
            )
        stats = self._reception.describe(stats)
        if self._last and not self._reception.started:
            return replace(
                self._last, seconds=stats.seconds, rejected=self._last.rejected + stats.rejected
            )
        return stats

    @property
    def _unopened(self) -> int:
        return self._opener.rejected + (self._repair.opener.rejected if self._repair else 0)

    def _keep_stats(self) -> None:
        """They stand until the next stream begins. The openers' counts go on meanwhile."""
        stats = self.stats
        self._last = replace(stats, rejected=stats.rejected - self._unopened)

    async def run(self) -> ReceiverStats:
        """Receive until the stream ends or `stop` is called.

        Gaps in a live stream are counted. A file with gaps is not written: it raises MissingData.
        With `keep_listening`, that is logged and counted instead, and the next stream is taken.
        """
        with self._life.running():
            self._heard = self._began_at = time.monotonic()
            while await self._receive_one():
                self._start_afresh()
        return self.stats

    def stop(self) -> None:
        """Finish in good order, so that `run` returns soon. Any thread may call this."""
        self._life.stop()

    def close(self) -> None:
        """Release the sockets and files of a job that will not be run."""
        self._life.close()

    async def _receive_one(self) -> bool:
        """Says whether to go on to another stream."""
        driver, now = self._life.driver, time.monotonic()
        self._reception.tick(now)
        self._take(self._handover.release(), now)
        driver.watch(self._socket.fileno(), self._read)
        if self._repair:
            driver.watch(self._repair.socket.fileno(), self._read_repair)
        await driver.run()
        reception = self._reception
        if not reception.started:
            if self._problem and not self._keeps_listening:
                raise self._problem  # nothing has followed the leftover
            return False
        self._problem = await self._finish()
        is_over = self._life.is_stopped or self._is_idle
        is_leftover = reception.is_leftover and not isinstance(self._problem, ValueError)
        if is_leftover and self._was_under_way and not is_over:
            log.info("only the end of an earlier broadcast came: waiting for the next")
            self._last = None
            if self._problem and not self._keeps_listening:
                self._keep_stats()
            return True
        stats = self.stats
        is_whole = stats.complete or (is_over and stats.content == "live" and not stats.gaps)
        self._finished += is_whole
        self._failed += not is_whole
        if self._keeps_listening:
            self._keep_stats()
            self._notices.tell_of_end(stats, self._output.path, self._problem)
        elif self._problem:
            raise self._problem
        return self._keeps_listening and not is_over

    async def _finish(self) -> Exception | None:
        """Verify and hand over what is not live. Returns what was wrong with it."""
        if not isinstance(self._reception, LiveReception):
            try:
                await self._reception.finish(self._original, lambda: self._life.is_stopped)
            except (MissingData, ValueError) as problem:
                return problem
        return None

    def _new_decoder(self) -> StreamDecoder:
        if self._repair:
            return self._make_decoder(repair=self._repair.client)
        return self._make_decoder(repair=RepairClient() if self._web else None)

    def _live_reception(self, decoder: StreamDecoder) -> LiveReception:
        wake = self._life.driver.wake
        paths = RepairPaths(self._web, bool(self._repair), wake) if self._web else None
        return LiveReception(decoder, self._output, self._repair, paths, self._keeps_listening)

    def _may_move_on(self) -> bool:
        return self._keeps_listening or (self._was_under_way and self._reception.is_leftover)

    def _start_afresh(self) -> None:
        over = self._reception
        over.close()
        self._handover.pass_over(over.streams, isinstance(over, LiveReception), time.monotonic())
        self._output.next()
        if self._repair:
            self._repair.start_afresh()
        self._reception = self._live_reception(self._new_decoder())
        self._began_at, self._is_stalled = -NEVER, False

    def _read(self, now: float) -> None:
        if packets := self._opener.open(self._listener.inlet.read()):
            self._heard = now
            self._take(packets, now)

    def _take(self, packets: PacketBatch, now: float) -> None:
        if not self._reception.started:
            packets = self._handover.without_leftovers(packets, now)
            self._was_under_way = now < self._began_at + _UNDER_WAY
            if (stream := file_stream(packets)) is not None:
                rest = self._repair, self._latency, self._idle_timeout, now
                if self._inbox:
                    self._reception = FolderReception(self._inbox, *rest)
                else:
                    self._output.choose_path()
                    self._reception = FileReception(stream, self._output, *rest)
        if not packets:
            return
        if self._is_stalled and file_stream(packets) is not None:
            self._handover.hold_others(packets, lambda _: False)
            return
        self._reception.feed(packets, now)
        # A live stream's decoder holds the packets of another by itself.
        if not isinstance(self._reception, LiveReception) and self._may_move_on():
            self._handover.hold_others(packets, self._reception.is_own)

    def _wait_in_bypass(self, watched: set[int], until: float) -> None:
        assert isinstance(self._reception, LiveReception)
        self._heard = self._reception.wait_in_bypass(self._socket, watched, until) or self._heard
        if self._repair:
            self._repair.check_standing()

    def _read_repair(self, now: float) -> None:
        assert self._repair
        self._reception.feed_repair(self._repair.receive(), now)
        self._repair.check_standing()

    def _step(self, now: float) -> float | None:
        reception, due, idle_at = self._reception, NEVER, NEVER
        if now >= self._check_at or reception.ended:
            self._check(now)
        if not reception.ended:
            due = reception.tick(now)
            if isinstance(reception, LiveReception):
                idle_at = self._heard + (self._idle_timeout or NEVER)
                self._is_idle = now >= idle_at
                is_succeeded = self._handover.has_successor
            else:
                is_still = now >= reception.progress + self._latency
                is_succeeded = self._handover.has_successor and is_still
            if self._life.is_stopped or self._is_idle or is_succeeded:
                reception.give_up(now)
        sink = self._output.sink
        draining = sink.flush(now) if sink else NEVER
        if not reception.ended:
            is_plain = self._may_bypass and isinstance(reception, LiveReception)
            is_clear = sink and sink.direct is not None and draining == NEVER
            if is_plain and reception.started and is_clear and not self._is_stalled:
                due = NEVER if self._life.driver.wait_in(self._wait_in_bypass) else due
            return min(due, idle_at, draining, self._check_at)
        self._life.driver.unwatch_all()
        if self._life.is_stopped:
            self._leave_at = min(self._leave_at, now + _DRAIN_WHEN_STOPPED)
        elif self._keeps_listening and not self._is_idle and not self._output.path:
            return None  # the sink drains while the next stream comes
        return None if draining == NEVER or now >= self._leave_at else draining

    def _check(self, now: float) -> None:
        """Follow the network, and say what has gone wrong or mended."""
        self._check_at = self._listener.check(self._life.driver, now)
        if self._repair:
            self._repair.check(self._life.driver, now, self._reception.started)
        if self._output.sink:
            self._output.sink.check(now)
        stats = self.stats
        if stats.packets != self._packets:
            self._packets, self._progress = stats.packets, now
        # A live stream whose sender is gone with no end would keep out every later file.
        is_live = isinstance(self._reception, LiveReception) and self._reception.started
        is_still = now > self._progress + self._latency + routes.CHECK_INTERVAL
        self._is_stalled = self._keeps_listening and is_live and is_still
        self._notices.check(stats, self._reception.started, now - self._heard)
