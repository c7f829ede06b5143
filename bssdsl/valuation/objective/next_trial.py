"""Heuristics that choose the cutting-plane search's next solve: a cycle cost, and a cap on throughput.

A poor choice costs extra solves, but never makes the bound invalid. The kink is the throughput at which the
cycle life equals the calendar life, `LifetimeObjective.free_throughput`.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bssdsl.finance import annuity_factor
from bssdsl.finance.roots import bisect
from bssdsl.valuation.objective.frontier import FrontierSample
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective

Trial = tuple[float, float]
"""A cycle cost and a cap on throughput, which may be infinite."""

# Numbers that agree to this share count as equal.
REL_TOL = 1e-7
_TYPICAL_RETURN, _TYPICAL_LIFE = 0.1, 20.0
# A cycle cost is worth trying while its cut could remove this share of the bound's lead over the incumbent.
_MIN_PROGRESS = 0.25


def initial_trials(objective: LifetimeObjective, samples: Sequence[FrontierSample]) -> Iterator[Trial]:
    """Propose the first solves, until there is one without a cap, which a finite bound needs."""
    kink = objective.free_throughput
    if kink > 0:
        yield 0.0, kink
    for capped in samples:
        price = objective.wear_price(max(capped.throughput, kink), capped.cash_flow)
        yield capped.slope if _cap_seems_optimal(objective, capped) else price, math.inf
    # Half the price of wear of a typical project, as a solve at too high a price is the slowest.
    cash_flow = max(objective.investment, 0.0) / annuity_factor(_TYPICAL_RETURN, _TYPICAL_LIFE)
    typical = replace(objective, calendar=math.inf)
    yield typical.wear_price(objective.lifetime_throughput / _TYPICAL_LIFE, cash_flow) / 2, math.inf


def next_trials(
    objective: LifetimeObjective, samples: Sequence[FrontierSample], target: float, limit: float, best: float
) -> Iterator[Trial]:
    """Propose solves that should lower the bound or beat the value `best`, the most promising first.

    The bound is attained at the throughput `target`, where the cuts still allow the cash flow `limit`.
    """
    lead = limit - objective.needed(target, best)
    cap = math.inf
    while True:
        # A solve at this very cap may have ended a rounding error above it.
        hull = _upper_hull([sample for sample in samples if sample.throughput <= cap * (1 + REL_TOL / 10)])
        before = [sample for sample in hull if sample.throughput <= target * (1 + REL_TOL)]
        after = hull[len(before) :]
        if before and cap == math.inf and _cap_seems_optimal(objective, before[-1]):
            yield before[-1].slope, cap
        if not before or not after:
            yield from _extrapolate(objective, samples, before, after, cap)
            break
        left, right = before[-1], after[0]
        chord = left.cash_flow + _slope(left, right) * (target - left.throughput)
        if limit - chord > _MIN_PROGRESS * lead:
            if cap == math.inf and not _stalled(samples):
                yield _interpolate(objective, samples, left, right)
            yield _slope(left, right), cap
            break
        # No cycle cost reaches below a chord. Only a cap finds out what lies there.
        if not any(left.throughput <= sample.cap < right.throughput for sample in samples):
            yield 0.0, target
        cap = (target + right.throughput) / 2
    yield 0.0, cap
    yield 0.0, target


def _cap_seems_optimal(objective: LifetimeObjective, sample: FrontierSample) -> bool:
    """Whether more throughput than this capped sample's seems to earn less than its wear costs.

    A solve without a cap, at the sample's slope, then proves it.
    """
    throughput = max(sample.throughput, objective.free_throughput)
    cap_is_slack = sample.throughput < sample.cap * (1 - 10 * REL_TOL) < math.inf
    slope_known = sample.cap_price is not None or cap_is_slack
    return slope_known and sample.slope <= objective.wear_price(throughput, sample.cash_flow)


def _extrapolate(
    objective: LifetimeObjective,
    samples: Sequence[FrontierSample],
    before: list[FrontierSample],
    after: list[FrontierSample],
    cap: float,
) -> Iterator[Trial]:
    """Propose solves for a target outside the hull, chiefly at the wear price of the nearest sample."""
    kink = objective.free_throughput
    if before:
        last = before[-1]
        if last.throughput < kink * (1 - REL_TOL) and kink < cap:
            yield 0.0, kink
        price = objective.wear_price(max(last.throughput, kink), last.cash_flow)
        if len(before) > 1:
            chord = _slope(before[-2], last)
            if cap == math.inf and last.cap < cap and last.cap_price is None:
                # The cap's shadow price is unknown: estimate it by a parabola from the sample before.
                yield min(price, chord, max(2 * chord - before[-2].slope, chord / 2)), cap
            price = min(price, chord)
        yield price, cap
    else:
        first = after[0]
        price = objective.wear_price(first.throughput, first.cash_flow)
        if price > max(_slopes_at(samples, first)) * (1 + REL_TOL):
            yield price, cap
        if kink > 0:
            yield 0.0, min(kink, cap)
        yield 0.0, first.throughput / 2


def _interpolate(
    objective: LifetimeObjective,
    samples: Sequence[FrontierSample],
    left: FrontierSample,
    right: FrontierSample,
) -> Trial:
    """Propose the optimum of the quadratic Bézier curve that is tangent to the frontier at both samples."""
    steep, flat, chord = min(_slopes_at(samples, left)), max(_slopes_at(samples, right)), _slope(left, right)
    if not flat < chord < steep:
        return chord, math.inf
    width = right.throughput - left.throughput
    first = width * (chord - flat) / (steep - flat)
    second = width - first

    def along(t: float) -> tuple[float, float, float]:
        near, far = first * t * (2 - t), second * t * t
        slope = (steep * first * (1 - t) + flat * second * t) / (first * (1 - t) + second * t)
        return left.throughput + near + far, left.cash_flow + steep * near + flat * far, slope

    def surplus(t: float) -> float:
        throughput, cash_flow, slope = along(t)
        return slope - objective.wear_price(throughput, cash_flow)

    if surplus(0) <= 0 or surplus(1) >= 0:
        return chord, math.inf
    throughput, _, slope = along(bisect(surplus, 0, 1))
    if math.isclose(throughput, objective.free_throughput, rel_tol=REL_TOL):
        return 0.0, objective.free_throughput
    return slope, math.inf


def _upper_hull(samples: Sequence[FrontierSample]) -> list[FrontierSample]:
    """Find the vertices of the rising part of the samples' upper convex hull, least throughput first."""
    hull: list[FrontierSample] = []
    for sample in sorted(samples, key=lambda sample: (sample.throughput, -sample.cash_flow)):
        if hull and (sample.cash_flow <= hull[-1].cash_flow or _coincide(sample, hull[-1])):
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) < _slope(hull[-1], sample) * (1 - REL_TOL):
            hull.pop()
        hull.append(sample)
    return hull


def _slope(left: FrontierSample, right: FrontierSample) -> float:
    return (right.cash_flow - left.cash_flow) / (right.throughput - left.throughput)


def _slopes_at(samples: Sequence[FrontierSample], vertex: FrontierSample) -> list[float]:
    """List the slopes of all the solves that ended at this vertex."""
    return [sample.slope for sample in samples if _coincide(sample, vertex)]


def _stalled(samples: Sequence[FrontierSample]) -> bool:
    """Whether the last solve found nothing new, a sign that the frontier has few vertices here."""
    return any(_coincide(sample, samples[-1]) for sample in samples[:-1])


def _coincide(one: FrontierSample, other: FrontierSample) -> bool:
    same_throughput = math.isclose(one.throughput, other.throughput, rel_tol=REL_TOL, abs_tol=REL_TOL)
    same_cash_flow = math.isclose(one.cash_flow, other.cash_flow, rel_tol=1e3 * REL_TOL, abs_tol=REL_TOL)
    return same_throughput and same_cash_flow
