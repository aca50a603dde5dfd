"""What the groups share."""

from collections.abc import Iterable
from hashlib import sha256, shake_128
from math import isqrt
from typing import Any

from spec.reference.block import Encoder
from spec.reference.codes import GUARDED
from spec.reference.generator import Generator

Case = dict[str, Any]

MAX_SEED, MAX_INDEX = 2**32 - 1, 2**24 - 1

BLOCK_FIELD = (
    "The block: its header fields and symbol size. Its data is the first `length` bytes of "
    "SHAKE128 of the case's name."
)


def noise(name: str, length: int) -> bytes:
    return shake_128(name.encode()).digest(length)


def digest(parts: Iterable[bytes]) -> str:
    return sha256(b"".join(parts)).hexdigest()


def chance(name: str) -> Generator:
    """Random choices that, unlike those of `random`, no Python release can change."""
    return Generator(int.from_bytes(noise(name, 4), "big"), 0)


def usual_permanent(code: int, k: int) -> int:
    return isqrt(k) if code == GUARDED and k > 32 else 0


def make_block(name: str, code: int, length: int, size: int, **given: int) -> tuple[Case, Encoder]:
    """A case's `block` field and its encoder. Labels not given fill every byte of their fields."""
    rng = chance(name)
    settings = {
        "live": 0,
        "code": code,
        "permanent": usual_permanent(code, -(-length // size)),
        "stream": rng.draw(),
        "block": rng.below(2**24),
        "seed": rng.draw(),
        "symbol_size": size,
        **given,
    }
    return {**settings, "length": length}, Encoder(noise(name, length), **settings)
