"""Solve a spec from Python."""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from bssdsl.core.plugin import Plugin
from bssdsl.dispatch.diagnosis.causes import DiagnosedError
from bssdsl.dispatch.options import SolveOptions
from bssdsl.result import InputFile, Result
from bssdsl.solver.backends.base import Progress
from bssdsl.spec import Spec, load
from bssdsl.valuation import value
from bssdsl.valuation.warnings import add_caveats


def solve(
    path: str | PathLike[str],
    params: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[str | PathLike[str] | Plugin] = (),
    backend: str = "highs",
    solver: str | None = None,
    fast: bool = True,
    progress: Progress | None = None,
) -> Result:
    """Find the schedule of the spec at `path`, audit it, and value the project.

    A param is an expression as in `--set` (`"2 MWh"`), a plain number or a pandas Series. A fault in the
    spec or its data raises `InputError`, and no usable solution `SolveError`. A failed `expect` raises
    nothing: see `Result.passed`.
    """
    spec = load(path, params=params, plugins=plugins)
    return solve_spec(spec, options_for(spec, backend=backend, solver=solver, fast=fast, progress=progress))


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
    result.synthetic = list(spec.synthetic)
    result.inputs = [InputFile(path=path, sha256=sha256) for path, sha256 in spec.inputs.items()]
    result.notes = list(dict.fromkeys([*spec.notes, *result.notes]))
    add_caveats(result)
    result.expectations = spec.judge(result)
    return result
