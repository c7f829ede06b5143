"""Searches for the values of linking variables, such as a yearly peak.

The constraints on such a variable bind on only a few days. `BindingPeriods` guesses these days, so that a
small LP can estimate the variable. `SecantUpdate` turns the estimates into the next trial values.
"""

import numpy as np

from bssdsl.solver.decomposition.subproblem import Subproblem
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Floats, Ints, Program

# Scores are summed over these numbers of steps, to find both short spikes and long plateaus.
_SMOOTHING_WIDTHS = (1, 8, 24)
_STEPS_PER_WIDTH = 4
# The initial estimate of the share of a change in a linking variable's reduced cost that arises in its
# binding periods.
DAMPING = 0.4


class BindingPeriods:
    """Selects, for each linking variable, the periods in which its constraints are most likely to bind."""

    def __init__(self, program: Program, timeline: TimeStructure) -> None:
        self.timeline = timeline
        self.columns = np.flatnonzero(timeline.linking_column)
        entries = np.flatnonzero(timeline.linking_column[program.entry_column])
        rows = np.searchsorted(program.row_start, entries, "right") - 1
        entries, self._rows = entries[~timeline.linking_row[rows]], rows[~timeline.linking_row[rows]]
        sizes, linking_counts = np.diff(program.row_start)[self._rows], np.bincount(self._rows)[self._rows]
        # Whether some row holds only linking variables, as a ratchet between monthly peaks does.
        self.are_coupled = bool(np.any((linking_counts == sizes) & (sizes > 1)))
        self._weights = np.abs(program.entry_value[entries])
        self._entry_column = program.entry_column[entries]
        self._tight_steps = self._top_steps(self._worst_violation(program) / self._weights)

    def regions(self, row_duals: Floats) -> list[Ints]:
        """Return the slots where the linking variables' rows are tightest or have the largest duals.

        Variables whose spans overlap share one region.
        """
        timeline = self.timeline
        priced = self._top_steps(np.abs(row_duals[self._rows]) * self._weights)
        slots = timeline.near(np.concatenate([self._tight_steps, priced]), timeline.lengths.margin)
        spans = timeline.runs(np.ones_like(slots), timeline.steps, timeline.linking_crosses)
        regions = []
        for span in spans:
            periods = span[slots[span]]
            if len(periods):
                # If these periods are much of the span, solving all of it costs little more and is exact.
                regions.append(span if 3 * len(periods) > len(span) else periods)
        return regions

    def _worst_violation(self, program: Program) -> Floats:
        """Return by how much each row is violated when its local columns are at their worst bounds."""
        sub = Subproblem.of(program, self._rows)
        part, rows = sub.program, sub.program.entry_row
        sign = np.where(np.isfinite(part.row_upper), 1.0, -1.0)
        weights = part.entry_value * sign[rows]
        worst = np.where(
            weights > 0, part.column_upper[part.entry_column], part.column_lower[part.entry_column]
        )
        worst[self.timeline.linking_column[sub.columns][part.entry_column] | np.isinf(worst)] = 0.0
        limit = np.where(sign > 0, part.row_upper, -part.row_lower)
        excess = np.bincount(rows, weights * worst, part.row_count) - limit
        return np.where(np.isfinite(excess), excess, 0.0)

    def _top_steps(self, scores: Floats) -> Ints:
        """Return the steps with the highest scores for each linking variable, at least a margin apart."""
        timeline, steps = self.timeline, []
        apart = timeline.lengths.margin
        for column in self.columns:
            own, first = self._entry_column == column, timeline.column_step[column]
            by_step = np.bincount(timeline.row_step[self._rows[own]] - first, scores[own])
            for width in _SMOOTHING_WIDTHS:
                smooth = np.convolve(by_step, np.ones(min(width, len(by_step))), "same")
                for _ in range(_STEPS_PER_WIDTH):
                    top = int(smooth.argmax())
                    if smooth[top] > 0:
                        steps.append(first + top)
                        smooth[max(top - apart, 0) : top + apart + 1] = 0.0
        return np.array(steps, np.int64)


class SecantUpdate:
    """Chooses the next trial values of the linking variables by a safeguarded secant step.

    The LP of the binding periods takes the duals of all other periods as fixed, so its answer can only
    overshoot. The optimum is therefore bracketed by the current value and that answer.
    """

    def __init__(self, count: int) -> None:
        self._lowest, self._highest = np.full(count, -np.inf), np.full(count, np.inf)
        self._last: tuple[Floats, Floats] | None = None

    def next_values(self, values: Floats, gradient: Floats, target: Floats) -> Floats:
        """Take one step towards a zero of the reduced cost, within the bracket.

        `gradient` is the reduced cost at `values`, and `target` is the answer of the binding periods' LP.
        """
        near, far = np.minimum(values, target), np.maximum(values, target)
        # Variables that interact can move an optimum out of its bracket, which is then reset.
        stale = (self._lowest >= far) | (self._highest <= near)
        self._lowest = np.where(stale, near, np.maximum(self._lowest, near))
        self._highest = np.where(stale, far, np.minimum(self._highest, far))
        step = DAMPING * (target - values)
        if self._last is not None:
            moved, gradient_drop = values - self._last[0], self._last[1] - gradient
            step = np.divide(
                gradient * moved, gradient_drop, out=target - values, where=moved * gradient_drop > 0
            )
        self._last = values, gradient
        return np.clip(values + step, self._lowest, self._highest)
