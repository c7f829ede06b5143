"""Small specs in which two features meet. Each says its arithmetic in its first line."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bssdsl
from bssdsl.cli.main import main

CASES = Path(__file__).parent / "cases"
SPECS = sorted(path for path in CASES.glob("*.bss") if path.stem != "sweep_over_years")


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.stem)
def test_every_expectation_holds(path):
    assert main(["solve", "--quiet", str(path)]) == 0


@pytest.mark.parametrize(
    ("name", "code", "cause"),
    [
        ("warn_cannot_recharge", "cannot_recharge", "`self_discharge`"),
        ("warn_capex_per_mwh", "implausible_value", "`bess.capex` comes to 0.2 EUR/kWh"),
        ("warn_growth_of_one", "implausible_value", "`market.growth` comes to 100 % a year"),
        ("warn_price_per_kwh", "implausible_value", "`market.price` comes to 100,000 EUR/MWh"),
        ("warn_pv_life", "life_of_other_assets", "`finance.years`"),
        ("warn_step_too_long", "step_too_long", "`step`"),
        ("warn_stored_output_unsold", "stored_energy_unsold", "`source = any`"),
        ("foresight_still_perfect", "perfect_foresight", "every price"),
    ],
)
def test_the_warning_names_the_cause(name, code, cause):
    warnings = bssdsl.solve(CASES / f"{name}.bss").warnings
    assert [each.code for each in warnings if cause in each.message] == [code]


def test_each_point_of_a_sweep_reads_its_own_year(tmp_path):
    stamps = pd.date_range("2022-01-01", "2024-01-01", freq="12h", inclusive="left", tz="UTC", name="time")
    noon, first = stamps.hour == 12, stamps.year == 2022
    prices = {"north": noon * np.where(first, 200, 60), "south": noon * np.where(first, 150, 40)}
    pd.DataFrame(prices, stamps).to_csv(tmp_path / "zones.csv")
    found = bssdsl.sweep(shutil.copy(CASES / "sweep_over_years.bss", tmp_path))
    assert found.table["cash_flow"].tolist() == approx([73_000, 54_750, 21_900, 14_600])


def test_a_study_does_not_lag_a_calendar_price():
    path, year = CASES / "sensitivity_under_lag.bss", 365 * 100 * 0.9**0.5
    (swing,) = bssdsl.sensitivity(path, by="cash_flow").swings
    assert [end.figures["cash_flow"] for end in (swing.low, swing.high)] == approx([0.9 * year, 1.1 * year])
    assert bssdsl.sweep(path).best.figures["cash_flow"] == approx(year)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_baseline_that_ages_passes_between_processes(jobs):
    found = bssdsl.sensitivity(CASES / "sensitivity_with_years.bss", by="npv", jobs=jobs)
    (swing,) = found.swings
    assert [end.figures["npv"] for end in (swing.low, swing.high)] == approx([25_565, 9565], abs=1)
    assert found.notes == []


def test_a_second_root_far_below_zero_hides_neither_the_best_point_nor_the_break_even():
    path = CASES / "sweep_second_root.bss"
    best = bssdsl.sweep(path).best
    assert (best.params, best.figures["irr_capped"]) == ({"cycles_rated": 3600}, approx(0.3331, abs=1e-4))
    assert any("2 internal rates of return" in note for note in best.notes)
    (even,) = bssdsl.sensitivity(path, break_even="cost").break_evens
    assert even.value == approx(36_500 * (1 - 1.08**-10) / 0.08 - 60_000 / 1.08**10, rel=2e-4)


def test_every_path_breaks_ties_alike():
    path = CASES / "forecast_ties.bss"
    fast, plain = bssdsl.solve(path), bssdsl.solve(path, fast=False)
    pd.testing.assert_frame_equal(plain.schedule, fast.schedule, atol=1e-5)
    for jobs in (1, 2):
        assert bssdsl.sweep(path, jobs=jobs).points[-1].figures["net"] == approx(fast.net, rel=1e-9)
