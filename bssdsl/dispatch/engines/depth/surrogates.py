"""Linear surrogates for the exact degradation model: two relaxations and one restriction.

A relaxation never counts too much wear, and so gives a bound. The restriction never counts too little, and
so gives a feasible schedule.
"""

from dataclasses import replace

import numpy as np

from bssdsl.blocks.depth_of_discharge import DepthOfDischarge, WearCurve, edge_steps
from bssdsl.solver.model import Expr, Floats, Group, Mask, Model, Program, total
from bssdsl.solver.model.program import group_mask


class LinearRelaxation(DepthOfDischarge, kind="depth_of_discharge"):
    """Lowers the ceiling by calendar wear alone, as a running sum of wear slows a long LP severalfold.

    The caller relaxes its binaries.
    """

    def cumulative_excess(self, model: Model, excess: Expr) -> Expr:
        return Expr.of(np.zeros(model.steps))


class CalendarOnly(LinearRelaxation, kind="depth_of_discharge"):
    """Counts calendar wear and ignores cycling."""

    def cycling_wear(self, model: Model, curve: WearCurve, levels: Expr) -> list[Expr]:
        return []


class ConvexRestriction(DepthOfDischarge, kind="depth_of_discharge"):
    """One step of the convex–concave procedure: the wear, linearised around the levels `guess`.

    It is exact for levels in the same segments of the curve as `guess`, and too high for any others. The
    curve is a difference of two convex functions. Each lies above its tangent at the guess, and below what
    its segments give when filled in any order. So a solve can only improve on a feasible guess.
    """

    guess: Floats
    # A constant to use in place of the running sum of `excess`; None to sum it in the model.
    wear_budget: Floats | None

    def cumulative_excess(self, model: Model, excess: Expr) -> Expr:
        if self.wear_budget is None:
            return super().cumulative_excess(model, excess)
        return Expr.of(self.wear_budget)

    def cycling_wear(self, model: Model, curve: WearCurve, levels: Expr) -> list[Expr]:
        slopes = curve.slopes / curve.per_kwh
        concave = np.append(0.0, np.cumsum(np.maximum(-np.diff(slopes), 0.0)))
        upper, lower = self._bounds(model, "convex", curve, slopes + concave, levels)
        if concave[-1] > 1e-9:
            above, below = self._bounds(model, "concave", curve, concave, levels)
            upper, lower = upper - below, lower - above
        return [upper[1:] - lower[:-1], upper[:-1] - lower[1:]]

    def _bounds(self, model: Model, name: str, curve: WearCurve, slopes: Floats, levels: Expr) -> list[Expr]:
        """Bound the convex function with these slopes at `levels`: from above, then from below."""
        edges = edge_steps(model.steps)
        fills = [model.variable(f"{name}_{k}", over=edges, upper=w) for k, w in enumerate(curve.widths)]
        model.require(name, levels == total(fills, len(edges)) + curve.levels[0], over=edges)
        segment = np.searchsorted(curve.levels[1:-1], self.guess)
        start = np.append(0.0, np.cumsum(slopes * curve.widths))
        tangent = (levels - curve.levels[segment]) * slopes[segment] + start[segment]
        return [total((fill * slope for fill, slope in zip(fills, slopes, strict=True)), len(edges)), tangent]


class SurrogateProgram:
    """A program `built` with surrogates for the blocks `replaced`, and the exact costs and bounds elsewhere.

    The exact program may have been changed since it was formulated, so its numbers are copied over.
    """

    def __init__(self, exact: Program, built: Program, replaced: set[str]) -> None:
        def shared(groups: tuple[Group, ...]) -> Mask:
            return group_mask(groups, lambda group: group.owner not in replaced)

        def copied(field: str, source: Mask, target: Mask) -> Floats:
            values: Floats = getattr(built, field).copy()
            values[target] = getattr(exact, field)[source]
            return values

        columns = shared(exact.column_groups), shared(built.column_groups)
        rows = shared(exact.row_groups), shared(built.row_groups)
        self._exact_columns, self._own_columns = columns
        self.program = replace(
            built,
            offset=exact.offset,
            cost=copied("cost", *columns),
            column_lower=copied("column_lower", *columns),
            column_upper=copied("column_upper", *columns),
            row_lower=copied("row_lower", *rows),
            row_upper=copied("row_upper", *rows),
        )

    def from_exact(self, values: Floats) -> Floats:
        """Map values onto this program's columns, with zeros for the surrogates' variables."""
        mapped = np.zeros(self.program.column_count)
        mapped[self._own_columns] = values[self._exact_columns]
        return mapped

    def to_exact(self, values: Floats) -> Floats:
        """Map values onto the exact program's columns, with zeros for the replaced blocks' variables."""
        mapped = np.zeros(len(self._exact_columns))
        mapped[self._exact_columns] = values[self._own_columns]
        return mapped
