"""The audit: checks a finished schedule against every limit, independently of the model that found it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bssdsl.core.block import Asset
from bssdsl.core.fields import Series
from bssdsl.core.schedule import Schedule
from bssdsl.errors import AuditError

# Solvers meet a limit to about a ten-millionth of its size.
TOLERANCE = 1e-6
DO_NOT_TRUST = "no figure of this run can be trusted; report it to the authors of that kind or strategy"
_MAX_SHOWN = 5


@dataclass(frozen=True)
class Violation:
    """A limit that a schedule breaks, as `at_most`, `at_least` and `equal` report it."""

    what: str
    """What the block does wrong, as a phrase that follows its name: "charges above its power"."""
    step: int
    """The index of the first step that breaks the limit."""
    amount: float
    """The excess in that step, in the unit of the values checked."""
    count: int
    """The number of steps that break the limit."""


def at_most(what: str, values: Series | float, limit: Series | float, size: float = 0.0) -> Violation | None:
    """Check that `values` do not exceed `limit`. Return the violation, or None.

    Both are in the same unit, with one value for each step or one for all. `what` is a phrase that follows
    the block's name, such as "charges above its power". The tolerance is a millionth of the largest of
    `size`, the finite limits and 10, so give the block's typical magnitude as `size` where the limit is zero.
    """
    values, limit = np.broadcast_arrays(np.atleast_1d(values), limit)
    scale = max(size, 10.0, np.abs(limit[np.isfinite(limit)]).max(initial=0.0))
    excess = values - limit
    broken = np.flatnonzero(~(excess <= TOLERANCE * scale))
    return Violation(what, int(broken[0]), float(excess[broken[0]]), len(broken)) if len(broken) else None


def at_least(what: str, values: Series | float, limit: Series | float, size: float = 0.0) -> Violation | None:
    """Check that `values` do not fall below `limit`. The arguments and the result are as for `at_most`."""
    return at_most(what, -values, -limit, size)


def equal(what: str, values: Series | float, wanted: Series | float, size: float = 0.0) -> Violation | None:
    """Check that `values` equal `wanted`. The arguments and the result are as for `at_most`."""
    return at_most(what, np.abs(values - wanted), 0.0, max(size, float(np.abs(wanted).max())))


def audit(schedule: Schedule) -> None:
    """Raise `AuditError` if the schedule breaks any limit."""
    for name, values in schedule.columns.items():
        if values.shape != (schedule.time.steps,) or not np.isfinite(values).all():
            raise AuditError(f"the audit failed: `{name}` lacks a number for some step", DO_NOT_TRUST)
    lines = [
        f"{who} {violation.what} at {schedule.time.label(violation.step)}, by {violation.amount:.6g}"
        + f" (in {violation.count} steps)" * (violation.count > 1)
        for who, violation in _checks(schedule)
        if violation
    ]
    if lines:
        raise AuditError("the audit failed: " + "\n  and ".join(lines[:_MAX_SHOWN]), DO_NOT_TRUST)


def _checks(schedule: Schedule) -> Iterator[tuple[str, Violation | None]]:
    for block in schedule.scenario.blocks:
        for violation in block.audit(schedule):
            yield f"`{block.name}`", violation
    for violation in _site_checks(schedule):
        yield "the site", violation


def _site_checks(schedule: Schedule) -> Iterator[Violation | None]:
    scenario, imported, exported = schedule.scenario, schedule.imported, schedule.exported
    size = max((float(np.abs(asset.supplied(schedule)).max()) for asset in scenario.all(Asset)), default=0.0)
    yield equal("is out of balance", schedule.net_export, schedule.supplied, size)
    yield equal("imports and exports at once, or below zero", np.minimum(imported, exported), 0.0, size)
    if not scenario.may_import:
        yield at_most("imports energy that no block prices", imported, 0.0, size)
    if not scenario.may_export:
        yield at_most("exports energy that no block buys", exported, 0.0, size)
