"""Whole specs, through every back end and every file format."""

import re

import pytest

import bssdsl
from bssdsl.cli.main import main
from bssdsl.plugin import Backend, EnergyCharge, InputError, Outcome, Plugin, Status
from tests.helpers import battery, block, horizon, solve_text, spot, values
from tests.solver.backends.solvers import READERS, highs, loaded_in_scip, scip

ARBITRAGE = horizon(4) + battery() + spot([10, 50, 10, 30])
LOSSY = battery(
    round_trip_efficiency=None, charge_efficiency="50 %", discharge_efficiency="100 %", soc_end="free"
)
SPECS = {
    "arbitrage": (ARBITRAGE, 60),
    # Paid for 2 MWh, which fill it. Wasting energy by doing both at once would earn 25.
    "negative prices": (horizon(3) + LOSSY + spot([-10] * 3), 20),
    # The day's 3 MWh at 100, a level 1 MW for an eighth of a day at 80, and 3 hours at 1.
    "peak shaving": (
        horizon(3)
        + battery()
        + block("asset plant: load", power=values([0, 2000, 1000], "kW"))
        + block("tariff energy: energy_charge", price="100 EUR/MWh")
        + block("tariff peak: demand_charge", price="80 EUR/MW", period="1 day")
        + block("tariff meter: fixed_charge", price="1 EUR/h"),
        -313,
    ),
    # 500 kWh sustain 500 kW each way, which is two whole steps of 200 kW: 0.4 MW for 2 h at 10.
    "reserve in steps": (
        horizon(2)
        + battery(soc_start="50 %")
        + "revenue fcr: reserve { price = 10 EUR/MW/h; direction = symmetric; product = 2 h\n"
        + "sustain = 1 h; bid_step = 200 kW }",
        8,
    ),
}
GERMAN = ["de_2021_peak", "de_2021_site", "de_2024_arbitrage"]


@pytest.fixture
def spec_file(tmp_path):
    def write(text):
        (tmp_path / "site.bss").write_text(text)
        return tmp_path / "site.bss"

    return write


@pytest.mark.parametrize("case", SPECS)
def test_every_back_end_gives_the_known_net_and_passes_the_audit(backend_name, case):
    text, net = SPECS[case]
    result = solve_text(text, backend=backend_name)
    assert (result.status, result.net) == ("optimal", pytest.approx(net, abs=1e-3))


def test_every_back_end_traces_the_same_frontier(backend_name):
    text = ARBITRAGE.replace("power =", "capex = 100000 EUR; power =")
    result = solve_text(
        text + "lifetime wear: throughput { cycles = 5000 }\ndispatch { frontier = 3 }", backend=backend_name
    )
    assert [point.cash_flow * 4 / 8760 for point in result.frontier] == pytest.approx([60, 40, 0], abs=1e-3)


@pytest.mark.parametrize(("suffix", "optimum"), READERS)
@pytest.mark.parametrize("case", SPECS)
def test_an_exported_spec_gives_the_known_net(spec_file, case, suffix, optimum):
    path = spec_file(SPECS[case][0])
    assert main(["export", str(path), "-o", str(path.with_suffix(suffix))]) == 0
    assert optimum(path.with_suffix(suffix)) == pytest.approx(SPECS[case][1])


def test_a_model_in_highs_takes_more_rules(spec_file):
    model = bssdsl.compile(spec_file(ARBITRAGE)).to_highs()
    model.changeColBounds(model.getColByName("bess.discharge(t1)")[1], 0, 0)
    model.run()
    assert model.getObjectiveValue() == pytest.approx(20)


def test_a_spec_compiles_to_gamspy_with_its_price_on_wear(spec_file, stand_ins):
    text = f"param wear = 0 EUR/MWh\n{ARBITRAGE}dispatch {{ cycle_cost = wear }}"
    model = bssdsl.compile(spec_file(text), {"wear": "25 EUR/MWh"}).to_gamspy()
    model.solve()
    assert model.objective_value == pytest.approx(40 - 25)


@pytest.mark.parametrize(
    ("more", "note", "optimum"),
    [
        ("dispatch { window = 1 h }", "one model for each window", 60),
        ("dispatch { frontier = 3 }", "With `frontier`", 60),
        ("finance { years = 2 }", "This is the first", 60),
        ("param x = 1\nsweep { x = [1, 2] }", "`sweep` is left out", 60),
        (
            spot([0, 900, 0, 900], "late") + "dispatch { trading = sequential }",
            "This is that of `market`",
            60,
        ),
    ],
)
def test_a_sequence_of_models_says_which_one_is_written(spec_file, capsys, more, note, optimum):
    path = spec_file(ARBITRAGE + "lifetime wear: throughput { cycles = 5000 }\n" + more)
    assert main(["export", str(path), "-o", str(path.with_suffix(".lp"))]) == 0
    assert note in capsys.readouterr().err
    assert note in path.with_suffix(".lp").read_text()
    assert highs(path.with_suffix(".lp")) == pytest.approx(optimum)


def test_a_rolling_horizon_s_opening_level_is_exported_and_noted(spec_file):
    # From half full it buys 500 kWh at 10 and sells them at 50. Starting empty would earn 40.
    text = horizon(2) + battery(soc_start=None) + spot([10, 50]) + "dispatch { window = 1 h }"
    compiled = bssdsl.compile(spec_file(text))
    model = compiled.to_highs()
    model.run()
    assert model.getObjectiveValue() == pytest.approx(20)
    assert "`bess` has no `soc_start`, so it starts midway" in compiled.notes[1]


def test_a_forecast_is_exported_at_the_forecast_prices(spec_file):
    compiled = bssdsl.compile(spec_file(horizon(2) + battery() + spot([10, 50], forecast=values([10, 15]))))
    model = compiled.to_highs()
    model.run()
    assert (model.getObjectiveValue(), len(compiled.notes)) == (pytest.approx(5), 1)


def test_a_battery_with_tables_is_exported_as_it_is_planned(spec_file):
    table = "[[0 %, 0 %, 90 %], [100 %, 0 %, 90 %], [0 %, 100 %, 90 %], [100 %, 100 %, 90 %]]"
    path = spec_file(
        horizon(2) + battery(round_trip_efficiency=None, efficiency_table=table) + spot([10, 100])
    )
    compiled = bssdsl.compile(path)
    compiled.write(path.with_suffix(".lp"))
    assert highs(path.with_suffix(".lp")) == pytest.approx(0.9 * 0.9 * 100 - 10)
    assert "straight lines for the tables of `bess`" in compiled.notes[0]


def test_rules_and_synthetic_prices_are_both_noted(spec_file):
    text = horizon(24) + battery() + 'revenue market: spot { price = sample("day_ahead") }\n'
    notes = bssdsl.compile(spec_file(f"use it\n{text}dispatch {{ strategy = it.rules }}")).notes
    assert "synthetic" in notes[0]
    assert "`it.rules` follows rules, not a model" in notes[1]


def test_each_case_of_a_rule_can_be_exported(spec_file):
    class Either(EnergyCharge, kind="xx.either"):
        """The price, or half of it."""

        def alternatives(self, scenario):
            return [self, self.changed(price=self.price / 2)]

    path = spec_file(ARBITRAGE + "tariff fee: xx.either { price = 10 EUR/MWh }")
    plugins = [Plugin("xx", kinds=[Either])]
    for case, net in ((1, 40), (2, 50)):
        compiled = bssdsl.compile(path, plugins=plugins, case=case)
        compiled.write(path.with_suffix(".mps"))
        assert highs(path.with_suffix(".mps")) == pytest.approx(net)
        assert f"`fee`, the spec is the best of 2 models. This is case {case}" in compiled.notes[0]
    with pytest.raises(InputError, match="from 1 to 2"):
        bssdsl.compile(path, plugins=plugins, case=3)


@pytest.mark.parametrize(("out", "said"), [("model.txt", ".mps, .lp or .gms"), ("none/m.lp", "no folder")])
def test_a_bad_output_is_a_fault_in_the_flags(spec_file, capsys, out, said):
    path = spec_file(ARBITRAGE)
    assert main(["export", str(path), "-o", str(path.parent / out)]) == 2
    assert said in capsys.readouterr().err


def test_the_command_solves_with_gams_or_names_the_licence(spec_file, capsys, licence_fault):
    code = main(["solve", str(spec_file(ARBITRAGE)), "--backend", "gamspy", "--json", "-"])
    printed = capsys.readouterr()
    if licence_fault:
        assert (code, printed.out) == (3, "")
        assert "licence" in printed.err
        assert "--backend highs" in printed.err
    else:
        assert code == 0


def test_a_plugin_s_back_end_is_used_and_audited():
    class Greedy(Backend):
        name = "greedy"

        def solve(self, program, request):
            values = program.column_upper * (program.cost > 0)
            return Outcome(Status.OPTIMAL, values, program.objective(values))

    with pytest.raises(bssdsl.SolveError, match="the audit failed"):
        solve_text(ARBITRAGE, plugins=[Plugin("xx", backends=[Greedy])], backend="greedy")


@pytest.mark.parametrize("name", GERMAN)
def test_two_days_of_a_german_spec_give_our_net_in_scip(shared, spec_file, name):
    text = (shared / "specs" / f"{name}.bss").read_text().replace("../data", (shared / "data").as_posix())
    text = re.sub(r"year = (\d{4})", r"start = \1-05-11; end = \1-05-13", text)
    path = spec_file(text)
    result, compiled = bssdsl.solve(path), bssdsl.compile(path)
    for suffix in (".mps", ".lp"):
        compiled.write(path.with_suffix(suffix))
        assert scip(path.with_suffix(suffix)) == pytest.approx(
            result.net, abs=1e-4 * (result.net - result.baseline_net)
        )


def test_a_whole_year_loads_in_scip(shared, tmp_path):
    bssdsl.compile(shared / "specs" / "de_2024_arbitrage.bss").write(tmp_path / "year.mps")
    loaded = loaded_in_scip(tmp_path / "year.mps")
    assert loaded.getNIntVars() + loaded.getNBinVars() == 8784
