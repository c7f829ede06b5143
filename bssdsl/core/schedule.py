"""The schedule: what each block does in each step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bssdsl.core.block import Asset, Block
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario
from bssdsl.series.axis import TimeAxis

IMPORT, EXPORT = "grid.import", "grid.export"


@dataclass(frozen=True, eq=False)
class Schedule:
    """The finished values of a run. Its flows have the names of those on `Site`, as arrays."""

    scenario: Scenario
    """The scenario at whose prices the schedule is settled."""
    columns: Mapping[str, Series]
    """The columns of the schedule file, by `NAME.label`: kW or kWh, with one value for each step."""
    extras: Mapping[str, Series] = field(default_factory=dict)
    """The values kept with `site.record`, by `NAME.label`. They may have any length."""

    @staticmethod
    def complete(
        scenario: Scenario, columns: Mapping[str, Series], extras: Mapping[str, Series] | None = None
    ) -> Schedule:
        """Build a schedule from a strategy's decisions, and add the columns that follow from them.

        `columns` and `extras` are keyed by `NAME.label`. The grid flows are added, and so is whatever each
        block's `implied` gives, such as a load's power or a spot position.
        """
        filled = {IMPORT: np.empty(0), EXPORT: np.empty(0), **columns}
        schedule = Schedule(scenario, filled, extras or {})

        def fill(blocks: list[Block]) -> None:
            for block in blocks:
                for label, values in block.implied(schedule).items():
                    filled.setdefault(f"{block.name}.{label}", values)

        fill([*scenario.all(Asset)])
        filled |= grid_columns(schedule.supplied)
        fill([block for block in scenario.blocks if not isinstance(block, Asset)])
        return schedule

    @property
    def time(self) -> TimeAxis:
        """The scenario's time axis."""
        return self.scenario.time

    @property
    def imported(self) -> Series:
        """The power drawn from the grid, in kW for each step. It is never negative."""
        return self.columns[IMPORT]

    @property
    def exported(self) -> Series:
        """The power fed into the grid, in kW for each step. It is never negative."""
        return self.columns[EXPORT]

    @property
    def net_export(self) -> Series:
        """Export less import, in kW for each step."""
        return self.exported - self.imported

    @property
    def supplied(self) -> Series:
        """The power that the assets supply less what they draw, in kW for each step."""
        return np.zeros(self.time.steps) + sum(asset.supplied(self) for asset in self.scenario.all(Asset))

    def of(self, block: Block, label: str) -> Series:
        """Return the values that `block` published or recorded under `label`."""
        key = f"{block.name}.{label}"
        return self.columns[key] if key in self.columns else self.extras[key]

    def under(self, scenario: Scenario) -> Schedule:
        """Return the same decisions in another scenario, such as one with other prices."""
        return replace(self, scenario=scenario)

    def income(self) -> dict[str, Series]:
        """Settle every block, and return its money for each step, by the block's name."""
        settled = {block.name: np.asarray(block.settle(self), np.float64) for block in self.scenario.blocks}
        steps = self.time.steps
        return {
            name: np.asarray(money) if np.shape(money) == (steps,) else np.full(steps, np.sum(money) / steps)
            for name, money in settled.items()
        }


def grid_columns(net_export: Series) -> dict[str, Series]:
    """Split the net export into the schedule's import and export columns."""
    return {IMPORT: np.maximum(-net_export, 0.0) + 0.0, EXPORT: np.maximum(net_export, 0.0) + 0.0}
