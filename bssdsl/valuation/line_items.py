"""The lines of the project's cash-flow statement, before tax and debt.

A new cost is one more function in `LINE_ITEMS`. Every return and report then includes it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from bssdsl.core.block import Asset
from bssdsl.core.fields import builtin_value
from bssdsl.core.scenario import Scenario
from bssdsl.finance.statement import CashFlowStatement, LineItem
from bssdsl.valuation.history import SiteYear

# Of the site's money: a gain this small is the solver's rounding, and must not give the IRR a second root.
_ROUNDING = 1e-9


class StatementInputs(NamedTuple):
    """`periods` holds the site with and without `assets`, for each project year or for one steady year."""

    scenario: Scenario
    assets: Sequence[Asset]
    periods: Sequence[tuple[SiteYear, SiteYear]]


def _gain(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem:
    def added(ours: SiteYear, theirs: SiteYear, names: list[str] | None = None) -> float:
        net, other = (year.income(names) for year in (ours, theirs))
        return net - other if abs(net - other) > _ROUNDING * abs(other) else 0.0

    streams = [block.name for block in inputs.scenario.blocks if block.is_stream]
    parts = {name: [added(*pair, [name]) for pair in inputs.periods] for name in streams}
    return LineItem([added(*pair) for pair in inputs.periods], parts=parts)


def _opex(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem:
    names = [asset.name for asset in inputs.assets]
    return LineItem([0.0 - ours.opex(names) for ours, _ in inputs.periods], is_cost=True)


def _replacement(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem:
    costs = [theirs.replacement() - ours.replacement() for ours, theirs in inputs.periods]
    return LineItem(costs, is_cost=True, account="capex")


def _augmentation(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem | None:
    is_planned = any(builtin_value(block, "augmentation") for block in inputs.scenario.blocks)
    if not is_planned or inputs.scenario.finance.years is None:
        return None
    costs = [theirs.augmentation() - ours.augmentation() for ours, theirs in inputs.periods]
    return LineItem(costs, is_cost=True, account="capex")


def _salvage(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem | None:
    sold = [asset.name for asset in inputs.assets if builtin_value(asset, "salvage") is not None]
    if not sold or inputs.scenario.finance.years is None:
        return None
    last = [ours for ours, _ in inputs.periods if ours.parts][-1]
    return LineItem(
        [last.salvage(sold) if ours is last else 0.0 for ours, _ in inputs.periods], account="salvage"
    )


# In the order of the statement. Each function is given the statement with the lines above its own, and
# returns None if the spec has no such line.
LINE_ITEMS: dict[str, Callable[[StatementInputs, CashFlowStatement], LineItem | None]] = {
    "gain": _gain,
    "opex": _opex,
    "replacement": _replacement,
    "augmentation": _augmentation,
    "salvage": _salvage,
}
