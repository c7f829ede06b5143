"""Four answers to how hard the battery should run, side by side."""

import math
from dataclasses import dataclass, replace
from typing import Any

from bssdsl.api import described
from bssdsl.core.filecache import FileCache
from bssdsl.core.objectives import objective_faults
from bssdsl.errors import InputError
from bssdsl.language.dimensions import ENERGY, Dimension
from bssdsl.result import Result
from bssdsl.solver.backends.base import Progress
from bssdsl.spec import Spec
from bssdsl.study.amounts import read_amount
from bssdsl.study.tasks import RunConfig
from bssdsl.valuation import economics_of
from bssdsl.valuation.choice import OperatingPoint, for_cash_flow
from bssdsl.valuation.economics import Economics
from bssdsl.valuation.figures import result_of
from bssdsl.valuation.for_return import for_return, score
from bssdsl.valuation.objective.frontier import FrontierSample, trace_frontier
from bssdsl.valuation.operate import frontier_point
from bssdsl.valuation.sampler import Sampler

OBJECTIVES = "irr_capped", "irr", "npv", "subsidy"
_FRONTIER_POINTS = 10


@dataclass(frozen=True)
class ComparedMethod:
    """`name` is `ignore_wear`, `cycle_cost`, `frontier` or `direct`."""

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
    recipe: RunConfig,
    objective: str | None = None,
    cycle_cost: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    spec = _aimed(recipe.load(FileCache(), {}), objective)
    dispatch, name = spec.scenario.dispatch, spec.scenario.dispatch.objective
    price = (dispatch.cycle_cost or None) if cycle_cost is None else _read_price(recipe, spec, cycle_cost)
    options = recipe.options(spec, progress=progress)
    economics = economics_of(spec.scenario, options)
    sampler, notes = Sampler(economics, options), []
    direct = for_return(sampler)
    solves = {"direct": sampler.solves, "ignore_wear": 1, "cycle_cost": 1}

    def rank(found: FrontierSample | OperatingPoint) -> tuple[float, ...]:
        return score(economics, found.operation, name, direct.target_irr)

    if price is None:
        price = _capex_per_kwh(economics, sampler(0.0))
        notes.append("The fixed cycle cost is the battery's capex over the throughput of its whole life.")
    samples, points = {"ignore_wear": sampler(0.0), "cycle_cost": sampler(price)}, []
    if sampler.can_cap:
        for sample in trace_frontier(sampler, dispatch.frontier or _FRONTIER_POINTS):
            points.append(frontier_point(economics, sample))
            samples["frontier"] = max(samples.get("frontier", sample), sample, key=rank)
        solves["frontier"] = len(points)
    else:
        notes.append("There is no frontier: a `window` or a plugin's rules cannot keep a cap on throughput.")
    if max(map(rank, samples.values())) > rank(direct):  # by less than the gap, where there is a bound
        direct = for_return(sampler, list(samples.values()))
    choices = {method: for_cash_flow(economics, sample.operation) for method, sample in samples.items()}
    methods = []
    for method, choice in (choices | {"direct": direct}).items():
        frontier = points if method == "frontier" else None
        choice = replace(choice, target_irr=direct.target_irr, frontier=frontier)
        methods.append(ComparedMethod(method, solves[method], _result(spec, economics, method, choice)))
    return Comparison(name, methods, notes)


def _aimed(spec: Spec, objective: str | None) -> Spec:
    own = spec.scenario.dispatch.objective
    objective = objective or (OBJECTIVES[0] if own == "cash_flow" else own)
    if objective not in OBJECTIVES:
        raise InputError(f"cannot compare by `{objective}`", f"choose one of {', '.join(OBJECTIVES)}")
    if spec.scenario.finance.years is not None:
        raise InputError(
            f"{spec.locate('finance', 'years')}: the methods compared take every year to be alike",
            "remove `years`; or keep it, and sweep over a `cycle_cost`",
        )
    scenario = spec.scenario.dispatched(objective=objective)
    for fault in objective_faults(scenario):
        raise InputError(f"{spec.path}: {fault.message}", fault.hint)
    return replace(spec, scenario=scenario)


def _read_price(recipe: RunConfig, spec: Spec, text: str) -> float:
    currency = spec.scenario.currency or "EUR"
    wanted = Dimension.of({currency: 1}) / ENERGY
    price = float(read_amount(recipe, spec, "--cycle-cost", text, wanted, f"0.08 {currency}/kWh").value)
    if price < 0:
        raise InputError(f"--cycle-cost must not be negative, but is {text}")
    return price


def _capex_per_kwh(economics: Economics, hardest: FrontierSample) -> float:
    life = economics.cycle_life(hardest.operation)
    lifetime = economics.rated_throughput or (hardest.throughput * life if life else 0.0) or math.inf
    return sum(battery.capex or 0.0 for battery in economics.batteries) / lifetime


def _result(spec: Spec, economics: Economics, method: str, choice: OperatingPoint) -> Result:
    result = result_of(economics, choice)
    result.foresight.perfect = spec.scenario.perfect_foresight
    if method != "direct":
        result.objective = "cash_flow"  # which is what its `bound` is of
    result = described(result, spec)
    result.expectations = []  # they are written for the spec's own method
    return result
