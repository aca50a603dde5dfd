"""Memory for workspaces and batches.

Faulting in fresh pages costs more than decoding them, and malloc hands large blocks back to the
system as soon as it can. So the last few are kept for the next block.
"""

import weakref
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core import ffi

_LEAST_KEPT = 2**16
_MOST_KEPT = 2**25

# No lock: a deque's methods are atomic, and the collector may append in the middle of _take.
_kept: deque[NDArray[np.uint8]] = deque(maxlen=3)


def allocate(size: int) -> Any:
    """A `uint8_t[size]` that is not cleared. It stays valid while it or a buffer of it lives."""
    if not _LEAST_KEPT <= size <= _MOST_KEPT:
        return ffi.from_buffer("uint8_t[]", np.empty(size, np.uint8))
    array = _take(size)
    part = array[:size]
    weakref.finalize(part, _kept.append, array)
    return ffi.from_buffer("uint8_t[]", part)


def _take(size: int) -> NDArray[np.uint8]:
    for _ in range(len(_kept)):
        try:
            array = _kept.popleft()
        except IndexError:  # another thread was quicker
            break
        if size <= len(array) <= size + size // 4:
            return array
        _kept.append(array)
    return np.empty(size + size // 16, np.uint8)  # numpy asks for huge pages, unlike malloc
