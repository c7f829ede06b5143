"""A sweep or a sensitivity study as one HTML file."""

from collections.abc import Iterator, Sequence

from bssdsl.core.caveat import Caveat
from bssdsl.report.assumptions import scenario_table
from bssdsl.report.html import result_frame
from bssdsl.report.numbers import figure, label
from bssdsl.report.page.grids import SweepChartPoint, TornadoBar, sweep_chart, tornado
from bssdsl.report.page.plot import Chart
from bssdsl.report.page.render import KeyFigureCard, inputs_table, render
from bssdsl.report.tables import ReportTable
from bssdsl.report.verdict import Verdict, scaled_up
from bssdsl.result import Result
from bssdsl.spec import Spec
from bssdsl.spec.figures import fetch
from bssdsl.valuation.warnings import spec_caveats

__all__ = ["SweepChartPoint", "TornadoBar", "sensitivity_html", "sweep_html"]

_CHARTED = "irr_capped", "battery_only.irr_capped", "npv"
_TABULATED = *_CHARTED, "investment", "cash_flow"
_MOST_MAPS = 12
_MOST_ROWS = 2000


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
    warnings: Sequence[Caveat] | None = None,
) -> str:
    """`points` are in grid order, and `best` is the best of them by `metric`.

    `remarks` follow the verdict. `warnings` are by default those that the figures show.
    """
    chosen = refined or best
    if warnings is None:
        warnings = spec_caveats(spec, (point.figures for point in points), chosen.figures if chosen else None)
    found = _sweep_verdict(spec, points, metric, chosen, currency)
    keys = [
        key for key in dict.fromkeys([metric, *_TABULATED]) if any(p.value(key) is not None for p in points)
    ]
    assumed = scenario_table(spec.scenario, {name: str(value) for name, value in spec.params.items()})
    return render(
        "study.html",
        name=spec.path.name,
        kind="Sweep",
        verdict=found._replace(detail=" ".join([*remarks, found.detail])),
        cards=[KeyFigureCard(label(key), figure(key, chosen.value(key), currency)) for key in keys]
        if chosen
        else [],
        caveats=warnings,
        heading="Every point",
        charts=list(_maps(points, [key for key in keys if key in (metric, *_CHARTED)], best, currency)),
        tables=[_points_table(points, keys, best, currency), _failures(points)],
        assumptions=assumed._replace(title="Assumptions, before the sweep varies its params"),
        notes=notes,
        inputs=inputs_table(spec.inputs.items()),
        spec_text=spec.text,
    )


def sensitivity_html(
    base: Result,
    swings: Sequence[TornadoBar],
    *,
    metric: str,
    remarks: Sequence[str] = (),
    warnings: Sequence[Caveat] | None = None,
) -> str:
    """`remarks` are sentences for the top of the page, such as a break-even value.

    `warnings` are those of the whole study, and by default the base case's.
    """
    centre = fetch(metric, base.to_dict())
    swings = sorted(swings, key=lambda swing: -_width(swing, centre))

    def shown(value: float | None) -> str:
        return figure(metric, value, base.currency)

    headline = f"{label(metric)} is {shown(centre)} in the base case"
    if swings and _width(first := swings[0], centre):
        headline += f", and depends most on {first.param}"
        ends = f"{shown(first.at_low)} at {first.low}, and {shown(first.at_high)} at {first.high}"
        remarks = [f"It is {ends}.", *remarks]
    headings = ["Param", "Base", "Lowered to", label(metric), "Raised to", label(metric)]
    rows = [[s.param, s.base, s.low, shown(s.at_low), s.high, shown(s.at_high)] for s in swings]
    missing = [[swing.param, swing.reason] for swing in swings if swing.reason]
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
        heading="What matters most" if swings else "",
        charts=[tornado(swings, metric, centre, base.currency)] if swings and centre is not None else [],
        tables=[
            ReportTable("Each param", headings, rows),
            ReportTable("Figures that are missing", ["", ""], missing, 2),
        ],
    )


def _width(swing: TornadoBar, centre: float | None) -> float:
    if swing.ruinous:
        return float("inf")
    values = [value for value in (swing.at_low, centre, swing.at_high) if value is not None]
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
    failed = len(_failures(points).rows)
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


def _maps(
    points: Sequence[SweepChartPoint], keys: list[str], best: SweepChartPoint | None, currency: str | None
) -> Iterator[Chart]:
    """Over the two params with most values. The first figure gets a map for each setting of the others."""
    names = list(points[0].labels) if points else []
    counts = {name: len({point.labels[name] for point in points}) for name in names}
    longest = sorted(names, key=lambda name: -counts[name])[:2]
    axes = [name for name in names if name in longest and counts[name] > 1] or longest[:1]
    slices: dict[tuple[str, ...], list[SweepChartPoint]] = {}
    for point in points:
        slices.setdefault(tuple(point.labels[name] for name in names if name not in axes), []).append(point)
    ordered = sorted(slices.values(), key=lambda part: best not in part)
    for position, key in enumerate(keys if axes else []):
        for part in ordered[: 1 if position else _MOST_MAPS]:
            yield sweep_chart(part, axes, key, best, currency, ranked_by=keys[0])


def _points_table(
    points: Sequence[SweepChartPoint], keys: list[str], best: SweepChartPoint | None, currency: str | None
) -> ReportTable:
    shown, names = points[:_MOST_ROWS], list(points[0].labels) if points else []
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


def _failures(points: Sequence[SweepChartPoint]) -> ReportTable:
    rows = [
        [_settings(point), str(point.figures["reason"])] for point in points if point.figures.get("reason")
    ]
    return ReportTable("Points that failed", ["Point", "Reason"], rows, text_columns=2)
