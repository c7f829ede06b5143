"""The scenario: a spec with every value evaluated, ready to be solved."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bssdsl.core.block import Asset, Block, Lifetime, OnBattery, RunsForTerm, Stream, term_of
from bssdsl.core.caveat import Caveat
from bssdsl.core.contract import Contract, coverage_faults
from bssdsl.core.fields import Calendar, FieldError, Series, builtin_value, mark
from bssdsl.core.financing import Financing
from bssdsl.core.fingerprint import fingerprint
from bssdsl.core.settings import DispatchSettings, FinanceSettings
from bssdsl.series.axis import Ints, Periods, TimeAxis

B = TypeVar("B", bound=Block)

YEARS_HINT = "add `finance { years = 20 }`"
# Like `yearly_fields`, for those that are read with `builtin_value`.
_NEWER_YEARLY_FIELDS = ("start_year", "salvage", "augmentation")


class BlockFault(NamedTuple):
    """An error, and the block in which it lies."""

    block: Block
    error: FieldError


@dataclass(frozen=True, eq=False)
class Scenario:
    """A spec with every value evaluated: its blocks and settings on one time axis. It is immutable."""

    time: TimeAxis
    """The time axis, to which every `Series` is aligned."""
    blocks: tuple[Block, ...]
    """The named blocks, in the order written."""
    dispatch: DispatchSettings = field(default_factory=DispatchSettings)
    """The spec's `dispatch` block."""
    finance: FinanceSettings = field(default_factory=FinanceSettings)
    """The spec's `finance` block."""
    currency: str | None = None
    """The code of the spec's currency, such as `"EUR"`, or None if it names no money."""
    lagged: tuple[Block, ...] | None = None
    """With a `dispatch.forecast` lag: copies of the priced blocks, with the prices of that long before."""
    observed: frozenset[tuple[str, str]] = frozenset()
    """The (block, field) pairs that rest on observed data, and not just on constants and the calendar."""
    changing: frozenset[tuple[str, str]] = frozenset()
    """The (block, field) pairs that rest on `by_year`, on `project_year` or on another block's growth."""
    evaluate_year: Callable[[int], Scenario] | None = None
    """Evaluates the whole spec again for a later project year, if that gives other values. Use `in_year`."""
    financing: tuple[Financing, ...] = ()
    """The taxes, loans and incentives, in the order written. They are not among `blocks`."""

    def all(self, kind: type[B]) -> list[B]:
        """Return the blocks that are instances of `kind`, in the order written."""
        return [block for block in self.blocks if isinstance(block, kind)]

    def find(self, name: str, kind: type[B]) -> B | None:
        """Return the block of this name and kind, or None."""
        return next((block for block in self.all(kind) if block.name == name), None)

    def attached(self, kind: type[B], asset: Block) -> list[B]:
        """Return the blocks of a kind that depend on `asset`, as their `needs` says."""
        return [block for block in self.all(kind) if asset.name in block.needs(self)]

    @cached_property
    def battery_names(self) -> list[str]:
        """The names of the batteries, in the order written."""
        # By the name of the kind, as `Battery` is defined in the layer above this one.
        return [b.name for b in self.blocks if any(vars(c).get("kind") == "battery" for c in type(b).__mro__)]

    @property
    def project(self) -> list[Asset]:
        """The assets that make up the investment. The baseline is the site without them."""
        return [asset for asset in self.all(Asset) if asset.in_project]

    @property
    def is_financed(self) -> bool:
        """Whether the spec has a tax, a loan, an incentive or an `equity_rate`."""
        return bool(self.financing) or self.finance.equity_rate is not None

    @property
    def may_import(self) -> bool:
        """Whether the site may import: it may if some stream puts a price on imports."""
        return any(stream.prices_import for stream in self.all(Stream))

    @property
    def may_export(self) -> bool:
        """Whether the site may export: it may if some stream pays for exports."""
        return any(stream.buys_export for stream in self.all(Stream))

    @cached_property
    def calendar_weights(self) -> dict[str, float]:
        """The `calendar_weight` of each block for which it is not 1, by the block's name."""
        weights = {block.name: block.calendar_weight(self.time) for block in self.blocks}
        return {name: weight for name, weight in weights.items() if weight != 1}

    def weighted_sums(self, income: Mapping[str, Series]) -> dict[str, float]:
        """Sum each block's money over the steps, and apply its calendar weight.

        `income` is as `Schedule.income` gives it. Divide a sum by `time.years` for the money of one year.
        """
        return {
            name: self.calendar_weights.get(name, 1.0) * float(each.sum()) for name, each in income.items()
        }

    def without(self, blocks: Iterable[Block]) -> Scenario:
        """Return the scenario without these blocks, and without those that need them.

        If no active or `existing` asset is left, no block is kept: an empty site pays and earns nothing.
        """
        removed = list(blocks)
        names = {block.name for block in removed}
        kept = tuple(b for b in self.blocks if b.name not in names and names.isdisjoint(b.needs(self)))
        is_occupied = any(isinstance(b, Asset) and (b.is_active or b.existing) for b in kept)
        is_emptied = not is_occupied and any(isinstance(block, Asset) for block in removed)
        return replace(self, blocks=() if is_emptied else kept)

    def swapped(self, blocks: Iterable[Block]) -> Scenario:
        """Return the scenario with these blocks in place of those of the same name."""
        by_name: dict[str, Any] = {block.name: block for block in blocks}
        return replace(
            self,
            blocks=tuple(by_name.get(block.name, block) for block in self.blocks),
            financing=tuple(by_name.get(block.name, block) for block in self.financing),
        )

    def dispatched(self, **fields: Any) -> Scenario:
        """Return the scenario with other values in the given `dispatch` fields."""
        return replace(self, dispatch=self.dispatch.changed(**fields))

    def in_year(self, year: int) -> Scenario:
        """Return the scenario with the dates, prices, output and contracts of a project year, from 1.

        Batteries keep their full health: ageing is applied separately. Without `finance.years`, the scenario
        stands for every year.
        """
        if self.finance.years is None:
            return self
        written = self._evaluated_for(year)
        blocks = [block.in_year(year) for block in written.blocks]
        ended = (old for old, new in zip(written.blocks, blocks, strict=True) if new is None)
        lagged = written.lagged and tuple(filter(None, (block.in_year(year) for block in written.lagged)))
        return replace(written.without(ended).swapped(filter(None, blocks)), lagged=lagged)

    def _evaluated_for(self, year: int) -> Scenario:
        """Evaluate the spec for a year, and keep this scenario's choice of blocks and its settings."""
        if year == 1 or self.evaluate_year is None or not self.blocks:
            return replace(self, evaluate_year=None)
        fresh, names = self.evaluate_year(year), {block.name for block in self.blocks}
        settings = {
            name: getattr(fresh.dispatch, name) for block, name in self.changing if block == "dispatch"
        }
        return replace(
            self.dispatched(**settings),
            time=fresh.time,
            financing=fresh.financing,
            blocks=tuple(block for block in fresh.blocks if block.name in names),
            lagged=self.lagged and tuple(block for block in fresh.lagged or () if block.name in names),
            evaluate_year=None,
        )

    def without_contracts(self) -> Scenario:
        """Return the scenario that is dispatched: contracts are settled afterwards."""
        return self.without(contracts) if (contracts := self.all(Contract)) else self

    @property
    def knows_prices(self) -> bool:
        """Whether the schedule is chosen on the true prices, with no forecast."""
        return not self.dispatch.forecast and all(stream.forecast is None for stream in self.all(Stream))

    @property
    def perfect_foresight(self) -> bool:
        """Whether the schedule is chosen on the true prices of the whole horizon at once."""
        return self.knows_prices and self.dispatch.with_whole_horizon() is self.dispatch

    def known_until(self, periods: Periods) -> Ints:
        """Return, for each period, the step before which lagged prices are known when it comes into view.

        A lagged price is known if its step is in view of that rolling window, or if the true price that it
        repeats lies before the window's start.
        """
        time, dispatch = self.time, self.dispatch
        windows, in_view = dispatch.windows(time)
        behind = math.ceil(dispatch.forecast / time.hours - 1e-9)
        first = np.searchsorted(in_view, periods.first, side="right")
        known: Ints = np.maximum(in_view, windows.first + min(behind, time.steps))[first]
        return known

    def with_forecast_prices(self) -> Scenario:
        """Return the scenario on which decisions are made. A block's own `forecast` overrides the lag."""
        if self.knows_prices:
            return self
        lagged = self.swapped(self.lagged or ()) if self.dispatch.forecast else self
        own = (s.as_forecast(self.time.steps) for s in lagged.all(Stream) if s.forecast is not None)
        return replace(lagged.swapped(own), lagged=None).dispatched(forecast=0.0)

    def with_perfect_foresight(self) -> Scenario:
        """Return the scenario as if every price of the horizon were known at its start."""
        known = self.swapped(stream.changed(forecast=None) for stream in self.all(Stream))
        return replace(known, lagged=None, dispatch=self.dispatch.with_whole_horizon()).dispatched(
            forecast=0.0
        )

    believed = with_forecast_prices
    foreseen = with_perfect_foresight

    def fingerprint(self) -> str:
        """Return a hash that two scenarios share only if they have the same schedule and income."""
        forecast = () if self.knows_prices else self.with_forecast_prices().blocks
        return fingerprint(self.time, *self.blocks, self.dispatch, *forecast)

    def problems(self) -> list[BlockFault]:
        """Return every error that shows only when the blocks are checked together."""
        blocks = (*self.blocks, *self.financing, self.dispatch, self.finance)
        return [BlockFault(block, error) for block in blocks for error in self._faults(block)]

    def _faults(self, block: Block) -> Iterator[FieldError]:
        basic = [*self._calendar_faults(block)]
        if isinstance(block, Stream) and (fault := block.forecast_fault(self.currency)):
            basic.append(fault)
        if isinstance(block, OnBattery) and (fault := block.battery_fault(self)):
            basic.append(fault)
        elif isinstance(block, Lifetime):
            first = next(each for each in self.all(Lifetime) if each.needs(self) == block.needs(self))
            if first is not block:
                message = f"the battery already has the lifetime rule `{first.name}`"
                basic.append(FieldError(message, hint="keep one rule for each battery"))
            basic += self._replacement_faults(block)
        if isinstance(block, Contract):
            basic += coverage_faults(block, self.blocks)
            if not (self.project or self.battery_names):
                hint = "add a battery, or give an asset a `capex`"
                basic.append(FieldError("a contract belongs to the project, and there is none", hint=hint))
        if isinstance(block, Financing) and self.finance.years is None:
            yield FieldError(f"`{block.name}` needs `finance.years`", hint=YEARS_HINT)
            return
        if isinstance(block, Financing) and not self.project:
            hint = "add a battery, or give an asset a `capex`"
            basic.append(FieldError(f"`{block.name}` belongs to the project, and there is none", hint=hint))
        yield from basic or block.check(self)
        yield from self._yearly_faults(block)

    def _replacement_faults(self, rule: Lifetime) -> Iterator[FieldError]:
        """Yield an error for each thing that `replacement = if_it_pays` lacks for its comparison of NPVs."""
        if builtin_value(rule, "replacement") != "if_it_pays":
            return
        is_new = any(asset.name in rule.needs(self) for asset in self.project)
        for is_met, need, hint in (
            (rule.replacement_cost is not None, "a `replacement_cost`", "give the price of a new battery"),
            (self.finance.years is not None, "`finance.years`", YEARS_HINT),
            (self.finance.discount_rate is not None, "an NPV", "add a `discount_rate` to `finance`"),
            (is_new, "a battery of the project", "an `existing` one has no NPV: write `always`"),
        ):
            if not is_met:
                yield FieldError(f"`replacement = if_it_pays` needs {need}", "replacement", hint=hint)

    def _calendar_faults(self, block: Block) -> Iterator[FieldError]:
        """Yield an error for each `Calendar` field whose periods do not fit the time axis."""
        for name, info in block.spec_fields().items():
            calendar, hours = mark(info, Calendar), getattr(block, name)
            if calendar is None or hours is None or (calendar.may_be_short and hours < self.time.hours):
                continue
            if why := self.time.misfit(hours):
                message = f"`{name}` does not fit the time axis: {why}"
                yield FieldError(message, name, hint=f"change `{name}`, or the `step` in `time`")

    def _yearly_faults(self, block: Block) -> Iterator[FieldError]:
        """Refuse a field about later years whose neglect would make the returns wrong."""
        if self.finance.years is None:
            # With nothing invested, only the first year's figures are reported, and they are right.
            starts_late = isinstance(block, RunsForTerm) and term_of(block).start > 1
            if starts_late or any(asset.capex for asset in self.project):
                for name in yearly_fields_in_use(block):
                    if name in block.model_fields_set:
                        message = f"`{name}` needs `finance.years`: the returns would repeat the first year"
                        yield FieldError(message, name, hint=f"{YEARS_HINT}, or remove `{name}`")
                for name in block.spec_fields():
                    if (block.name or block.kind, name) in self.changing:
                        message = f"`{name}` changes by year, but the returns would repeat the first year"
                        yield FieldError(message, name, hint=YEARS_HINT)
        elif isinstance(block, RunsForTerm) and _is_repriced(block) and not block.has_prices:
            message = f"`{block.name}` has no price written that could change with the years"
            yield FieldError(message, *yearly_fields_in_use(block), hint="write its price")


def yearly_fields_in_use(block: Block) -> list[str]:
    """Return those of the block's `yearly_fields` that have a value."""
    newer = [name for name in _NEWER_YEARLY_FIELDS if builtin_value(block, name) is not None]
    return [name for name in block.yearly_fields if getattr(block, name) is not None] + newer


def _is_repriced(block: RunsForTerm) -> bool:
    has_term = block.years is not None or term_of(block).start > 1
    return block.growth is not None or (has_term and block.ended() is not None)


def yearly_notes(scenario: Scenario) -> Iterator[str]:
    """Yield a note for each yearly field that is ignored, and each list of the wrong length."""
    years = scenario.finance.years
    for block_name, name in sorted(scenario.changing) if years is None else ():
        yield f"`{block_name}.{name}` has its value of year 1 only. For the later ones, {YEARS_HINT}."
    for block in scenario.blocks:
        for name in yearly_fields_in_use(block):
            given, what = getattr(block, name), f"`{block.name}.{name}`"
            if years is None:
                yield f"{what} has no effect: all years are taken as the first. To apply it, {YEARS_HINT}."
            elif name == "opex_growth" and isinstance(block, Asset) and not _costs_count(block):
                yield f"{what} has no effect: the project counts no running cost of `{block.name}`."
            elif name == "start_year" and isinstance(block, RunsForTerm) and term_of(block).start > years:
                text = f"`{block.name}` never runs: it starts in year {given} of a project of {years}."
                yield Caveat("earns_nothing", text + " `start_year` counts project years from 1.")
            elif name == "salvage" and isinstance(block, Asset) and not block.in_project:
                yield f"{what} has no effect: `{block.name}` is not part of the project."
            elif name != "augmentation" and isinstance(given, list) and len(given) != years - 1:
                rest = "the last holds on" if len(given) < years - 1 else "the rest is not used"
                yield (
                    f"{what} has {len(given)} rates for the {years - 1} rises within {years} years: "
                    f"the first takes year 1 to year 2, and {rest}."
                )


def _costs_count(asset: Asset) -> bool:
    return asset.is_stream or (asset.in_project and asset.opex > 0)
