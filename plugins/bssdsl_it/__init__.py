"""Italy: the capacity market, upward mFRR, the fast reserve, and the Sardinian study's rules."""

from bssdsl.plugin import Plugin
from bssdsl_it.capacity_market import CapacityMarket
from bssdsl_it.fast_reserve import FastReserve
from bssdsl_it.mfrr import Mfrr
from bssdsl_it.readers import READERS
from bssdsl_it.rules import rules

plugin = Plugin(
    "it", kinds=[CapacityMarket, Mfrr, FastReserve], strategies=[rules], readers=READERS, reads_costs=False
)
