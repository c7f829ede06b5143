"""Lists a run's decision stages: what each solve may see, and what it commits.

A run starts as one stage that sees and commits everything. Each mode that applies then narrows or splits the
stages, so the modes combine. A new way of trading is one more entry of `MODES`, and one more word for
`DispatchBlock.trading`. If it hides later steps, or lets markets trade positions back, `DispatchBlock` must
say so by overriding `with_whole_horizon` or `trades_back`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.spot import Spot, trades_sequentially
from bssdsl.core.scenario import Scenario
from bssdsl.core.settings import DispatchSettings


@dataclass(frozen=True)
class DecisionStage:
    """One solve of a run. What earlier stages have committed is fixed in it."""

    visible_steps: range
    committed_steps: range
    sees_true_prices: bool = True
    market: int | None = None
    """The place among the spot markets of the only one that it sees and trades in. None means all."""
    is_window: bool = False
    """Whether it starts from a known state, and leaves the steps beyond its view to later stages."""

    @property
    def sees_everything(self) -> bool:
        return self.sees_true_prices and self.market is None and not self.is_window


class DispatchMode:
    """A restriction on what the operator knows when deciding."""

    why_no_bound: ClassVar[str] = "the schedule does not know every price in advance"

    def applies(self, scenario: Scenario) -> bool:
        raise NotImplementedError

    def split(self, stage: DecisionStage, scenario: Scenario) -> Iterator[DecisionStage]:
        """Yield the stages that take this one's place, in the order in which they are solved."""
        raise NotImplementedError

    def prepare(self, scenario: Scenario) -> Scenario:
        """Return the scenario with anything fixed that the stages cannot choose."""
        return scenario

    def export_notes(self, scenario: Scenario) -> Iterator[str]:
        """Say how one exported model differs from a run in this mode."""
        raise NotImplementedError


class ForecastPrices(DispatchMode):
    """Decisions are made on forecast prices, and settled at the true ones."""

    def applies(self, scenario: Scenario) -> bool:
        return not scenario.knows_prices

    def split(self, stage: DecisionStage, scenario: Scenario) -> Iterator[DecisionStage]:
        yield replace(stage, sees_true_prices=False)

    def export_notes(self, scenario: Scenario) -> Iterator[str]:
        yield "This model has the forecast prices. A solve settles its schedule at the true ones."


class SequentialMarkets(DispatchMode):
    """Spot markets clear one after another, each trading the difference from what is already sold."""

    why_no_bound = "the markets clear in turn"

    def applies(self, scenario: Scenario) -> bool:
        return trades_sequentially(scenario)

    def split(self, stage: DecisionStage, scenario: Scenario) -> Iterator[DecisionStage]:
        return (replace(stage, market=place) for place in range(len(scenario.all(Spot))))

    def export_notes(self, scenario: Scenario) -> Iterator[str]:
        first = scenario.all(Spot)[0].name
        yield f"With `trading = sequential`, each market has its own model. This is that of `{first}`."


class RollingHorizon(DispatchMode):
    """Each solve sees one window and its lookahead, and commits the window."""

    def applies(self, scenario: Scenario) -> bool:
        return scenario.dispatch.window is not None

    def split(self, stage: DecisionStage, scenario: Scenario) -> Iterator[DecisionStage]:
        windows, in_view = scenario.dispatch.windows(scenario.time)
        for first, last, stop in zip(
            windows.first.tolist(), windows.last.tolist(), in_view.tolist(), strict=True
        ):
            visible, committed = range(first, min(stop, scenario.time.steps)), range(first, last + 1)
            yield replace(stage, visible_steps=visible, committed_steps=committed, is_window=True)

    def prepare(self, scenario: Scenario) -> Scenario:
        """Start each battery midway, as the first window cannot pick the start that suits the last."""
        free = (battery for battery in scenario.all(Battery) if battery.opening is None)
        return scenario.swapped(b.changed(soc_start=(b.soc_min + b.soc_max) / 2) for b in free)

    def export_notes(self, scenario: Scenario) -> Iterator[str]:
        yield "With `window`, the spec is one model for each window. This is the whole horizon in one."
        for battery in scenario.all(Battery):
            if battery.opening is None:
                yield f"`{battery.name}` has no `soc_start`, so it starts midway, as in the first window."


# A later mode splits the stages of an earlier one: each market is cleared window by window.
MODES = (ForecastPrices(), SequentialMarkets(), RollingHorizon())


class DispatchBlock(DispatchSettings, kind="dispatch"):
    """How the schedule is chosen."""

    trading: Literal["backed", "sequential"] = "backed"
    """With several spot markets: every trade is delivered, or each market trades the last one's result."""


def modes_of(scenario: Scenario) -> list[DispatchMode]:
    """Return the modes that apply. With none, the whole horizon is solved at once with perfect foresight."""
    return [mode for mode in MODES if mode.applies(scenario)]


def list_stages(scenario: Scenario) -> list[DecisionStage]:
    horizon = range(scenario.time.steps)
    stages = [DecisionStage(visible_steps=horizon, committed_steps=horizon)]
    for mode in modes_of(scenario):
        stages = [part for stage in stages for part in mode.split(stage, scenario)]
    return stages
