"""Many small MILPs, one around each run of broken choices, in place of one large one.

With the rows outside priced at the LP's duals, each region shows what honest choices cost there.
The LP's bound less all those losses is still a bound (a Lagrangian one), and the regions' choices
make a schedule that nearly meets it. Regions grow where it does not.
"""

import itertools
import math
import time
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.solver.backends.base import Outcome, Request, Status
from bssdsl.solver.decomposition.kkt import forgone
from bssdsl.solver.decomposition.milp import solve_enforcing
from bssdsl.solver.decomposition.overlap import ZERO, Mask, all_pairs, fractional, overlapping, some_pairs
from bssdsl.solver.decomposition.parallel import SolverThreads
from bssdsl.solver.decomposition.subproblem import Subproblem
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Exclusion, Program
from bssdsl.solver.model.expression import Floats, Ints

# With less time than this a MILP finds nothing, so it is better to leave some regions untried.
_LEAST_SECONDS = 0.1


@dataclass(frozen=True, eq=False)
class _LocalSolution:
    slots: Ints
    piece: Subproblem
    cost: Floats
    outcome: Outcome
    loss: float
    enforced: Ints


class LocalSearch:
    def __init__(
        self, program: Program, relaxed: Outcome, timeline: TimeStructure, workers: SolverThreads
    ) -> None:
        assert relaxed.values is not None and relaxed.row_duals is not None
        self.program, self.timeline, self.workers = program, timeline, workers
        self.values, self.row_duals, self.bound = relaxed.values, relaxed.row_duals, relaxed.bound
        self.reduced_costs = program.cost - program.column_prices(self.row_duals)
        self.pairs = all_pairs(program)
        self.enforced = overlapping(self.pairs, self.values)
        self.margin, self.longest = timeline.lengths.choice_margin, timeline.lengths.choice_window
        broken = timeline.column_step[fractional(program, self.values) & (timeline.row_counts > 0)]
        self.slots = timeline.near(np.concatenate([self.pairs.step[self.enforced], broken]), self.margin)
        self._answers: dict[bytes, _LocalSolution] = {}
        self._beside = _beside(program, self.enforced, self.margin // 2)

    @property
    def exhausted(self) -> bool:
        return self.longest > 2 * self.timeline.steps

    def solve(self, schedule: Floats | None, allowance: float, deadline: float) -> tuple[Floats, float]:
        """The relaxed values with each region's own put in, and a bound: minus infinity if none fits."""
        regions = self._regions()
        pieces = [Subproblem.of(self.program, self.timeline.rows(slots)) for slots in regions]
        sharers = np.zeros(self.program.column_count)
        for piece in pieces:
            sharers[piece.columns] += 1
        # What a column forgoes off its bound may be counted only once, however many regions hold it.
        shares = np.where(self.timeline.long_column, 0.0, self.reduced_costs / np.maximum(sharers, 1))
        keys = [
            slots.tobytes() + shares[piece.columns].tobytes()
            for slots, piece in zip(regions, pieces, strict=True)
        ]
        known = {
            key: a for key in keys if (a := self._answers.get(key)) and a.outcome.status is Status.OPTIMAL
        }
        waiting = [index for index, key in enumerate(keys) if key not in known]
        left = itertools.count(len(waiting), -1)
        all_rows = max(sum(len(piece.rows) for piece in pieces), 1)

        def work(index: int) -> _LocalSolution:
            time_left = deadline - time.monotonic()
            seconds = min(
                max(2 * time_left * self.workers.threads / (next(left) + 1), _LEAST_SECONDS), time_left
            )
            start = None if schedule is None else schedule[pieces[index].columns]
            request = Request(
                seconds, allowance * len(pieces[index].rows) / all_rows, start=start, quick=True
            )
            return self._answer(regions[index], pieces[index], shares, request)

        self._answers = known | dict(
            zip((keys[index] for index in waiting), self.workers.map(work, waiting), strict=True)
        )
        values = self.values.copy()
        for answer in self._answers.values():
            if answer.outcome.values is not None:
                values[answer.piece.columns] = answer.outcome.values
        return values, self.bound - sum(answer.loss for answer in self._answers.values())

    def decided(self, values: Floats) -> Mask:
        """The pairs that the regions had to choose for, and did not leave idle."""
        chosen = self.enforced.copy()
        for answer in self._answers.values():
            chosen[answer.enforced] = True
        return chosen & (np.maximum(values[self.pairs.first], values[self.pairs.second]) > ZERO)

    def widen(self, schedule: Floats | None, allowance: float) -> None:
        """Grow the regions where the schedule falls short of the bound."""
        timeline, answers = self.timeline, list(self._answers.values())
        seeds = [np.empty(0, np.int64)]
        if schedule is not None:
            small = allowance / max(len(answers), 1)
            short = [
                a for a in answers if a.outcome.bound - (a.cost * schedule[a.piece.columns]).sum() > small
            ]
            answers = short or answers
            rows, columns = forgone(self.program, schedule, self.row_duals, self.reduced_costs)
            steps = np.concatenate(
                [
                    timeline.row_step[(rows > small) & ~timeline.long_row],
                    timeline.column_step[(columns > small) & ~timeline.long_column],
                ]
            )
            seeds.append(steps[~self.slots[timeline.slot_of_step[steps]]])
        for answer in answers:
            first, last = answer.slots[0], answer.slots[-1]
            seeds.append(
                np.array([timeline.cuts[first], timeline.cuts[last] + timeline.slot_lengths[last] - 1])
            )
        self.margin, self.longest = 2 * self.margin, 2 * self.longest
        self.slots = self.slots | timeline.near(np.concatenate(seeds) % timeline.steps, self.margin)

    def _regions(self) -> list[Ints]:
        """A seam weakens the bound only if its two sides disagree, so those that agreed are kept."""
        joined = self.timeline.tied.copy()
        by_first_slot = {int(answer.slots[0]): answer for answer in self._answers.values()}
        for before in by_first_slot.values():
            seam = int(before.slots[-1] + 1) % len(joined)
            if seam in by_first_slot and _agree(before, by_first_slot[seam]):
                joined[seam] = False
        return self.timeline.runs(self.slots, self.longest, joined)

    def _answer(self, slots: Ints, piece: Subproblem, shares: Floats, request: Request) -> _LocalSolution:
        deadline = time.monotonic() + request.time_limit
        program = piece.priced(self.row_duals, shares)
        pairs, inside = _pairs_within(self.pairs, piece.columns)
        enforced = self._beside[inside]
        relaxed = _dual_value(program, self.row_duals[piece.rows], shares[piece.columns])
        outcome = Outcome(Status.STOPPED, request.start, relaxed)
        while (seconds := deadline - time.monotonic()) > 0:
            found = solve_enforcing(
                program, pairs, enforced, self.workers.backend, replace(request, time_limit=seconds)
            )
            if found.status is Status.INFEASIBLE:
                return _LocalSolution(slots, piece, program.cost, found, math.inf, inside)
            outcome = Outcome(
                Status.STOPPED,
                outcome.values if found.values is None else found.values,
                min(outcome.bound, found.bound),
            )
            if found.status is not Status.OPTIMAL or found.values is None:
                break
            fresh = overlapping(pairs, found.values) & ~enforced
            if not fresh.any():
                outcome = replace(outcome, status=Status.OPTIMAL)
                break
            enforced = enforced | fresh
        return _LocalSolution(slots, piece, program.cost, outcome, relaxed - outcome.bound, inside[enforced])


def _agree(first: _LocalSolution, second: _LocalSolution) -> bool:
    if first is second or first.outcome.values is None or second.outcome.values is None:
        return False
    _, ours, theirs = np.intersect1d(first.piece.columns, second.piece.columns, return_indices=True)
    return bool(np.all(np.abs(first.outcome.values[ours] - second.outcome.values[theirs]) <= 10 * ZERO))


def _beside(program: Program, enforced: Mask, steps: int) -> Mask:
    """The enforced pairs, and those of the same rule a few steps away, where an overlap would move next."""
    near, start = [np.empty(0, np.bool_)], 0
    for exclusion in program.exclusions:
        marked = np.zeros(program.steps + 2 * steps, np.bool_)
        for shift in range(2 * steps + 1):
            marked[exclusion.step[enforced[start : start + len(exclusion.step)]] + shift] = True
        near.append(marked[exclusion.step + steps])
        start += len(exclusion.step)
    return np.concatenate(near)


def _pairs_within(pairs: Exclusion, columns: Ints) -> tuple[Exclusion, Ints]:
    """The pairs with both sides among these columns, numbered as they are; and which those were."""
    held = np.zeros(
        max(pairs.first.max(initial=0), pairs.second.max(initial=0), columns.max(initial=0)) + 1, np.bool_
    )
    held[columns] = True
    inside = held[pairs.first] & held[pairs.second]
    own = some_pairs(pairs, inside)
    first, second = np.searchsorted(columns, own.first), np.searchsorted(columns, own.second)
    return replace(own, first=first, second=second), np.flatnonzero(inside)


def _dual_value(program: Program, row_duals: Floats, reduced_costs: Floats) -> float:
    """The bound that these prices prove. An endless range has no price beyond the solver's tolerance."""
    total = 0.0
    for prices, lower, upper in (
        (row_duals, program.row_lower, program.row_upper),
        (reduced_costs, program.column_lower, program.column_upper),
    ):
        limit, other = np.where(prices > 0, upper, lower), np.where(prices > 0, lower, upper)
        total += float(
            (prices * np.where(np.isfinite(limit), limit, np.nan_to_num(other, posinf=0.0, neginf=0.0))).sum()
        )
    return total
