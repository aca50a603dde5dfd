"""The work that every contestant is given, and what it reports."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

EXTRA_ARRIVALS = 40  # beyond k: no contestant needs as many


@dataclass(frozen=True)
class Job:
    data: bytes
    k: int
    symbol_size: int
    seed: int
    sent: int
    """Packets whose encoding is timed: as many as bring k on average."""
    arrivals: NDArray[np.uint32]

    @classmethod
    def draw(cls, data: bytes, symbol_size: int, loss: float, seed: int) -> "Job":
        k = len(data) // symbol_size
        gaps = np.random.default_rng(seed).geometric(1 - loss, k + EXTRA_ARRIVALS)
        arrivals = (gaps.cumsum() - 1).astype(np.uint32)
        return cls(data, k, symbol_size, seed, math.ceil(k / (1 - loss)), arrivals)

    @property
    def made(self) -> int:
        """Packets that must exist for all the arrivals."""
        return max(self.sent, int(self.arrivals[-1]) + 1)


@dataclass(frozen=True)
class Outcome:
    encode_seconds: float
    decode_seconds: float
    used: int
    """Packets taken, dopings included."""
    decoded: bytes | bytearray | memoryview | None


Contestant = Callable[[Job], Outcome]
