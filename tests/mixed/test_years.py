"""What must hold of project years, contracts and financing, whatever else a spec has."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from tests.helpers import block, solve_text
from tests.mixed.solving import solved
from tests.mixed.specs import Daily, mixed_specs


def gains(result):
    return np.array([year.gain for year in result.years] if result.years else [result.cash_flow])


def always_replaced(spec):
    """A contract may change whether a new battery pays, and with it the years that are compared."""
    return spec.with_fields("bess_wear", replacement=None).with_fields("second_wear", replacement=None)


@given(mixed_specs(), st.sampled_from([0, 20_000, 90_000]))
def test_a_floor_never_lowers_a_years_income(spec, level):
    spec = always_replaced(spec)
    floored = solved(spec.text(block("contract least: floor", level=f"{level} EUR/year")))
    bare = solve_text(spec.text())
    assume(bare.cash_flow is not None)
    assert np.all(gains(floored) >= gains(bare) - 1e-6)
    assert floored.cycles == approx(bare.cycles)


@given(mixed_specs(), st.lists(st.integers(-30, 200), min_size=6, max_size=6))
def test_a_full_toll_makes_a_batterys_income_independent_of_prices(spec, other):
    # Whatever else has a `capex` keeps its own income, and wear would let prices end the toll.
    blocks = (
        (head, fields if head.endswith("battery") else fields | {"capex": None})
        for head, fields in spec.blocks
        if not head.startswith(("contract", "lifetime")) and not head.endswith("fixed_charge")
    )
    spec = replace(spec, blocks=tuple(blocks)).dispatched(objective=None, frontier=None)
    streams = [
        head.split()[1][:-1]
        for head, own in spec.blocks
        if head.startswith(("revenue", "tariff")) or "cost" in own
    ]
    toll = block("contract deal: toll", price="25_000 EUR/year", of=f"[{', '.join(streams)}]")
    for prices in (spec.prices, Daily(tuple(other), "EUR/MWh")):
        result = solved(replace(spec, prices=prices).text(toll))
        opex = 0 if result.years else sum(8760 * asset.opex for asset in result.scenario.project)
        assert gains(result) + opex == approx(25_000)


@given(mixed_specs(with_years=True))
def test_financing_leaves_the_project_alone_and_with_none_the_equity_gets_its_return(spec):
    financed = solved(spec.text())
    bare = solve_text(
        replace(spec, blocks=tuple(b for b in spec.blocks if not b[0].startswith("finance"))).text()
    )
    assert (financed.npv, financed.irr, financed.net) == (bare.npv, bare.irr, bare.net)
    if bare.npv is not None:
        assert (bare.equity.npv, bare.equity.irr) == approx((bare.npv, bare.irr))


def has_dated_rules(spec):
    """Whether a later year's weekday, or a seed taken from the date, changes anything."""
    return spec.has("it.mfrr") or any(fields.get("product") == "1 week" for _, fields in spec.blocks)


@given(mixed_specs(with_years=True))
def test_advance_on_a_file_of_identical_years_equals_repeat(spec):
    assume(not has_dated_rules(spec))
    # A horizon across 29 February has a day less in other years.
    spec = replace(
        spec, start=spec.start.replace(day=min(spec.start.day, 12)) if spec.start.month == 2 else spec.start
    )
    stamps = pd.date_range("2022", "2029", freq="4h", inclusive="left", tz="UTC", name="time")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "curve.csv")
        pd.Series(np.resize(spec.prices.pattern, len(stamps)), stamps, name="price").to_csv(path)
        spec = replace(spec, prices=f'series("{path.as_posix()}", unit = EUR/MWh)')
        repeated, advanced = (
            solved(replace(spec, finance=spec.finance | {"horizon": how}).text())
            for how in ("repeat", "advance")
        )
    assert [year.cash_flow for year in advanced.years] == approx(
        [year.cash_flow for year in repeated.years], rel=1e-3, abs=2
    )
