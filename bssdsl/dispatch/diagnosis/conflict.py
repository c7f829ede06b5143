"""Narrows an infeasible program down to the earliest span of time and the limits that clash in it.

Each stage keeps a part that is proven infeasible, so running out of time makes it vaguer, never wrong.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bssdsl.dispatch.diagnosis.probe import ConstraintSide, FeasibilityChecker, PartialProgram
from bssdsl.solver.backends.base import Status
from bssdsl.solver.model import Group, Program, with_binaries
from bssdsl.solver.model.expression import Ints

_WINDOW = 1000
_EXACT_WINDOW = 100


@dataclass(frozen=True, eq=False)
class InfeasibleSubsystem:
    first_step: int
    last_step: int
    # Each limit, with the least by which it alone would have to give way, where that is known.
    limits: dict[ConstraintSide, float | None]
    # Whether every solve of the search gave an answer.
    complete: bool


def find_conflict(program: Program, seconds: float) -> InfeasibleSubsystem | None:
    prober = FeasibilityChecker(seconds)
    ways = [_TimeSlices(program, integer=False)]
    if program.exclusions or program.integer.any():
        ways.append(_TimeSlices(with_binaries(program), integer=True))
    tries = ((spans, *window) for spans in ways for window in _windows(program.steps))
    found = next((each for each in tries if prober.refutes(each[0].between(*each[1:]).program)), None)
    if found is None:
        return None
    spans, start, last = found
    last = spans.first_failure(start, last, prober)
    # Either-or choices are slow to solve, so they are asked only whether they bring the failure forward.
    exact, near = ways[-1], max(start, last - _EXACT_WINDOW)
    if spans is not exact and near < last and prober.refutes(exact.between(near, last - 1).program):
        spans, start, last = exact, near, exact.first_failure(near, last - 1, prober)
    # In a clash that lasts months, the limits are worth more than the very step at which it begins.
    part = spans.between(spans.latest_start(start, last, prober.aside()), last)
    kept, dropped = _needed(part, prober)
    starts = (
        limit.group.first_step[limit.members - limit.group.start] for limit in kept if limit.on == "rows"
    )
    first = min((int(steps.min()) for steps in starts), default=last)
    complete = prober.complete
    return InfeasibleSubsystem(
        first, last, {limit: _give(part, limit, dropped, prober) for limit in kept}, complete
    )


class _TimeSlices:
    """The parts of a program that lie in a span of steps. A row belongs to the step at which it ends."""

    def __init__(self, program: Program, *, integer: bool) -> None:
        self.program, self._integer = program, integer
        self._row_ends, self._column_ends = _ends(program.row_groups), _ends(program.column_groups)

    def between(self, first: int, last: int) -> PartialProgram:
        rows, columns = ((ends >= first) & (ends <= last) for ends in (self._row_ends, self._column_ends))
        return PartialProgram(self.program, rows, columns, integer=self._integer)

    def first_failure(self, first: int, last: int, prober: FeasibilityChecker) -> int:
        """The earliest end of an infeasible span that leaves it infeasible."""
        return first + _least(last - first, lambda n: prober.refutes(self.between(first, first + n).program))

    def latest_start(self, first: int, last: int, prober: FeasibilityChecker) -> int:
        return last - _least(last - first, lambda n: prober.refutes(self.between(last - n, last).program))


def _windows(steps: int) -> Iterator[tuple[int, int]]:
    """Overlapping spans, and then the whole: most clashes are brief, and a year in one piece is slow."""
    for first in range(0, steps - _WINDOW // 2, _WINDOW // 2) if steps > _WINDOW else ():
        yield first, min(first + _WINDOW, steps) - 1
    yield 0, steps - 1


def _ends(groups: tuple[Group, ...]) -> Ints:
    return np.concatenate([np.empty(0, np.int64), *(group.last_step for group in groups)])


def _least(stop: int, holds: Callable[[int], bool]) -> int:
    """The least number for which something holds from then on, or `stop`.

    Small numbers go first, as they are cheap to try; then the largest, as rules at the ends are common.
    """
    fails = -1
    for tried in [*(4**power - 1 for power in range(12) if 4**power < stop / 2), stop - 2, stop - 1]:
        if tried > fails and holds(tried):
            stop = tried
            break
        fails = max(fails, tried)
    while stop - fails > 1:
        middle = (fails + stop) // 2
        fails, stop = (fails, middle) if holds(middle) else (middle, stop)
    return stop


def _needed(
    part: PartialProgram, prober: FeasibilityChecker
) -> tuple[list[ConstraintSide], list[ConstraintSide]]:
    """Drop each limit without which the rest still clash."""
    kept: list[ConstraintSide] = []
    dropped: list[ConstraintSide] = []

    def sift(limits: list[ConstraintSide]) -> None:
        if prober.refutes(part.without(dropped + limits)):
            dropped.extend(limits)
        elif len(limits) == 1:
            kept.extend(limits)
        else:
            sift(limits[: len(limits) // 2])
            sift(limits[len(limits) // 2 :])

    if limits := sorted(part.limits(), key=_worth):
        sift(limits)
    return kept, dropped


def _worth(limit: ConstraintSide) -> int:
    """Of two limits that say the same, the one worth less is dropped."""
    group = limit.group
    # These have no field to change, or may only repeat what the assets' own limits add up to.
    if not group.fields or group.label in ("import", "export"):
        return 0
    # A rule that adds reserve bids to a plain limit is stricter, and shows the whole gap.
    return 1 if limit.on == "columns" or group.label in ("import_limit", "export_limit") else 2


def _give(
    part: PartialProgram, limit: ConstraintSide, dropped: list[ConstraintSide], prober: FeasibilityChecker
) -> float | None:
    outcome = prober.solve(part.elastic(limit, dropped))
    return (
        float(outcome.values[-1]) if outcome.status is Status.OPTIMAL and outcome.values is not None else None
    )
