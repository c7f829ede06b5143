#!/usr/bin/env python3
"""Run bssdsl from this checkout, setting up `.venv` first where needed. Needs only Python 3.11 or later.

python3 run.py solve specs/battery.bss      any bssdsl command
python3 run.py test [PYTEST ARGUMENTS]      the tests
python3 run.py lint                         ruff, mypy and the import rules
python3 run.py lowest [PYTEST ARGUMENTS]    tests on the lowest versions that pyproject.toml allows
python3 run.py benchmark [CASES]            time bssdsl against its peers
python3 run.py lock                         pin the dependencies again
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
PYTHON = BIN / "python"
LOCK = ROOT / "requirements.lock"
TEST_TOOLS = ("jsonschema>=4.21", "openpyxl>=3.1.5", "pytest-xdist>=3.6", "scipy>=1.14")
# Between them, these call every dependency.
LOWEST_TESTS = [
    *(f"tests/{folder}" for folder in ("editor", "report", "series", "spec")),
    *(f"tests/solver/backends/test_{name}.py" for name in ("gamspy", "highs", "known_answers")),
    "tests/blocks/test_depth_of_discharge.py",
    "tests/study/test_cluster.py",
    "tests/testing/test_conformance.py",
    "tests/verdicts/test_cases.py",
]


def call(*command: str | Path, cwd: Path | None = None) -> None:
    if code := subprocess.call(command, cwd=cwd):
        sys.exit(code)


def set_up(extras: str) -> None:
    """Install the pinned versions, unless that has been done for this lock file and this folder."""
    wanted = hashlib.sha256(
        LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    ).hexdigest()
    stamps = [VENV / f"installed{suffix}" for suffix in (extras, "[dev]")]
    if any(stamp.exists() and stamp.read_text() == wanted for stamp in stamps):
        return
    print(f"Setting up {VENV}", file=sys.stderr)
    call(sys.executable, "-m", "venv", VENV)
    pip = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--constraint", LOCK.name)
    # Compiling the large development libraries up front would double the time.
    call(PYTHON, *pip, "--no-compile" if extras else "--compile", "--editable", f".{extras}", cwd=ROOT)
    stamps[0].write_text(wanted)


def test_lowest(*arguments: str) -> None:
    """Install the lowest allowed version of each dependency and extra beside `.venv`, and test on them."""
    venv = ROOT / ".venv-lowest"
    python = venv / PYTHON.relative_to(VENV)
    call(BIN / "uv", "venv", "--quiet", "--clear", "--python", sys.executable, venv)
    install = ("pip", "install", "--quiet", "--python", python, "--resolution", "lowest-direct")
    call(BIN / "uv", *install, "--editable", ".[dask,gams,lsp,parquet,testing]", *TEST_TOOLS, cwd=ROOT)
    # Old releases warn of what their own, newer dependencies have deprecated.
    quiet = ("--quiet", "--numprocesses", "auto", "-W", "ignore::DeprecationWarning")
    call(python, "-m", "pytest", *quiet, *arguments, cwd=ROOT)


def main(command: str = "--help", *arguments: str) -> None:
    if command not in ("test", "lowest", "lint", "benchmark", "lock"):
        set_up("")
        call(PYTHON, "-m", "bssdsl", command, *arguments)
        return
    set_up("[dev]")
    if command == "test":
        call(PYTHON, "-m", "pytest", *(arguments or ("--quiet", "--numprocesses", "auto")), cwd=ROOT)
    elif command == "lowest":
        test_lowest(*arguments or LOWEST_TESTS)
    elif command == "lint":
        for tool, *flags in (("ruff", "check"), ("ruff", "format", "--check"), ("mypy",), ("lint-imports",)):
            call(BIN / tool, *flags, cwd=ROOT)
    elif command == "benchmark":
        call(PYTHON, ROOT / "benchmarks" / "speed.py", *arguments)
    else:
        pin = ("pip", "compile", "pyproject.toml", "--all-extras", "--universal", "--python-version", "3.11")
        call(
            BIN / "uv", *pin, "--no-header", "--no-annotate", "--quiet", "-o", LOCK.name, *arguments, cwd=ROOT
        )


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("bssdsl needs Python 3.11 or later")
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
