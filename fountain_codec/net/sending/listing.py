"""The files that a sender was given, and the names under which they travel."""

import os
import stat
from collections.abc import Iterable, Iterator

from ...wire.file_name import MAX_FILES, split_name
from ..log import log


def list_files(sources: Iterable[str | os.PathLike[str]]) -> dict[bytes, str]:
    """Paths by name. As with `cp -r`, a folder keeps its name unless its path ends in a dot."""
    paths: dict[bytes, str] = {}
    for source in (os.fspath(source) for source in sources):
        if source == "-" or "://" in source:
            raise ValueError(f"{source} is live, and must be the only source")
        mode, last = os.stat(source).st_mode, os.path.basename(source.rstrip("/"))
        if not (stat.S_ISREG(mode) or stat.S_ISDIR(mode)):
            raise ValueError(f"{source} is live, and must be the only source")
        prefix = "" if last in ("", ".", "..") else f"{last}/"
        for text, path in [(last, source)] if stat.S_ISREG(mode) else _walk(source, prefix):
            name = os.fsencode(text)
            try:
                split_name(name)
            except ValueError as error:
                raise ValueError(f"{path!r} cannot be sent: {error}") from None
            if name in paths:
                raise ValueError(f"{paths[name]!r} and {path!r} would have the same name")
            paths[name] = path
    if not 1 <= len(paths) <= MAX_FILES:
        raise ValueError(f"there must be 1 to {MAX_FILES} files to send, not {len(paths)}")
    return paths


def _walk(folder: str, prefix: str) -> Iterator[tuple[str, str]]:
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(entry.path, f"{prefix}{entry.name}/")
        elif entry.is_file(follow_symlinks=False):
            yield prefix + entry.name, entry.path
        else:
            log.warning("%r is left out: it is a link or a special file", entry.path)
