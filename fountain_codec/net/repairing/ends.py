"""The two ends of the repair path, on their sockets."""

import time
from collections.abc import Iterable
from contextlib import suppress

from ..._core import lib
from ...block.batch import PacketBatch
from ...stream import RepairClient, RepairService
from ...stream.client import shared
from ..log import log
from ..loop.driver import NEVER, Driver, when
from ..udp import groups, replies, sockets
from ..udp.address import Address
from ..udp.groups import SocketAddress, UnknownInterface
from ..udp.inlet import Inlet
from ..udp.replies import Control
from ..udp.routes import CHECK_INTERVAL
from ..udp.sealing import KeySettings, SocketOpener, SocketSealer

_SILENCE, _FEWEST_UNANSWERED = 3.0, 3  # seconds and messages, before the service counts as gone
_MOST_ROUTES = 2**16
_TOKEN_ADVICE = {
    "bad-token": "the repair service does not accept the token, so repair is best effort",
    "expired-token": "the token has expired, so repair is best effort",
}


class ServiceSocket:
    """Runs a repair service on a socket."""

    def __init__(self, address: Address, service: RepairService, keys: KeySettings) -> None:
        self.service = service
        self.opener, self._sealer = SocketOpener(keys, "request"), SocketSealer(keys, "answer")
        self.socket = sockets.serve(address)
        self._routes: dict[SocketAddress, Control] = {}
        self._due = NEVER
        replies.note_destinations(self.socket)

    def read(self, now: float) -> None:
        self.service.epoch = time.time() - now
        # A request costs far more than a data packet.
        for datagram, client, control in replies.requests(self.socket, sockets.BATCH // 8):
            for content in self.opener.open([datagram]):
                if control:
                    if len(self._routes) >= _MOST_ROUTES:
                        self._routes.clear()  # only delayed answers need one for long
                    self._routes[client] = control
                self._send(self.service.feed(content, client, now))
        self._due = when(self.service.next_tick)

    def tick(self, now: float) -> float:
        if now >= self._due:
            self._send(self.service.tick(now))
            self._due = when(self.service.next_tick)
        return self._due

    def close(self) -> None:
        self.socket.close()

    def _send(self, answers: Iterable[tuple[bytes, SocketAddress]]) -> None:
        for reply, client in answers:
            with suppress(OSError):  # the client asks again
                route = self._routes.get(client, [])
                self.socket.sendmsg(self._sealer.seal([reply]), route, 0, client)


class ClientSocket:
    """Carries a repair client's messages, from whatever address this machine has at the time."""

    def __init__(self, address: Address, token: str | None, keys: KeySettings) -> None:
        self._token = token
        self.client = RepairClient(token=token)
        self.opener, self._sealer = SocketOpener(keys, "answer"), SocketSealer(keys, "request")
        self.socket, self._peer = sockets.unconnected(address)
        self.address = address
        self._inlet = Inlet(self.socket, lib.FC_UDP_ANSWER_SLOTS)
        self._unsaid = dict(_TOKEN_ADVICE)
        self._route: tuple[str, SocketAddress] | None = None
        self._due, self._waiting_since = 0.0, NEVER
        self._answered = 0  # the messages that had been sent when the service was last heard
        self._is_gone = False
        self._follow_route(Driver(lambda now: None))

    def receive(self) -> PacketBatch:
        if answers := self.opener.open(self._inlet.read()):
            self.note_answer()
        return answers

    def start_afresh(self) -> None:
        """With a new client, which asks for nothing that the old one did."""
        self.client, self._answered = RepairClient(token=self._token), 0

    def note_answer(self) -> None:
        self._answered, self._waiting_since = shared(self.client).stats.messages, NEVER
        if self._is_gone:
            self._is_gone = False
            log.warning("the repair service at %s answers again", self.address)

    def check(self, driver: Driver, now: float, is_needed: bool) -> float:
        """Follow the network, and say if the service is silent. Returns when to call again."""
        if now >= self._due:
            self._due = now + CHECK_INTERVAL
            self._follow_route(driver)
            unanswered = shared(self.client).stats.messages - self._answered
            is_waiting = is_needed and unanswered
            self._waiting_since = min(self._waiting_since, now) if is_waiting else NEVER
            is_silent = unanswered >= _FEWEST_UNANSWERED and now >= self._waiting_since + _SILENCE
            if is_silent and not self._is_gone:
                self._is_gone = True
                cause = "" if self._route else ": there is no route to it"
                log.warning("the repair service at %s does not answer%s", self.address, cause)
        return self._due

    def send(self, messages: list[bytes]) -> None:
        for message in self._sealer.seal(messages):
            # The first try may only collect the news that an earlier message found no listener.
            for _ in range(2):
                with suppress(OSError):
                    self.socket.send(message)
                    break

    def check_standing(self) -> None:
        if advice := self._unsaid.pop(self.client.standing, None):
            log.warning(advice)

    def close(self) -> None:
        self.socket.close()

    def _follow_route(self, driver: Driver) -> None:
        zone = sockets.interface_for(self.address, self._peer, None)
        try:
            with sockets.probe(self.socket.family, self._peer, zone) as probe:
                route = probe.getsockname()[0], groups.scoped(self._peer, zone)
            if route != self._route:
                with driver.replacing(self.socket.fileno()):
                    sockets.attach(self.socket, self.address, route[1])
            self._route = route
        except (OSError, UnknownInterface):
            self._route = None
