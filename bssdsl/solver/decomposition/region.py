"""Solves the LP of one region, from and to a point of the whole program."""

import time
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import AT_LOWER, AT_UPPER, BASIC, Backend, Basis, Outcome, Request, Status
from bssdsl.solver.decomposition.crash import crash_basis
from bssdsl.solver.decomposition.overlap import Mask
from bssdsl.solver.decomposition.subproblem import PrimalDualSolution, Subproblem, with_friction
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats, Ints


class NoOptimumError(Exception):
    """A region's LP ended with this status."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass(frozen=True, eq=False)
class RegionSolver:
    """Columns shared with the rows outside pay those rows' prices, and a little friction besides.

    So they stay where they are unless moving truly gains, and then the rows outside show a fault.
    """

    program: Program
    timeline: TimeStructure
    backend: Backend
    deadline: float
    point: PrimalDualSolution
    reduced_costs: Floats
    friction: float
    # Long columns may move only the way that costs money, and so only where they must.
    hold: bool = True
    # The point says nothing yet about these rows.
    cold: bool = False
    # Or nothing about some of them.
    fresh: Mask | None = None
    # The part of its reduced cost that moves a long column which reaches beyond the region.
    share: float = 1.0

    def solve(self, rows: Ints) -> tuple[Subproblem, PrimalDualSolution]:
        piece = Subproblem.of(self.program, rows)
        here = self.point.taken(piece.columns, rows)
        long = self.timeline.long_column[piece.columns]
        shared = piece.shared(self.timeline.row_counts)
        loose, held = shared | long, long & self.hold
        program = _holding(piece.priced(self.point.row_duals, self.reduced_costs), held, here.values, piece)
        if self.share < 1:
            program = self._damped(program, piece, long & shared)
        if self.cold:
            sticky = np.empty(0, np.int64)
            basis = crash_basis(program, self.timeline.row_step[rows], loose)
        else:
            sticky = np.flatnonzero(loose & ~held)
            program = with_friction(program, sticky, here.values[sticky], self.friction)
            basis = _start(self._basis(piece, here.basis), held, sticky)
        request = Request(self.deadline - time.monotonic(), basis=basis, quick=True)
        outcome = self.backend.solve(program, request)
        if outcome.status is Status.INFEASIBLE and held.any():
            return replace(self, hold=False).solve(rows)
        if outcome.status is not Status.OPTIMAL:
            raise NoOptimumError(outcome.status)
        return piece, _without_twins(outcome, piece.program, sticky)

    def _basis(self, piece: Subproblem, known: Basis) -> Basis:
        """The point's basis, with a first guess for the rows that it says nothing about."""
        if self.fresh is None:
            return known
        program, fresh = piece.program, self.fresh[piece.rows]
        solved = self.timeline.long_column[piece.columns]
        solved[program.entry_column[np.repeat(~fresh, np.diff(program.row_start))]] = True
        guess = crash_basis(program, self.timeline.row_step[piece.rows], solved)
        return Basis(np.where(solved, known.columns, guess.columns), np.where(fresh, guess.rows, known.rows))

    def _damped(self, program: Program, piece: Subproblem, chosen: Mask) -> Program:
        pull = self.reduced_costs[piece.columns]
        inside = program.cost - pull
        cost = inside + self.share * pull
        # A peak that cost nothing would rise without end.
        cost = np.where(piece.program.cost < 0, np.minimum(cost, inside / 4), cost)
        return replace(program, cost=np.where(chosen, cost, program.cost))


def _holding(program: Program, held: Mask, values: Floats, piece: Subproblem) -> Program:
    if not held.any():
        return program
    cost = piece.program.cost
    return replace(
        program,
        cost=np.where(held, cost, program.cost),
        column_lower=np.where(held & (cost <= 0), values, program.column_lower),
        column_upper=np.where(held & (cost >= 0), values, program.column_upper),
    )


def _start(basis: Basis, held: Mask, sticky: Ints) -> Basis:
    """The whole's basis, less the shared columns if some of them are basic for the rows outside."""
    columns = np.where(held, np.int8(AT_LOWER), basis.columns)
    fits = np.count_nonzero(columns == BASIC) <= np.count_nonzero(basis.rows != BASIC)
    columns[sticky] = np.where((columns[sticky] == BASIC) & fits, BASIC, AT_LOWER)
    return Basis(np.concatenate([columns, np.full(len(sticky), AT_LOWER, np.int8)]), basis.rows)


def _without_twins(outcome: Outcome, program: Program, sticky: Ints) -> PrimalDualSolution:
    assert outcome.values is not None and outcome.row_duals is not None and outcome.basis is not None
    values, fallen = np.split(outcome.values, [program.column_count])
    columns, twins = np.split(outcome.basis.columns, [program.column_count])
    values[sticky] -= fallen
    lowest = values[sticky] <= program.column_lower[sticky]
    highest = values[sticky] >= program.column_upper[sticky]
    basic = (columns[sticky] == BASIC) | (twins == BASIC) | ~(lowest | highest)
    columns[sticky] = np.where(basic, BASIC, np.where(lowest, AT_LOWER, AT_UPPER))
    return PrimalDualSolution(values, outcome.row_duals, Basis(columns, outcome.basis.rows))
