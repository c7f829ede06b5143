import re

import pytest
from hypothesis import given

from bssdsl.errors import InputError
from bssdsl.solver.backends.base import Request
from bssdsl.solver.backends.export import write_model
from bssdsl.solver.backends.export.highs import to_highs
from bssdsl.solver.backends.highs import HighsBackend
from tests.solver.backends.programs import KNOWN, arbitrage, awkward_names, programs
from tests.solver.backends.solvers import READERS


@pytest.mark.parametrize(("suffix", "optimum"), READERS)
@pytest.mark.parametrize("case", KNOWN)
def test_another_reader_finds_the_known_optimum(tmp_path, case, suffix, optimum):
    build, expected = KNOWN[case]
    write_model(build().finish(), tmp_path / f"model{suffix}")
    assert optimum(tmp_path / f"model{suffix}") == pytest.approx(expected)


@pytest.mark.parametrize(("suffix", "optimum"), READERS)
@given(program=programs())
def test_a_file_has_the_optimum_of_any_program(tmp_path, suffix, optimum, program):
    write_model(program, tmp_path / f"model{suffix}")
    expected = program.objective(HighsBackend().solve(program, Request(absolute_gap=1e-7)).values)
    assert optimum(tmp_path / f"model{suffix}") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("case", KNOWN)
def test_to_highs_has_the_known_optimum(case):
    build, expected = KNOWN[case]
    highs = to_highs(build().finish())
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(expected)


def written(tmp_path, model, suffix, header=()):
    write_model(model.finish(), tmp_path / f"model{suffix}", header)
    return (tmp_path / f"model{suffix}").read_text("ascii")


def test_a_row_reads_like_its_equation(tmp_path):
    model = arbitrage([10, 50, 20], 0.9)
    body = "- 0.9 bess.charge(t1) + 1 bess.discharge(t1) - 1 bess.stored(t0) + 1 bess.stored(t1)"
    assert f" bess.level(t1): {body} = 0" in written(tmp_path, model, ".lp").splitlines()
    equation = (
        "bess_level(t).. - 0.9*bess_charge(t) + bess_discharge(t) + bess_stored(t) - bess_stored(t-1) =e= 0;"
    )
    assert equation in " ".join(written(tmp_path, model, ".gms").split())


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".gms"])
def test_numbers_keep_every_digit(tmp_path, suffix):
    assert "0.30000000000000004" in written(tmp_path, arbitrage([1, 2], 0.1 + 0.2), suffix)


def test_lp_lines_and_names_are_within_what_cplex_reads(tmp_path):
    text = written(tmp_path, awkward_names(), ".lp")
    assert max(map(len, text.splitlines())) <= 560
    assert not re.search(r" (e|inf|nan|\d+[a-z])", text)


@pytest.mark.parametrize(("suffix", "optimum"), READERS)
def test_a_header_stays_a_comment(tmp_path, suffix, optimum):
    written(tmp_path, arbitrage([10, 50]), suffix, ["größe.bss\nEnd\nENDATA\r$exit", "x" * 100_000])
    assert optimum(tmp_path / f"model{suffix}") == pytest.approx(40)


def test_an_unknown_ending_names_the_known_ones(tmp_path):
    with pytest.raises(InputError, match=r"\.mps, \.lp or \.gms"):
        write_model(arbitrage([1, 2]).finish(), tmp_path / "model.txt")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("suffix", "line"), [(".mps", "N objective"), (".lp", "objective:")])
def test_the_objective_row_is_named_objective(tmp_path, suffix, line):
    assert f"\n {line}" in written(tmp_path, arbitrage([10, 50]), suffix)


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".gms"])
def test_a_tiny_coefficient_is_kept(tmp_path, suffix):
    assert "1e-10" in written(tmp_path, arbitrage([1, 2], 1e-10), suffix)


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".gms"])
def test_a_write_that_fails_partway_keeps_the_earlier_file(tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path, program = tmp_path / f"model{suffix}", arbitrage(range(1, 200)).finish()
    path.write_text("earlier")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(InputError, match="cannot write"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
        try:
            write_model(program, path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "earlier")]
