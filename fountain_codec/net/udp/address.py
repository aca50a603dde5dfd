"""UDP addresses as people type them."""

import ipaddress
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

_FORMS = "udp://HOST:PORT, such as udp://127.0.0.1:5000, udp://@239.1.1.1:5000 or udp://[::1]:5000"
_SCHEME = re.compile(r"([a-z][a-z0-9+.-]*)://", re.IGNORECASE)
_HOST_PORT = re.compile(r"(?:\[([^\s\[\]]+)\]|([^\s\[\]:@/]*)):([0-9]{1,9})/?")
_RANGES = {
    "buffer_size": (4096, 2**30 - 1),
    "dscp": (0, 63),
    "localport": (0, 65_535),
    "pkt_size": (1, 65_535),
    "ttl": (1, 255),
}
_OPTIONS = sorted([*_RANGES, "localaddr", "sources"])


class Address(NamedTuple):
    """An empty host stands for every local address. The options have ffmpeg's names."""

    host: str
    port: int
    sources: tuple[str, ...] = ()
    localaddr: str | None = None
    localport: int | None = None
    ttl: int | None = None
    dscp: int | None = None
    pkt_size: int | None = None
    buffer_size: int | None = None

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        values = self._asdict() | {"sources": ",".join(self.sources) or None}
        query = "&".join(f"{name}={values[name]}" for name in _OPTIONS if values[name] is not None)
        return f"udp://{host}:{self.port}{'?' if query else ''}{query}"


def is_url(text: object) -> bool:
    """Whether a source or sink was meant as an address, of any scheme, and not as a path."""
    return isinstance(text, str) and _SCHEME.match(text) is not None


def parse(text: str) -> Address:
    """An address to listen on. The scheme may be left out, and a source may precede `@`."""
    if not isinstance(text, str):
        raise _refuse(text, "is not an address")
    rest = text.strip()
    if scheme := _SCHEME.match(rest):
        if scheme[1].lower() != "udp":
            raise _refuse(text, "is not a UDP address")
        rest = rest[scheme.end() :]
    rest, _, query = rest.partition("?")
    source, _, rest = rest.rpartition("@")
    match = _HOST_PORT.fullmatch(rest)
    if not match:
        raise _refuse(text, _diagnose(rest))
    bracketed, plain, port = match[1], match[2], int(match[3])
    if port > 65_535:
        raise _refuse(text, "has a port above 65535")
    # Resolvers would read 239.1.1 as 239.1.0.1, and 010.0.0.1 as 8.0.0.1.
    if bracketed or re.fullmatch(r"[0-9.]+", plain):
        _ip_address(text, bracketed or plain)
    fields = [*query.split("&"), f"sources={source}" if source else ""]
    return Address(bracketed or plain, port, **_options(text, filter(None, fields)))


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


def _options(text: str, fields: Iterable[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for name, _, value in (field.partition("=") for field in fields):
        if name not in _OPTIONS:
            raise ValueError(
                f"{text!r} has the unknown option {name!r}; those known are {', '.join(_OPTIONS)}"
            )
        if name in options:
            raise ValueError(f"{text!r} gives {name} twice")
        if name == "sources":
            options[name] = tuple(dict.fromkeys(_ip_address(text, s) for s in value.split(",")))
        elif name == "localaddr":
            options[name] = _ip_address(text, value)
        else:
            low, high = _RANGES[name]
            if not (re.fullmatch("[0-9]{1,10}", value) and low <= int(value) <= high):
                raise ValueError(f"{text!r} needs a whole number from {low} to {high} for {name}")
            options[name] = int(value)
    return options


def _ip_address(text: str, host: str) -> str:
    try:
        return str(ipaddress.ip_address(host.removeprefix("[").removesuffix("]")))
    except ValueError:
        raise _refuse(text, "has a malformed IP address") from None


def _diagnose(rest: str) -> str:
    if rest.count(":") > 1 and "[" not in rest:
        return "needs brackets around its IPv6 address"
    if ":" not in rest.rpartition("]")[2]:
        return "needs a host, a colon and a port"
    return "is not an address"


def _refuse(text: object, problem: str) -> ValueError:
    return ValueError(f"{text!r} {problem}; write {_FORMS}")
