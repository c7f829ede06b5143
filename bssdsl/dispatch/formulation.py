"""A scenario's model, with what is needed to price wear in it and to read its solutions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.pools import pools
from bssdsl.blocks.generator import Generator
from bssdsl.core.scenario import Scenario
from bssdsl.core.site import Site
from bssdsl.dispatch.options import SolveOptions
from bssdsl.series.zones import DAY
from bssdsl.solver.model import Expr, Floats, Model, Program, total

# Tie-break weights: that of a kW at midnight, and what it gains over the day and with each day. A kW of
# throughput weighs 1.
_AT_MIDNIGHT, _OVER_THE_DAY, _EACH_DAY = 0.02, 0.12, 2e-4
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True, eq=False)
class DispatchObjective:
    """What one solve maximises, `cost @ x + offset`, and when it may stop. See `ExactSolver.solve`."""

    cost: Floats
    offset: float
    tie_break: Floats
    row_upper: Mapping[int, float]
    reference: float
    gap: float
    time_limit: float

    def with_terms(self, *terms: Expr) -> "DispatchObjective":
        """Return a copy that maximises the sum of these."""
        cost = sum((term.coefficients(len(self.cost)) for term in terms), np.zeros(len(self.cost)))
        return replace(self, cost=cost, offset=float(sum(term.constant.sum() for term in terms)))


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

    def objective_terms(self, cycle_cost: float) -> tuple[Expr, Expr]:
        """Return the money of each step less its wear, and the costs by period, such as a peak's."""
        steps, weights = self.scenario.time.steps, self.scenario.calendar_weights
        parts = [
            part * weights[owner] if owner in weights else part
            for owner, owned in self.income.items()
            for part in owned
        ]
        wear = self.throughput * cycle_cost + self.other_throughput * self.scenario.dispatch.cycle_cost
        by_step = total((part for part in parts if len(part) == steps), steps) - wear
        return by_step, Expr.join(0.0, *(part for part in parts if len(part) != steps))

    def objective(self, cap: float | None, reference: float, options: SolveOptions) -> DispatchObjective:
        """Return the program's own objective, with a `cap` in kWh on the project's throughput."""
        dispatch, fixed = self.scenario.dispatch, float(self.throughput.constant.sum())
        tie_break = self.tie_break.coefficients(self.program.column_count)
        return DispatchObjective(
            self.program.cost,
            self.program.offset,
            self._ranking(tie_break, scattered=options.scattered_ties) if options.unique else tie_break,
            row_upper={} if cap is None or self.cap_row is None else {self.cap_row: cap - fixed},
            reference=reference,
            gap=dispatch.gap,
            time_limit=dispatch.seconds(self.scenario.time.steps),
        )

    def _ranking(self, throughput: Floats, *, scattered: bool) -> Floats:
        """Weigh the columns so that no two plans tie: by throughput, then curtailment, then time of day.

        `scattered` ranks the steps by a low-discrepancy sequence instead. It is for a written forecast, whose
        flat stretches hide a shape in the true prices: always taking their first step would bias income.
        The weights curve over the day and differ between flows, so that no two plans have the same sum.
        """
        site, program, scenario = self.site, self.program, self.scenario
        time = scenario.time
        days = (time.local_edges[:-1] // DAY) - time.local_edges[0] // DAY
        by_step = _AT_MIDNIGHT + _OVER_THE_DAY * (time.hour / 24) ** 1.3 + _EACH_DAY * days
        if scattered:
            # Every other day runs backwards, so that neither end of a stretch is favoured.
            place_in_day = (np.arange(time.steps) - np.searchsorted(days, days)) * (-1) ** (days % 2)
            rank = (place_in_day * _GOLDEN_RATIO + days * 2**0.5) % 1
            by_step = _AT_MIDNIGHT + _OVER_THE_DAY * rank**1.3
        sign = np.zeros(program.column_count)
        for shown in site.published:
            sign[shown.columns] = 1.0
        for battery in scenario.all(Battery):  # the flows and the first level settle all other levels
            sign[site.of(battery, "stored").columns], sign[site.of(battery, "opening").columns] = 0.0, 1.0
        for generator in scenario.all(Generator):
            sign[site.of(generator, "output").columns] = -1.0
        weights = throughput / time.hours
        for place, group in enumerate(program.column_groups):
            own = np.sqrt(1 + place / len(program.column_groups))
            weights[group.span] += sign[group.span] * own * by_step[group.first_step]
        return weights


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
