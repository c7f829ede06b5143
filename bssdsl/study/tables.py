"""A study's findings as tables and sentences for people."""

import math
from collections.abc import Iterable
from itertools import islice

from bssdsl.report.numbers import MISSING, figure, is_money, label, money, number, percent, years
from bssdsl.report.tables import ReportTable, in_currency
from bssdsl.result import Subsidy
from bssdsl.study.break_even import BreakEven
from bssdsl.study.comparison import Comparison
from bssdsl.study.records import StudyPoint
from bssdsl.study.sensitivity import ParamSensitivity, SensitivityResult
from bssdsl.study.sweeps import SweepRun

_METHODS = {
    "ignore_wear": "Ignoring wear",
    "cycle_cost": "Fixed cycle cost",
    "frontier": "Best of frontier",
    "direct": "Direct optimum",
}
_MOST_FAILURES = 10
_BAR = 10


def comparison_table(found: Comparison) -> ReportTable:
    results = [method.result for method in found.methods]
    currency, subsidies = results[-1].currency, [result.subsidy or Subsidy() for result in results]
    targets = {subsidy.target_irr for subsidy in subsidies}
    target = percent(targets.pop()) if len(targets) == 1 else "its own IRR"
    rows = {
        "irr_capped": ["IRR′, over the life", *(percent(r.irr_capped) for r in results)],
        "irr": ["IRR, until the cycles run out", *(percent(r.irr) for r in results)],
        "npv": [f"NPV, {currency}", *(money(r.npv) for r in results)],
        "subsidy": [f"Subsidy for {target}, {currency}", *(money(subsidy.amount) for subsidy in subsidies)],
        "cash_flow": [f"Cash flow a year, {currency}", *(money(r.cash_flow) for r in results)],
        "cycles": ["Full cycles a year", *(number(r.cycles) for r in results)],
        "cycle_life": ["Cycle life", *(years(r.cycle_life) for r in results)],
        "cycle_cost": [f"Cycle cost, {currency}/kWh", *(number(r.cycle_cost) for r in results)],
        "solves": ["Solves", *(str(method.solves) for method in found.methods)],
    }
    rows = {key: row for key, row in rows.items() if key == found.objective or set(row[1:]) != {MISSING}}
    headings = ["", *(_METHODS[method.name] for method in found.methods)]
    return ReportTable(
        "How hard to run the battery", headings, [*rows.values()], bold=[*rows].index(found.objective)
    )


def point_line(sweep: SweepRun, point: StudyPoint, key: str | None = None) -> str:
    """The point's figure, by default the one that the sweep ranks by, and where it lies."""
    key = key or sweep.tally.key
    return f"{label(key)} {figure(key, point.figures[key], point.currency)} at {sweep.grid.describe(point)}"


def best_npv_lines(sweep: SweepRun) -> list[str]:
    """A sentence, if the sweep ranks by a rate of return and another point has the best NPV."""
    richest, chosen = sweep.best_npv, sweep.refined or sweep.tally.best
    if richest is None or chosen is None:
        return []
    theirs = figure("npv", chosen.figures["npv"], chosen.currency)
    return [
        f"Best {point_line(sweep, richest, 'npv')}, against {theirs} at the best {label(sweep.tally.key)}."
    ]


def points_table(sweep: SweepRun, title: str, points: list[StudyPoint]) -> ReportTable:
    usual = sweep.tally.key, "irr_capped", "npv", "investment", "cash_flow"
    keys = [key for key in dict.fromkeys(usual) if any(p.figures.get(key) is not None for p in points)]
    rows = [
        [*sweep.grid.labels(p.params).values(), *(figure(key, p.figures[key], p.currency) for key in keys)]
        for p in points
    ]
    names = [axis.name for axis in sweep.grid.axes]
    best = next((row for row, p in enumerate(points) if p == sweep.tally.best), None)
    return ReportTable(title, [*names, *map(label, keys)], rows, len(names), best)


def failures_table(sweep: SweepRun, points: Iterable[StudyPoint]) -> ReportTable:
    failed = (point for point in points if not point.solved)
    rows = [[sweep.grid.describe(p), p.status, p.reason] for p in islice(failed, _MOST_FAILURES)]
    title = "Points that failed" if len(rows) == sweep.tally.failed else "The first points that failed"
    return ReportTable(title, ["Point", "Status", "Reason"], rows, text_columns=3)


def tornado_table(found: SensitivityResult) -> ReportTable:
    key, base = found.key, found.base
    ends = [[point.figures.get(key) for point in (swing.low, swing.high)] for swing in found.swings]
    moves = [[end.move(key, base) or 0.0 for end in (swing.low, swing.high)] for swing in found.swings]
    widest = max((abs(move) for pair in moves for move in pair if math.isfinite(move)), default=0.0) or 1.0
    rows = [
        [
            swing.name,
            f"{swing.label(swing.low).removesuffix(swing.scale.unit).rstrip()} to {swing.label(swing.high)}",
            *(figure(key, end) for end in figures),
            _bar(*(max(-1.0, min(move / widest, 1.0)) for move in pair)),
        ]
        for swing, figures, pair in zip(found.swings, ends, moves, strict=True)
    ]
    title = f"{label(key)}{in_currency(found.result) if is_money(key) else ''} as each param moves"
    return ReportTable(title, ["Param", "From low to high", "At low", "At high", "- low, + high"], rows, 2)


def _bar(lowered: float, raised: float) -> str:
    """The figure falls to the left of `|` and rises to the right. The shorter bar lies on top."""
    cells = ["."] * (2 * _BAR + 1)
    for move, mark in sorted([(lowered, "-"), (raised, "+")], key=lambda end: -abs(end[0])):
        first, last = sorted((_BAR, _BAR + round(move * _BAR)))
        cells[first : last + 1] = mark * (last + 1 - first)
    cells[_BAR] = "|"
    return "".join(cells)


def missing_figure(swing: ParamSensitivity, key: str) -> str:
    """Why an end of the swing has no figure, if one has none."""
    lacking = [point for point in (swing.low, swing.high) if point.figures.get(key) is None]
    return " ".join(f"At {swing.label(point)}: {_why_missing(point, key)}." for point in lacking)


def _why_missing(point: StudyPoint, key: str) -> str:
    losing = (point.figures.get("cash_flow") or 0.0) < 0
    return point.reason or f"{'the project loses money each year, and ' * losing}there is no {label(key)}"


def break_even_line(found: BreakEven) -> str:
    goal = f"{label(found.figure)} of {percent(found.target)}"
    if found.value is None:
        return f"No value of {found.param} was found for an {goal}: {found.reason}."
    value, base = (found.scale.label(x, digits=5) for x in (found.value, found.base))
    change = f", {100 * (found.value / found.base - 1):+.1f} %" if found.base > 0 else ""
    reached = "" if found.reached is None else f", to {percent(found.reached)}"
    jump = f": {found.reason}{reached}" if found.reason else ""
    return f"Break-even for an {goal}: {found.param} = {value} (from {base}{change}){jump}."
