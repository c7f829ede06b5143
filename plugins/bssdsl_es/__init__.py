"""Spain: the day-ahead market and secondary reserve."""

from bssdsl.plugin import Plugin
from bssdsl_es.day_ahead import IberianDayAhead
from bssdsl_es.readers import READERS
from bssdsl_es.secondary_reserve import SecondaryReserve

plugin = Plugin("es", kinds=[IberianDayAhead, SecondaryReserve], readers=READERS, reads_costs=False)
