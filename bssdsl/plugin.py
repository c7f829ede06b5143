"""All that a plugin imports. These names keep working in every later release."""

from bssdsl.blocks.battery import Battery, battery_of
from bssdsl.blocks.battery.follow import OperatingEnvelope, columns_of, connection_room, follow, follow_by_day
from bssdsl.blocks.battery.physics import Physics, Trajectory
from bssdsl.blocks.demand_charge import DemandCharge
from bssdsl.blocks.energy_charge import EnergyCharge
from bssdsl.blocks.feed_in import FeedIn
from bssdsl.blocks.financing.incentives import Grant, TaxCredit
from bssdsl.blocks.financing.income_tax import IncomeTax
from bssdsl.blocks.financing.loan import Loan
from bssdsl.blocks.fixed_charge import FixedCharge
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.load import Load
from bssdsl.blocks.reserve import Bidding, Direction, Reserve
from bssdsl.blocks.service import Service, battery_bids
from bssdsl.blocks.spot import Spot, settling_market
from bssdsl.core.audit import Violation, at_least, at_most, equal
from bssdsl.core.block import (
    Asset,
    Block,
    Lifetime,
    Money,
    OnBattery,
    Revenue,
    RunsForTerm,
    Stream,
    Tariff,
    run_together,
)
from bssdsl.core.caveat import Caveat
from bssdsl.core.contract import Contract
from bssdsl.core.fields import (
    NOT_NEGATIVE,
    POSITIVE,
    Between,
    Calendar,
    Duration,
    EnergyPrice,
    FieldError,
    Period,
    Power,
    Price,
    Ref,
    Series,
    Share,
    Unit,
)
from bssdsl.core.financing import Accounts, Entries, Financing
from bssdsl.core.functions import ArgumentError, Context, function
from bssdsl.core.plugin import Plugin
from bssdsl.core.product_lengths import ProductLengthHistory
from bssdsl.core.protocols import (
    BillsByCalendar,
    ChangesByYear,
    CountsThroughput,
    DescribesConstraints,
    Flows,
    ImpliesColumns,
    ModelsActivation,
    OffersAlternatives,
    PricesPeaks,
    RelaxesHeadroom,
    RevisesPlan,
    ScalesPrices,
    ShrinksWithinHorizon,
    TakesForecast,
    Values,
)
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.core.strategy import strategy
from bssdsl.core.yearly import Ageing, Wear, steady_ageing
from bssdsl.errors import InfeasibleError, InputError, SolveError
from bssdsl.language.dimensions import dimension
from bssdsl.language.units import Quantity
from bssdsl.series.axis import HOURS_PER_YEAR, Periods, TimeAxis
from bssdsl.series.readers.table import Column, Reader, Table
from bssdsl.solver.backends.base import Backend, Outcome, Request, Status
from bssdsl.solver.model import Expr, Model, Program, total

# Released names of classes that have since been renamed.
Breach = Violation
Course = Trajectory
Eras = ProductLengthHistory
Room = OperatingEnvelope

__all__ = [
    "HOURS_PER_YEAR",
    "NOT_NEGATIVE",
    "POSITIVE",
    "Accounts",
    "Ageing",
    "ArgumentError",
    "Asset",
    "Backend",
    "Battery",
    "Between",
    "Bidding",
    "BillsByCalendar",
    "Block",
    "Breach",
    "Calendar",
    "Caveat",
    "ChangesByYear",
    "Column",
    "Context",
    "Contract",
    "CountsThroughput",
    "Course",
    "DemandCharge",
    "DescribesConstraints",
    "Direction",
    "Duration",
    "EnergyCharge",
    "EnergyPrice",
    "Entries",
    "Eras",
    "Expr",
    "FeedIn",
    "FieldError",
    "Financing",
    "FixedCharge",
    "Flows",
    "Generator",
    "Grant",
    "Grid",
    "ImpliesColumns",
    "IncomeTax",
    "InfeasibleError",
    "InputError",
    "Lifetime",
    "Load",
    "Loan",
    "Model",
    "ModelsActivation",
    "Money",
    "OffersAlternatives",
    "OnBattery",
    "OperatingEnvelope",
    "Outcome",
    "Period",
    "Periods",
    "Physics",
    "Plugin",
    "Power",
    "Price",
    "PricesPeaks",
    "ProductLengthHistory",
    "Program",
    "Quantity",
    "Reader",
    "Ref",
    "RelaxesHeadroom",
    "Request",
    "Reserve",
    "Revenue",
    "RevisesPlan",
    "Room",
    "RunsForTerm",
    "ScalesPrices",
    "Scenario",
    "Schedule",
    "Series",
    "Service",
    "Share",
    "ShrinksWithinHorizon",
    "Site",
    "SolveError",
    "Spot",
    "Status",
    "Stream",
    "Table",
    "TakesForecast",
    "Tariff",
    "TaxCredit",
    "TimeAxis",
    "Trajectory",
    "Unit",
    "Values",
    "Violation",
    "Wear",
    "at_least",
    "at_most",
    "battery_bids",
    "battery_of",
    "columns_of",
    "connection_room",
    "dimension",
    "equal",
    "follow",
    "follow_by_day",
    "function",
    "run_together",
    "settling_market",
    "steady_ageing",
    "strategy",
    "total",
]
