"""Small random programs with every shape that the fast paths treat apart, and a plain way to solve them."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies as st

from bssdsl.solver.backends.base import Request
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.solver.decomposition import ExactSolver
from bssdsl.solver.decomposition.timeline import WindowLengths
from bssdsl.solver.model import Expr, Model, with_binaries

# So short that a few dozen steps have several windows, linking variables and regional MILPs.
SHORT = WindowLengths(max_local_span=9, window=8, margin=1, milp_margin=1, milp_window=4)


def runs(steps, length):
    first = np.arange(0, steps, length)
    return SimpleNamespace(
        first=first, last=np.minimum(first + length, steps) - 1, of=np.arange(steps) // length
    )


@dataclass(frozen=True)
class Site:
    seed: int = 0
    steps: int = 40
    energy: float = 20.0
    power: float = 10.0
    import_limit: float = np.inf
    load: float = 0.0
    mean_price: float = 5.0
    peak_period: int = 0
    ratchet: float = 0.0
    cyclic: bool = True
    daily_level: bool = False
    second_market: bool = False
    reserve_product: int = 0
    bid_step: float = 0.0
    throughput_cap: float = 0.0

    def build(self):
        """The program, and the weights of its throughput."""
        rng, steps = np.random.default_rng(self.seed), self.steps
        model = Model(steps)
        # Rounded prices make ties, which are where decompositions go wrong.
        price = np.round(rng.normal(self.mean_price, 3, steps))
        load = np.round(self.load * rng.uniform(-0.3, 1, steps))
        charge, discharge, stored = self._battery(model)
        bought = model.variable("import", upper=np.clip(load + self.power, 0, self.import_limit))
        sold = model.variable("export", upper=np.maximum(self.power - load, 0))
        model.require("balance", bought - sold == load + charge - discharge)
        model.exclusive("one_way", bought, sold)
        model.earn(price * (sold - bought))
        if self.peak_period:
            periods = runs(steps, self.peak_period)
            peak = model.variable("peak", over=periods)
            model.require("covers", peak[periods.of] >= bought)
            if self.ratchet and len(periods.first) > 1:
                model.require("ratchet", peak[1:] >= self.ratchet * peak[:-1], over=periods.first[1:])
            model.pay(float(rng.integers(1, 30)) * peak)
        if self.second_market:
            products = runs(steps, 2)
            spread = np.round(rng.normal(0, 1, len(products.first)))
            for name, flow, sign in (("buy", bought, -1), ("sell", sold, 1)):
                position = model.variable(name, over=products)
                model.require(f"{name}_backed", position[products.of] <= flow)
                model.earn(sign * spread * position)
        if self.reserve_product:
            self._reserve(model, rng, charge, discharge, stored)
        if self.throughput_cap:
            model.require("cap", charge.sum() <= self.throughput_cap, over=runs(steps, steps))
        program = model.finish()
        return program, charge.coefficients(program.column_count)

    def _battery(self, model):
        pinned = (np.arange(self.steps) % 8 == 7) & self.daily_level
        half = self.energy / 2
        charge, discharge = (model.variable(flow, upper=self.power) for flow in ("charge", "discharge"))
        stored = model.variable("stored", lower=half * pinned, upper=np.where(pinned, half, self.energy))
        before = Expr.join(stored[-1] if self.cyclic else half, stored[:-1])
        model.require("level", stored == before + 0.9 * charge - discharge / 0.9)
        model.exclusive("one_way_cells", charge, discharge)
        return charge, discharge, stored

    def _reserve(self, model, rng, charge, discharge, stored):
        products = runs(self.steps, self.reserve_product)
        size = self.bid_step or 1.0
        bid = size * model.variable("bid", over=products, upper=10 / size, integer=bool(self.bid_step))
        held = bid[products.of]
        model.require("up", held + discharge <= 10)
        model.require("down", held + charge <= 10)
        model.require("floor", stored >= held)
        model.require("ceiling", stored + held <= self.energy)
        model.earn(np.round(rng.uniform(0, 2 * self.reserve_product, len(bid))) * bid)


sites = st.builds(
    Site,
    seed=st.integers(0, 10_000),
    steps=st.sampled_from([40, 17, 33]),
    energy=st.sampled_from([20.0, 7.0, 90.0]),
    load=st.sampled_from([0.0, 15.0, 60.0]),
    mean_price=st.sampled_from([3.0, 12.0]),
    peak_period=st.sampled_from([0, 40, 14, 5]),
    ratchet=st.sampled_from([0.0, 0.9]),
    cyclic=st.booleans(),
    daily_level=st.booleans(),
    second_market=st.booleans(),
    reserve_product=st.sampled_from([0, 2, 4, 20]),
    bid_step=st.sampled_from([0.0, 0.0, 3.0]),
    throughput_cap=st.sampled_from([0.0, 0.0, 45.0]),
)


def fast(program, **options):
    return ExactSolver(program, HighsBackend(), lengths=SHORT, **options)


def plain(program):
    return ExactSolver(program, HighsBackend(), fast=False)


def linear(site):
    program, throughput = replace(site, bid_step=0.0).build()
    return replace(program, exclusions=()), throughput


def full_milp(program):
    """The optimum with a binary on every pair, from one call of the solver. None if it is infeasible."""
    values = HighsBackend().solve(with_binaries(program), Request(absolute_gap=1e-5)).values
    return None if values is None else program.objective(values[: program.column_count])


def assert_feasible(program, values):
    rows = program.activity(values)
    assert np.all((rows >= program.row_lower - 1e-5) & (rows <= program.row_upper + 1e-5))
    assert np.all((values >= program.column_lower - 1e-6) & (values <= program.column_upper + 1e-6))
    assert np.allclose(values[program.integer], np.round(values[program.integer]), atol=1e-6)
    for exclusion in program.exclusions:
        assert np.minimum(values[exclusion.first], values[exclusion.second]).max() <= 1e-6
