"""Intraday prices for a year that has only day-ahead ones."""

import numpy as np

from bssdsl.plugin import ArgumentError, Context, Quantity, Series, dimension, function

_PRICE_LEVELS = 5


@function("de.simulated_intraday")
def simulated_intraday(
    context: Context, day_ahead: Quantity, like: list[Quantity], seed: int = 0
) -> Quantity:
    """Synthetic intraday prices: `day_ahead` plus a normal spread, drawn anew for each step.

    `like` is `[day-ahead, intraday]` of a year that has both, read with `from_year`. The spread's mean is
    fitted for each month and each fifth of that month's day-ahead prices, and its deviation for each month.
    """
    if not day_ahead.dimension.fits(dimension("money/energy")):
        raise ArgumentError(
            "day_ahead", f"`day_ahead` must be a price of energy, not {day_ahead.dimension.describe()}"
        )
    if len(like) != 2 or not all(each.is_series and each.dimension == day_ahead.dimension for each in like):
        raise ArgumentError(
            "like",
            f"`like` must be two series in {day_ahead.dimension.symbol()}: day-ahead, then intraday",
            'write `like = [series("da.csv", unit = …, from_year = 2021), series("id.csv", …)]`',
        )
    if seed < 0:
        raise ArgumentError("seed", "`seed` must be at least 0")
    time = context.time
    prices = np.broadcast_to(day_ahead.value, time.steps)
    known, spread = np.asarray(like[0].value), np.asarray(like[1].value - like[0].value)
    # A forecast must not know the draws that are still to come.
    draws = context.delayed(np.random.default_rng(seed).standard_normal(time.steps))
    simulated, months = np.empty(time.steps), time.month
    for month in np.unique(months):
        steps = months == month
        mean, deviation = _fit(known[steps], spread[steps], prices[steps])
        simulated[steps] = prices[steps] + mean + deviation * draws[steps]
    context.mark_synthetic("de.simulated_intraday")
    return Quantity(simulated, day_ahead.dimension)


def _fit(known: Series, spread: Series, prices: Series) -> tuple[Series, float]:
    """Return the mean spread at each of `prices`, and the standard deviation of the residuals.

    The means are taken by quantile bins of the `known` prices. The two outer bins are open-ended.
    """
    floors = np.unique(np.quantile(known, np.arange(_PRICE_LEVELS) / _PRICE_LEVELS, method="higher"))
    level_of_known, level = (np.searchsorted(floors[1:], each, "right") for each in (known, prices))
    means = np.bincount(level_of_known, spread) / np.bincount(level_of_known)
    return means[level], float(np.std(spread - means[level_of_known]))
