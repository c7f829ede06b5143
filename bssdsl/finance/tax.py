"""Depreciation, and losses that are carried forward."""

import math
from collections.abc import Sequence

import numpy as np

from bssdsl.finance.flows import Flows


def straight_line(years: float) -> list[float]:
    """Return the yearly shares of an even write-off. A time that is not whole ends in a smaller share."""
    return [min(1.0, years - year) / years for year in range(math.ceil(years - 1e-9))]


def depreciation(basis: Flows, shares: Sequence[float]) -> Flows:
    """Write off each year's addition to the basis by `shares`, starting in the year after it."""
    return np.convolve(basis, [0.0, *shares])[: len(basis)]


def losses_carried(income: Flows) -> Flows:
    """Return the losses that are still unused at each year's end. They never expire."""
    total = np.cumsum(income)
    carried: Flows = np.maximum.accumulate(np.maximum(total, 0.0)) - total
    return carried
