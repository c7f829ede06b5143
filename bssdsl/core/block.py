"""The base classes of block kinds, with their core hooks. The optional hooks are in `protocols.py`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import ValidationInfo, field_validator

from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    BlockSchema,
    Duration,
    FieldError,
    Ref,
    Series,
    Unit,
    builtin_value,
    mark,
)
from bssdsl.core.protocols import (
    BillsByCalendar,
    ChangesByYear,
    CountsThroughput,
    DescribesConstraints,
    ImpliesColumns,
    OffersAlternatives,
    RevisesPlan,
    ScalesPrices,
    ShrinksWithinHorizon,
    TakesForecast,
)
from bssdsl.core.yearly import Ageing, Growth, check_growth, grown, steady_ageing
from bssdsl.language.suggest import listed
from bssdsl.language.units import Quantity

if TYPE_CHECKING:
    from bssdsl.core.audit import Violation
    from bssdsl.core.scenario import Scenario
    from bssdsl.core.schedule import Schedule
    from bssdsl.core.site import Site
    from bssdsl.solver.model import Model

Money = Series | float
"""Income in the spec's currency: one amount for each step, or one for the horizon. A cost is negative."""

_FOR_EVER = 10_000


class Block(
    OffersAlternatives,
    ImpliesColumns,
    BillsByCalendar,
    RevisesPlan,
    DescribesConstraints,
    ChangesByYear,
    BlockSchema,
):
    """One block of a spec. A kind is a subclass: `class Fee(Tariff, kind="xx.fee")`.

    A block is immutable, and its fields hold kW, kWh, hours and the spec's currency. The hooks run in this
    order: `check` when the spec is loaded, `build` and `close` for each model, and then `audit`, `settle`,
    `details` and `notes` on the finished schedule.
    """

    @field_validator("growth", "opex_growth", check_fields=False)
    @classmethod
    def _growth_is_a_rate(cls, growth: Any, info: ValidationInfo) -> Any:
        check_growth(info.field_name or "growth", growth)
        return growth

    @property
    def is_stream(self) -> bool:
        """Whether the block's money is part of `net`. Other blocks' money only steers the schedule."""
        return False

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        """Yield an error for each fault that shows only beside the other blocks or the time axis."""
        return ()

    def needs(self, scenario: Scenario) -> Iterable[str]:
        """Return the names of the assets that this block depends on.

        Where one of them is removed, as the battery is from the baseline, this block is removed too.
        """
        return ()

    def build(self, model: Model, site: Site) -> None:
        """Add the block's variables, constraints and money to the model, for all steps at once.

        Assets are built first, and then the other blocks in the order written. The flows of `site` are in kW,
        so multiply by `site.time.hours` for kWh. The money given to `model.earn` and `model.pay` is in the
        spec's currency, and must agree with `settle`.
        """

    def close(self, model: Model, site: Site) -> None:
        """Add the constraints that depend on other blocks. It runs after every block's `build`."""

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        """Check the block's limits on a finished schedule, independently of the model.

        Yield one result of `at_most`, `at_least` or `equal` for each limit. Any `Violation` fails the run.
        """
        return ()

    def settle(self, schedule: Schedule) -> Money:
        """Calculate what a finished schedule earns, independently of the model.

        The result is in the spec's currency, and a cost is negative. It is an array with one amount for each
        step, or one amount for the horizon, which is then spread evenly.
        """
        return 0.0

    def details(self, schedule: Schedule) -> dict[str, Any]:
        """Return the block's figures for the result's `details`, as values that JSON can hold.

        Give powers in kW, energies in kWh and shares as fractions, and name the units in `detail_units`.
        """
        return {}

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        """Return the unit of each key of `details`, such as `"kW"` or `"kWh"`.

        `"money"` stands for the spec's currency, and `"%"` for a fraction. Reports print the unit, and an
        `expect` must match it.
        """
        return {}

    @classmethod
    def detail_unit(cls, key: str) -> str:
        """Return the unit of one key of `details`, or `""` if it has none.

        By default it comes from `detail_units`, or else from a key that ends in `_kw` or `_kwh`.
        """
        return cls.detail_units().get(key) or {"kw": "kW", "kwh": "kWh"}.get(key.rpartition("_")[2], "")

    def notes(self, schedule: Schedule) -> Iterable[str]:
        """Yield the sentences that a reader of the result must see. A `Caveat` is also a warning."""
        return ()


# The fields of an asset that say what it costs.
ASSET_COSTS = ("capex", "opex", "opex_growth", "salvage", "augmentation")


class Asset(Block):
    """Equipment at the site that supplies or draws power.

    Its `build` calls `site.supply`, and `supplied` returns the same power for a finished schedule.
    """

    category = "asset"
    yearly_fields: ClassVar[tuple[str, ...]] = ("opex_growth",)

    capex: Annotated[float, Unit("money"), NOT_NEGATIVE] | None = None
    """The investment. An asset that has one is part of the project."""
    opex: Annotated[float, Unit("money/time"), NOT_NEGATIVE] = 0.0
    """Fixed running costs, such as `2 % * capex / year`."""
    opex_growth: Growth | None = None
    """With `finance.years`: how fast the running costs rise. It is written like a stream's `growth`."""
    existing: bool = False
    """Already there: it stays in the baseline, and its costs are not the project's."""
    salvage: Annotated[float, Unit("money")] | None = None
    """With `finance.years`: the money received at the project's end. A cost of removal is negative."""

    @property
    def in_project(self) -> bool:
        """Whether the asset is part of the investment, and so is missing from the baseline."""
        return self.capex is not None and not self.existing

    @property
    def is_active(self) -> bool:
        """Whether the asset can ever supply or draw power. A site with no active asset is empty."""
        return True

    @property
    def is_stream(self) -> bool:
        """Whether the asset overrides `settle`, as for fuel. It then has a stream under its own name."""
        return type(self).settle is not Block.settle

    def in_year(self, year: int) -> Self:
        return self.changed(opex=self.opex * grown(self.opex_growth, year))

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field in ("capex", "existing", "opex_growth")

    @classmethod
    def growth_field(cls, field: str) -> str | None:
        return "opex_growth" if field == "opex" else None

    def supplied(self, schedule: Schedule) -> Series | float:
        """Return the power that the asset gives the site, in kW. Power that it draws is negative.

        The result has one value for each step, or one for all.
        """
        return 0.0

    def notes(self, schedule: Schedule) -> Iterable[str]:
        if self.opex and not self.in_project and not self.existing:
            text = (
                f"`{self.name}` has no `capex`, so it is outside the project and its `opex` is not counted."
            )
            yield Caveat("cost_not_counted", text)


class RunsForTerm(ScalesPrices, Block):
    """The base of `Stream` and `Contract`: money that runs for some of the project's years, and may grow."""

    yearly_fields: ClassVar[tuple[str, ...]] = ("growth", "years")

    growth: Growth | None = None
    """With `finance.years`: how fast the price rises, `2 % / year`, or a list: into year 2, year 3, …"""
    start_year: Annotated[int, POSITIVE] | None = None
    """With `finance.years`: the first project year in which it runs. By default year 1."""
    years: Annotated[int, POSITIVE] | None = None
    """With `finance.years`: how many years it runs, counted from `start_year`."""

    @property
    def is_stream(self) -> bool:
        return True

    def in_year(self, year: int) -> Self | None:
        term = term_of(self)
        if year < term.start:  # what a kind keeps after its end may have a price, which is not due before
            return self.ended() and self.priced(0.0)
        if year >= term.stop:
            return self.ended()
        return self if self.growth is None else self.priced(grown(self.growth, year))

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field in ("growth", "start_year", "years", "battery")

    @classmethod
    def growth_field(cls, field: str) -> str | None:
        return "growth"


def term_of(block: RunsForTerm) -> range:
    """Return the project years in which a stream or contract runs, counted from 1."""
    start = builtin_value(block, "start_year") or 1
    return range(start, start + (block.years or _FOR_EVER))


def run_together(one: RunsForTerm, other: RunsForTerm) -> bool:
    """Return whether two streams or contracts share a project year."""
    return term_of(one).start in term_of(other) or term_of(other).start in term_of(one)


class Stream(TakesForecast, RunsForTerm):
    """Money that the site earns or pays. A kind derives from `Revenue` or `Tariff`."""

    prices_import: ClassVar[bool] = False
    """Whether the block puts a price on imports. A site may import only if some block does."""
    buys_export: ClassVar[bool] = False
    """Whether the block pays for exports. A site may export only if some block does."""

    forecast: Quantity | None = None
    """What `price` is expected to be. The schedule is chosen on this, and settled at `price`."""


class Revenue(Stream):
    """A market or a contract that the site sells into."""

    category = "revenue"


class Tariff(Stream):
    """A part of the site's bill."""

    category = "tariff"

    @classmethod
    def prices_power(cls) -> bool:
        """Return whether a field is a price per kW, so that the site's peaks change the bill."""
        units = filter(None, (mark(info, Unit) for info in cls.spec_fields().values()))
        return any(text.startswith("money/power") for unit in units for text in unit.texts)

    def ended(self) -> Self:
        """Return the tariff at a price of zero: the charge ends, but the site may still import."""
        return self.priced(0.0)


class OnBattery(Block):
    """A mixin for a block that belongs to one battery. `battery_of` finds that battery."""

    battery: Annotated[str, Ref("battery")] | None = None
    """The battery that this is for. Needed only where there are several."""

    def needs(self, scenario: Scenario) -> Iterable[str]:
        return [self.battery] if self.battery else scenario.battery_names[:1]

    def battery_fault(self, scenario: Scenario) -> FieldError | None:
        """Return an error if the block cannot be matched to exactly one battery, and otherwise None."""
        names = scenario.battery_names
        if not names:
            return FieldError(f"`{self.name}` needs a battery", hint="add an `asset NAME: battery` block")
        if self.battery is None and len(names) > 1:
            hint = f"add `battery = {names[0]}`; the batteries are {listed(names, 'and')}"
            return FieldError(f"`{self.name}` must say which battery it is for", hint=hint)
        if self.battery is not None and self.battery not in names:
            return FieldError(f"`{self.battery}` is not a battery", "battery", hint=f"use {listed(names)}")
        return None


class Lifetime(CountsThroughput, ShrinksWithinHorizon, OnBattery):
    """A degradation model: how a battery wears out. Its money steers the schedule, and is no stream."""

    category = "lifetime"
    yearly_fields: ClassVar[tuple[str, ...]] = ("replacement_cost",)

    calendar: Duration | None = None
    """The age at which the battery ends, however little it has run."""
    replacement_cost: Annotated[float, Unit("money"), NOT_NEGATIVE] | None = None
    """With `finance.years`: what a new battery costs at the end of life. By default the battery stops."""
    replacement: Literal["always", "if_it_pays"] = "always"
    """`if_it_pays` lets the battery stop where buying a new one would lower the NPV."""

    @classmethod
    def is_fixed(cls, field: str) -> bool:
        return field in ("battery", "calendar", "replacement", "cycles", "counted", "end_of_life", "health")

    def cycle_life(self, schedule: Schedule) -> float | None:
        """Return the years until the battery is worn out if `schedule` repeats, or None for never.

        Every kind must define it.
        """
        raise NotImplementedError(f"{self.kind} must define `cycle_life`")

    def ageing(self, schedule: Schedule) -> Ageing:
        """Return the function that advances the battery's `Wear` by years of running like `schedule`.

        By default life is used evenly over `cycle_life`, and the battery keeps its full capacity to the end.
        """
        return steady_ageing(self.cycle_life(schedule))
