"""Germany: the spot markets, balancing reserve and the network fee."""

from bssdsl.plugin import Plugin
from bssdsl_de.grid_fee import GridFee
from bssdsl_de.markets import GermanDayAhead, GermanIntraday
from bssdsl_de.readers import READERS
from bssdsl_de.reserves import Afrr, Fcr
from bssdsl_de.simulated import simulated_intraday

plugin = Plugin(
    "de",
    kinds=[GermanDayAhead, GermanIntraday, Fcr, Afrr, GridFee],
    functions=[simulated_intraday],
    readers=READERS,
    reads_costs=False,
)
