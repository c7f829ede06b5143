"""Clashes that show without solving: too little power at one time, or a level out of reach.

What these checks do not understand counts as unlimited, so they never refuse a spec that has a schedule.
"""

from collections.abc import Iterator

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.headroom import OVER, SHORT, ImbalanceSide, spare_power
from bssdsl.blocks.load import Load
from bssdsl.core.audit import TOLERANCE
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.causes import (
    CHANGE_ONE,
    InfeasibilityReport,
    amount,
    connection_causes,
    power_cause,
    site_causes,
)
from bssdsl.dispatch.diagnosis.energy import level_clashes


def obvious_infeasibility(scenario: Scenario) -> InfeasibilityReport | None:
    """The first time at which power runs out, else the first at which a battery's energy does."""
    spare = {side: spare_power(scenario, side) for side in (SHORT, OVER)}
    found = [clash for side in spare for clash in power_clashes(scenario, side, spare[side])] or [
        clash
        for battery in scenario.all(Battery)
        for side in spare
        for clash in level_clashes(scenario, battery, side, spare[side])
    ]
    return min(found, key=lambda pair: pair[0])[1] if found else None


def power_clashes(
    scenario: Scenario, side: ImbalanceSide, spare: Series
) -> Iterator[tuple[int, InfeasibilityReport]]:
    flows = [load.power for load in scenario.all(Load)] + [g.available for g in scenario.all(Generator)]
    size = max([10.0, *(float(np.abs(flow).max()) for flow in flows)])
    if not len(steps := np.flatnonzero(spare < -TOLERANCE * size)):
        return
    first = int(steps[0])
    gap, at = amount(-spare[first], "W"), slice(first, first + 1)
    what = f"needs {gap} more than it can get" if side is SHORT else f"has {gap} more than it can use"
    message = f"infeasible: at {scenario.time.label(first)} the site {what}"
    if len(steps) > 1:
        message += f" (the first of {len(steps):,} such steps; the worst is {amount(-spare.min(), 'W')})"
    causes = [*site_causes(scenario, side.connection, at), *connection_causes(scenario, side.connection, at)]
    causes += [power_cause(battery, side.helping, at) for battery in scenario.all(Battery)]
    yield first, InfeasibilityReport(message, CHANGE_ONE, causes)
