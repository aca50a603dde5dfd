"""A receiver's output. Whether it gets a live stream or a file shows only when packets come."""

import asyncio
import itertools
import os
import stat
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import IO

from ...block.batch import PacketBatch
from ...files.disk.folder import Folder
from ...files.disk.outputs import Abandoned, duplicate_descriptor, open_output
from ...stream.bucket import Bucket
from ..loop.driver import NEVER
from ..udp import address
from ..udp.chunker import TS_DATAGRAM
from ..udp.pacing import BURST_TIME
from .sinks import ByteSink, CallbackSink, Sink, UdpSink

_PIECE = 8  # datagrams


class ReceiverOutput:
    """`path` is set for an ordinary file, which is left alone until there is data for it.

    If it takes `many` streams and must not overwrite, each gets the first name that is free.
    """

    def __init__(
        self, place: object, overwrite: bool, interface: str | None, ttl: int | None, many: bool
    ) -> None:
        self.folder: Folder | None = None
        self._first_path: str | None = None
        self.path: str | None = None
        self.overwrite = overwrite
        self.sink: Sink | None = None
        self._many = many
        self._resources = ExitStack()
        if callable(place):
            self._adopt(CallbackSink(place))
        elif not isinstance(place, str | os.PathLike):
            raise ValueError(
                "sink must be a path, '-', a udp:// address or a function, "
                f"not {type(place).__name__}"
            )
        elif address.is_url(place):
            self._adopt(UdpSink(address.parse_peer(str(place)), interface, ttl))
        elif place == "-":
            self._adopt(ByteSink(os.dup(1), "standard output"))
        elif (descriptor := duplicate_descriptor(os.fspath(place))) is not None:
            self._adopt(ByteSink(descriptor, os.fspath(place)))
        elif _is_pipe_or_device(place):
            self._adopt(ByteSink(None, os.fspath(place)))
        elif os.fspath(place).endswith("/") or os.path.isdir(place):
            self.folder = Folder(os.fspath(place), overwrite)
            self.overwrite = False  # a live stream is recorded there under the next free name
            self._first_path = os.path.join(place, "live.ts")
            self.choose_path()
            with suppress(Abandoned), open_output(self.folder.new_path()):
                raise Abandoned
        else:
            self.path = self._first_path = os.fspath(place)
            self.choose_path()
            # A mistake in the name must show now, not when the broadcast has begun.
            with suppress(Abandoned), open_output(self.path, overwrite):
                raise Abandoned

    def open(self) -> Sink:
        """For a live stream, which is written under its name so that it can be read as it grows."""
        if self.sink:
            return self.sink
        self.choose_path()
        assert self.path
        flags = os.O_WRONLY | os.O_CREAT | (os.O_TRUNC if self.overwrite else os.O_EXCL)
        return self._adopt(ByteSink(os.open(self.path, flags, 0o666), self.path))

    def next(self) -> None:
        """Make ready for another stream. Anything but a file just takes one after the other."""
        if self._first_path:
            self._resources.close()
            self.sink = None
            self.choose_path()

    def choose_path(self) -> None:
        """When a stream begins, since a name may have been taken during the wait."""
        if self._first_path and not self.overwrite and (self._many or self.folder):
            self.path = _free(self._first_path)

    async def play(self, file: IO[bytes], rate: float, is_stopped: Callable[[], bool]) -> bool:
        """Pass a whole file to the sink, over UDP at `rate`. Says whether it all went."""
        sink = self.open()
        pace = Bucket(rate / 8 if isinstance(sink, UdpSink) else 1e12, BURST_TIME)
        file.seek(0)
        while not is_stopped():
            now = time.monotonic()
            due = sink.flush(now)
            if due == NEVER and pace.ready_at <= now:
                datagrams = [data for _ in range(_PIECE) if (data := file.read(TS_DATAGRAM))]
                if not datagrams:
                    return True
                sink.write(PacketBatch(datagrams), now)
                pace.spend(sum(map(len, datagrams)), now)
            await asyncio.sleep((pace.ready_at if due == NEVER else due) - now)
        return False

    def close(self) -> None:
        self._resources.close()

    def _adopt(self, sink: Sink) -> Sink:
        self.sink = self._resources.enter_context(closing(sink))
        return sink


def _free(path: str) -> str:
    """out.ts, or else out.1.ts, out.2.ts and so on."""
    stem, suffix = os.path.splitext(path)
    names = (f"{stem}.{n}{suffix}" if n else path for n in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def _is_pipe_or_device(path: str | os.PathLike[str]) -> bool:
    try:
        mode = os.stat(path).st_mode
    except OSError:
        return False
    return stat.S_ISFIFO(mode) or stat.S_ISCHR(mode)
