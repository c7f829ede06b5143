"""Solves the LP of one region as a proximal Lagrangian subproblem, warm-started or from a crash basis."""

import time
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import AT_LOWER, AT_UPPER, BASIC, Backend, Basis, Outcome, Request, Status
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution, Subproblem
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Floats, Ints, Mask, Program

# A storage level is basic for at most this many steps in a row, as longer chains make each pivot dense.
_MAX_BASIC_CHAIN = 48


class NoOptimumError(Exception):
    """A region's LP ended with `status`, not with an optimum."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True, eq=False)
class RegionSolver:
    """Solves regions of `program`, starting from `point` and taking the duals of all other rows from it.

    A column that is shared with rows outside the region also pays an L1 proximal `penalty` for moving. So it
    keeps its value unless moving strictly gains, in which case the rows outside show a KKT violation.
    """

    program: Program
    timeline: TimeStructure
    backend: Backend
    deadline: float
    point: PrimalDualSolution
    reduced_costs: Floats
    penalty: float
    # Linking variables may move only in the direction that costs money, so only as feasibility requires.
    hold_linking: bool = True
    # `point` holds no information on the region, so start from a crash basis and with no penalty.
    cold: bool = False
    # Marks the rows on which `point` holds no information, where that is true of only some.
    cold_rows: Mask | None = None
    # Scales the reduced cost of each linking variable that extends beyond the region.
    damping: float = 1.0

    def solve(self, rows: Ints) -> tuple[Subproblem, PrimalDualSolution]:
        """Solve the subproblem of these rows. Linking variables are freed if holding them is infeasible."""
        sub = Subproblem.of(self.program, rows)
        start = self.point.subset(sub.columns, rows)
        linking = self.timeline.linking_column[sub.columns]
        shared = sub.shared(self.timeline.row_counts)
        boundary, held = shared | linking, linking & self.hold_linking
        program = sub.priced(self.point.row_duals, self.reduced_costs)
        program = _with_linking_held(program, held, start.values, sub)
        if self.damping < 1:
            program = self._damped(program, sub, linking & shared)
        if self.cold:
            penalised = np.empty(0, np.int64)
            basis = _crash_basis(program, self.timeline.row_step[rows], boundary)
        else:
            penalised = np.flatnonzero(boundary & ~held)
            program = _with_proximal_penalty(program, penalised, start.values[penalised], self.penalty)
            basis = _starting_basis(self._basis(sub, start.basis), held, penalised)
        request = Request(self.deadline - time.monotonic(), basis=basis, quick=True)
        outcome = self.backend.solve(program, request)
        if outcome.status is Status.INFEASIBLE and held.any():
            return replace(self, hold_linking=False).solve(rows)
        if outcome.status is not Status.OPTIMAL:
            raise NoOptimumError(outcome.status)
        return sub, _merge_split_columns(outcome, sub.program, penalised)

    def _basis(self, sub: Subproblem, known: Basis) -> Basis:
        """Return the point's basis, completed by a crash basis for `cold_rows`."""
        if self.cold_rows is None:
            return known
        program, cold_rows = sub.program, self.cold_rows[sub.rows]
        solved = self.timeline.linking_column[sub.columns]
        solved[program.entry_column[np.repeat(~cold_rows, np.diff(program.row_start))]] = True
        guess = _crash_basis(program, self.timeline.row_step[sub.rows], solved)
        columns = np.where(solved, known.columns, guess.columns)
        return Basis(columns, np.where(cold_rows, guess.rows, known.rows))

    def _damped(self, program: Program, sub: Subproblem, chosen: Mask) -> Program:
        """Scale the reduced costs of the chosen columns by `damping`."""
        gradient = self.reduced_costs[sub.columns]
        inside = program.cost - gradient
        cost = inside + self.damping * gradient
        # Keep part of the cost, as a peak that cost nothing would be unbounded.
        cost = np.where(sub.program.cost < 0, np.minimum(cost, inside / 4), cost)
        return replace(program, cost=np.where(chosen, cost, program.cost))


def _with_linking_held(program: Program, held: Mask, values: Floats, sub: Subproblem) -> Program:
    """Give the held columns their true cost, and bound them at `values` on the side that would gain."""
    if not held.any():
        return program
    cost = sub.program.cost
    return replace(
        program,
        cost=np.where(held, cost, program.cost),
        column_lower=np.where(held & (cost <= 0), values, program.column_lower),
        column_upper=np.where(held & (cost >= 0), values, program.column_upper),
    )


def _starting_basis(basis: Basis, held: Mask, penalised: Ints) -> Basis:
    """Adapt the whole program's basis to the region.

    If it has too many basic columns, some shared ones are basic for rows outside, so all are made nonbasic.
    """
    columns = np.where(held, np.int8(AT_LOWER), basis.columns)
    fits = np.count_nonzero(columns == BASIC) <= np.count_nonzero(basis.rows != BASIC)
    columns[penalised] = np.where((columns[penalised] == BASIC) & fits, BASIC, AT_LOWER)
    return Basis(np.concatenate([columns, np.full(len(penalised), AT_LOWER, np.int8)]), basis.rows)


def _merge_split_columns(outcome: Outcome, program: Program, penalised: Ints) -> PrimalDualSolution:
    """Undo the split of `_with_proximal_penalty` in the values and the basis."""
    assert outcome.values is not None and outcome.row_duals is not None and outcome.basis is not None
    values, decrease = np.split(outcome.values, [program.column_count])
    columns, negative_parts = np.split(outcome.basis.columns, [program.column_count])
    values[penalised] -= decrease
    lowest = values[penalised] <= program.column_lower[penalised]
    highest = values[penalised] >= program.column_upper[penalised]
    basic = (columns[penalised] == BASIC) | (negative_parts == BASIC) | ~(lowest | highest)
    columns[penalised] = np.where(basic, BASIC, np.where(lowest, AT_LOWER, AT_UPPER))
    return PrimalDualSolution(values, outcome.row_duals, Basis(columns, outcome.basis.rows))


def _crash_basis(program: Program, row_step: Ints, excluded: Mask) -> Basis:
    """Build a triangular crash basis, which saves the simplex method most of its pivots.

    Each equation gets one basic column, such as the level for a storage balance and the import for a site's
    balance. A column is eligible only for its earliest equation, so the basis cannot be singular.
    """
    rows = program.entry_row
    in_equation = (program.row_lower == program.row_upper)[rows]
    rows, columns = rows[in_equation], program.entry_column[in_equation]
    rank = row_step[rows] * program.row_count + rows
    earliest = np.full(program.column_count, np.iinfo(np.int64).max)
    np.minimum.at(earliest, columns, rank)
    first = rank == earliest[columns]
    same_step = row_step[rows] == earliest[columns] // max(program.row_count, 1)
    # Columns in two equations of one step, such as charging, are mostly at a bound, so they rank last.
    links = np.bincount(columns[same_step], minlength=program.column_count)
    carries = np.bincount(columns[~same_step], minlength=program.column_count) > 0
    width = program.column_upper - program.column_lower
    eligible = first & ~excluded[columns] & (width[columns] > 0)
    rows, columns = rows[eligible], columns[eligible]
    order = np.lexsort((-width[columns], links[columns], rows))
    best = order[np.diff(rows[order], prepend=-1) != 0]
    best = best[~(carries[columns[best]] & (row_step[rows[best]] % _MAX_BASIC_CHAIN == _MAX_BASIC_CHAIN - 1))]
    basis = Basis.slack(program.column_count, program.row_count)
    basis.columns[columns[best]] = BASIC
    basis.rows[rows[best]] = AT_LOWER
    return basis


def _with_proximal_penalty(program: Program, chosen: Ints, values: Floats, penalty: float) -> Program:
    """Charge the chosen columns `penalty` for each unit of distance from `values`.

    Each is split in two. The column itself keeps the range above its value, and a new column at the end takes
    the decrease below it.
    """
    negative_part = np.zeros(program.column_count, np.int64)
    negative_part[chosen] = program.column_count + np.arange(len(chosen))
    doubled = np.flatnonzero(negative_part[program.entry_column])
    cost, lower = program.cost.copy(), program.column_lower.copy()
    cost[chosen] -= penalty
    lower[chosen] = values
    return replace(
        program,
        cost=np.concatenate([cost, -program.cost[chosen] - penalty]),
        column_lower=np.concatenate([lower, np.zeros(len(chosen))]),
        column_upper=np.concatenate([program.column_upper, values - program.column_lower[chosen]]),
        integer=np.zeros(len(cost) + len(chosen), np.bool_),
        row_start=program.row_start + np.searchsorted(doubled, program.row_start),
        entry_column=np.insert(program.entry_column, doubled, negative_part[program.entry_column[doubled]]),
        entry_value=np.insert(program.entry_value, doubled, -program.entry_value[doubled]),
    )
