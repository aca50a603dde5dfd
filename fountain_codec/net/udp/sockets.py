"""Non-blocking UDP sockets: unicast and multicast, IPv4 and IPv6."""

import errno
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..._core import lib
from ...wire.limits import check_range
from ..log import log
from . import groups
from .address import Address
from .groups import SocketAddress, is_group

HAS_BATCHES = bool(lib.fc_udp_has_batches())  # whether one system call can carry many datagrams
DEFAULT_BUFFER = 4 * 2**20
MAX_BUFFER = 2**30 - 1
MAX_DATAGRAM = 65_535
BATCH = 256  # datagrams read at one go, so that a flood cannot keep timers from running
# What a network that is down, or not yet up, makes the system say.
DOWN = (
    errno.ENETUNREACH,
    errno.EHOSTUNREACH,
    errno.ENETDOWN,
    errno.ENODEV,
    errno.ENXIO,
    errno.EADDRNOTAVAIL,
)


class NetworkDown(OSError):
    """Trying again may help."""


def listen(
    address: Address, *, interface: str | None = None, buffer_size: int | None = None
) -> socket.socket:
    """A socket that receives what is sent to `address`. It joins the group if that is one."""
    family, local = _resolve(address)
    if not is_group(local):
        if address.sources:
            raise ValueError(f"{address} names a source, which needs a multicast group")
        host, port = address.localaddr or address.host, address.localport or address.port
        if address.localaddr or address.localport:
            family, local = _resolve(address := address._replace(host=host, port=port))
        if not host and socket.has_dualstack_ipv6():
            family, local = socket.AF_INET6, ("::", port, 0, 0)
    with _opening(family, address, buffer_size) as sock:
        bind(sock, address, local, interface_for(address, local, interface))
    buffer_size = address.buffer_size or buffer_size
    # Linux reports twice the size that it granted, to cover its own records.
    granted = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) >> (sys.platform == "linux")
    if buffer_size and granted < buffer_size:
        log.warning("the system allows a buffer of only %d bytes: raise its limit", granted)
    return sock


def bind(
    sock: socket.socket, address: Address, local: SocketAddress, interface: str | None
) -> None:
    """Make a new socket listen at `local`, to which `address` resolved."""
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, bool(address.host))
    groups.hear_only_own_groups(sock)
    if is_group(local):
        groups.bind(sock, local, address.sources, interface)
    else:
        sock.bind(local)


def interface_for(address: Address, resolved: SocketAddress, interface: str | None) -> str | None:
    """An address's own word goes before `interface`, which is only for groups."""
    if zone := address.host.partition("%")[2]:
        return zone
    if not is_group(resolved):
        return None
    if address.localaddr and ":" in address.localaddr and not interface:
        raise ValueError(f"{address}: an IPv6 group needs its interface by name, not localaddr")
    return address.localaddr if address.localaddr and len(resolved) == 2 else interface


def toward(
    address: Address,
    *,
    interface: str | None = None,
    ttl: int | None = None,
    buffer_size: int | None = None,
) -> tuple[socket.socket, SocketAddress]:
    """A socket for sending to `address`, and the address resolved."""
    family, peer = _resolve(address)
    with _opening(family, address, buffer_size) as sock:
        _set_up_sending(sock, address, peer, ttl)
        return sock, aim(sock, peer, interface_for(address, peer, interface))


def aim(sock: socket.socket, peer: SocketAddress, interface: str | None) -> SocketAddress:
    """Send by the interface that has this name now. Returns `peer` as it must then be written."""
    if sock.family == socket.AF_INET:
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    if is_group(peer):
        groups.choose_interface(sock, peer, interface)
    return groups.scoped(peer, interface)


@contextmanager
def probe(family: int, peer: SocketAddress, interface: str | None) -> Iterator[socket.socket]:
    """A socket that is connected only to learn the route. Raises OSError if there is none."""
    with socket.socket(family, socket.SOCK_DGRAM) as sock:
        sock.connect(aim(sock, peer, interface))
        yield sock


def unconnected(address: Address) -> tuple[socket.socket, SocketAddress]:
    """A socket for `attach`, and the address resolved."""
    family, peer = _resolve_unicast(address)
    with _opening(family, address, None) as sock:
        _set_up_sending(sock, address, peer, None)
    return sock, peer


def attach(sock: socket.socket, address: Address, peer: SocketAddress) -> None:
    """Talk to `peer` from the address that this machine has now, and hear nobody else."""
    renew(sock, address, None)  # connecting again would keep the old source address
    _set_up_sending(sock, address, peer, None)
    sock.connect(peer)


def connect(address: Address) -> socket.socket:
    """A socket that talks to `address`, and hears nobody else."""
    family, peer = _resolve_unicast(address)
    with _opening(family, address, None) as sock:
        attach(sock, address, peer)
    return sock


def renew(sock: socket.socket, address: Address, buffer_size: int | None) -> None:
    """Put a new socket under the same descriptor, which C may hold."""
    with _opening(sock.family, address, buffer_size) as fresh, fresh:
        os.dup2(fresh.fileno(), sock.fileno(), inheritable=False)


def serve(address: Address) -> socket.socket:
    _resolve_unicast(address)
    return listen(address)


def local_address(sock: socket.socket) -> Address:
    return Address(*sock.getsockname()[:2])


def drain(sock: socket.socket, most: int = BATCH) -> list[bytes]:
    """The datagrams that are waiting."""
    datagrams: list[bytes] = []
    receive, keep = sock.recv, datagrams.append
    # Besides "nothing more", the error may be news that an earlier datagram found no listener.
    with suppress(OSError):
        for _ in range(most):
            keep(receive(MAX_DATAGRAM))
    return datagrams


def _resolve(address: Address) -> tuple[socket.AddressFamily, Any]:
    if sys.platform == "win32":  # every socket starts here
        raise OSError(errno.ENOSYS, "sending and receiving need Linux or macOS, not Windows")
    try:
        found = socket.getaddrinfo(address.host or "0.0.0.0", address.port, type=socket.SOCK_DGRAM)
    except (socket.gaierror, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or "not a host name"
        kind = NetworkDown if getattr(error, "errno", 0) == socket.EAI_AGAIN else OSError
        raise kind(errno.EINVAL, f"cannot find the host ({cause})", str(address)) from None
    # UDP cannot tell which of a name's addresses has a listener. ffmpeg listens on IPv4 by default.
    family, _, _, _, resolved = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    for other in filter(None, (*address.sources, address.localaddr if address.host else None)):
        if (":" in other) != (family == socket.AF_INET6):
            raise ValueError(f"{address} mixes IPv4 and IPv6")
    return family, resolved


def _resolve_unicast(address: Address) -> tuple[socket.AddressFamily, Any]:
    family, resolved = _resolve(address)
    if is_group(resolved):
        raise ValueError(f"{address} is a multicast group, and repair needs a unicast address")
    return family, resolved


@contextmanager
def _opening(family: int, address: Address, buffer_size: int | None) -> Iterator[socket.socket]:
    """A new socket. If setting it up fails, it is closed and the error names the address."""
    size = address.buffer_size or (DEFAULT_BUFFER if buffer_size is None else buffer_size)
    size = check_range("buffer_size", size, 4096, MAX_BUFFER)
    sock = socket.socket(family, socket.SOCK_DGRAM)
    try:
        sock.setblocking(False)
        _set_buffer(sock, socket.SO_RCVBUF, size)
        _set_buffer(sock, socket.SO_SNDBUF, size)
        if address.dscp is not None:
            _set_dscp(sock, address.dscp)
        yield sock
    except BaseException as error:
        sock.close()
        if isinstance(error, OSError):
            raise explained(error, address) from None
        raise


def explained(error: OSError, address: Address) -> OSError:
    """The error with the address in it, and in plainer words where the system's mislead."""
    cause = {
        errno.EADDRNOTAVAIL: "not an address of this machine",
        errno.ENODEV: "no interface has a route for this group; name an interface",
    }.get(error.errno or 0, error.strerror)
    return (NetworkDown if error.errno in DOWN else OSError)(error.errno, cause, str(address))


def _set_buffer(sock: socket.socket, option: int, size: int) -> None:
    # Linux quietly grants less than is asked. The BSDs refuse instead.
    while size >= 4096:
        try:
            return sock.setsockopt(socket.SOL_SOCKET, option, size)
        except OSError:
            size //= 2


def _set_up_sending(
    sock: socket.socket, address: Address, peer: SocketAddress, ttl: int | None
) -> None:
    if (ttl := address.ttl or ttl) is not None:
        _set_ttl(sock, check_range("ttl", ttl, 1, 255), peer)
    host = address.localaddr
    if not host and len(address.sources) == 1:  # so that both ends can be given one address
        host = address.sources[0]
    if host or address.localport:
        sock.bind((host or "", address.localport or 0))


def _set_dscp(sock: socket.socket, dscp: int) -> None:
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, dscp << 2)
    if sock.family == socket.AF_INET or groups.IS_LINUX:  # an IPv6 socket may carry IPv4 too
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)


def _set_ttl(sock: socket.socket, ttl: int, peer: SocketAddress) -> None:
    if sock.family == socket.AF_INET6:
        option = socket.IPV6_MULTICAST_HOPS if is_group(peer) else socket.IPV6_UNICAST_HOPS
        sock.setsockopt(socket.IPPROTO_IPV6, option, ttl)
    elif is_group(peer):
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, bytes([ttl]))
    else:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, ttl)
