"""Sends a live stream or a file, and serves its repairs."""

import os
import stat
import time
from collections.abc import AsyncIterable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Literal

from ...block.native import Buffer
from ...files.encoder.options import DEFAULT_SYMBOL_SIZE, EncodeOptions
from ...stream import (
    DEFAULT_CLASSES,
    BlockStore,
    RepairClass,
    RepairService,
    RepairSource,
    StreamEncoder,
)
from ...stream.checks import check_number
from ...stream.encoder import MAX_MTU, MAX_OVERHEAD, MIN_MTU, USUAL_OVERHEAD
from ...wire import envelope, framing
from ...wire.limits import PACKET_OVERHEAD, SYSTEMATIC_CODES, check_code, check_range
from ..log import log
from ..loop import pipes
from ..loop.driver import NEVER
from ..loop.lifetime import Lifetime
from ..repairing.ends import ServiceSocket
from ..repairing.publisher import Publisher
from ..stats import SenderStats
from ..udp import address, routes, sockets
from ..udp.bypass import SenderBypass
from ..udp.outlet import Outlet
from ..udp.sealing import KeySettings, SocketSealer
from .file_feed import FileFeed
from .listing import list_files
from .live_feed import Feed, LiveFeed
from .overhead import OverheadWatch, percent
from .sources import ByteSource, IterableSource, Source, UdpSource

Path = str | os.PathLike[str]

FILE_RATE = 50e6  # a file has no pace of its own
MIN_RATE = 32e3  # heartbeats alone take a third of this
_LINGER_WHEN_STOPPED = 0.5
_QUEUE_TIME = 0.1
_IPV6_AND_UDP = 48
_NONCE = envelope.ENCRYPTED.overhead - envelope.SEALED.overhead


class Sender:
    """Sends `source` to `destination`. docs/live.md explains the arguments.

    A path is sent as a file, and a folder or a list of paths as files with their names. "-", a
    named pipe, a udp:// address and an asynchronous iterable of datagrams are sent live. Sockets
    are open from construction until `run` ends, or `close`.
    """

    def __init__(
        self,
        source: Path | Sequence[Path] | AsyncIterable[Buffer],
        destination: str,
        *,
        code: str | None = None,
        overhead: float | Literal["auto"] = 0.15,
        max_overhead: float = 1.0,
        k: int | None = None,
        block_time: float = 0.1,
        mtu: int = 1500,
        rate: float | None = None,
        carousel: bool = False,
        idle_timeout: float | None = None,
        interface: str | None = None,
        ttl: int | None = None,
        buffer_size: int | None = None,
        repair_listen: str | None = None,
        repair_bandwidth: float | None = None,
        repair_window: float = 5.0,
        linger: float = 2.0,
        classes: Iterable[RepairClass] = DEFAULT_CLASSES,
        token_key: bytes | None = None,
        key: bytes | None = None,
        max_skew: float = 10.0,
        publish: Path | None = None,
        encrypt: bool = False,
    ) -> None:
        keys = KeySettings(key, encrypt, max_skew)
        sealer = SocketSealer(keys, "broadcast")
        target = address.parse_peer(destination)
        if target.pkt_size:
            least = MIN_MTU - _IPV6_AND_UDP + _NONCE * bool(encrypt)
            mtu = min(mtu, check_range("pkt_size", target.pkt_size, least, 65_535) + _IPV6_AND_UDP)
        if encrypt:  # an encoder allows only for a seal
            mtu = check_range("mtu, with encryption,", mtu, MIN_MTU + _NONCE, MAX_MTU) - _NONCE
        listen = None if repair_listen is None else address.parse_service(repair_listen)
        if rate is not None:
            check_number("rate", rate, MIN_RATE, 1e11)
        if idle_timeout is not None:
            check_number("idle_timeout", idle_timeout, 0.001, NEVER)
        self._linger = check_number("linger", linger, 0, NEVER)
        self._address: str | None = None
        self._service: ServiceSocket | None = None
        self._publisher: Publisher | None = None
        self._feed: Feed
        blocks: RepairSource | None

        with ExitStack() as stack:
            # The network comes before the source: a pipe would not survive being opened twice.
            with closing(Outlet(target, interface=interface, ttl=ttl)) as trial:
                trial.require_route()
            if listen:
                sockets.serve(listen).close()
            if path := _files(source):
                if publish is not None:
                    raise ValueError(
                        "only a live stream is published: to repair a file from a web server, "
                        "put the file itself there"
                    )
                rate = rate or FILE_RATE
                repair_bandwidth = rate if repair_bandwidth is None else repair_bandwidth
                if overhead == "auto":
                    overhead = min(
                        USUAL_OVERHEAD, check_number("max_overhead", max_overhead, 0, MAX_OVERHEAD)
                    )
                    log.warning(
                        "a file is repaired after it is sent, so its overhead stays %s",
                        percent(overhead),
                    )
                settings = _file_settings(code or "guarded", overhead, k, mtu)
                symbol_size = settings.payload_size
                self._overhead = OverheadWatch(overhead)
                self._feed = blocks = FileFeed(path, settings, rate, carousel)
            elif carousel:
                raise ValueError("a carousel needs a file as its source, not a live stream")
            else:
                code = check_code(code or "systematic")
                keeps_blocks = listen or publish is not None
                blocks = store = BlockStore(_check_window(repair_window)) if keeps_blocks else None
                k = 256 if k is None else k
                encoder = StreamEncoder(
                    code,
                    overhead=overhead,
                    max_overhead=max_overhead,
                    k=k,
                    block_time=block_time,
                    mtu=mtu,
                    rate=rate,
                    store=store,
                )
                self._overhead = OverheadWatch(encoder, overhead == "auto", listen is not None)
                symbol_size = encoder.max_datagram + framing.HEADER_SIZE
                is_source_first = code in SYSTEMATIC_CODES
                # The other codes send a whole block at once, while the next one fills.
                queue_time = _QUEUE_TIME + (0 if is_source_first else block_time)
                if publish is not None and store is not None:
                    self._publisher = Publisher(publish, encoder, store, repair_window, keys)
                    stack.callback(self._publisher.close)
                live = _open_source(source, interface, buffer_size)
                if isinstance(live, ByteSource) and not live.watchable:
                    rate = rate or FILE_RATE
                self._feed = feed = LiveFeed(
                    live, encoder, rate, queue_time, idle_timeout, is_source_first
                )
            stack.callback(self._feed.close)
            self._outlet = Outlet(
                target,
                rate=rate,
                interface=interface,
                ttl=ttl,
                buffer_size=buffer_size,
                seal=sealer,
            )
            stack.callback(self._outlet.close)
            self._outlet.largest = symbol_size + PACKET_OVERHEAD + sealer.growth
            if not path and isinstance(live, UdpSource):
                self._address = str(sockets.local_address(live.socket))
                if routes.reaches(self._outlet.peer, live.socket):
                    raise ValueError(f"{target} is the source too: packets would go in circles")
                if sockets.HAS_BATCHES and key is None and rate is None and publish is None:
                    feed.bypass = SenderBypass(live.socket, encoder, self._outlet)
            if listen and blocks is not None:
                service = RepairService(
                    blocks, bandwidth=repair_bandwidth, classes=classes, token_key=token_key
                )
                self._service = ServiceSocket(listen, service, keys)
                stack.enter_context(closing(self._service))
                self._repair_address = str(sockets.local_address(self._service.socket))
            self._life = Lifetime(self._step, stack.pop_all())

        self._content = "files" if isinstance(path, dict) else "file" if path else "live"
        self._window = 0.0 if publish is None else repair_window
        self._answers = 0
        self._needed_at = time.monotonic()

    @property
    def address(self) -> str | None:
        """Where a udp:// source listens, with the port filled in if it was given as 0."""
        return self._address

    @property
    def repair_address(self) -> str | None:
        """Where the repair service listens."""
        return self._repair_address if self._service else None

    @property
    def stats(self) -> SenderStats:
        repair, classes = None, {}
        if end := self._service:
            repair, classes = end.service.stats, end.service.class_stats
            repair = replace(repair, rejected=repair.rejected + end.opener.rejected)
        return SenderStats(
            seconds=self._life.seconds,
            content=self._content,
            complete=self._feed.complete,
            bytes_in=self._feed.bytes_in,
            dropped=self._feed.dropped,
            packets=self._outlet.packets,
            bytes_out=self._outlet.bytes,
            unsent=self._outlet.failed,
            repair=repair,
            classes=classes,
            overhead=self._overhead.value,
            adapts=self._overhead.adapts,
            published=self._publisher.published if self._publisher else 0,
            unpublished=self._publisher.failed if self._publisher else 0,
        )

    async def run(self) -> SenderStats:
        """Send until the source ends or `stop` is called, then serve the last repairs."""
        with self._life.running():
            await self._feed.start(self._life.driver, self._outlet.queue)
            if self._service:
                self._life.driver.watch(self._service.socket.fileno(), self._service.read)
            await self._life.driver.run()
        return self.stats

    def stop(self) -> None:
        """Finish in good order, so that `run` returns soon. Any thread may call this."""
        self._life.stop()

    def close(self) -> None:
        """Release the sockets and files of a job that will not be run."""
        self._life.close()

    def _step(self, now: float) -> float | None:
        if self._life.is_stopped:
            self._feed.stop()
        due = min(self._feed.pump(now), self._outlet.queue.flush(now), self._overhead.check(now))
        due = min(due, self._outlet.check(now))
        if self._service:
            due = min(due, self._service.tick(now))
        if self._publisher:
            self._publisher.check()
        if not self._feed.done or self._outlet.queue:
            self._needed_at = now
            return due
        is_stopped = self._life.is_stopped
        linger = self._window  # a web server does not say when its files were last needed
        if self._service:
            linger = max(linger, self._linger)
            if not is_stopped and (answers := self._service.service.stats.answers) > self._answers:
                self._answers, self._needed_at = answers, now
        leave_at = self._needed_at + (min(linger, _LINGER_WHEN_STOPPED) if is_stopped else linger)
        return None if now >= leave_at else min(due, leave_at)


def _check_window(seconds: float) -> float:
    return check_number("repair_window", seconds, 0.001, 86_400)


def _files(source: object) -> str | dict[bytes, str] | None:
    if isinstance(source, list | tuple) and all(isinstance(s, str | os.PathLike) for s in source):
        return list_files(source)
    if not isinstance(source, str | os.PathLike) or source == "-" or address.is_url(source):
        return None
    mode = os.stat(source).st_mode
    if stat.S_ISDIR(mode):
        return list_files([source])
    return os.fspath(source) if stat.S_ISREG(mode) else None


def _file_settings(code: str, overhead: float, k: int | None, mtu: int) -> EncodeOptions:
    room = StreamEncoder(mtu=mtu).max_datagram + framing.HEADER_SIZE
    # Left to itself, the file encoder picks a size that suits the file, up to its default.
    is_usual = room >= DEFAULT_SYMBOL_SIZE and mtu <= 1500
    return EncodeOptions(code=code, overhead=overhead, k=k, symbol_size=None if is_usual else room)


def _open_source(source: object, interface: str | None, buffer_size: int | None) -> Source:
    if isinstance(source, AsyncIterable):
        return IterableSource(source)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(
            "source must be a path, '-', a udp:// address or an asynchronous iterable, "
            f"not {type(source).__name__}"
        )
    if address.is_url(source):
        return UdpSource(address.parse(str(source)), interface, buffer_size)
    return ByteSource(os.dup(0) if source == "-" else pipes.open_to_read(source))
