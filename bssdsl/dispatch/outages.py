"""Unplanned outages: a site is solved with and without each battery that may fail, and the runs are mixed."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.parameters import availability_of
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.result import DispatchResult
from bssdsl.solver.decomposition.stopping import relative_gap


def outage_states(scenario: Scenario) -> list[tuple[float, Scenario]]:
    """List the site with each choice of batteries out of service, and the share of the time that it is so.

    Batteries fail independently. Unlike `Scenario.without`, this keeps the charges of a site with no asset.
    """
    failing = [battery for battery in scenario.all(Battery) if availability_of(battery) < 1]
    states = []
    for are_out in list(product((False, True), repeat=len(failing)))[1:]:
        out = {battery.name for battery, is_out in zip(failing, are_out, strict=True) if is_out}
        share = math.prod(1 - availability_of(b) if b.name in out else availability_of(b) for b in failing)
        kept = (b for b in scenario.blocks if b.name not in out and out.isdisjoint(b.needs(scenario)))
        states.append((share, replace(scenario, blocks=tuple(kept))))
    return states


def has_new_battery(scenario: Scenario) -> bool:
    return any(battery.in_project for battery in scenario.all(Battery))


def mixed(
    in_service: DispatchResult, outages: Sequence[tuple[float, DispatchResult]], reference: float
) -> DispatchResult:
    """Return the run in service, with its money and throughput averaged with those of the outages.

    The gap is measured from the objective `reference`.
    """
    runs = [(1 - sum(share for share, _ in outages), in_service), *outages]

    def mean(name: str) -> float:
        return sum(share * (getattr(run, name) or 0.0) for share, run in runs)

    income = {
        name: np.sum([share * run.income[name] for share, run in runs if name in run.income], axis=0)
        for name in in_service.income
    }
    of_outages = sum(share * (run.absolute_gap or 0.0) for share, run in outages)
    gap = in_service.gap
    return replace(
        in_service,
        income=income,
        throughput=mean("throughput"),
        objective=mean("objective"),
        planned=mean("planned"),
        absolute_gap=None if in_service.absolute_gap is None else mean("absolute_gap"),
        gap=None if gap is None else gap + relative_gap(of_outages, mean("planned") - reference),
        optimal=all(run.optimal for _, run in runs),
        outages=tuple(outages),
    )
