"""The names of an output: the hidden one that it is written under, and its final one."""

import errno
import os
import re
import shutil
import stat
from contextlib import suppress

IS_WINDOWS = os.name == "nt"
_MOST_LINKS = 40
_MOST_TRIED = 30  # characters, so that a trial name is never too long


def descriptor_named(path: str | os.PathLike[str]) -> int | None:
    """The descriptor that /dev/stdout, /dev/fd/3 or a link to such a name stands for."""
    tables = {os.path.realpath(table) for table in ("/dev/fd", "/proc/self/fd")}
    for _ in range(_MOST_LINKS):
        folder, last = os.path.split(path)
        if re.fullmatch("[0-9]{1,9}", last) and os.path.realpath(folder) in tables:
            return int(last)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def partial_path(folder: str) -> str:
    """For a file that is not finished. No name from outside can be this one."""
    return os.path.join(folder, f".fcodec-{os.urandom(8).hex()}.partial")


def name_taken(name: str) -> FileExistsError:
    return FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), name)


def check_characters(name: str) -> None:
    """Windows does not refuse a colon: it takes it for a drive, or for a part of another file."""
    if IS_WINDOWS and (found := re.search(r'[<>:"|?*\x00-\x1f]', name)):
        raise OSError(errno.EINVAL, f"Windows allows no {found[0]!r} in a file name", name)


def check_can_take(path: str) -> None:
    """Raise now what `give_name` would raise after all the work. Nothing appears at `path`."""
    folder, last = os.path.split(path)
    check_characters(last)
    try:
        status = os.lstat(path)  # also fails if the name is too long
    except FileNotFoundError:
        if unusual := "".join(sorted(set(re.sub("[A-Za-z0-9._-]", "", last)))[:_MOST_TRIED]):
            trial = f"{partial_path(folder)}{unusual}x"
            open(trial, "xb").close()
            os.unlink(trial)
        return
    above = os.stat(folder)
    is_guarded = above.st_mode & stat.S_ISVTX and hasattr(os, "geteuid")
    if is_guarded and os.geteuid() not in (0, status.st_uid, above.st_uid):
        raise PermissionError(errno.EPERM, "only its owner may replace a file in this folder")
    if not os.access(path, os.W_OK):
        try:
            open(path, "r+b").close()
        except OSError as error:
            # A mode does not stop a rename. A read-only mount or an immutable file does.
            if error.errno != errno.EACCES or IS_WINDOWS:
                raise


def give_name(partial: str, path: str, overwrite: bool) -> None:
    """`partial` is closed. It may be left behind, and always is if this fails."""
    if not overwrite:
        if link(partial, path):  # unlike a rename, fails if the name was taken meanwhile
            return
        if os.path.lexists(path):
            raise name_taken(path)
    try:
        os.replace(partial, path)
    except OSError as error:
        if error.errno not in (errno.EBUSY, errno.EXDEV):
            raise
        # A file that is mounted by itself, as into a container, can only be written over.
        with open(partial, "rb") as source, open(path, "wb") as target:
            shutil.copyfileobj(source, target)
            target.flush()
            sync(target.fileno())


def link(source: str, target: str, **folders: int | None) -> bool:
    """False if the name is taken, or if the system or the file system allows no links."""
    if hasattr(os, "link"):
        with suppress(OSError):
            os.link(source, target, **folders)  # type: ignore[arg-type]
            return True
    return False


def sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
            raise


def set_aside(partial: str) -> str:
    """Make a finished file that cannot have its name visible. Returns where it is."""
    path = os.path.join(os.path.dirname(partial), f"fcodec-{os.urandom(8).hex()}.saved")
    try:
        os.replace(partial, path)
    except OSError:
        return partial
    return path
