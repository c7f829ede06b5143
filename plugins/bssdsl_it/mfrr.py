"""Upward manual frequency restoration reserve, paid as bid."""

import math
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from bssdsl.plugin import (
    NOT_NEGATIVE,
    POSITIVE,
    Between,
    Caveat,
    FieldError,
    Generator,
    Grid,
    Load,
    Model,
    Money,
    OnBattery,
    Periods,
    Revenue,
    Scenario,
    Schedule,
    Series,
    Share,
    Site,
    Spot,
    TimeAxis,
    Unit,
    Violation,
    at_least,
    at_most,
    battery_of,
    settling_market,
)
from bssdsl_it.contracts import duplicate_faults, euro_faults

_HOUR = 3600


class Mfrr(Revenue, OnBattery, kind="it.mfrr"):
    """Discharge sold as bid, in the hours whose bid is accepted. Its income is what that adds to spot."""

    rule_words = {"bars_charging": ("bars charging in the hours whose bid is accepted", "power")}  # noqa: RUF012

    price: Annotated[float, Unit("money/energy"), NOT_NEGATIVE]
    """The price that is bid."""
    gain: Annotated[Series, Unit("number"), NOT_NEGATIVE] | None = None
    """A factor on the price by the hour, such as `1 + during(0.2, hours = "18:00-22:00")`."""
    seed: Annotated[int, Between(0, 2**32 - 1)] = 0
    """Picks the hours in which a bid is accepted."""
    acceptance: Share = 0.13
    """The share of bids that are accepted, up to `reference_price`."""
    reference_price: Annotated[float, Unit("money/energy"), POSITIVE] = 0.1
    """Above this price, acceptance falls by a factor of e for each further such amount."""

    @property
    def chance(self) -> float:
        """The probability that a bid at `price` is accepted."""
        above = self.price / self.reference_price - 1 if self.reference_price else 0.0
        return self.acceptance * math.exp(-max(above, 0.0))

    def accepted(self, time: TimeAxis) -> NDArray[np.bool_]:
        """Return whether each step's bid is accepted. A draw depends only on the hour and the seed."""
        bits = (time.starts // _HOUR + 2**31).astype(np.uint64) + np.uint64(self.seed << 32)
        bits = bits * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        return (bits >> np.uint64(11)) / 2.0**53 < self.chance

    def paid(self) -> Series | float:
        """Return the price paid for each kWh, with `gain` applied."""
        return self.price * (1.0 if self.gain is None else self.gain)

    def premium(self, scenario: Scenario) -> Series:
        """Return what one kW delivered earns in each step on top of the spot price, which it also earns."""
        return self.paid() * scenario.time.hours - settling_market(scenario).rate(scenario.time)

    def room(self, scenario: Scenario) -> Series:
        """Return the most that can be sold, in kW for each step.

        Curtailing a generator to let the battery through gives no upward power, so it does not count.
        """
        most = battery_of(self, scenario).max_discharge_power
        for limit in (grid.export_limit for grid in scenario.all(Grid) if grid.export_limit is not None):
            load = sum(each.power for each in scenario.all(Load))
            most = np.clip(
                limit + load - sum(plant.available for plant in scenario.all(Generator)), 0.0, most
            )
        return most * self.accepted(scenario.time)

    def offered(self, scenario: Scenario) -> Series:
        """Return `room` in the steps where the plant bids, and zero elsewhere.

        It bids where the price beats both that step's spot price and the day's mean. An accepted bid bars
        charging, so it is not worth making at a price that the day would better, nor in the cheap hours
        without which the battery could not fill.
        """
        time, battery = scenario.time, battery_of(self, scenario)
        days, spot = time.split(24.0), settling_market(scenario).rate(time)
        mean = days.mean(spot)[days.of_step]
        offered = self.room(scenario) * (self.paid() * time.hours > np.maximum(spot, mean) + 1e-12)
        can_store = (spot <= mean + 1e-12) * battery.max_charge_power * battery.eta_charge * time.hours
        # On the nameplate, so that the same bids are made in every year.
        lacking = battery.energy * (battery.soc_max - battery.soc_min) - days.sum(can_store * (offered == 0))
        barred, rounding = can_store * (offered > 0), 1e-9 * battery.energy
        is_needed = _in_cheaper_hours(barred, spot, time, days) < lacking[days.of_step] - rounding
        kept: Series = offered * ~(is_needed & (barred > 0))
        return kept

    def needs(self, scenario: Scenario) -> Iterable[str]:
        markets = scenario.all(Spot)
        return [*super().needs(scenario), *([settling_market(scenario).name] if markets else [])]

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        yield from euro_faults(self, scenario, "reference_price")
        yield from duplicate_faults(self, scenario)
        if not scenario.all(Spot):
            message = f"`{self.name}` is settled against a spot market, and there is none"
            yield FieldError(message, hint="add `revenue day_ahead: spot { price = … }`")
        if len(scenario.all(Spot)) > 1 and scenario.dispatch.trading == "sequential":
            message = f"`{self.name}` bids on the last market's prices, which the first may not know"
            yield FieldError(message, hint="use `trading = backed`, or a single spot market")

    def build(self, model: Model, site: Site) -> None:
        battery, offered = battery_of(self, site.scenario), self.offered(site.scenario)
        # Every accepted step gets its rows, so that the model keeps its shape from year to year.
        at = np.flatnonzero(self.accepted(site.time))
        sold = model.variable("sold", over=at, upper=offered[at])
        model.require("is_discharged", sold <= site.of(battery, "discharge")[at], over=at)
        may_charge = battery.max_charge_power * (offered == 0 if battery.course is None else True)
        model.require("bars_charging", site.of(battery, "charge")[at] <= may_charge[at], over=at)
        by_step = sold.sum_by(at, site.time.steps)
        site.publish("sold", by_step)
        model.earn(self.premium(site.scenario) * by_step)

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        discharge = schedule.of(battery_of(self, schedule.scenario), "discharge")
        return {"sold": np.minimum(discharge, self.offered(schedule.scenario))}

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        battery, sold = battery_of(self, schedule.scenario), schedule.of(self, "sold")
        size = float(battery.max_discharge_power.max())
        yield at_least("sells below zero", sold, 0.0, size)
        yield at_most("sells more than is accepted or fits", sold, self.room(schedule.scenario), size)
        yield at_most("sells more than is discharged", sold, schedule.of(battery, "discharge"), size)

    def settle(self, schedule: Schedule) -> Money:
        return self.premium(schedule.scenario) * schedule.of(self, "sold")

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        return {"accepted_share": "%", "paid_as_bid": "money"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        energy = schedule.of(self, "sold") * schedule.time.hours
        return {
            "accepted_share": float(self.accepted(schedule.time).mean()),
            "sold_kwh": float(energy.sum()),
            "paid_as_bid": float((energy * self.paid()).sum()),
        }

    def notes(self, schedule: Schedule) -> Iterable[str]:
        yield f"The accepted bids of `{self.name}` are a random draw, which the schedule knows beforehand."
        scenario, days = schedule.scenario, schedule.time.split(24.0)
        if scenario.dispatch.forecast and np.any(scenario.known_until(days) <= days.last):
            yield Caveat(
                "hindsight",
                f"`{self.name}` bids on a whole day's prices, some of which are not yet past under this lag. "
                "Make `forecast` in `dispatch` reach to the end of the last day in view.",
            )


def _in_cheaper_hours(energy: Series, price: Series, time: TimeAxis, days: Periods) -> Series:
    """Return, for each step, the sum of `energy` over the cheaper hours of the same day."""
    begins = (np.diff(time.starts // _HOUR, prepend=-1) != 0) | (np.diff(days.of_step, prepend=-1) != 0)
    hour, day = np.cumsum(begins) - 1, days.of_step[begins]
    order = np.lexsort((np.bincount(hour, price) / np.bincount(hour), day))
    amounts = np.bincount(hour, energy)[order]
    before, found = np.cumsum(amounts) - amounts, np.empty(len(day))
    found[order] = before - before[hour[days.first]][day]
    return np.asarray(found[hour])
