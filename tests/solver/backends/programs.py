"""Small programs whose answers can be worked out by hand."""

import numpy as np
from hypothesis import strategies as st

from bssdsl.solver.model import Expr, Model


def arbitrage(prices, efficiency=1.0, owner="bess"):
    """1 kW and 1 kWh, empty at first, losing only on the way in."""
    model = Model(len(prices))
    with model.owned_by(owner):
        charge, discharge, stored = (
            model.variable(name, upper=1) for name in ("charge", "discharge", "stored")
        )
        model.require("level", stored == Expr.join(0.0, stored[:-1]) + efficiency * charge - discharge)
        model.exclusive("one_way", charge, discharge)
        model.earn(np.array(prices, float) * (discharge - charge))
    return model


def with_fee():
    """Buys at 10 and sells at 50, twice, and pays 7.5."""
    model = arbitrage([10, 50, 10, 50])
    model.pay(7.5)
    return model


def knapsack():
    """Whole a and b with 6a + 4b <= 24 and a + 2b <= 6. The LP has 21 at (3, 1.5)."""
    model = Model(1)
    a, b = (model.variable(name, integer=True) for name in "ab")
    model.require("wood", 6 * a + 4 * b <= 24)
    model.require("time", a + 2 * b <= 6)
    model.earn(5 * a + 4 * b)
    return model


def every_bound():
    """Each column goes to the bound that its price favours: 3 + 5 - 2 + 4 - 6 + 2 + 2 - 1."""
    model = Model(1)
    model.pay(model.variable("negative", lower=-3, upper=-1))
    free = model.variable("free", lower=-np.inf)
    model.require("floor", free >= -5)
    model.pay(free)
    model.earn(model.variable("below", lower=-np.inf, upper=-2))
    model.earn(model.variable("fixed", lower=4, upper=4))
    model.pay(model.variable("above", lower=6))
    model.earn(model.variable("whole", upper=2.7, integer=True))
    model.pay(model.variable("whole_negative", lower=-2.5, integer=True))
    model.pay(model.variable("whole_above", lower=0.2, integer=True))
    model.variable("unused", lower=1, upper=2)
    return model


def every_row():
    """One group holds a range, an equality, a floor, a ceiling and a free row: 3 - 1 + 2 - 4 + 5 + 9."""
    model = Model(6)
    x = model.variable("x", upper=9)
    lower, upper = np.array([1, 1, 2, 4, -np.inf, -np.inf]), np.array([3, 3, 2, np.inf, 5, np.inf])
    model.require("band", x.between(lower, upper))
    model.require("empty", 0 * x <= 1)
    model.earn(np.array([1, -1, 1, -1, 1, 1]) * x)
    return model


def peak():
    """Loads of 1 to 6 kW pay 3 a kW, and the peak costs 7. A peak of 4 serves 18: 54 - 28."""
    model = Model(6)
    served = model.variable("served", upper=np.arange(1.0, 7))
    highest = model.variable("peak", over=np.array([0]))
    model.require("covers", served <= highest)
    model.earn(3 * served)
    model.pay(7 * highest)
    return model


def segments():
    """Two segments a step, paying 3 and 1, share 1.5 and then 0.5: 3.5 + 1.5."""
    model = Model(2)
    steps = np.array([0, 0, 1, 1])
    part = model.variable("part", over=steps, upper=1)
    model.require("shared", part.sum_by(steps, 2) <= np.array([1.5, 0.5]))
    model.require("ordered", part[[1, 0, 3, 2]] - part <= 1, over=steps)
    model.earn(np.array([3, 1, 3, 1]) * part)
    return model


def awkward_names():
    """Each of these owners earns 1."""
    model = Model(1)
    for owner in (
        "bess",
        "BESS",
        "e1",
        "inflow",
        "nano",
        "Süd",
        "Sud",
        "电池",
        "_a",
        "x" * 300,
        "x" * 301,
        "put",
    ):
        with model.owned_by(owner):
            x = model.variable("utility")
            model.require("utility", 2 * x <= 2)
            model.earn(x)
    return model


def only_a_bill():
    model = Model(2)
    model.pay(12.25)
    return model


KNOWN = {
    "fee": (with_fee, 72.5),
    # Paid 10 twice to take 1 kW, which fills it. Losing energy by doing both at once would earn 25.
    "negative prices": (lambda: arbitrage([-10, -10, -10], 0.5), 20.0),
    "knapsack": (knapsack, 20.0),
    "every bound": (every_bound, 7.0),
    "every row": (every_row, 14.0),
    "peak": (peak, 26.0),
    "segments": (segments, 5.0),
    "awkward names": (awkward_names, 12.0),
    "only a bill": (only_a_bill, -12.25),
}


@st.composite
def programs(draw):
    """Any shape of groups, bounded and with zero feasible."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    model = Model(draw(st.integers(1, 6)))

    def steps():
        some = rng.integers(0, model.steps, rng.integers(1, 7))
        return (np.arange(model.steps), np.unique(some), some)[draw(st.integers(0, 2))]

    def limits(size):
        return rng.choice([0, 1, 2.5, 1e3 / 3], size if draw(st.booleans()) else None)

    groups = []
    for number in range(draw(st.integers(1, 3))):
        over = steps()
        bounds = {"lower": -limits(len(over)), "upper": limits(len(over))}
        groups.append(model.variable(f"x{number}", over=over, integer=draw(st.booleans()), **bounds))
        model.earn(rng.normal(size=len(over)) * groups[-1] + 1 / 3)
    for number in range(draw(st.integers(0, 3))):
        over = steps()
        body = sum(
            (limits(len(over)) - 1) * x[(np.arange(len(over)) + draw(st.integers(-2, 2))) % len(x)]
            for x in groups * 2
        )
        lower = np.where(rng.random(len(over)) < 0.4, -np.inf, -limits(len(over)))
        model.require(f"r{number}", body.between(lower, limits(len(over))), over=over)
    return model.finish()
