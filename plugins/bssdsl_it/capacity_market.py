"""The capacity market: a payment on derated power, lost where the plant fails to deliver."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray

from bssdsl.plugin import (
    HOURS_PER_YEAR,
    POSITIVE,
    Battery,
    Between,
    Duration,
    FieldError,
    Generator,
    Model,
    Money,
    Periods,
    Ref,
    Scenario,
    Schedule,
    Series,
    Share,
    Site,
    TimeAxis,
    Unit,
)
from bssdsl_it.contracts import AvailabilityContract, duplicate_faults

# A delivery this close to the threshold meets it: solvers aim at it exactly.
_ROUNDING = 1e-6
# A new plan raises the margin by this multiple of the last simulation's shortfall, and by at least this.
_OVERSHOOT, _MIN_RISE = 1.5, 1e-4

Generators = list[Annotated[str, Ref("generator")]]


@dataclass(frozen=True, eq=False)
class _CapacityObligation:
    """The mandatory steps, the months that have any, and the contract years, counted from the start."""

    steps: NDArray[np.int64]
    month_of_step: NDArray[np.int64]
    months: Periods
    year_of_month: NDArray[np.int64]
    years: Periods

    @staticmethod
    def of(mandatory: Series, time: TimeAxis) -> "_CapacityObligation":
        steps, calendar = np.flatnonzero(mandatory), time.split(HOURS_PER_YEAR / 12)
        numbers, month_of_step = np.unique(calendar.of_step[steps], return_inverse=True)
        months = Periods(calendar.first[numbers], calendar.last[numbers], calendar.covered[numbers])
        # A horizon that starts within a month touches a thirteenth, which is still its first year.
        count = max(int(np.ceil(time.years - 1e-9)), 1)
        first = calendar.first[::12][:count]
        years = Periods(first, np.append(first[1:], time.steps) - 1, np.ones(len(first)))
        return _CapacityObligation(steps, month_of_step, months, years.of_step[months.first], years)

    @property
    def weights(self) -> Series:
        """The weight of each mandatory step in the mean of its month."""
        return 1.0 / np.bincount(self.month_of_step)[self.month_of_step]

    def monthly_mean(self, values: Series) -> Series:
        return np.bincount(self.month_of_step, values[self.steps] * self.weights).astype(np.float64)

    def count_by_year(self, months: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.bincount(self.year_of_month[months], minlength=len(self.years))


class CapacityMarket(AvailabilityContract, kind="it.capacity_market"):
    """A payment on the derated power of the batteries and the listed generators, which must deliver it."""

    price: Annotated[float, Unit("money/power/time"), Between(0)] = 51.012 / HOURS_PER_YEAR
    """The payment on the derated power. By default 51,012 EUR/MW/year."""
    years: Annotated[int, POSITIVE] | None = 15
    """With `finance.years`: how many years the contract runs."""
    wind: Generators = []  # noqa: RUF012  (pydantic copies it)
    """The generators that count as wind."""
    solar: Generators = []  # noqa: RUF012
    """The generators that count as PV."""
    wind_derating: Share = 0.88
    """The share of a wind farm's capacity that does not count."""
    solar_derating: Share = 0.84
    """The same for PV."""
    storage_derating: list[tuple[Duration, Share]] = [  # noqa: RUF012
        (1.0, 0.76),
        (2.0, 0.66),
        (4.0, 0.33),
        (6.0, 0.19),
        (8.0, 0.10),
    ]
    """Pairs of a battery's duration and its derating, joined by straight lines from 100 % at 0 h."""
    threshold: Share = 0.8
    """A month is missed if less than this share of the derated power is delivered in its mandatory hours."""
    missed_months: Annotated[int, Between(1, 12)] = 3
    """With this many months missed, the year's payment is lost."""
    margin: Share = 0.02
    """For a battery with tables: how far above `threshold` the optimiser first plans, as replays differ."""

    def power(self, scenario: Scenario) -> float:
        """Return the derated power in kW, which is both paid for and owed."""
        hours, derating = np.array([(0.0, 1.0), *sorted(self.storage_derating)]).T
        found = 0.0
        for battery in scenario.all(Battery):
            if rating := float(battery.rated_discharge.max()):
                found += rating * (1 - float(np.interp(battery.energy / rating, hours, derating)))
        for plant in scenario.all(Generator):
            counts = (plant.name in self.wind) * (1 - self.wind_derating)
            counts += (plant.name in self.solar) * (1 - self.solar_derating)
            found += counts * float(plant.capacity.max())
        return found

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from self.contract_faults(scenario)
        yield from duplicate_faults(self, scenario)
        if both := sorted(set(self.wind) & set(self.solar)):
            yield FieldError(f"`{both[0]}` is listed as wind and as solar", "wind", "solar", hint="keep one")
        if len({hours for hours, _ in self.storage_derating}) != max(len(self.storage_derating), 1):
            yield FieldError(
                "`storage_derating` needs one pair for each of its durations", "storage_derating"
            )
        if scenario.dispatch.window is not None and scenario.dispatch.strategy == "optimal":
            message = f"`{self.name}` is judged over a year, which cannot be planned window by window"
            yield FieldError(message, hint="remove `window` from `dispatch`, or use `strategy = it.rules`")

    def build(self, model: Model, site: Site) -> None:
        power, duty = self.power(site.scenario), _CapacityObligation.of(self.mandatory, site.time)
        required, payments = self._required_share(site.scenario) * power, self._payments(site.scenario, duty)
        worst = duty.monthly_mean(np.minimum(np.maximum(site.least, -site.most_imported), power))
        best = duty.monthly_mean(np.minimum(np.minimum(site.most, site.most_exported), power))
        unreachable = duty.count_by_year(best < required - _ROUNDING * power) >= self.missed_months
        if unreachable.all() or (duty.count_by_year(worst < required) < self.missed_months).all():
            model.earn(payments * ~unreachable)
            return
        short = model.variable("short", over=duty.steps)
        model.require("falls_short", short >= power - site.net_export[duty.steps], over=duty.steps)
        lost = model.variable("lost", over=duty.years, lower=unreachable, upper=1, integer=True)
        missed = model.variable("missed", over=duty.months, upper=1, integer=True)
        delivered = power - (short * duty.weights).sum_by(duty.month_of_step, len(duty.months))
        excused = missed * np.maximum(required - worst, 0.0)
        model.require("delivers", delivered + excused >= required, over=duty.months)
        misses = missed.sum_by(duty.year_of_month, len(duty.years))
        model.require("few_misses", misses <= 13 * lost + self.missed_months - 1, over=duty.years)
        model.earn((1 - lost) * payments)

    def settle(self, schedule: Schedule) -> Money:
        duty, _, _, lost = self._assess(schedule)
        return duty.years.spread(self._payments(schedule.scenario, duty) * ~lost)

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {
            "monthly_delivery": "%",
            "amount_lost": "money",
            "hours_a_year": "h",
            "months_missed": "months",
        }

    def replanned(self, plan: Schedule, replayed: Schedule) -> Self | None:
        """Adjust `margin` if the simulated schedule loses a payment.

        The margin is raised if the plan kept the payment but the simulation fell short. It is dropped if the
        plan gave the payment up, as the margin alone may have put it out of reach.
        """
        duty, delivery, missed, lost = self._assess(replayed)
        if not lost.any():
            return None
        _, _, excused, given_up = self._assess(plan)
        newly_missed = missed & ~excused & (lost & ~given_up)[duty.year_of_month]
        if newly_missed.any():
            rise = max(_OVERSHOOT * float(self.threshold - delivery[newly_missed].min()), _MIN_RISE)
            return self.changed(margin=self.margin + rise) if self.threshold + self.margin < 1 else None
        return self.changed(margin=0.0) if self.margin else None

    def details(self, schedule: Schedule) -> dict[str, Any]:
        duty, delivery, missed, lost = self._assess(schedule)
        months = (schedule.time.label(first)[:7] for first in duty.months.first.tolist())
        return {
            "derated_kw": self.power(schedule.scenario),
            "hours_a_year": self.hours_a_year(schedule.time),
            "monthly_delivery": dict(zip(months, delivery.round(6).tolist(), strict=True)),
            "months_missed": int(missed.sum()),
            "payment_lost": bool(lost.any()),
            "amount_lost": float((self._payments(schedule.scenario, duty) * lost).sum()),
        }

    def notes(self, schedule: Schedule) -> Iterable[str]:
        yield from self.contract_notes(schedule.time)
        _, _, missed, lost = self._assess(schedule)
        under = f"under {100 * self.threshold:g} % of its derated power"
        if lost.any():
            yield f"`{self.name}` loses its payment: the plant delivers {under} in too many months."
        elif missed.any() and schedule.time.years < 1:
            yield (
                f"The plant delivers {under} in a month, and `{self.name}` keeps its payment only because "
                "the horizon is short. A whole year like this may lose it."
            )

    def _required_share(self, scenario: Scenario) -> float:
        """Return the share of the derated power to deliver: `threshold`, plus `margin` in a linear plan."""
        is_plan = any(battery.linear for battery in scenario.all(Battery))
        return min(self.threshold + self.margin * is_plan, 1.0)

    def _payments(self, scenario: Scenario, duty: _CapacityObligation) -> Series:
        """Return the payment for each contract year."""
        return self.rate(scenario.time) * self.power(scenario) * duty.years.steps / scenario.time.steps

    def _assess(
        self, schedule: Schedule
    ) -> tuple[_CapacityObligation, Series, NDArray[np.bool_], NDArray[np.bool_]]:
        """Return the obligation, each month's delivered share, the months missed and the years lost."""
        duty, power = _CapacityObligation.of(self.mandatory, schedule.time), self.power(schedule.scenario)
        share = np.minimum(schedule.net_export / power, 1.0) if power else np.ones(schedule.time.steps)
        delivery = duty.monthly_mean(share)
        missed = delivery < self._required_share(schedule.scenario) - _ROUNDING
        return duty, delivery, missed, duty.count_by_year(missed) >= self.missed_months
