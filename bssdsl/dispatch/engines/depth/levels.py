"""Sets the dynamic programme up for a site whose steps hang together only by one battery and its peaks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bssdsl.blocks.battery import battery_of
from bssdsl.blocks.demand_charge import DemandCharge
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.core.scenario import Scenario
from bssdsl.core.site import Site
from bssdsl.dispatch.engines.depth.dynamic_program import DynamicProgram
from bssdsl.dispatch.engines.depth.lattice import LevelLattice
from bssdsl.dispatch.engines.depth.moves import RewardSegment, site_moves
from bssdsl.dispatch.engines.depth.peaks import PeakLimits
from bssdsl.dispatch.engines.depth.weeks import WeeklyDecomposition
from bssdsl.solver.backends.base import Backend
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats

# Steps times levels in one pass over the horizon: what is aimed for, and what memory allows.
_USUAL_WORK, _MOST_WORK = 3_000_000, 40_000_000
_USUAL_LEVELS, _MOST_LEVELS = 1000, 10_000
# A period's bound may exceed its best peak's value by this share of what its lowest peak costs in wear.
_PEAK_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class LevelProblem:
    rule: DepthOfDischarge
    scenario: Scenario
    pieces: list[RewardSegment]
    peaks: PeakLimits
    offset: float

    @staticmethod
    def of(rule: DepthOfDischarge, site: Site, blind: Program, backend: Backend) -> LevelProblem | None:
        """None for any other site. `blind` is the model that ignores cycling."""
        scenario, time = site.scenario, site.time
        battery = battery_of(rule, scenario)
        peaks = PeakLimits.of(site, battery)
        needed = LevelLattice.least_size(rule.wear_curve(scenario), rule.calendar_wear(time))
        if peaks is None or needed > _most_levels(time.steps):
            return None
        apart = {rule.name, *(charge.name for charge in scenario.all(DemandCharge))}
        pieces = site_moves(blind, battery, apart, time.hours, backend)
        return None if pieces is None else LevelProblem(rule, scenario, pieces, peaks, blind.offset)

    def allows(self, fineness: int) -> bool:
        return self._size(fineness) <= _most_levels(self.scenario.time.steps)

    def solve(self, fineness: int, deadline: float) -> tuple[float, Floats]:
        """A bound on the objective, and levels near it. The bound's excess falls in step with `fineness`."""
        rule, scenario, time = self.rule, self.scenario, self.scenario.time
        battery, aged = battery_of(rule, scenario), rule.calendar_wear(time)
        fixed = battery.fixed_edges(time)
        lower = battery.floor * np.append(1.0, rule.floor_share(time))
        upper = battery.ceiling - np.append(0.0, rule.ceiling_fade(scenario)) * aged * np.arange(len(fixed))
        lower, upper = (np.where(np.isnan(fixed), limit, fixed) for limit in (lower, upper))
        marks = np.unique(fixed[~np.isnan(fixed)])
        lattice = LevelLattice.on(rule.wear_curve(scenario), aged, marks, self._size(fineness))
        programme = DynamicProgram(lattice, self.pieces, rule.price(scenario), lower, upper)
        weeks = WeeklyDecomposition(programme, self.peaks, time, cyclic=battery.is_cyclic)
        bound, levels = weeks.solve(_PEAK_TOLERANCE / fineness, deadline)
        return bound + self.offset, levels

    def _size(self, fineness: int) -> int:
        return fineness * min(_USUAL_WORK // self.scenario.time.steps, _USUAL_LEVELS)


def _most_levels(steps: int) -> int:
    return min(_MOST_WORK // steps, _MOST_LEVELS)
