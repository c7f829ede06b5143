"""Checks that a scenario has what its objective, or its frontier, needs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bssdsl.core.block import Lifetime
from bssdsl.core.fields import FieldError

if TYPE_CHECKING:
    from bssdsl.core.scenario import Scenario

_ADD_LIFETIME = "add one such as `lifetime wear: throughput { cycles = 5000; calendar = 15 years }`"


def objective_faults(scenario: Scenario) -> Iterator[FieldError]:
    """Yield each reason why `dispatch.objective` or `dispatch.frontier` cannot be solved for."""
    dispatch = scenario.dispatch
    batteries = [asset for asset in scenario.project if asset.name in scenario.battery_names]
    if dispatch.frontier is not None:
        for why, hint in _frontier_needs(scenario, bool(batteries)):
            yield FieldError(f"a frontier {why}", "frontier", hint=hint)
    if dispatch.objective == "cash_flow":
        return
    needs = list(_finance_needs(scenario))
    if not batteries:
        needs.append(("needs a battery that is not `existing`", "add one, or use `objective = cash_flow`"))
    for battery in batteries:
        if not scenario.attached(Lifetime, battery):
            needs.append(
                (f"weighs income against wear, but `{battery.name}` has no lifetime rule", _ADD_LIFETIME)
            )
    for why, hint in needs:
        yield FieldError(f"the objective `{dispatch.objective}` {why}", "objective", hint=hint)


def _frontier_needs(scenario: Scenario, has_battery: bool) -> Iterator[tuple[str, str]]:
    """Yield each unmet requirement of a frontier, with a hint."""
    instead = "remove `frontier`; `cycle_cost` and `max_cycles` also limit wear"
    if not has_battery:
        yield "needs a battery that is not `existing`", "add one, or remove `frontier`"
    if scenario.dispatch.window is not None:
        yield "caps the whole horizon's throughput, which cannot be done window by window", instead
    if scenario.dispatch.strategy != "optimal":
        yield f"caps throughput, which the strategy `{scenario.dispatch.strategy}` cannot do", instead


def _finance_needs(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """Yield each unmet financial requirement of the objective, with a hint."""
    objective, terms = scenario.dispatch.objective, scenario.finance
    if objective != "npv" and sum(asset.capex or 0.0 for asset in scenario.project) <= 0:
        yield "needs an investment", "give the battery a `capex`"
    if objective == "npv" and terms.discount_rate is None:
        yield "needs a discount rate", "add `finance { discount_rate = 6 % }`"
    rate = terms.rate_for(objective)
    lifetimes = [each for asset in scenario.project for each in scenario.attached(Lifetime, asset)]
    endless = terms.years is None and not any(each.calendar for each in lifetimes)
    if rate is not None and rate <= 0 and lifetimes and endless:
        hint = "give the lifetime rule a `calendar`, or use a rate above zero"
        yield "has no best at a rate of zero or less: a battery that hardly runs would earn for ever", hint
