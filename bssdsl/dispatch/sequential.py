"""Spot markets that clear one after another, each trading the difference from what is already sold."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bssdsl.blocks.service import Service
from bssdsl.blocks.spot import Spot, settling_market
from bssdsl.dispatch.formulation import DispatchObjective, Formulation, Solver
from bssdsl.dispatch.options import SolveOptions
from bssdsl.solver.decomposition import ProgramSolution
from bssdsl.solver.model import Expr, Program
from bssdsl.solver.model.expression import Floats, Ints


class Sequential:
    """Solves one program once for each market, with only that market's positions free.

    Where load or weather move within a market's products, so may the site's exchange. Until its own
    turn the settling market holds that movement, valued at the price of the market that is clearing.
    """

    def __init__(
        self, formulation: Formulation, solver_for: Callable[[Program], Solver], options: SolveOptions
    ):
        self._formulation, self._solver_for, self._options = formulation, solver_for, options

    def solve(self, task: DispatchObjective) -> ProgramSolution:
        formulation = self._formulation
        settled = np.zeros(formulation.program.column_count)
        stages: list[ProgramSolution] = []
        for turn, market in enumerate(formulation.scenario.all(Spot)):
            self._options.say(f"clearing {market.name}")
            own = replace(task, by_step=task.by_step + _repricing(formulation, turn))
            stages.append(self._solver_for(stage(formulation, turn, settled))(own))
            settled = _traded_at_the_mean(formulation, turn, stages[-1].values)
        absolute_gap = sum(each.bound - each.objective for each in stages)
        return replace(
            stages[-1],
            bound=stages[-1].objective + absolute_gap,
            gap=max(each.gap for each in stages),
            optimal=all(each.optimal for each in stages),
        )


def stage(formulation: Formulation, turn: int, settled: Floats) -> Program:
    """The program of one market's turn, given the solution of the turn before, or zeros."""
    program, markets = formulation.program, formulation.scenario.all(Spot)
    held = [_positions(formulation, other) for other in markets if other is not markets[turn]]
    columns = np.concatenate([*held, _bids(formulation)] if turn else held)
    lower, upper = program.column_lower.copy(), program.column_upper.copy()
    lower[columns] = upper[columns] = settled[columns]
    if last := _still_to_settle(formulation, turn):
        shape, room = _positions(formulation, last), _movement(formulation, markets[turn]) / 2
        lower[shape], upper[shape] = np.minimum(-room, settled[shape]), np.maximum(room, settled[shape])
    cost = program.cost + _repricing(formulation, turn).coefficients(program.column_count)
    return replace(program, cost=cost, column_lower=lower, column_upper=upper)


def _still_to_settle(formulation: Formulation, turn: int) -> Spot | None:
    last = settling_market(formulation.scenario)
    return next((later for later in formulation.scenario.all(Spot)[turn + 1 :] if later is last), None)


def _repricing(formulation: Formulation, turn: int) -> Expr:
    """What to add to the income, so that this turn does not see the settling market's prices."""
    scenario = formulation.scenario
    last, market = _still_to_settle(formulation, turn), scenario.all(Spot)[turn]
    if last is None:
        return Expr.of(np.zeros(scenario.time.steps))
    return formulation.site.of(last, "position") * (market.rate(scenario.time) - last.rate(scenario.time))


def _traded_at_the_mean(formulation: Formulation, turn: int, values: Floats) -> Floats:
    """The same schedule, with each product's whole energy traded in the market that has just cleared."""
    last, market = _still_to_settle(formulation, turn), formulation.scenario.all(Spot)[turn]
    if last is None:
        return values
    products, shape = market.products(formulation.scenario.time), _positions(formulation, last)
    mean, values = products.mean(values[shape])[products.of_step], values.copy()
    values[shape] -= mean
    values[_positions(formulation, market)] += mean
    return values


def _movement(formulation: Formulation, market: Spot) -> Floats:
    """In each step, how far load, weather and the connection's limits range within its product."""
    site, products = formulation.site, market.products(formulation.scenario.time)
    given = site.idle, site.least, site.most, site.most_imported, site.most_exported
    widest: Floats = np.max([products.max(each) - products.min(each) for each in given], axis=0)
    return widest[products.of_step]


def _positions(formulation: Formulation, market: Spot) -> Ints:
    return formulation.site.of(market, "position").columns


def _bids(formulation: Formulation) -> Ints:
    """Reserve is sold with the first market, and stands from then on."""
    site, services = formulation.site, formulation.scenario.all(Service)
    columns = [site.of(service, side).columns for service in services for side in ("up", "down")]
    return np.concatenate([np.empty(0, np.int64), *columns])
