"""Who may use an output: those who could use the file it replaces, and nobody new to its inputs."""

import os
import stat
import struct
from collections.abc import Sequence
from contextlib import suppress

_GROUP, _OTHERS = stat.S_IRWXG, stat.S_IRWXO
_ACL = "system.posix_acl_access"
_ACL_OWNING_GROUP = 4  # the tag of its entry


def with_group_rights(status: os.stat_result, file: int | str | os.PathLike[str]) -> os.stat_result:
    """`status` with what the file's own group may do. An access list shows a ceiling there."""
    mode = status.st_mode
    if hasattr(os, "getxattr"):
        with suppress(OSError):
            for tag, rights, _ in struct.iter_unpack("<HHI", os.getxattr(file, _ACL)[4:]):
                if tag == _ACL_OWNING_GROUP:
                    mode &= ~_GROUP | rights << 3
    return os.stat_result((mode, *status[1:]))


def creation_mode(inputs: Sequence[os.stat_result]) -> int:
    """The mode to create an output with. The system applies the umask to it."""
    mode = 0o666
    for status in inputs:
        mode &= status.st_mode
    # The owner's rights keep nobody out, and a script may go on to change what it has made.
    return mode | stat.S_IRUSR | stat.S_IWUSR


def settle_access(
    descriptor: int, path: str, replaced: str | None, inputs: Sequence[os.stat_result] = ()
) -> None:
    """Give the new file at `path` its final owner, group and mode, as far as that is allowed."""
    old = None
    if replaced and os.path.isfile(replaced):
        with suppress(OSError):
            old = os.stat(replaced)
    if old and hasattr(os, "fchown"):
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.fchown(descriptor, owner, group)
    if replaced and old and hasattr(os, "setxattr"):
        with suppress(
            OSError
        ):  # the folder's default list may name users whom the old file did not
            os.removexattr(descriptor, _ACL)
        with suppress(OSError):  # with such a list, the mode's group bits are only a ceiling
            os.setxattr(descriptor, _ACL, os.getxattr(replaced, _ACL))
    new = os.fstat(descriptor)
    mode = (_mode_for_group(old, new.st_gid) if old else new.st_mode) & 0o777
    for status in inputs:
        readers = _mode_for_group(status, new.st_gid)
        mode &= ~(_GROUP * (not readers & stat.S_IRGRP) | _OTHERS * (not readers & stat.S_IROTH))
    if mode != new.st_mode & 0o777:
        with suppress(OSError):  # not every file system has permissions
            if hasattr(os, "fchmod"):
                os.fchmod(descriptor, mode)
            else:
                os.chmod(path, mode)


def _mode_for_group(status: os.stat_result, group: int) -> int:
    """A file's mode, where any group but its own gets only what everybody does."""
    mode = status.st_mode
    return mode if status.st_gid == group else mode & (~_GROUP | (mode & _OTHERS) << 3)
