"""Fixes and frees the columns of a program for spot markets that clear one after another.

`market` is the place among the spot markets of the one that is clearing. None means that all clear at once.

Where load or weather move within a market's products, so may the site's exchange. Until its own turn the
settling market holds that movement, valued at the price of the market that is clearing.
"""

from dataclasses import replace

import numpy as np

from bssdsl.blocks.service import Service
from bssdsl.blocks.spot import Spot, settling_market
from bssdsl.dispatch.formulation import Formulation
from bssdsl.solver.model import Expr, Floats, Ints, Program, concatenated
from bssdsl.solver.model.program import with_bounds


def market_program(formulation: Formulation, market: int | None, committed: Floats) -> Program:
    """Return the program with only this market's positions free, and the others as `committed`."""
    program, markets = formulation.program, formulation.scenario.all(Spot)
    if market is None:
        return program
    held = [_positions(formulation, other) for other in markets if other is not markets[market]]
    columns = np.concatenate([*held, _bids(formulation)] if market else held)
    program = with_bounds(program, columns, committed[columns], committed[columns])
    if last := _still_to_settle(formulation, market):
        shape, room = _positions(formulation, last), _movement(formulation, markets[market]) / 2
        lower, upper = np.minimum(-room, committed[shape]), np.maximum(room, committed[shape])
        program = with_bounds(program, shape, lower, upper)
    cost = program.cost + repricing(formulation, market).coefficients(program.column_count)
    return replace(program, cost=cost)


def repricing(formulation: Formulation, market: int) -> Expr:
    """Return what to add to the income, so that this market does not see the settling market's prices."""
    time, last = formulation.scenario.time, _still_to_settle(formulation, market)
    if last is None:
        return Expr.of(np.zeros(time.steps))
    clearing = formulation.scenario.all(Spot)[market]
    return formulation.site.of(last, "position") * (clearing.rate(time) - last.rate(time))


def commit_market(formulation: Formulation, market: int | None, values: Floats) -> Floats:
    """Return the same schedule, with each product's whole energy traded in the market that has cleared."""
    if market is None or (last := _still_to_settle(formulation, market)) is None:
        return values
    cleared = formulation.scenario.all(Spot)[market]
    products, shape = cleared.products(formulation.scenario.time), _positions(formulation, last)
    mean, values = products.mean(values[shape])[products.of_step], values.copy()
    values[shape] -= mean
    values[_positions(formulation, cleared)] += mean
    return values


def _still_to_settle(formulation: Formulation, market: int) -> Spot | None:
    """Return the settling market, if its turn comes after this one's."""
    last = settling_market(formulation.scenario)
    return next((later for later in formulation.scenario.all(Spot)[market + 1 :] if later is last), None)


def _movement(formulation: Formulation, market: Spot) -> Floats:
    """Return, for each step, how far load, weather and the connection's limits range within its product."""
    site, products = formulation.site, market.products(formulation.scenario.time)
    given = site.idle, site.least, site.most, site.most_imported, site.most_exported
    widest: Floats = np.max([products.max(each) - products.min(each) for each in given], axis=0)
    return widest[products.of_step]


def _positions(formulation: Formulation, market: Spot) -> Ints:
    return formulation.site.of(market, "position").columns


def _bids(formulation: Formulation) -> Ints:
    """Return the columns of reserve bids, which are made with the first market and stand from then on."""
    site, services = formulation.site, formulation.scenario.all(Service)
    columns = [site.of(service, side).columns for service in services for side in ("up", "down")]
    return concatenated(columns, np.int64)
