"""A spec with every value worked out: what is solved."""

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
from bssdsl.core.years_check import yearly_faults
from bssdsl.series.axis import Ints, Periods, TimeAxis

B = TypeVar("B", bound=Block)


class BlockFault(NamedTuple):
    block: Block
    error: FieldError


@dataclass(frozen=True, eq=False)
class Scenario:
    """The named blocks in the order written, on one time axis."""

    time: TimeAxis
    blocks: tuple[Block, ...]
    dispatch: DispatchSettings = field(default_factory=DispatchSettings)
    finance: FinanceSettings = field(default_factory=FinanceSettings)
    currency: str | None = None
    # With a `forecast` lag: copies of the priced blocks, holding the prices of that long before.
    lagged: tuple[Block, ...] | None = None
    # The fields, by block and name, that rest on observed data and not just on constants and the calendar.
    observed: frozenset[tuple[str, str]] = frozenset()

    def all(self, kind: type[B]) -> list[B]:
        return [block for block in self.blocks if isinstance(block, kind)]

    def find(self, name: str, kind: type[B]) -> B | None:
        return next((block for block in self.all(kind) if block.name == name), None)

    def attached(self, kind: type[B], asset: Block) -> list[B]:
        """The blocks of a kind that belong to this asset."""
        return [block for block in self.all(kind) if asset.name in block.needs(self)]

    @property
    def battery_names(self) -> list[str]:
        # By name, as the battery is a kind like any other and is defined above this layer.
        return [b.name for b in self.blocks if any(vars(c).get("kind") == "battery" for c in type(b).__mro__)]

    @property
    def project(self) -> list[Asset]:
        return [asset for asset in self.all(Asset) if asset.in_project]

    @property
    def may_import(self) -> bool:
        return any(stream.prices_import for stream in self.all(Stream))

    @property
    def may_export(self) -> bool:
        return any(stream.buys_export for stream in self.all(Stream))

    @cached_property
    def calendar_weights(self) -> dict[str, float]:
        """`Block.calendar_weight` by name, for the blocks where it is not 1."""
        weights = {block.name: block.calendar_weight(self.time) for block in self.blocks}
        return {name: weight for name, weight in weights.items() if weight != 1}

    def weighted_sums(self, income: Mapping[str, Series]) -> dict[str, float]:
        """Each block's money over the horizon, with its calendar weight. Over `time.years` it is a year's."""
        return {
            name: self.calendar_weights.get(name, 1.0) * float(each.sum()) for name, each in income.items()
        }

    def without(self, blocks: Iterable[Block]) -> Scenario:
        """The scenario less these blocks, and less those that need them.

        If no active or `existing` asset is left, no block is: an empty site pays and earns nothing.
        """
        removed = list(blocks)
        names = {block.name for block in removed}
        kept = tuple(b for b in self.blocks if b.name not in names and names.isdisjoint(b.needs(self)))
        is_occupied = any(isinstance(b, Asset) and (b.is_active or b.existing) for b in kept)
        is_emptied = not is_occupied and any(isinstance(block, Asset) for block in removed)
        return replace(self, blocks=() if is_emptied else kept)

    def swapped(self, blocks: Iterable[Block]) -> Scenario:
        """The scenario with these blocks in the place of those of the same name."""
        by_name = {block.name: block for block in blocks}
        return replace(self, blocks=tuple(by_name.get(block.name, block) for block in self.blocks))

    def dispatched(self, **fields: Any) -> Scenario:
        """The scenario with other `dispatch` settings."""
        return replace(self, dispatch=self.dispatch.changed(**fields))

    def in_year(self, year: int) -> Scenario:
        """The scenario with that year's prices, output and contracts. Batteries are as new."""
        blocks = [block.in_year(year) for block in self.blocks]
        ended = (old for old, new in zip(self.blocks, blocks, strict=True) if new is None)
        lagged = self.lagged and tuple(filter(None, (block.in_year(year) for block in self.lagged)))
        return replace(self.without(ended).swapped(filter(None, blocks)), lagged=lagged)

    @property
    def knows_prices(self) -> bool:
        return not self.dispatch.forecast and all(stream.forecast is None for stream in self.all(Stream))

    @property
    def perfect_foresight(self) -> bool:
        return self.knows_prices and self.dispatch.window is None

    def known_until(self, periods: Periods) -> Ints:
        """For each period, the step up to which lagged prices are known when a solve first sees it.

        They are known if they are in that solve's view, or come from before its start.
        """
        time, dispatch = self.time, self.dispatch
        windows = time.whole() if dispatch.window is None else time.split(dispatch.window)
        ahead, behind = (math.ceil(h / time.hours - 1e-9) for h in (dispatch.lookahead, dispatch.forecast))
        in_view = windows.last + 1 + min(ahead, time.steps)
        first = np.searchsorted(in_view, periods.first, side="right")
        known: Ints = np.maximum(in_view, windows.first + min(behind, time.steps))[first]
        return known

    def with_forecast_prices(self) -> Scenario:
        """The scenario that decisions are made on. A block's own `forecast` goes before the lag."""
        if self.knows_prices:
            return self
        lagged = self.swapped(self.lagged or ()) if self.dispatch.forecast else self
        own = (s.as_forecast(self.time.steps) for s in lagged.all(Stream) if s.forecast is not None)
        return replace(lagged.swapped(own), lagged=None).dispatched(forecast=0.0)

    def with_perfect_foresight(self) -> Scenario:
        """The scenario as if every price of the horizon were known at its start."""
        known = self.swapped(stream.changed(forecast=None) for stream in self.all(Stream))
        return replace(known, lagged=None).dispatched(forecast=0.0, window=None, lookahead=0.0)

    # The released names of the two methods above.
    believed, foreseen = with_forecast_prices, with_perfect_foresight

    def fingerprint(self) -> str:
        """Equal for two scenarios only if they have the same schedule and income."""
        blocks = (*self.blocks, self.dispatch, *self.with_forecast_prices().blocks)
        return fingerprint(self.time, *blocks)

    def problems(self) -> list[BlockFault]:
        """Every fault that shows only when the blocks stand together."""
        blocks = (*self.blocks, self.dispatch, self.finance)
        return [BlockFault(block, error) for block in blocks for error in self._faults(block)]

    def _faults(self, block: Block) -> Iterator[FieldError]:
        basic = [*self._misfits(block)]
        if isinstance(block, Stream) and (fault := block.forecast_fault(self.currency)):
            basic.append(fault)
        if isinstance(block, OnBattery) and (fault := block.battery_fault(self)):
            basic.append(fault)
        elif isinstance(block, Lifetime):
            first = next(rule for rule in self.all(Lifetime) if rule.needs(self) == block.needs(self))
            if first is not block:
                message = f"the battery already has the lifetime rule `{first.name}`"
                basic.append(FieldError(message, hint="keep one rule for each battery"))
        yield from basic or block.check(self)
        yield from yearly_faults(block, self)

    def _misfits(self, block: Block) -> Iterator[FieldError]:
        for name, info in block.spec_fields().items():
            calendar, hours = mark(info, Calendar), getattr(block, name)
            if calendar is None or hours is None or (calendar.may_be_short and hours < self.time.hours):
                continue
            if why := self.time.misfit(hours):
                message = f"`{name}` does not fit the time axis: {why}"
                yield FieldError(message, name, hint=f"change `{name}`, or the `step` in `time`")
