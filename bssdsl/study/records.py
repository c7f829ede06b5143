"""The record of one solve in a study: its status and scalar figures, in the units of the result."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bssdsl.core.caveat import Caveat
from bssdsl.core.registry import describe_crash
from bssdsl.core.scenario import Scenario
from bssdsl.errors import BssError, InfeasibleError, InputError
from bssdsl.language.diagnostics import SpecError
from bssdsl.language.suggest import did_you_mean
from bssdsl.report.numbers import lower_is_better
from bssdsl.result import AfterTax, BatteryOnly, Debt, Equity, Result, Subsidy
from bssdsl.spec.figures import fetch
from bssdsl.valuation.warnings import OF_ONE_POINT, caveat_of, other_notes

Setting = float | str

FIGURES = (
    *("irr_capped", "irr", "npv", "cash_flow", "investment", "payback", "roi", "capex_covered", "lcos"),
    *("net", "baseline_net", "planned_net", "throughput", "cycles", "cycle_life", "life", "cycle_cost"),
    *(f"subsidy.{name}" for name in Subsidy.model_fields),
    *(f"battery_only.{name}" for name in BatteryOnly.model_fields),
    *("foresight.perfect_gain", "foresight.captured", "gap", "bound", "steps"),
)
FINANCE_FIGURES = (
    *(f"equity.{name}" for name in Equity.model_fields),
    *(f"debt.{name}" for name in Debt.model_fields),
    *(f"after_tax.{name}" for name in AfterTax.model_fields),
)
# The column of `years` that holds the cash flows behind each owner's IRR.
_FLOWS = {"": "cash_flow", "after_tax": "after_tax_cash_flow", "equity": "equity_cash_flow"}
# How far these figures have moved at a point that loses money, and so lacks them.
_WITH_NO_CASH_FLOW = {"irr": -math.inf, "irr_capped": -math.inf, "real_irr": -math.inf, "payback": math.inf}
_NOT_NUMBERS = ("year", "calendar_year", "streams", "details")


@dataclass(frozen=True)
class StudyPoint:
    """One solve of a study, without its schedule.

    A sweep's state stores these as JSON, so see `store.FORMAT` before changing a field.
    """

    params: dict[str, Setting]
    """The params that the study varies: a number in kW, kWh and hours, or text."""
    status: str
    """`optimal` or `feasible`; or `infeasible`, `invalid` or `failed`, with a `reason` and no figures."""
    figures: dict[str, float | None] = field(default_factory=dict)
    """The result's scalars, under dotted keys such as `subsidy.amount` and `streams.fcr.value`."""
    currency: str | None = None
    passed: bool | None = None
    """Whether every `expect` held. None where there is none."""
    reason: str = ""
    notes: list[str] = field(default_factory=list)
    synthetic: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that it read."""
    warnings: list[dict[str, str]] = field(default_factory=list)
    """Each with a `code` and a `message`, as in the result."""
    yearly: dict[str, list[float | None]] = field(default_factory=dict)
    """Each number of the result's `years`, such as `cash_flow` or `dscr`, for every project year."""

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "feasible")

    @property
    def caveats(self) -> list[Caveat]:
        """The point's `warnings` as `Caveat` objects."""
        return [caveat_of(**warning) for warning in self.warnings]

    def cash_flows(self, key: str) -> list[float]:
        """Return the flows from year 0 behind the rate of return `key`, or none if they are not recorded."""
        owner = key.rpartition(".")[0]
        flows = self.yearly.get(_FLOWS.get(owner, ""), [None])
        investment = self.figures.get(f"{owner}.investment".lstrip("."))
        return [] if investment is None or None in flows else [-investment, *(flow or 0.0 for flow in flows)]

    def never_pays_back(self, key: str) -> bool:
        """Whether the rate of return `key` is missing only because money is lost.

        For a `battery_only.` key that is judged on the battery alone, and otherwise on the project.
        """
        if key.startswith("battery_only."):
            cash_flow = self.figures.get("battery_only.cash_flow")
            return cash_flow is not None and cash_flow <= 0
        if key in FINANCE_FIGURES and (flows := self.cash_flows(key)):
            return sum(flows) <= 0
        cash_flow, roi = self.figures.get("cash_flow"), self.figures.get("roi")
        loses = cash_flow is not None and (cash_flow <= 0 if roi is None else roi <= 0)
        return loses and self.score("npv") <= 0

    def score(self, key: str) -> float:
        """Return the figure `key`, signed so that higher is better, or minus infinity if it is missing."""
        value = self.figures.get(key)
        return -math.inf if value is None else -value if lower_is_better(key) else value

    def rank(self, key: str) -> tuple[float, float]:
        """Return a sort key for the figure `key`. Ties, as at a subsidy of zero, are broken by IRR′."""
        return self.score(key), self.score("irr_capped")

    def move(self, key: str, base: "StudyPoint") -> float | None:
        """Return the change in the figure `key` from `base` to this point, or None if it is unknown.

        An IRR or a payback that is missing because the point loses money counts as an infinite change.
        """
        value, before = self.figures.get(key), base.figures.get(key)
        if before is None:
            return None
        if value is not None:
            return value - before
        return _WITH_NO_CASH_FLOW.get(key.rpartition(".")[2]) if self.never_pays_back(key) else None

    def flat(self) -> dict[str, Any]:
        """Return the point as a row of a sweep's CSV, without the params."""
        ending = {"currency": self.currency, "expectations_passed": self.passed, "reason": self.reason}
        codes = " ".join(dict.fromkeys(warning["code"] for warning in self.warnings))
        return {"status": self.status, **self.figures, **ending, "warnings": codes}


def point_of(result: Result) -> StudyPoint:
    """Reduce a result to its study record. The caller fills in `params` and `inputs`."""
    data = result.to_dict()
    figures = {key: fetch(key, data) for key in (*FIGURES, "real_irr", *FINANCE_FIGURES)}
    for name, stream in data["streams"].items():
        figures |= {f"streams.{name}.{part}": amount for part, amount in stream.items()}
    passed = result.passed if result.expectations else None
    notes, warnings = other_notes(result), data["warnings"]
    years = data["years"] or [{}]
    yearly = {name: [year[name] for year in years] for name in years[0] if name not in _NOT_NUMBERS}
    return StudyPoint(
        {}, result.status, figures, result.currency, passed, "", notes, result.synthetic, {}, warnings, yearly
    )


def further_caveats(shown: Iterable[Caveat], points: Iterable[tuple[str, StudyPoint]]) -> list[Caveat]:
    """Return one warning for each code that the points have and `shown` lacks.

    `points` are pairs of a description and a point. Each warning names the first point that has it, and
    counts the others.
    """
    known = {*OF_ONE_POINT, *(caveat.code for caveat in shown)}
    first: dict[str, tuple[str, Caveat]] = {}
    counts: Counter[str] = Counter()
    for description, point in points:
        for code, caveat in {each.code: each for each in point.caveats if each.code not in known}.items():
            first.setdefault(code, (description, caveat))
            counts[code] += 1
    return [
        caveat.reworded(f"At {description}{f' and {counts[code] - 1:,} more' * (counts[code] > 1)}: {caveat}")
        for code, (description, caveat) in first.items()
    ]


def failed_point(error: Exception) -> StudyPoint:
    """Turn an error into a point with no figures, whose `reason` is one line."""
    if isinstance(error, SpecError):
        reason = "; ".join(f"{fault.span}: {fault.message}" for fault in error.diagnostics)
    elif not isinstance(error, BssError):
        reason = describe_crash(error)
    elif error.hint and not isinstance(error, InfeasibleError):  # whose hint lists every limit
        reason = f"{error.message}: {error.hint}"
    else:
        reason = error.message
    kinds = {InputError: "invalid", InfeasibleError: "infeasible"}
    status = next((word for kind, word in kinds.items() if isinstance(error, kind)), "failed")
    return StudyPoint({}, status, reason=" ".join(reason.removeprefix("error: ").split()))


def figure_keys(scenario: Scenario) -> list[str]:
    """List the dotted key of every figure that this scenario's points have."""
    streams = [block.name for block in scenario.blocks if block.is_stream]
    real = ["real_irr"] if scenario.finance.inflation is not None else []
    financed = FINANCE_FIGURES if scenario.is_financed else ()
    by_stream = (f"streams.{name}.{part}" for name in streams for part in ("value", "baseline"))
    return [*FIGURES, *real, *financed, *by_stream]


def ranking_keys(scenario: Scenario, asked: str | None, offered: list[str]) -> list[str]:
    """List the figures to rank by, in order of preference. A study uses the first that has a value.

    `asked` is the user's choice, which must be among those `offered`. Without it, the spec's objective comes
    first, or where it has none the return that the verdict judges.
    """
    if asked is None:
        objective = scenario.dispatch.objective
        judged = "equity.irr" if scenario.is_financed else "irr_capped"
        own = {"cash_flow": judged, "subsidy": "subsidy.amount"}.get(objective, objective)
        return list(dict.fromkeys([own, "npv", "cash_flow", "net"]))
    asked = "subsidy.amount" if asked == "subsidy" else asked
    if asked not in offered:
        hint = "name a number of the result JSON, such as `npv` or `battery_only.irr_capped`"
        raise InputError(f"a result has no figure `{asked}`", did_you_mean(asked, offered) or hint)
    return [asked]


def npv_key(key: str) -> str:
    """Name the NPV that belongs with a figure: the equity's for `equity.irr`, or else the project's."""
    owner = key.partition(".")[0]
    return f"{owner}.npv" if owner in ("equity", "after_tax") else "npv"
