"""The built-in block kinds. A new one gets a file in this folder, and a place in `KINDS`."""

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.cfd import ContractForDifference
from bssdsl.blocks.contracts import Floor, Payment, RevenueShare, Toll
from bssdsl.blocks.demand_charge import DemandCharge
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.blocks.energy_charge import EnergyCharge
from bssdsl.blocks.fade import Fade
from bssdsl.blocks.feed_in import FeedIn
from bssdsl.blocks.financing.incentives import Grant, TaxCredit
from bssdsl.blocks.financing.income_tax import IncomeTax
from bssdsl.blocks.financing.loan import Loan
from bssdsl.blocks.fixed_charge import FixedCharge
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.health_table import HealthTable
from bssdsl.blocks.load import Load
from bssdsl.blocks.reserve import Reserve
from bssdsl.blocks.spot import Spot
from bssdsl.blocks.throughput import Throughput

# Within a category, the manual and `bssdsl kinds` list them in this order.
KINDS = (
    Battery,
    Generator,
    Load,
    Grid,
    Spot,
    FeedIn,
    ContractForDifference,
    Reserve,
    EnergyCharge,
    DemandCharge,
    FixedCharge,
    Toll,
    Floor,
    RevenueShare,
    Payment,
    Throughput,
    Fade,
    HealthTable,
    DepthOfDischarge,
    IncomeTax,
    Loan,
    TaxCredit,
    Grant,
)
