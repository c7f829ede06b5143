"""The one way to a schedule: list the decision stages, have an engine solve them, and audit the result."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from bssdsl.core.block import Stream
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.diagnosis.precheck import obvious_infeasibility
from bssdsl.dispatch.engines.base import DispatchEngine, RuleBasedEngine
from bssdsl.dispatch.engines.optimiser import Optimiser, model_cases
from bssdsl.dispatch.engines.plan_and_simulate import PlanAndSimulate
from bssdsl.dispatch.engines.staged_program import StagedProgram
from bssdsl.dispatch.formulation import formulate
from bssdsl.dispatch.options import SolveOptions
from bssdsl.dispatch.outages import has_new_battery, mixed, outage_states
from bssdsl.dispatch.result import DispatchResult, replay
from bssdsl.dispatch.stages import list_stages, modes_of
from bssdsl.errors import InputError, SolveError
from bssdsl.language.suggest import listed
from bssdsl.solver.model import Program

# The first that supports a scenario solves it.
ENGINES: tuple[type[DispatchEngine], ...] = (RuleBasedEngine, PlanAndSimulate, Optimiser)


class Dispatcher:
    """Finds a scenario's schedule at any price or cap on wear. Each solve starts from where the last ended.

    Gaps are measured from the objective `reference`. `quiet` skips the search for why a solve is infeasible.
    """

    def __init__(
        self, scenario: Scenario, options: SolveOptions, reference: float = 0.0, *, quiet: bool = False
    ) -> None:
        self._scenario, self._reference = scenario, reference
        self._in_service = _StateDispatcher(scenario, options, reference, quiet)
        self._outages = []
        for share, site in outage_states(scenario):
            with self._naming_outage(site):
                self._outages.append((share, _StateDispatcher(site, options, reference, quiet)))
        self._without_battery: DispatchResult | None = None

    def solve(self, cycle_cost: float | None = None, throughput_cap: float | None = None) -> DispatchResult:
        """Return the audited schedule at this price per kWh of the project's throughput, or the spec's.

        `throughput_cap` is in kWh over the horizon. One that cannot be met raises a bare `InfeasibleError`.
        """
        if throughput_cap is not None and not can_cap_throughput(self._scenario):
            raise InputError(
                "a cap on the whole horizon's throughput cannot be kept by rules, or window by window",
                "remove `frontier`; `cycle_cost` and `max_cycles` also limit wear",
            )
        price = self._scenario.dispatch.cycle_cost if cycle_cost is None else cycle_cost
        if throughput_cap is not None:  # it holds for the mean, in which the time with no battery counts too
            throughput_cap /= 1 - sum(n for n, state in self._outages if not has_new_battery(state.scenario))
        in_service = self._in_service.solve(price, throughput_cap)
        outages = [(share, self._outage(state, price, throughput_cap)) for share, state in self._outages]
        return mixed(in_service, outages, self._reference) if outages else in_service

    def _outage(self, state: "_StateDispatcher", price: float, cap: float | None) -> DispatchResult:
        with self._naming_outage(state.scenario):
            if state.scenario.battery_names:
                return state.solve(price, cap if has_new_battery(state.scenario) else None)
            self._without_battery = self._without_battery or state.solve(0.0, None)
            return self._without_battery

    @contextmanager
    def _naming_outage(self, site: Scenario) -> Iterator[None]:
        try:
            yield
        except SolveError as error:
            out = listed(
                [name for name in self._scenario.battery_names if name not in site.battery_names], "and"
            )
            error.message = f"with {out} out of service, as `availability` has it, {error.message}"
            raise


class _StateDispatcher:
    """Solves a site whose batteries are all in service, stage by stage on one engine."""

    def __init__(self, scenario: Scenario, options: SolveOptions, reference: float, quiet: bool) -> None:
        self.scenario, self._stages = scenario, list_stages(scenario)
        has_forecast = any(stream.forecast is not None for stream in scenario.all(Stream))
        options = replace(options, unique=ties_matter(scenario), scattered_ties=has_forecast)
        self._sees_true_prices = all(stage.sees_true_prices for stage in self._stages)
        seen = scenario if self._sees_true_prices else scenario.with_forecast_prices()
        if report := obvious_infeasibility(seen):
            raise report
        self._engine = _engines_for(seen)[0](seen, self._stages, options, reference, quiet=quiet)

    def solve(self, price: float, throughput_cap: float | None) -> DispatchResult:
        plan = self._engine.solve(price, throughput_cap)
        if self._sees_true_prices:
            return plan
        true = replay(plan.schedule.under(self.scenario), price)
        return replace(plan, schedule=true.schedule, income=true.income, objective=true.objective)


def can_cap_throughput(scenario: Scenario) -> bool:
    """Whether a solve can keep a cap on the whole horizon's throughput."""
    return _engines_for(scenario)[0].can_cap and not list_stages(scenario)[0].is_window


def why_no_bound(scenario: Scenario) -> str | None:
    """Say what keeps a solve from bounding the objective of every other schedule, if anything does."""
    of_modes = next((mode.why_no_bound for mode in modes_of(scenario)), None)
    return _engines_for(scenario)[0].why_no_bound or of_modes


def ties_matter(scenario: Scenario) -> bool:
    """Whether plans that are equally good may differ in income, as they are not settled as optimised."""
    return bool(modes_of(scenario)) or PlanAndSimulate.supports(scenario)


def single_model(scenario: Scenario, case: int) -> tuple[Program, list[str]]:
    """Return the first model that the optimiser would solve, and notes on how a run goes beyond it.

    Where the scenario is the best of several models, `case` picks one, counting from 1.
    """
    seen, engines = scenario.with_forecast_prices(), _engines_for(scenario)
    notes = [note for mode in modes_of(scenario) for note in mode.export_notes(scenario)]
    for engine in engines:
        notes += engine.export_notes(scenario)
        seen = engine.prepare(seen)
    cases = model_cases(seen)
    if not 1 <= case <= len(cases):
        hint = f"choose a case from 1 to {len(cases)}" if len(cases) > 1 else "leave the case out"
        raise InputError(f"this spec has no case {case}", hint)
    if names := [f"`{block.name}`" for block in seen.blocks if len(block.alternatives(seen)) > 1]:
        notes.append(
            f"Because of {' and '.join(names)}, the spec is the best of {len(cases)} models. "
            f"This is case {case}; `--case N` gives another."
        )
    return StagedProgram(formulate(cases[case - 1]), list_stages(scenario)).first_program(), notes


def _engines_for(scenario: Scenario) -> list[type[DispatchEngine]]:
    return [engine for engine in ENGINES if engine.supports(scenario)]
