"""Expected values from the single-owner model of NREL's System Advisor Model, PySAM 7.1.1."""

import pytest
from pytest import approx

from bssdsl.cli.main import main
from tests.financing.projects import RISING, credit, grant, loan, plant, tax
from tests.helpers import solve_text

TAX = tax(losses="refunded")
SCULPTED = {"repayment": "sculpted", "share": None, "dscr": 1.4}
MACRS = "[20 %, 32 %, 19.2 %, 11.52 %, 11.52 %, 5.76 %]"


@pytest.mark.parametrize(
    ("blocks", "debt", "irr", "npv"),
    [
        (TAX, None, 10.2060, 105_199.51),
        (tax(losses="refunded", rate="by_year([30, 29, 28, 27, 26, 25]) * %"), None, 10.0025, 95_763.96),
        (tax(losses="refunded", depreciation="20 years"), None, 8.4545, 21_323.49),
        (tax(losses="refunded", depreciation=MACRS) + credit(), None, 18.3555, 387_631.98),
        (TAX + grant(100_000), None, 12.2952, 188_424.31),
        (TAX + loan(), 600_000, 15.7058, 183_513.32),
        (TAX + loan(repayment="equal_principal"), 600_000, 15.1639, 179_137.92),
        (TAX + loan(reserve="6 months", reserve_rate="2 %"), 630_457.92, 14.5907, 168_527.13),
        (TAX + loan(reserve="6 months") + credit(), 630_457.92, 33.0173, 416_766.33),
        (TAX + loan(repayment="sculpted", dscr=1.2), 600_000, 15.9939, 185_684.59),
        (TAX + loan(**SCULPTED, fee="2 %"), 812_955.88, 21.7182, 197_991.76),
        (
            TAX + loan(**SCULPTED, fee="2 %", reserve="1 year", reserve_rate="2 %"),
            812_955.88,
            14.6187,
            149_200.10,
        ),
    ],
)
def test_the_equity_gets_what_sam_gives(blocks, debt, irr, npv):
    result = solve_text(plant(blocks, income=RISING))
    assert (result.debt and result.debt.amount) == approx(debt, abs=0.02)
    assert 100 * result.equity.irr == approx(irr, abs=2e-4)
    assert result.equity.npv == approx(npv, abs=0.05)


def test_every_reference_case_holds(shared):
    paths = sorted((shared / "cases/finance").glob("*.bss"))
    assert paths
    assert main(["solve", "--quiet", *map(str, paths)]) == 0
    assert main(["risk", "--quiet", "-j", "1", str(shared / "cases/risk/three_curves.bss")]) == 0
