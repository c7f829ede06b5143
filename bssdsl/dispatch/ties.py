"""Picks one of several equally good plans, where they would not earn the same.

A plan is not settled as it was optimised under a forecast, in a rolling window, before a later market, or
on a detailed battery. Plans that tie then differ in income, so the solver's path must not pick one.
"""

import numpy as np

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.spot import clears_in_turn
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.formulation import Formulation
from bssdsl.series.zones import DAY
from bssdsl.solver.model.expression import Floats

# What a kW weighs at midnight, what it gains over the day, and with each day. A kW of throughput weighs 1.
_AT_MIDNIGHT, _OVER_THE_DAY, _EACH_DAY = 0.02, 0.12, 2e-4
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def ties_matter(scenario: Scenario) -> bool:
    has_tables = any(battery.tables for battery in scenario.all(Battery))
    return not scenario.perfect_foresight or clears_in_turn(scenario) or has_tables


def ranking_weights(formulation: Formulation, *, scattered: bool) -> Floats:
    """A weight for each column: least throughput first, then least curtailment and the earliest time of day.

    `scattered` ranks the steps by a low-discrepancy sequence instead. It is for a written forecast, whose
    flat stretches hide a shape in the true prices: always taking their first step would bias the income.
    The weights curve over the day and differ between flows, so that no two plans have the same sum.
    """
    site, program, scenario = formulation.site, formulation.program, formulation.scenario
    time = scenario.time
    days = (time.local_edges[:-1] // DAY) - time.local_edges[0] // DAY
    by_step = _AT_MIDNIGHT + _OVER_THE_DAY * (time.hour / 24) ** 1.3 + _EACH_DAY * days
    if scattered:
        # Every other day runs backwards, so that neither end of a stretch is favoured.
        place_in_day = (np.arange(time.steps) - np.searchsorted(days, days)) * (-1) ** (days % 2)
        rank = (place_in_day * _GOLDEN_RATIO + days * 2**0.5) % 1
        by_step = _AT_MIDNIGHT + _OVER_THE_DAY * rank**1.3
    sign = np.zeros(program.column_count)
    for shown in site.published:
        sign[shown.columns] = 1.0
    for battery in scenario.all(Battery):  # the flows and the first level settle all other levels
        sign[site.of(battery, "stored").columns], sign[site.of(battery, "opening").columns] = 0.0, 1.0
    for generator in scenario.all(Generator):
        sign[site.of(generator, "output").columns] = -1.0
    weights = formulation.tie_break.coefficients(program.column_count) / time.hours
    for place, group in enumerate(program.column_groups):
        own = np.sqrt(1 + place / len(program.column_groups))
        weights[group.span] += sign[group.span] * own * by_step[group.first_step]
    return weights
