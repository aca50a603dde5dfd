"""A listening socket that keeps its place when interfaces and routes change."""

import errno

from ..log import log
from ..loop.driver import Driver
from . import groups, sockets
from .address import Address
from .groups import UnknownInterface
from .inlet import Inlet
from .routes import CHECK_INTERVAL

_JOINED_ALREADY = (errno.EADDRINUSE, errno.EADDRNOTAVAIL)  # a group; a source of one


class Listener:
    """A membership belongs to one interface, and goes with it. So `check` joins again and again.

    The system refuses that while nothing has changed. If it agrees, the interface is another, and
    the socket starts afresh, which also ends the old membership.
    """

    def __init__(
        self,
        address: Address,
        interface: str | None,
        buffer_size: int | None,
        *,
        joins_runs: bool = False,
    ) -> None:
        self.socket = sockets.listen(address, interface=interface, buffer_size=buffer_size)
        self.address = sockets.local_address(self.socket)
        self.inlet = Inlet(self.socket, joins=joins_runs)
        self._given, self._buffer_size = address, buffer_size
        self._local = self.socket.getsockname()
        self._interface = sockets.interface_for(address, self._local, interface)
        self._is_lost = False
        self._due = 0.0

    def check(self, driver: Driver, now: float) -> float:
        """Says when to call again."""
        if now >= self._due:
            self._due = now + CHECK_INTERVAL
            try:
                if self._has_moved() or self._is_lost:
                    self._reopen(driver)
            except (OSError, UnknownInterface):
                if not self._is_lost:
                    log.warning("%s has lost its interface or route", self.address)
                self._is_lost = True
        return self._due

    def close(self) -> None:
        self.socket.close()

    def _has_moved(self) -> bool:
        if not groups.is_group(self._local):
            return bool(groups.scoped(self._local, self._interface) != self._local)
        try:
            groups.join(self.socket, self._local, self._given.sources[:1], self._interface)
        except OSError as error:
            if error.errno not in _JOINED_ALREADY:
                raise
            return False
        return True

    def _reopen(self, driver: Driver) -> None:
        local = groups.scoped(self._local, self._interface)
        with driver.replacing(self.socket.fileno()):
            sockets.renew(self.socket, self._given, self._buffer_size)
            sockets.bind(self.socket, self._given, local, self._interface)
            self.inlet.set_up()
        self._local, self._is_lost = local, False
        log.warning("the network has changed: listening afresh on %s", self.address)
