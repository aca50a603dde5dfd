"""Option values as people type them. Each function is an argparse `type`."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress

from ..text import as_typed
from ..wire.limits import check_code

_QUANTITY = re.compile(r"\s*(\d+\.?\d*(?:e-?\d{1,2})?|\.\d+)\s*(\S*)\s*", re.ASCII)
_DECIMAL = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}
_BINARY = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30}
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


def _refuse(text: str, problem: str, forms: str) -> ArgumentTypeError:
    return ArgumentTypeError(f"{text!r} {problem}; write {forms}")


def _without_comma(text: str) -> str:
    """A comma is refused, since 1,250 is more than a thousand in one country and not in another."""
    typed = as_typed(text)
    if re.search(r"\d,\d|^,\d", typed):
        raise _refuse(text, "has a comma", "decimals with a point, and thousands with no mark")
    return typed


def _split(text: str, what: str, forms: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(_without_comma(text))
    if not match or len(match[1]) > 30:
        raise _refuse(text, f"is not {what}", forms)
    return float(match[1]), match[2]


def fraction(text: str) -> float:
    """`10%` or `0.1`. A bare number of 1 or more could be either, so it is refused."""
    forms = "a percentage such as 10% or a fraction below 1 such as 0.1"
    number, unit = _split(text, "a share", forms)
    if unit == "%":
        return number / 100
    if unit or number >= 1:
        raise _refuse(text, "is not a share" if unit else "is ambiguous", forms)
    return number


def probability(text: str) -> float:
    """A `fraction` of at most 100%."""
    value = fraction(text)
    if value > 1:
        raise _refuse(text, "is above 100%", "a share from 0% to 100%")
    return value


def rate(text: str) -> float:
    """Bits a second: `8M`, `8Mbit`, `8Mbit/s`, `8Mbps`, `8000k` or `8000000`."""
    forms = "bits a second, such as 8M, 8Mbit or 8000k"
    number, unit = _split(text, "a rate", forms)
    if unit.endswith(("B", "B/s", "Bps")):
        raise _refuse(text, "could mean bytes or bits", forms)
    match = re.fullmatch(r"([kmg]?)(bits?(/s)?|bps|b(/s)?)?", unit.lower())
    if not match or number == 0:
        raise _refuse(text, "is not a rate above zero", forms)
    if not unit and number < 1000:
        raise _refuse(text, "needs a unit", forms)
    return number * _DECIMAL[match[1]]


def duration(text: str) -> float:
    """Seconds: `500ms`, `0.5s` or `2min`. Only 0 may go without a unit."""
    forms = "a time such as 500ms, 0.5s or 2min"
    number, unit = _split(text, "a time", forms)
    if not unit and number == 0:
        return 0.0
    if unit.lower() not in _SECONDS:
        raise _refuse(text, "has an unknown unit" if unit else "needs a unit", forms)
    return number * _SECONDS[unit.lower()]


def byte_size(text: str) -> int:
    """Bytes: `1280`, `16k`, `16KiB` or `4M`. Multiples are of 1024."""
    forms = "bytes, such as 1280, 16KiB or 4M"
    number, unit = _split(text, "a size", forms)
    match = re.fullmatch(r"(?:([kmg])i?)?b?", unit.lower())
    if not match or (size := number * _BINARY[match[1] or ""]) % 1:
        raise _refuse(text, "is not a whole number of bytes", forms)
    return int(size)


def integer(low: int, high: int) -> Callable[[str], int]:
    """A whole number from `low` to `high`."""

    def parse(text: str) -> int:
        with suppress(ValueError):
            if low <= (value := int(_without_comma(text))) <= high:
                return value
        raise _refuse(text, "is not allowed", f"a whole number from {low} to {high}")

    return parse


def real(text: str) -> float:
    """A number with no unit."""
    try:
        return float(_without_comma(text))
    except ValueError:
        raise _refuse(text, "is not a number", "one such as 4 or 2.5") from None


def real_within(low: float, high: float) -> Callable[[str], float]:
    """A `real` from `low` to `high`."""

    def parse(text: str) -> float:
        with suppress(ValueError):
            if low <= (value := float(_without_comma(text))) <= high:
                return value
        raise ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:.0f}")

    return parse


def list_of(parse_item: Callable[[str], object]) -> Callable[[str], list[object]]:
    """Items with commas between them."""

    def parse(text: str) -> list[object]:
        try:
            return list(map(parse_item, text.split(",")))
        except ArgumentTypeError as error:
            hint = f" (a comma in {text!r} starts the next item)" * ("," in text)
            raise ArgumentTypeError(f"{error}{hint}") from None

    return parse


def checked(check: Callable[[str], str]) -> Callable[[str], str]:
    """Adapt a library check, so that argparse shows its message."""

    def parse(text: str) -> str:
        try:
            return check(as_typed(text))
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return parse


code = checked(check_code)
