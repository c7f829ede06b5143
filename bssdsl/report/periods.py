"""A result's money by calendar month, and by year of the project's life."""

import math
from typing import NamedTuple

import numpy as np

from bssdsl.result import Income, ProjectYear, Result
from bssdsl.series.axis import HOURS_PER_MONTH, HOURS_PER_YEAR

# An idle battery's life runs to centuries, and nobody reads those rows.
MOST_YEARS = 100
_YEARS_OF_A_PERPETUITY = 30


class MonthlyIncome(NamedTuple):
    """Each stream's money in each month. `baseline` is None where the site cannot run without the project."""

    labels: list[str]
    income: Income
    baseline: Income | None


def months(result: Result) -> MonthlyIncome:
    time = result.scenario.time
    periods = time.split(HOURS_PER_MONTH)

    def summed(income: Income) -> Income:
        return {name: periods.sum(income.get(name, np.zeros(time.steps))) for name in result.streams}

    labels = np.datetime_as_string(time.local[periods.first], unit="M").tolist()
    baseline = None if result.baseline_net is None else summed(result.baseline_income)
    return MonthlyIncome(labels, summed(result.income), baseline)


def yearly_opex(result: Result) -> float:
    return HOURS_PER_YEAR * sum(asset.opex for asset in result.scenario.project)


def entries(years: list[ProjectYear]) -> dict[str, list[float]]:
    """What adds up to each year's cash flow, costs negative. Nothing where there is no baseline."""
    if any(year.cash_flow is None for year in years):
        return {}
    signs = {"gain": 1, "opex": -1, "replacement": -1}
    return {key.capitalize(): [sign * getattr(y, key) + 0.0 for y in years] for key, sign in signs.items()}


def stream_gains(result: Result) -> dict[str, list[float]]:
    """What the project adds to each stream in each year, given a baseline. After its end that is nothing."""
    years = [(year.model_extra or {})["streams"] for year in result.years or []]
    return {
        name: [year[name]["value"] - year[name]["baseline"] if name in year else 0.0 for year in years]
        for name in result.streams
    }


def yearly_cash_flows(result: Result) -> list[float]:
    """From year 1. Where the life ends within a year, that year has its share."""
    if result.years:
        return [year.cash_flow for year in result.years if year.cash_flow is not None]
    if result.cash_flow is None:
        return []
    life = _YEARS_OF_A_PERPETUITY if result.life is None else min(result.life, MOST_YEARS)
    return [result.cash_flow * min(1.0, life - year) for year in range(math.ceil(life - 1e-9))]
