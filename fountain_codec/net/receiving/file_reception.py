"""Receiving a file: gather the broadcast, repair what it left out, verify."""

import asyncio
import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from ...block.batch import PacketBatch
from ...choice import busiest
from ...files import DecodeReport, MissingData
from ...files.decoder.assembler import Assembler
from ...files.disk.inputs import PathOrFile
from ...files.disk.outputs import Abandoned, discard_outputs, open_output
from ...files.packets.batches import Labels
from ...files.repair.fetching import repair
from ...wire import messages
from ...wire.file_messages import MANIFEST_KIND
from ...wire.file_name import NAME_KIND
from ...wire.limits import PACKET_OVERHEAD
from ...wire.packet import InvalidPacket, Kind
from ..log import log
from ..loop.driver import NEVER, when
from ..repairing.ends import ClientSocket
from ..repairing.file_repair import FileRepair, extent
from ..stats import ReceiverStats
from ..udp.batches import count_unknown
from .handover import Mask
from .output import ReceiverOutput

PATIENCE = 5.0  # seconds with no packet and no answer, unless the caller sets another time
GATHER_PACKETS, GATHER_TIME = 256, 0.02  # the assembler is made for batches
STRAGGLERS = 0.05  # how long reordered packets may trail the end
_FIRST_PACKETS, _FIRST_INDICES = 256, 16
_STOP_POLL = 0.05
_LIVE = 2**32  # sets a live stream apart from a file with the same number


def file_stream(packets: PacketBatch) -> int | None:
    """The busiest stream among these packets, if that is a file's."""
    votes = []
    for data in packets[:_FIRST_PACKETS]:
        with suppress(InvalidPacket):
            packet = messages.parse(data)
            if packet.live and packet.kind != messages.Message.END:
                votes.append((_LIVE | packet.stream, len(data)))
            elif packet.kind in (Kind.CODED, MANIFEST_KIND, NAME_KIND):
                votes.append((packet.stream, len(data)))
    stream = busiest(votes) if votes else _LIVE
    return None if stream & _LIVE else stream


class FileReception:
    """Repair starts when the broadcast ends, or has been silent for `silence` seconds.

    `progress` is when the last packet or answer came.
    """

    started = True

    def __init__(
        self,
        stream: int,
        output: ReceiverOutput,
        service: ClientSocket | None,
        silence: float,
        patience: float | None,
        now: float,
    ) -> None:
        self.ended = False
        self.unknown = 0
        self.streams = {stream}
        self.stream, self._output, self._service = stream, output, service
        self._saw_start = self._has_advised = False
        self._silence, self._patience = silence, patience or PATIENCE
        self._spool = None if output.path else tempfile.TemporaryFile()  # noqa: SIM115
        with ExitStack() as stack:
            place = output.path or self._spool
            assert place
            file = stack.enter_context(open_output(place, output.overwrite, rescue=True))
            self._assembler = stack.enter_context(Assembler(file, stream))
            self._unfinished = stack.pop_all()
        self._gathered: list[bytes] = []
        self._feed_at = self._over_at = NEVER
        self._first = self._heard = self.progress = now
        self._repair = FileRepair(self._assembler, self._assemble)
        self._packets = self._doped = self._lost = self._blocks_lost = 0
        self._report: DecodeReport | None = None
        self._delivered = False
        log.info("receiving a file")

    @property
    def is_leftover(self) -> bool:
        """Whether it missed the start of the broadcast, and has not made up for that."""
        return not self._saw_start and not self._assembler.complete

    def is_own(self, labels: Labels) -> Mask:
        own: Mask = labels.families >> 16 == self.stream
        return own

    def feed(self, packets: PacketBatch, now: float) -> None:
        labels = Labels.of(packets, False)
        ours = (labels.kinds > 0) & (labels.families >> 16 == self.stream)
        ends = ours & (labels.kinds == messages.Message.END)
        if ends.any():
            self._over_at = min(self._over_at, now + STRAGGLERS)
        if count := int((ours & ~ends).sum()):
            self._packets += count
            self._heard = self.progress = now
        if self._packets - count < _FIRST_PACKETS:
            self._saw_start |= any(map(is_at_start, packets[ours & labels.symbols]))
        if (refused := labels.kinds < 0).any():
            self.unknown += count_unknown(packets[refused])
        names = labels.kinds == NAME_KIND
        if not self._has_advised and (ours & names).any():
            self._has_advised = True
            log.warning("this file is one of a collection: a folder as the output takes them all")
        self._gathered += packets[~ends & ~names]
        self._feed_at = min(self._feed_at, now + GATHER_TIME)

    def feed_repair(self, datagrams: PacketBatch, now: float) -> None:
        assert self._service
        for datagram in datagrams:
            for answer in self._service.client.feed(datagram, now):
                if isinstance(answer, bytes):
                    self._gathered.append(answer)
                    self._doped += 1
                    self.progress = now

    def tick(self, now: float) -> float:
        if now >= self._feed_at or len(self._gathered) >= GATHER_PACKETS:
            self._assemble()
        pause_at = min(self._over_at, self._heard + self._silence)
        due = min(self._feed_at, self.progress + self._patience)
        if self._service:
            if now >= pause_at:
                self._repair.ask(self._service.client, now)
            self._service.send(self._service.client.tick(now))
            due = min(due, when(self._service.client.next_tick))
        is_hopeless = now >= self._over_at and not self._service
        if self._assembler.complete or is_hopeless or now >= self.progress + self._patience:
            self.ended = True
        return min(due, pause_at) if now < pause_at else min(due, _ahead(self._over_at, now))

    def give_up(self, now: float) -> None:
        self.ended = True

    async def finish(self, original: PathOrFile | None, is_stopped: Callable[[], bool]) -> None:
        """Verify the file and hand it over, or raise MissingData."""
        # The work blocks, on a web server perhaps. The thread cleans up after itself, so that
        # nobody has to wait for it.
        result: Future[DecodeReport] = Future()
        waiting, abandoned = asyncio.wrap_future(result), threading.Event()
        result.set_running_or_notify_cancel()
        original = None if is_stopped() else original
        work = partial(self._complete, self._unfinished.pop_all(), original, abandoned, result)
        threading.Thread(target=work, daemon=True).start()
        try:
            while not waiting.done():
                if original is not None and is_stopped():
                    stopped = MissingData((), False, b"")
                    stopped.args = ("stopped during the repair",)
                    raise stopped
                await asyncio.wait([waiting], timeout=_STOP_POLL)
            self._report = report = waiting.result()
        except MissingData as missing:
            self._lost, self._blocks_lost = extent(missing.gaps)
            raise
        finally:
            abandoned.set()
            waiting.cancel()
        rate = max(1e6, 8 * report.length / max(self._heard - self._first, 0.1))
        self._delivered = not self._spool or await self._output.play(self._spool, rate, is_stopped)

    def close(self) -> None:
        discard_outputs(self._unfinished)
        if self._spool:
            self._spool.close()

    def describe(self, stats: ReceiverStats) -> ReceiverStats:
        report = self._report
        return replace(
            stats,
            content="file",
            complete=self._delivered,
            packets=self._packets,
            rejected=stats.rejected + sum(list(self._assembler.rejected.values())),
            foreign=self._assembler.rejected["foreign"],
            doped=self._doped,
            lost=self._lost,
            blocks_lost=self._blocks_lost,
            bytes_out=report.length if report else 0,
            files=int(self._delivered),
            sha256=report.sha256 if report else None,
        )

    def _assemble(self) -> None:
        gathered, self._gathered, self._feed_at = self._gathered, [], NEVER
        self._assembler.feed(PacketBatch(gathered))
        self._assembler.settle()

    def _complete(
        self,
        unfinished: ExitStack,
        original: PathOrFile | None,
        abandoned: threading.Event,
        result: "Future[DecodeReport]",
    ) -> None:
        def check(size: int = 0) -> None:
            self._doped += size // (self._assembler.selector.symbol_size + PACKET_OVERHEAD)
            if abandoned.is_set():
                raise Abandoned

        try:
            with unfinished:
                self._assemble()
                if original is not None:
                    repair(self._assembler, original, progress=check)
                report = self._assembler.finish()
                check()
        except Exception as error:
            result.set_exception(error)
        else:
            result.set_result(report)


def is_at_start(symbol: bytes) -> bool:
    packet = messages.parse(symbol)
    return packet.block == 0 and packet.index < _FIRST_INDICES


def _ahead(moment: float, now: float) -> float:
    return moment if moment > now else NEVER
