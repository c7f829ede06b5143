"""Specs on real data whose `expect` lines come from an independent model."""

import pytest

import bssdsl
from bssdsl.plugin import Caveat
from bssdsl.spec import load


@pytest.mark.parametrize("name", ["de_2024_arbitrage", "de_2021_peak", "de_2021_site"])
def test_every_expectation_holds(shared, name):
    result = bssdsl.solve(shared / f"specs/{name}.bss")
    assert result.expectations
    assert [each.message for each in result.expectations if not each.passed] == []
    assert result.status == "optimal"
    assert {each.code for each in result.warnings} <= {"perfect_foresight", "battery_does_not_pay"}


@pytest.mark.parametrize("name", ["de_2024_best_irr", "es_2017_wind", "it_2019_hybrid", "no_2017_school"])
def test_real_data_and_costs_are_not_doubted(shared, name):
    assert [note for note in load(shared / f"specs/{name}.bss").notes if isinstance(note, Caveat)] == []
