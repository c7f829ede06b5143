"""Norway: the network's monthly power tariff, and subscribed capacity."""

from bssdsl.plugin import Plugin
from bssdsl_no.power_tariff import PowerTariff
from bssdsl_no.subscribed_capacity import SubscribedCapacity

plugin = Plugin("no", kinds=[PowerTariff, SubscribedCapacity], reads_costs=False)
