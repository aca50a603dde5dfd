"""What the system knows of the way to an address. Nothing here sends a packet."""

import ipaddress
import socket
from contextlib import suppress

from .groups import IS_LINUX, SocketAddress

CHECK_INTERVAL = 0.5  # between two looks for a change of address, route or interface

_IP_MTU, _IPV6_MTU = 14, 24  # Linux
_NOBODYS = {4: "192.0.2.254", 6: "2001:db8::fffe"}  # set aside for documentation

Host = ipaddress.IPv4Address | ipaddress.IPv6Address


def headers(sock: socket.socket) -> int:
    """The bytes of IP and UDP before a datagram."""
    return 28 if sock.family == socket.AF_INET else 48


def path_mtu(connected: socket.socket) -> int | None:
    """The link's, or less once a router has said so."""
    if not IS_LINUX:
        return None
    if connected.family == socket.AF_INET:
        return connected.getsockopt(socket.IPPROTO_IP, _IP_MTU)
    return connected.getsockopt(socket.IPPROTO_IPV6, _IPV6_MTU)


def reaches(peer: SocketAddress, listener: socket.socket) -> bool:
    """Whether what is sent to `peer` is sure to come back to `listener`."""
    host, port = listener.getsockname()[:2]
    local, target = _plain(host), _plain(peer[0])
    if port != peer[1]:
        return False
    if target.is_unspecified:  # which the system takes to mean this machine
        target = ipaddress.ip_address("127.0.0.1" if target.version == 4 else "::1")
    if not local.is_unspecified or target.is_multicast:
        return local == target
    if local.version != target.version and (
        local.version == 4 or listener.getsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY)
    ):
        return False
    # A system may be set to bind any address at all, which then proves nothing.
    nobodys = ipaddress.ip_address(_NOBODYS[target.version])
    return target.is_loopback or (_can_bind(target, peer[2:]) and not _can_bind(nobodys, ()))


def _plain(text: str) -> Host:
    host = ipaddress.ip_address(text.partition("%")[0])
    return getattr(host, "ipv4_mapped", None) or host


def _can_bind(host: Host, flow_and_scope: SocketAddress) -> bool:
    """True of this machine's addresses, and of its networks' broadcast addresses."""
    family, rest = (socket.AF_INET, ()) if host.version == 4 else (socket.AF_INET6, flow_and_scope)
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as sock:
        sock.bind((str(host), 0, *rest))
        return True
    return False
