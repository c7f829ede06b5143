"""A scenario's model, with what is needed to price wear in it and to read its solutions."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.pools import pools
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.model import Expr, Model, Program, total
from bssdsl.solver.model.expression import Floats


@dataclass(frozen=True, eq=False)
class DispatchObjective:
    """What to maximise, and how far to go. Money comes step by step, or by period, as a peak's price."""

    by_step: Expr
    period_costs: Expr
    tie_break: Floats
    row_upper: Mapping[int, float]
    reference: float
    gap: float
    time_limit: float

    @property
    def cost(self) -> Floats:
        return self.by_step.coefficients(len(self.tie_break)) + self.period_costs.coefficients(
            len(self.tie_break)
        )

    @property
    def offset(self) -> float:
        return float(self.by_step.constant.sum() + self.period_costs.constant.sum())


Solver: TypeAlias = Callable[[DispatchObjective], ProgramSolution]


@dataclass(frozen=True, eq=False)
class Formulation:
    """`program` maximises income less the spec's `cycle_cost` on all throughput."""

    scenario: Scenario
    site: Site
    program: Program
    income: Mapping[str, list[Expr]]
    # kWh in each step: of the project's batteries, and of those that exist already.
    throughput: Expr
    other_throughput: Expr
    # What to keep least among schedules of equal income.
    tie_break: Expr
    cap_row: int | None

    def schedule(self, values: Floats) -> Schedule:
        return self.site.schedule(values)

    def task(
        self, cycle_cost: float, cap: float | None, reference: float, time_limit: float
    ) -> DispatchObjective:
        steps, dispatch = self.scenario.time.steps, self.scenario.dispatch
        weights = self.scenario.calendar_weights
        parts = [
            part * weights[owner] if owner in weights else part
            for owner, owned in self.income.items()
            for part in owned
        ]
        wear = self.throughput * cycle_cost + self.other_throughput * dispatch.cycle_cost
        fixed = float(self.throughput.constant.sum())
        return DispatchObjective(
            by_step=total((part for part in parts if len(part) == steps), steps) - wear,
            period_costs=Expr.join(0.0, *(part for part in parts if len(part) != steps)),
            tie_break=self.tie_break.coefficients(self.program.column_count),
            row_upper={} if cap is None or self.cap_row is None else {self.cap_row: cap - fixed},
            reference=reference,
            gap=dispatch.gap,
            time_limit=time_limit,
        )


def formulate(scenario: Scenario, *, capped: bool = False) -> Formulation:
    """Build the model. `capped` adds a row for the project's throughput, with no limit as yet."""
    steps = scenario.time.steps
    model = Model(steps)
    site = Site(scenario, model)
    site.build()
    income = {owner: list(parts) for owner, parts in model.income.items()}

    def throughput(batteries: Iterable[Battery]) -> Expr:
        return total((battery.throughput(site) for battery in batteries), steps)

    new = [battery for battery in scenario.all(Battery) if battery.in_project]
    by_pool = [throughput(pool) for pool in pools(new, scenario)]
    ours = total(by_pool, steps)
    others = throughput(battery for battery in scenario.all(Battery) if not battery.in_project)
    # Work that several batteries could do goes to the existing ones, then to those that last longest.
    # With equal weights the solver would choose, and the IRR would turn on the order of the blocks.
    first_rank = 2 if len(new) < len(scenario.all(Battery)) else 1
    tie_break = total((others, *(part * rank for rank, part in enumerate(by_pool, first_rank))), steps)
    cap_row = None
    with model.owned_by("dispatch"):
        model.pay((ours + others) * scenario.dispatch.cycle_cost)
        if capped:
            rule = ours.sum().between(-np.inf, np.inf)
            cap_row = model.require("throughput_cap", rule, over=scenario.time.whole()).start
    return Formulation(scenario, site, model.finish(), income, ours, others, tie_break, cap_row)
