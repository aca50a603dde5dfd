"""Rows of results as a table for people, or as JSON or CSV for programs."""

import csv
import io
import json
import math
from collections.abc import Sequence

from .estimate import Estimate
from .studies import Row

FORMATS = ("table", "json", "csv")


def render(rows: Sequence[Row], form: str) -> str:
    if form == "table":
        return _table(rows)
    flat = _flattened(rows)
    if form == "json":
        return json.dumps(flat, indent=2) + "\n"
    text = io.StringIO()
    writer = csv.DictWriter(text, flat[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(flat)
    return text.getvalue()


def _flattened(rows: Sequence[Row]) -> list[dict[str, object]]:
    """A column of estimates becomes three columns, in every row."""
    estimated = {name for row in rows for name, value in row.items() if isinstance(value, Estimate)}
    flat: list[dict[str, object]] = [{} for _ in rows]
    for row, out in zip(rows, flat, strict=True):
        for name, value in row.items():
            if isinstance(value, Estimate):
                out |= {name: value.value, f"{name}_low": value.low, f"{name}_high": value.high}
            elif name in estimated:
                out |= dict.fromkeys((name, f"{name}_low", f"{name}_high"))
            else:
                out[name] = value
    return flat


def _table(rows: Sequence[Row]) -> str:
    """Settings that all rows share are said once, above the table."""
    shared, columns = [], []
    for name in rows[0]:
        values = [row[name] for row in rows]
        if all(value is None for value in values):
            continue
        if len(set(values)) == 1 and not isinstance(values[0], Estimate):
            shared.append(f"{name} {_cell(values[0])}")
        else:
            columns.append([name, *map(_cell, values)])
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    body = ["  ".join(cells) for cells in zip(*padded, strict=True)]
    heading = [", ".join(shared)] if body else shared
    return "".join(f"{line}\n" for line in heading + body if line)


def _cell(value: str | float | Estimate | None) -> str:
    if not isinstance(value, Estimate):
        return "-" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
    if value.low == value.high:
        return f"{value.value:.6g}"
    if value.value == 0:
        return f"<{value.high:.2g}"
    margin = max(value.high - value.value, value.value - value.low)
    digits = min(9, max(0, math.ceil(-math.log10(margin / 3))))
    return f"{value.value:.{digits}f}+-{margin:.{digits}f}"
