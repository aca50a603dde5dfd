"""A folder that takes files under names which nobody has vouched for."""

import errno
import filecmp
import os
import stat
from contextlib import ExitStack, suppress
from typing import NamedTuple

from ...wire.file_name import split_name
from . import names
from .permissions import settle_access


class _Entry(NamedTuple):
    """A name in an open folder, or on a system that opens no folders, the whole path again."""

    path: str
    name: str
    parent: int | None = None

    def status(self) -> os.stat_result:
        return os.lstat(self.name, dir_fd=self.parent)


class Folder:
    """No step down follows a link, so none leads outside.

    Where a folder can be held open, that holds even if another program changes it meanwhile.
    """

    def __init__(self, path: str, overwrite: bool) -> None:
        with suppress(FileExistsError):
            os.mkdir(path)
        os.scandir(path).close()
        self.path, self._overwrite = path, overwrite

    def new_path(self) -> str:
        """Where to put a file until `store` names it."""
        return names.partial_path(self.path)

    def store(self, source: str, name: bytes) -> None:
        """Move a file to `name`. If that raises OSError or ValueError, it stays where it is."""
        first, *rest = parts = split_name(name)
        for part in parts:
            names.check_characters(part)
        path = os.path.join(self.path, first)
        entry = _Entry(path, path)
        with ExitStack() as stack:
            for part in rest:
                entry = _step_down(entry, part, stack)
            # Unlike a rename, a link fails if the name is taken.
            is_linked = names.link(source, entry.name, dst_dir_fd=entry.parent)
            if not is_linked and self._may_take(source, entry):
                os.replace(source, entry.name, dst_dir_fd=entry.parent)
                return
        os.unlink(source)

    def _may_take(self, source: str, entry: _Entry) -> bool:
        """False if the same bytes are there already. `source` inherits from what it replaces."""
        try:
            mode = entry.status().st_mode
        except FileNotFoundError:
            return True
        if not stat.S_ISREG(mode):
            raise ValueError("something other than a file has its name")
        if filecmp.cmp(source, entry.path, shallow=False):
            return False
        if not self._overwrite:
            raise FileExistsError(errno.EEXIST, "another file has its name")
        with open(source, "rb", opener=_open_no_link) as file:
            settle_access(file.fileno(), source, entry.path)
        return True


def _step_down(folder: _Entry, name: str, stack: ExitStack) -> _Entry:
    with suppress(FileExistsError):
        os.mkdir(folder.name, dir_fd=folder.parent)
    status = folder.status()
    is_junction = getattr(status, "st_reparse_tag", 0) == getattr(
        stat, "IO_REPARSE_TAG_MOUNT_POINT", None
    )
    if is_junction or not stat.S_ISDIR(status.st_mode):
        raise ValueError("a link or a file stands where it needs a folder")
    path = os.path.join(folder.path, name)
    if not (hasattr(os, "O_DIRECTORY") and os.supports_dir_fd):
        return _Entry(path, path)
    parent = _open_no_link(folder.name, os.O_RDONLY | os.O_DIRECTORY, folder.parent)
    stack.callback(os.close, parent)
    return _Entry(path, name, parent)


def _open_no_link(name: str, flags: int, parent: int | None = None) -> int:
    return os.open(name, flags | getattr(os, "O_NOFOLLOW", 0), dir_fd=parent)
