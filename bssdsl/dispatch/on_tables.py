"""The optimiser for a detailed battery: plan on a linear one, then replay the plan on the tables."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.follow import OperatingEnvelope, columns_of, follow
from bssdsl.blocks.battery.physics import Trajectory
from bssdsl.blocks.service import Service
from bssdsl.core.fields import Series
from bssdsl.core.protocols import PricesPeaks
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.dispatch.engines.battery_models import linearised, with_fixed_trajectory, without_surrogate
from bssdsl.dispatch.operation import DispatchResult, replay
from bssdsl.dispatch.optimiser import Optimiser
from bssdsl.dispatch.options import SolveOptions
from bssdsl.errors import InfeasibleError, SolveError

# How far above its planned peaks the site may go, tried in turn, in shares of the battery's power.
_PEAK_SLACKS = (0.0, 0.003, 0.01, 0.03, 0.1, np.inf)
_MOST_REPLANS = 4


def detailed_batteries(scenario: Scenario) -> list[Battery]:
    return [battery for battery in scenario.all(Battery) if battery.tables]


class PlanAndSimulate:
    """Each battery follows its planned levels; bids, trades and curtailment are then fitted around it."""

    def __init__(self, scenario: Scenario, options: SolveOptions, reference: float, *, quiet: bool) -> None:
        self._scenario, self._options, self._reference = scenario, options, reference
        self._linear = scenario.swapped(linearised(each) for each in detailed_batteries(scenario))
        self._planner = Optimiser(self._linear, options, reference, quiet=quiet)

    def solve(
        self,
        cycle_cost: float | None = None,
        throughput_cap: float | None = None,
        time_limit: float | None = None,
    ) -> DispatchResult:
        price = self._scenario.dispatch.cycle_cost if cycle_cost is None else cycle_cost
        linear, plan = self._linear, self._planner.solve(cycle_cost, throughput_cap, time_limit)
        best = last = self._run(plan, price, time_limit)
        for _ in range(_MOST_REPLANS):
            others = [found for b in linear.blocks if (found := b.replanned(plan.schedule, last.schedule))]
            if not others:
                break
            linear = linear.swapped(others)
            planner = Optimiser(linear, self._options, self._reference, quiet=True)
            plan = planner.solve(cycle_cost, throughput_cap, time_limit)
            last = self._run(plan, price, time_limit)
            best = max(best, last, key=lambda operation: operation.objective)
        return best

    def _run(self, plan: DispatchResult, price: float, time_limit: float | None) -> DispatchResult:
        schedule, fixed = plan.schedule.under(self._scenario), []
        # As they were planned, since a rolling horizon fixes their start.
        for battery in map(without_surrogate, plan.schedule.scenario.all(Battery)):
            course = _replayed(battery, schedule) if battery.tables else None
            if course is not None:
                schedule = _with(schedule, *columns_of(battery, course))
            if course is not None or not any(
                s.moves_level for s in self._scenario.attached(Service, battery)
            ):
                fixed.append(with_fixed_trajectory(battery, course or battery.course_in(schedule)))
        # Under a cap the bids must not grow back, so their wear is priced as it was in the plan.
        settled = self._settle(self._scenario.swapped(fixed), plan.cycle_cost, time_limit)
        true = replay(settled.schedule.under(self._scenario), price)
        return replace(
            true,
            cycle_cost=plan.cycle_cost,
            absolute_gap=plan.absolute_gap,
            gap=plan.gap,
            optimal=plan.optimal and settled.optimal,
            linear=plan.schedule,
        )

    def _settle(self, scenario: Scenario, price: float, time_limit: float | None) -> DispatchResult:
        try:
            return Optimiser(scenario, self._options, self._reference, quiet=True).solve(
                price, None, time_limit
            )
        except InfeasibleError:
            raise SolveError(
                "the plan keeps every limit on a linear battery, but not when it is replayed on the tables",
                "leave the battery more slack in the limits that it must keep, or solve without its tables",
            ) from None


def _replayed(battery: Battery, plan: Schedule) -> Trajectory:
    """Keep the planned peaks and bids as far as that can be done, and at least the bids of a contract."""
    wanted, time, peaks = battery.course_in(plan).levels, plan.time, _planned_peaks(plan)
    for slack in _PEAK_SLACKS if np.isfinite(peaks).any() else _PEAK_SLACKS[-1:]:
        with suppress(SolveError):
            most_import = peaks + slack * max(float(battery.max_charge_power.max()), 1.0)
            return follow(battery, wanted, time, OperatingEnvelope.of(battery, plan, most_import))
    services = plan.scenario.attached(Service, battery)
    firm = {f"{s.name}.{side}": bid for s in services for side, bid in s.implied(plan).items()}
    return follow(battery, wanted, time, OperatingEnvelope.of(battery, _with(plan, firm)))


def _planned_peaks(plan: Schedule) -> Series:
    """For each step, the import above which a demand charge would rise."""
    limits = (b.peak_limits(plan) for b in plan.scenario.blocks if isinstance(b, PricesPeaks))
    peaks: Series = np.min([np.full(plan.time.steps, np.inf), *limits], axis=0)
    return peaks


def _with(
    schedule: Schedule, columns: dict[str, Series], extras: dict[str, Series] | None = None
) -> Schedule:
    return replace(
        schedule, columns={**schedule.columns, **columns}, extras={**schedule.extras, **(extras or {})}
    )
