"""Quantiles of weighted draws, their sampling errors, and how much of the spread one param explains."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bssdsl.finance.flows import Flows
from bssdsl.series.axis import Ints

# Weights such as 10 % and 80 % must add up to 90 % in spite of rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One figure in every draw, with NaN where a draw lacks it. Such a draw ranks worst, or else best.

    An infinite value ranks as it is, and is reported as missing.
    """

    values: Flows
    weights: Flows
    lower_is_better: bool = False
    missing_is_best: bool = False

    @cached_property
    def scores(self) -> Flows:
        """The values, signed so that higher is better, and infinite where they are missing."""
        signed = -self.values if self.lower_is_better else self.values
        return np.where(np.isnan(signed), math.inf if self.missing_is_best else -math.inf, signed)

    @cached_property
    def _best_first(self) -> tuple[Flows, Flows]:
        order = np.argsort(-self.scores, kind="stable")
        return self.values[order], np.cumsum(self.weights[order]) / self.weights.sum()

    def met_with(self, probability: float) -> float | None:
        """Return the best value that is met or beaten with at least this probability."""
        values, reached = self._best_first
        return _number(values[min(int(np.searchsorted(reached, probability - _ROUNDING)), len(values) - 1)])

    def error_of(self, probability: float) -> float | None:
        """Estimate a quantile's standard error from the draws one binomial standard error to either side.

        That holds for independent draws. Stratified ones are closer, so it errs on the high side.
        """
        step = share_error(probability, len(self.values))
        better, worse = self.met_with(probability - step), self.met_with(probability + step)
        return None if better is None or worse is None else abs(better - worse) / 2

    @property
    def mean(self) -> float | None:
        """It does not exist if any draw lacks the figure, as no draw is dropped."""
        return _number(self.values @ self.weights / self.weights.sum())

    @property
    def error_of_mean(self) -> float | None:
        if self.mean is None:
            return None
        return _number(self.values.std() / math.sqrt(max(len(self.values) - 1, 1)))

    def share_below(self, limit: float) -> float | None:
        """Return the probability of a value below `limit`, or None if no draw has the figure."""
        return None if np.isnan(self.values).all() else float(self.weights[self.values < limit].sum())

    def among(self, chosen: Ints) -> "Outcomes":
        return Outcomes(self.values[chosen], self.weights[chosen], self.lower_is_better, self.missing_is_best)

    def explained_by(self, groups: Ints, *, is_sample: bool) -> float:
        """Return the share of the variance that lies between these groups of draws: the correlation ratio.

        It is that of the ranks, so that a draw with no value counts too. In a sample, the share that chance
        alone would give is taken off.
        """
        _, place = np.unique(self.scores, return_inverse=True)
        mass = np.bincount(place, self.weights)
        ranks = (np.cumsum(mass) - mass / 2)[place] - 0.5
        if (spread := ranks**2 @ self.weights) < _ROUNDING:
            return 0.0
        _, group = np.unique(groups, return_inverse=True)
        size = np.bincount(group, self.weights)
        share = float((np.bincount(group, ranks * self.weights) ** 2 / size).sum() / spread)
        if is_sample:
            share = 1 - (1 - share) * (len(group) - 1) / max(len(group) - len(size), 1)
        return min(max(share, 0.0), 1.0)


def share_error(share: float, count: int) -> float:
    """Return the standard error of a share that is estimated from `count` independent draws."""
    return math.sqrt(max(share * (1 - share), 0.0) / count)


def _number(value: float) -> float | None:
    return float(value) + 0.0 if math.isfinite(value) else None
