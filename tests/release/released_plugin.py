"""A plugin written against release 0.1, whose kinds override every hook of that release.

It stands for the plugins that users have written, so never adapt it to a later release.
A hook with an effect of its own is written out. The others only call `super()`, through `overrides`.
"""

import functools
import inspect
from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np

from bssdsl.plugin import (
    Asset,
    Backend,
    Battery,
    Bidding,
    Column,
    Context,
    DemandCharge,
    EnergyPrice,
    FieldError,
    FixedCharge,
    Generator,
    Lifetime,
    OnBattery,
    Outcome,
    Plugin,
    Quantity,
    Reader,
    Reserve,
    Revenue,
    Schedule,
    Service,
    Spot,
    Status,
    Stream,
    Tariff,
    Unit,
    at_most,
    battery_of,
    function,
    steady_ageing,
    strategy,
)

Kilowatts = Annotated[float, Unit("power")]
KilowattHours = Annotated[float, Unit("energy")]
Amount = Annotated[float, Unit("money")]
Number = Annotated[float, Unit("number")]

# Each (kind, hook) that has been called.
CALLED = set()


def overrides(*delegated):
    """Override the named hooks with a call of `super()`, and log the calls of all the kind's hooks."""

    def decorate(kind):
        for name in delegated:
            setattr(kind, name, _delegation(kind, name))
        for name, hook in list(vars(kind).items()):
            if name.startswith(("_", "model_")):
                continue
            if isinstance(hook, property):
                setattr(kind, name, property(_logged(kind, name, hook.fget)))
            elif isinstance(hook, classmethod):
                setattr(kind, name, classmethod(_logged(kind, name, hook.__func__)))
            elif inspect.isfunction(hook):
                setattr(kind, name, _logged(kind, name, hook))
        return kind

    return decorate


def _delegation(kind, name):
    def call(self, *args, **kwargs):
        return getattr(super(kind, self), name)(*args, **kwargs)

    inherited = inspect.getattr_static(kind, name)
    if isinstance(inherited, classmethod):
        return classmethod(call)
    return call if inspect.isfunction(inherited) else property(lambda self: getattr(super(kind, self), name))


def _logged(kind, name, hook):
    @functools.wraps(hook)
    def call(*args, **kwargs):
        CALLED.add((kind, name))
        return hook(*args, **kwargs)

    return call


@overrides("changed", "spec_fields", "alternatives", "replanned")
class Heater(Asset, kind="xx.heater"):
    """A load that takes its energy whenever that is cheapest."""

    yearly_fields = (*Asset.yearly_fields, "extra_energy")
    rule_words: ClassVar = {"takes_its_energy": ("must heat the tank", "energy")}

    power: Kilowatts
    """The rating of the element."""
    energy: KilowattHours
    extra_energy: KilowattHours | None = None
    fuse: Kilowatts = np.inf
    upkeep: Amount = 0.0
    leased: bool = False
    beside: str | None = None

    @classmethod
    def field_doc(cls, name):
        return super().field_doc(name).upper()

    @property
    def in_project(self):
        return self.leased or super().in_project

    @property
    def is_stream(self):
        return super().is_stream and self.upkeep > 0

    def in_year(self, year):
        return super().in_year(year).changed(energy=self.energy + (year - 1) * (self.extra_energy or 0.0))

    def check(self, scenario):
        yield from super().check(scenario)
        if self.power <= 0:
            yield FieldError("a heater needs some power", "power")

    def needs(self, scenario):
        return [*super().needs(scenario), *filter(None, [self.beside])]

    def build(self, model, site):
        super().build(model, site)
        draw = model.variable("draw", upper=self.power)
        site.supply(-draw, -self.power, 0.0)
        site.publish("draw", draw)
        model.pay(np.full(site.time.steps, self.upkeep / site.time.steps))

    def close(self, model, site):
        super().close(model, site)
        taken = site.of(self, "draw").sum_by(np.zeros(site.time.steps, int), 1) * site.time.hours
        model.require("takes_its_energy", taken == self.energy, over=site.time.split(24.0))

    def implied(self, schedule):
        time = schedule.time
        return super().implied(schedule) | {
            "draw": np.full(time.steps, self.energy / time.steps / time.hours)
        }

    def supplied(self, schedule):
        return super().supplied(schedule) - schedule.of(self, "draw")

    def audit(self, schedule):
        yield from super().audit(schedule)
        yield at_most("blows its fuse", schedule.of(self, "draw"), self.fuse)

    def settle(self, schedule):
        return super().settle(schedule) - self.upkeep

    def details(self, schedule):
        draw = schedule.of(self, "draw")
        own = {"heat": float(draw.sum()) * schedule.time.hours, "highest": float(draw.max())}
        return super().details(schedule) | own

    @classmethod
    def detail_units(cls):
        return super().detail_units() | {"heat": "kWh"}

    @classmethod
    def detail_unit(cls, key):
        return "kW" if key == "highest" else super().detail_unit(key)

    def notes(self, schedule):
        yield from super().notes(schedule)
        yield f"`{self.name}` heats a tank."


@overrides("in_year", "is_stream")
class Contract(Stream, kind="xx.contract"):
    """Buys and sells at `price` plus a markup, which is a plain number that `priced` must scale itself."""

    category = "revenue"
    prices_import = True
    buys_export = True

    price: EnergyPrice
    markup: Number = 0.0
    fixed: bool = False

    @property
    def has_prices(self):
        return super().has_prices and not self.fixed

    def priced(self, factor):
        return super().priced(factor).changed(markup=self.markup * factor)

    def ended(self):
        return super().ended() or self.priced(0.5)

    def as_forecast(self, steps):
        """The forecast is written from the last step to the first."""
        believed = super().as_forecast(steps)
        return believed if self.forecast is None else believed.changed(price=believed.price[::-1])

    def forecast_fault(self, currency):
        if self.fixed and self.forecast is not None:
            return FieldError("a fixed price needs no forecast", "forecast")
        return super().forecast_fault(currency)

    def build(self, model, site):
        model.earn((self.price + self.markup) * site.time.hours * site.net_export)

    def settle(self, schedule):
        return (self.price + self.markup) * schedule.time.hours * schedule.net_export


@overrides("ended")
class CappedCharge(Tariff, kind="xx.capped_charge"):
    """A price on imports, up to a cap on the bill. The lesser of two costs is not convex."""

    price: EnergyPrice
    cap: Amount
    pays_cap: bool = False

    def alternatives(self, scenario):
        return [*super().alternatives(scenario), self.changed(pays_cap=True)]

    def build(self, model, site):
        flat = np.full(site.time.steps, self.cap / site.time.steps)
        model.pay(flat if self.pays_cap else self.price * site.time.hours * site.imported)

    def settle(self, schedule):
        metered = float((self.price * schedule.time.hours * schedule.imported).sum())
        return -self.cap if self.pays_cap else -min(self.cap, metered)


@overrides("needs")
class LossGuard(Revenue, OnBattery, kind="xx.loss_guard"):
    """Keeps its battery idle, if the plan loses money on the battery's tables."""

    idle: bool = False

    def battery_fault(self, scenario):
        if fault := super().battery_fault(scenario):
            return fault
        return None if battery_of(self, scenario).tables else FieldError("the guard needs tables")

    def build(self, model, site):
        if self.idle:
            model.require("idle", site.of(battery_of(self, site.scenario), "charge") <= 0.0)

    def settle(self, schedule):
        return 0.0

    def replanned(self, plan, replayed):
        planned, earned = (sum(money.sum() for money in each.income().values()) for each in (plan, replayed))
        return self.changed(idle=True) if earned < 0 < planned else super().replanned(plan, replayed)


@overrides()
class Shrinking(Lifetime, kind="xx.shrinking"):
    """A battery that lasts ten years however it runs, and whose limits sink within the horizon."""

    floor_left: Number = 1.0
    lost: KilowattHours = 0.0
    final_health: Number | None = None

    def floor_share(self, time):
        return super().floor_share(time) * np.full(time.steps, self.floor_left)

    def lost_room(self, flows):
        return super().lost_room(flows) + self.lost

    def cycle_life(self, schedule):
        return 10.0

    def ageing(self, schedule):
        if self.final_health is None:
            return super().ageing(schedule)
        return steady_ageing(self.cycle_life(schedule), self.final_health)


@overrides()
class Rated(Lifetime, kind="xx.rated"):
    """A battery that lasts 8760 cycles of discharged energy."""

    @property
    def counts(self):
        return "discharge"

    @property
    def rated_cycles(self):
        return super().rated_cycles or 8760.0

    def cycle_life(self, schedule):
        battery = battery_of(self, schedule.scenario)
        yearly = float(battery.throughput(schedule).sum()) / schedule.time.years
        return self.rated_cycles * battery.energy / yearly if yearly else None


@overrides("moves_level", "called_up", "called_down")
class Standby(Service, kind="xx.standby"):
    """Pays 0.01 for each kW and hour that is held in one direction."""

    side: str = "up"
    hours: Number = 0.0
    called: Number = 0.0
    wearing: Number = 0.0

    @property
    def sustain_hours(self):
        return self.hours

    def uses(self):
        return (self.called, 0.0) if self.called else super().uses()

    def wear(self, flows):
        return flows.of(self, self.side) * self.wearing + super().wear(flows)

    def build(self, model, site):
        bid = model.variable("bid", upper=5000.0)
        for side in ("up", "down"):
            site.publish(side, bid if side == self.side else 0.0)
        model.earn(0.01 * site.time.hours * bid)

    def settle(self, schedule):
        return 0.01 * schedule.time.hours * schedule.of(self, self.side)


class Swinging(Standby, kind="xx.swinging"):
    """May count on stopping the opposite flow."""

    swings = True


class OnSite(Standby, kind="xx.on_site"):
    """Is delivered behind the connection."""

    uses_connection = False


@overrides("bid", "audit_bid", "implied", "notes", "sustain_hours")
class Band(Bidding, kind="xx.band"):
    """An up bid of half the battery's power, paid twice the price once for each product of two hours."""

    @property
    def paid_per_product(self):
        return True

    def products(self, time):
        return time.split(2.0)

    def rate(self, time):
        return 2 * super().rate(time)

    def largest(self, battery, direction):
        return super().largest(battery, direction) / 2

    def build(self, model, site):
        bid = self.bid(model, site, "up")
        site.publish("up", bid)
        site.publish("down", 0.0)
        model.earn(self.rate(site.time) * bid)

    def audit(self, schedule):
        return self.audit_bid(schedule, schedule.of(self, "up"), "up")

    def settle(self, schedule):
        return self.rate(schedule.time) * schedule.of(self, "up")


@overrides("products", "wear", "build", "audit", "settle", "details", "detail_units")
class HalfReserve(Reserve, kind="xx.half_reserve"):
    """A reserve that bids at most half the battery's power."""

    def largest(self, battery, direction):
        return super().largest(battery, direction) / 2

    def held(self, flows):
        return super().held(flows)


@overrides(
    *("eta_charge", "eta_discharge", "stored_per_rated", "drawn_per_rated", "efficiencies", "tables"),
    *("rated_discharge", "most_charge", "most_discharge", "ratings", "capacity", "floor", "ceiling"),
    *("opening", "is_cyclic", "fixed_levels", "fixed_edges", "lifetime", "course_in", "throughput"),
    *("cycle_cap", "in_project", "check", "build", "close", "supplied", "implied", "audit", "notes"),
)
class SlowBattery(Battery, kind="xx.slow_battery"):
    """A battery that charges at half its power."""

    @property
    def rated_charge(self):
        return super().rated_charge / 2

    def details(self, schedule):
        return super().details(schedule) | {"fullest_kwh": float(schedule.of(self, "stored").max())}


@overrides("counted", "peaks", "billed", "check", "build", "settle", "details", "notes")
class DoubledDemandCharge(DemandCharge, kind="xx.doubled_demand_charge"):
    """A demand charge at twice its price."""

    def rate(self, periods):
        return 2 * super().rate(periods)


@overrides("products", "build", "close", "implied", "audit", "settle", "notes")
class DoubledSpot(Spot, kind="xx.doubled_spot"):
    """A market at twice its price."""

    def rate(self, time):
        return 2 * super().rate(time)


@overrides("in_year", "is_stream", "check", "build", "implied", "supplied", "audit", "settle", "details")
class ClippedGenerator(Generator, kind="xx.clipped_generator"):
    """A plant whose inverter passes half its capacity."""

    @property
    def available(self):
        return np.minimum(super().available, self.capacity / 2)


@overrides("build", "settle")
class DoubledFixedCharge(FixedCharge, kind="xx.doubled_fixed_charge"):
    """A standing charge at twice its price."""

    def cost(self, time):
        return 2 * super().cost(time)


@strategy(
    "xx.passive", cycle_cost=0.025, review=lambda scenario: [f"{len(scenario.blocks)} blocks reviewed."]
)
def passive(scenario):
    """Decide nothing, so that every column is implied."""
    return Schedule.complete(scenario, {})


@function("xx.ramp")
def ramp(context: Context, rise: Quantity, first: int = 1) -> Quantity:
    """A series that rises by the same amount in each step."""
    context.note("A ramp was used.")
    return replace(rise, value=rise.value * (first + np.arange(context.time.steps)))


def _with_iso_times(table):
    """Turn the hours of the column `xx_hour` into times on 1 January 2023."""
    times = [f"2023-01-01T{int(hour):02}:00Z" for hour in table.find("xx_hour").texts]
    return replace(table, columns=(Column("time", times), *table.columns[1:]), notes=("Read as xx.",))


@overrides()
class BoundsOnly(Backend):
    """Solves a program that has no rows, by moving each column to its better bound."""

    name = "bounds_only"
    incremental = False

    def solve(self, program, request):
        assert len(program.row_lower) == 0
        values = np.where(program.cost > 0, program.column_upper, program.column_lower)
        return Outcome(Status.OPTIMAL, values, float(program.cost @ values + program.offset))


plugin = Plugin(
    "xx",
    kinds=[
        *(Heater, Contract, CappedCharge, LossGuard, Shrinking, Rated, Standby, Swinging, OnSite, Band),
        *(HalfReserve, SlowBattery, DoubledDemandCharge, DoubledSpot, ClippedGenerator, DoubledFixedCharge),
    ],
    functions=[ramp],
    readers=[Reader("xx", lambda table: "xx_hour" in table.names, _with_iso_times)],
    strategies=[passive],
    backends=[BoundsOnly],
)
