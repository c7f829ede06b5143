"""An audited schedule and its money."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from bssdsl.blocks.battery import Battery
from bssdsl.core.audit import audit
from bssdsl.core.fields import Series
from bssdsl.core.schedule import Schedule

# kWh a step, for each kWh of battery, below which throughput is the solver's rounding.
_NOISE = 1e-11


@dataclass(frozen=True, eq=False)
class DispatchResult:
    """A schedule with its income. All figures are over the horizon, recalculated from the schedule."""

    schedule: Schedule
    # Every block's money, step by step. `net` counts the streams among them.
    income: Mapping[str, Series]
    # Of the project's batteries.
    throughput: float
    # The price of throughput that this schedule runs at: the one asked for, plus what a cap adds.
    cycle_cost: float
    # All blocks' money with their calendar weights, less the cycle cost that was asked for.
    objective: float
    # The same as the solver saw it, which differs under a forecast.
    planned: float
    # What the solver could not rule out on top of `planned`; None where no solver chose the schedule.
    absolute_gap: float | None = None
    # Whether `absolute_gap` holds against every schedule, not only within each window, market or forecast.
    has_global_bound: bool = False
    gap: float | None = None
    optimal: bool = False
    # For a detailed battery: the optimiser's schedule, before it was replayed on the tables.
    linear_plan: Schedule | None = None
    # The runs with batteries out of service, and their shares of the time. The figures above include them.
    outages: tuple[tuple[float, "DispatchResult"], ...] = ()

    @property
    def schedules(self) -> list[tuple[float, Schedule]]:
        """The schedule in service and those of the outages, each with its share of the time."""
        others = [(share, run.schedule) for share, run in self.outages]
        return [(1 - sum(share for share, _ in others), self.schedule), *others]

    def mean_of(self, battery: Battery, figure: Callable[[Battery, Schedule], float]) -> float:
        """Average a battery's figure over the time, counting zero while it is out of service."""
        found = ((share, each.scenario.find(battery.name, Battery), each) for share, each in self.schedules)
        return sum((share * figure(own, each) for share, own, each in found if own), 0.0)

    @property
    def net(self) -> float:
        blocks = self.schedule.scenario.blocks
        return sum((float(self.income[block.name].sum()) for block in blocks if block.is_stream), 0.0)

    @property
    def yearly_streams(self) -> dict[str, float]:
        """What each stream comes to in a year of running like this."""
        scenario = self.schedule.scenario
        sums = scenario.weighted_sums(self.income)
        return {
            block.name: sums[block.name] / scenario.time.years for block in scenario.blocks if block.is_stream
        }

    @property
    def yearly_net(self) -> float:
        return sum(self.yearly_streams.values(), 0.0)

    @property
    def planned_net(self) -> float | None:
        """What `net` would be if the batteries were as linear as they were planned."""
        if self.linear_plan is None:
            return None
        in_service = replace(self, income=self.linear_plan.under(self.schedule.scenario).income()).net
        others = sum(share * (run.planned_net or run.net) for share, run in self.outages)
        return self.schedules[0][0] * in_service + others

    @property
    def bound(self) -> float | None:
        """The best that `objective` could be under the same cycle cost and cap."""
        return self.objective + (self.absolute_gap or 0.0) if self.has_global_bound else None


def replay(schedule: Schedule, cycle_cost: float) -> DispatchResult:
    """Audit a schedule and recalculate its income, independently of whatever found it."""
    audit(schedule)
    scenario, income = schedule.scenario, schedule.income()
    ours = others = 0.0
    for battery in scenario.all(Battery):
        used = float(battery.throughput(schedule).sum())
        used = used if used > _NOISE * battery.energy * scenario.time.steps else 0.0
        ours, others = (ours + used, others) if battery.in_project else (ours, others + used)
    money = sum(scenario.weighted_sums(income).values())
    objective = money - cycle_cost * ours - scenario.dispatch.cycle_cost * others
    return DispatchResult(schedule, income, ours, cycle_cost, objective, objective)
