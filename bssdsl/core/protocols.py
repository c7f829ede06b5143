"""The optional hooks of a block, grouped into one protocol for each feature.

Each protocol carries a neutral default, and the base classes in `block.py` inherit them. A kind therefore
does not list a protocol among its parents: it overrides the hooks that it needs. `PricesPeaks` is the
exception. It has no default, so `isinstance` tells whether a block defines its hook.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol, Self, TypeVar, cast, runtime_checkable

import numpy as np

from bssdsl.core.fields import Between, BlockSchema, FieldError, Series, Unit, mark
from bssdsl.core.yearly import with_money
from bssdsl.language.dimensions import TIME
from bssdsl.language.units import Quantity
from bssdsl.series.axis import TimeAxis
from bssdsl.solver.model import Expr

if TYPE_CHECKING:
    from bssdsl.core.block import Block
    from bssdsl.core.scenario import Scenario
    from bssdsl.core.schedule import Schedule
    from bssdsl.core.site import Site

Values = TypeVar("Values", Expr, Series)
"""The type of a flow, one element for each step: `Expr` on a `Site`, and `Series` on a `Schedule`."""
_Out = TypeVar("_Out", covariant=True)


class Flows(Protocol[_Out]):
    """A `Site`, whose flows are linear expressions, or a `Schedule`, whose flows are arrays.

    A method that takes `Flows[Values]` states a formula once, for both the model and the finished schedule.
    """

    @property
    def scenario(self) -> Scenario:
        """The scenario that is being built, or that was run."""

    def of(self, block: Block, label: str) -> _Out:
        """Return the values that `block` published or recorded under `label`."""


class OffersAlternatives:
    """For any block whose rule is not convex, but is the best of a few convex cases."""

    def alternatives(self, scenario: Scenario) -> Sequence[Block]:
        """List the cases to solve in place of this block, each a block with the same `name`.

        One model is built for each combination of all blocks' cases. Each schedule is then settled by this
        block, and the best one wins. By default the only case is the block itself.
        """
        return (cast("Block", self),)


class ImpliesColumns:
    """For any block that publishes columns, and should also run under a rule-based strategy."""

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        """Return default values for the columns of this block that a strategy has left out.

        The keys are the labels that `build` publishes. Each value has one element for each step, in the unit
        of its column (kW or kWh). Assets are asked first, so only other blocks may read the grid flows of
        `schedule`. By default there are none.
        """
        return {}


class BillsByCalendar:
    """For any block that is billed by the month or the year, rather than by the hour."""

    def calendar_weight(self, time: TimeAxis) -> float:
        """Return the dimensionless factor on this block's money in every yearly figure; by default 1.

        For a monthly bill, return `time.calendar_weight(hours, periods)`. A year then holds twelve bills,
        whichever days the horizon covers.
        """
        return 1.0


class RevisesPlan:
    """For any block whose income can be lost when a plan is simulated on a battery's look-up tables."""

    def replanned(self, plan: Schedule, replayed: Schedule) -> Self | None:
        """Return a copy of this block to plan with again, or None (the default) to accept the plan.

        `plan` is the optimiser's schedule for the linearised battery, and `replayed` is its simulation on the
        tables. Both cover the whole horizon. A few rounds are tried, and the best simulated schedule is kept.
        """
        return None


@runtime_checkable
class PricesPeaks(Protocol):
    """For a tariff whose bill depends on the site's highest import.

    When a plan is simulated on a battery's look-up tables, imports are kept under these limits where
    possible.
    """

    def peak_limits(self, schedule: Schedule) -> Series:
        """Return, for each step, the import in kW above which the bill would rise; infinite if none."""


class DescribesConstraints:
    """For any block whose own constraints can make a spec infeasible."""

    rule_words: ClassVar[Mapping[str, tuple[str, Literal["power", "energy"]]]] = {}
    """The wording of each constraint in an infeasibility report; empty by default.

    The key is the name given to `model.require`. The value is a phrase that follows the block's name, and
    whether the rows are in kW (`"power"`) or in kWh (`"energy"`), as in `{"fills": ("must heat the tank",
    "energy")}`.
    """

    def is_bookkeeping(self, label: str) -> bool:
        """Return whether the constraint or variable `label` only defines a helper variable of this block.

        Such rows mean nothing to a user, so an infeasibility report leaves them out. By default False.
        """
        return False


class ChangesByYear:
    """For any block that changes from one project year to the next, under `finance.years`."""

    yearly_fields: ClassVar[tuple[str, ...]] = ()
    """The names of the fields that have an effect only with `finance.years`.

    A spec that sets one without `finance.years` gets an error if it invests anything, and otherwise a note.
    """

    def in_year(self, year: int) -> Self | None:
        """Return this block as it is in project year `year`, counted from 1, or None if it has ended.

        The block's fields are already those of that year, as `by_year` gives them. By default nothing else
        changes. An `Asset` applies `opex_growth`, and a `Stream` or `Contract` applies `growth`, `start_year`
        and `years`, so start an override from `super().in_year(year)`.
        """
        return self

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        """Return whether a field holds for the whole project, so that a spec may not change it by year.

        Such a field is evaluated for year 1 alone. By default every field may change.
        """
        return False

    @classmethod
    def growth_field(cls, field: str) -> str | None:
        """Return the name of the growth rate that `in_year` applies to a field's money, or None.

        Another block's reference to the field then includes that growth.
        """
        return None


class ScalesPrices(BlockSchema):
    """For a `Stream` or `Contract` with its own handling of `growth`, or of the end of its `years`."""

    def ended(self) -> Self | None:
        """Return what remains of the block after its `years`, or None (the default) if nothing does."""
        return None

    def priced(self, factor: float) -> Self:
        """Return a copy with every price multiplied by the dimensionless `factor`.

        The default scales each field whose `Unit` holds a currency. Extend it for a price that no such field
        holds.
        """
        return self._with_money(lambda amount: amount * factor)

    @property
    def has_prices(self) -> bool:
        """Whether `priced` has anything to scale. If not, a spec that sets `growth` is refused."""
        found: list[Any] = []
        self._with_money(found.append)
        return bool(found) or type(self).priced is not ScalesPrices.priced

    def _with_money(self, change: Callable[[Any], Any]) -> Self:
        marked = {name: field.rebuild_annotation() for name, field in type(self).model_fields.items()}
        fields = {name: with_money(getattr(self, name), kind, change) for name, kind in marked.items()}
        return self.changed(**{name: new for name, new in fields.items() if new is not getattr(self, name)})


class TakesForecast(BlockSchema):
    """For a `Stream` whose `forecast` field does not simply replace its `price` field."""

    if TYPE_CHECKING:  # `Stream` declares the field
        forecast: Quantity | None

    forecast_field: ClassVar[str] = "price"
    """The name of the field that `forecast` stands in for."""

    def as_forecast(self, steps: int) -> Self:
        """Return the copy on which the schedule is chosen: by default, with `forecast` in place of `price`.

        `steps` is the number of steps in the horizon, to which a constant forecast is repeated.
        """
        if self.forecast is None:
            return self
        price: Any = self.forecast
        if not isinstance(self.__dict__[self.forecast_field], Quantity):
            price = np.broadcast_to(self.forecast.value, steps).astype(np.float64)
        return self.changed(**{self.forecast_field: price}, forecast=None)

    def forecast_fault(self, currency: str | None) -> FieldError | None:
        """Return the error in the `forecast` field, or None if it is valid or not given.

        By default it must have the unit and the range of `price`. `currency` is the spec's currency code, or
        None if the spec names no money.
        """
        if self.forecast is None:
            return None
        name, given = self.forecast_field, self.forecast.dimension
        price = self.__dict__.get(name)
        if isinstance(price, Quantity):
            wanted = price.dimension
        elif isinstance(price, np.ndarray) and (unit := mark(self.spec_fields()[name], Unit)):
            wanted = unit.dimensions[0].in_currency(currency or "money")
        else:
            return FieldError(f"{self.kind} has no `{name}` series to forecast", "forecast", hint="remove it")
        if given != wanted:
            message = f"`forecast` must be in the unit of `{name}`, {wanted.symbol()}, not {given.symbol()}"
            lag = "a lag belongs in `dispatch { forecast = 168 h }`"
            return FieldError(message, "forecast", hint=lag if given == TIME else f"write it like `{name}`")
        limits = mark(self.spec_fields()[name], Between)
        if limits and not limits.fits(self.forecast.value).all():
            return FieldError(f"`forecast` must be {limits}, like `{name}`", "forecast")
        return None


class CountsThroughput:
    """For a `Lifetime` whose degradation model is stated in terms of energy throughput."""

    @property
    def counts(self) -> Literal["stored", "charge", "discharge"]:
        """Which energy counts as the battery's throughput, and so towards its cycles.

        `"stored"`, the default, is the energy that reaches the cells. The other two are measured at the grid
        side.
        """
        return "stored"

    @property
    def rated_cycles(self) -> float | None:
        """The full cycles in the battery's life, if throughput alone decides it; by default None."""
        return None


class ShrinksWithinHorizon:
    """For a `Lifetime` under which the battery's usable window moves within the horizon."""

    def floor_share(self, time: TimeAxis) -> Series | float:
        """Return the share of `Battery.floor` that still applies after each step; by default 1.

        The result is dimensionless: one value for each step, or one for all.
        """
        return 1.0

    def lost_room(self, flows: Site | Schedule) -> Any:
        """Return the kWh by which `Battery.ceiling` has fallen after each step; by default zeros.

        Reserve bids cannot count on this energy. The result has one element for each step. It is an array for
        a `Schedule`, and may be an `Expr` for a `Site`.
        """
        return np.zeros(flows.time.steps)


class ModelsActivation:
    """For a `Service` whose bids are activated, and so move the stored energy or wear the battery."""

    def uses(self) -> tuple[Series | float, Series | float]:
        """Return the activation ratios: the shares of the up bid and of the down bid that are called.

        Each lies from 0 to 1, and is one value for each step or one for all. By default nothing is called.
        """
        return 0.0, 0.0

    def wear(self, flows: Flows[Values]) -> Values | float:
        """Return the throughput that holding the bids causes beyond the activated energy; by default 0.

        The unit is kWh per hour, with one element for each step or one for all.
        """
        return 0.0


class RelaxesHeadroom:
    """For a `Service` whose market asks for less headroom than the default."""

    swings: ClassVar[bool] = False
    """Whether a bid may count on stopping the opposite flow, as an up bid on stopping a charge.

    The energy for such a bid is checked against the planned level alone, before any activation.
    """
    uses_connection: ClassVar[bool] = True
    """Whether a bid must fit within the import and export limits of the `grid` block."""
