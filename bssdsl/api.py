"""Solve a spec from Python, or build its model for use elsewhere."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bssdsl.core.contract import Contract
from bssdsl.core.plugin import Plugin
from bssdsl.dispatch.diagnosis.causes import DiagnosedError
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.outages import outage_states
from bssdsl.dispatch.pipeline import single_model
from bssdsl.result import InputFile, Result
from bssdsl.solver.backends.base import Progress
from bssdsl.solver.model import Program
from bssdsl.spec import Spec, load
from bssdsl.valuation.run import value
from bssdsl.valuation.warnings import add_caveats

if TYPE_CHECKING:
    import gamspy
    import highspy

RISK_NOT_JUDGED = "The `expect` lines on risk are not judged here: `bssdsl risk` judges those."


def solve(
    path: str | PathLike[str],
    params: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[str | PathLike[str] | Plugin] = (),
    backend: str = "highs",
    solver: str | None = None,
    fast: bool = True,
    progress: Progress | None = None,
    all_schedules: bool = False,
) -> Result:
    """Find the schedule of the spec at `path`, audit it, and value the project.

    A param is an expression as in `--set` (`"2 MWh"`), a plain number or a pandas Series. A fault in the
    spec or its data raises `InputError`, and no usable solution `SolveError`. A failed `expect` raises
    nothing: see `Result.passed`. `all_schedules` keeps every project year's for `Result.schedule_in`.
    """
    spec = load(path, params=params, plugins=plugins)
    how = {"fast": fast, "progress": progress, "all_schedules": all_schedules}
    return solve_spec(spec, options_for(spec, backend=backend, solver=solver, **how))


def options_for(
    spec: Spec, *, backend: str = "highs", solver: str | None = None, **more: Any
) -> SolveOptions:
    """Options with the back end and the strategies that this spec's plugins offer."""
    return SolveOptions(spec.registry.backend(backend, solver), spec.registry.strategies, **more)


def solve_spec(spec: Spec, options: SolveOptions | None = None) -> Result:
    try:
        return described(value(spec.scenario, options or options_for(spec)), spec)
    except DiagnosedError as error:
        error.locate(spec.locate)
        raise


def described(result: Result, spec: Spec) -> Result:
    """Add to a scenario's result what only its spec knows."""
    result.spec_text, result.spec_path = spec.text, spec.path
    result.params = {name: str(given) for name, given in spec.params.items()}
    result.shown_params = spec.shown_params()
    result.synthetic = list(spec.synthetic)
    result.inputs = [InputFile(path=path, sha256=sha256) for path, sha256 in spec.inputs.items()]
    result.notes = list(dict.fromkeys([*spec.notes, *result.notes]))
    add_caveats(result)
    result.expectations = spec.judge(result)
    if len(result.expectations) < spec.expect_count:
        result.notes.append(RISK_NOT_JUDGED)
    return result


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """One model. `notes` says where solving the spec takes more than this, or something else."""

    spec: Spec
    program: Program
    notes: list[str]

    def to_highs(self) -> highspy.Highs:
        """Return the model in HiGHS, unsolved. A column has a name such as `bess.charge(t17)`."""
        from bssdsl.solver.backends.export.highs import to_highs

        return to_highs(self.program)

    def to_gamspy(self) -> gamspy.Model:
        """Return the model in GAMSPy, unsolved. Its `.container` holds symbols such as `bess_charge`."""
        from bssdsl.solver.backends.gamspy import to_gamspy

        return to_gamspy(self.program)

    def write(self, path: str | PathLike[str]) -> None:
        """Write `.mps`, `.lp` or `.gms`, by the file's ending."""
        from bssdsl.solver.backends.export import write_model

        time = self.spec.scenario.time
        header = [
            f"The model of {Path(self.spec.path).name}, written by bssdsl.",
            f"Step t0 starts at {time.label(0)}, and each of the {time.steps} lasts {time.step / 60:g} min.",
            f"Units are kW, kWh and {self.spec.scenario.currency or 'no currency'}.",
            "The objective is the horizon's net income, less any price on wear.",
            *self.notes,
        ]
        write_model(self.program, Path(path), header)


def compile(
    path: str | PathLike[str],
    params: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[str | PathLike[str] | Plugin] = (),
    case: int = 1,
) -> CompiledModel:
    """Build the model of the spec at `path`, without solving it.

    Where a rule makes the spec the best of several models, `case` picks one, counting from 1.
    """
    spec = load(path, params=params, plugins=plugins)
    program, dispatch_notes = single_model(spec.scenario.in_year(1).without_contracts(), case)
    synthetic = (f"{name} is synthetic data." for name in spec.synthetic)
    return CompiledModel(spec, program, [*synthetic, *dispatch_notes, *_valuation_notes(spec)])


def _valuation_notes(spec: Spec) -> Iterator[str]:
    """Say where valuing the spec takes more solves than one, or weighs the money otherwise."""
    scenario, dispatch = spec.scenario, spec.scenario.dispatch
    if dispatch.objective != "cash_flow" or dispatch.frontier:
        what = "`frontier`" if dispatch.frontier else f"`objective = {dispatch.objective}`"
        yield (
            f"With {what}, the spec is this model solved at several prices on wear, or caps on it. "
            "This one has the spec's own `cycle_cost`, and no cap."
        )
    if (scenario.finance.years or 1) > 1:
        yield "With `finance.years`, the spec is one model for each year. This is the first, with no ageing."
    if scenario.all(Contract):
        yield "Contracts are left out: they are settled afterwards, on the year's income."
    if outage_states(scenario):
        yield "Every battery is in service here. For `availability`, a solve also runs the site without it."
    for name, weight in scenario.calendar_weights.items():
        yield (
            f"This model has the bill of `{name}` for the horizon. A solve counts it {weight:.6g} times, "
            "so that a year has the right number of such bills."
        )
    if scenario.financing:
        yield "Tax and debt are left out: they are worked out afterwards, on each year's cash flow."
    if spec.risk:
        yield "The `risk` block is left out: each param has its own value, or that of `--set`."
    if spec.sweep:
        yield "The `sweep` is left out: each param has its own value, or that of `--set`."
