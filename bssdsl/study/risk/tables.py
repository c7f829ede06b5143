"""Words and tabulates a risk analysis, for the terminal, the HTML report and the workbook alike."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bssdsl.report.numbers import figure, is_money, label, percent
from bssdsl.report.tables import ReportTable, in_currency
from bssdsl.report.verdict import Verdict, scaled_up
from bssdsl.result import Result
from bssdsl.study.records import point_of
from bssdsl.study.risk.result import RiskResult

STATISTICS = {"p90": "P90", "p50": "P50", "p10": "P10", "mean": "Mean"}
PROBABILITY_TITLES = {
    "probability_of_loss": "The project's NPV is below zero",
    "probability_of_equity_loss": "The equity's NPV is below zero",
    "probability_of_shortfall": "EBITDA misses the debt service in some year",
}
_FINANCED_KEYS = "equity.irr", "equity.npv", "equity.subsidy", "debt.min_dscr", "debt.llcr", "after_tax.irr"
_PROJECT_KEYS = "irr_capped", "npv", "cash_flow", "investment", "payback"
_BINS, _BAR_WIDTH = 12, 40


class Bin(NamedTuple):
    """A range of the figure in words, and its probability."""

    title: str
    share: float


def with_risk_expectations(found: RiskResult) -> Result:
    """Return the result as written, with the `expect` lines on risk in the place of its own."""
    return found.result.model_copy(update={"expectations": found.expectations})


def risk_verdict(found: RiskResult) -> Verdict:
    key, result = found.key, found.result
    p50, p90 = (_with_error(found, name, key) for name in ("p50", "p90"))
    headline = (
        f"{label(key)}{_basis(found)}: P50 {p50}, P90 {p90}{' (synthetic data)' * bool(result.synthetic)}."
    )
    if found.exact:
        how = f"This is exact: it weighs all {found.draws:,} cases."
    else:
        how = (
            f"This is from {found.draws:,} stratified draws with seed {found.seed}; ± is one standard error."
        )
    meaning = "P90 is met or beaten with a probability of at least 90 %."
    return Verdict("neutral", headline, " ".join([meaning, how, *scaled_up(result.scenario.time)]))


def _basis(found: RiskResult) -> str:
    if found.key.startswith("equity."):
        return ", after tax and debt"
    return ", before tax and debt" if found.key in ("irr", "irr_capped", "npv") else ""


def _with_error(found: RiskResult, name: str, key: str) -> str:
    value, error = found.statistic(name, key), found.error(name, key)
    if value is None:
        return "none"
    text = figure(key, value, found.result.currency)
    return f"{text} ± {figure(key, error, found.result.currency)}" if error else text


def shown_keys(found: RiskResult) -> list[str]:
    """List the main figures that any draw has."""
    financed = _FINANCED_KEYS if found.result.scenario.is_financed else ()
    keys = dict.fromkeys([found.key, *financed, *_PROJECT_KEYS])
    return [key for key in keys if not np.isnan(found.outcomes[key].values).all()]


def title_of(key: str, found: RiskResult) -> str:
    when = " in year 1" if key == "cash_flow" and found.result.years else ""
    return label(key) + when + (in_currency(found.result) if is_money(key) else "")


def quantiles(found: RiskResult) -> ReportTable:
    own = point_of(found.result).figures
    rows = [
        [
            title_of(key, found),
            *(figure(key, value) for value in (own[key], *(found.statistic(n, key) for n in STATISTICS))),
        ]
        for key in shown_keys(found)
    ]
    return ReportTable(
        "From the bad case to the good one", ["", "As written", *STATISTICS.values()], rows, bold=0
    )


def sampling_errors(found: RiskResult) -> ReportTable:
    keys = [] if found.exact else shown_keys(found)
    rows = [[title_of(key, found), *(figure(key, found.error(n, key)) for n in STATISTICS)] for key in keys]
    return ReportTable("Sampling error: one standard error", ["", *STATISTICS.values()], rows)


def shown_probabilities(found: RiskResult) -> Iterator[tuple[str, float, float]]:
    """Yield the title, the value and the standard error of each probability that applies."""
    for name, title in PROBABILITY_TITLES.items():
        share, error = found.probability(name), found.probability_error(name)
        if share is not None and (found.result.scenario.is_financed or name == "probability_of_loss"):
            yield title, share, error or 0.0


def probabilities(found: RiskResult) -> ReportTable:
    rows = [
        [title, percent(share, 1) + f" ± {percent(error, 1)}" * bool(error)]
        for title, share, error in shown_probabilities(found)
    ]
    return ReportTable("Probabilities", ["", ""], rows)


def drivers(found: RiskResult) -> ReportTable:
    written = {param.name: " ".join(param.distribution.text.split()) for param in found.params}
    rows = [
        [
            each.param,
            written[each.param],
            percent(each.share, 0),
            f"{figure(found.key, each.worst)} at {each.at_worst}",
            f"{figure(found.key, each.best)} at {each.at_best}",
        ]
        for each in found.drivers
    ]
    headings = ["Param", "Drawn from", "Share of variance", "Worst P50", "Best P50"]
    return ReportTable(f"What drives it: {title_of(found.key, found)}", headings, rows, text_columns=2)


def bins(found: RiskResult) -> list[Bin]:
    """Divide the draws by the main figure, lowest first. A few distinct values get a bin each."""
    key, outcomes = found.key, found.outcomes[found.key]
    has_value = np.isfinite(outcomes.values)
    values, weights = outcomes.values[has_value], outcomes.weights[has_value]
    distinct, place = np.unique(values, return_inverse=True)
    if len(distinct) <= _BINS or np.ptp(distinct) < 1e-9 * np.abs(distinct).max():
        shares: dict[str, float] = {}
        for value, share in zip(distinct, np.bincount(place, weights), strict=True):
            shares[figure(key, value)] = shares.get(figure(key, value), 0.0) + share
        listed = [Bin(*each) for each in shares.items()]
    else:
        heights, edges = np.histogram(values, _BINS, weights=weights)
        ranges = (f"{figure(key, low)} to {figure(key, high)}" for low, high in pairwise(edges))
        listed = list(map(Bin, ranges, heights.tolist()))
    lacking, free = (float(outcomes.weights[test(outcomes.values)].sum()) for test in (np.isnan, np.isinf))
    return [Bin("none", lacking)] * bool(lacking) + listed + [Bin("no limit", free)] * bool(free)


def histogram(found: RiskResult) -> ReportTable:
    """Draw the distribution of the main figure in text."""
    listed = bins(found)
    tallest = max(each.share for each in listed)
    rows = [
        [each.title, "#" * round(_BAR_WIDTH * each.share / tallest), percent(each.share, 1)]
        for each in listed
    ]
    return ReportTable(f"Distribution: {title_of(found.key, found)}", ["", "", ""], rows, text_columns=2)


def by_year(found: RiskResult) -> ReportTable:
    """Tabulate each year's cash flow, or with a loan its EBITDA and DSCR, in the bad and the middle case."""
    names = {"ebitda": "EBITDA", "dscr": "DSCR"} if found.result.debt else {"cash_flow": "Cash flow"}
    columns = [(name, statistic) for name in names for statistic in ("p90", "p50")]
    rows = [
        [
            str(year.year),
            *(
                figure(
                    "dscr" if name == "dscr" else "cash_flow",
                    found.statistic(statistic, f"years.{year.year}.{name}"),
                )
                for name, statistic in columns
            ),
        ]
        for year in found.result.years or ()
    ]
    headings = ["Year", *(f"{names[name]}, {STATISTICS[statistic]}" for name, statistic in columns)]
    return ReportTable(f"Year by year{in_currency(found.result)}", headings, rows, text_columns=0)
