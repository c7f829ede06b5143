"""What one solve can hand to the next."""

from collections.abc import Hashable

from bssdsl.solver.decomposition.subproblem import PrimalDualSolution
from bssdsl.solver.model import Program

# A project, its baseline and a few variants take turns; more shapes than this are not coming back.
_SHAPES_KEPT = 8


class WarmStart:
    """The last optimum for each shape of program. Give one to every solver of a series of like programs.

    It changes how fast an optimum is found, and never its value beyond the gap.
    """

    def __init__(self) -> None:
        self._points: dict[Hashable, PrimalDualSolution] = {}

    def recall(self, program: Program) -> PrimalDualSolution | None:
        return self._points.get(_shape(program))

    def keep(self, program: Program, point: PrimalDualSolution) -> None:
        shape = _shape(program)
        self._points.pop(shape, None)
        self._points[shape] = point
        if len(self._points) > _SHAPES_KEPT:
            del self._points[next(iter(self._points))]


def _shape(program: Program) -> Hashable:
    groups = (*program.column_groups, *program.row_groups)
    return program.column_count, program.row_count, tuple((group.name, group.size) for group in groups)
