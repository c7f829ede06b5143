"""Whether one battery can keep its level within limits, with the rest of the site doing all it can."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.headroom import OVER, SHORT, ImbalanceSide, most_power, understood
from bssdsl.blocks.service import Service
from bssdsl.core.audit import TOLERANCE
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.causes import (
    CHANGE_ONE,
    Cause,
    InfeasibilityReport,
    amount,
    cause,
    connection_causes,
    ends_as_it_began,
    level_causes,
    power_cause,
    site_causes,
)
from bssdsl.dispatch.diagnosis.reach import EnergyShortfall, ReachableLevels
from bssdsl.series.axis import Periods

Found = Iterator[tuple[int, InfeasibilityReport]]


def level_clashes(scenario: Scenario, battery: Battery, side: ImbalanceSide, spare: Series) -> Found:
    """Clashes, each with the step by which it has happened."""
    called = any(np.any(share) for service in scenario.attached(Service, battery) for share in service.uses())
    if understood(battery) and not called:
        levels = _LevelLimits(scenario, battery, side, spare)
        yield from levels.step_by_step()
        if cap := battery.cycle_cap(scenario):
            yield from levels.under_cap(*cap)


class _LevelLimits:
    """For `OVER`, levels are negated, so that the highest one is again the one to follow."""

    def __init__(self, scenario: Scenario, battery: Battery, side: ImbalanceSide, spare: Series) -> None:
        self.scenario, self.battery, self.side = scenario, battery, side
        time, sign = scenario.time, side.sign
        self.tolerance = TOLERANCE * max(battery.energy, 10.0)
        # What the rest of the site can do for this battery; below zero, what it needs from it.
        self.offered = spare - most_power(battery, side.helping)
        drawn = sign * np.minimum(most_power(battery, side.recovering), self.offered)
        gain = sign * time.hours * drawn * np.where(drawn > 0, battery.eta_charge, 1 / battery.eta_discharge)
        fixed = sign * battery.fixed_levels(time)
        self.is_free = np.isnan(fixed)
        self.bottom, top = sorted((sign * battery.floor, sign * battery.ceiling))
        self.reach = ReachableLevels(
            start=top if battery.opening is None else sign * battery.opening,
            kept=math.exp(-battery.self_discharge * time.hours),
            gain=gain,
            least=np.where(self.is_free, self.bottom, fixed),
            most=np.where(self.is_free, top, fixed),
            cyclic=battery.is_cyclic,
        )

    def step_by_step(self) -> Found:
        if found := self.reach.shortfall(self.tolerance):
            span = slice(found.since + 1, found.step + 1)
            by_site = self.offered[span] < most_power(self.battery, self.side.recovering)[span]
            pace = [] if by_site.all() else [power_cause(self.battery, self.side.recovering, span)]
            yield self._clash(
                span, self._failure(found), [*self._ends(found), *pace], by_site=bool(by_site.any())
            )

    def under_cap(self, periods: Periods, throughput: Series | float) -> Found:
        """`max_cycles` limits one direction in each period, and the site may force the other."""
        battery, reach = self.battery, self.reach
        rule = battery.lifetime(self.scenario)
        counts = rule.counts if rule else "stored"
        in_cells = {"stored": 1.0, "charge": battery.eta_charge, "discharge": 1 / battery.eta_discharge}[
            counts
        ]
        allowed, forced = throughput * in_cells, periods.sum(np.maximum(-reach.gain, 0.0))
        cap = cause(self.scenario.dispatch, "max_cycles", slice(None))
        if (counts == "discharge") == (self.side is SHORT):
            for period in np.flatnonzero(forced > allowed + self.tolerance)[:1]:
                span = slice(periods.first[period], periods.last[period] + 1)
                what = _too_many_cycles((forced - allowed)[period] / in_cells)
                yield self._clash(span, what, [cap], by_site=True)
            return
        leak = (1 - reach.kept) * self.bottom * periods.steps
        least, most = reach.least[periods.last], reach.most[periods.last]
        by_period = replace(reach, kept=1.0, gain=allowed - forced - leak, least=least, most=most)
        if found := by_period.shortfall(self.tolerance):
            span = slice(periods.first[found.since + 1], periods.last[found.step] + 1)
            found = found._replace(since=span.start - 1, step=span.stop - 1)
            what = _too_many_cycles((found.needed - found.reached) / in_cells)
            yield self._clash(
                span, what, [cap, *self._ends(found)], by_site=bool(self.offered[span].min() < 0)
            )

    def _ends(self, found: EnergyShortfall) -> list[Cause]:
        if found.by_cycle:
            return [ends_as_it_began(self.battery)]
        return [
            *level_causes(self.battery, self.scenario, found.step, upper=self.side is OVER),
            *level_causes(self.battery, self.scenario, found.since, upper=self.side is SHORT),
        ]

    def _failure(self, found: EnergyShortfall) -> str:
        needed, reached = self.side.sign * found.needed, self.side.sign * found.reached
        missed, limit, best = (amount(value, "Wh") for value in (abs(needed - reached), needed, reached))
        by = f"{missed} short" if self.side is SHORT else f"{missed} over"
        if found.by_cycle:
            return f"cannot get back to the level it started from, whichever that is: {by}"
        if self.is_free[found.step] or not 0 <= reached <= self.battery.energy:
            return f"runs {'empty' if self.side is SHORT else 'full'}: {by}"
        if self.side is SHORT:
            return f"must reach {limit}, but at most {best} can be reached: {by}"
        return f"must come down to {limit}, but at least {best} remain: {by}"

    def _clash(
        self, span: slice, what: str, causes: list[Cause], *, by_site: bool
    ) -> tuple[int, InfeasibilityReport]:
        scenario, battery, side = self.scenario, self.battery, self.side
        if by_site:
            causes += site_causes(scenario, side.connection, span)
            causes += connection_causes(scenario, side.connection, span)
            causes += (power_cause(b, side.helping, span) for b in scenario.all(Battery) if b is not battery)
        if battery.self_discharge and side is SHORT:
            causes.append(cause(battery, "self_discharge", span))
        when = f"between {scenario.time.label(span.start)} and {scenario.time.label(span.stop)}"
        return span.stop - 1, InfeasibilityReport(
            f"infeasible: {when}, `{battery.name}` {what}", CHANGE_ONE, causes
        )


def _too_many_cycles(excess: float) -> str:
    return f"must cycle at least {amount(excess, 'Wh')} more than it may"
