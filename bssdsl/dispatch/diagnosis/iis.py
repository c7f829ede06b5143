"""Finds an irreducible infeasible subsystem (IIS) in the earliest infeasible span of time.

1. Exponential search narrows the horizon to the earliest end, and then the latest start, of such a span.
2. A deletion filter drops each limit that the infeasibility does not need. A limit covers one constraint in
   all steps of the span, so the result is irreducible in limits, and not in single rows.
3. Each remaining limit is made elastic, to measure how far it alone would have to be relaxed.

Each stage keeps a subsystem that is proven infeasible, so running out of time makes the result less precise,
but never wrong.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

from bssdsl.dispatch.diagnosis.feasibility import ConstraintSide, FeasibilityChecker, PartialProgram
from bssdsl.solver.backends.base import Status
from bssdsl.solver.model import Program, with_binaries
from bssdsl.solver.model.program import group_steps, lp_relaxation

_WINDOW_STEPS = 1000
_MILP_WINDOW_STEPS = 100


@dataclass(frozen=True, eq=False)
class InfeasibleSubsystem:
    """Limits that cannot all hold from `first_step` to `last_step`."""

    first_step: int
    last_step: int
    # Each limit, with the least relaxation of it alone that restores feasibility, where that is known.
    limits: dict[ConstraintSide, float | None]
    # Whether every solve of the search gave an answer.
    complete: bool


def find_iis(program: Program, seconds: float) -> InfeasibleSubsystem | None:
    """Search for at most `seconds`. Returns None if no part of the program is proven infeasible."""
    checker = FeasibilityChecker(seconds)
    variants = [_TimeSlices(lp_relaxation(program))]
    if program.exclusions or program.integer.any():
        variants.append(_TimeSlices(with_binaries(program)))
    for slices, (start, last) in product(variants, _windows(program.steps)):
        if slices.is_infeasible(start, last, checker):
            break
    else:
        return None
    last = slices.earliest_end(start, last, checker)
    # The MILP is slow to solve, so it is asked only whether it becomes infeasible before the LP does.
    milp, near = variants[-1], max(start, last - _MILP_WINDOW_STEPS)
    if slices is not milp and near < last and milp.is_infeasible(near, last - 1, checker):
        slices, start, last = milp, near, milp.earliest_end(near, last - 1, checker)
    # In a conflict that lasts months, finding the limits matters more than finding the exact first step.
    part = slices.between(slices.latest_start(start, last, checker.for_optional_stage()), last)
    kept, dropped = _deletion_filter(part, checker)
    rows = (limit for limit in kept if limit.on == "row")
    first = min((int(r.group.first_step[r.members - r.group.start].min()) for r in rows), default=last)
    complete = checker.complete  # A timeout from here on only loses an amount.
    relaxations = {limit: _min_relaxation(part, limit, dropped, checker) for limit in kept}
    return InfeasibleSubsystem(first, last, relaxations, complete)


class _TimeSlices:
    """Cuts a program down to a span of steps. A row or column belongs to the step at which it ends."""

    def __init__(self, program: Program) -> None:
        self.program = program
        _, self._row_ends = group_steps(program.row_groups)
        _, self._column_ends = group_steps(program.column_groups)

    def between(self, first: int, last: int) -> PartialProgram:
        rows, columns = ((ends >= first) & (ends <= last) for ends in (self._row_ends, self._column_ends))
        return PartialProgram(self.program, rows, columns)

    def is_infeasible(self, first: int, last: int, checker: FeasibilityChecker) -> bool:
        return checker.proves_infeasible(self.between(first, last).program)

    def earliest_end(self, first: int, last: int, checker: FeasibilityChecker) -> int:
        """Move the end of an infeasible span as far back as leaves it infeasible."""
        return first + _first_true(last - first, lambda n: self.is_infeasible(first, first + n, checker))

    def latest_start(self, first: int, last: int, checker: FeasibilityChecker) -> int:
        """Move the start of an infeasible span as far forward as leaves it infeasible."""
        return last - _first_true(last - first, lambda n: self.is_infeasible(last - n, last, checker))


def _windows(steps: int) -> Iterator[tuple[int, int]]:
    """Yield overlapping spans, then the whole horizon: most conflicts are brief, and a year is slow."""
    for first in range(0, steps - _WINDOW_STEPS // 2, _WINDOW_STEPS // 2) if steps > _WINDOW_STEPS else ():
        yield first, min(first + _WINDOW_STEPS, steps) - 1
    yield 0, steps - 1


def _first_true(stop: int, holds: Callable[[int], bool]) -> int:
    """Find the least number for which a monotone predicate holds, by exponential search; at most `stop`.

    Small numbers go first, as they are cheap to try. The largest come next, as constraints at the ends of
    the horizon are common.
    """
    fails = -1
    for tried in [*(4**power - 1 for power in range(12) if 4**power < stop / 2), stop - 2, stop - 1]:
        if tried > fails and holds(tried):
            stop = tried
            break
        fails = max(fails, tried)
    return bisect_left(range(stop), True, lo=fails + 1, key=holds)


def _deletion_filter(
    part: PartialProgram, checker: FeasibilityChecker
) -> tuple[list[ConstraintSide], list[ConstraintSide]]:
    """Split the limits into those that the infeasibility needs and the rest, testing them by halves."""
    kept: list[ConstraintSide] = []
    dropped: list[ConstraintSide] = []

    def filter_out(limits: list[ConstraintSide]) -> None:
        if checker.proves_infeasible(part.without(dropped + limits)):
            dropped.extend(limits)
        elif len(limits) == 1:
            kept.extend(limits)
        else:
            filter_out(limits[: len(limits) // 2])
            filter_out(limits[len(limits) // 2 :])

    if limits := sorted(part.limits(), key=_priority):
        filter_out(limits)
    return kept, dropped


def _priority(limit: ConstraintSide) -> int:
    """Rank a limit. Of two that are equivalent, the filter drops the one with the lower priority."""
    group = limit.group
    # These have no field to change, or may only repeat what the assets' own limits add up to.
    if not group.fields or group.label in ("import", "export"):
        return 0
    # A constraint that adds reserve bids to a plain limit is stricter, and shows the whole gap.
    return 1 if limit.on == "column" or group.label in ("import_limit", "export_limit") else 2


def _min_relaxation(
    part: PartialProgram, limit: ConstraintSide, dropped: list[ConstraintSide], checker: FeasibilityChecker
) -> float | None:
    outcome = checker.solve(part.elastic(limit, dropped))
    if outcome.status is not Status.OPTIMAL or outcome.values is None:
        return None
    return float(outcome.values[-1])
