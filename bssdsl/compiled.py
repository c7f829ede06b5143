"""A spec's model, to be solved, checked or added to elsewhere."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.spot import Spot, clears_in_turn
from bssdsl.core.plugin import Plugin
from bssdsl.core.strategy import OPTIMAL
from bssdsl.dispatch.formulation import formulate
from bssdsl.dispatch.on_tables import detailed_batteries
from bssdsl.dispatch.optimiser import first_program
from bssdsl.dispatch.rolling import midway
from bssdsl.errors import InputError
from bssdsl.solver.backends.export import write_model
from bssdsl.solver.backends.export.highs import to_highs
from bssdsl.solver.backends.gamspy import to_gamspy
from bssdsl.solver.model import Program
from bssdsl.spec import Spec, load

if TYPE_CHECKING:
    import gamspy
    import highspy


@dataclass(frozen=True, eq=False)
class CompiledModel:
    """One model. `notes` says where solving the spec takes more than this, or something else."""

    spec: Spec
    program: Program
    notes: list[str]

    def to_highs(self) -> highspy.Highs:
        """The model in HiGHS, unsolved. A column has a name such as `bess.charge(t17)`."""
        return to_highs(self.program)

    def to_gamspy(self) -> gamspy.Model:
        """The model in GAMSPy, unsolved. Its `.container` holds symbols such as `bess_charge`."""
        return to_gamspy(self.program)

    def write(self, path: str | PathLike[str]) -> None:
        """Write `.mps`, `.lp` or `.gms`, by the file's ending."""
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
    return compile_spec(load(path, params=params, plugins=plugins), case)


def compile_spec(spec: Spec, case: int = 1) -> CompiledModel:
    scenario = spec.scenario.with_forecast_prices()
    scenario = scenario if scenario.dispatch.window is None else midway(scenario)
    scenario = scenario.swapped(battery.changed(linear=True) for battery in detailed_batteries(scenario))
    choices = [block.alternatives(scenario) for block in scenario.blocks]
    cases = list(product(*choices))
    if not 1 <= case <= len(cases):
        hint = f"choose a case from 1 to {len(cases)}" if len(cases) > 1 else "leave the case out"
        raise InputError(f"this spec has no case {case}", hint)
    notes = [*(f"{name} is synthetic data." for name in spec.synthetic), *_differences(spec)]
    if len(cases) > 1:
        names = " and ".join(f"`{each[0].name}`" for each in choices if len(each) > 1)
        notes.append(
            f"Because of {names}, the spec is the best of {len(cases)} models. This is case {case}; "
            "`--case N` gives another."
        )
    return CompiledModel(spec, first_program(formulate(replace(scenario, blocks=cases[case - 1]))), notes)


def _differences(spec: Spec) -> Iterator[str]:
    scenario = spec.scenario
    dispatch = scenario.dispatch
    if dispatch.strategy != OPTIMAL:
        yield f"`{dispatch.strategy}` follows rules, not a model. This is the model of `strategy = optimal`."
    if dispatch.window is not None:
        yield "With `window`, the spec is one model for each window. This is the whole horizon in one."
        for battery in scenario.all(Battery):
            if battery.opening is None:
                yield f"`{battery.name}` has no `soc_start`, so it starts midway, as in the first window."
    if not scenario.knows_prices:
        yield "This model has the forecast prices. A solve settles its schedule at the true ones."
    if clears_in_turn(scenario):
        first = scenario.all(Spot)[0].name
        yield f"With `trading = sequential`, each market has its own model. This is that of `{first}`."
    if dispatch.objective != "cash_flow" or dispatch.frontier:
        what = "`frontier`" if dispatch.frontier else f"`objective = {dispatch.objective}`"
        yield (
            f"With {what}, the spec is this model solved at several prices on wear, or caps on it. "
            "This one has the spec's own `cycle_cost`, and no cap."
        )
    if (scenario.finance.years or 1) > 1:
        yield "With `finance.years`, the spec is one model for each year. This is the first, with no ageing."
    for name, weight in scenario.calendar_weights.items():
        yield (
            f"This model has the bill of `{name}` for the horizon. A solve counts it {weight:.6g} times, "
            "so that a year has the right number of such bills."
        )
    if tabled := detailed_batteries(scenario):
        yield (
            f"This model has straight lines for the tables of `{tabled[0].name}`. "
            "A solve then follows the tables themselves, so its income differs."
        )
    if spec.sweep:
        yield "The `sweep` is left out: each param has its own value, or that of `--set`."
