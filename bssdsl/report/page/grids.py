"""The charts of a study: a sweep's maps, and a tornado."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from bssdsl.report.numbers import SHARE_KEYS, figure, label, lower_is_better
from bssdsl.report.page import plot
from bssdsl.report.page.plot import Chart, Data, amounts, axis, categories, chart

_MOST_LABELLED_COLUMNS = 12


class SweepChartPoint(NamedTuple):
    # Each varied param's value as people read it.
    labels: dict[str, str]
    # The result's scalars under dotted keys, with `status`, and `reason` for a point that failed.
    figures: Mapping[str, Any]

    def value(self, key: str) -> float | None:
        value = self.figures.get(key)
        return value if isinstance(value, int | float) and math.isfinite(value) else None


class TornadoBar(NamedTuple):
    """A param moved down and up. The figure is None, with a `reason`, where it does not exist."""

    param: str
    base: str
    low: str
    high: str
    at_low: float | None
    at_high: float | None
    reason: str = ""
    ruinous: bool = False
    """Whether an end has no figure because no cash flow is left."""


def sweep_chart(
    points: Sequence[SweepChartPoint],
    axes: list[str],
    key: str,
    best: SweepChartPoint | None,
    currency: str | None,
    ranked_by: str,
) -> Chart:
    """One figure over one or two params; any others are the same at every point."""
    held = ", ".join(f"{name} = {value}" for name, value in points[0].labels.items() if name not in axes)
    title = f"{label(key)} by {' and '.join(axes)}" + (f", at {held}" if held else "")
    marked = best if best in points else None
    caption = f"The outline marks the best point for {label(ranked_by)}. " if marked else ""
    if len(axes) == 1:
        return _bars(title, caption, points, axes[0], key, marked, currency)
    rows, columns = (list(dict.fromkeys(point.labels[name] for point in points)) for name in axes)
    cells = {(point.labels[axes[0]], point.labels[axes[1]]): point.value(key) for point in points}
    values = [[cells.get((row, column)) for column in columns] for row in rows]
    trace = {
        "type": "heatmap",
        "x": [*map(plot.text, columns)],
        "y": [*map(plot.text, rows)],
        "z": values,
        "text": [["" if value is None else figure(key, value) for value in row] for row in values],
        "texttemplate": "%{text}" if len(columns) <= _MOST_LABELLED_COLUMNS else "",
        "textfont": {"size": 12, "color": plot.INK},
        "hovertemplate": "%{y}, %{x}<br>%{text}<extra></extra>",
        "hoverongaps": False,
        "colorscale": plot.SEQUENTIAL,
        "reversescale": lower_is_better(key),
        "colorbar": {"thickness": 12, "outlinewidth": 0} | _scale(key, currency),
        "xgap": 2,
        "ygap": 2,
    }
    layout: Data = {"xaxis": categories(axes[1]), "yaxis": categories(axes[0])}
    if marked:
        row, column = rows.index(marked.labels[axes[0]]), columns.index(marked.labels[axes[1]])
        corners = {"x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5}
        layout["shapes"] = [{"type": "rect", "line": {"color": plot.INK, "width": 3}} | corners]
    caption += "Darker is better." + (" A blank has no such figure." if None in cells.values() else "")
    return chart(title, caption, [trace], min(640, max(240, 100 + 40 * len(rows))), **layout)


def tornado(swings: Sequence[TornadoBar], key: str, base: float, currency: str | None) -> Chart:
    sides = [
        ("Param lowered", plot.ORANGE, "/", [(swing.low, swing.at_low) for swing in swings]),
        ("Param raised", plot.BLUE, "", [(swing.high, swing.at_high) for swing in swings]),
    ]
    traces: list[Data] = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "base": base,
            "x": [0 if value is None else value - base for _, value in ends],
            "y": [plot.text(f"{swing.param} ({swing.base})") for swing in swings],
            "text": [plot.text(f"{setting}: {figure(key, value)}") for setting, value in ends],
            "textposition": "outside",
            "cliponaxis": False,
            "hoverinfo": "y+text",
            "marker": {
                "color": colour,
                "pattern": {"shape": hatching, "solidity": 0.15, "fillmode": "overlay"},
            },
        }
        for name, colour, hatching, ends in sides
    ]
    reached = [base, *(value for *_, ends in sides for _, value in ends if value is not None)]
    room = 0.35 * (max(reached) - min(reached)) or 0.1 * abs(base) or 1.0
    middle = {"type": "line", "x0": base, "x1": base, "yref": "paper", "y0": 0, "y1": 1, "line": {"width": 1}}
    return chart(
        f"{label(key)} as each param moves",
        f"One at a time; the line is the base case, {figure(key, base, currency)}.",
        traces,
        100 + 56 * len(swings),
        xaxis=amounts("", range=[min(reached) - room, max(reached) + room]) | _scale(key, currency),
        yaxis=categories(autorange="reversed"),
        shapes=[middle],
    )


def _bars(
    title: str,
    caption: str,
    points: Sequence[SweepChartPoint],
    param: str,
    key: str,
    best: SweepChartPoint | None,
    currency: str | None,
) -> Chart:
    outline = {"color": plot.INK, "width": [3 * (point == best) for point in points]}
    trace = {
        "type": "bar",
        "x": [plot.text(point.labels[param]) for point in points],
        "y": [point.value(key) for point in points],
        "text": [figure(key, point.value(key)) for point in points],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+text",
        "marker": {"color": plot.SKY, "line": outline},
    }
    return chart(title, caption, [trace], xaxis=categories(param), yaxis=axis() | _scale(key, currency))


def _scale(key: str, currency: str | None) -> Data:
    if key.removeprefix("battery_only.") in SHARE_KEYS:
        return {"tickformat": ".1~%"}
    return {"title": {"text": figure(key, 1, currency).partition(" ")[2]}}
