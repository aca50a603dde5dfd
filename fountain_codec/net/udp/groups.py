"""Multicast: joining a group, and choosing the interface. See ip(7) and ipv6(7)."""

import errno
import ipaddress
import socket
import struct
import sys
from contextlib import suppress
from typing import Any

SocketAddress = tuple[Any, ...]

IS_LINUX = sys.platform == "linux"
JOINS_BY_INDEX = IS_LINUX  # for IPv4, XNU reads only an `ip_mreq`, which has no room for one

_IP_MULTICAST_ALL, _IPV6_MULTICAST_ALL, _SO_BINDTODEVICE = 49, 29, 25
_IP_ADD_SOURCE_MEMBERSHIP = 39 if IS_LINUX else 70
_MCAST_JOIN_SOURCE_GROUP = 46 if IS_LINUX else 82
_SIOCGIFADDR = 0x8915 if IS_LINUX else 0xC0206921
_SOCKADDR_STORAGE = 128


class UnknownInterface(ValueError):
    """It may yet appear."""


def is_group(resolved: SocketAddress) -> bool:
    return ipaddress.ip_address(resolved[0]).is_multicast


def hear_only_own_groups(sock: socket.socket) -> None:
    """Linux otherwise delivers whatever any socket has joined, on any interface."""
    if IS_LINUX:
        sock.setsockopt(socket.IPPROTO_IP, _IP_MULTICAST_ALL, 0)
        if sock.family == socket.AF_INET6:
            with suppress(OSError):  # before Linux 4.20
                sock.setsockopt(socket.IPPROTO_IPV6, _IPV6_MULTICAST_ALL, 0)


def bind(
    sock: socket.socket, group: SocketAddress, sources: tuple[str, ...], interface: str | None
) -> None:
    # Several receivers may share a machine. Binding to the group, not to every address, keeps out
    # other groups on the same port.
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    join(sock, group, sources, interface)
    if sock.family == socket.AF_INET6 and interface and IS_LINUX:
        # IPv6 tests a packet against the socket's groups, but not against their interfaces.
        with suppress(PermissionError):  # before Linux 5.7
            name = socket.if_indextoname(index_of(interface))
            sock.setsockopt(socket.SOL_SOCKET, _SO_BINDTODEVICE, name.encode())
    sock.bind(scoped(group, interface))


def join(
    sock: socket.socket, group: SocketAddress, sources: tuple[str, ...], interface: str | None
) -> None:
    packed = ipaddress.ip_address(group[0]).packed
    if sock.family == socket.AF_INET6:
        level, local, index = socket.IPPROTO_IPV6, b"", scoped(group, interface)[3]
        if not sources:
            sock.setsockopt(level, socket.IPV6_JOIN_GROUP, packed + struct.pack("@I", index))
    else:
        level, (local, index) = socket.IPPROTO_IP, _ipv4_interface(interface)
        if not sources:
            request = packed + local + (struct.pack("@i", index) if index else b"")
            sock.setsockopt(level, socket.IP_ADD_MEMBERSHIP, request)
    for source in (ipaddress.ip_address(source).packed for source in sources):
        if local and not index:
            request = packed + (local + source if IS_LINUX else source + local)
            sock.setsockopt(level, _IP_ADD_SOURCE_MEMBERSHIP, request)
        else:  # a `group_source_req`, which only XNU does not pad
            start = struct.pack("@I" if sys.platform == "darwin" else "@I0P", index)
            request = start + _storage(sock, packed) + _storage(sock, source)
            sock.setsockopt(level, _MCAST_JOIN_SOURCE_GROUP, request)


def choose_interface(sock: socket.socket, group: SocketAddress, interface: str | None) -> None:
    """For sending."""
    if sock.family == socket.AF_INET6:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, scoped(group, interface)[3])
    elif interface is not None:
        local, index = _ipv4_interface(interface)
        request = bytes(8) + struct.pack("@i", index) if index else local
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, request)


def scoped(resolved: SocketAddress, interface: str | None) -> SocketAddress:
    """An IPv6 address with the index that its interface has now."""
    if interface is None or len(resolved) == 2:
        return resolved
    return (*resolved[:3], index_of(interface))


def index_of(name: str) -> int:
    indices = {known: index for index, known in socket.if_nameindex()}
    if name not in indices and name.isdecimal() and int(name) in indices.values():
        return int(name)  # as in fe80::1%2
    if name not in indices:
        raise UnknownInterface(
            f"interface must be one of {', '.join(indices)} or, for an IPv4 group, "
            f"an address of this machine, not {name!r}"
        )
    return indices[name]


def _ipv4_interface(interface: str | None) -> tuple[bytes, int]:
    """Its address and its index, at least one of which is zero."""
    with suppress(ValueError):
        return ipaddress.IPv4Address(interface or 0).packed, 0
    name = str(interface)
    index = index_of(name)
    if JOINS_BY_INDEX:
        return bytes(4), index
    import fcntl  # Windows lacks it, and must still be able to import this module

    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        try:
            return fcntl.ioctl(sock, _SIOCGIFADDR, name.encode().ljust(40, b"\0"))[20:24], 0
        except OSError:
            raise OSError(errno.ENETDOWN, f"{name} has no IPv4 address") from None


def _storage(sock: socket.socket, host: bytes) -> bytes:
    """A `sockaddr_storage`. The BSDs start it with a length."""
    size, before = (16, 2) if sock.family == socket.AF_INET else (28, 6)
    start = struct.pack("@H", sock.family) if IS_LINUX else bytes([size, sock.family])
    return (start + bytes(before) + host).ljust(_SOCKADDR_STORAGE, b"\0")
