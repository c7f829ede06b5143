"""Adds up a result's money by calendar month."""

from typing import NamedTuple

import numpy as np

from bssdsl.result import Income, Result
from bssdsl.series.axis import HOURS_PER_MONTH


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
