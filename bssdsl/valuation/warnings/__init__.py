"""A result's warnings: what a reader must know before trusting it. Every report shows them by its verdict."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from bssdsl.core.caveat import Caveat, synthetic_caveat
from bssdsl.core.scenario import Scenario
from bssdsl.result import BatteryOnly, Result, ResultWarning
from bssdsl.valuation.warnings.foresight import PERFECT_FORESIGHT, foresight_caveat, hindsight_caveats
from bssdsl.valuation.warnings.site import site_caveats

# These weigh a result's own figures, so they say nothing of a study's other points.
OF_ONE_POINT = ("battery_does_not_pay", "battery_earns_less", "not_proven_optimal", "synthetic_data")

PointFigures = Mapping[str, Any]


def caveats(result: Result, points: Iterable[PointFigures] = ()) -> list[Caveat]:
    """List a result's warnings, the gravest first. `points` are a study's other solves, by dotted keys."""
    scenario = result.scenario
    return _distinct(
        synthetic_caveat(result.synthetic),
        *(note for note in result.notes if isinstance(note, Caveat)),
        *site_caveats(result),
        _implausible_return(result.irr_capped),
        _battery_lags_project(result.battery_only, result.irr_capped, hurdle(scenario)),
        _unproven(result),
        _unproven_points(points),
        PERFECT_FORESIGHT if result.foresight.perfect else foresight_caveat(scenario),
        *hindsight_caveats(scenario),
    )


def spec_caveats(
    spec: Any, points: Iterable[PointFigures] = (), best: PointFigures | None = None
) -> list[Caveat]:
    """List the warnings that follow from a sweep's figures, whose params may differ from the spec's."""
    best = best or {}
    alone = {key: best.get(f"battery_only.{key}") for key in BatteryOnly.model_fields}
    battery = None if alone["investment"] is None else BatteryOnly.model_validate(alone)
    knew_all = spec.scenario.perfect_foresight
    if best.get("cash_flow") is not None:
        knew_all = best.get("foresight.perfect_gain") is None
    return _distinct(
        synthetic_caveat(spec.synthetic),
        _battery_lags_project(battery, best.get("irr_capped"), hurdle(spec.scenario)),
        _unproven_points(points),
        PERFECT_FORESIGHT if knew_all else None,
    )


def add_caveats(result: Result) -> None:
    """Fill in `result.warnings`, and put those that are not yet in `notes` at its head."""
    found = caveats(result)
    result.warnings = [ResultWarning(code=caveat.code, message=caveat.message) for caveat in found]
    first = (caveat.message for caveat in found if caveat not in result.notes)
    result.notes = list(dict.fromkeys([*first, *result.notes, *_subsidy_without_target(result)]))


def caveat_of(code: str, message: str) -> Caveat:
    """Rebuild a `Caveat` from an entry of `warnings`."""
    title, _, text = message.partition(". ")
    return Caveat(code, text, title)


def other_notes(result: Result) -> list[str]:
    shown = {words for caveat in caveats(result) for words in (caveat.text, caveat.message)}
    return [note for note in dict.fromkeys(result.notes) if note not in shown]


def hurdle(scenario: Scenario) -> float | None:
    """Return the rate that the project must reach: `target_irr`, else `discount_rate`."""
    finance = scenario.finance
    return finance.discount_rate if finance.target_irr is None else finance.target_irr


def battery_fails(alone: BatteryOnly | None, needed: float | None) -> bool:
    """Whether the battery, apart from the project's other assets, misses the hurdle or loses money."""
    if alone is None or alone.cash_flow is None or alone.investment <= 0:
        return False
    return alone.cash_flow <= 0 if alone.irr_capped is None else alone.irr_capped < (needed or 0.0)


def _distinct(*found: Caveat | None) -> list[Caveat]:
    return list(dict.fromkeys(filter(None, found)))


def _implausible_return(irr: float | None) -> Caveat | None:
    if irr is None or irr <= 1:
        return None
    return Caveat(
        "implausible_return",
        f"The IRR′ of {100 * irr:,.0f} % is above 100 % a year. Check the units of each `capex` and price, "
        "and that the horizon is typical of a year.",
    )


def _battery_lags_project(
    alone: BatteryOnly | None, whole: float | None, needed: float | None
) -> Caveat | None:
    if alone is None or whole is None:
        return None
    fails = battery_fails(alone, needed)
    code = "battery_does_not_pay" if fails else "battery_earns_less"
    title = "The other assets carry the battery" if fails else "The battery earns less than the other assets"
    if alone.irr_capped is None:
        return Caveat(code, "On its own it earns nothing after its running costs.", title) if fails else None
    if alone.irr_capped >= whole:
        return None
    own, project = (f"{100 * rate:.2f} %" for rate in (alone.irr_capped, whole))
    return Caveat(code, f"Its own IRR′ is {own}, against {project} for the whole project.", title)


def _subsidy_without_target(result: Result) -> list[str]:
    """Note where a project that does not pay seems to need no subsidy, only because it has no target."""
    finance, aim = result.scenario.finance, result.subsidy and result.subsidy.target_irr
    if result.scenario.is_financed:  # the reports then show `equity.subsidy`
        return []
    if finance.target_irr is not None or not isinstance(aim, float) or aim >= (finance.discount_rate or 0.0):
        return []
    return [
        f"`subsidy` only lifts IRR′ to the IRR of {100 * aim:.2f} %, at which the project does not pay. "
        "For the subsidy that makes it pay, set `finance { target_irr = … }`."
    ]


def _unproven(result: Result) -> Caveat | None:
    strategy = result.scenario.dispatch.strategy
    origin = "" if strategy == "optimal" else f" follows the rules of `{strategy}` and"
    text = f"The schedule{origin} keeps every limit, but {_describe_gap(result.gap)}."
    return None if result.status == "optimal" else Caveat("not_proven_optimal", text)


def _unproven_points(points: Iterable[PointFigures]) -> Caveat | None:
    gaps = [point.get("gap") for point in points if point.get("status") == "feasible"]
    widest = None if None in gaps else max(filter(None, gaps), default=0.0)
    text = f"At {len(gaps)} of the points the schedule keeps every limit, but {_describe_gap(widest)}."
    return Caveat("not_proven_optimal", text) if gaps else None


def _describe_gap(gap: float | None) -> str:
    if gap is None or math.isinf(gap):
        return "how much more a better one could gain is not known"
    return f"the gap to the best possible one may be up to {round(100 * gap, 4):g} %"
