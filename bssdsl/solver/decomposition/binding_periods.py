"""For each long column, such as a yearly peak, the few days that all but decide its value."""

import numpy as np

from bssdsl.solver.decomposition.subproblem import Subproblem
from bssdsl.solver.decomposition.timeline import TimeStructure
from bssdsl.solver.model import Program
from bssdsl.solver.model.expression import Floats, Ints

# The highest spikes, and the highest plateaus of these many steps, are both taken.
_WIDTHS = (1, 8, 24)
_SEEDS_A_WIDTH = 4


class BindingPeriods:
    def __init__(self, program: Program, timeline: TimeStructure) -> None:
        self.timeline = timeline
        self.columns = np.flatnonzero(timeline.long_column)
        entries = np.flatnonzero(timeline.long_column[program.entry_column])
        rows = np.searchsorted(program.row_start, entries, "right") - 1
        entries, self._rows = entries[~timeline.long_row[rows]], rows[~timeline.long_row[rows]]
        held, long_held = np.diff(program.row_start)[self._rows], np.bincount(self._rows)[self._rows]
        # Whether a row ties long columns to each other alone, as a ratchet ties monthly peaks.
        self.linked = bool(np.any((long_held == held) & (held > 1)))
        self._weights = np.abs(program.entry_value[entries])
        self._owner = program.entry_column[entries]
        self._pressed = self._seeds(self._pressure(program) / self._weights)

    def regions(self, row_duals: Floats) -> list[Ints]:
        """The days where the columns' rows press hardest or cost most; one region for linked columns."""
        timeline = self.timeline
        priced = self._seeds(np.abs(row_duals[self._rows]) * self._weights)
        slots = timeline.near(np.concatenate([self._pressed, priced]), timeline.lengths.margin)
        spans = timeline.runs(np.ones_like(slots), timeline.steps, timeline.spanned)
        regions = []
        for span in spans:
            core = span[slots[span]]
            if len(core):
                # Where the core would be much of the span, the exact answer costs little more.
                regions.append(span if 3 * len(core) > len(span) else core)
        return regions

    def _pressure(self, program: Program) -> Floats:
        """How far each row would be broken by its other columns at their worst."""
        piece = Subproblem.of(program, self._rows)
        part, rows = piece.program, piece.program.entry_row
        sign = np.where(np.isfinite(part.row_upper), 1.0, -1.0)
        weights = part.entry_value * sign[rows]
        worst = np.where(
            weights > 0, part.column_upper[part.entry_column], part.column_lower[part.entry_column]
        )
        worst[self.timeline.long_column[piece.columns][part.entry_column] | np.isinf(worst)] = 0.0
        limit = np.where(sign > 0, part.row_upper, -part.row_lower)
        excess = np.bincount(rows, weights * worst, part.row_count) - limit
        return np.where(np.isfinite(excess), excess, 0.0)

    def _seeds(self, scores: Floats) -> Ints:
        """The steps with the highest scores for each column, well apart."""
        timeline, seeds = self.timeline, []
        apart = timeline.lengths.margin
        for column in self.columns:
            own, first = self._owner == column, timeline.column_step[column]
            by_step = np.bincount(timeline.row_step[self._rows[own]] - first, scores[own])
            for width in _WIDTHS:
                smooth = np.convolve(by_step, np.ones(min(width, len(by_step))), "same")
                for _ in range(_SEEDS_A_WIDTH):
                    top = int(smooth.argmax())
                    if smooth[top] > 0:
                        seeds.append(first + top)
                        smooth[max(top - apart, 0) : top + apart + 1] = 0.0
        return np.array(seeds, np.int64)
