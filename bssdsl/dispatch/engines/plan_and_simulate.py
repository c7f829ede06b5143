"""The engine for a detailed battery: plan on a linear one, then simulate the plan on the tables."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.follow import OperatingEnvelope, columns_of, follow
from bssdsl.blocks.battery.physics import Trajectory
from bssdsl.blocks.service import Service
from bssdsl.core.fields import Series
from bssdsl.core.protocols import PricesPeaks
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.dispatch.engines.base import DispatchEngine
from bssdsl.dispatch.engines.optimiser import Optimiser
from bssdsl.dispatch.result import DispatchResult, replay
from bssdsl.errors import InfeasibleError, SolveError

# How far above its planned peaks the site may go, tried in turn, in shares of the battery's power.
_PEAK_SLACKS = (0.0, 0.003, 0.01, 0.03, 0.1, np.inf)
_MOST_REPLANS = 4


class PlanAndSimulate(DispatchEngine):
    """Each battery follows its planned levels; bids, trades and curtailment are then fitted around it."""

    why_no_bound = "the schedule is planned on a simpler battery than it runs on"

    @classmethod
    def supports(cls, scenario: Scenario) -> bool:
        return any(battery.tables for battery in scenario.all(Battery))

    @classmethod
    def prepare(cls, scenario: Scenario) -> Scenario:
        from bssdsl.dispatch.engines.battery_models import linearised  # its classes are slow to create

        return scenario.swapped(linearised(each) for each in scenario.all(Battery) if each.tables)

    @classmethod
    def export_notes(cls, scenario: Scenario) -> Iterator[str]:
        name = next(battery.name for battery in scenario.all(Battery) if battery.tables)
        yield (
            f"This model has straight lines for the tables of `{name}`. "
            "A solve then follows the tables themselves, so its income differs."
        )

    @cached_property
    def _planner(self) -> Optimiser:
        return self._optimiser(self.prepare(self.scenario), quiet=self.quiet)

    def solve(self, cycle_cost: float, throughput_cap: float | None) -> DispatchResult:
        linear, plan = self._planner.scenario, self._planner.solve(cycle_cost, throughput_cap)
        best = last = self._simulate(plan, cycle_cost)
        for _ in range(_MOST_REPLANS):
            others = [found for b in linear.blocks if (found := b.replanned(plan.schedule, last.schedule))]
            if not others:
                break
            linear = linear.swapped(others)
            plan = self._optimiser(linear).solve(cycle_cost, throughput_cap)
            last = self._simulate(plan, cycle_cost)
            best = max(best, last, key=lambda result: result.objective)
        return best

    def _optimiser(self, scenario: Scenario, *, quiet: bool = True) -> Optimiser:
        return Optimiser(scenario, self.stages, self.options, self.reference, quiet=quiet)

    def _simulate(self, plan: DispatchResult, cycle_cost: float) -> DispatchResult:
        """Run the plan on the tables, and optimise the rest of the site again around those flows."""
        from bssdsl.dispatch.engines.battery_models import with_fixed_trajectory, without_surrogate

        schedule, fixed = plan.schedule.under(self.scenario), []
        # As they were planned, since a rolling horizon fixes their start.
        for battery in map(without_surrogate, plan.schedule.scenario.all(Battery)):
            trajectory = _replayed(battery, schedule) if battery.tables else None
            if trajectory is not None:
                schedule = _with(schedule, *columns_of(battery, trajectory))
            if trajectory is not None or not any(
                s.moves_level for s in self.scenario.attached(Service, battery)
            ):
                fixed.append(with_fixed_trajectory(battery, trajectory or battery.course_in(schedule)))
        try:
            # Under a cap the bids must not grow back, so their wear is priced as it was in the plan.
            settled = self._optimiser(self.scenario.swapped(fixed)).solve(plan.cycle_cost, None)
        except InfeasibleError:
            raise SolveError(
                "the plan keeps every limit on a linear battery, but not when it is replayed on the tables",
                "leave the battery more slack in the limits that it must keep, or solve without its tables",
            ) from None
        return replace(
            replay(settled.schedule.under(self.scenario), cycle_cost),
            cycle_cost=plan.cycle_cost,
            absolute_gap=plan.absolute_gap,
            gap=plan.gap,
            optimal=plan.optimal and settled.optimal,
            linear_plan=plan.schedule,
        )


def _replayed(battery: Battery, plan: Schedule) -> Trajectory:
    """Follow the planned levels, keeping its peaks and bids where possible, and always a contract's bids."""
    wanted, time, peaks = battery.course_in(plan).levels, plan.time, _planned_peaks(plan)
    for slack in _PEAK_SLACKS if np.isfinite(peaks).any() else _PEAK_SLACKS[-1:]:
        with suppress(SolveError):
            most_import = peaks + slack * max(float(battery.max_charge_power.max()), 1.0)
            return follow(battery, wanted, time, OperatingEnvelope.of(battery, plan, most_import))
    services = plan.scenario.attached(Service, battery)
    firm = {f"{s.name}.{side}": bid for s in services for side, bid in s.implied(plan).items()}
    return follow(battery, wanted, time, OperatingEnvelope.of(battery, _with(plan, firm)))


def _planned_peaks(plan: Schedule) -> Series:
    """Return, for each step, the import above which a demand charge would rise."""
    limits = (b.peak_limits(plan) for b in plan.scenario.blocks if isinstance(b, PricesPeaks))
    peaks: Series = np.min([np.full(plan.time.steps, np.inf), *limits], axis=0)
    return peaks


def _with(
    schedule: Schedule, columns: dict[str, Series], extras: dict[str, Series] | None = None
) -> Schedule:
    return replace(
        schedule, columns={**schedule.columns, **columns}, extras={**schedule.extras, **(extras or {})}
    )
