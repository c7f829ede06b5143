"""NPV, IRR and payback of cash flows that differ by year. The first falls today, the next in a year."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from bssdsl.finance.roots import NoUniqueIRR, bisect, check_money, check_rate

Flows = NDArray[np.float64]

# A sum this small relative to its terms is rounding error, and counts as zero.
_ROUNDING = 1e-15


def npv(cash_flows: Iterable[float], rate: float) -> float:
    """Return the net present value of the flows at the discount `rate`. The first is not discounted."""
    check_rate(rate)
    flows = _as_array(cash_flows)
    return float(flows @ (1.0 + rate) ** -np.arange(flows.size, dtype=float))


def irr(cash_flows: Iterable[float]) -> float:
    """Return the internal rate of return. Raises `NoUniqueIRR` if there are several, or none."""
    roots = irr_roots(cash_flows)
    if len(roots) != 1:
        raise NoUniqueIRR(roots)
    return roots[0]


def irr_roots(cash_flows: Iterable[float]) -> list[float]:
    """Return every rate above −100 % at which the NPV is zero, lowest first.

    With x = log(1 + rate) the NPV is a sum of exponentials. Shifting it in time and differentiating removes
    one change of sign, and by Rolle's theorem the zeros of that derivative separate the zeros of the NPV. So
    no root is missed, however close two lie.
    """
    flows = np.trim_zeros(_as_array(cash_flows))
    derivatives = [flows]
    while (turn := _first_sign_change(derivatives[-1])) is not None:
        slope = derivatives[-1] * (turn - np.arange(flows.size))
        derivatives.append(slope / np.abs(slope).max())
    if len(derivatives) == 1:
        return []
    sizes = np.abs(flows)
    bound = math.log(4 * sizes.max()) - math.log(min(sizes[0], sizes[-1]))  # Cauchy's bound, widened
    zeros: list[float] = []
    for level in reversed(derivatives[:-1]):
        zeros = _zeros_between(level, [-bound, *zeros, bound])
    return [math.expm1(zero) for zero in zeros]


def payback(cash_flows: Iterable[float]) -> float | None:
    """Return the years until the cumulative cash flow stays at or above zero, or None if it ends below.

    The last year is interpolated linearly.
    """
    flows = _as_array(cash_flows)
    total = np.cumsum(flows)
    negative = np.flatnonzero(total < -_ROUNDING * np.abs(flows).sum())
    if negative.size == 0:
        return 0.0
    last = int(negative[-1])
    if last == flows.size - 1:
        return None
    return last + float(-total[last] / flows[last + 1])


def _as_array(cash_flows: Iterable[float]) -> Flows:
    flows = [float(flow) for flow in cash_flows]
    check_money(*flows)
    return np.array(flows)


def _first_sign_change(flows: Flows) -> float | None:
    """Return a time between the first two flows of opposite sign, or None if all have one sign."""
    times = np.flatnonzero(flows)
    changes = np.flatnonzero(np.diff(np.sign(flows[times])))
    return float(times[changes[0]]) + 0.5 if changes.size else None


def _zeros_between(flows: Flows, edges: list[float]) -> list[float]:
    """Find the zeros of the NPV in x = log(1 + rate), given `edges` with at most one between any two."""

    forwards = flows.tolist()

    def scaled_npv(x: float) -> float:
        """Return the NPV over the sum of its terms' sizes, by Horner's rule in a factor of at most 1."""
        factor, value, size = math.exp(-abs(x)), 0.0, 0.0
        for flow in reversed(forwards) if x > 0 else forwards:
            value, size = value * factor + flow, size * factor + abs(flow)
        return value / size

    signs = [0.0 if abs(value) <= _ROUNDING else math.copysign(1, value) for value in map(scaled_npv, edges)]
    touching = [edge for edge, sign in zip(edges, signs, strict=True) if sign == 0]
    crossing = [
        bisect(scaled_npv, low, high)
        for (low, high), (before, after) in zip(pairwise(edges), pairwise(signs), strict=True)
        if before * after < 0
    ]
    return sorted(touching + crossing)
