"""The HTML reports of a sweep and of a sensitivity analysis, with their heat maps and tornado chart."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from bssdsl.core.caveat import Caveat
from bssdsl.report.assumptions import scenario_table
from bssdsl.report.html import result_frame
from bssdsl.report.numbers import SHARE_KEYS, figure, label, lower_is_better
from bssdsl.report.page import plot
from bssdsl.report.page.plot import Chart, Data, amounts, axis, categories, chart
from bssdsl.report.page.render import KeyFigureCard, inputs_table, render
from bssdsl.report.tables import ReportTable
from bssdsl.report.verdict import Verdict, scaled_up
from bssdsl.result import Result
from bssdsl.spec import Spec
from bssdsl.spec.figures import fetch

_CHARTED_KEYS = "irr_capped", "battery_only.irr_capped", "npv"
_TABULATED_KEYS = *_CHARTED_KEYS, "investment", "cash_flow"
_MAX_MAPS = 12
_MAX_ROWS = 2000
_MAX_LABELLED_COLUMNS = 12


class SweepChartPoint(NamedTuple):
    """One point of a sweep, as the report needs it."""

    # Each swept param's value, formatted with its unit.
    labels: dict[str, str]
    # The result's scalars under dotted keys, with `status`, and `reason` for a point that failed.
    figures: Mapping[str, Any]

    def value(self, key: str) -> float | None:
        """Return the figure `key`, or None unless it is a finite number."""
        value = self.figures.get(key)
        return value if isinstance(value, int | float) and math.isfinite(value) else None


class TornadoBar(NamedTuple):
    """A param's base, low and high value as text, and the figure at the low and the high value.

    A figure that does not exist is None, and `reason` says why.
    """

    param: str
    base: str
    low: str
    high: str
    at_low: float | None
    at_high: float | None
    reason: str = ""
    loses_money: bool = False
    """Whether the low or the high case has no figure because it loses money."""


def sweep_html(
    spec: Spec,
    points: Sequence[SweepChartPoint],
    *,
    metric: str,
    best: SweepChartPoint | None,
    refined: SweepChartPoint | None = None,
    currency: str | None,
    notes: Sequence[str] = (),
    remarks: Sequence[str] = (),
    warnings: Sequence[Caveat] = (),
) -> str:
    """Render a sweep as one HTML page.

    `points` are in grid order, and `best` is the best of them by `metric`. `remarks` are sentences that
    follow the verdict.
    """
    chosen = refined or best
    found = _sweep_verdict(spec, points, metric, chosen, currency)
    wanted = dict.fromkeys([metric, *_TABULATED_KEYS])
    keys = [key for key in wanted if any(point.value(key) is not None for point in points)]
    charted = [key for key in keys if key in (metric, *_CHARTED_KEYS)]
    cards = [KeyFigureCard(label(key), figure(key, chosen.value(key), currency)) for key in keys if chosen]
    assumed = scenario_table(spec.scenario, {name: str(value) for name, value in spec.params.items()})
    return render(
        "study.html",
        name=spec.path.name,
        kind="Sweep",
        verdict=found._replace(detail=" ".join([*remarks, found.detail])),
        cards=cards,
        caveats=warnings,
        heading="Every point",
        charts=list(_sweep_charts(points, charted, best, currency)),
        tables=[_points_table(points, keys, best, currency), _failures_table(points)],
        assumptions=assumed._replace(title="Assumptions, before the sweep varies its params"),
        notes=notes,
        inputs=inputs_table(spec.inputs.items()),
        spec_text=spec.text,
    )


def sensitivity_html(
    base: Result,
    bars: Sequence[TornadoBar],
    *,
    metric: str,
    remarks: Sequence[str] = (),
    warnings: Sequence[Caveat] | None = None,
) -> str:
    """Render a sensitivity analysis as one HTML page.

    `remarks` are sentences for the top of the page, such as a break-even value. `warnings` are those of the
    whole study, and by default the base case's.
    """
    centre = fetch(metric, base.to_dict())
    bars = sorted(bars, key=lambda bar: -_width(bar, centre))

    def shown(value: float | None) -> str:
        return figure(metric, value, base.currency)

    headline = f"{label(metric)} is {shown(centre)} in the base case"
    if bars and _width(first := bars[0], centre):
        headline += f", and depends most on {first.param}"
        ends = f"{shown(first.at_low)} at {first.low}, and {shown(first.at_high)} at {first.high}"
        remarks = [f"It is {ends}.", *remarks]
    headings = ["Param", "Base", "Lowered to", label(metric), "Raised to", label(metric)]
    rows = [[b.param, b.base, b.low, shown(b.at_low), b.high, shown(b.at_high)] for b in bars]
    missing = [[bar.param, bar.reason] for bar in bars if bar.reason]
    return render(
        "study.html",
        **result_frame(base, warnings),
        kind="Sensitivity",
        verdict=Verdict(
            "neutral",
            _sentence(headline, bool(base.synthetic)),
            " ".join([*remarks, *scaled_up(base.scenario.time)]),
        ),
        cards=[],
        heading="What matters most" if bars else "",
        charts=[tornado(bars, metric, centre, base.currency)] if bars and centre is not None else [],
        tables=[
            ReportTable("Each param", headings, rows),
            ReportTable("Figures that are missing", ["", ""], missing, 2),
        ],
    )


def _width(bar: TornadoBar, centre: float | None) -> float:
    """Return the range of the figure over a bar's ends and the base case; infinite if an end loses money."""
    if bar.loses_money:
        return math.inf
    values = [value for value in (bar.at_low, centre, bar.at_high) if value is not None]
    return max(values, default=0.0) - min(values, default=0.0)


def _sentence(words: str, synthetic: bool) -> str:
    return f"{words}{' (synthetic data)' if synthetic else ''}."


def _sweep_verdict(
    spec: Spec,
    points: Sequence[SweepChartPoint],
    metric: str,
    chosen: SweepChartPoint | None,
    currency: str | None,
) -> Verdict:
    failed = len(_failures_table(points).rows)
    synthetic = bool(spec.synthetic)
    solved = f"{len(points) - failed:,} of {len(points):,} points were solved."
    detail = " ".join([solved, *scaled_up(spec.scenario.time)])
    if chosen is None:
        return Verdict("bad", _sentence(f"No point has a figure for {label(metric)}", synthetic), detail)
    if chosen not in points:
        detail += " The best lies between them, and was found by refining the grid."
    found = (
        f"{label(metric)} is best at {_settings(chosen)}: {figure(metric, chosen.value(metric), currency)}"
    )
    return Verdict("neutral", _sentence(found, synthetic), detail)


def _settings(point: SweepChartPoint) -> str:
    return ", ".join(f"{name} = {value}" for name, value in point.labels.items())


def _sweep_charts(
    points: Sequence[SweepChartPoint], keys: list[str], best: SweepChartPoint | None, currency: str | None
) -> Iterator[Chart]:
    """Chart each figure in `keys` over the two params that have most values.

    The first figure gets a chart for each combination of the other params. The rest get one, through the best
    point.
    """
    names = list(points[0].labels) if points else []
    counts = {name: len({point.labels[name] for point in points}) for name in names}
    longest = sorted(names, key=lambda name: -counts[name])[:2]
    axes = [name for name in names if name in longest and counts[name] > 1] or longest[:1]
    slices: dict[tuple[str, ...], list[SweepChartPoint]] = {}
    for point in points:
        slices.setdefault(tuple(point.labels[name] for name in names if name not in axes), []).append(point)
    ordered = sorted(slices.values(), key=lambda part: best not in part)
    for position, key in enumerate(keys if axes else []):
        for part in ordered[: 1 if position else _MAX_MAPS]:
            yield sweep_chart(part, axes, key, best, currency, ranked_by=keys[0])


def _points_table(
    points: Sequence[SweepChartPoint], keys: list[str], best: SweepChartPoint | None, currency: str | None
) -> ReportTable:
    shown, names = points[:_MAX_ROWS], list(points[0].labels) if points else []
    rows = [
        [*point.labels.values(), str(point.figures.get("status", ""))]
        + [figure(key, point.value(key), currency) for key in keys]
        for point in shown
    ]
    title = (
        "The figures" if len(shown) == len(points) else f"The first {len(shown):,} points; the CSV has all"
    )
    bold = shown.index(best) if best in shown else None
    return ReportTable(title, [*names, "Status", *map(label, keys)], rows, len(names) + 1, bold)


def _failures_table(points: Sequence[SweepChartPoint]) -> ReportTable:
    rows = [
        [_settings(point), str(point.figures["reason"])] for point in points if point.figures.get("reason")
    ]
    return ReportTable("Points that failed", ["Point", "Reason"], rows, text_columns=2)


def sweep_chart(
    points: Sequence[SweepChartPoint],
    axes: list[str],
    key: str,
    best: SweepChartPoint | None,
    currency: str | None,
    ranked_by: str,
) -> Chart:
    """Chart one figure as bars over one param, or as a heat map over two.

    Any params other than `axes` must be the same at every point.
    """
    held = ", ".join(f"{name} = {value}" for name, value in points[0].labels.items() if name not in axes)
    title = f"{label(key)} by {' and '.join(axes)}" + (f", at {held}" if held else "")
    marked = best if best in points else None
    caption = f"The outline marks the best point for {label(ranked_by)}. " if marked else ""
    if len(axes) == 1:
        return _bar_chart(title, caption, points, axes[0], key, marked, currency)
    rows, columns = (list(dict.fromkeys(point.labels[name] for point in points)) for name in axes)
    cells = {(point.labels[axes[0]], point.labels[axes[1]]): point.value(key) for point in points}
    values = [[cells.get((row, column)) for column in columns] for row in rows]
    trace = {
        "type": "heatmap",
        "x": [*map(plot.text, columns)],
        "y": [*map(plot.text, rows)],
        "z": values,
        "text": [["" if value is None else figure(key, value) for value in row] for row in values],
        "texttemplate": "%{text}" if len(columns) <= _MAX_LABELLED_COLUMNS else "",
        "textfont": {"size": 12, "color": plot.INK},
        "hovertemplate": "%{y}, %{x}<br>%{text}<extra></extra>",
        "hoverongaps": False,
        "colorscale": plot.SEQUENTIAL,
        "reversescale": lower_is_better(key),
        "colorbar": {"thickness": 12, "outlinewidth": 0} | _axis_format(key, currency),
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


def tornado(bars: Sequence[TornadoBar], key: str, base: float, currency: str | None) -> Chart:
    """Draw the tornado chart of the figure `key`, around its value `base` in the base case."""
    sides = [
        ("Param lowered", plot.ORANGE, "/", [(bar.low, bar.at_low) for bar in bars]),
        ("Param raised", plot.BLUE, "", [(bar.high, bar.at_high) for bar in bars]),
    ]
    traces: list[Data] = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "base": base,
            "x": [0 if value is None else value - base for _, value in ends],
            "y": [plot.text(f"{bar.param} ({bar.base})") for bar in bars],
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
    padding = 0.35 * (max(reached) - min(reached)) or 0.1 * abs(base) or 1.0
    base_line = {
        "type": "line",
        "x0": base,
        "x1": base,
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "line": {"width": 1},
    }
    return chart(
        f"{label(key)} as each param moves",
        f"One at a time; the line is the base case, {figure(key, base, currency)}.",
        traces,
        100 + 56 * len(bars),
        xaxis=amounts("", range=[min(reached) - padding, max(reached) + padding])
        | _axis_format(key, currency),
        yaxis=categories(autorange="reversed"),
        shapes=[base_line],
    )


def _bar_chart(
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
    return chart(title, caption, [trace], xaxis=categories(param), yaxis=axis() | _axis_format(key, currency))


def _axis_format(key: str, currency: str | None) -> Data:
    """Return the axis settings for a figure: ticks in percent for a share, or else its unit as the title."""
    if key.removeprefix("battery_only.") in SHARE_KEYS:
        return {"tickformat": ".1~%"}
    return {"title": {"text": figure(key, 1, currency).partition(" ")[2]}}
