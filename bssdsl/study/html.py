"""The HTML reports of a sweep and of a sensitivity analysis, with their heat maps and tornado chart."""

from collections.abc import Iterator

from bssdsl.report.assumptions import scenario_table
from bssdsl.report.html import result_frame
from bssdsl.report.numbers import SHARE_KEYS, figure, label, lower_is_better
from bssdsl.report.page import plot
from bssdsl.report.page.plot import Chart, Data, amounts, axis, categories, chart
from bssdsl.report.page.render import KeyFigureCard, inputs_table, render
from bssdsl.report.tables import ReportTable
from bssdsl.report.verdict import Verdict, scaled_up
from bssdsl.study.grid import SweepAxis
from bssdsl.study.records import StudyPoint
from bssdsl.study.sensitivity import ParamSensitivity, SensitivityResult
from bssdsl.study.sweeps import SweepRun
from bssdsl.study.tables import best_npv_lines, break_even_line, missing_figure

_CHARTED_KEYS = "irr_capped", "battery_only.irr_capped", "npv"
_TABULATED_KEYS = *_CHARTED_KEYS, "investment", "cash_flow"
_MAX_MAPS = 12
_MAX_ROWS = 2000
_MAX_LABELLED_COLUMNS = 12


def sweep_html(sweep: SweepRun, points: list[StudyPoint]) -> str:
    """Render a finished sweep as one HTML page. `points` are its points in grid order."""
    spec, chosen, best = sweep.described, sweep.chosen, sweep.progress.best
    metric, currency = sweep.progress.key, spec.scenario.currency
    wanted = dict.fromkeys([metric, *_TABULATED_KEYS])
    keys = [key for key in wanted if any(point.figures.get(key) is not None for point in points)]
    charted = [key for key in keys if key in (metric, *_CHARTED_KEYS)]
    cards = [KeyFigureCard(label(key), figure(key, chosen.figures[key], currency)) for key in keys if chosen]
    failures = [[sweep.grid.describe(point), point.reason] for point in points if point.reason]
    assumed = scenario_table(spec.scenario, spec.shown_params())
    return render(
        "study.html",
        name=spec.path.name,
        kind="Sweep",
        verdict=_sweep_verdict(sweep, points),
        cards=cards,
        caveats=sweep.warnings,
        heading="Every point",
        charts=list(_sweep_charts(sweep, points, charted)),
        tables=[
            _points_table(sweep, points, keys),
            ReportTable("Points that failed", ["Point", "Reason"], failures, text_columns=2),
        ],
        assumptions=assumed._replace(title="Assumptions, before the sweep varies its params"),
        notes=[*sweep.notes, *(best.notes if best else [])],
        inputs=inputs_table(spec.inputs.items()),
        spec_text=spec.text,
    )


def sensitivity_html(found: SensitivityResult) -> str:
    """Render a sensitivity analysis as one HTML page."""
    result, base, key, swings = found.result, found.base, found.key, found.swings
    centre = base.figures[key]

    def shown(point: StudyPoint) -> str:
        return figure(key, point.figures.get(key), result.currency)

    headline = f"{label(key)} is {shown(base)} in the base case"
    remarks = [*map(break_even_line, found.break_evens), *found.notes, *scaled_up(result.scenario.time)]
    if swings and (widest := swings[0]).width(key, base):
        headline += f", and depends most on {widest.name}"
        low, high = (f"{shown(end)} at {widest.label(end)}" for end in (widest.low, widest.high))
        remarks.insert(0, f"It is {low}, and {high}.")
    headings = ["Param", "Base", "Lowered to", label(key), "Raised to", label(key)]
    rows = [[s.name, s.label(), s.label(s.low), shown(s.low), s.label(s.high), shown(s.high)] for s in swings]
    missing = [[varied.name, why] for varied in swings if (why := missing_figure(varied, key))]
    return render(
        "study.html",
        **result_frame(result, found.warnings),
        kind="Sensitivity",
        verdict=Verdict("neutral", _sentence(headline, bool(result.synthetic)), " ".join(remarks)),
        cards=[],
        heading="What matters most" if swings else "",
        charts=[_tornado(swings, key, centre, result.currency)] if swings and centre is not None else [],
        tables=[
            ReportTable("Each param", headings, rows),
            ReportTable("Figures that are missing", ["", ""], missing, 2),
        ],
    )


def _sentence(words: str, synthetic: bool) -> str:
    return f"{words}{' (synthetic data)' if synthetic else ''}."


def _sweep_verdict(sweep: SweepRun, points: list[StudyPoint]) -> Verdict:
    scenario, chosen, key = sweep.spec.scenario, sweep.chosen, sweep.progress.key
    synthetic = bool(sweep.described.synthetic)
    solved = f"{sum(not point.reason for point in points):,} of {len(points):,} points were solved."
    detail = " ".join([*best_npv_lines(sweep), solved, *scaled_up(scenario.time)])
    if chosen is None:
        return Verdict("bad", _sentence(f"No point has a figure for {label(key)}", synthetic), detail)
    if chosen not in points:
        detail += " The best lies between them, and was found by refining the grid."
    value = figure(key, chosen.figures[key], scenario.currency)
    headline = f"{label(key)} is best at {sweep.grid.describe(chosen)}: {value}"
    return Verdict("neutral", _sentence(headline, synthetic), detail)


def _sweep_charts(sweep: SweepRun, points: list[StudyPoint], keys: list[str]) -> Iterator[Chart]:
    """Chart each figure in `keys` over the two params that have most values.

    The first figure gets a chart for each combination of the other params. The rest get one, through the best
    point.
    """
    swept = sweep.grid.axes
    counts = {param.name: len(set(map(param.label, points))) for param in swept}
    longest = sorted(swept, key=lambda param: -counts[param.name])[:2]
    axes = [param for param in swept if param in longest and counts[param.name] > 1] or longest[:1]
    slices: dict[tuple[str, ...], list[StudyPoint]] = {}
    for point in points:
        slices.setdefault(tuple(param.label(point) for param in swept if param not in axes), []).append(point)
    ordered = sorted(slices.values(), key=lambda part: sweep.progress.best not in part)
    for position, key in enumerate(keys):
        for part in ordered[: 1 if position else _MAX_MAPS]:
            yield sweep_chart(sweep, part, axes, key, ranked_by=keys[0])


def _points_table(sweep: SweepRun, points: list[StudyPoint], keys: list[str]) -> ReportTable:
    shown, names = points[:_MAX_ROWS], [param.name for param in sweep.grid.axes]
    best, currency = sweep.progress.best, sweep.spec.scenario.currency
    rows = [
        [
            *sweep.grid.labels(point),
            point.status,
            *(figure(key, point.figures.get(key), currency) for key in keys),
        ]
        for point in shown
    ]
    title = (
        "The figures" if len(shown) == len(points) else f"The first {len(shown):,} points; the CSV has all"
    )
    bold = shown.index(best) if best in shown else None
    return ReportTable(title, [*names, "Status", *map(label, keys)], rows, len(names) + 1, bold)


def sweep_chart(
    sweep: SweepRun, points: list[StudyPoint], axes: list[SweepAxis], key: str, ranked_by: str
) -> Chart:
    """Chart one figure as bars over one param, or as a heat map over two.

    Any params other than `axes` must be the same at every point.
    """
    held = ", ".join(
        f"{param.name} = {param.label(points[0])}" for param in sweep.grid.axes if param not in axes
    )
    title = f"{label(key)} by {' and '.join(param.name for param in axes)}" + (f", at {held}" if held else "")
    best, currency = sweep.progress.best, sweep.spec.scenario.currency
    marked = best if best in points else None
    caption = f"The outline marks the best point for {label(ranked_by)}. " if marked else ""
    if len(axes) == 1:
        bars, yaxis = _bar_trace(points, axes[0], key, marked), axis() | _axis_format(key, currency)
        return chart(title, caption, [bars], xaxis=categories(axes[0].name), yaxis=yaxis)
    down, across = axes
    rows, columns = (list(dict.fromkeys(map(param.label, points))) for param in axes)
    cells = {(down.label(point), across.label(point)): point.figures.get(key) for point in points}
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
    layout: Data = {"xaxis": categories(across.name), "yaxis": categories(down.name)}
    if marked:
        row, column = rows.index(down.label(marked)), columns.index(across.label(marked))
        corners = {"x0": column - 0.5, "x1": column + 0.5, "y0": row - 0.5, "y1": row + 0.5}
        layout["shapes"] = [{"type": "rect", "line": {"color": plot.INK, "width": 3}} | corners]
    caption += "Darker is better." + (" A blank has no such figure." if None in cells.values() else "")
    return chart(title, caption, [trace], min(640, max(240, 100 + 40 * len(rows))), **layout)


def _tornado(swings: list[ParamSensitivity], key: str, base: float, currency: str | None) -> Chart:
    """Draw the tornado chart of the figure `key`, around its value `base` in the base case."""
    sides = [
        ("Param lowered", plot.ORANGE, "/", [(s.label(s.low), s.low.figures.get(key)) for s in swings]),
        ("Param raised", plot.BLUE, "", [(s.label(s.high), s.high.figures.get(key)) for s in swings]),
    ]
    traces: list[Data] = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "base": base,
            "x": [0 if value is None else value - base for _, value in ends],
            "y": [plot.text(f"{varied.name} ({varied.label()})") for varied in swings],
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
        100 + 56 * len(swings),
        xaxis=amounts("", range=[min(reached) - padding, max(reached) + padding])
        | _axis_format(key, currency),
        yaxis=categories(autorange="reversed"),
        shapes=[base_line],
    )


def _bar_trace(points: list[StudyPoint], param: SweepAxis, key: str, best: StudyPoint | None) -> Data:
    """Return a bar of the figure `key` for each point, with an outline around the best."""
    outline = {"color": plot.INK, "width": [3 * (point == best) for point in points]}
    return {
        "type": "bar",
        "x": [plot.text(param.label(point)) for point in points],
        "y": [point.figures.get(key) for point in points],
        "text": [figure(key, point.figures.get(key)) for point in points],
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "x+text",
        "marker": {"color": plot.SKY, "line": outline},
    }


def _axis_format(key: str, currency: str | None) -> Data:
    """Return the axis settings for a figure: ticks in percent for a share, or else its unit as the title."""
    if key.removeprefix("battery_only.") in SHARE_KEYS:
        return {"tickformat": ".1~%"}
    return {"title": {"text": figure(key, 1, currency).partition(" ")[2]}}
