"""Figures as plain data, and their drawing. Only the drawing needs matplotlib."""

import io
import itertools
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Literal

import numpy as np

from .estimate import Estimate
from .studies import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours. With the markers, they tell lines apart without colour vision too.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vPX*"


@dataclass(frozen=True, slots=True)
class Line:
    label: str
    x: Sequence[float]
    y: Sequence[Estimate]
    style: Literal["measured", "formula", "points"] = "measured"


@dataclass(frozen=True, slots=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    log_x: bool = False
    log_y: bool = False


@dataclass(frozen=True, slots=True)
class Chart:
    title: str
    note: str
    panels: Sequence[Panel]
    columns: int = 2
    same_scale: bool = False

    def points(self) -> list[Row]:
        return [
            {"panel": panel.title, "line": line.label, "x": x, "y": y}
            for panel in self.panels
            for line in panel.lines
            for x, y in zip(line.x, line.y, strict=True)
        ]


def formula(label: str, x: Sequence[float], y: Sequence[float]) -> Line:
    return Line(label, x, [Estimate(value, value, value) for value in y], style="formula")


def check_drawable() -> None:
    """Call before a long run, so that its results are not lost for want of a library."""
    if find_spec("matplotlib") is None:
        raise ValueError("plots need matplotlib, from the `plot` extra: pip install matplotlib")


def draw(chart: Chart, file_format: str = "png") -> bytes:
    from matplotlib.figure import Figure

    columns = min(chart.columns, len(chart.panels))
    rows = -(-len(chart.panels) // columns)
    labels = list(dict.fromkeys(line.label for panel in chart.panels for line in panel.lines))
    width, legend_columns = max(8.5, 3.7 * columns), 2 if max(map(len, labels)) < 50 else 1
    height = 3.4 * rows + 0.9 + 0.22 * len(labels) / legend_columns
    figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
    figure.suptitle(chart.title, fontweight="bold")
    body = figure.subfigures(1, 1, squeeze=False)[0, 0]
    body.suptitle(textwrap.fill(chart.note, int(14 * width)), fontsize=9, color="0.25")
    grid = body.subplots(rows, columns, squeeze=False, sharey=chart.same_scale)
    for axes, panel in itertools.zip_longest(grid.flat, chart.panels):
        if panel is None:
            axes.remove()
        else:
            _draw_panel(axes, panel, labels)
    handles = {str(line.get_label()): line for axes in body.axes for line in axes.lines}
    for axes in body.axes:
        if axes.get_yscale() == "linear":
            axes.set_ylim(bottom=0)
        axes.tick_params(labelleft=True)
    figure.legend(
        [handles[label] for label in labels],
        labels,
        loc="outside lower center",
        ncols=legend_columns,
        frameon=False,
    )
    out = io.BytesIO()
    figure.savefig(out, format=file_format)
    return out.getvalue()


def _draw_panel(axes: "Axes", panel: Panel, labels: list[str]) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    # A logarithmic axis with nothing above zero has no range.
    log_y = panel.log_y and any(y.value > 0 for line in panel.lines for y in line.y)
    for line in panel.lines:
        style = labels.index(line.label)
        colour = _COLOURS[style % len(_COLOURS)]
        value, low, high = np.array([(y.value, y.low, y.high) for y in line.y], float).T
        if log_y:
            value[value <= 0] = np.nan
        axes.plot(
            line.x,
            value,
            linestyle={"measured": "-", "formula": "--", "points": ""}[line.style],
            marker="" if line.style == "formula" else _MARKERS[style % len(_MARKERS)],
            markersize=10 if line.style == "points" else 5,
            markerfacecolor="none",
            color=colour,
            label=line.label,
        )
        if line.style == "points":
            axes.vlines(line.x, low, high, color=colour)
        else:
            shown = np.isfinite(value).tolist()
            axes.fill_between(line.x, low, high, shown, color=colour, alpha=0.2, linewidth=0)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if log_y else "linear")
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            least, most = axis.get_view_interval()
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if most < 3000 * least else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    axes.set_title(panel.title, fontsize=10)
    axes.grid(alpha=0.3)
