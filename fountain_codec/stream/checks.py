"""Checks of a caller's values."""

from numbers import Real

from ..block.native import Buffer, byte_view

MIN_KEY_SIZE = 16


def check_number(name: str, value: float, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= value <= high:
        raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")
    return float(value)


def check_key(name: str, key: Buffer) -> bytes:
    data = as_bytes(name, key)
    if len(data) < MIN_KEY_SIZE:
        raise ValueError(f"{name} must have at least {MIN_KEY_SIZE} bytes, not {len(data)}")
    return data


def as_bytes(name: str, data: Buffer) -> bytes:
    return data if type(data) is bytes else byte_view(name, data).tobytes()
