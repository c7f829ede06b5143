"""The `energy_charge` kind: a price on imported energy."""

from bssdsl.core.block import Money, Tariff
from bssdsl.core.fields import EnergyPrice
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.solver.model import Model


class EnergyCharge(Tariff, kind="energy_charge"):
    """A price paid on every imported kWh."""

    prices_import = True

    price: EnergyPrice
    """A supplier's price, a network fee or a tax."""

    def build(self, model: Model, site: Site) -> None:
        model.pay(self.price * site.time.hours * site.imported)

    def settle(self, schedule: Schedule) -> Money:
        return -self.price * schedule.time.hours * schedule.imported
