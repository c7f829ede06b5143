import csv
import gc
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path
from unittest.mock import Mock

import pytest

import bssdsl
from bssdsl.cli.main import main
from bssdsl.core import filecache
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import InputError
from bssdsl.study import tasks
from bssdsl.study.records import StudyPoint
from bssdsl.study.store import SweepStore
from bssdsl.study.sweeps import SweepRun
from bssdsl.study.tasks import RunConfig
from bssdsl.study.workers import InProcessExecutor
from bssdsl.valuation import references
from tests.helpers import battery, block, horizon, spot
from tests.study.cases import site, written


def prices(folder, name, top):
    rows = (f"2024-01-01T0{hour}:00Z,{price}\n" for hour, price in enumerate([0, top]))
    written(folder, "time,price\n" + "".join(rows), name)


def plants(folder, files='"a.csv", "b.csv"', sizes="1 MWh, 2 MWh", more=""):
    """Each point nets the top price of its file times its size, less the same for a load of 1 MW."""
    prices(folder, "a.csv", 10)
    prices(folder, "b.csv", 30)
    text = f'param file = "a.csv"\nparam size = 1 MWh\nsweep {{ file = [{files}]; size = [{sizes}] }}\n'
    text += horizon(2) + battery(energy="size", power="size / h", capex="1000 EUR + 100 EUR/kWh * size")
    text += block("asset plant: load", power="1 MW")
    return written(folder, text + block("revenue market: spot", price="series(file, unit = EUR/MWh)") + more)


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def nets(path):
    return [float(row["net"]) if row["net"] else row["status"] for row in rows(path)]


@pytest.fixture
def solves(monkeypatch):
    """The params of each point that is really solved in this process."""
    seen, solve = [], tasks.solve_spec
    monkeypatch.setattr(
        tasks, "solve_spec", lambda spec, *more: seen.append(spec.params) or solve(spec, *more)
    )
    return seen


def test_a_pool_writes_the_grid_in_order_and_names_the_best(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert (
        main(["sweep", str(plants(tmp_path, more="expect net > 0 EUR")), "-j", "2", "--html", "s.html"]) == 0
    )
    found = rows("site.sweep.csv")
    assert [(row["file"], row["size"]) for row in found] == [
        (file, size) for file in ("a.csv", "b.csv") for size in ("1000.0", "2000.0")
    ]
    assert nets("site.sweep.csv") == pytest.approx([0, 10, 0, 30])
    assert [row["expectations_passed"] for row in found] == ["false", "true", "false", "true"]
    assert "at file = b.csv, size = 2 MWh" in capsys.readouterr().out
    assert "b.csv" in Path("s.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("more", ["", "finance { years = 2 }"])
def test_each_file_is_read_once_and_each_baseline_solved_once(tmp_path, monkeypatch, more):
    reads, baselines, read, solve = Counter(), [], filecache._read, references.Dispatcher
    monkeypatch.setattr(
        filecache, "_read", lambda path, *more: reads.update([path.name]) or read(path, *more)
    )
    monkeypatch.setattr(references, "Dispatcher", lambda *a, **k: baselines.append(1) or solve(*a, **k))
    found = bssdsl.sweep(plants(tmp_path, sizes="1 MWh, 2 MWh, 3 MWh", more=more))
    assert found.table["baseline_net"].tolist() == pytest.approx([-10] * 3 + [-30] * 3)
    assert (reads, len(baselines)) == ({"site.bss": 1, "a.csv": 1, "b.csv": 1}, 2)


def test_a_point_that_fails_is_a_row_with_its_reason(tmp_path, capsys):
    limit = block("asset link: grid", import_limit="size / h")
    spec = plants(tmp_path, files='"=gone.csv", "a.csv"', sizes="0.1 MWh, 2 MWh", more=limit)
    assert main(["sweep", str(spec), "-j", "1", "--out", str(out := tmp_path / "o.csv")]) == 0
    assert nets(out) == ["invalid", "invalid", "infeasible", pytest.approx(0)]
    assert "there is no file" in rows(out)[0]["reason"]
    assert rows(out)[0]["file"] == "'=gone.csv"
    shown = capsys.readouterr()
    assert "3 of 4 points failed" in shown.err
    assert ["Point", "Status", "Reason"] in map(str.split, shown.out.splitlines())


def test_a_sweep_with_no_solved_point_fails(tmp_path):
    assert main(["sweep", str(plants(tmp_path, files='"gone.csv"')), "-j", "1", "--out", "-"]) == 2


def test_a_second_run_solves_only_what_changed(tmp_path, solves):
    spec, out = plants(tmp_path), tmp_path / "o.csv"

    def solved_again(*params, **options):
        solves.clear()
        notes = bssdsl.sweep(spec, *params, out=out, **options).notes
        return len(solves), any("had changed" in note for note in notes)

    assert [solved_again(), solved_again(), solved_again(fresh=True)] == [(4, False), (0, False), (4, False)]
    prices(tmp_path, "a.csv", 20)
    assert solved_again() == (2, True)
    assert nets(out) == pytest.approx([0, 20, 0, 30])
    written(tmp_path, spec.read_text().replace("1 MW }", "2 MW }"))
    assert solved_again() == (4, True)
    assert nets(out) == pytest.approx([-20, 0, -30, 0])
    assert [solved_again({"size": size}) for size in ("3 MWh", "3 MWh", "4 MWh")] == [
        (2, True),
        (0, False),
        (2, True),
    ]


def test_a_point_that_failed_for_a_passing_reason_is_tried_again(tmp_path, monkeypatch):
    spec, out = plants(tmp_path), tmp_path / "o.csv"
    with monkeypatch.context() as patched:
        patched.setattr(tasks, "solve_spec", Mock(side_effect=[InputError("no solver"), MemoryError()] * 2))
        assert [point.status for point in bssdsl.sweep(spec, out=out).points] == ["invalid", "failed"] * 2
    bssdsl.sweep(spec, out=out)
    assert nets(out) == pytest.approx([0, 10, 0, 30])


def test_from_python_too_a_sweep_never_writes_over_its_data(tmp_path):
    with pytest.raises(InputError, match="reads that file"):
        bssdsl.sweep(plants(tmp_path), out=tmp_path / "b.csv")


def test_the_same_spec_beside_other_data_is_not_taken_for_the_same_sweep(tmp_path):
    (other := tmp_path / "other").mkdir()
    first, second = plants(tmp_path), plants(other)
    prices(other, "b.csv", 70)
    for spec in (first, second):
        bssdsl.sweep(spec, out=tmp_path / "o.csv")
    assert nets(tmp_path / "o.csv") == pytest.approx([0, 10, 0, 70])


def test_after_a_kill_only_the_missing_points_are_solved(tmp_path, solves):
    spec, out = plants(tmp_path, sizes=", ".join(f"{n} MWh" for n in range(1, 31))), tmp_path / "o.csv"
    with subprocess.Popen(
        [sys.executable, "-m", "bssdsl", "sweep", spec, "-j", "1", "--out", out]
    ) as process:
        while process.poll() is None and not (out.exists() and len(rows(out)) >= 5):
            time.sleep(0.005)
        process.kill()
    saved = len(rows(out))
    assert 5 <= saved < 60
    assert bssdsl.sweep(spec, out=out).reused == 60 - len(solves) >= saved
    assert nets(out) == pytest.approx([top * n for top in (10, 30) for n in range(30)])


def test_refining_finds_the_size_between_two_of_the_grid(tmp_path, solves):
    # Each kWh earns far more than it costs, up to the 1.3 MWh that the connection lets through.
    text = "param size = 1 MWh\nsweep { size = [1 MWh, 2 MWh, 3 MWh] }\n" + block(
        "asset g: grid", import_limit="1.3 MW"
    )
    text += site(
        [0, 100], energy="size", power="size / h", capex="100 EUR/kWh * size", cycles=1e9, calendar="9 years"
    )
    spec, out = (
        written(tmp_path, text.replace("finance {", "finance { discount_rate = 5 %")),
        tmp_path / "o.csv",
    )
    found = bssdsl.sweep(spec, by="npv", refine=True, out=out)
    assert (found.best.params, found.refined.params) == (
        {"size": 2000},
        {"size": pytest.approx(1300, abs=16)},
    )
    assert [row["refined"] for row in rows(out)] == ["false"] * 3 + ["true"]
    solves.clear()
    assert (bssdsl.sweep(spec, by="npv", refine=True, out=out).refined, solves) == (found.refined, [])


def test_a_param_named_like_a_figure_keeps_its_own_column(tmp_path):
    spec = written(tmp_path, "param life = 1 year\nsweep { life = [2 years] }\n" + site(calendar="life"))
    bssdsl.sweep(spec, out=tmp_path / "o.csv")
    [row] = rows(tmp_path / "o.csv")
    assert (float(row["param.life"]), float(row["life"])) == (2 * 8760, 2)


def test_memory_holds_no_more_solves_late_in_a_sweep_than_early(tmp_path):
    sizes = ", ".join(f"{n} MWh" for n in range(1, 13))
    sweep, held = SweepRun(RunConfig.of(plants(tmp_path, files='"a.csv"', sizes=sizes))), []

    def on_progress():
        if sweep.progress.statuses.total() in (4, 11):
            gc.collect()
            held.append(
                Counter(
                    type(it) for it in gc.get_objects() if type(it) in (StudyPoint, Scenario, DispatchResult)
                )
            )

    with SweepStore(None) as store:
        sweep.run(store, InProcessExecutor(), on_progress=on_progress)
    assert held[0][StudyPoint] > 0
    assert held[1] <= held[0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "b.csv"], "this run reads that file"),
        (["--out", "o.xlsx"], "writes CSV"),
        (["--by", "nvp"], "no figure `nvp`"),
        (["--set", "size=1 MWh", "--refine"], "--refine needs"),
        (["--set", "size=1 MWh", "--set", "file=a.csv"], "holds every param"),
        (["--backend", "hihgs"], "no back end"),
    ],
)
def test_a_fault_in_the_flags_is_one_error_and_writes_nothing(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    assert main(["sweep", plants(tmp_path).name, *flags]) == 2
    assert message in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "b.csv", "site.bss"]


def test_equal_rates_over_other_periods_are_other_points(tmp_path):
    # The first day offers two cycles of 100 EUR and the second none.
    text = "param cap = 1 / day\nsweep { cap = [1 / day, 7 / week] }\n" + horizon(8, 360) + battery()
    text += spot([0, 100, 0, 100, 0, 0, 0, 0]) + "dispatch { max_cycles = cap }"
    found = bssdsl.sweep(written(tmp_path, text))
    assert {point.params["cap"]: point.figures["net"] for point in found.points} == pytest.approx(
        {"1 / day": 100, "7 / week": 200}
    )


def test_a_wider_range_keeps_the_points_that_it_had(tmp_path, solves):
    out = tmp_path / "o.csv"
    bssdsl.sweep(plants(tmp_path, files='"b.csv"'), out=out)
    solves.clear()
    assert bssdsl.sweep(plants(tmp_path, sizes="1000 kWh, 2 MWh, 3 MWh"), out=out).reused == 2
    assert len(solves) == 4
    assert nets(out) == pytest.approx([0, 10, 20, 0, 30, 60])


@pytest.mark.parametrize(
    ("before", "after", "net"),
    [
        ("values([0, 10], unit = EUR/MWh)", "values([0, 30], unit = EUR/MWh)", 30),
        ("10 EUR/MWh", "10 NOK/MWh", 0),
    ],
)
def test_another_value_under_the_same_label_is_solved_again(tmp_path, before, after, net):
    for value in (before, after):
        text = f"param p = 1 EUR/MWh\nsweep {{ p = [{value}] }}\n" + horizon(2) + battery()
        spec = written(tmp_path, text + "revenue market: spot { price = p }")
        found = bssdsl.sweep(spec, out=tmp_path / "o.csv")
    assert (found.reused, found.points[0].figures["net"]) == (0, pytest.approx(net))


@pytest.mark.parametrize("target", ["1 %", None])
def test_among_points_that_need_no_subsidy_the_best_return_leads(tmp_path, target):
    text = "param cost = 1 EUR\nsweep { cost = [900_000 EUR, 500_000 EUR, 700_000 EUR] }\n"
    text += site(capex="cost", dispatch={"objective": "subsidy"}, finance={"target_irr": target})
    found = bssdsl.sweep(written(tmp_path, text))
    assert any("aims at its own IRR" in note for note in found.notes) == (target is None)
    if target:
        assert (found.best.params, found.best.figures["subsidy.amount"]) == ({"cost": 500_000}, 0)
