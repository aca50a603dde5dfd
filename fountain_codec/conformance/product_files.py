"""This codec's replies in the `files` group."""

from collections.abc import Callable, Iterable
from io import BytesIO

from ..files import MissingData, answer_request, decode_file, encode_file
from .protocol import Reply, to_bytes


def decode(inputs: Iterable[bytes]) -> Reply:
    original = BytesIO()
    try:
        decode_file([BytesIO(data) for data in inputs], original)
    except MissingData as missing:
        return ["request", missing.request]
    except ValueError as error:
        return ["corrupt"] if "SHA-256" in str(error) else ["error", str(error)]
    return ["complete", original.getvalue()]


def answer(original: bytes, request: bytes) -> tuple[str, bytes | str]:
    patch = BytesIO()
    try:
        answer_request(BytesIO(original), request, patch)
    except ValueError as error:
        return "reject", str(error)
    return "ok", patch.getvalue()


def _encode(original: str) -> Reply:
    packet_file = BytesIO()
    encode_file(BytesIO(to_bytes(original)), packet_file)
    return ["ok", packet_file.getvalue()]


def _answer(original: str, request: str) -> Reply:
    return [*answer(to_bytes(original), to_bytes(request))]


COMMANDS: dict[str, Callable[..., Reply]] = {
    "file-encode": _encode,
    "file-decode": lambda *inputs: decode(map(to_bytes, inputs)),
    "file-answer": _answer,
}
