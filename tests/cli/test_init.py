import json
from pathlib import Path

import pytest

from bssdsl.cli.main import main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_starter_solves_and_says_that_it_is_synthetic():
    assert main(["init"]) == 0
    assert [path.name for path in Path().iterdir()] == ["battery.bss"]
    assert main(["solve", "battery.bss", "--json", "result.json"]) == 0
    assert json.loads(Path("result.json").read_bytes())["notes"][0].startswith("Synthetic data")


def test_init_never_overwrites(capsys):
    Path("battery.bss").write_text("mine")
    assert main(["init"]) == 2
    assert "already exists" in capsys.readouterr().err
    assert Path("battery.bss").read_text() == "mine"


@pytest.mark.parametrize(
    ("line", "hint"),
    [("init factroy", "`factory`"), ("slove", "`bssdsl solve`"), ("a.bss", "`bssdsl solve a.bss`")],
)
def test_a_typo_gets_the_nearest_name(line, hint, capsys):
    assert main(line.split()) == 2
    assert f"did you mean {hint}?" in capsys.readouterr().err
