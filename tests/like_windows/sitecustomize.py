"""Shows fountain_codec the system calls that Windows has, and their rules for open files.

`pytest --like-windows` runs this, and puts its folder on the path of every subprocess. The tests
and the libraries keep the real calls: they have ways of their own on Windows.
"""

import builtins
import errno
import mmap
import os
import re
import select
import signal
import stat
import sys
from contextlib import suppress
from types import ModuleType

ABSENT_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"}
ABSENT_FROM_OS = (
    r"p(read|write)v?|(read|write)v|[fl]chmod|[fl]?chown|fchdir|fdatasync|sync|lockf|fwalk"
    r"|posix_.*|POSIX_.*|sched_.*|.*xattr|f?statvfs|f?pathconf|sysconf|uname|nice|fork|killpg"
    r"|get(e?[ug]id|groups|loadavg|envb|_blocking)|set(e?[ug]id|sid|_blocking)|environb|mkfifo"
    r"|mknod|pipe2|sendfile|splice|copy_file_range|memfd_create|eventfd|SEEK_(DATA|HOLE)"
    r"|O_(TMPFILE|DIRECTORY|NOFOLLOW|NONBLOCK|NOCTTY|CLOEXEC|PATH|DIRECT|D?SYNC|NOATIME|ACCMODE)"
)
ABSENT_FROM_SIGNAL = r"SIG(?!(INT|TERM|ABRT|FPE|ILL|SEGV|_DFL|_IGN)$).*|alarm|setitimer|pthread_.*"
# `open` gives this flag to an opener, as it gives O_BINARY on Windows.
O_BINARY = os.O_CLOEXEC


def is_product(frame):
    while frame.f_back and frame.f_globals.get("__name__") in ("pathlib", "shutil"):
        frame = frame.f_back
    return frame.f_globals.get("__name__", "").startswith("fountain_codec")


def disguise(module, absent, **changed):
    is_absent = re.compile(absent).fullmatch
    special = {name for name in vars(module) if is_absent(name)} | set(changed)

    class Disguised(ModuleType):
        def __getattribute__(self, name):
            if name in special and sys._getframe(1).f_globals.get("__name__", "").startswith(
                "fountain_codec"
            ):
                if name not in changed:
                    raise AttributeError(f"Windows has no {module.__name__}.{name}")
                return changed[name]
            return ModuleType.__getattribute__(self, name)

    module.__class__ = Disguised


def guard(module, name, check):
    real = getattr(module, name)

    def call(*arguments, **options):
        if is_product(sys._getframe(1)):
            if any(key.endswith("dir_fd") and value is not None for key, value in options.items()):
                raise NotImplementedError("dir_fd unavailable on this platform")
            check(*arguments)
        return real(*arguments, **options)

    setattr(module, name, call)
    for able in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
        if real in able:
            able.add(call)


def check_closed(*paths):
    held = set()
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            held.add(os.fstat(int(descriptor))[1:3])
    for path in filter(os.path.lexists, paths):
        if os.lstat(path)[1:3] in held:
            raise PermissionError(errno.EACCES, "The file is being used by another process", path)


def check_rename(source, target):
    check_closed(source)
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "Cannot create a file that already exists", target)


def check_open(path, flags, *_):
    assert flags & O_BINARY, f"{path} would be opened as text"
    if os.path.isdir(path):
        raise PermissionError(errno.EACCES, "Permission denied", path)


def check_path(path=".", *_):
    if isinstance(path, int):
        raise TypeError("path should be string, bytes or os.PathLike, not int")


def check_sockets(readers, writers, errors, *_):
    for each in (*readers, *writers, *errors):
        if not stat.S_ISSOCK(os.fstat(each if isinstance(each, int) else each.fileno()).st_mode):
            raise OSError(errno.ENOTSOCK, "An operation was attempted on something not a socket")


def guarded_import(name, scope=None, *rest, real=builtins.__import__, **options):
    if name in ABSENT_MODULES and (scope or {}).get("__name__", "").startswith("fountain_codec"):
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    return real(name, scope, *rest, **options)


for name in ("replace", "unlink", "remove"):
    guard(os, name, check_closed)
for name in ("chmod", "listdir", "scandir", "utime", "mkdir", "rmdir", "link", "lstat", "readlink"):
    guard(os, name, check_path)
guard(os, "stat", lambda *_: None)
guard(os, "rename", check_rename)
guard(os, "open", check_open)
guard(select, "select", check_sockets)
disguise(os, ABSENT_FROM_OS, name="nt", O_BINARY=O_BINARY, supports_dir_fd=set())
disguise(signal, ABSENT_FROM_SIGNAL)
disguise(mmap, r"(MAP|MADV|PROT)_.*")
disguise(select, r"e?poll")
builtins.__import__ = guarded_import
