"""Marks some of a test's cases as slow, so that the quick suite keeps the others."""

import pytest


def slow_after(count, cases):
    """For `parametrize`. A case that is a tuple holds several arguments."""
    rows = [case if isinstance(case, tuple) else (case,) for case in cases]
    return [
        pytest.param(*row, marks=[pytest.mark.slow] if n >= count else [])
        for n, row in enumerate(rows)
    ]
