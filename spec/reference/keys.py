"""stream.md: tokens and sealed packets."""

import hmac
from base64 import urlsafe_b64decode, urlsafe_b64encode
from collections.abc import Collection

from construct import Const, Int8ub, Int64ub, PascalString, Struct

from .packets import require

TOKEN_PREFIX = "fct1."
NO_TOKEN, IN_CLASS, FORGED, EXPIRED = 1, 2, 3, 4
BROADCAST, TO_SERVICE, TO_CLIENT = 0, 1, 2
SECOND = 10**6

CLAIMS = Struct("expires" / Int64ub, "name" / PascalString(Int8ub, "ascii"))
ENVELOPE = Struct(Const(b"\xf1\x80"), "path" / Int8ub, "time" / Int64ub)


def mac(key: bytes, text: bytes) -> bytes:
    return hmac.digest(key, text, "sha256")[:16]


def issue_token(token_key: bytes, expires: int, name: str) -> str:
    claims = CLAIMS.build({"expires": expires, "name": name})
    secret = mac(token_key, b"token" + claims)
    return TOKEN_PREFIX + urlsafe_b64encode(claims + secret).decode().rstrip("=")


def read_token(token: str) -> tuple[bytes, bytes]:
    """The claims and the secret."""
    content = urlsafe_b64decode(token.removeprefix(TOKEN_PREFIX) + "==")
    return content[:-16], content[-16:]


def hello_payload(token: str, cookie: bytes) -> bytes:
    claims, secret = read_token(token)
    return cookie + claims + mac(secret, cookie)


def standing(token_key: bytes, classes: Collection[str], now: int, payload: bytes) -> int:
    """For the payload of a valid hello whose cookie is valid."""
    cookie, claims, proof = payload[:16], payload[16:-16], payload[-16:]
    if not claims:
        return NO_TOKEN
    claimed, secret = CLAIMS.parse(claims), mac(token_key, b"token" + claims)
    if not hmac.compare_digest(proof, mac(secret, cookie)) or claimed.name not in classes:
        return FORGED
    return IN_CLASS if now < claimed.expires else EXPIRED


def seal(key: bytes, path: int, time: int, content: bytes) -> bytes:
    body = ENVELOPE.build({"path": path, "time": time}) + content
    return body + mac(key, body)


class Opener:
    def __init__(self, key: bytes, path: int) -> None:
        self.key, self.path = key, path
        self.accepted: set[bytes] = set()
        self.newest = 0

    def open(self, datagram: bytes, now: int) -> bytes:
        require(len(datagram) >= 27 and datagram.startswith(b"\xf1\x80"), "unsealed")
        envelope, body, tag = ENVELOPE.parse(datagram), datagram[:-16], datagram[-16:]
        require(hmac.compare_digest(tag, mac(self.key, body)), "forged")
        require(envelope.path == self.path, "forged")
        require(abs(envelope.time - now) <= 10 * SECOND, "stale")
        self.accept_once(datagram, envelope.time)
        return body[ENVELOPE.sizeof() :]

    def accept_once(self, datagram: bytes, time: int) -> None:
        require(datagram not in self.accepted, "replayed")
        require(self.path == TO_SERVICE or time >= self.newest - SECOND, "replayed")
        self.accepted.add(datagram)
        self.newest = max(self.newest, time)
