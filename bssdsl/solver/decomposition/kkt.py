"""Checks the Karush-Kuhn-Tucker (KKT) conditions of an LP on the whole program, in NumPy."""

from dataclasses import dataclass

import numpy as np

from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.model import Floats, Mask, Program

# A value this close to a limit counts as on it.
_PRIMAL_SLACK = 3e-7


@dataclass(frozen=True, eq=False)
class KktViolations:
    """The rows and columns that violate primal feasibility or complementary slackness.

    Where there are none, the point is optimal, and `bound` proves it by weak duality.
    """

    rows: Mask
    columns: Mask
    reduced_costs: Floats
    bound: float

    @property
    def optimal(self) -> bool:
        return not (self.rows.any() or self.columns.any())


def check_kkt(program: Program, point: PrimalDualSolution, tolerance: float) -> KktViolations:
    """Find the KKT violations of a point.

    Duals and reduced costs up to `tolerance` count as zero. What they could still gain is added to the bound.
    """
    reduced_costs = program.cost - program.column_prices(point.row_duals)
    activity = program.activity(point.values)
    rows, row_gain = _violations(activity, program.row_lower, program.row_upper, point.row_duals, tolerance)
    columns, gain = _violations(
        point.values, program.column_lower, program.column_upper, reduced_costs, tolerance
    )
    return KktViolations(rows, columns, reduced_costs, program.objective(point.values) + row_gain + gain)


def slackness_losses(
    program: Program, values: Floats, row_duals: Floats, reduced_costs: Floats
) -> tuple[Floats, Floats]:
    """Split the duality gap of these values by row and by column: each is its dual times its slack."""
    rows = _slack(program.activity(values), program.row_lower, program.row_upper, row_duals)
    columns = _slack(values, program.column_lower, program.column_upper, reduced_costs)
    rows, columns = np.nan_to_num(rows, posinf=0.0), np.nan_to_num(columns, posinf=0.0)
    return np.abs(row_duals) * rows, np.abs(reduced_costs) * columns


def _slack(values: Floats, lower: Floats, upper: Floats, prices: Floats) -> Floats:
    """Return each value's distance from the limit that the sign of its price points to."""
    return np.where(prices > 0, upper - values, values - lower)


def _violations(
    values: Floats, lower: Floats, upper: Floats, prices: Floats, tolerance: float
) -> tuple[Mask, float]:
    """Mark the violations among rows or among columns, and return their part of the duality gap."""
    violated = (values < lower - _PRIMAL_SLACK) | (values > upper + _PRIMAL_SLACK)
    priced = np.flatnonzero(prices != 0)
    prices = prices[priced]
    slack, size = _slack(values[priced], lower[priced], upper[priced], prices), np.abs(prices)
    violated[priced[(size > tolerance) & (slack > _PRIMAL_SLACK)]] = True
    slack[np.isinf(slack)] = 0.0
    return violated, float((size * slack).sum())
