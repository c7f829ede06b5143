"""The reference cases, and the merchant example on real prices."""

from pathlib import Path

from pytest import approx

import bssdsl
from bssdsl.cli.main import main
from tests.helpers import block, solve_text
from tests.years.sites import codes, saved


def test_every_reference_case_holds(shared):
    paths = sorted((shared / "cases/years").glob("*.bss"))
    assert paths
    assert main(["solve", "--quiet", *map(str, paths)]) == 0
    assert "later_years_ignored" in codes(bssdsl.solve(shared / "cases/years/warn_curve_ignored.bss"))


def test_each_real_year_of_the_merchant_example_equals_a_solve_of_that_year_alone(shared):
    files = [(shared / f"data/de_day_ahead_{year}.csv").as_posix() for year in range(2020, 2026)]
    assert main(["init", "merchant"]) == 0
    text = Path("merchant.bss").read_text(encoding="utf-8").replace("year = 2027", "year = 2020")
    names = ", ".join(f'"{name}"' for name in files)
    result = bssdsl.solve(saved(text), {"central": f"series(by_year([{names}]), unit = EUR/MWh)", "life": 6})
    # The table's health at the start of each year, of 100 MWh; year 6 adds 10 MWh of new cells.
    sizes = [(100, 100), (95, 100), (92.5, 100), (90.5, 100), (88.5, 100), (87 + 10, 110)]
    for year, name, (capacity, nameplate) in zip(result.years, files, sizes, strict=True):
        alone = solve_text(
            block("time", year=year.calendar_year, step="1 h", zone='"Europe/Berlin"')
            + block(
                "asset bess: battery", power="50 MW", energy=f"{capacity} MWh", round_trip_efficiency="88 %"
            )
            + block("revenue day_ahead: spot", price=f'series("{name}", unit = EUR/MWh)')
            + block("dispatch", max_cycles=f"2 * {nameplate / capacity} / day")
        )
        assert year.streams["day_ahead"]["value"] == approx(0.97 * alone.net, rel=2e-4)
        assert year.gain == approx(50 * 95_000)
