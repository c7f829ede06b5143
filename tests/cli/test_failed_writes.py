"""A write that fails gets a message, and an exit code that cannot be taken for a verdict."""

import os
import subprocess
import sys

import pytest

from tests.study.cases import site, written

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs `ulimit` and /dev/full")


def run(folder, line, unbuffered):
    written(folder, "param size = 1 MWh\n" + site(energy="size") + "sweep { size = [1 MWh, 2 MWh, 3 MWh] }")
    environment = os.environ | {"PYTHONUNBUFFERED": "1" * unbuffered, "PYTHONDONTWRITEBYTECODE": "1"}
    command = ["sh", "-c", f'ulimit -f 1; exec "$0" -m bssdsl {line}', sys.executable]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("line", "unbuffered"),
    [
        ("solve site.bss --json - > out", True),
        ("solve site.bss --json - > out", False),
        ("solve site.bss > out", True),
        ("solve site.bss --json out", True),
        ("sweep site.bss -j1 -o - > out", True),
        ("export site.bss -o out.mps", True),
        ("schema > out", True),
        ("schema >&-", False),
        ("--help > /dev/full", True),
    ],
)
def test_a_full_disk_is_an_error(tmp_path, line, unbuffered):
    done = run(tmp_path, line, unbuffered)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False), done.stderr
    assert "error: cannot write" in done.stderr


def test_warnings_that_cannot_be_shown_fail_the_command(tmp_path):
    assert run(tmp_path, "solve site.bss --quiet 2> /dev/full", unbuffered=True).returncode == 2


def test_a_step_summary_that_cannot_be_written_fails_the_command(tmp_path, monkeypatch):
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", "/dev/full")
    done = run(tmp_path, "solve site.bss --quiet", unbuffered=False)
    assert (done.returncode, "cannot write the step summary" in done.stderr) == (2, True)
