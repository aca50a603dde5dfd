"""Writing to a path, so that the name never holds a partial file, or to a file object."""

import errno
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import IO, cast

from . import names
from .inputs import PathOrFile, check_file_object, wait_for_pipe
from .permissions import creation_mode, settle_access, with_group_rights


@dataclass(frozen=True, slots=True)
class Output:
    """`folder` is set if `file` is a new regular file of ours, which allows random access."""

    file: IO[bytes]
    name: str | None = None
    folder: str | None = None

    def write(self, data: bytes | memoryview) -> None:
        view = memoryview(data)
        with naming(self.name):
            while view:
                count: int | None = self.file.write(view)
                if count is None:
                    if not hasattr(self.file, "readinto"):
                        return  # a hand-made writer that reports no count
                    wait_for_pipe([], [self.file])
                view = view[count or 0 :]


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Report errors under the name that the user knows."""
    try:
        yield
    except OSError as error:
        if name and error.errno:
            raise OSError(error.errno, error.strerror, name) from None
        raise


@contextmanager
def open_output(
    target: PathOrFile,
    overwrite: bool = False,
    inputs: Iterable[PathOrFile] = (),
    *,
    rescue: bool = False,
) -> Iterator[Output]:
    """A path gets its file only if the body raises nothing. None of `inputs` is ever replaced.

    With `rescue`, a finished file that cannot have its name is kept under another. The OSError
    then says which, and has it as `filename2`.
    """
    existing = _status(target)
    stored = [status for status in map(_status, inputs) if status and _is_stored(status)]
    # Some file systems give every file the number 0.
    if existing and existing.st_ino and any(os.path.samestat(existing, s) for s in stored):
        raise ValueError("the output is the same file as an input")
    if not isinstance(target, str | os.PathLike):
        check_file_object("target", target, "write")
        yield Output(cast("IO[bytes]", target))
        if hasattr(target, "flush"):
            target.flush()
        return
    name = os.fspath(target)
    if (descriptor := duplicate_descriptor(name)) is not None:
        with open(descriptor, "wb", buffering=0) as file:
            yield Output(file, name)
    elif not overwrite and (_is_stored(existing) if existing else os.path.islink(name)):
        raise names.name_taken(name)
    elif existing and not stat.S_ISREG(existing.st_mode):  # a device or a named pipe
        with open(name, "wb", buffering=0) as file:
            yield Output(file, name)
    elif not os.path.basename(name):
        raise FileNotFoundError(errno.ENOENT, "the output needs a file name", name)
    else:
        # The mode of a temporary file with no name says nothing about who may read its contents.
        with _new_file(name, overwrite, [s for s in stored if s.st_nlink], rescue) as output:
            yield output


def rename_output(finished: str, name: str, overwrite: bool) -> None:
    """Give a finished output another name, under the rules for one that is written there."""
    path = os.path.realpath(name)
    if overwrite:
        with open(finished, "rb") as file:
            settle_access(file.fileno(), finished, path, [os.fstat(file.fileno())])
    try:
        names.give_name(finished, path, overwrite)
    except OSError as error:
        raise _not_named(error, name, finished) from None
    with suppress(FileNotFoundError):
        os.unlink(finished)


def duplicate_descriptor(name: str) -> int | None:
    """For a name such as /dev/stdout. Opening it anew would write over what `>>` means to keep."""
    if (descriptor := names.descriptor_named(name)) is None:
        return None
    with naming(name):
        if not stat.S_ISSOCK(os.fstat(descriptor).st_mode):
            os.write(descriptor, b"")  # fails if it is not open for writing
        return None if _stands_before_old_bytes(descriptor) else os.dup(descriptor)


def _stands_before_old_bytes(descriptor: int) -> bool:
    """As after `3<>file`. Writing there would leave the old file's end behind the new bytes."""
    status = os.fstat(descriptor)
    if not (stat.S_ISREG(status.st_mode) and status.st_nlink):
        return False
    try:
        import fcntl
    except ImportError:
        return False
    appends = fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_APPEND
    return not appends and os.lseek(descriptor, 0, os.SEEK_CUR) < status.st_size


def create_file(path: str, mode: int) -> IO[bytes]:
    """Fails if the name is taken."""
    return open(path, "x+b", buffering=0, opener=lambda path, flags: os.open(path, flags, mode))


def _status(place: PathOrFile) -> os.stat_result | None:
    try:
        file = place if isinstance(place, str | os.PathLike) else cast("IO[bytes]", place).fileno()
        return with_group_rights(os.stat(file), file)
    except (OSError, AttributeError):
        return None


def _is_stored(status: os.stat_result) -> bool:
    return stat.S_ISREG(status.st_mode) or stat.S_ISBLK(status.st_mode)


@contextmanager
def _new_file(
    name: str, overwrite: bool, inputs: list[os.stat_result], rescue: bool
) -> Iterator[Output]:
    with naming(name):
        names.check_characters(os.path.basename(name))  # realpath would put a/C:b on drive C
    path = os.path.realpath(name)
    folder = os.path.dirname(path)
    partial, saved = names.partial_path(folder), None
    mode = 0o600 if os.path.exists(path) else creation_mode(inputs)
    try:
        with naming(name):
            names.check_can_take(path)
            nameless = _open_nameless(partial, mode)
            file = nameless or create_file(partial, mode)
        with file:
            settle_access(file.fileno(), partial, None, inputs)
            yield Output(file, name, folder)
            with naming(name):
                names.sync(file.fileno())
            try:
                if nameless:
                    _link_nameless(file.fileno(), partial)
                os.lstat(partial)
            except OSError as error:  # the folder is gone, or is closed to us now
                saved = _copy_to_temporary_folder(file) if rescue else None
                raise _not_named(error, name, saved) from None
            settle_access(file.fileno(), partial, path if overwrite else None, inputs)
        try:
            names.give_name(partial, path, overwrite)  # Windows renames no file that is open
        except OSError as error:
            saved = names.set_aside(partial) if rescue else None
            raise _not_named(error, name, saved) from None
    finally:
        if saved != partial:
            with suppress(OSError):
                os.unlink(partial)


def _open_nameless(partial: str, mode: int) -> IO[bytes] | None:
    """Where the system has them, a file with no name yet, of which even a kill leaves no trace."""
    if not (hasattr(os, "O_TMPFILE") and hasattr(os, "link")):
        return None
    how = os.path.dirname(partial), os.O_TMPFILE | os.O_RDWR, mode
    try:
        # Android makes such files, but lets none be named. One that was named cannot be again.
        with open(os.open(*how), "rb", buffering=0) as trial:
            _link_nameless(trial.fileno(), partial)
        os.unlink(partial)
        return open(os.open(*how), "r+b", buffering=0)
    except OSError:
        return None


def _link_nameless(descriptor: int, path: str) -> None:
    # Passing any folder descriptor makes Python use linkat, which follows the link.
    os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)


def _copy_to_temporary_folder(file: IO[bytes]) -> str | None:
    path = None
    try:
        descriptor, path = tempfile.mkstemp(".saved", "fcodec-")
        with open(descriptor, "wb") as copy:
            file.seek(0)
            shutil.copyfileobj(file, copy)
    except OSError:
        if path:
            os.unlink(path)
        return None
    return path


def _not_named(error: OSError, name: str, saved: str | None) -> OSError:
    if saved is None:
        return OSError(error.errno, error.strerror, name)
    cause = f"{error.strerror}; the output is kept as {saved}"
    return OSError(error.errno, cause, name, None, saved)


class Abandoned(Exception):
    """Leaving an output's context with an exception is what discards it."""


def discard_outputs(stack: ExitStack) -> None:
    stack.__exit__(Abandoned, Abandoned(), None)
