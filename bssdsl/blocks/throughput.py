"""The `throughput` kind: a degradation model in which wear is proportional to the energy cycled."""

from typing import Annotated, Literal

from bssdsl.blocks.battery import battery_of
from bssdsl.core.block import Lifetime
from bssdsl.core.fields import POSITIVE, Unit
from bssdsl.core.schedule import Schedule


class Throughput(Lifetime, kind="throughput"):
    """The battery lasts a number of full cycles, however they are spread."""

    cycles: Annotated[float, Unit("number"), POSITIVE]
    """The full cycles in its life."""
    counted: Literal["stored", "charge", "discharge"] = "stored"
    """Which energy counts: what reaches the cells, or what is charged or discharged at the grid side."""

    @property
    def counts(self) -> Literal["stored", "charge", "discharge"]:
        return self.counted

    @property
    def rated_cycles(self) -> float:
        return self.cycles

    def cycle_life(self, schedule: Schedule) -> float | None:
        battery = battery_of(self, schedule.scenario)
        yearly = float(battery.throughput(schedule).sum()) / schedule.time.years
        return self.cycles * battery.energy / yearly if yearly > 0 else None
