"""The `load` kind: demand that must be met."""

from collections.abc import Iterable
from typing import Annotated

from bssdsl.core.audit import Violation, equal
from bssdsl.core.block import Asset
from bssdsl.core.fields import Series, Unit
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.solver.model import Model


class Load(Asset, kind="load"):
    """Power that the site draws, whatever the price."""

    power: Annotated[Series, Unit("power")]
    """The demand. A negative value feeds the site, as behind a net meter."""

    @property
    def is_active(self) -> bool:
        return bool(self.power.any())

    def build(self, model: Model, site: Site) -> None:
        site.supply(-self.power, -self.power, -self.power, idle=-self.power)
        site.publish("power", self.power)

    def implied(self, schedule: Schedule) -> dict[str, Series]:
        return {"power": self.power}

    def supplied(self, schedule: Schedule) -> Series:
        return -self.power

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        yield equal("is not met", schedule.of(self, "power"), self.power)
