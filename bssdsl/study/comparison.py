"""Compares four methods of choosing how hard the battery runs."""

import math
from dataclasses import dataclass, replace
from typing import Any

from bssdsl.api import described
from bssdsl.core.settings import objective_faults
from bssdsl.dispatch.pipeline import can_cap_throughput
from bssdsl.errors import InputError
from bssdsl.language.dimensions import ENERGY, Dimension
from bssdsl.result import Result
from bssdsl.solver.backends.base import Progress
from bssdsl.spec import Spec
from bssdsl.study.amounts import read_amount
from bssdsl.study.tasks import RunConfig
from bssdsl.valuation.appraisal import Appraisal
from bssdsl.valuation.best_return import for_return, frontier_point
from bssdsl.valuation.figures import result_of
from bssdsl.valuation.objective.frontier import FrontierSample, trace_frontier
from bssdsl.valuation.sampling import FrontierSampler, OperatingPoint, for_cash_flow

OBJECTIVES = "irr_capped", "irr", "npv", "subsidy"
_FRONTIER_POINTS = 10


@dataclass(frozen=True)
class ComparedMethod:
    """One method's result. `name` is `ignore_wear`, `cycle_cost`, `frontier` or `direct`."""

    name: str
    solves: int
    result: Result


@dataclass(frozen=True)
class Comparison:
    objective: str
    methods: list[ComparedMethod]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        methods = {m.name: {"solves": m.solves} | m.result.to_dict() for m in self.methods}
        return {"format": 1, "objective": self.objective, "methods": methods, "notes": self.notes}


def compare_methods(
    config: RunConfig,
    objective: str | None = None,
    cycle_cost: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    spec = _with_objective(config.load(), objective)
    dispatch, name = spec.scenario.dispatch, spec.scenario.dispatch.objective
    price = (dispatch.cycle_cost or None) if cycle_cost is None else _read_price(config, spec, cycle_cost)
    options = config.options(spec, progress=progress)
    sampler, notes = FrontierSampler(spec.scenario, options), []
    direct = for_return(sampler)
    solves = {"direct": sampler.solves, "ignore_wear": 1, "cycle_cost": 1}

    def rank(found: FrontierSample | OperatingPoint) -> tuple[float, ...]:
        appraisal: Appraisal = found.appraisal
        return appraisal.rank(name, direct.target_irr)

    if price is None:
        price = _capex_per_kwh(sampler(0.0).appraisal)
        notes.append("The fixed cycle cost is the battery's capex over the throughput of its whole life.")
    samples, points = {"ignore_wear": sampler(0.0), "cycle_cost": sampler(price)}, []
    if can_cap_throughput(spec.scenario):
        for sample in trace_frontier(sampler, dispatch.frontier or _FRONTIER_POINTS):
            points.append(frontier_point(sample.appraisal))
            samples["frontier"] = max(samples.get("frontier", sample), sample, key=rank)
        solves["frontier"] = len(points)
    else:
        notes.append("There is no frontier: a `window` or a plugin's rules cannot keep a cap on throughput.")
    if max(map(rank, samples.values())) > rank(direct):  # by less than the gap, where there is a bound
        direct = for_return(sampler, list(samples.values()))
        if sampler.why_unprovable:
            notes.append(
                "The direct search adopts another method's schedule here: `solve` alone may find less."
            )
    choices = {method: for_cash_flow(sample.appraisal) for method, sample in samples.items()}
    methods = []
    for method, choice in (choices | {"direct": direct}).items():
        frontier = points if method == "frontier" else None
        choice = replace(choice, target_irr=direct.target_irr, frontier=frontier)
        methods.append(ComparedMethod(method, solves[method], _result(spec, method, choice)))
    return Comparison(name, methods, notes)


def _with_objective(spec: Spec, objective: str | None) -> Spec:
    own = spec.scenario.dispatch.objective
    objective = objective or (OBJECTIVES[0] if own == "cash_flow" else own)
    if objective not in OBJECTIVES:
        raise InputError(f"cannot compare by `{objective}`", f"choose one of {', '.join(OBJECTIVES)}")
    scenario = spec.scenario.dispatched(objective=objective)
    for fault in objective_faults(scenario):
        raise InputError(f"{spec.path}: {fault.message}", fault.hint)
    return replace(spec, scenario=scenario)


def _read_price(config: RunConfig, spec: Spec, text: str) -> float:
    currency = spec.scenario.currency or "EUR"
    wanted = Dimension.of({currency: 1}) / ENERGY
    price = float(read_amount(config, spec, "--cycle-cost", text, wanted, f"0.08 {currency}/kWh").value)
    if price < 0:
        raise InputError(f"--cycle-cost must not be negative, but is {text}")
    return price


def _capex_per_kwh(hardest: Appraisal) -> float:
    """Return the batteries' capex over the throughput of their life when wear is ignored."""
    project = hardest.project
    lifetime = project.rated_throughput or hardest.throughput * (hardest.cycle_life or 0.0)
    if not lifetime and not project.is_steady:
        lifetime = hardest.total_throughput
    return sum(battery.capex or 0.0 for battery in project.batteries) / (lifetime or math.inf)


def _result(spec: Spec, method: str, choice: OperatingPoint) -> Result:
    result = result_of(choice)
    result.foresight.perfect = spec.scenario.perfect_foresight
    if method != "direct":
        result.objective = "cash_flow"  # which is what its `bound` is of
    result = described(result, spec)
    result.expectations = []  # they are written for the spec's own method
    return result
