import pytest

from bssdsl.result import Result
from bssdsl.spec.figures import figures
from tests.helpers import battery, load_text, solve_text, spot
from tests.spec.helpers import TIME, fault

SITE = TIME + battery() + spot([10, 100, 10, 10]) + "param target = 8 %\n"
RESULT = Result(
    currency="EUR",
    net=-1000.0,
    baseline_net=-1500.0,
    cash_flow=530_000.0,
    irr=0.112,
    irr_capped=0.08,
    life=12.5,
    throughput=2500.0,
    cycles=2.5,
    streams={"market": {"value": 90.0}},
    subsidy={"per_kwh": 135.0},
    years=[{"year": 1, "cash_flow": 10.0}, {"year": 2, "cash_flow": 20.0}],
    details={"bess": {"charged": 1000.0, "tier": "low"}},
)


def verdict(condition):
    [found] = load_text(f"{SITE}expect {condition}").judge(RESULT)
    return found


@pytest.mark.parametrize(
    ("holds", "fails"),
    [
        ("irr_capped >= 8 %", "irr_capped > 8 %"),
        ("irr <= 11.2 %", "irr < 11.2 %"),
        ("irr_capped >= target", "irr_capped >= target + 0.001 %"),
        ("net == -1010 EUR within 1 %", "net == -990 EUR within 1 %"),
        ("irr == 11.3 % +- 0.1 %", "irr == 11.3 % within 0.1 %"),
        ("cycles == 2.5 +- 0", "cycles == 2.5001 +- 0"),
        ("irr >= 11.3 % +- 0.2 %", "irr <= 11 % +- 0.1 %"),
        ("life == 150 months +- 1 day", "life > 13 years"),
        ("throughput > 2.4 MWh", "throughput > 2.6 MWh"),
        ("subsidy.per_kwh < 136_000 EUR/MWh", "subsidy.per_kwh < 134 EUR/kWh"),
        ("streams.market.value > 89 EUR", "streams.market.value > 91 EUR"),
        ("net - baseline_net > 499 EUR", "net < baseline_net"),
        ("cash_flow / bess.energy > 529 EUR/kWh", "cash_flow / bess.energy > 531 EUR/kWh"),
        ("years.2.cash_flow > 15 EUR", "years.1.cash_flow > 15 EUR"),
        ("details.bess.charged == 1 MWh +- 1 Wh", "details.bess.charged > 1001"),
        ('details.bess.tier == "low"', "details.bess.tier > 1"),
        ("status == optimal", "status == feasible"),
        ("currency == EUR", 'currency == "NOK"'),
        ("foresight.perfect == true", "foresight.perfect == false"),
    ],
)
def test_a_condition_is_judged_in_the_units_of_its_figure(holds, fails):
    assert verdict(holds).passed
    assert not verdict(fails).passed


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("npv < 1e99 EUR", "`npv` is null"),
        ("net < npv", "`npv` is null"),
        ("battery_only.irr > -1", "is null"),
        ("years.3.cash_flow > 0 EUR", "no `years.3.cash_flow`"),
        ("details.bess.chargd > 0", "it has `charged` and `tier` there"),
        ("net / investment < 0", "division by zero"),
    ],
)
def test_a_figure_that_is_null_or_absent_fails(condition, said):
    found = verdict(condition)
    assert (found.passed, found.value) == (False, None)
    assert said in found.message


def test_a_verdict_has_the_text_the_place_and_the_value_in_the_units_of_the_json():
    found = verdict("life  >  10 years # why")
    assert (found.text, found.file, found.line) == ("life > 10 years", "test.bss", 5)
    assert (found.value, found.message) == (12.5, "life is 12.5 years")


def test_on_the_right_a_param_goes_before_a_figure_of_the_same_name():
    spec = load_text(f"{SITE}param irr = 50 %\nexpect irr < irr")
    assert spec.judge(RESULT)[0].passed


@pytest.mark.parametrize(
    ("condition", "said"),
    [
        ("net == 1 EUR", "`==` needs a tolerance"),
        ("irr_caped > 0", "did you mean `irr_capped`?"),
        ("subsidy > 0 EUR", "`subsidy.amount`"),
        ("streams.markt.value > 0 EUR", "did you mean `streams.market.value`?"),
        ("market > 0 EUR", "did you mean `streams.market.value`?"),
        ("details.nothing.x > 0", "no figure"),
        ("years.0.cash_flow > 0 EUR", "`years.1.cash_flow`"),
        ("IRR > 0", "did you mean `irr`?"),
        ("target > 0", "must name a figure"),
        ("irr > targt", "did you mean `target`?"),
        ("net > 0", "`0 EUR`"),
        ("life > 10", "`years`"),
        ("cash_flow > 1 EUR/year", "must be money"),
        ("net > 0 NOK", "the result is in EUR"),
        ("net == 1 EUR +- 1 %", "`within` takes a percentage"),
        ("net == 1 EUR within 1 EUR", "`+-` takes an amount"),
        ("net == 1 EUR within 1", "write `1 %`"),
        ("net == 1 EUR +- -1 EUR", "cannot be negative"),
        ("status == optimum", "did you mean `optimal`?"),
        ('status == "optimum"', "did you mean `optimal`?"),
        ("status > optimal", "only numbers have an order"),
        ("details.bess.life > 3 years", "write the bare number"),
        ("details.bess.charged > 5 EUR", "must be an energy, not"),
        ("details.bess.auxiliary_kwh > 5 kW", "must be an energy, not a power"),
        ("details.bess.cycles > 5 kWh", "not an energy"),
    ],
)
def test_a_faulty_expect_is_found_before_solving(condition, said):
    assert said in fault(f"{SITE}expect {condition}")


def test_every_number_of_a_result_has_had_its_unit_considered():
    plain = {"format", "steps", "cycles", "year", "calendar_year", "capex_covered"}
    plain |= {"dscr", "min_dscr", "mean_dscr", "llcr"}
    known = figures(("a",), (), "irr").items()
    unitless = {
        n.rpartition(".")[2]
        for n, f in known
        if f.form is float and not f.percent and not f.unit.dimension.exponents
    }
    assert unitless == plain, "add the new figure to the units in bssdsl/spec/figures.py"


def test_a_solve_is_judged():
    result = solve_text(f"{SITE}expect net == 90 EUR +- 0.01 EUR\nexpect net > 91 EUR")
    assert [each.passed for each in result.expectations] == [True, False]


@pytest.mark.parametrize("left", ["(\tnet)", "(net  # after tariffs\n)"])
def test_a_figure_in_brackets_is_judged_whatever_space_is_around_it(left):
    found = verdict(f"{left} < 0 EUR")
    assert (found.passed, found.value) == (True, -1000.0)
