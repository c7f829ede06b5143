"""Degradation by depth of discharge: a cycle-life curve, modelled as piecewise-linear wear by level."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from bssdsl.blocks.battery import battery_of
from bssdsl.blocks.headroom import forced_levels
from bssdsl.core.audit import Violation, at_most
from bssdsl.core.block import Lifetime, Money
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import NOT_NEGATIVE, FieldError, Series, Share, Unit
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.core.yearly import Ageing, steady_ageing
from bssdsl.series.axis import TimeAxis
from bssdsl.solver.model import Expr, Floats, Ints, Model, total


def life_per_cycle(points: Sequence[tuple[float, float]], depth: Floats) -> Floats:
    """Interpolate ρ = 1 / cycles linearly, from zero at no depth, and extrapolate beyond the last point."""
    depths, shares = np.array([(0.0, 0.0), *((at, 1 / cycles) for at, cycles in sorted(points))]).T
    last_slope = (shares[-1] - shares[-2]) / (depths[-1] - depths[-2])
    found: Floats = np.interp(depth, depths, shares) + last_slope * np.maximum(depth - depths[-1], 0.0)
    return found


@dataclass(frozen=True, eq=False)
class WearCurve:
    """Wear as a piecewise-linear function of the stored level."""

    # The breakpoints in kWh, in ascending order.
    levels: Floats
    # The share of life, ½ρ, that a move between each of them and a full battery uses.
    wear: Floats

    @classmethod
    def between(cls, points: Sequence[tuple[float, float]], energy: float, low: float, high: float) -> Self:
        """Convert pairs of depth and cycles, for levels from `low` to `high` in a battery of `energy` kWh."""
        breakpoints = energy * (1 - np.array(sorted(depth for depth, _ in points)[-2::-1]))
        apart = 1e-9 * energy
        levels = np.array(
            [low, *breakpoints[(breakpoints > low + apart) & (breakpoints < high - apart)], high]
        )
        return cls(levels, life_per_cycle(points, 1 - levels / energy) / 2)

    @property
    def widths(self) -> Floats:
        """The kWh that each segment spans."""
        return np.diff(self.levels)

    @property
    def slopes(self) -> Floats:
        """The wear per kWh in each segment. It is negative, as a fuller battery is less deep."""
        return np.diff(self.wear) / self.widths

    @property
    def per_kwh(self) -> float:
        """The mean share of life that moving one kWh uses. Models count wear in this unit."""
        return float((self.wear[0] - self.wear[-1]) / (self.levels[-1] - self.levels[0]))

    def at(self, levels: Floats) -> Floats:
        """Interpolate `wear` at these levels."""
        return np.interp(levels, self.levels, self.wear)

    def fills(self, levels: Floats) -> Floats:
        """Split each level into the kWh that lie in each segment of the curve: one row per segment."""
        return np.clip(levels - self.levels[:-1, None], 0.0, self.widths[:, None])


_EXAMPLE = "write `curve = [[20 %, 31_000], [80 %, 3300]]`"


class DepthOfDischarge(Lifetime, kind="depth_of_discharge"):
    """Each step uses up the larger of its calendar age and half the change in 1 / cycles(depth).

    The depth is 1 − stored / energy. The life used is priced when choosing the schedule, and shrinks the
    battery's window of charge.
    """

    yearly_fields: ClassVar[tuple[str, ...]] = ()
    rule_words = {"fits_health": ("lowers the highest level as the battery wears", "energy")}  # noqa: RUF012

    curve: list[tuple[Annotated[float, Unit("share")], Annotated[float, Unit("number")]]]
    """Pairs of a depth of discharge and the cycles that the battery lasts at that depth."""
    end_of_life: Share = 0.8
    """The state of health when all its life is used. Health falls linearly to this."""
    wear_cost: Annotated[float, Unit("money"), NOT_NEGATIVE] | None = None
    """The price of a whole life. It only steers. By default `replacement_cost`, else the `capex`."""
    replacement_cost: Annotated[float, Unit("money"), NOT_NEGATIVE] | None = None
    """With `finance.years`, buys a new battery at the end of life. It is also the default `wear_cost`."""

    @model_validator(mode="after")
    def _cycles_fall_with_depth(self) -> Self:
        if not self.curve:
            raise FieldError("`curve` needs at least one point", "curve", hint=_EXAMPLE)
        for depth, cycles in self.curve:
            if not (0 < depth <= 1 and cycles > 0):
                found = f"[{100 * depth:g} %, {cycles:g}]"
                message = f"a point is a depth above 0 % and at most 100 %, then cycles above 0, not {found}"
                raise FieldError(message, "curve", hint=_EXAMPLE)
        for (depth, cycles), (deeper, fewer) in pairwise(sorted(self.curve)):
            if deeper - depth < 1e-6:
                raise FieldError(f"the depth {100 * depth:g} % is listed twice", "curve", hint="keep one")
            if fewer >= cycles:
                found = f"{fewer:g} cycles at {100 * deeper:g} % and {cycles:g} at {100 * depth:g} %"
                raise FieldError(f"deeper cycles must be fewer, but `curve` has {found}", "curve")
        return self

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        battery = battery_of(self, scenario)
        if self.wear_cost is None and self.replacement_cost is None and battery.capex is None:
            message = (
                f"`{self.name}` needs `replacement_cost` or `wear_cost`, as `{battery.name}` has no `capex`"
            )
            yield FieldError(message, hint="give the price of a new battery")
        if battery.soc_max - battery.soc_min < 1e-6:
            yield FieldError(
                f"`{battery.name}` has no depth to cycle in", hint="widen `soc_min` to `soc_max`"
            )
        if battery.efficiency_table is not None:
            message = f"`{self.name}` cannot follow the `efficiency_table` of `{battery.name}`"
            yield FieldError(message, hint="give constant efficiencies, or use `lifetime: fade`")
        if self.calendar is not None and self.calendar < scenario.time.duration:
            yield FieldError(
                "`calendar` ends within the horizon", "calendar", hint="try `calendar = 15 years`"
            )

    def price(self, scenario: Scenario) -> float:
        """Return the cost of a whole life in the dispatch objective."""
        prices = self.wear_cost, self.replacement_cost, battery_of(self, scenario).capex
        return next((price for price in prices if price is not None), 0.0)

    def calendar_wear(self, time: TimeAxis) -> float:
        """Return the share of life that calendar ageing uses in each step."""
        return time.hours / self.calendar if self.calendar else 0.0

    def floor_share(self, time: TimeAxis) -> Series:
        # By age alone: if cycling lowered the floor too, a solver could gain by claiming more wear.
        return 1 - (1 - self.end_of_life) * self.calendar_wear(time) * np.arange(1, time.steps + 1)

    def wear_curve(self, scenario: Scenario) -> WearCurve:
        """Build the wear curve over every level that the battery may take within the horizon."""
        battery = battery_of(self, scenario)
        lowest = battery.floor * self.floor_share(scenario.time)[-1]
        return WearCurve.between(self.curve, battery.capacity, lowest, battery.ceiling)

    def ceiling_fade(self, scenario: Scenario) -> Series:
        """Compute, for each step, the kWh by which a whole life lowers the highest allowed level.

        Near a level that the spec fixes, the battery may be unable to get as low as the end-of-life ceiling.
        There a whole life lowers the ceiling only to the lowest level that it can reach, and part of a life
        in proportion. This keeps the constraint linear, and a full battery feasible.
        """
        battery = battery_of(self, scenario)
        fade = battery.soc_max * battery.energy * (1 - self.end_of_life)
        return np.fmin(fade, battery.ceiling - forced_levels(scenario, battery))

    def lost_room(self, flows: Any) -> Any:
        used = flows.of(self, "life_used") if isinstance(flows, Site) else self.wear(flows).cumsum()
        return used * self.ceiling_fade(flows.scenario)

    def build(self, model: Model, site: Site) -> None:
        battery, curve = battery_of(self, site.scenario), self.wear_curve(site.scenario)
        calendar, steps = self.calendar_wear(site.time), site.time.steps
        stored = site.of(battery, "stored")
        excess = model.variable("excess")  # cycling wear beyond calendar wear, in `curve.per_kwh`
        levels = Expr.join(site.of(battery, "opening"), stored)
        for count, cycling in enumerate(self.cycling_wear(model, curve, levels)):
            model.require(f"covers_cycling_{count}", excess + calendar / curve.per_kwh >= cycling)
        cycled = self.cumulative_excess(model, excess) * curve.per_kwh
        site.record("life_used", cycled + calendar * np.arange(1, steps + 1))
        fits = stored + self.lost_room(site) <= battery.ceiling
        model.require("fits_health", fits, fields=("end_of_life",))
        model.pay(self.price(site.scenario) * (excess * curve.per_kwh + calendar))

    def is_bookkeeping(self, label: str) -> bool:
        """Whether a diagnosis leaves this constraint out: all but the ceiling only count the wear."""
        return label not in self.rule_words

    def cumulative_excess(self, model: Model, excess: Expr) -> Expr:
        """Add the running sum of `excess` to the model."""
        summed = model.variable("excess_so_far", lower=-np.inf)
        model.require("adds_up", summed == Expr.join(0.0, summed[:-1]) + excess)
        return summed

    def cycling_wear(self, model: Model, curve: WearCurve, levels: Expr) -> list[Expr]:
        """Model each step's cycling wear as the largest of the terms returned, in `curve.per_kwh`.

        This is the incremental formulation of a piecewise-linear function: binaries make a level fill the
        segments in order.
        """
        edges = edge_steps(model.steps)
        fills = [model.variable(f"fill_{k}", over=edges, upper=width) for k, width in enumerate(curve.widths)]
        model.require("fills_the_level", levels == total(fills, len(edges)) + curve.levels[0], over=edges)
        for k, (below, above) in enumerate(pairwise(fills)):
            full = model.variable(f"full_{k}", over=edges, upper=1, integer=True)
            model.require(f"is_full_{k}", below >= curve.widths[k] * full, over=edges)
            model.require(f"only_then_{k}", above <= curve.widths[k + 1] * full, over=edges)
        # All segments move the same way, so their moves add up. One move each tightens the LP relaxation.
        moves = []
        for k, fill in enumerate(fills):
            rise, fall = (model.variable(f"{way}_{k}", upper=curve.widths[k]) for way in ("rise", "fall"))
            model.require(f"moves_{k}", fill[1:] - fill[:-1] == rise - fall)
            moves.append((rise + fall) * (-curve.slopes[k] / curve.per_kwh))
        return [total(moves, model.steps)]

    def variable_values(self, scenario: Scenario, levels: Floats) -> dict[str, Floats]:
        """Compute each variable of `build` from the level at the start and after each step."""
        curve = self.wear_curve(scenario)
        cycling = np.abs(np.diff(curve.at(levels)))
        excess = np.maximum(cycling - self.calendar_wear(scenario.time), 0.0) / curve.per_kwh
        found = {"excess": excess, "excess_so_far": excess.cumsum()}
        for k, fill in enumerate(curve.fills(levels)):
            found[f"fill_{k}"], found[f"full_{k}"] = fill, (levels > curve.levels[k + 1]) * 1.0
            found[f"rise_{k}"], found[f"fall_{k}"] = np.diff(fill).clip(min=0), (-np.diff(fill)).clip(min=0)
        return found

    def depths(self, schedule: Schedule) -> Floats:
        """Compute the depth of discharge at the start and after each step."""
        battery = battery_of(self, schedule.scenario)
        return 1 - battery.course_in(schedule).levels / battery.capacity

    def wear(self, schedule: Schedule) -> Series:
        """Compute the share of life that each step uses."""
        cycling = np.abs(np.diff(life_per_cycle(self.curve, self.depths(schedule)))) / 2
        return np.maximum(cycling, self.calendar_wear(schedule.time))

    def rainflow_wear(self, schedule: Schedule) -> float:
        """Compute the share of life that the cycles use by rainflow counting, under which none is free."""
        import rainflow

        # Rounded, so that solver noise makes no reversals; padded, as the package drops a lone last move.
        depths = self.depths(schedule).round(9).tolist()
        cycles = np.array(rainflow.count_cycles([depths[0], *depths, depths[-1]])).reshape(-1, 2)
        return float((life_per_cycle(self.curve, cycles[:, 0]) * cycles[:, 1]).sum())

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        battery = battery_of(self, schedule.scenario)
        room = battery.ceiling - self.lost_room(schedule)
        yield at_most("stores more than its health allows", schedule.of(battery, "stored"), room)

    def settle(self, schedule: Schedule) -> Money:
        return -self.price(schedule.scenario) * self.wear(schedule)

    def cycle_life(self, schedule: Schedule) -> float | None:
        return _life_in_years(schedule.time, float(self.wear(schedule).sum()))

    def ageing(self, schedule: Schedule) -> Ageing:
        return steady_ageing(self.cycle_life(schedule), self.end_of_life)

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        shares = "life_used", "state_of_health", "calendar_life_used", "rainflow_life_used"
        return dict.fromkeys(shares, "%") | {"cost": "money", "rainflow_life": "years"}

    def details(self, schedule: Schedule) -> dict[str, Any]:
        used, counted = float(self.wear(schedule).sum()), self.rainflow_wear(schedule)
        return {
            "life_used": used,
            "cost": self.price(schedule.scenario) * used,
            "state_of_health": battery_of(self, schedule.scenario).health - (1 - self.end_of_life) * used,
            "calendar_life_used": self.calendar_wear(schedule.time) * schedule.time.steps,
            "rainflow_life_used": counted,
            "rainflow_life": _life_in_years(schedule.time, counted),
        }

    def notes(self, schedule: Schedule) -> Iterable[str]:
        used, counted = float(self.wear(schedule).sum()), self.rainflow_wear(schedule)
        aged = self.calendar_wear(schedule.time) * schedule.time.steps
        if aged and counted > 1.01 * (used - aged) + 1e-9:
            yield (
                f"`{self.name}` lets moves that wear less than the calendar go free. It finds "
                f"{100 * used:.3g} % of the life used; age plus every cycle, counted by rainflow, "
                f"come to {100 * (aged + counted):.3g} %."
            )
        deepest, reached = max(self.curve)[0], float(self.depths(schedule).max())
        if reached > deepest + 0.01:
            yield (
                f"The `curve` of `{self.name}` ends at a depth of {100 * deepest:g} %, "
                f"and is carried straight on to the {100 * reached:.3g} % that the battery reaches."
            )
        if used > 1:
            text = f"By `{self.name}` the battery wears out within the horizon, and is run on regardless."
            yield Caveat("implausible_value", text)


def edge_steps(steps: int) -> Ints:
    """List the step that each level belongs to: 0 for the opening level, then the step that it ends."""
    return np.append(0, np.arange(steps))


def _life_in_years(time: TimeAxis, used: float) -> float | None:
    return time.years / used if used > 1e-12 else None
