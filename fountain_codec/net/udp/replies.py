"""Answering from the address that was asked.

On a machine with several addresses the system may pick another, and the client would not hear it.
"""

import ipaddress
import socket
from collections.abc import Iterator

from .groups import IS_LINUX, SocketAddress
from .sockets import MAX_DATAGRAM

Control = list[tuple[int, int, bytes]]

_IP_PKTINFO = 8  # Linux; Python names it only from 3.12 on


def note_destinations(sock: socket.socket) -> None:
    if IS_LINUX and ipaddress.ip_address(sock.getsockname()[0]).is_unspecified:
        if sock.family == socket.AF_INET:
            sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
        else:
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)


def requests(sock: socket.socket, most: int) -> Iterator[tuple[bytes, SocketAddress, Control]]:
    """The datagrams that are waiting, each with its sender and what `sendmsg` needs to reply."""
    for _ in range(most):
        try:
            datagram, control, _, client = sock.recvmsg(MAX_DATAGRAM, 64)
        except OSError:
            return
        yield datagram, client, [(level, kind, _by_route(info)) for level, kind, info in control]


def _by_route(info: bytes) -> bytes:
    """Without its interface, which would force the answer out where the request came in."""
    if len(info) == 12:
        return bytes(4) + info[4:]
    return info if ipaddress.IPv6Address(info[:16]).is_link_local else info[:16] + bytes(4)
