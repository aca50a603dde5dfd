"""Another implementation, running as a child process."""

import errno
import os
import selectors
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from .protocol import Breakdown, brief

_LONGEST_REPLY = 2**24


class Program:
    """No call waits longer than `timeout` seconds, whatever the program does."""

    def __init__(self, command: Sequence[str], timeout: float) -> None:
        if sys.platform == "win32":  # it cannot wait on a pipe with a time limit
            raise OSError(errno.ENOSYS, "checking a program needs Linux or macOS, not Windows")
        # In a process group of its own, so that `close` also ends what a wrapper script started.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        os.set_blocking(self._input.fileno(), False)
        self._timeout = timeout
        self._unread = bytearray()

    def exchange(self, command: str) -> str:
        deadline = time.monotonic() + self._timeout
        if not self._write(command, deadline):
            raise Breakdown(f"the program {self._fate(deadline)} before it read the command")
        searched = 0
        while (end := self._unread.find(b"\n", searched)) < 0:
            searched = len(self._unread)
            if not self._read(deadline, "gave no reply line (does it flush its output?)"):
                raise Breakdown(f"the program {self._fate(deadline)} before it replied")
        reply = self._unread[:end].decode("latin-1")
        del self._unread[: end + 1]
        return reply

    def finish(self) -> None:
        """A sanitizer, for one, reports its findings only in the exit status."""
        deadline = time.monotonic() + self._timeout
        self._write("quit", deadline)
        self._input.close()
        while self._read(deadline, "did not exit"):
            pass
        if extra := self._unread.decode("latin-1").strip():
            raise Breakdown(f"the program printed {brief(extra)} after its last reply")
        fate = self._fate(deadline)
        if self._process.returncode != 0:
            raise Breakdown(f"the program {fate}")

    def close(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._input.close()
        self._output.close()

    def _write(self, command: str, deadline: float) -> bool:
        """False if the program has closed its input."""
        rest = memoryview(f"{command}\n".encode())
        while rest:
            try:
                rest = rest[os.write(self._input.fileno(), rest) :]
            except BlockingIOError:
                fault = "did not read the command"
                self._wait(self._input.fileno(), selectors.EVENT_WRITE, deadline, fault)
            except BrokenPipeError:
                return False
        return True

    def _read(self, deadline: float, fault: str) -> bool:
        """False at the end of the program's output."""
        if len(self._unread) > _LONGEST_REPLY:
            raise Breakdown(f"the program printed over {_LONGEST_REPLY} bytes in place of a reply")
        self._wait(self._output.fileno(), selectors.EVENT_READ, deadline, fault)
        data = os.read(self._output.fileno(), 2**16)
        self._unread += data
        return bool(data)

    def _wait(self, descriptor: int, event: int, deadline: float, fault: str) -> None:
        with selectors.PollSelector() as selector:
            selector.register(descriptor, event)
            while (left := deadline - time.monotonic()) > 0:
                if selector.select(min(left, 3600)):  # poll() takes no more than 24 days
                    return
        raise Breakdown(f"after {self._timeout:g} s, the program {fault}")

    def _fate(self, deadline: float) -> str:
        try:
            status = self._process.wait(max(0.1, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            return "closed its pipe and kept running"
        if status < 0:
            return f"was killed by signal {-status} ({signal.strsignal(-status)})"
        return f"exited with status {status}"
