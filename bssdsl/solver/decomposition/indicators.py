"""Enumeration with Lagrangian bounds for a few indicator constraints.

An example is a contract under which at most two months of delivery may be missed.

Each binary switches off one big-M constraint, and each constraint covers a period of its own. The LP
relaxation is useless here, because a hundredth of each binary is enough. So the LP is solved with all these
constraints off, and each period is then solved alone, at those duals, with its constraint on. The loss is a
lower bound on the cost of that constraint, and the losses add up. That gives a valid bound for every
assignment of the binaries, and the assignments are solved in the order of their bounds.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import Outcome, Request, Status
from bssdsl.solver.decomposition.complementarity import PRIMAL_TOL, all_pairs, netted, violated_pairs
from bssdsl.solver.decomposition.lazy_binaries import LazyBinarySearch, MilpSearch, check_status
from bssdsl.solver.decomposition.stopping import Incumbent
from bssdsl.solver.decomposition.subproblem import Subproblem
from bssdsl.solver.model import Floats, Ints, Mask, Program
from bssdsl.solver.model.program import group_steps, lp_relaxation, with_bounds, with_free_rows


@dataclass(frozen=True, eq=False)
class IndicatorConstraints:
    """The binaries are `columns`. The one at `columns[positions[i]]` relaxes `rows[i]` when it is 1."""

    columns: Ints
    positions: Ints
    rows: Ints
    # The rows that hold only binaries, such as a limit on their sum.
    cardinality_rows: Mask

    @staticmethod
    def of(program: Program) -> "IndicatorConstraints | None":
        """Detect the structure, or return None if an integer does more than relax a row or be counted."""
        columns, entry_row = np.flatnonzero(program.integer), program.entry_row
        is_integer = program.integer[program.entry_column]
        cardinality_rows = np.bincount(entry_row[~is_integer], minlength=program.row_count) == 0
        entries = np.flatnonzero(is_integer & ~cardinality_rows[entry_row])
        rows, positions = entry_row[entries], np.searchsorted(columns, program.entry_column[entries])
        other_side = np.where(
            program.entry_value[entries] > 0, program.row_upper[rows], program.row_lower[rows]
        )
        first, last = (np.sort(steps[rows]) for steps in group_steps(program.row_groups))
        fits = (
            program.column_lower[columns].min() >= 0
            and program.column_upper[columns].max() <= 1
            and 1 < len(rows) == len(np.unique(positions))
            and np.isinf(other_side).all()
            and (first[1:] > last[:-1]).all()
        )
        return IndicatorConstraints(columns, positions, rows, cardinality_rows) if fits else None


@dataclass(eq=False)
class IndicatorSearch(MilpSearch):
    """Solves the assignments of the binaries, best bound first, until the rest can be pruned."""

    indicators: IndicatorConstraints

    def run(self) -> Incumbent:
        """Search until the gap is closed or time runs out. Raises if the program has no optimum."""
        program, indicators = self.program, self.indicators
        loosest = self._fixed(program.column_upper[indicators.columns])
        relaxed = check_status(self.linear.solve(loosest, self.criteria))
        if relaxed.values is None:
            return self.best
        assignments = self._assignments()
        enforced = assignments[:, indicators.positions] == 0
        income = (assignments * program.cost[indicators.columns]).sum(axis=1)
        # For each assignment, a bound on the objective without the binaries' own income.
        bounds = relaxed.bound - np.where(enforced, self._losses(loosest, relaxed), 0.0).sum(axis=1)
        untried, capped = np.ones(len(assignments), np.bool_), False
        while untried.any() and self.criteria.time_left > 0:
            total_bounds = np.where(untried, bounds + income, -math.inf)
            pick = np.lexsort((-enforced.sum(axis=1), total_bounds))[-1]
            if total_bounds[pick] == -math.inf or self._can_prune(total_bounds[pick]):
                break
            if not capped and not untried.all() and self._violates_exclusions(relaxed.values):
                # LP bounds ignore the exclusions, so without this no similar assignment would be pruned.
                bounds, capped = np.minimum(bounds, self._exclusion_bound(loosest, float(income[pick]))), True
                continue
            stricter = (enforced >= enforced[pick]).all(axis=1)
            proven = self._solve_assignment(assignments[pick], float(income[pick]))
            bounds[stricter] = np.minimum(bounds[stricter], proven)
            untried[pick] = False
        self.best.bound = float((bounds + income).max(initial=-math.inf))
        if self.best.bound == -math.inf:
            check_status(Outcome(Status.INFEASIBLE))
        return self.best

    def _assignments(self) -> Floats:
        """List every assignment of the binaries that their bounds and the cardinality rows allow."""
        program, columns = self.program, self.indicators.columns
        bits = np.arange(2 ** len(columns))[:, None] >> np.arange(len(columns)) & 1
        lower, upper = program.column_lower[columns], program.column_upper[columns]
        allowed = ((bits >= lower) & (bits <= upper)).all(axis=1)
        for row in np.flatnonzero(self.indicators.cardinality_rows):
            entries = slice(*program.row_start[row : row + 2])
            held = bits[:, np.searchsorted(columns, program.entry_column[entries])]
            count = (held * program.entry_value[entries]).sum(axis=1)
            allowed &= count >= program.row_lower[row] - PRIMAL_TOL
            allowed &= count <= program.row_upper[row] + PRIMAL_TOL
        return np.asarray(bits[allowed], np.float64)

    def _fixed(self, assignment: Floats) -> Program:
        """Return the LP with the binaries fixed, and without their income or the cardinality rows."""
        program = with_free_rows(self.program, self.indicators.cardinality_rows)
        program = with_bounds(program, self.indicators.columns, assignment, assignment)
        return replace(lp_relaxation(program), cost=np.where(program.integer, 0.0, program.cost))

    def _losses(self, loosest: Program, relaxed: Outcome) -> Floats:
        """Return a lower bound on the cost of enforcing each indicator constraint."""
        assert relaxed.values is not None and relaxed.row_duals is not None
        strictest = self._fixed(np.zeros(len(self.indicators.columns)))
        first, last = group_steps(loosest.row_groups)
        reduced = loosest.cost - loosest.column_prices(relaxed.row_duals)
        row_counts = np.bincount(loosest.entry_column, minlength=loosest.column_count)
        losses = np.zeros(len(self.indicators.rows))
        for position, row in enumerate(self.indicators.rows):
            rows = np.flatnonzero(
                (first >= first[row]) & (last <= last[row]) & ~self.indicators.cardinality_rows
            )
            sub = Subproblem.of(strictest, rows)
            # Neighbouring periods share columns, so each takes only its part of their reduced cost.
            share = np.bincount(sub.program.entry_column) / row_counts[sub.columns]
            cost = share * reduced[sub.columns] + sub.program.column_prices(relaxed.row_duals[rows])
            basis = self.linear.point.subset(sub.columns, rows).basis if self.linear.point else None
            request = Request(self.criteria.time_left, basis=basis, quick=True)
            outcome = self.linear.workers.backend.solve(replace(sub.program, cost=cost), request)
            if outcome.status is Status.OPTIMAL:
                losses[position] = max(float((cost * relaxed.values[sub.columns]).sum()) - outcome.bound, 0.0)
            elif outcome.status is Status.INFEASIBLE:
                losses[position] = math.inf
        return losses

    def _violates_exclusions(self, values: Floats) -> bool:
        pairs = all_pairs(self.program)
        return bool(violated_pairs(pairs, netted(self.program, pairs, values)).any())

    def _exclusion_bound(self, loosest: Program, income: float) -> float:
        """Return a bound on all assignments that respects the exclusions. `income` only scales the gap."""
        program = replace(loosest, offset=loosest.offset + income)
        criteria = replace(self.criteria, gap=self.criteria.gap / 2)
        return LazyBinarySearch(program, self.linear, criteria, self.progress).run().bound - income

    def _solve_assignment(self, assignment: Floats, income: float) -> float:
        """Solve one assignment, update the incumbent, and return its bound without the binaries' income."""
        fixed = self._fixed(assignment)
        return self._solve_restriction(replace(fixed, offset=fixed.offset + income)) - income
