"""Where to solve next. A poor aim costs solves, but never makes the bound untrue."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bssdsl.finance import annuity_factor
from bssdsl.finance.roots import bisect
from bssdsl.valuation.objective.bound import UpperBound
from bssdsl.valuation.objective.frontier import FrontierSample
from bssdsl.valuation.objective.lifetime_objective import LifetimeObjective

Request = tuple[float, float]
"""A cycle cost and a cap."""

SAME = 1e-7
_TYPICAL_RETURN, _TYPICAL_LIFE = 0.1, 20.0
# A cycle cost is worth trying while it could remove this share of the peak's lead.
_WORTHWHILE = 0.25


def opening_requests(objective: LifetimeObjective, samples: Sequence[FrontierSample]) -> Iterator[Request]:
    """Until there is a solve with no cap, which a bound needs."""
    kink = objective.free_throughput
    if kink > 0:
        yield 0.0, kink
    for capped in samples:
        price = objective.wear_price(max(capped.throughput, kink), capped.cash_flow)
        yield capped.slope if _held_back(objective, capped) else price, math.inf
    # Half the price of wear of a typical project, as a solve at too high a price is the slowest.
    cash_flow = max(objective.investment, 0.0) / annuity_factor(_TYPICAL_RETURN, _TYPICAL_LIFE)
    typical = replace(objective, calendar=math.inf)
    yield typical.wear_price(objective.lifetime_throughput / _TYPICAL_LIFE, cash_flow) / 2, math.inf


def next_requests(
    objective: LifetimeObjective, samples: Sequence[FrontierSample], peak: UpperBound, best: float
) -> Iterator[Request]:
    """Solves that should lower `peak` or beat `best`, the most promising first."""
    lead = peak.cash_flow - objective.needed(peak.throughput, best)
    cap = math.inf
    while True:
        # A solve at this very cap may have ended a rounding error above it.
        hull = _upper_hull([sample for sample in samples if sample.throughput <= cap * (1 + SAME / 10)])
        before = [sample for sample in hull if sample.throughput <= peak.throughput * (1 + SAME)]
        after = hull[len(before) :]
        if before and cap == math.inf and _held_back(objective, before[-1]):
            yield before[-1].slope, cap
        if not before or not after:
            yield from _beyond(objective, samples, before, after, cap)
            break
        left, right = before[-1], after[0]
        chord = left.cash_flow + _slope(left, right) * (peak.throughput - left.throughput)
        if peak.cash_flow - chord > _WORTHWHILE * lead:
            if cap == math.inf and not _stalled(samples):
                yield _between(objective, samples, left, right)
            yield _slope(left, right), cap
            break
        # No cycle cost reaches below a chord. Only a cap finds out what lies there.
        if not any(left.throughput <= sample.cap < right.throughput for sample in samples):
            yield 0.0, peak.throughput
        cap = (peak.throughput + right.throughput) / 2
    yield 0.0, cap
    yield 0.0, peak.throughput


def _held_back(objective: LifetimeObjective, sample: FrontierSample) -> bool:
    """Whether running harder than this capped sample seems not to pay. A solve at its slope proves it."""
    throughput = max(sample.throughput, objective.free_throughput)
    slope_known = sample.cap_price is not None or sample.throughput < sample.cap * (1 - 10 * SAME) < math.inf
    return slope_known and sample.slope <= objective.wear_price(throughput, sample.cash_flow)


def _beyond(
    objective: LifetimeObjective,
    samples: Sequence[FrontierSample],
    before: list[FrontierSample],
    after: list[FrontierSample],
    cap: float,
) -> Iterator[Request]:
    """The peak lies to one side of all that is known: try what wear costs at the nearest sample."""
    kink = objective.free_throughput
    if before:
        last = before[-1]
        if last.throughput < kink * (1 - SAME) and kink < cap:
            yield 0.0, kink
        price = objective.wear_price(max(last.throughput, kink), last.cash_flow)
        if len(before) > 1:
            chord = _slope(before[-2], last)
            if cap == math.inf and last.cap < cap and last.cap_price is None:
                # The cap's price is not known: take the end of the parabola from the sample before.
                yield min(price, chord, max(2 * chord - before[-2].slope, chord / 2)), cap
            price = min(price, chord)
        yield price, cap
    else:
        first = after[0]
        price = objective.wear_price(first.throughput, first.cash_flow)
        if price > max(_slopes_at(samples, first)) * (1 + SAME):
            yield price, cap
        if kink > 0:
            yield 0.0, min(kink, cap)
        yield 0.0, first.throughput / 2


def _between(
    objective: LifetimeObjective,
    samples: Sequence[FrontierSample],
    left: FrontierSample,
    right: FrontierSample,
) -> Request:
    """Guess that the curve is the parabola which touches both samples' tangents, and aim at its best."""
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
    if math.isclose(throughput, objective.free_throughput, rel_tol=SAME):
        return 0.0, objective.free_throughput
    return slope, math.inf


def _upper_hull(samples: Sequence[FrontierSample]) -> list[FrontierSample]:
    """The corners of the lowest rising concave curve over the samples, least throughput first."""
    hull: list[FrontierSample] = []
    for sample in sorted(samples, key=lambda sample: (sample.throughput, -sample.cash_flow)):
        if hull and (sample.cash_flow <= hull[-1].cash_flow or _same(sample, hull[-1])):
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) < _slope(hull[-1], sample) * (1 - SAME):
            hull.pop()
        hull.append(sample)
    return hull


def _slope(left: FrontierSample, right: FrontierSample) -> float:
    return (right.cash_flow - left.cash_flow) / (right.throughput - left.throughput)


def _slopes_at(samples: Sequence[FrontierSample], corner: FrontierSample) -> list[float]:
    return [sample.slope for sample in samples if _same(sample, corner)]


def _stalled(samples: Sequence[FrontierSample]) -> bool:
    """Whether the last solve found nothing new, a sign that the curve has few corners here."""
    return any(_same(sample, samples[-1]) for sample in samples[:-1])


def _same(one: FrontierSample, other: FrontierSample) -> bool:
    return math.isclose(one.throughput, other.throughput, rel_tol=SAME, abs_tol=SAME) and math.isclose(
        one.cash_flow, other.cash_flow, rel_tol=1e3 * SAME, abs_tol=SAME
    )
