"""The lines of the cash-flow statement.

A new cost, tax or contract is one more function in `LINE_ITEMS`, with its rates as fields of `FinanceBlock`.
Every return and report then includes it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from bssdsl.core.block import Asset
from bssdsl.core.scenario import Scenario
from bssdsl.core.settings import FinanceSettings
from bssdsl.finance.statement import CashFlowStatement, LineItem
from bssdsl.valuation.lifetime import SiteYear

# Of the site's money: a gain this small is the solver's rounding, and must not give the IRR a second root.
_ROUNDING = 1e-9


class FinanceBlock(FinanceSettings, kind="finance"):
    """How the project is valued."""


class StatementInputs(NamedTuple):
    """`periods` holds the site with and without `assets`, for each project year or for one steady year."""

    scenario: Scenario
    assets: Sequence[Asset]
    periods: Sequence[tuple[SiteYear, SiteYear]]


def _gain(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem:
    def added(ours: SiteYear, theirs: SiteYear, names: list[str] | None = None) -> float:
        net, other = (year.total(lambda run: run.streams, names) for year in (ours, theirs))
        return net - other if abs(net - other) > _ROUNDING * abs(other) else 0.0

    streams = [block.name for block in inputs.scenario.blocks if block.is_stream]
    parts = {name: [added(*pair, [name]) for pair in inputs.periods] for name in streams}
    return LineItem([added(*pair) for pair in inputs.periods], parts=parts)


def _opex(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem:
    costs = (sum(ours.opex.get(asset.name, 0.0) for asset in inputs.assets) for ours, _ in inputs.periods)
    return LineItem([0.0 - cost for cost in costs], is_cost=True)


def _replacement(inputs: StatementInputs, earlier: CashFlowStatement) -> LineItem:
    return LineItem(
        [theirs.replacement() - ours.replacement() for ours, theirs in inputs.periods], is_cost=True
    )


# In the order of the statement. Each function is given the statement with the lines above its own.
LINE_ITEMS: dict[str, Callable[[StatementInputs, CashFlowStatement], LineItem]] = {
    "gain": _gain,
    "opex": _opex,
    "replacement": _replacement,
}
