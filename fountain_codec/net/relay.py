"""A UDP relay that behaves like a bad link, in both directions."""

import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from functools import partial
from itertools import groupby
from operator import itemgetter

from ..block.batch import PacketBatch
from ..link import Faults, LossyLink
from .loop.driver import Driver
from .udp import replies, routes, sockets
from .udp.address import Address
from .udp.groups import SocketAddress
from .udp.listener import Listener
from .udp.outlet import Outlet
from .udp.replies import Control

MOST_CLIENTS = 200  # each takes a file descriptor, of which macOS allows 256 by default

Route = Callable[[PacketBatch], object]


class Relay:
    """Passes what arrives at `source` to `target`, and replies back to whoever caused them.

    `repair` is a second source and target, which cross the same link the other way round. So a
    repair service's answers share the forward direction with the broadcast.
    """

    def __init__(
        self,
        source: Address,
        target: Address,
        forward: Faults,
        back: Faults,
        *,
        repair: tuple[Address, Address] | None = None,
        seed: int = 0,
        interface: str | None = None,
        ttl: int | None = None,
    ) -> None:
        started = time.monotonic()
        self.forward: LossyLink[Route] = LossyLink(forward, 2 * seed, started)
        self.back: LossyLink[Route] = LossyLink(back, 2 * seed + 1, started)
        self.repair_address: Address | None = None
        self._stopped = False
        self._driver = Driver(self._step)
        with ExitStack() as stack:
            entrance = _Entrance(
                self._driver, source, target, self.forward, self.back, interface, ttl
            )
            self._entrance = entrance
            self.address = stack.enter_context(closing(entrance)).address
            if repair:
                entrance = _Entrance(self._driver, *repair, self.back, self.forward, None, ttl)
                self.repair_address = stack.enter_context(closing(entrance)).address
            self._entrances = stack.pop_all()

    async def run(self) -> None:
        """Relay until `stop` is called."""
        with self._entrances:
            await self._driver.run()

    def stop(self) -> None:
        self._stopped = True
        self._driver.wake()

    def _step(self, now: float) -> float | None:
        for link in (self.forward, self.back):
            for route, run in groupby(link.take(now), itemgetter(1)):
                with suppress(OSError):  # one more loss on a lossy link
                    route(PacketBatch([packet for packet, _ in run]))
        return (
            None
            if self._stopped
            else min(self.forward.due(), self.back.due(), self._entrance.check(now))
        )


class _Entrance:
    """Where clients enter the link, to cross it `onward` to one target.

    Like a NAT, it gives each client a socket of its own, so that the target can tell them apart.
    When there are too many, the one that has been quiet longest is forgotten.
    """

    def __init__(
        self,
        driver: Driver,
        source: Address,
        target: Address,
        onward: LossyLink[Route],
        back: LossyLink[Route],
        interface: str | None,
        ttl: int | None,
    ) -> None:
        self._driver, self._onward, self._back = driver, onward, back
        probe, peer = sockets.toward(target, interface=interface, ttl=ttl)
        probe.close()
        # A name is looked up once, not for each client. An IPv6 address may carry its interface.
        fixed = target if ":" in target.host else target._replace(host=peer[0])
        self._open = partial(Outlet, fixed, interface=interface, ttl=ttl)
        self._listener = Listener(source, interface, None)
        self._socket, self.address = self._listener.socket, self._listener.address
        replies.note_destinations(self._socket)
        self._check_at = 0.0
        self._most_clients = 1 if target.localport else MOST_CLIENTS
        if routes.reaches(peer, self._socket):
            self._socket.close()
            raise ValueError(f"{target} is where the relay listens: packets would go in circles")
        self._clients: dict[SocketAddress, Outlet] = {}
        self._asked_at: dict[SocketAddress, Control] = {}
        driver.watch(self._socket.fileno(), self._from_clients)

    def check(self, now: float) -> float:
        if now >= self._check_at:
            self._check_at = self._listener.check(self._driver, now)
            for outlet in self._clients.values():
                outlet.check(now)
        return self._check_at

    def close(self) -> None:
        self._socket.close()
        for outlet in self._clients.values():
            outlet.close()

    def _from_clients(self, now: float) -> None:
        for packet, client, control in replies.requests(self._socket, sockets.BATCH):
            outlet = self._clients.pop(client, None) or self._admit(client)
            self._clients[client] = outlet  # the most recent goes last
            self._asked_at[client] = control
            self._onward.put(packet, outlet.send, now)

    def _admit(self, client: SocketAddress) -> Outlet:
        if len(self._clients) >= self._most_clients:
            quietest = self._clients.pop(forgotten := next(iter(self._clients)))
            del self._asked_at[forgotten]
            self._driver.unwatch(quietest.socket.fileno())
            quietest.close()
        outlet, reply = self._open(), partial(self._reply, client)
        self._driver.watch(outlet.socket.fileno(), partial(self._from_target, outlet.socket, reply))
        return outlet

    def _from_target(self, sock: socket.socket, reply: Route, now: float) -> None:
        for packet in sockets.drain(sock):
            self._back.put(packet, reply, now)

    def _reply(self, client: SocketAddress, packets: PacketBatch) -> None:
        for packet in packets:
            self._socket.sendmsg([packet], self._asked_at.get(client, []), 0, client)
