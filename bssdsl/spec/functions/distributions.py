"""The distributions of a `risk` block. Each of the continuous ones returns its quantile function."""

import math
from collections.abc import Callable
from typing import Any

from bssdsl.core.functions import ArgumentError, Context, function

# From a probability between 0 and 1 to the value below which that share of the draws lies.
QuantileFunction = Callable[[float], float]


@function("one_of")
def one_of(context: Context, items: list[Any], weights: list[float] | None = None) -> list[float]:
    """In `risk`: one of a list's items, which may be numbers, series, file names or words.

    `weights` gives their probabilities, which add up to 100 %. By default they are equally likely.
    """
    if weights is None:
        return [1 / len(items)] * len(items)
    if len(weights) != len(items):
        message = f"there are {len(weights)} weights for {len(items)} items"
        raise ArgumentError("weights", message, "give one for each")
    if min(weights) < 0 or not math.isclose(sum(weights), 1, abs_tol=1e-3):
        message = (
            f"the weights must add up to 100 %, with none below zero; they come to {100 * sum(weights):g} %"
        )
        raise ArgumentError("weights", message, "write them like `[25 %, 50 %, 25 %]`")
    return [weight / sum(weights) for weight in weights]


@function("uniform")
def uniform(context: Context, low: float, high: float) -> QuantileFunction:
    """In `risk`: any value from `low` to `high`, all equally likely."""
    _require_order("high", low, high, usage="uniform(low, high)")
    return lambda share: low + share * (high - low)


@function("triangular")
def triangular(context: Context, low: float, mode: float, high: float) -> QuantileFunction:
    """In `risk`: a value from `low` to `high`, most likely near `mode`."""
    _require_order("mode", low, mode, high, usage="triangular(low, most likely, high)")

    def quantile(share: float) -> float:
        if share * (high - low) < mode - low:
            return low + math.sqrt(share * (high - low) * (mode - low))
        return high - math.sqrt((1 - share) * (high - low) * (high - mode))

    return quantile


@function("normal")
def normal(
    context: Context, mean: float, sd: float, low: float | None = None, high: float | None = None
) -> QuantileFunction:
    """In `risk`: a normal distribution with the standard deviation `sd`, cut off at any `low` and `high`."""
    from statistics import NormalDist

    if sd < 0:
        raise ArgumentError("sd", "a standard deviation cannot be negative")
    ends = -math.inf if low is None else low, math.inf if high is None else high
    _require_order("mean", ends[0], mean, ends[1], usage="normal(mean, sd, low = …, high = …)")
    if sd == 0 or low == high == mean:
        return lambda share: mean
    whole = NormalDist(mean, sd)
    first, last = map(whole.cdf, ends)
    return lambda share: whole.inv_cdf(first + share * (last - first))


def _require_order(blamed: str, *values: float, usage: str) -> None:
    if sorted(values) != list(values):
        raise ArgumentError(blamed, "these values are not in order", f"write `{usage}`")


DISTRIBUTIONS = {each.name: each for each in (one_of, uniform, triangular, normal)}
