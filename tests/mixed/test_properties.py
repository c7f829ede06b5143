"""What must hold wherever two features meet."""

import json
import tempfile
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from hypothesis import strategies as st
from pytest import approx

import bssdsl
from bssdsl.api import solve_spec
from bssdsl.dispatch.pipeline import ties_matter
from bssdsl.report.data import result_json
from bssdsl.report.workbook import result_xlsx
from bssdsl.spec.builtin import registry
from bssdsl.study.records import point_of
from tests.helpers import load_text, solve_text
from tests.mixed.solving import attempt, codes, objective_a_year, solved, unproven_a_year
from tests.mixed.specs import KINDS, LOTS, MARKETS, STEPS_A_DAY, mixed_specs
from tests.study.cases import local_cluster

PEAK_TARIFFS = "demand_charge", "de.grid_fee", "no.power_tariff", "no.subscribed_capacity"


def test_the_generator_has_every_kind():
    known = registry()
    known.use_all()
    assert set(known.kinds) == KINDS


@settings(max_examples=4 * settings().max_examples)
@given(mixed_specs())
def test_a_spec_passes_its_audit_or_is_refused_with_a_message(spec):
    if result := attempt(solve_text, spec.text()):
        assert json.loads(result_json(result))["net"] == approx(sum(s.value for s in result.streams.values()))
        assert result_xlsx(result).startswith(b"PK")


def swept(spec):
    """The lists hold a param that the other depends on, and series that a lag must treat differently."""
    observed = spec.written(replace(spec.prices, pattern=spec.prices.pattern[::-1]))
    items = [f"{observed} * size / MWh", 'during(90 EUR/MWh, hours = "12:00-20:00")']
    sweep = f"sweep {{ size = [0.5 * size]; prices = [{', '.join(items)}] }}\n"
    return spec.text(sweep), [{"size": "0.5 MWh", "prices": item} for item in items]


def existing(figures):
    return {key: value for key, value in figures.items() if value is not None}


def assert_same(point, path, params):
    result = attempt(bssdsl.solve, path, params)
    assert point.solved == (result is not None), point.reason
    if result:
        assert existing(point.figures) == approx(existing(point_of(result).figures), rel=1e-9, abs=1e-9)
        assert {warning["code"] for warning in point.warnings} == codes(result)


def check_sweep(spec, **how):
    text, cases = swept(spec)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.bss")).write_text(text, encoding="utf-8")
        found = attempt(bssdsl.sweep, path, **how) or reject()
        for point, params in zip(found.points, cases, strict=True):
            assert_same(point, path, params)


@given(mixed_specs())
def test_a_sweep_point_equals_solve_with_its_params_set(spec):
    check_sweep(spec)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("dask"), workers=1) as cluster:
        yield cluster.scheduler_address


@settings(max_examples=settings().max_examples // 3)
@given(mixed_specs())
def test_a_point_on_dask_equals_solve_with_its_params_set(scheduler, spec):
    check_sweep(spec, scheduler=scheduler)


@given(mixed_specs(), st.sampled_from(["size", "prices", "cell_price"]))
def test_a_sensitivity_step_equals_solve_with_its_param_set(spec, name):
    usual = {"size": "1 MWh", "cell_price": "200 EUR/kWh", "prices": spec.written(spec.prices)}[name]
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.bss")).write_text(spec.text(), encoding="utf-8")
        (swing,) = (attempt(bssdsl.sensitivity, path, vary={name: None}, step="50 %") or reject()).swings
        assert_same(swing.low, path, {name: f"0.5 * {usual}"})
        assert_same(swing.high, path, {name: f"1.5 * {usual}"})


@settings(max_examples=settings().max_examples // 3)
@given(mixed_specs())
def test_a_draw_equals_solve_with_its_params_set(spec):
    # A draw serves the loan of the spec as written, where `solve` sizes its own.
    spec = replace(spec, blocks=tuple(pair for pair in spec.blocks if not pair[0].endswith("loan")))
    risk = "risk { size = one_of([0.5 MWh]); cell_price = uniform(100 EUR/kWh, 300 EUR/kWh) }"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.bss")).write_text(spec.text(risk), encoding="utf-8")
        found = attempt(bssdsl.risk, path, draws=2) or reject()
        for (_, price), row in found.table.drop(columns="weight").iterrows():
            alone = bssdsl.solve(path, {"size": "0.5 MWh", "cell_price": f"{price} EUR/kWh"})
            assert row.dropna().to_dict() == approx(existing(point_of(alone).figures), rel=1e-7, abs=1e-6)


@settings(max_examples=settings().max_examples // 5)
@given(mixed_specs())
def test_compare_ignores_wear_as_solve_does_and_its_direct_method_is_best(spec):
    spec = replace(spec, dispatch=spec.dispatch | {"cycle_cost": "0 EUR/MWh"})
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "site.bss")).write_text(spec.text(), encoding="utf-8")
        methods = (attempt(bssdsl.compare, path, objective="npv") or reject()).methods
    ignoring, direct = methods[0].result, methods[-1].result
    written = load_text(spec.text())
    scenario = written.scenario.dispatched(objective="cash_flow", frontier=None)
    alone = solve_spec(replace(written, scenario=scenario))
    assert ignoring.convention == alone.convention
    assert objective_a_year(ignoring) == approx(objective_a_year(alone), abs=unproven_a_year(ignoring, alone))
    if min(method.result.cash_flow for method in methods) > 0:  # a loss is ranked by its size, not its NPV
        assert direct.npv >= max(method.result.npv for method in methods) - 1e-6 * abs(direct.npv)


@settings(max_examples=2 * settings().max_examples)
@given(mixed_specs())
def test_plain_equals_the_fast_paths_within_the_gap_and_exactly_where_ties_matter(spec):
    fast = solved(spec.text())
    plain = solve_text(spec.text(), fast=False)
    if ties_matter(fast.scenario):
        for name, column in fast.plan.columns.items():
            np.testing.assert_allclose(plain.plan.columns[name], column, atol=1e-4, err_msg=name)
        assert (plain.npv or 0) == approx(fast.npv or 0, rel=1e-6, abs=0.1)
    elif fast.objective == "cash_flow":
        assert objective_a_year(plain) == approx(objective_a_year(fast), abs=unproven_a_year(fast, plain))
    elif fast.bound is not None and fast.cash_flow > 0:
        for one, other in ((fast, plain), (plain, fast)):
            reached = -one.subsidy.amount if one.objective == "subsidy" else getattr(one, one.objective)
            bound = -other.bound if one.objective == "subsidy" else other.bound
            assert reached <= bound + 1e-4 * max(1.0, one.investment * (not one.objective.startswith("irr")))


def present_value(result, cost_a_year):
    """By the conventions of the manual: an annuity over the life, or each year's share at its end."""
    rate = result.scenario.finance.discount_rate
    if result.years is None:
        return cost_a_year * (1 - (1 + rate) ** -(result.life or np.inf)) / rate
    shares = np.clip(result.life - np.arange(len(result.years)), 0, 1)
    return cost_a_year * float((shares / (1 + rate) ** np.arange(1, len(shares) + 1)).sum())


@given(mixed_specs(), st.sampled_from(["capex", "opex", "fee"]))
def test_a_cost_added_to_the_project_lowers_its_npv_by_its_present_value(spec, cost):
    spec = spec.with_fields("bess_wear", **{"wear_cost": "200_000 EUR"} if has_depth(spec) else {})
    spec = spec.with_fields("bess_wear", replacement=None).with_fields("second_wear", replacement=None)
    spec = spec.with_fields("bess", opex_growth=None).dispatched(objective=None, gap="0 %")
    if cost == "fee":  # a fee is the project's where the site is empty without it
        spec = replace(spec, blocks=tuple(filter(is_of_an_empty_site, spec.blocks)))
        dearer = spec.text("tariff connection: fixed_charge { price = 1000 EUR/year }\n")
    else:
        added = "1000 EUR" if cost == "capex" else "1000 EUR/year"
        usual = spec.fields_of("battery")[0].get(cost)
        dearer = spec.with_fields("bess", **{cost: f"{usual} + {added}" if usual else added}).text()
    before = solved(spec.text().replace("2 % * capex / year", "4000 EUR/year"))
    after = solve_text(dearer.replace("2 % * capex / year", "4000 EUR/year"))
    assume(before.npv is not None)
    stops_early = any("`bess` is worn out" in note for note in before.notes)
    assume(not (cost == "opex" and stops_early and len(before.scenario.project) > 1))
    assume(not (cost == "fee" and stops_early and any(not a.is_active for a in before.scenario.project)))
    expected = 1000 if cost == "capex" else present_value(before, 1000)
    assert before.npv - after.npv == approx(expected, abs=15 * unproven_a_year(before, after))


def has_depth(spec):
    return any(head.startswith("lifetime bess_wear: depth") for head, _ in spec.blocks)


def is_of_an_empty_site(pair):
    head, fields = pair
    is_the_project = head.startswith("asset bess") or "capex" in fields
    return not head.startswith(("asset second", "lifetime second")) and (
        not head.startswith("asset") or is_the_project or head.endswith("grid")
    )


def periodic(spec):
    """Without what ties a day to its date or to the horizon's ends."""
    blocks = [
        (head, fields | {"product": "1 day"} if fields.get("product") == "1 week" else fields)
        for head, fields in spec.blocks
        if not head.endswith("it.mfrr")  # its bids are drawn for each date
    ]
    monthly = spec.dispatch.get("max_cycles") == "20 / month"  # a cut month keeps its whole allowance
    spec = replace(spec, blocks=tuple(blocks)).dispatched(objective=None, frontier=None, gap="0 %")
    return spec.dispatched(max_cycles=None) if monthly else spec


@given(mixed_specs(), st.sampled_from([1, 22, 200, 365]))
def test_on_periodic_data_a_later_start_leaves_the_yearly_figures_alone(spec, days):
    spec = periodic(spec)
    first = solved(spec.text())
    later = solve_text(replace(spec, start=spec.start + timedelta(days=days)).text())
    # The capacity market judges each calendar month on its own.
    assume(not spec.has("it.capacity_market"))
    assert objective_a_year(later) == approx(objective_a_year(first), abs=unproven_a_year(first, later))
    assert (later.cash_flow or 0) == approx(first.cash_flow or 0, rel=1e-4, abs=unproven_a_year(first, later))


@given(mixed_specs(), st.sampled_from([2, 3]))
def test_on_periodic_data_a_repeated_horizon_leaves_the_yearly_figures_alone(spec, days):
    # Each day returns to one level, and nothing else passes from day to day.
    spec = periodic(spec).dispatched(window=None, lookahead=None, forecast=None)
    for name in ("bess", "second"):
        spec = spec.with_fields(name, soc_start=None, soc_end=None, soc_daily="50 %")
    assume(not spec.has("depth_of_discharge", "it.capacity_market"))
    # Under one cap or peak, days with either-or choices can do better by taking turns.
    shares_a_limit = "year" in (spec.dispatch.get("max_cycles") or "") or spec.has(*PEAK_TARIFFS)
    assume(not (shares_a_limit and len(spec.fields_of(*MARKETS)) > 1))
    spec = replace(
        spec, blocks=tuple((head, own | dict.fromkeys(own.keys() & LOTS)) for head, own in spec.blocks)
    )
    assume(not any("ratchet" in fields for fields in spec.fields_of("demand_charge")))
    once = solved(replace(spec, days=1).text())
    repeated = solve_text(replace(spec, days=days).text())
    close = unproven_a_year(once, repeated)
    # A search on either-or choices may pick any of the plans that tie on a forecast.
    planned = [objective_a_year(each, each.plan.scenario.with_forecast_prices()) for each in (once, repeated)]
    assert planned[1] == approx(planned[0], abs=close)
    if once.scenario.knows_prices:
        assert (repeated.cash_flow or 0) == approx(once.cash_flow or 0, rel=1e-4, abs=close)


@given(mixed_specs(), st.sampled_from([("1 day", "0 h"), ("12 h", "12 h"), ("4 h", "8 h")]))
def test_with_a_lag_that_covers_the_window_later_prices_change_no_earlier_decision(spec, view):
    # An objective picks one cycle cost for the whole life, which is no decision of a window.
    spec = replace(spec, days=3).dispatched(objective=None, frontier=None, forecast="24 h")
    spec = spec.dispatched(window=view[0], lookahead=view[1])
    step = 2 * STEPS_A_DAY
    usual, changed = solved(spec.text()), solved(spec.text(changed_from=step))
    assume("hindsight" not in codes(usual))
    for name, column in usual.plan.columns.items():
        np.testing.assert_allclose(
            changed.plan.columns[name][: step + 1], column[: step + 1], atol=1e-4, err_msg=name
        )
