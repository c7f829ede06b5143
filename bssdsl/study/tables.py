"""Formats the results of studies as tables and sentences."""

import math
from collections.abc import Iterable
from itertools import islice

from bssdsl.report.numbers import MISSING, figure, is_money, label, money, number, percent, years
from bssdsl.report.tables import ReportTable, basis, each_year, in_currency
from bssdsl.result import Subsidy
from bssdsl.study.break_even import BreakEven
from bssdsl.study.comparison import Comparison
from bssdsl.study.records import StudyPoint, npv_key
from bssdsl.study.sensitivity import ParamSensitivity, SensitivityResult
from bssdsl.study.sweeps import SweepRun

_METHODS = {
    "ignore_wear": "Ignoring wear",
    "cycle_cost": "Fixed cycle cost",
    "frontier": "Best of frontier",
    "direct": "Direct optimum",
}
_MAX_FAILURE_ROWS = 10
_BAR_HALF_WIDTH = 10


def comparison_table(found: Comparison) -> ReportTable:
    """Tabulate the compared methods, one in each column, with the objective's row in bold."""
    results = [method.result for method in found.methods]
    currency, subsidies = results[-1].currency, [result.subsidy or Subsidy() for result in results]
    targets = {subsidy.target_irr for subsidy in subsidies}
    target = percent(targets.pop()) if len(targets) == 1 else "its own IRR"
    when = each_year(results[-1])
    rows = {
        "irr_capped": ["IRR′, over the life", *(percent(r.irr_capped) for r in results)],
        "irr": ["IRR, until the cycles run out", *(percent(r.irr) for r in results)],
        "npv": [f"NPV, {currency}", *(money(r.npv) for r in results)],
        "subsidy": [f"Subsidy for {target}, {currency}", *(money(subsidy.amount) for subsidy in subsidies)],
        "cash_flow": [f"Cash flow {when}, {currency}", *(money(r.cash_flow) for r in results)],
        "cycles": [f"Full cycles {when}", *(number(r.cycles) for r in results)],
        "cycle_life": ["Cycle life", *(years(r.cycle_life) for r in results)],
        "life": ["Life", *(years(r.life) for r in results)],
        "cycle_cost": [f"Cycle cost, {currency}/kWh", *(number(r.cycle_cost) for r in results)],
        "solves": ["Solves", *(str(method.solves) for method in found.methods)],
    }
    # With `finance.years` the IRR is the IRR′, and the first year's cycle life says nothing of the life.
    unused = {"irr", "cycle_life"} if results[-1].years else {"life"}
    unused |= {key for key, row in rows.items() if set(row[1:]) == {MISSING}}
    rows = {key: row for key, row in rows.items() if key == found.objective or key not in unused}
    headings = ["", *(_METHODS[method.name] for method in found.methods)]
    title = f"How hard to run the battery, {basis(results[-1])}"
    return ReportTable(title, headings, [*rows.values()], bold=[*rows].index(found.objective))


def notes_table(notes: Iterable[str]) -> ReportTable:
    """Tabulate each distinct note under the heading "Notes"."""
    return ReportTable("Notes", [""], [[note] for note in dict.fromkeys(notes)])


def point_line(sweep: SweepRun, point: StudyPoint, key: str | None = None) -> str:
    """Describe a point by its params and one figure, by default the one that the sweep ranks by."""
    key = key or sweep.progress.key
    return f"{label(key)} {figure(key, point.figures[key], point.currency)} at {sweep.grid.describe(point)}"


def best_npv_lines(sweep: SweepRun) -> list[str]:
    """Return a sentence on the point with the highest NPV if it is not the best point, or else nothing."""
    point, chosen = sweep.best_npv, sweep.chosen
    if point is None or chosen is None:
        return []
    npv = npv_key(sweep.progress.key)
    theirs = figure(npv, chosen.figures[npv], chosen.currency)
    return [
        f"Best {point_line(sweep, point, npv)}, against {theirs} at the best {label(sweep.progress.key)}."
    ]


def points_table(sweep: SweepRun, title: str, points: list[StudyPoint]) -> ReportTable:
    """Tabulate the main figures of `points`, with the sweep's best in bold."""
    usual = sweep.progress.key, "irr_capped", "npv", "investment", "cash_flow"
    keys = [key for key in dict.fromkeys(usual) if any(p.figures.get(key) is not None for p in points)]
    rows = [
        [*sweep.grid.labels(p), *(figure(key, p.figures[key], p.currency) for key in keys)] for p in points
    ]
    names = [axis.name for axis in sweep.grid.axes]
    best = next((row for row, p in enumerate(points) if p == sweep.progress.best), None)
    return ReportTable(title, [*names, *map(label, keys)], rows, len(names), best)


def failures_table(sweep: SweepRun, points: Iterable[StudyPoint]) -> ReportTable:
    """Tabulate the first points that were not solved, with their reasons."""
    failed = (point for point in points if not point.solved)
    rows = [[sweep.grid.describe(p), p.status, p.reason] for p in islice(failed, _MAX_FAILURE_ROWS)]
    title = "Points that failed" if len(rows) == sweep.progress.failed else "The first points that failed"
    return ReportTable(title, ["Point", "Status", "Reason"], rows, text_columns=3)


def tornado_table(found: SensitivityResult) -> ReportTable:
    """Draw a tornado chart in text, with a row for each varied param."""
    key, base = found.key, found.base
    moves = [[end.move(key, base) or 0.0 for end in (varied.low, varied.high)] for varied in found.swings]
    noise = 1e-6 * abs(base.figures.get(key) or 0.0) or 1e-9
    widest = max([noise, *(abs(move) for pair in moves for move in pair if math.isfinite(move))])
    rows = [
        [
            varied.name,
            _range_text(varied),
            *(figure(key, end.figures.get(key)) for end in (varied.low, varied.high)),
            _bar(*(max(-1.0, min(move / widest, 1.0)) for move in pair)),
        ]
        for varied, pair in zip(found.swings, moves, strict=True)
    ]
    title = f"{label(key)}{in_currency(found.result) if is_money(key) else ''} as each param moves"
    return ReportTable(title, ["Param", "From low to high", "At low", "At high", "- low, + high"], rows, 2)


def _range_text(varied: ParamSensitivity) -> str:
    low = varied.label(varied.low).removesuffix(varied.scale.unit).rstrip()
    return f"{low} to {varied.label(varied.high)}"


def _bar(lowered: float, raised: float) -> str:
    """Draw one bar from the figure's changes at the param's low and high value, each from -1 to 1.

    A fall goes to the left of `|` and a rise to the right. The shorter bar is drawn on top.
    """
    cells = ["."] * (2 * _BAR_HALF_WIDTH + 1)
    for move, mark in sorted([(lowered, "-"), (raised, "+")], key=lambda end: -abs(end[0])):
        first, last = sorted((_BAR_HALF_WIDTH, _BAR_HALF_WIDTH + round(move * _BAR_HALF_WIDTH)))
        cells[first : last + 1] = mark * (last + 1 - first)
    cells[_BAR_HALF_WIDTH] = "|"
    return "".join(cells)


def missing_figure(varied: ParamSensitivity, key: str) -> str:
    """Explain why the low or the high case lacks the figure `key`. Empty if both have it."""
    lacking = [point for point in (varied.low, varied.high) if point.figures.get(key) is None]
    return " ".join(f"At {varied.label(point)}: {_why_missing(point, key)}." for point in lacking)


def _why_missing(point: StudyPoint, key: str) -> str:
    losing = (point.figures.get("cash_flow") or 0.0) < 0
    return point.reason or f"{'the project loses money each year, and ' * losing}there is no {label(key)}"


def break_even_line(found: BreakEven) -> str:
    """State a break-even value in a sentence, or why none was found."""
    name = label(found.figure)
    name = name if name[1].isupper() else name[0].lower() + name[1:]
    goal = f"{'an' if name[0] in 'aeI' else 'a'} {name} of {figure(found.figure, found.target)}"
    if found.value is None:
        return f"No value of {found.param} was found for {goal}: {found.reason}."
    value, base = (found.scale.label(x, digits=5) for x in (found.value, found.base))
    change = f", {100 * (found.value / found.base - 1):+.1f} %" if found.base > 0 else ""
    reached = "" if found.reached is None else f", to {figure(found.figure, found.reached)}"
    debt = found.point and found.figure != "debt.amount" and found.point.figures.get("debt.amount")
    loan = f" The debt is then {money(debt, found.point.currency)}." if debt and found.point else ""
    jump = f": {found.reason}{reached}" if found.reason else ""
    return f"Break-even for {goal}: {found.param} = {value} (from {base}{change}){jump}.{loan}"
