"""The scenario: a spec with every value evaluated, ready to be solved."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bssdsl.core.block import Asset, Block, Lifetime, OnBattery, Stream
from bssdsl.core.fields import Calendar, FieldError, Series, mark
from bssdsl.core.fingerprint import fingerprint
from bssdsl.core.settings import DispatchSettings, FinanceSettings
from bssdsl.series.axis import Ints, Periods, TimeAxis

B = TypeVar("B", bound=Block)

YEARS_HINT = "add `finance { years = 20 }`"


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
        by_name = {block.name: block for block in blocks}
        return replace(self, blocks=tuple(by_name.get(block.name, block) for block in self.blocks))

    def dispatched(self, **fields: Any) -> Scenario:
        """Return the scenario with other values in the given `dispatch` fields."""
        return replace(self, dispatch=self.dispatch.changed(**fields))

    def in_year(self, year: int) -> Scenario:
        """Return the scenario with the prices, output and contracts of a project year, counted from 1.

        Batteries keep their full health: ageing is applied separately.
        """
        blocks = [block.in_year(year) for block in self.blocks]
        ended = (old for old, new in zip(self.blocks, blocks, strict=True) if new is None)
        lagged = self.lagged and tuple(filter(None, (block.in_year(year) for block in self.lagged)))
        return replace(self.without(ended).swapped(filter(None, blocks)), lagged=lagged)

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
        blocks = (*self.blocks, self.dispatch, *self.with_forecast_prices().blocks)
        return fingerprint(self.time, *blocks)

    def problems(self) -> list[BlockFault]:
        """Return every error that shows only when the blocks are checked together."""
        blocks = (*self.blocks, self.dispatch, self.finance)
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
        yield from basic or block.check(self)
        yield from self._yearly_faults(block)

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
            if any(asset.capex for asset in self.project):
                for name in yearly_fields_in_use(block):
                    if name in block.model_fields_set:
                        message = f"`{name}` needs `finance.years`: the returns would repeat the first year"
                        yield FieldError(message, name, hint=f"{YEARS_HINT}, or remove `{name}`")
        elif isinstance(block, Stream) and _is_repriced(block) and not block.has_prices:
            message = f"`{block.name}` has no price written that could change with the years"
            yield FieldError(message, *yearly_fields_in_use(block), hint="write its price")


def yearly_fields_in_use(block: Block) -> list[str]:
    """Return those of the block's `yearly_fields` that have a value."""
    return [name for name in block.yearly_fields if getattr(block, name) is not None]


def _is_repriced(stream: Stream) -> bool:
    return stream.growth is not None or (stream.years is not None and stream.ended() is not None)


def yearly_notes(scenario: Scenario) -> Iterator[str]:
    """Yield a note for each yearly field that is ignored, and each list of the wrong length."""
    years = scenario.finance.years
    for block in scenario.blocks:
        for name in yearly_fields_in_use(block):
            given, what = getattr(block, name), f"`{block.name}.{name}`"
            if years is None:
                yield f"{what} has no effect: all years are taken as the first. To apply it, {YEARS_HINT}."
            elif name == "opex_growth" and isinstance(block, Asset) and not _costs_count(block):
                yield f"{what} has no effect: the project counts no running cost of `{block.name}`."
            elif isinstance(given, list) and len(given) != years - 1:
                rest = "the last holds on" if len(given) < years - 1 else "the rest is not used"
                yield (
                    f"{what} has {len(given)} rates for the {years - 1} rises within {years} years: "
                    f"the first takes year 1 to year 2, and {rest}."
                )


def _costs_count(asset: Asset) -> bool:
    return asset.is_stream or (asset.in_project and asset.opex > 0)
