"""The blocks that a spec has at most once: `time`, `dispatch` and `finance`."""

from __future__ import annotations

import math
import re
from calendar import isleap
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import field_validator, model_validator

from bssdsl.core.block import Block, Lifetime
from bssdsl.core.fields import (
    NOT_NEGATIVE,
    Between,
    Duration,
    FieldError,
    Period,
    PlausibleRange,
    Share,
    StrategyName,
    Unit,
)
from bssdsl.language.suggest import nearest
from bssdsl.language.units import Quantity
from bssdsl.series.axis import Ints, Periods, TimeAxis

if TYPE_CHECKING:
    from bssdsl.core.scenario import Scenario

MAX_STEPS = 4_000_000
_QUARTER_HOURS_A_YEAR = 35_040
_DEFAULT_SECONDS = 120.0

Rate = Annotated[float, Unit("share"), Between(-1, 1, above=True, percent=True), PlausibleRange(0.01, 0.25)]


class TimeSettings(Block, kind="time"):
    """The horizon and its steps."""

    category = "time"

    step: Duration
    """The length of a step, such as `15 min`."""
    zone: str
    """The time zone whose clock and calendar apply, by its IANA name."""
    year: Annotated[int, Between(1900, 2200)] | None = None
    """One calendar year. Give this, or `start` and `end`."""
    start: datetime | None = None
    """The local time at which the first step starts."""
    end: datetime | None = None
    """The local time at which the last step ends."""

    @field_validator("zone")
    @classmethod
    def _zone_exists(cls, zone: str) -> str:
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise FieldError(f'there is no time zone "{zone}"', "zone", hint=_zone_hint(zone)) from None
        return zone

    @model_validator(mode="after")
    def _is_valid(self) -> Self:
        return self._with_whole_steps()

    def _with_whole_steps(self) -> Self:
        seconds = self.step * 3600
        if seconds > 86_400 or round(seconds) < 1 or abs(seconds - round(seconds)) > 1e-6:
            raise FieldError("`step` must be whole seconds, and a day at most", "step", hint="try `15 min`")
        first, stop = self._instants()
        if stop <= first:
            raise FieldError("`end` must come after `start`", "end", "start", hint="`end` is exclusive")
        if (stop - first) % round(seconds):
            message = f"the horizon of {(stop - first) / 3600:g} h is not a whole number of steps"
            hint = (
                "a day with a clock change has 23 or 25 hours" if self.step > 1 else "try `15 min` or `1 h`"
            )
            raise FieldError(message, "step", hint=hint)
        if (steps := (stop - first) // round(seconds)) > MAX_STEPS:
            message = f"the horizon has {steps:,} steps; the limit is {MAX_STEPS:,}"
            raise FieldError(message, "step", hint="use a longer step or a shorter horizon")
        return self

    @property
    def axis(self) -> TimeAxis:
        """The time axis that the block describes."""
        first, stop = self._instants()
        step = round(self.step * 3600)
        return TimeAxis(first, step, (stop - first) // step, self.zone)

    def advanced(self, years: int) -> Self:
        """Return the settings of the same dates some calendar years later, or raise a `FieldError`.

        In a year that lacks it, a start on 29 February moves a day back, and an end on it a day on.
        """
        if self.year is not None or self.start is None or self.end is None:
            return self.changed(year=(self.year or 0) + years)._with_whole_steps()

        def moved(clock: datetime, instead: tuple[int, int]) -> datetime:
            date = clock.month, clock.day
            month, day = instead if date == (2, 29) and not isleap(clock.year + years) else date
            return clock.replace(year=clock.year + years, month=month, day=day)

        return self.changed(start=moved(self.start, (2, 28)), end=moved(self.end, (3, 1)))._with_whole_steps()

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return True

    def _instants(self) -> tuple[int, int]:
        """Return the start and the end of the horizon, in seconds since 1970 UTC."""
        if self.year is not None:
            if given := [name for name in ("start", "end") if getattr(self, name) is not None]:
                raise FieldError("give `year`, or `start` and `end`, but not both", "year", *given)
            first, stop = (datetime(self.year + ahead, 1, 1, tzinfo=ZoneInfo(self.zone)) for ahead in (0, 1))
            return int(first.timestamp()), int(stop.timestamp())
        if self.start is None or self.end is None:
            raise FieldError("time needs `year`, or `start` and `end`", hint="add `year = 2024`")
        return self._instant("start", self.start), self._instant("end", self.end)

    def _instant(self, field: str, clock: datetime) -> int:
        if not 1900 <= clock.year <= 2201:
            raise FieldError(f"`{field}` must lie in the years 1900 to 2200", field)
        if clock.tzinfo is not None:
            return int(clock.timestamp())
        earlier, later = (clock.replace(tzinfo=ZoneInfo(self.zone), fold=n).timestamp() for n in (0, 1))
        at_midnight = clock.hour == clock.minute == 0  # a date alone means the start of that day
        if earlier != later and not at_midnight:
            happens = "happens twice" if earlier < later else "does not exist"
            message = f"{clock:%Y-%m-%d %H:%M} {happens} in {self.zone}, as the clocks change"
            raise FieldError(message, field, hint="choose a time an hour before or after")
        return int(earlier)


def _zone_hint(zone: str) -> str:
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(\d\d?)(:?\d\d)?", zone, re.IGNORECASE):
        fixed = f"Etc/GMT{'-' if offset[1] == '+' else '+'}{int(offset[2])}"
        place = 'name the site\'s zone as "Area/City"'
        if int((offset[3] or "0").lstrip(":")) or fixed not in available_timezones():
            return place
        return f'{place}; for this offset all year, write "{fixed}", whose sign is reversed'
    zones = sorted(available_timezones())
    cities = {name.rpartition("/")[2]: name for name in zones}
    close = nearest(zone, zones) or cities.get(nearest(zone, cities) or "")
    return f'did you mean "{close}"?' if close else 'write an IANA name, "Area/City", or "UTC"'


class DispatchSettings(Block, kind="dispatch"):
    """How the schedule is chosen."""

    category = "dispatch"

    strategy: Annotated[str, StrategyName()] = "optimal"
    """`optimal`, or a plugin's rules."""
    objective: Literal["cash_flow", "irr", "irr_capped", "npv", "subsidy"] = "cash_flow"
    """What to make best. All but `cash_flow` weigh income against the battery's life."""
    cycle_cost: Annotated[float, Unit("money/energy"), NOT_NEGATIVE] = 0.0
    """A price on throughput when choosing the schedule. It is no part of the cash flow."""
    max_cycles: Annotated[Quantity, Unit("1/time"), NOT_NEGATIVE] | None = None
    """Each battery's most full cycles in a calendar period, such as `2 / day`; pro rata for years."""
    frontier: Annotated[int, Between(2, 1000)] | None = None
    """Also solve at this many caps on throughput, from none down to zero."""
    trading: str = "backed"
    """The trading mode. The `dispatch` layer's subclass lists the words that a spec may write."""
    window: Period | None = None
    """Roll through the horizon, keeping this much of each solve."""
    lookahead: Annotated[float, Unit("time"), NOT_NEGATIVE] = 0.0
    """How far each solve sees beyond its window."""
    forecast: Annotated[float, Unit("time"), NOT_NEGATIVE] = 0.0
    """Choose the schedule on the prices of this long before, and settle it at the true ones."""
    gap: Share = 1e-4
    """How close to the best must be proven, relative to the gain over the baseline."""
    time_limit: Duration | None = None
    """For each solve. By default 2 minutes, and as much again for each further 35,040 steps."""

    @property
    def trades_back(self) -> bool:
        """Whether a later market may undo an earlier one's position, so that not every trade is delivered."""
        return self.trading == "sequential"

    def with_whole_horizon(self) -> Self:
        """Return the settings under which one solve sees every step: these very ones, if they already do."""
        return self if self.window is None else self.changed(window=None, lookahead=0.0)

    def windows(self, time: TimeAxis) -> tuple[Periods, Ints]:
        """Return the rolling windows, and for each the step before which its lookahead ends.

        That step may lie beyond the horizon. Without a `window`, the whole horizon is one.
        """
        windows = time.whole() if self.window is None else time.split(self.window)
        return windows, windows.last + 1 + min(math.ceil(self.lookahead / time.hours - 1e-9), time.steps)

    def seconds(self, steps: int) -> float:
        """Return the time limit of one solve over this many steps, in seconds."""
        if self.time_limit is not None:
            return self.time_limit * 3600
        return _DEFAULT_SECONDS * max(1.0, steps / _QUARTER_HOURS_A_YEAR)

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field not in ("cycle_cost", "max_cycles")

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from objective_faults(scenario)
        if self.lookahead and self.window is None:
            yield FieldError("`lookahead` needs a `window`", "lookahead", hint="add `window = 1 day`")
        if self.max_cycles is None:
            return
        hint = "write it as cycles per period: `2 / day`, `500 / year`"
        if self.max_cycles.is_series or self.max_cycles.per is None:
            yield FieldError("`max_cycles` must name one period", "max_cycles", hint=hint)
        elif why := scenario.time.misfit(self.max_cycles.per):
            yield FieldError(f"the period of `max_cycles` does not fit: {why}", "max_cycles", hint=hint)


class FinanceSettings(Block, kind="finance"):
    """How the project is valued."""

    category = "finance"

    discount_rate: Rate | None = None
    """The yearly rate for the NPV."""
    target_irr: Rate | None = None
    """The return that the subsidy must reach. By default the schedule's own `irr`."""
    years: Annotated[int, Between(1, 100)] | None = None
    """Follow the project year by year, for this many years."""
    horizon: Literal["repeat", "advance"] = "repeat"
    """With `years`: whether each year repeats the horizon's dates, or moves them a calendar year on."""
    equity_rate: Rate | None = None
    """With `years`: the equity's discount rate, and its target. By default `discount_rate`."""
    inflation: Annotated[float, Unit("share"), Between(-1, 1, above=True, percent=True)] | None = None
    """The yearly rate for `real_irr`. It indexes nothing by itself: write `growth = finance.inflation`."""

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return True

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        if self.equity_rate is not None and self.years is None:
            yield FieldError("`equity_rate` needs `years`", "equity_rate", hint="add `years = 20`")
        if self.horizon == "advance" and self.years is None:
            yield FieldError("`horizon = advance` needs `years`", "horizon", hint="add `years = 20`")
        elif self.horizon == "advance" and scenario.time.exceeds_a_year:
            message = "`horizon = advance` moves the horizon a year at a time, but it is longer than that"
            hint = f"let `time` cover the first year only: `year = {scenario.time.clock(0).year}`"
            yield FieldError(message, "horizon", hint=hint)

    @property
    def equity_target(self) -> float | None:
        """The return that the equity must reach: `equity_rate`, or else `discount_rate`."""
        return self.discount_rate if self.equity_rate is None else self.equity_rate

    def rate_for(self, objective: str) -> float | None:
        """Return the rate at which an objective discounts, or None if that is the schedule's own IRR."""
        return {"npv": self.discount_rate, "subsidy": self.target_irr}.get(objective)


_ADD_LIFETIME = "add one such as `lifetime wear: throughput { cycles = 5000; calendar = 15 years }`"


def objective_faults(scenario: Scenario) -> Iterator[FieldError]:
    """Yield each reason why `dispatch.objective` or `dispatch.frontier` cannot be solved for."""
    dispatch = scenario.dispatch
    batteries = [asset for asset in scenario.project if asset.name in scenario.battery_names]
    if dispatch.frontier is not None:
        for why, hint in _frontier_needs(scenario, bool(batteries)):
            yield FieldError(f"a frontier {why}", "frontier", hint=hint)
    if dispatch.objective == "cash_flow":
        return
    needs = list(_finance_needs(scenario))
    if not batteries:
        needs.append(("needs a battery that is not `existing`", "add one, or use `objective = cash_flow`"))
    for battery in batteries:
        if not scenario.attached(Lifetime, battery):
            needs.append(
                (f"weighs income against wear, but `{battery.name}` has no lifetime rule", _ADD_LIFETIME)
            )
    for why, hint in needs:
        yield FieldError(f"the objective `{dispatch.objective}` {why}", "objective", hint=hint)


def _frontier_needs(scenario: Scenario, has_battery: bool) -> Iterator[tuple[str, str]]:
    """Yield each unmet requirement of a frontier, with a hint."""
    instead = "remove `frontier`; `cycle_cost` and `max_cycles` also limit wear"
    if not has_battery:
        yield "needs a battery that is not `existing`", "add one, or remove `frontier`"
    if scenario.dispatch.window is not None:
        yield "caps the whole horizon's throughput, which cannot be done window by window", instead
    if scenario.dispatch.strategy != "optimal":
        yield f"caps throughput, which the strategy `{scenario.dispatch.strategy}` cannot do", instead


def _finance_needs(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield each unmet financial requirement of the objective, with a hint."""
    objective, terms = scenario.dispatch.objective, scenario.finance
    if objective != "npv" and sum(asset.capex or 0.0 for asset in scenario.project) <= 0:
        yield "needs an investment", "give the battery a `capex`"
    if objective == "npv" and terms.discount_rate is None:
        yield "needs a discount rate", "add `finance { discount_rate = 6 % }`"
    rate = terms.rate_for(objective)
    lifetimes = [each for asset in scenario.project for each in scenario.attached(Lifetime, asset)]
    endless = terms.years is None and not any(each.calendar for each in lifetimes)
    if rate is not None and rate <= 0 and lifetimes and endless:
        hint = "give the lifetime rule a `calendar`, or use a rate above zero"
        yield "has no best at a rate of zero or less: a battery that hardly runs would earn for ever", hint
