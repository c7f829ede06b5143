"""Finds infeasibilities without a solver: too little power in one step, or a level that is out of reach.

The energy check is a reachability analysis of one battery at a time, with the rest of the site doing all it
can. What the checks do not understand counts as unlimited, so they never refuse a feasible spec.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.headroom import OVER, SHORT, ImbalanceSide, is_analysable, max_flow_power, spare_power
from bssdsl.blocks.load import Load
from bssdsl.blocks.service import Service
from bssdsl.core.audit import TOLERANCE
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.causes import (
    CHANGE_ONE_HINT,
    Cause,
    InfeasibilityReport,
    connection_causes,
    cyclic_cause,
    field_cause,
    format_amount,
    level_causes,
    power_cause,
    site_causes,
)
from bssdsl.series.axis import Periods

# Reports, each with the step by which its infeasibility has happened.
_Conflicts = Iterator[tuple[int, InfeasibilityReport]]


def obvious_infeasibility(scenario: Scenario) -> InfeasibilityReport | None:
    """Report the first time at which power runs out, else the first at which a battery's energy does."""
    spare = {side: spare_power(scenario, side) for side in (SHORT, OVER)}
    found = [conflict for side in spare for conflict in _power_conflicts(scenario, side, spare[side])]
    if not found:
        for battery, side in product(scenario.all(Battery), spare):
            found += _energy_conflicts(scenario, battery, side, spare[side])
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _power_conflicts(scenario: Scenario, side: ImbalanceSide, spare: Series) -> _Conflicts:
    """Report the first step in which the site cannot balance its power."""
    flows = [load.power for load in scenario.all(Load)] + [g.available for g in scenario.all(Generator)]
    size = max([10.0, *(float(np.abs(flow).max()) for flow in flows)])
    if not len(steps := np.flatnonzero(spare < -TOLERANCE * size)):
        return
    first = int(steps[0])
    gap, at = format_amount(-spare[first], "W"), slice(first, first + 1)
    what = f"needs {gap} more than it can get" if side is SHORT else f"has {gap} more than it can use"
    message = f"infeasible: at {scenario.time.label(first)} the site {what}"
    if len(steps) > 1:
        worst = format_amount(-spare.min(), "W")
        message += f" (the first of {len(steps):,} such steps; the worst is {worst})"
    causes = [*site_causes(scenario, side.connection, at), *connection_causes(scenario, side.connection, at)]
    causes += [power_cause(battery, side.helping, at) for battery in scenario.all(Battery)]
    yield first, InfeasibilityReport(message, CHANGE_ONE_HINT, causes)


def _energy_conflicts(scenario: Scenario, battery: Battery, side: ImbalanceSide, spare: Series) -> _Conflicts:
    """Report where a battery cannot keep its level within limits. One that reserves call on is skipped."""
    called = any(np.any(share) for service in scenario.attached(Service, battery) for share in service.uses())
    if is_analysable(battery) and not called:
        check = _EnergyCheck(scenario, battery, side, spare)
        yield from check.against_level_limits()
        if cap := battery.cycle_cap(scenario):
            yield from check.against_cycle_cap(*cap)


class _EnergyShortfall(NamedTuple):
    """A level that is too low at the end of `step`, though at its upper limit at the end of `since`.

    A `since` of -1 is the start of the horizon.
    """

    since: int
    step: int
    needed: float
    reached: float
    # Whether it fails only because the store must end at the level it started from.
    due_to_cyclic: bool = False


@dataclass(frozen=True, eq=False)
class _ReachableLevels:
    """Follows the highest level that a store can reach, to find where even that is too low.

    Each step keeps the share `retention` of the level and adds up to `gain`. It must end between `least`
    and `most`.
    """

    start: float
    retention: float
    gain: Series
    least: Series
    most: Series
    cyclic: bool

    def shortfall(self, tolerance: float) -> _EnergyShortfall | None:
        """Find the first shortfall of more than `tolerance`, if there is one."""
        can_stand_still = self.gain.min() >= (1 - self.retention) * self.start
        if can_stand_still and self.least.max() <= self.start <= self.most.min():
            return None
        highest = self._highest_levels()
        if len(steps := np.flatnonzero(highest < self.least - tolerance)):
            step = int(steps[0])
            since = int(np.flatnonzero(highest[:step] >= self.most[:step]).max(initial=-1))
            return _EnergyShortfall(since, step, self.least[step], highest[step])
        return self._cyclic_shortfall(float(highest[-1]), tolerance) if self.cyclic else None

    def _cyclic_shortfall(self, end: float, tolerance: float) -> _EnergyShortfall | None:
        """Check that the store can end where it began, given the highest `end` that it can reach.

        It cannot start above that end, and it loses least to self-discharge if it starts at the bottom.
        """
        count, bottom = len(self.gain), float(self.least[-1])
        gained = float((self.gain * self.retention ** np.arange(count)[::-1]).sum())
        back = self.retention**count * bottom + gained
        if back < bottom - tolerance:
            return _EnergyShortfall(-1, count - 1, bottom, back, due_to_cyclic=True)
        found = replace(self, start=end, cyclic=False).shortfall(tolerance) if end < self.start else None
        # What lowers the start happens at the end, so the whole horizon has a part in it.
        return found and found._replace(since=-1, step=count - 1, due_to_cyclic=True)

    def _highest_levels(self) -> Series:
        """Compute `level[t] = min(most[t], retention * level[t - 1] + gain[t])` by a parallel prefix scan.

        Two such steps in a row have the same form, so each pass doubles the run that an element stands for.
        """
        gain, level, retention = self.gain.copy(), self.most.copy(), self.retention
        level[0] = min(level[0], retention * self.start + gain[0])
        run = 1
        while run < len(gain):
            level[run:] = np.minimum(level[run:], retention * level[:-run] + gain[run:])
            gain[run:] = retention * gain[:-run] + gain[run:]
            retention, run = retention * retention, 2 * run
        return level


class _EnergyCheck:
    """Checks whether one battery runs empty (`SHORT`) or full (`OVER`).

    For `OVER` all levels are negated, so that in both cases the highest reachable level decides.
    """

    def __init__(self, scenario: Scenario, battery: Battery, side: ImbalanceSide, spare: Series) -> None:
        self.scenario, self.battery, self.side = scenario, battery, side
        time, sign = scenario.time, side.sign
        self.tolerance = TOLERANCE * max(battery.energy, 10.0)
        # What the rest of the site can do for this battery; below zero, what it needs from it.
        self.site_margin = spare - max_flow_power(battery, side.helping)
        drawn = sign * np.minimum(max_flow_power(battery, side.recovering), self.site_margin)
        gain = sign * time.hours * drawn * np.where(drawn > 0, battery.eta_charge, 1 / battery.eta_discharge)
        fixed = sign * battery.fixed_levels(time)
        self.is_free = np.isnan(fixed)
        self.bottom, top = sorted((sign * battery.floor, sign * battery.ceiling))
        self.reach = _ReachableLevels(
            start=top if battery.opening is None else sign * battery.opening,
            retention=math.exp(-battery.self_discharge * time.hours),
            gain=gain,
            least=np.where(self.is_free, self.bottom, fixed),
            most=np.where(self.is_free, top, fixed),
            cyclic=battery.is_cyclic,
        )

    def against_level_limits(self) -> _Conflicts:
        """Check the state-of-charge window and the fixed levels in every step."""
        if found := self.reach.shortfall(self.tolerance):
            span = slice(found.since + 1, found.step + 1)
            by_site = self.site_margin[span] < max_flow_power(self.battery, self.side.recovering)[span]
            power = [] if by_site.all() else [power_cause(self.battery, self.side.recovering, span)]
            causes = [*self._end_causes(found), *power]
            yield self._report(span, self._describe(found), causes, by_site=bool(by_site.any()))

    def against_cycle_cap(self, periods: Periods, throughput: Series | float) -> _Conflicts:
        """Check `max_cycles`, which caps one direction in each period while the site may force the other."""
        battery, reach = self.battery, self.reach
        lifetime = battery.lifetime(self.scenario)
        counts = lifetime.counts if lifetime else "stored"
        factors = {"stored": 1.0, "charge": battery.eta_charge, "discharge": 1 / battery.eta_discharge}
        in_cells = factors[counts]
        allowed, forced = throughput * in_cells, periods.sum(np.maximum(-reach.gain, 0.0))
        cap = field_cause(self.scenario.dispatch, "max_cycles")
        if (counts == "discharge") == (self.side is SHORT):
            for period in np.flatnonzero(forced > allowed + self.tolerance)[:1]:
                span = slice(periods.first[period], periods.last[period] + 1)
                what = _too_many_cycles((forced - allowed)[period] / in_cells)
                yield self._report(span, what, [cap], by_site=True)
            return
        leak = (1 - reach.retention) * self.bottom * periods.steps
        least, most = reach.least[periods.last], reach.most[periods.last]
        by_period = replace(reach, retention=1.0, gain=allowed - forced - leak, least=least, most=most)
        if found := by_period.shortfall(self.tolerance):
            span = slice(periods.first[found.since + 1], periods.last[found.step] + 1)
            found = found._replace(since=span.start - 1, step=span.stop - 1)
            what = _too_many_cycles((found.needed - found.reached) / in_cells)
            by_site = bool(self.site_margin[span].min() < 0)
            yield self._report(span, what, [cap, *self._end_causes(found)], by_site=by_site)

    def _end_causes(self, found: _EnergyShortfall) -> list[Cause]:
        """Quote the fields that set the levels at both ends of the shortfall."""
        if found.due_to_cyclic:
            return [cyclic_cause(self.battery)]
        return [
            *level_causes(self.battery, self.scenario, found.step, upper=self.side is OVER),
            *level_causes(self.battery, self.scenario, found.since, upper=self.side is SHORT),
        ]

    def _describe(self, found: _EnergyShortfall) -> str:
        needed, reached = self.side.sign * found.needed, self.side.sign * found.reached
        missed, limit, best = (format_amount(kwh, "Wh") for kwh in (abs(needed - reached), needed, reached))
        by = f"{missed} short" if self.side is SHORT else f"{missed} over"
        if found.due_to_cyclic:
            return f"cannot get back to the level it started from, whichever that is: {by}"
        if self.is_free[found.step] or not 0 <= reached <= self.battery.energy:
            return f"runs {'empty' if self.side is SHORT else 'full'}: {by}"
        if self.side is SHORT:
            return f"must reach {limit}, but at most {best} can be reached: {by}"
        return f"must come down to {limit}, but at least {best} remain: {by}"

    def _report(
        self, span: slice, what: str, causes: list[Cause], *, by_site: bool
    ) -> tuple[int, InfeasibilityReport]:
        """Complete the report. `by_site` says that the rest of the site has a part in the shortfall."""
        scenario, battery, side = self.scenario, self.battery, self.side
        if by_site:
            causes += site_causes(scenario, side.connection, span)
            causes += connection_causes(scenario, side.connection, span)
            causes += (power_cause(b, side.helping, span) for b in scenario.all(Battery) if b is not battery)
        if battery.self_discharge and side is SHORT:
            causes.append(field_cause(battery, "self_discharge", span))
        when = f"between {scenario.time.label(span.start)} and {scenario.time.label(span.stop)}"
        message = f"infeasible: {when}, `{battery.name}` {what}"
        return span.stop - 1, InfeasibilityReport(message, CHANGE_ONE_HINT, causes)


def _too_many_cycles(excess: float) -> str:
    return f"must cycle at least {format_amount(excess, 'Wh')} more than it may"
