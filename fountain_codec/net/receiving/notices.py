"""What a receiver says of its broadcast: each trouble once, and again when it has mended."""

import logging

from ...files.reports import counted
from ...wire.errors import NEWER_RELEASE
from ..log import log
from ..stats import ReceiverStats
from ..udp.routes import CHECK_INTERVAL

_SILENCE = 3.0  # seconds; a live sender is heard every 50 ms
_CHECKS_WITH_RIVAL = 3  # a restart brings packets of two streams for a moment too


class Notices:
    def __init__(self, address: str, has_original: bool) -> None:
        self._address = address
        self._has_original = has_original
        self._is_silent = self._has_said_unknown = False
        self._foreign = self._rival_checks = 0
        self._rejected = 0  # before the present silence

    def check(self, stats: ReceiverStats, has_started: bool, silence: float) -> None:
        level = logging.WARNING if has_started else logging.INFO
        if (silence >= _SILENCE) != self._is_silent:
            self._is_silent = not self._is_silent
            if self._is_silent:
                what = "nothing acceptable" if stats.rejected > self._rejected else "nothing"
                log.log(level, "%s has arrived at %s for %.0f s", what, self._address, silence)
            else:
                log.log(level, "packets are arriving at %s", self._address)
        if silence < CHECK_INTERVAL and has_started:
            self._rejected = stats.rejected
        if stats.unknown and not self._has_said_unknown:
            self._has_said_unknown = True
            log.warning("packets have an unknown code or format version, and %s", NEWER_RELEASE)
        if self._has_original and stats.content == "live":
            self._has_original = False
            log.warning(
                "this is a live stream, which cannot be repaired from an original; "
                "the URL of its published blocks would end in /"
            )
        self._rival_checks = self._rival_checks + 1 if stats.foreign > self._foreign else 0
        self._foreign = stats.foreign
        if self._rival_checks == _CHECKS_WITH_RIVAL:
            log.warning("a second sender is using %s: its packets are left out", self._address)

    def tell_of_end(
        self, stats: ReceiverStats, path: str | None, problem: Exception | None
    ) -> None:
        place = f" in {path}" if path else ""
        if stats.content == "live":
            level = logging.WARNING if stats.gaps else logging.INFO
            size, gaps = counted(stats.bytes_out, "byte"), counted(stats.gaps, "gap")
            log.log(level, "the stream has ended: %s%s, with %s", size, place, gaps)
        elif stats.content == "files":
            level = logging.WARNING if problem else logging.INFO
            rest = f"; {problem}" if problem else ""
            log.log(level, "the broadcast is over: %s stored%s", counted(stats.files, "file"), rest)
        elif problem:
            log.warning("the file was not written: %s", problem)
        elif stats.sha256:
            log.info("a file of %s is verified%s", counted(stats.bytes_out, "byte"), place)
