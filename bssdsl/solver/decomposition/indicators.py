"""A few binaries that each waive one rule for a stretch of time, as in "at most two months may be missed".

Their LP bound is useless: a hundredth of each waiver is enough. So the LP is solved with every rule waived,
and each stretch is then solved alone, at those prices, with its rule kept. What it loses is the least that
keeping the rule can cost, and these losses add up. That ranks every choice of binaries by a true bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.errors import InfeasibleError
from bssdsl.solver.backends.base import Outcome, Progress, Request, Status
from bssdsl.solver.decomposition.lazy import SEARCH_SHARE, LazySearch, usable
from bssdsl.solver.decomposition.linear import LinearSolver
from bssdsl.solver.decomposition.overlap import ZERO, Mask, all_pairs, cancelled, overlapping
from bssdsl.solver.decomposition.stopping import Incumbent, StoppingCriteria
from bssdsl.solver.decomposition.subproblem import Subproblem
from bssdsl.solver.decomposition.timeline import row_steps
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats, Ints


@dataclass(frozen=True, eq=False)
class IndicatorConstraints:
    """The binaries are `columns`. Those at `places` among them each loosen one of `rows` when they are 1."""

    columns: Ints
    places: Ints
    rows: Ints
    # The rows that hold nothing but binaries.
    counting: Mask

    @staticmethod
    def of(program: Program) -> "IndicatorConstraints | None":
        """None where any integer column does more than waive a row, or be counted."""
        columns, entry_row = np.flatnonzero(program.integer), program.entry_row
        whole = program.integer[program.entry_column]
        counting = np.bincount(entry_row[~whole], minlength=program.row_count) == 0
        entries = np.flatnonzero(whole & ~counting[entry_row])
        rows, places = entry_row[entries], np.searchsorted(columns, program.entry_column[entries])
        other_side = np.where(
            program.entry_value[entries] > 0, program.row_upper[rows], program.row_lower[rows]
        )
        first, last = (np.sort(steps[rows]) for steps in row_steps(program))
        fits = (
            program.column_lower[columns].min() >= 0
            and program.column_upper[columns].max() <= 1
            and 1 < len(rows) == len(np.unique(places))
            and np.isinf(other_side).all()
            and (first[1:] > last[:-1]).all()
        )
        return IndicatorConstraints(columns, places, rows, counting) if fits else None


class IndicatorSearch:
    def __init__(
        self,
        program: Program,
        waivers: IndicatorConstraints,
        linear: LinearSolver,
        goal: StoppingCriteria,
        progress: Progress | None,
    ) -> None:
        self.program, self.waivers, self.linear, self.goal, self.progress = (
            program,
            waivers,
            linear,
            goal,
            progress,
        )
        self.best = Incumbent()

    def run(self) -> Incumbent:
        program, waivers = self.program, self.waivers
        loosest = self._fixed(program.column_upper[waivers.columns])
        relaxed = usable(self.linear.solve(loosest, self.goal))
        if relaxed.values is None:
            return self.best
        choices = self._choices()
        kept, income = choices[:, waivers.places] == 0, (choices * program.cost[waivers.columns]).sum(axis=1)
        # For each choice, a bound on all but the binaries' own income.
        bounds = relaxed.bound - np.where(kept, self._losses(loosest, relaxed), 0.0).sum(axis=1)
        waiting, capped = np.ones(len(choices), np.bool_), False
        while waiting.any() and self.goal.time_left > 0:
            promise = np.where(waiting, bounds + income, -math.inf)
            pick = np.lexsort((-kept.sum(axis=1), promise))[-1]
            if promise[pick] == -math.inf or replace(self.best, bound=promise[pick]).meets(
                self.goal, SEARCH_SHARE
            ):
                break
            if not capped and not waiting.all() and self._has_overlaps(relaxed.values):
                # What either-or rules cost is in no LP bound, so every like choice would be tried in turn.
                bounds, capped = np.minimum(bounds, self._ceiling(loosest, float(income[pick]))), True
                continue
            stricter = (kept >= kept[pick]).all(axis=1)
            bounds[stricter] = np.minimum(bounds[stricter], self._try(choices[pick], float(income[pick])))
            waiting[pick] = False
        self.best.bound = float((bounds + income).max(initial=-math.inf))
        if self.best.bound == -math.inf:
            usable(Outcome(Status.INFEASIBLE))
        return self.best

    def _choices(self) -> Floats:
        """Every setting of the binaries that their bounds and the counting rows allow."""
        program, columns = self.program, self.waivers.columns
        choices = (np.arange(2 ** len(columns))[:, None] >> np.arange(len(columns)) & 1).astype(np.float64)
        allowed = (
            (choices >= program.column_lower[columns]) & (choices <= program.column_upper[columns])
        ).all(axis=1)
        for row in np.flatnonzero(self.waivers.counting):
            entries = slice(*program.row_start[row : row + 2])
            held = choices[:, np.searchsorted(columns, program.entry_column[entries])]
            count = (held * program.entry_value[entries]).sum(axis=1)
            allowed &= (count >= program.row_lower[row] - ZERO) & (count <= program.row_upper[row] + ZERO)
        found: Floats = choices[allowed]
        return found

    def _fixed(self, choice: Floats) -> Program:
        """The LP with the binaries set, and without their income or the rows that count them."""
        program, columns, counting = self.program, self.waivers.columns, self.waivers.counting
        lower, upper = program.column_lower.copy(), program.column_upper.copy()
        lower[columns] = upper[columns] = choice
        return replace(
            program,
            cost=np.where(program.integer, 0.0, program.cost),
            column_lower=lower,
            column_upper=upper,
            integer=np.zeros_like(program.integer),
            row_lower=np.where(counting, -np.inf, program.row_lower),
            row_upper=np.where(counting, np.inf, program.row_upper),
        )

    def _losses(self, loosest: Program, relaxed: Outcome) -> Floats:
        """The least that keeping each rule costs."""
        assert relaxed.values is not None and relaxed.row_duals is not None
        strictest, (first, last) = self._fixed(np.zeros(len(self.waivers.columns))), row_steps(loosest)
        reduced = loosest.cost - loosest.column_prices(relaxed.row_duals)
        holders = np.bincount(loosest.entry_column, minlength=loosest.column_count)
        losses = np.zeros(len(self.waivers.rows))
        for place, row in enumerate(self.waivers.rows):
            rows = np.flatnonzero((first >= first[row]) & (last <= last[row]) & ~self.waivers.counting)
            piece = Subproblem.of(strictest, rows)
            # Neighbouring stretches share columns, so each takes only its part of their reduced cost.
            share = np.bincount(piece.program.entry_column) / holders[piece.columns]
            cost = share * reduced[piece.columns] + piece.program.column_prices(relaxed.row_duals[rows])
            basis = self.linear.point.taken(piece.columns, rows).basis if self.linear.point else None
            request = Request(self.goal.time_left, basis=basis, quick=True)
            outcome = self.linear.workers.backend.solve(replace(piece.program, cost=cost), request)
            if outcome.status is Status.OPTIMAL:
                losses[place] = max(float((cost * relaxed.values[piece.columns]).sum()) - outcome.bound, 0.0)
            elif outcome.status is Status.INFEASIBLE:
                losses[place] = math.inf
        return losses

    def _has_overlaps(self, values: Floats) -> bool:
        pairs = all_pairs(self.program)
        return bool(overlapping(pairs, cancelled(self.program, pairs, values)).any())

    def _ceiling(self, loosest: Program, income: float) -> float:
        """A bound on every choice that counts the either-or rules. `income` only sets the gap's scale."""
        program, goal = (
            replace(loosest, offset=loosest.offset + income),
            replace(self.goal, gap=self.goal.gap / 2),
        )
        return LazySearch(program, self.linear, goal, self.progress).run().bound - income

    def _try(self, choice: Floats, income: float) -> float:
        """Offer the best schedule for this choice, and return its bound without the binaries' income."""
        fixed = self._fixed(choice)
        try:
            found = LazySearch(
                replace(fixed, offset=fixed.offset + income), self.linear, self.goal, self.progress
            ).run()
        except InfeasibleError:
            return -math.inf
        if found.values is not None:
            self.best.offer(found.values, found.objective, found.row_duals)
        return found.bound - income
