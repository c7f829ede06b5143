"""The classes that block kinds derive from."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from bssdsl.core.caveat import Caveat
from bssdsl.core.docstrings import attribute_docs
from bssdsl.core.fields import NOT_NEGATIVE, POSITIVE, Between, Duration, FieldError, Ref, Series, Unit, mark
from bssdsl.core.yearly import Ageing, Growth, check_growth, grown, steady_ageing, with_money
from bssdsl.language.dimensions import TIME
from bssdsl.language.suggest import listed
from bssdsl.language.units import Quantity

if TYPE_CHECKING:
    from bssdsl.core.audit import Violation
    from bssdsl.core.scenario import Scenario
    from bssdsl.core.schedule import Schedule
    from bssdsl.core.site import Site
    from bssdsl.series.axis import TimeAxis
    from bssdsl.solver.model import Model

# Income step by step, or one amount for the whole horizon. A cost is negative.
Money = Series | float


class Block(BaseModel):
    """One block of a spec. A kind is a subclass: `class Fee(Tariff, kind="xx.fee")`."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    category: ClassVar[str] = ""
    kind: ClassVar[str] = ""
    # The fields that act only in a run with `finance.years`.
    yearly_fields: ClassVar[tuple[str, ...]] = ()
    # For a clash: by a rule's name, what the block does by it, and whether it limits a power or an energy.
    rule_words: ClassVar[Mapping[str, tuple[str, Literal["power", "energy"]]]] = {}

    name: str = ""

    def __init_subclass__(cls, kind: str = "", **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.kind = kind

    @classmethod
    def spec_fields(cls) -> dict[str, FieldInfo]:
        """The fields that a spec may write, the required ones first."""
        fields = [(name, field) for name, field in cls.model_fields.items() if name != "name"]
        fields = [(name, field) for name, field in fields if not field.exclude]
        return dict(sorted(fields, key=lambda pair: not pair[1].is_required()))

    @classmethod
    def field_doc(cls, name: str) -> str:
        """The docstring under the field, in the nearest class that declares it."""
        owner = next(base for base in cls.__mro__ if name in inspect.get_annotations(base))
        return cls.model_fields[name].description or attribute_docs(owner).get(name, "")

    def changed(self, **fields: Any) -> Self:
        """A copy with other values in some fields."""
        return self.model_copy(update=fields)

    @field_validator("growth", "opex_growth", check_fields=False)
    @classmethod
    def _growth_is_a_rate(cls, growth: Any, info: ValidationInfo) -> Any:
        check_growth(info.field_name or "growth", growth)
        return growth

    def in_year(self, year: int) -> Self | None:
        """This block in a year of the project, counted from 1; None once it has ended."""
        return self

    @property
    def is_stream(self) -> bool:
        """Whether its money is part of `net`. Other blocks' money only steers the schedule."""
        return False

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        """Faults that show only beside the other blocks or the time axis."""
        return ()

    def needs(self, scenario: Scenario) -> Iterable[str]:
        """The assets without which this block drops out, as from the baseline."""
        return ()

    def alternatives(self, scenario: Scenario) -> Sequence[Block]:
        """Cases of a rule that is not convex. Each is solved, then settled by this block; the best wins."""
        return (self,)

    def build(self, model: Model, site: Site) -> None:
        """Add variables, rules and money. Assets are built first."""

    def close(self, model: Model, site: Site) -> None:
        """Add the rules that need what later blocks have built."""

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        """This block's columns where a strategy has left them out."""
        return {}

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        """Check each limit on a finished schedule with `at_most`, `at_least` and `equal`."""
        return ()

    def settle(self, schedule: Schedule) -> Money:
        """What a finished schedule earns, worked out apart from the model."""
        return 0.0

    def calendar_weight(self, time: TimeAxis) -> float:
        """A factor on its money in every yearly figure. For a monthly bill, `time.calendar_weight`."""
        return 1.0

    def replanned(self, plan: Schedule, replayed: Schedule) -> Self | None:
        """The block to plan with instead, if that may earn more once the plan is replayed on the tables."""
        return None

    def details(self, schedule: Schedule) -> dict[str, Any]:
        """Figures for the result's `details`."""
        return {}

    @classmethod
    def detail_units(cls) -> dict[str, str]:
        """The unit of each key of `details`, as reports print it. `money` is the currency, `%` a share."""
        return {}

    @classmethod
    def detail_unit(cls, key: str) -> str:
        """Empty where the kind names none. A key may carry its own, as `held_kw` does."""
        return cls.detail_units().get(key) or {"kw": "kW", "kwh": "kWh"}.get(key.rpartition("_")[2], "")

    def notes(self, schedule: Schedule) -> Iterable[str]:
        """Sentences that a reader of the result must see. One given as a `Caveat` is a warning too."""
        return ()


class Asset(Block):
    """Something at the site. Its `build` calls `site.supply`, and `supplied` replays that."""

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

    @property
    def in_project(self) -> bool:
        return self.capex is not None and not self.existing

    @property
    def is_active(self) -> bool:
        """Whether it can ever give or draw power. A site with no active asset is empty."""
        return True

    @property
    def is_stream(self) -> bool:
        """An asset that settles money, as for fuel, has a stream under its name."""
        return type(self).settle is not Block.settle

    def in_year(self, year: int) -> Self:
        return self.changed(opex=self.opex * grown(self.opex_growth, year))

    def supplied(self, schedule: Schedule) -> Series | float:
        """The power that it gives to the site; what it draws is negative."""
        return 0.0

    def notes(self, schedule: Schedule) -> Iterable[str]:
        if self.opex and not self.in_project and not self.existing:
            text = (
                f"`{self.name}` has no `capex`, so it is outside the project and its `opex` is not counted."
            )
            yield Caveat("cost_not_counted", text)


class Stream(Block):
    """Money that the site earns or pays."""

    # A site may import, or export, only if some block puts a price on that energy.
    prices_import: ClassVar[bool] = False
    buys_export: ClassVar[bool] = False
    yearly_fields: ClassVar[tuple[str, ...]] = ("growth", "years")

    forecast: Quantity | None = None
    """What `price` is expected to be. The schedule is chosen on this, and settled at `price`."""
    growth: Growth | None = None
    """With `finance.years`: how fast the price rises, `2 % / year`, or a list: into year 2, year 3, …"""
    years: Annotated[int, POSITIVE] | None = None
    """With `finance.years`: how many years the contract runs."""

    @property
    def is_stream(self) -> bool:
        return True

    def in_year(self, year: int) -> Self | None:
        if self.years is not None and year > self.years:
            return self.ended()
        return self if self.growth is None else self.priced(grown(self.growth, year))

    def ended(self) -> Self | None:
        """What is left once its `years` are over."""
        return None

    def priced(self, factor: float) -> Self:
        """This block with every price times `factor`. Extend it for a price that no field holds."""
        return self._with_money(lambda amount: amount * factor)

    @property
    def has_prices(self) -> bool:
        """Whether `priced` finds anything to scale."""
        found: list[Any] = []
        self._with_money(found.append)
        return bool(found) or type(self).priced is not Stream.priced

    def _with_money(self, change: Callable[[Any], Any]) -> Self:
        marked = {name: field.rebuild_annotation() for name, field in type(self).model_fields.items()}
        fields = {name: with_money(getattr(self, name), kind, change) for name, kind in marked.items()}
        return self.changed(**{name: new for name, new in fields.items() if new is not getattr(self, name)})

    def as_forecast(self, steps: int) -> Self:
        """This block with `forecast` in the place of `price`."""
        if self.forecast is None:
            return self
        price: Any = self.forecast
        if not isinstance(self.__dict__["price"], Quantity):
            price = np.broadcast_to(self.forecast.value, steps).astype(np.float64)
        return self.changed(price=price, forecast=None)

    def forecast_fault(self, currency: str | None) -> FieldError | None:
        if self.forecast is None:
            return None
        price, given = self.__dict__.get("price"), self.forecast.dimension
        if isinstance(price, Quantity):
            wanted = price.dimension
        elif isinstance(price, np.ndarray) and (unit := mark(self.spec_fields()["price"], Unit)):
            wanted = unit.dimensions[0].in_currency(currency or "money")
        else:
            return FieldError(f"{self.kind} has no `price` series to forecast", "forecast", hint="remove it")
        if given != wanted:
            message = f"`forecast` must be in the unit of `price`, {wanted.symbol()}, not {given.symbol()}"
            lag = "a lag belongs in `dispatch { forecast = 168 h }`"
            return FieldError(message, "forecast", hint=lag if given == TIME else "write it like `price`")
        limits = mark(self.spec_fields()["price"], Between)
        if limits and not limits.fits(self.forecast.value).all():
            return FieldError(f"`forecast` must be {limits}, like `price`", "forecast")
        return None


class Revenue(Stream):
    """A market or a contract that the site sells into."""

    category = "revenue"


class Tariff(Stream):
    """A part of the site's bill."""

    category = "tariff"

    @classmethod
    def prices_power(cls) -> bool:
        """Whether it has a price per kW, so that the site's peaks move the bill."""
        units = filter(None, (mark(info, Unit) for info in cls.spec_fields().values()))
        return any(text.startswith("money/power") for unit in units for text in unit.texts)

    def ended(self) -> Self:
        """The charge ends, but not the right to import."""
        return self.priced(0.0)


class OnBattery(Block):
    """A block that belongs to one battery."""

    battery: Annotated[str, Ref("battery")] | None = None
    """The battery that this is for. Needed only where there are several."""

    def needs(self, scenario: Scenario) -> Iterable[str]:
        return [self.battery] if self.battery else scenario.battery_names[:1]

    def battery_fault(self, scenario: Scenario) -> FieldError | None:
        names = scenario.battery_names
        if not names:
            return FieldError(f"`{self.name}` needs a battery", hint="add an `asset NAME: battery` block")
        if self.battery is None and len(names) > 1:
            hint = f"add `battery = {names[0]}`; the batteries are {listed(names, 'and')}"
            return FieldError(f"`{self.name}` must say which battery it is for", hint=hint)
        if self.battery is not None and self.battery not in names:
            return FieldError(f"`{self.battery}` is not a battery", "battery", hint=f"use {listed(names)}")
        return None


class Lifetime(OnBattery):
    """A rule for how a battery wears out."""

    category = "lifetime"
    yearly_fields: ClassVar[tuple[str, ...]] = ("replacement_cost",)

    calendar: Duration | None = None
    """The age at which the battery ends, however little it has run."""
    replacement_cost: Annotated[float, Unit("money"), NOT_NEGATIVE] | None = None
    """With `finance.years`: what a new battery costs at the end of life. By default the battery stops."""

    @property
    def counts(self) -> Literal["stored", "charge", "discharge"]:
        """Which energy is the battery's throughput."""
        return "stored"

    @property
    def rated_cycles(self) -> float | None:
        """The full cycles in a life, where throughput alone decides it."""
        return None

    def floor_share(self, time: TimeAxis) -> Series | float:
        """Where the battery shrinks within the horizon: the share of its floor left after each step."""
        return 1.0

    def lost_room(self, flows: Site | Schedule) -> Any:
        """Likewise: the kWh by which its ceiling has sunk after each step. Reserves cannot use them."""
        return np.zeros(flows.time.steps)

    def cycle_life(self, schedule: Schedule) -> float | None:
        """Years until running like this has worn the battery out; None for never."""
        raise NotImplementedError(f"{self.kind} must define `cycle_life`")

    def ageing(self, schedule: Schedule) -> Ageing:
        """How running like this moves the battery's wear on. By default it keeps its capacity to the end."""
        return steady_ageing(self.cycle_life(schedule))
