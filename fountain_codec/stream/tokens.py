"""Signed tokens that prove a repair class."""

import base64
import codecs
import hmac

from ..block.native import Buffer
from ..text import as_typed
from ..wire import messages
from ..wire.messages import SignedClaims
from .checks import check_key, check_number

PREFIX = "fct1."


def mac(key: bytes, text: bytes) -> bytes:
    return hmac.digest(key, text, "sha256")[: messages.MAC_SIZE]


def check_class_name(argument: str, name: str) -> str:
    if not isinstance(name, str) or not messages.CLASS_NAME.fullmatch(name):
        raise ValueError(f"{argument} must be 1 to 32 of a-z, 0-9 and '-', not {name!r}")
    return name


def issue_token(token_key: Buffer, name: str, expires: float) -> str:
    """A token for the class `name`, valid until the Unix time `expires`."""
    key = check_key("token_key", token_key)
    expires = check_number("expires", expires, 0, 2**63)
    claims = messages.CLAIMS.build(
        {"expires": int(expires), "name": check_class_name("name", name)}
    )
    text = base64.urlsafe_b64encode(claims + _secret(key, claims))
    return PREFIX + text.decode("ascii").rstrip("=")


def read_token(token: str) -> SignedClaims:
    try:
        if isinstance(token, str) and (text := _as_issued(token)).startswith(PREFIX):
            text = text.removeprefix(PREFIX)
            padded = text + "=" * (-len(text) % 4)
            return messages.signed_claims(base64.b64decode(padded, b"-_", validate=True))
    except ValueError:
        pass
    # The message leaves the token out, since it is a secret.
    raise ValueError(f"token must be the whole text that was issued, starting with {PREFIX!r}")


def proven_claims(key: bytes, hello: bytes) -> SignedClaims | None:
    """The claims in the payload of a hello, if its proof holds."""
    cookie, shown = (
        hello[: messages.COOKIE_SIZE],
        messages.signed_claims(hello[messages.COOKIE_SIZE :]),
    )
    return (
        shown if hmac.compare_digest(shown.mac, mac(_secret(key, shown.claims), cookie)) else None
    )


def _as_issued(token: str) -> str:
    """Without what a mail, an editor or `$(cat FILE)` of UTF-16 adds. A token has none of it."""
    text = as_typed(token).replace(" ", "").replace("\0", "")
    for mark in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        for misread in (mark.decode("latin-1"), mark.decode("ascii", "surrogateescape")):
            text = text.removeprefix(misread)
    return text.strip("\"'")


def _secret(key: bytes, claims: bytes) -> bytes:
    return mac(key, b"token" + claims)
