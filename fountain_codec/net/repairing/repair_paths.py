"""Lets a repair client use published blocks, alone or beside a service. The time is passed in.

The client knows only a service. So its messages are read here, and what the web server gives comes
back in the form of a service's replies. Requests go to the service first, since it learns from
them. One that it refuses or leaves unanswered goes to the web server, as do the next for a while.
"""

from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from ...wire import messages
from ...wire.limits import PACKET_OVERHEAD
from ...wire.messages import COOKIE_SIZE, Message, Standing
from ...wire.packet import HEADER, InvalidPacket, Packet
from ..log import log
from ..loop.driver import NEVER

if TYPE_CHECKING:
    from .web_repair import Fetched, WebBlocks

_AVOIDANCE = 10.0  # seconds for which a service that has failed is not asked first
_SERVICE_SILENCE = 1.0  # after a message to it
_PROBE_INTERVAL = 1.0
_DEFAULT_WAIT = 1.0
_REMEMBERED_BLOCKS = 256
_ANY_COOKIE = bytes([1]) * COOKIE_SIZE


@dataclass(slots=True)
class _Asked:
    """What has been tried for one block."""

    request: Packet
    until: float
    at_service: int = 0
    absent: int = 0
    is_fetching: bool = False


class RepairPaths:
    """`wake` is called, on any thread, when `take` has something. `fetched` counts symbols.

    Until `is_live` is set, the URL may be that of files. A fault then just pauses the probes.
    """

    def __init__(self, web: "WebBlocks", has_service: bool, wake: Callable[[], None]) -> None:
        self.fetched = 0
        self.is_live = self._is_paused = False
        self._web, self._has_service, self._wake = web, has_service, wake
        self._asked: OrderedDict[tuple[int, int], _Asked] = OrderedDict()
        self._done: deque[tuple[_Asked | Packet, Fetched]] = deque()
        self._is_service_up = False
        self._unanswered_since = NEVER
        self._avoid_service_until = self._probed = -NEVER
        self._is_probing = False
        self._fault: str | None = None
        self._warned_of: str | None = None

    def route(self, datagrams: list[bytes], now: float) -> list[bytes]:
        """Takes the client's messages, and returns those for the service."""
        if now > self._unanswered_since + _SERVICE_SILENCE:
            self._is_service_up = False
        kept = [datagram for datagram in datagrams if self._route(datagram, now)]
        if kept:
            self._unanswered_since = min(self._unanswered_since, now)
        return kept

    def filter(self, replies: list[bytes], now: float) -> list[bytes]:
        """Takes the service's replies, and returns those for the client."""
        return [reply for reply in replies if not self._takes_over(reply, now)]

    def take(self) -> list[bytes]:
        """What the web server has given, as replies for the client."""
        replies: list[bytes] = []
        while self._done:
            cause, result = self._done.popleft()
            self._note(result, is_probe=not isinstance(cause, _Asked))
            if isinstance(cause, _Asked):
                cause.is_fetching = False
                cause.absent += result.is_absent
                self.fetched += len(result.packets)
                replies += result.packets
                if result.fault or result.is_absent:
                    self._avoid_service_until = -NEVER
            else:
                self._is_probing = False
                if not result.fault and not self._is_service_up:
                    replies.append(_welcome(cause))
        return replies

    def _route(self, datagram: bytes, now: float) -> bool:
        split = HEADER.parse(datagram).size + PACKET_OVERHEAD
        hello = messages.parse(datagram[:split])
        if split == len(datagram):
            may_probe = not self._is_probing and (self.is_live or not self._is_paused)
            if may_probe and now >= self._probed + _PROBE_INTERVAL:
                self._is_probing, self._probed = True, now
                self._web.probe(partial(self._finish, hello))
            return self._has_service
        request = messages.parse(datagram[split:])
        until = now + ((hello.length + hello.index) / 1000 if hello.length else _DEFAULT_WAIT)
        is_repeat = (request.stream, request.block) in self._asked
        asked = self._asked.setdefault((request.stream, request.block), _Asked(request, until))
        asked.request, asked.until = request, until
        if len(self._asked) > _REMEMBERED_BLOCKS:
            self._asked.popitem(last=False)
        if asked.at_service > 1:
            self._avoid_service_until = now + _AVOIDANCE
        prefers_service = self._is_service_up and now >= self._avoid_service_until
        if is_repeat or not prefers_service:
            self._fetch(asked)
        goes_to_service = self._has_service and (prefers_service or is_repeat)
        asked.at_service += goes_to_service and (prefers_service or asked.at_service > 0)
        return goes_to_service

    def _takes_over(self, reply: bytes, now: float) -> bool:
        try:
            message = messages.parse(reply)
        except InvalidPacket:
            return False
        self._is_service_up, self._unanswered_since = True, NEVER
        asked = self._asked.get((message.stream, message.block))
        if message.kind != Message.REFUSAL or asked is None or asked.absent or self._fault:
            return False
        self._avoid_service_until = now + _AVOIDANCE
        self._fetch(asked)
        return True

    def _fetch(self, asked: _Asked) -> None:
        if not asked.is_fetching:  # TCP repeats by itself
            asked.is_fetching = True
            self._web.fetch(asked.request, asked.absent, asked.until, partial(self._finish, asked))

    def _finish(self, cause: _Asked | Packet, result: "Fetched") -> None:
        self._done.append((cause, result))
        self._wake()

    def _note(self, result: "Fetched", is_probe: bool) -> None:
        if not self.is_live:
            self._is_paused = bool(result.fault)
            return
        self._fault = result.fault
        if result.fault and not self._warned_of:
            self._warned_of = "marker" if is_probe else "blocks"
            log.warning("cannot repair from %s: %s", self._web.name, result.fault)
        # A sound marker does not show that the blocks are sound.
        elif self._warned_of and (
            result.packets or (self._warned_of == "marker" and not result.fault)
        ):
            self._warned_of = None
            log.warning("repair from %s works again", self._web.name)


def _welcome(hello: Packet) -> bytes:
    """It keeps the service's cookie, if there has been one."""
    cookie = hello.payload[:COOKIE_SIZE]
    welcome = Packet(
        kind=Message.WELCOME,
        index=Standing.BEST_EFFORT,
        seed=hello.seed,
        checksum=hello.checksum,
        payload=cookie if any(cookie) else _ANY_COOKIE,
    )
    return messages.write(welcome)
