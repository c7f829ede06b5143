"""The conditions for an optimum of an LP, checked on the whole program in NumPy."""

from dataclasses import dataclass

import numpy as np

from bssdsl.solver.decomposition.overlap import Mask
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

# How far a solver's value may lie from a limit and still count as on it.
_SLACK = 3e-7


@dataclass(frozen=True, eq=False)
class KktViolations:
    """The rows and columns that break a limit, or whose price says that they should move.

    Where there are none, the point is optimal and `bound` is its proof, by weak duality.
    """

    rows: Mask
    columns: Mask
    reduced_costs: Floats
    bound: float

    @property
    def optimal(self) -> bool:
        return not (self.rows.any() or self.columns.any())


def judge(program: Program, point: PrimalDualSolution, tolerance: float) -> KktViolations:
    """Prices up to `tolerance` count as zero; what they could still gain is added to the bound."""
    reduced_costs = program.cost - program.column_prices(point.row_duals)
    activity = program.activity(point.values)
    rows, row_gain = _faults(activity, program.row_lower, program.row_upper, point.row_duals, tolerance)
    columns, gain = _faults(
        point.values, program.column_lower, program.column_upper, reduced_costs, tolerance
    )
    return KktViolations(rows, columns, reduced_costs, program.objective(point.values) + row_gain + gain)


def forgone(
    program: Program, values: Floats, row_duals: Floats, reduced_costs: Floats
) -> tuple[Floats, Floats]:
    """What these values give up in each row and column, against the bound that the prices prove."""
    rows = _room(program.activity(values), program.row_lower, program.row_upper, row_duals)
    columns = _room(values, program.column_lower, program.column_upper, reduced_costs)
    return np.abs(row_duals) * np.nan_to_num(rows, posinf=0.0), np.abs(reduced_costs) * np.nan_to_num(
        columns, posinf=0.0
    )


def _room(values: Floats, lower: Floats, upper: Floats, prices: Floats) -> Floats:
    """How far each value is from the limit that its price prefers."""
    return np.where(prices > 0, upper - values, values - lower)


def _faults(
    values: Floats, lower: Floats, upper: Floats, prices: Floats, tolerance: float
) -> tuple[Mask, float]:
    faulty = (values < lower - _SLACK) | (values > upper + _SLACK)
    priced = np.flatnonzero(prices != 0)
    prices = prices[priced]
    room, size = _room(values[priced], lower[priced], upper[priced], prices), np.abs(prices)
    faulty[priced[(size > tolerance) & (room > _SLACK)]] = True
    room[np.isinf(room)] = 0.0
    return faulty, float((size * room).sum())
