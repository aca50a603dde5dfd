"""The sending side of a socket: paced, and in batches where the system can."""

import errno
import ipaddress
import os
from contextlib import suppress

from ..._core import ffi, lib
from ...block.batch import PacketBatch, to_c
from ..log import log
from . import routes, sockets
from .address import Address
from .groups import UnknownInterface
from .pacing import Pacer
from .sealing import SocketSealer

_FULL = (errno.EAGAIN, errno.ENOBUFS)
_PASSING = (errno.EMSGSIZE, *sockets.DOWN)  # no proof that the address is a mistake


class Outlet:
    """Sends to one address. `packets` and `bytes` count what went, and `failed` what did not.

    If `largest` is set, `check` says when datagrams of that size do not fit the path.
    """

    def __init__(
        self,
        address: Address,
        *,
        rate: float | None = None,
        interface: str | None = None,
        ttl: int | None = None,
        buffer_size: int | None = None,
        seal: SocketSealer | None = None,
    ) -> None:
        self.socket, self.peer = sockets.toward(
            address, interface=interface, ttl=ttl, buffer_size=buffer_size
        )
        self.queue = Pacer(self.send, rate, seal.growth if seal else 0)
        self.failed = self.largest = 0
        self._seal = seal if seal and seal.growth else None
        self._address = address
        self._is_batched = sockets.HAS_BATCHES
        self._interface = sockets.interface_for(address, self.peer, interface)
        self._due = 0.0
        self._error = 0  # why the latest datagram to fail since the last check did
        self._sent_before_failure: int | None = None
        self._is_down = False
        self.state = ffi.new("fc_udp_peer *")
        self._tell_c()

    @property
    def packets(self) -> int:
        return int(self.state.packets)

    @property
    def bytes(self) -> int:
        return int(self.state.bytes)

    def require_route(self) -> None:
        try:
            with sockets.probe(self.socket.family, self.peer, self._interface):
                pass
        except OSError as error:
            raise sockets.explained(error, self._address) from None

    def check(self, now: float) -> float:
        """Follow the network, and say what has changed. Returns when to call again."""
        if now < self._due:
            return self._due
        self._due = now + routes.CHECK_INTERVAL
        with suppress(OSError, UnknownInterface):  # sending will fail too, and that is reported
            if (peer := sockets.aim(self.socket, self.peer, self._interface)) != self.peer:
                self.peer = peer
                self._tell_c()
            if self.largest:
                self._check_size()
        if self._error and not self._is_down:
            self._is_down = True
            log.warning("cannot send to %s: %s", self._address, os.strerror(self._error))
        elif self._is_down and not self._error and self.packets != self._sent_before_failure:
            self._is_down = False
            log.warning("sending to %s works again", self._address)
        self._error = 0
        return self._due

    def close(self) -> None:
        self.state.socket = -1  # the number may soon be another file's
        self.socket.close()

    def send(self, packets: PacketBatch) -> int:
        """Send at once. Returns how many were dealt with before the socket's buffer filled."""
        if self._seal:  # a seal holds the time, so it goes on after any wait
            packets = PacketBatch(self._seal.seal(packets))
        done, count, state = 0, len(packets), self.state
        while True:
            rest = packets[done:] if done else packets
            done += lib.fc_udp_send(state, *to_c(rest)) if self._is_batched else self._each(rest)
            if done == count or state.error in _FULL:
                return done
            if not state.packets and state.error not in _PASSING:
                error = OSError(state.error, os.strerror(state.error))
                raise sockets.explained(error, self._address)
            self.failed += 1
            self._error, self._sent_before_failure = state.error, state.packets
            done += 1

    def _check_size(self) -> None:
        with sockets.probe(self.socket.family, self.peer, self._interface) as probe:
            mtu = routes.path_mtu(probe)
        if mtu and self.largest + routes.headers(self.socket) > mtu:
            self.largest = 0
            log.warning(
                "the path to %s takes packets of up to %d bytes, and larger ones are cut into "
                "fragments, which multiplies loss: use --mtu %d",
                *(self._address, mtu, mtu),
            )

    def _tell_c(self) -> None:
        state, counts = self.state, (self.packets, self.bytes)
        host, port = ipaddress.ip_address(self.peer[0]).packed, self.peer[1]
        scope = self.peer[3] if len(self.peer) > 2 else 0
        lib.fc_udp_peer_init(state, self.socket.fileno(), host, len(host), port, scope)
        state.packets, state.bytes = counts

    def _each(self, packets: PacketBatch) -> int:
        """What fc_udp_send does, on any system."""
        state = self.state
        for done, packet in enumerate(packets):
            try:
                state.bytes += self.socket.sendto(packet, self.peer)
            except OSError as error:
                state.error = error.errno
                return done
            state.packets += 1
        return len(packets)
