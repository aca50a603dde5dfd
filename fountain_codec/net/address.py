"""UDP addresses as people type them."""

import ipaddress
import re
from typing import NamedTuple

_FORMS = "udp://HOST:PORT, such as udp://127.0.0.1:5000, udp://@239.1.1.1:5000 or udp://[::1]:5000"
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]*)://", re.IGNORECASE)
_HOST_PORT = re.compile(r"@?(?:\[([^\s\[\]]+)\]|([^\s\[\]:@/]*)):([0-9]{1,9})/?")


class Address(NamedTuple):
    """An empty host stands for every local address."""

    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"udp://{host}:{self.port}"


def is_url(text: object) -> bool:
    """Whether a source or sink was meant as an address, of any scheme, and not as a path."""
    return isinstance(text, str) and _SCHEME.match(text) is not None


def parse(text: str) -> Address:
    """An address to listen on. The scheme may be left out, and VLC's `@` is ignored."""
    if not isinstance(text, str):
        raise _refuse(text, "is not an address")
    rest = text.strip()
    if scheme := _SCHEME.match(rest):
        if scheme[1].lower() != "udp":
            raise _refuse(text, "is not a UDP address")
        rest = rest[scheme.end() :]
    match = _HOST_PORT.fullmatch(rest)
    if not match:
        raise _refuse(text, _diagnose(rest))
    bracketed, plain, port = match[1], match[2], int(match[3])
    if port > 65_535:
        raise _refuse(text, "has a port above 65535")
    # Resolvers would read 239.1.1 as 239.1.0.1, and 010.0.0.1 as 8.0.0.1.
    if bracketed or re.fullmatch(r"[0-9.]+", plain):
        try:
            ipaddress.ip_address(bracketed or plain)
        except ValueError:
            raise _refuse(text, "has a malformed IP address") from None
    return Address(bracketed or plain, port)


def parse_peer(text: str) -> Address:
    """An address to send to."""
    address = parse(text)
    if not address.host:
        raise _refuse(text, "has no host to send to")
    if not address.port:
        raise _refuse(text, "has port 0, which nothing can be sent to")
    return address


def parse_service(text: str) -> Address:
    """An address to answer on. A service is opened to every network only on purpose."""
    address = parse(text)
    if not address.host:
        raise ValueError(
            f"{text!r} has no host; write 127.0.0.1:{address.port} for this machine only, or "
            f"0.0.0.0:{address.port} for every IPv4 network that it is on"
        )
    return address


def _diagnose(rest: str) -> str:
    if "?" in rest:
        return "has options after '?', which are flags of their own here"
    if "@" in rest[1:]:
        return "names a source before '@', and source-specific multicast is not supported"
    if rest.count(":") > 1 and "[" not in rest:
        return "needs brackets around its IPv6 address"
    if ":" not in rest.rpartition("]")[2]:
        return "needs a host, a colon and a port"
    return "is not an address"


def _refuse(text: object, problem: str) -> ValueError:
    return ValueError(f"{text!r} {problem}; write {_FORMS}")
