"""Tells which inputs can be read in any order."""

import io
import os
import stat
from typing import IO


def bytes_left(file: IO[bytes]) -> int | None:
    """None unless seeking is cheap. A compressed file or a tape also claims to be seekable."""
    raw: object = getattr(file, "raw", file)
    if isinstance(raw, io.FileIO):
        mode = os.fstat(raw.fileno()).st_mode
        if not (stat.S_ISREG(mode) or stat.S_ISBLK(mode)):
            return None
    elif not isinstance(raw, io.BytesIO):
        return None
    try:
        start = file.tell()
        end = file.seek(0, os.SEEK_END)
    except OSError:
        return None
    file.seek(start)
    return max(0, end - start)
