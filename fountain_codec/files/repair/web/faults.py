"""What can go wrong between us and a web server: its words, and whether it may pass."""

import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from email.utils import mktime_tz, parsedate_tz
from http.client import HTTPException

from urllib3 import BaseHTTPResponse
from urllib3 import exceptions as errors
from urllib3.util.ssl_match_hostname import CertificateError

from ....text import printable

# OpenSSL's reasons for two ends that will never agree. Others, such as a cut handshake, may pass.
_TLS_MISMATCH = re.compile(
    "VERIFY_FAILED|VERSION|UNSUPPORTED_PROTOCOL|HANDSHAKE_FAILURE|CERTIFICATE|UNRECOGNIZED_NAME"
)


class WebFault(Exception):
    """A failure that another attempt would meet too."""

    def __init__(self, text: str) -> None:
        super().__init__(printable(text))  # it may quote the server


class Setback(WebFault):
    """A failure that may pass."""


class Busy(Setback):
    """The server says that it cannot answer now. `wait` is the seconds that it asks for, or 0."""

    def __init__(self, response: BaseHTTPResponse) -> None:
        self.wait = _retry_after(response)
        asked = f", and asks for a wait of {self.wait:.0f} s" if self.wait else ""
        super().__init__(answer_of(response) + asked)


def answer_of(response: BaseHTTPResponse) -> str:
    return f"the server answered {response.status} {response.reason}".rstrip()


def is_busy(response: BaseHTTPResponse) -> bool:
    is_rate_limit = response.status == 403 and "retry-after" in response.headers
    return is_rate_limit or _may_pass(response.status)


def _may_pass(status: int) -> bool:
    return status in (408, 429) or (status >= 500 and status not in (501, 505, 511))


def _retry_after(response: BaseHTTPResponse) -> float:
    """RFC 9110, 10.2.3. A date is counted from the answer's own, since our clock may differ."""
    text = response.headers.get("retry-after", "").strip()
    if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text):
        return float(text)
    now = _unix_time(response.headers.get("date", "")) or time.time()
    return max(0.0, (_unix_time(text) or now) - now)


def _unix_time(date: str) -> float | None:
    try:
        fields = parsedate_tz(date)
        return mktime_tz(fields) if fields else None
    except (ValueError, OverflowError):
        return None


@contextmanager
def as_web_faults(timeout: float | None = None) -> Iterator[None]:
    """Turns what urllib3 raises into a WebFault or a Setback."""
    try:
        yield
    except (errors.HTTPError, HTTPException) as error:
        raise _fault(error, timeout) from error


def _fault(error: BaseException, timeout: float | None) -> WebFault:
    if isinstance(error, errors.ProxyError):
        fault = _fault(error.original_error, timeout)
        return type(fault)(f"the proxy: {fault}")
    if isinstance(error, errors.NewConnectionError):
        cause = error.__cause__
        is_unknown = isinstance(cause, socket.gaierror) and cause.errno == socket.EAI_NONAME
        text = f"cannot connect: {getattr(cause, 'strerror', None) or error}"
        return WebFault(text) if is_unknown else Setback(text)
    if isinstance(error, errors.TimeoutError):
        return Setback("timed out" + (f": no answer within {timeout:g} s" if timeout else ""))
    if isinstance(error, errors.SSLError):
        reason = getattr(error.args[0], "reason", None) or ""
        is_lasting = isinstance(error.args[0], CertificateError) or _TLS_MISMATCH.search(reason)
        return WebFault(str(error)) if is_lasting else Setback(str(error))
    if refusal := re.search(r"Tunnel connection failed: (\d+)[^'\"]*", str(error)):
        return Setback(refusal[0]) if _may_pass(int(refusal[1])) else WebFault(refusal[0])
    if isinstance(error, errors.ProtocolError | HTTPException | OSError):
        return Setback("the server's answer was broken off or malformed")
    return WebFault(str(error))
