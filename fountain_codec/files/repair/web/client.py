"""GET requests for a file, or for the files of a folder: redirects, proxies and credentials."""

import math
import random
import string
import threading
import time
from base64 import b64encode
from contextlib import suppress
from urllib.parse import quote, unquote_to_bytes, urljoin

import urllib3
from urllib3 import BaseHTTPResponse
from urllib3 import exceptions as errors
from urllib3.util import Url, parse_url

from .... import __version__
from .faults import Busy, Setback, WebFault, as_web_faults, is_busy
from .proxies import DEFAULT_PORTS, proxy_for

CONNECTIONS = 4
MOST_RANGES = 100  # Apache allows 200, and 100 fit any server's limit on a header line
_MOST_REDIRECTS = 10
_REDIRECTS = (301, 302, 303, 307, 308)
_SHORT_BODY = 2**14
_HEADERS = {"user-agent": f"fcodec/{__version__}", "accept-encoding": "identity"}


def check_url(text: str) -> Url:
    if not (url := _parse(text)):
        raise ValueError("repair_from must be a file, or a valid http:// or https:// URL")
    return url


def backoff(failures: int, first: float, longest: float) -> float:
    """The pause after so many failures in a row. Chance keeps a crowd from returning as one."""
    return min(first * 2.0 ** min(failures - 1, 30), longest) * random.uniform(1, 1.25)


def release(response: BaseHTTPResponse) -> None:
    """A connection whose answer was read to its end is back in the pool. Any other is closed."""
    response.close()
    response.release_conn()


class WebClient:
    """Several threads may use it at once. `name` is the URL without what may be secret."""

    def __init__(self, url: Url) -> None:
        self._url = url._replace(path=url.path or "/")
        self.name = url._replace(auth=None, query=None).url
        self._moved_to: Url | None = None
        self._pools: dict[str | None, urllib3.PoolManager] = {}  # by proxy
        self._lock = threading.Lock()

    def close(self) -> None:
        """Closes the connections. A later request opens a new one."""
        with self._lock:
            for manager in self._pools.values():
                # Clearing alone would leave a pool open for as long as an exception refers to it.
                for key in manager.pools.keys():  # noqa: SIM118
                    if pool := manager.pools.get(key):
                        pool.close()
                manager.clear()

    def forget_redirect(self) -> bool:
        """Sends the next request to the given URL. Says whether it would have gone elsewhere."""
        moved_to, self._moved_to = self._moved_to, None
        return moved_to is not None

    def get(
        self,
        ranges: str | None,
        timeout: float,
        *,
        path: str = "",
        query: str = "",
        until: float = math.inf,
    ) -> BaseHTTPResponse:
        """The last answer, with its body unread, for the caller to `release`. Raises WebFault.

        `path` and `query` are added to the URL's own. `timeout` is for each silence, and `until`,
        on the monotonic clock, for all of them.
        """
        # Where a redirect led is asked first. A signed address expires and a mirror may go away,
        # so any failure there sends this request, or the next, to the given URL.
        if moved_to := self._moved_to:
            try:
                _, response = self._follow(_extend(moved_to, path, query), ranges, timeout, until)
            except WebFault as fault:
                self._moved_to = None
                raise Setback(str(fault)) from fault
            if response.status < 300:
                return response
            self._moved_to = None
            _discard(_unless_busy(response))
        asked = _extend(self._url, path, query)
        found, response = self._follow(asked, ranges, timeout, until)
        if response.status < 300 and found != asked:
            self._remember(asked, found, path)
        return _unless_busy(response)

    def _remember(self, asked: Url, found: Url, path: str) -> None:
        if not path:
            self._moved_to = found
        elif (found.path or "").endswith(f"/{path}") and found.query == asked.query:
            # The whole folder has moved. A new query would be a signature, good for one file only.
            folder = (found.path or "").removesuffix(path)
            self._moved_to = found._replace(path=folder, query=self._url.query)

    def _follow(
        self, url: Url, ranges: str | None, timeout: float, until: float
    ) -> tuple[Url, BaseHTTPResponse]:
        for _ in range(1 + _MOST_REDIRECTS):
            with as_web_faults(timeout if until == math.inf else None):
                try:
                    response = self._send(url, ranges, timeout, until)
                except errors.ProtocolError:  # the server may just have closed an idle connection
                    response = self._send(url, ranges, timeout, until)
            if response.status not in _REDIRECTS or "location" not in response.headers:
                return url, response
            _discard(response)
            url = _redirected(url, response.headers.getlist("location")[0])
        raise WebFault("too many redirects")

    def _send(self, url: Url, ranges: str | None, timeout: float, until: float) -> BaseHTTPResponse:
        headers = _HEADERS | ({"range": ranges} if ranges else {})
        # The given password goes only to the given scheme, host and port.
        if auth := url.auth or (_server(url) == _server(self._url) and self._url.auth):
            headers["authorization"] = _basic(auth)
        return self._pool(proxy_for(url)).request(
            "GET",
            url._replace(auth=None).url,
            headers=headers,
            timeout=max(0.001, min(timeout, until - time.monotonic())),
            retries=False,
            redirect=False,
            preload_content=False,
            decode_content=False,
        )

    def _pool(self, proxy: str | None) -> urllib3.PoolManager:
        with self._lock:
            if proxy not in self._pools:
                self._pools[proxy] = _new_pool(proxy)
            return self._pools[proxy]


def _new_pool(proxy: str | None) -> urllib3.PoolManager:
    if not proxy:
        return urllib3.PoolManager(maxsize=CONNECTIONS)
    if not (url := _parse(proxy)):
        raise WebFault("the proxy that the environment names is not an http:// or https:// URL")
    headers = {"proxy-authorization": _basic(url.auth)} if url.auth else {}
    return urllib3.ProxyManager(
        url._replace(auth=None).url, proxy_headers=headers, maxsize=CONNECTIONS
    )


def _parse(text: str) -> Url | None:
    try:
        url = parse_url(text)
    except errors.LocationParseError:
        return None
    return url._replace(fragment=None) if url.scheme in DEFAULT_PORTS and url.host else None


def _extend(url: Url, path: str, query: str) -> Url:
    both = "&".join(filter(None, [url.query, query]))
    return url._replace(path=f"{url.path or '/'}{path}", query=both or None)


def _redirected(url: Url, location: str) -> Url:
    # Headers are read as Latin-1, so this gives a server's raw UTF-8 back to it byte for byte.
    location = quote(location.strip(), string.punctuation, "latin-1")
    with suppress(ValueError):
        if target := _parse(urljoin(url.url, location)):
            return target
    raise WebFault("the server redirects to what is not an http:// or https:// URL")


def _server(url: Url) -> tuple[object, ...]:
    return url.scheme, url.host, url.port or DEFAULT_PORTS[url.scheme or ""]


def _basic(auth: str) -> str:
    pair = unquote_to_bytes(auth if ":" in auth else f"{auth}:")
    return f"Basic {b64encode(pair).decode()}"


def _unless_busy(response: BaseHTTPResponse) -> BaseHTTPResponse:
    if is_busy(response):
        _discard(response)
        raise Busy(response)
    return response


def _discard(response: BaseHTTPResponse) -> None:
    """Reads a short body to its end, which saves the connection."""
    with suppress(WebFault), as_web_faults():
        response.read(_SHORT_BODY)
    release(response)
