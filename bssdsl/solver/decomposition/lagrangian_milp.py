"""Lagrangian decomposition of a MILP into small regional MILPs, one around each cluster of violations.

With the rows outside dualised at the LP's duals, each region's MILP gives the loss from enforcing exclusions
and integrality there. The LP's bound less all these losses is a Lagrangian bound, and the regions' discrete
choices give a solution that nearly meets it. Regions are widened where it does not.
"""

import itertools
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import Outcome, Request, Status
from bssdsl.solver.decomposition.complementarity import (
    PRIMAL_TOL,
    all_pairs,
    select_pairs,
    solve_with_binaries,
    violated_pairs,
)
from bssdsl.solver.decomposition.kkt import slackness_losses
from bssdsl.solver.decomposition.parallel import SolverThreads
from bssdsl.solver.decomposition.subproblem import Subproblem
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Exclusion, Floats, Ints, Mask, Program
from bssdsl.solver.model.program import fractional

# With less time than this a MILP finds nothing, so it is better to skip some regions.
_MIN_SECONDS = 0.1


@dataclass(frozen=True, eq=False)
class _RegionSolution:
    """A region's result: its `loss` against the LP's bound, and the pairs that were `enforced` in it."""

    slots: Ints
    sub: Subproblem
    cost: Floats
    outcome: Outcome
    loss: float
    enforced: Ints


class LagrangianMilpSearch:
    """Builds, solves and widens the regions around the violations of the LP's optimum, `relaxed`."""

    def __init__(
        self, program: Program, relaxed: Outcome, timeline: TimeStructure, workers: SolverThreads
    ) -> None:
        assert relaxed.values is not None and relaxed.row_duals is not None
        self.program, self.timeline, self.workers = program, timeline, workers
        self.values, self.row_duals, self.bound = relaxed.values, relaxed.row_duals, relaxed.bound
        self.reduced_costs = program.cost - program.column_prices(self.row_duals)
        self.pairs = all_pairs(program)
        self.enforced = violated_pairs(self.pairs, self.values)
        self.margin, self.longest = timeline.lengths.milp_margin, timeline.lengths.milp_window
        fractional_steps = timeline.column_step[fractional(program, self.values) & (timeline.row_counts > 0)]
        violated_steps = np.concatenate([self.pairs.step[self.enforced], fractional_steps])
        self.slots = timeline.near(violated_steps, self.margin)
        self._solutions: dict[bytes, _RegionSolution] = {}
        self._initial_pairs = _with_neighbours(program, self.enforced, self.margin // 2)

    @property
    def exhausted(self) -> bool:
        """Whether the regions may already span the horizon, so that widening gains nothing."""
        return self.longest > 2 * self.timeline.steps

    def solve(self, incumbent: Floats | None, allowance: float, deadline: float) -> tuple[Floats, float]:
        """Solve the regions that are not solved yet, sharing the absolute gap `allowance` between them.

        Returns the LP's values overwritten by the regions' values, and a Lagrangian bound. The bound is minus
        infinity if a region is infeasible.
        """
        regions = self._regions()
        subs = [Subproblem.of(self.program, self.timeline.rows(slots)) for slots in regions]
        region_counts = np.zeros(self.program.column_count)
        for sub in subs:
            region_counts[sub.columns] += 1
        # Split each reduced cost between the regions that share the column, so that it counts only once.
        shares = self.reduced_costs / np.maximum(region_counts, 1)
        shares[self.timeline.linking_column] = 0.0
        keys = [
            slots.tobytes() + shares[sub.columns].tobytes() for slots, sub in zip(regions, subs, strict=True)
        ]
        known = {
            key: each
            for key in keys
            if (each := self._solutions.get(key)) and each.outcome.status is Status.OPTIMAL
        }
        waiting = [index for index, key in enumerate(keys) if key not in known]
        left = itertools.count(len(waiting), -1)
        all_rows = max(sum(len(sub.rows) for sub in subs), 1)

        def work(index: int) -> _RegionSolution:
            time_left = deadline - time.monotonic()
            allotted = 2 * time_left * self.workers.threads / (next(left) + 1)
            seconds = min(max(allotted, _MIN_SECONDS), time_left)
            start = None if incumbent is None else incumbent[subs[index].columns]
            request = Request(seconds, allowance * len(subs[index].rows) / all_rows, start=start, quick=True)
            return self._solve_region(regions[index], subs[index], shares, request)

        solved = zip((keys[index] for index in waiting), self.workers.map(work, waiting), strict=True)
        self._solutions = known | dict(solved)
        values = self.values.copy()
        for solution in self._solutions.values():
            if solution.outcome.values is not None:
                values[solution.sub.columns] = solution.outcome.values
        return values, self.bound - sum(solution.loss for solution in self._solutions.values())

    def decided(self, values: Floats) -> Mask:
        """Mark the enforced pairs in which one side is positive."""
        chosen = self.enforced.copy()
        for solution in self._solutions.values():
            chosen[solution.enforced] = True
        return chosen & (np.maximum(values[self.pairs.first], values[self.pairs.second]) > PRIMAL_TOL)

    def widen(self, incumbent: Floats | None, allowance: float) -> None:
        """Widen the regions in which the incumbent falls short of the bound, and add any that are missing."""
        timeline, solutions = self.timeline, list(self._solutions.values())
        seeds = [np.empty(0, np.int64)]
        if incumbent is not None:
            small = allowance / max(len(solutions), 1)
            short = [
                each
                for each in solutions
                if each.outcome.bound - (each.cost * incumbent[each.sub.columns]).sum() > small
            ]
            solutions = short or solutions
            rows, columns = slackness_losses(self.program, incumbent, self.row_duals, self.reduced_costs)
            row_steps = timeline.row_step[(rows > small) & ~timeline.linking_row]
            column_steps = timeline.column_step[(columns > small) & ~timeline.linking_column]
            steps = np.concatenate([row_steps, column_steps])
            seeds.append(steps[~self.slots[timeline.slot_of_step[steps]]])
        for solution in solutions:
            first, last = solution.slots[0], solution.slots[-1]
            end = timeline.cuts[last] + timeline.slot_lengths[last] - 1
            seeds.append(np.array([timeline.cuts[first], end]))
        self.margin, self.longest = 2 * self.margin, 2 * self.longest
        self.slots = self.slots | timeline.near(np.concatenate(seeds) % timeline.steps, self.margin)

    def _regions(self) -> list[Ints]:
        """List the regions. A boundary weakens the bound only if its sides disagree, so the others stay."""
        joined = self.timeline.local_crosses.copy()
        by_first_slot = {int(solution.slots[0]): solution for solution in self._solutions.values()}
        for before in by_first_slot.values():
            boundary = int(before.slots[-1] + 1) % len(joined)
            if boundary in by_first_slot and _agree_at_boundary(before, by_first_slot[boundary]):
                joined[boundary] = False
        return self.timeline.runs(self.slots, self.longest, joined)

    def _solve_region(
        self, slots: Ints, sub: Subproblem, shares: Floats, request: Request
    ) -> _RegionSolution:
        """Solve one region's MILP, adding binaries lazily until it violates no pair."""
        deadline = time.monotonic() + request.time_limit
        program = sub.priced(self.row_duals, shares)
        pairs, inside = _pairs_within(self.pairs, sub.columns)
        enforced = self._initial_pairs[inside]
        relaxed = _dual_value(program, self.row_duals[sub.rows], shares[sub.columns])
        outcome = Outcome(Status.STOPPED, request.start, relaxed)
        while (seconds := deadline - time.monotonic()) > 0:
            found = solve_with_binaries(
                program, pairs, enforced, self.workers.backend, replace(request, time_limit=seconds)
            )
            if found.status is Status.INFEASIBLE:
                return _RegionSolution(slots, sub, program.cost, found, math.inf, inside)
            values = outcome.values if found.values is None else found.values
            outcome = Outcome(Status.STOPPED, values, min(outcome.bound, found.bound))
            if found.status is not Status.OPTIMAL or found.values is None:
                break
            new_violations = violated_pairs(pairs, found.values) & ~enforced
            if not new_violations.any():
                outcome = replace(outcome, status=Status.OPTIMAL)
                break
            enforced = enforced | new_violations
        return _RegionSolution(slots, sub, program.cost, outcome, relaxed - outcome.bound, inside[enforced])


def _agree_at_boundary(first: _RegionSolution, second: _RegionSolution) -> bool:
    """Tell whether two regions give the same values to the columns that they share."""
    if first is second or first.outcome.values is None or second.outcome.values is None:
        return False
    _, ours, theirs = np.intersect1d(first.sub.columns, second.sub.columns, return_indices=True)
    return bool(np.all(np.abs(first.outcome.values[ours] - second.outcome.values[theirs]) <= 10 * PRIMAL_TOL))


def _with_neighbours(program: Program, enforced: Mask, steps: int) -> Mask:
    """Mark the pairs within `steps` of an enforced one in their exclusion, where a violation would move."""
    near, start = [np.empty(0, np.bool_)], 0
    for exclusion in program.exclusions:
        marked = np.zeros(program.steps + 2 * steps, np.bool_)
        for shift in range(2 * steps + 1):
            marked[exclusion.step[enforced[start : start + len(exclusion.step)]] + shift] = True
        near.append(marked[exclusion.step + steps])
        start += len(exclusion.step)
    return np.concatenate(near)


def _pairs_within(pairs: Exclusion, columns: Ints) -> tuple[Exclusion, Ints]:
    """Return the pairs with both sides in `columns`, renumbered to match, and their positions in `pairs`."""
    size = max(pairs.first.max(initial=0), pairs.second.max(initial=0), columns.max(initial=0)) + 1
    held = np.zeros(size, np.bool_)
    held[columns] = True
    inside = held[pairs.first] & held[pairs.second]
    own = select_pairs(pairs, inside)
    first, second = np.searchsorted(columns, own.first), np.searchsorted(columns, own.second)
    return replace(own, first=first, second=second), np.flatnonzero(inside)


def _dual_value(program: Program, row_duals: Floats, reduced_costs: Floats) -> float:
    """Return the dual objective. An infinite limit is skipped, as its price is zero within tolerance."""
    total = 0.0
    for prices, lower, upper in (
        (row_duals, program.row_lower, program.row_upper),
        (reduced_costs, program.column_lower, program.column_upper),
    ):
        limit, other = np.where(prices > 0, upper, lower), np.where(prices > 0, lower, upper)
        limit = np.where(np.isfinite(limit), limit, np.nan_to_num(other, posinf=0.0, neginf=0.0))
        total += float((prices * limit).sum())
    return total
