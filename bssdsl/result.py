"""What a solve found: the figures of the result JSON, and the schedule behind them."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, SkipValidation

from bssdsl.errors import InputError
from bssdsl.finance.statement import Convention, years_begun

if TYPE_CHECKING:
    import pandas as pd


class _ResultRecord(BaseModel):
    model_config = ConfigDict(defer_build=True, extra="forbid", arbitrary_types_allowed=True)


class StreamTotal(_ResultRecord):
    """What one revenue, tariff or contract brings over the horizon; a cost is negative."""

    value: float
    baseline: float | None = Field(default=None, description="The same without the project.")


class BatteryOnly(_ResultRecord):
    """The battery's own returns, against the site with the project's other assets."""

    investment: float
    cash_flow: float | None = None
    irr: float | None = None
    irr_capped: float | None = None


class Subsidy(_ResultRecord):
    """The smallest grant at the start that lifts IRR′ to the target."""

    target_irr: float | None = Field(
        default=None, description="`finance.target_irr`, else the project's IRR."
    )
    amount: float | None = Field(
        default=None, description="With no `finance.target_irr`, 0 does not mean that it pays."
    )
    share: float | None = Field(default=None, description="Of the investment.")
    per_kwh: float | None = Field(default=None, description="Of battery energy.")


class AfterTax(_ResultRecord):
    """The project's returns after tax and incentives, with no debt."""

    investment: float = Field(description="The capex less any grant.")
    irr: float | None = None
    real_irr: float | None = Field(default=None, description="After `finance.inflation`.")
    npv: float | None = Field(default=None, description="At the discount rate.")


class Equity(_ResultRecord):
    """The owner's returns after tax, incentives and debt."""

    investment: float = Field(description="Capex, fees and reserves in year 0, less loans and grants.")
    irr: float | None = None
    real_irr: float | None = Field(default=None, description="After `finance.inflation`.")
    npv: float | None = Field(default=None, description="At `finance.equity_rate`.")
    subsidy: float | None = Field(
        default=None, description="The least further grant that lifts `irr` to `finance.equity_rate`."
    )


class Debt(_ResultRecord):
    """All loans together. DSCR is a year's EBITDA over its interest and principal."""

    amount: float
    min_dscr: float | None = None
    mean_dscr: float | None = Field(default=None, description="Over the years with debt service.")
    llcr: float | None = Field(
        default=None, description="EBITDA over the term, discounted at the loan's rate, over `amount`."
    )


class FrontierPoint(_ResultRecord):
    """The best schedule under one cap on throughput.

    With `finance.years`, `throughput` is that of the busiest year, `cash_flow` that of the first, and
    `cycle_life` is the project's life.
    """

    throughput: float
    cash_flow: float | None = None
    cycle_life: float | None = None
    irr: float | None = None
    irr_capped: float | None = None


class ProjectYear(_ResultRecord):
    """One year of operation, counted from 1. A run may add further columns."""

    model_config = ConfigDict(extra="allow")

    year: int
    cash_flow: float | None = Field(description="After opex and any replacement; at the year's end.")
    cycles: float | None = None
    state_of_health: float | None = None


class Foresight(_ResultRecord):
    """How much the schedule knew of the prices to come."""

    perfect: bool = True
    perfect_gain: float | None = Field(
        default=None, description="`net - baseline_net` with perfect foresight."
    )
    captured: float | None = Field(default=None, description="The share of `perfect_gain` that was earned.")


class Expectation(_ResultRecord):
    """One `expect` line and its verdict."""

    text: str = Field(description="The condition as written, without the word `expect`.")
    passed: bool
    value: float | str | bool | None = Field(
        default=None, description="The left side, in the result's units."
    )
    message: str = Field(default="", description="What was found, in words and with its unit.")
    file: str | None = None
    line: int | None = None


class ResultWarning(_ResultRecord):
    """Something that may change the decision."""

    code: str = Field(description="A fixed name for its kind, such as `perfect_foresight`.")
    message: str


class InputFile(_ResultRecord):
    """A file that was read."""

    path: str
    sha256: str


class ResultFigures(_ResultRecord):
    """A bssdsl result.

    Money is in `currency`, income positive. Energy is in kWh, power in kW, lives in years, and rates
    are fractions. A figure that does not exist is null, and `notes` says why.
    """

    format: Literal[1] = 1
    status: Literal["optimal", "feasible"] = Field(
        default="optimal", description="`feasible`: not proven best."
    )
    objective: str = Field(default="cash_flow", description="What the schedule was chosen for.")
    gap: float | None = Field(default=None, description="Proven, and relative to the gain over the baseline.")
    bound: float | None = Field(
        default=None, description="The best that the objective could be, in its own unit."
    )
    convention: Convention = Field(
        default="annuity",
        description="`annuity`: one year repeats over a life that need not be whole. "
        "`year_end`: each of `finance.years` has its own cash flow, at its end.",
    )
    before_tax: bool = Field(
        default=True, description="Always true: `irr`, `irr_capped` and `npv` are before tax and debt."
    )
    currency: str | None = None
    steps: int = 0
    streams: dict[str, StreamTotal] = Field(
        default={}, description="One for each revenue, tariff and contract."
    )
    net: float = Field(default=0.0, description="The sum of the streams.")
    baseline_net: float | None = Field(default=None, description="The same without the project.")
    planned_net: float | None = Field(default=None, description="`net` as planned on a linear battery model.")
    investment: float = Field(default=0.0, description="The project's capex.")
    cash_flow: float | None = Field(default=None, description="The gain over the baseline less opex, a year.")
    throughput: float | None = Field(default=None, description="kWh a year.")
    cycles: float | None = Field(default=None, description="Full cycles a year.")
    cycle_life: float | None = Field(default=None, description="Years until the cycles run out.")
    life: float | None = Field(default=None, description="The lesser of `cycle_life` and the calendar life.")
    irr: float | None = Field(default=None, description="Over `cycle_life`.")
    irr_capped: float | None = Field(default=None, description="IRR′: over `life`. It agrees with `npv`.")
    real_irr: float | None = Field(default=None, description="IRR′ after `finance.inflation`.")
    battery_only: BatteryOnly | None = None
    npv: float | None = Field(default=None, description="At the discount rate, over `life`.")
    payback: float | None = Field(default=None, description="Years, undiscounted.")
    roi: float | None = Field(default=None, description="Undiscounted profit over the investment.")
    capex_covered: float | None = Field(default=None, description="Discounted income over the investment.")
    lcos: float | None = Field(default=None, description="Levelised cost of storage, per kWh discharged.")
    subsidy: Subsidy | None = None
    after_tax: AfterTax | None = Field(default=None, description="With a tax, a loan or an incentive.")
    equity: Equity | None = Field(default=None, description="With `finance.years`.")
    debt: Debt | None = Field(default=None, description="With a loan.")
    cycle_cost: float | None = Field(default=None, description="The price per kWh of throughput it runs at.")
    foresight: Foresight = Field(default_factory=Foresight)
    frontier: list[FrontierPoint] | None = Field(default=None, description="Most throughput first.")
    years: list[ProjectYear] | None = None
    details: dict[str, dict[str, Any]] = Field(default={}, description="Whatever else each block reports.")
    params: dict[str, str] = Field(default={}, description="Each param as it was evaluated.")
    synthetic: list[str] = Field(default=[], description="The made-up series that were used.")
    expectations: list[Expectation] = []
    warnings: list[ResultWarning] = Field(default=[], description="Each is among the `notes` too.")
    notes: list[str] = []
    inputs: list[InputFile] = []

    @property
    def passed(self) -> bool:
        """Whether every `expect` holds."""
        return all(expectation.passed for expectation in self.expectations)

    def to_dict(self) -> dict[str, Any]:
        """The result JSON as plain Python values."""
        return {key: _plain(getattr(self, key)) for key in ResultFigures.model_fields}


Income = dict[str, NDArray[np.float64]]


class Result(ResultFigures):
    """The figures, and what they came from. The fields added here are not part of the JSON."""

    statement: Any = Field(default=None, exclude=True, repr=False)
    settlement: Any = Field(default=None, exclude=True, repr=False)
    financed: Any = Field(default=None, exclude=True, repr=False)
    own_point: FrontierPoint | None = Field(default=None, exclude=True, repr=False)
    scenario: Any = Field(default=None, exclude=True, repr=False)
    plan: Any = Field(default=None, exclude=True, repr=False)
    later_plans: SkipValidation[list[Any]] = Field(default=[], exclude=True, repr=False)
    baseline_plan: Any = Field(default=None, exclude=True, repr=False)
    income: SkipValidation[Income] = Field(default={}, exclude=True, repr=False)
    baseline_income: SkipValidation[Income] = Field(default={}, exclude=True, repr=False)
    shown_params: dict[str, str] = Field(default={}, exclude=True, repr=False)
    spec_text: str = Field(default="", exclude=True, repr=False)
    spec_path: Path | None = Field(default=None, exclude=True, repr=False)

    @property
    def schedule(self) -> "pd.DataFrame":
        """The columns of the schedule file, indexed by the local start of each step."""
        return self.schedule_in(1)

    def schedule_in(self, year: int) -> "pd.DataFrame":
        """Return the schedule with which a project year starts. A later year needs `all_schedules=True`."""
        import pandas as pd

        plan = self.plan_in(year)
        time = plan.time
        index = pd.to_datetime(time.starts, unit="s", utc=True).tz_convert(time.zone).rename("time")
        return pd.DataFrame(dict(plan.columns), index=index)

    def plan_in(self, year: int) -> Any:
        """Return the `time` and `columns` of a project year's schedule, or raise `InputError`."""
        ran = years_begun(self.life or 1) if self.years else 1
        if not 1 <= year <= ran:
            hint = f"choose a year from 1 to {ran}" if self.years else "add `finance { years = 20 }`"
            raise InputError(f"the project does not run in year {year}", hint)
        if year > 1 and not self.later_plans:
            raise InputError("only the schedule of year 1 was kept", "solve with `all_schedules=True`")
        return self.plan if year == 1 else self.later_plans[year - 2]


def _plain(value: Any) -> Any:
    """`value` in JSON's types. JSON has no NaN or infinity, so they become null."""
    if isinstance(value, float):  # adding zero turns -0.0 into 0.0
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, BaseModel | Mapping):
        return {str(key): _plain(item) for key, item in dict(value).items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if value is None or isinstance(value, int) else str(value)
