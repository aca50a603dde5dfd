"""The words of the line protocol in spec/conformance.md, and the runner's side of it."""

import re
from collections.abc import Callable, Sequence

VERSION = 1
_STATUSES = ("ok", "reject", "complete", "request", "corrupt", "error")

Word = int | str | bytes
Reply = list[Word]


class Mismatch(Exception):
    """A reply that fails one vector."""


class Breakdown(Exception):
    """The program can no longer be talked to, which ends the run."""


def spell(words: Sequence[Word]) -> str:
    return " ".join((w.hex() or "-") if isinstance(w, bytes) else str(w) for w in words)


def to_bytes(word: str) -> bytes:
    try:
        return b"" if word == "-" else bytes.fromhex(word)
    except ValueError:
        raise Mismatch(f"{brief(word)} is not a hexadecimal byte string") from None


def to_number(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", word):
        raise Mismatch(f"{brief(word)} is not a decimal number")
    return int(word)


def brief(text: str, start: int = 0) -> str:
    """Enough of a line to quote in a message, with control characters escaped."""
    return ascii(
        ("..." if start else "") + text[start : start + 100] + "..." * (len(text) > start + 100)
    )


def compare(got: str, expected: str) -> None:
    if got != expected:
        pairs = enumerate(zip(got, expected, strict=False))
        first = next((n for n, (a, b) in pairs if a != b), min(len(got), len(expected)))
        start = first - 20 if first > 90 else 0
        raise Mismatch(f"expected {brief(expected, start)}, got {brief(got, start)}")


class Session:
    """Puts commands to an implementation. `command` is the last one, for reports."""

    def __init__(self, exchange: Callable[[str], str]) -> None:
        self._exchange = exchange
        self.command = ""

    def ask(self, *command: Word) -> list[str]:
        """The words of the reply, in lower case."""
        self.command = spell(command)
        reply = self._exchange(self.command)
        words = reply.lower().split()
        if not words or words[0] not in _STATUSES:
            raise Breakdown(f"the program printed {brief(reply)}, which is not a reply")
        if words[0] == "error":
            raise Mismatch(f"got {brief(reply)}")
        return words

    def ok(self, *command: Word) -> list[str]:
        """The words after `ok`."""
        words = self.ask(*command)
        if words[0] != "ok":
            raise Mismatch(f"expected 'ok', got {brief(' '.join(words))}")
        return words[1:]

    def ok_bytes(self, *command: Word) -> bytes:
        """The one byte string after `ok`."""
        words = self.ok(*command)
        if len(words) != 1:
            raise Mismatch(f"expected one byte string after 'ok', got {len(words)} words")
        return to_bytes(words[0])

    def expect(self, command: Sequence[Word], reply: Sequence[Word]) -> None:
        compare(" ".join(self.ask(*command)), spell(reply))
