"""Plots of the tables that `fcodec simulate` prints."""

from collections.abc import Mapping, Sequence

from .chart import Chart, Line, Panel
from .estimate import Estimate
from .studies import CURVE_EXTRAS, Row

_SETTINGS = ("code", "k", "p", "mode", "stall", "policy", "loss", "burst", "overhead", "blocks")
_AXES = {
    "overhead": "packets sent beyond k (share of k)",
    "k": "source symbols in a block, k",
    "loss": "share of packets lost",
}


def dopings_chart(rows: Sequence[Row]) -> Chart:
    columns = {
        "dopings": "doped symbols in a block",
        "need": "share of blocks in need of doping",
        "inactivated": "dynamic inactivations in a block",
        "xors": "symbol XORs for each source symbol",
    }
    return _against_a_setting("Simulated dopings and decoding work", rows, columns)


def model_chart(rows: Sequence[Row]) -> Chart:
    columns = {"dopings": "expected dopings E[D]", "uncovered_exact": "uncovered symbols u"}
    return _against_a_setting("The model, for Ideal Soliton", rows, columns)


def needed_chart(rows: Sequence[Row]) -> Chart:
    note, labels = _describe(rows, None)
    lines = [
        Line(label, CURVE_EXTRAS, [_estimate(row[f"fail_{extra}"]) for extra in CURVE_EXTRAS])
        for label, row in zip(labels, rows, strict=True)
    ]
    panel = Panel(
        "", "packets received beyond k", "share of blocks not solvable", lines, log_y=True
    )
    return Chart("Overhead against failure, with no feedback", note, [panel])


def _against_a_setting(title: str, rows: Sequence[Row], columns: Mapping[str, str]) -> Chart:
    """The horizontal axis is the setting with the most values. The others tell lines apart."""
    axis = max(_AXES, key=lambda name: len({row.get(name) for row in rows}))
    note, labels = _describe(rows, axis)
    groups: dict[str, list[Row]] = {}
    for label, row in zip(labels, rows, strict=True):
        groups.setdefault(label, []).append(row)

    def line(label: str, column: str) -> Line:
        points = [(_estimate(row[axis]).value, _estimate(row[column])) for row in groups[label]]
        points.sort(key=lambda point: point[0])
        return Line(label, [x for x, _ in points], [y for _, y in points])

    panels = [
        Panel("", _AXES[axis], meaning, [line(label, column) for label in groups], axis == "k")
        for column, meaning in columns.items()
    ]
    return Chart(title, note, panels)


def _describe(rows: Sequence[Row], axis: str | None) -> tuple[str, list[str]]:
    """The settings that all rows share, and for each row those that it does not."""
    names = [name for name in _SETTINGS if name != axis and rows[0].get(name) is not None]
    shared = [name for name in names if len({row[name] for row in rows}) == 1]
    # Along a line against k, p may grow with k. It is then given where the line starts.
    firsts: dict[tuple[object, ...], list[Row]] = {}
    labels = []
    for row in rows:
        others = tuple(row[name] for name in names if name != "p")
        earlier = firsts.setdefault(others, [])
        place = sum(other["k"] == row["k"] for other in earlier)
        earlier.append(row)
        first = earlier[place] if axis == "k" else row
        parts = [f"{name} {first[name]}" for name in names if name not in shared]
        if axis == "k" and "p" in names and "p" not in shared:
            parts.append(f"at k = {first['k']}")
        labels.append(", ".join(parts) or str(row.get("code", "soliton")))
    return ", ".join(f"{name} {rows[0][name]}" for name in shared), labels


def _estimate(value: str | float | Estimate | None) -> Estimate:
    if isinstance(value, Estimate):
        return value
    number = float("nan" if value is None else value)
    return Estimate(number, number, number)
