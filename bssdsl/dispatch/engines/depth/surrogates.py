"""Stand-ins for the exact rule: two never count too much wear, and one never too little."""

from dataclasses import replace

import numpy as np

from bssdsl.blocks.depth_of_discharge import DepthOfDischarge, edge_steps
from bssdsl.blocks.wear_curve import WearCurve
from bssdsl.solver.model import Expr, Group, Model, Program, total
from bssdsl.solver.model.expression import Floats, Ints


class LinearRelaxation(DepthOfDischarge, kind="depth_of_discharge"):
    """Shrinks the ceiling by age alone. Summing the wear in the model slows a long horizon severalfold."""

    def so_far(self, model: Model, excess: Expr) -> Expr:
        return Expr.of(np.zeros(model.steps))


class CalendarOnly(LinearRelaxation, kind="depth_of_discharge"):
    """Counts the calendar alone."""

    def cycling(self, model: Model, curve: WearCurve, levels: Expr) -> list[Expr]:
        return []


class ConvexRestriction(DepthOfDischarge, kind="depth_of_discharge"):
    """Exact for levels in the same pieces of the curve as `guess`, and too high for any others.

    The curve is one convex function less another. Each lies above its tangent at the guess, and below
    what its pieces give when filled in any order. So a solve can only improve on a feasible guess.
    """

    guess: Floats
    # What to take as the sum of `excess` so far, if it is not to be summed.
    budget: Floats | None

    def so_far(self, model: Model, excess: Expr) -> Expr:
        return super().so_far(model, excess) if self.budget is None else Expr.of(self.budget)

    def cycling(self, model: Model, curve: WearCurve, levels: Expr) -> list[Expr]:
        slopes = curve.slopes / curve.per_kwh
        concave = np.append(0.0, np.cumsum(np.maximum(-np.diff(slopes), 0.0)))
        most, least = self._enclose(model, "convex", curve, slopes + concave, levels)
        if concave[-1] > 1e-9:
            above, below = self._enclose(model, "concave", curve, concave, levels)
            most, least = most - below, least - above
        return [most[1:] - least[:-1], most[:-1] - least[1:]]

    def _enclose(self, model: Model, name: str, curve: WearCurve, slopes: Floats, levels: Expr) -> list[Expr]:
        edges = edge_steps(model.steps)
        fills = [model.variable(f"{name}_{k}", over=edges, upper=w) for k, w in enumerate(curve.widths)]
        model.require(name, levels == total(fills, len(edges)) + curve.levels[0], over=edges)
        piece = np.searchsorted(curve.levels[1:-1], self.guess)
        start = np.append(0.0, np.cumsum(slopes * curve.widths))
        tangent = (levels - curve.levels[piece]) * slopes[piece] + start[piece]
        return [total((fill * slope for fill, slope in zip(fills, slopes, strict=True)), len(edges)), tangent]


class SurrogateProgram:
    """A program with stand-ins for some rules, and the exact one's prices and limits everywhere else."""

    def __init__(self, exact: Program, built: Program, rules: set[str]) -> None:
        self._width = exact.column_count
        self._theirs, self._ours = _shared(exact.column_groups, built.column_groups, rules)
        rows = _shared(exact.row_groups, built.row_groups, rules)

        def copied(field: str, theirs: Ints, ours: Ints) -> Floats:
            values: Floats = getattr(built, field).copy()
            values[ours] = getattr(exact, field)[theirs]
            return values

        self.program = replace(
            built,
            offset=exact.offset,
            cost=copied("cost", self._theirs, self._ours),
            column_lower=copied("column_lower", self._theirs, self._ours),
            column_upper=copied("column_upper", self._theirs, self._ours),
            row_lower=copied("row_lower", *rows),
            row_upper=copied("row_upper", *rows),
        )

    def from_exact(self, values: Floats) -> Floats:
        ours = np.zeros(self.program.column_count)
        ours[self._ours] = values[self._theirs]
        return ours

    def to_exact(self, values: Floats) -> Floats:
        """With zeros for the rules' own variables."""
        theirs = np.zeros(self._width)
        theirs[self._theirs] = values[self._ours]
        return theirs


def _shared(theirs: tuple[Group, ...], ours: tuple[Group, ...], rules: set[str]) -> tuple[Ints, Ints]:
    def places(groups: tuple[Group, ...]) -> Ints:
        spans = (group.span for group in groups if group.owner not in rules)
        return np.concatenate([np.arange(span.start, span.stop) for span in spans])

    return places(theirs), places(ours)
