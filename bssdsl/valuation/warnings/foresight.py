"""Warns of what the schedule knew that a real operator would not."""

from collections.abc import Iterator

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.load import Load
from bssdsl.blocks.service import Service
from bssdsl.blocks.spot import Spot, trades_sequentially
from bssdsl.core.block import Block, Tariff
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import Price, mark
from bssdsl.core.scenario import Scenario
from bssdsl.core.strategy import OPTIMAL
from bssdsl.language.suggest import listed
from bssdsl.language.units import Quantity

_EARNS_LESS = "in advance; a real operator earns less."
PERFECT_FORESIGHT = Caveat("perfect_foresight", f"The schedule knows every price and load {_EARNS_LESS}")
# Auctions publish prices for the next day, so a view of today and tomorrow is about what a trader has.
_REALISTIC_VIEW_HOURS = 48.0


def foresight_caveat(scenario: Scenario) -> Caveat | None:
    """Warn if a run's forecast or window still leaves the prices that matter in view."""
    dispatch = scenario.dispatch
    view = np.inf if dispatch.window is None else dispatch.window + dispatch.lookahead
    if view <= _REALISTIC_VIEW_HOURS and view < scenario.time.duration and dispatch.strategy == OPTIMAL:
        return None
    known, hidden = _known_and_hidden(scenario)
    if not hidden:
        return PERFECT_FORESIGHT
    if known:
        names = listed(dict.fromkeys(block.name for block in known), "and")
        text = f"The schedule still knows the prices of {names} {_EARNS_LESS}"
        return PERFECT_FORESIGHT.reworded(f"{text} Give each a `forecast`, or set one in `dispatch`.")
    shaves_peaks = any(tariff.prices_power() for tariff in scenario.all(Tariff))
    loads = [load.name for load in scenario.all(Load) if np.ptp(load.power)]
    if shaves_peaks and loads and not any(isinstance(block, Spot | Service) for block in hidden):
        return PERFECT_FORESIGHT.reworded(f"The schedule still knows the peaks of `{loads[0]}` {_EARNS_LESS}")
    return None


def _known_and_hidden(scenario: Scenario) -> tuple[list[Block], list[Block]]:
    """Return the blocks whose changing price the schedule knows, and those whose price is forecast.

    A tariff that follows the calendar is in neither: everyone knows it.
    """
    known, hidden = [], []
    # A lag leaves the first steps their true prices where there are no earlier ones.
    lag_hides_little = scenario.dispatch.forecast > scenario.time.duration / 2
    for block, forecast in zip(scenario.blocks, scenario.with_forecast_prices().blocks, strict=True):
        for name, info in block.spec_fields().items():
            if mark(info, Price) is None or not isinstance(getattr(block, name), Quantity | np.ndarray):
                continue
            true, seen = (_values(each, name, scenario.time.steps) for each in (block, forecast))
            if not np.ptp(true):
                continue
            compared = len(true) // 2 + 1 if lag_hides_little else len(true)
            if not np.allclose(true[:compared], seen[:compared], rtol=1e-9, atol=0):
                hidden.append(block)
            elif isinstance(block, Spot | Service) or (block.name, name) in scenario.observed:
                known.append(block)
    return known, hidden


def _values(block: Block, name: str, steps: int) -> np.typing.NDArray[np.float64]:
    price = getattr(block, name)
    return np.broadcast_to(price.value if isinstance(price, Quantity) else price, steps)


def hindsight_caveats(scenario: Scenario) -> Iterator[Caveat]:
    """Warn of each choice that is made with knowledge from beyond the `window`."""
    dispatch = scenario.dispatch
    if dispatch.window is None or len(scenario.time.split(dispatch.window)) == 1:
        return
    choices = []
    if dispatch.strategy != OPTIMAL:
        choices.append(f"The rules of `{dispatch.strategy}` plan as far ahead as they are written to")
    else:
        for block in scenario.blocks:
            if len(block.alternatives(scenario)) > 1:
                choices.append(f"The cheapest case of `{block.name}` is picked once the horizon is over")
            if isinstance(block, Battery) and block.tables:
                choices.append(f"`{block.name}` is fitted to its tables over the whole horizon")
        if trades_sequentially(scenario) and dispatch.lookahead and scenario.all(Service):
            choices.append("Later markets see the reserve bids that the first makes in later windows")
    for choice in choices:
        yield Caveat("hindsight", f"{choice}, whatever the `window`. A real operator may earn less.")
