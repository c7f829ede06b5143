"""The most that an objective can be, given what the solves so far rule out."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from bssdsl.finance.roots import bisect
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective

# In years. No battery wears out in a fraction of a second, so the lines may end there.
_SHORTEST_LIFE = 1e-9
_MOST_ROUNDS = 100


class SupportingLine(NamedTuple):
    """No schedule with throughput up to `cap` has a cash flow above this line.

    That follows from the solver's bound alone, so it holds whatever shape the true curve has.
    """

    intercept: float
    slope: float
    cap: float

    def at(self, throughput: float) -> float:
        return self.intercept + self.slope * throughput


class UpperBound(NamedTuple):
    value: float
    throughput: float
    cash_flow: float


class _EnvelopeSegment(NamedTuple):
    line: SupportingLine
    start: float
    end: float


def highest(
    objective: LifetimeObjective, ceilings: Sequence[SupportingLine], floor: float = 0.0
) -> UpperBound:
    """The best point under all the ceilings with throughput from `floor` up. One must have no cap."""
    pieces = list(_lowest_pieces(objective, ceilings, floor))
    best = max(_point(objective, piece.line, at) for piece in pieces for at in (piece.start, piece.end))
    for piece in pieces:
        # An IRR is the rate that it discounts at, so each better point moves the peak a little.
        for _ in range(_MOST_ROUNDS):
            found = _inner_peak(objective, piece, best.value)
            if found is None or found.value <= best.value:
                break
            best = found
    return best


def _point(objective: LifetimeObjective, line: SupportingLine, throughput: float) -> UpperBound:
    return UpperBound(objective.value(throughput, line.at(throughput)), throughput, line.at(throughput))


def _inner_peak(objective: LifetimeObjective, piece: _EnvelopeSegment, value: float) -> UpperBound | None:
    """Where the line's slope just pays for the wear, if that is inside the piece."""
    line = piece.line

    def surplus(throughput: float) -> float:
        return line.slope - objective.wear_price(throughput, line.at(throughput), value)

    if surplus(piece.start) <= 0 or surplus(piece.end) >= 0:
        return None
    return _point(objective, line, bisect(surplus, piece.start, piece.end))


def _lowest_pieces(
    objective: LifetimeObjective, ceilings: Sequence[SupportingLine], floor: float
) -> Iterator[_EnvelopeSegment]:
    intercepts, slopes, caps = np.array(ceilings).T
    with np.errstate(all="ignore"):
        crossings = (intercepts[:, None] - intercepts) / (slopes - slopes[:, None])
    top, kink = objective.lifetime_throughput / _SHORTEST_LIFE, objective.free_throughput
    edges = np.concatenate([crossings.ravel(), caps, [floor, kink, top]])
    edges = np.unique(edges[(edges >= floor) & (edges <= top)])
    middles = (edges[:-1, None] + edges[1:, None]) / 2
    lowest = np.where(middles <= caps, intercepts + slopes * middles, math.inf).argmin(axis=1)
    spans = zip(lowest.tolist(), pairwise(edges.tolist()), strict=True)
    for (line, _), group in groupby(spans, key=lambda span: (span[0], span[1][0] < kink)):
        run = [span for _, span in group]
        yield _EnvelopeSegment(ceilings[line], run[0][0], run[-1][1])
