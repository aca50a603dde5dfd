"""Picks the proxy for a URL from the environment, by curl's rules."""

from ipaddress import ip_address, ip_network
from urllib.request import getproxies, proxy_bypass

from urllib3.util import Url

DEFAULT_PORTS = {"http": 80, "https": 443}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


def proxy_for(url: Url) -> str | None:
    """The proxy's URL, or None to connect directly."""
    settings, scheme = getproxies(), url.scheme or ""
    host, port = (url.host or "").strip("[]").rstrip("."), url.port or DEFAULT_PORTS[scheme]
    proxy = settings.get(scheme)
    if not proxy and not settings.get("all", "").lower().startswith("socks"):
        proxy = settings.get("all")
    if not proxy or host in _LOOPBACK:
        return None
    if "no" in settings:
        entries = settings["no"].lower().replace(",", " ").split()
        is_exempt = any(_names(entry, host, port) for entry in entries)
    else:
        is_exempt = bool(proxy_bypass(host))  # the system's own list, on macOS and Windows
    return None if is_exempt else proxy if "://" in proxy else f"http://{proxy}"


def _names(entry: str, host: str, port: int) -> bool:
    """Whether an entry of `no_proxy` covers the host. Unlike curl's, it may have a port."""
    if entry == "*":
        return True
    name, colon, its_port = entry.rpartition(":")
    if colon and its_port.isdecimal() and (":" not in name or name.endswith("]")):
        if its_port != str(port):
            return False
        entry = name
    entry = entry.replace("[", "").replace("]", "")
    try:
        address = ip_address(host)
    except ValueError:
        domain = entry.removeprefix("*.").strip(".")
        return host == domain or host.endswith(f".{domain}")
    try:
        return address in ip_network(entry, strict=False)
    except ValueError:
        return False
