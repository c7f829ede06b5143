"""A chosen schedule, and what is proven of it."""

from dataclasses import dataclass, field, replace

from bssdsl.dispatch.operation import DispatchResult
from bssdsl.result import FrontierPoint
from bssdsl.solver.decomposition.stopping import relative_gap
from bssdsl.valuation.economics import Economics


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """`bound` is in the objective's own unit."""

    operation: DispatchResult
    bound: float | None
    gap: float | None
    optimal: bool
    frontier: list[FrontierPoint] | None = None
    # The subsidy's target, where the search chose one.
    target_irr: float | None = None
    notes: list[str] = field(default_factory=list)


def for_cash_flow(economics: Economics, operation: DispatchResult) -> OperatingPoint:
    """The bound is the most that any schedule with no more wear could bring in a year."""
    cash_flow, bound = economics.cash_flow(operation), None
    if cash_flow is not None and operation.bound is not None:
        bound = cash_flow + (operation.bound - operation.objective) / economics.scenario.time.years
    return against_baseline(economics, OperatingPoint(operation, bound, operation.gap, operation.optimal))


def against_baseline(economics: Economics, choice: OperatingPoint) -> OperatingPoint:
    """What is unproven of the baseline is unproven of the gain too."""
    baseline, gap = economics.baseline, choice.gap
    if baseline is None:
        return choice
    if baseline.absolute_gap and gap is not None:
        gap += relative_gap(baseline.absolute_gap, choice.operation.planned - baseline.planned)
    return replace(choice, gap=gap, optimal=choice.optimal and baseline.optimal)
