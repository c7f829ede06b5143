"""Moves values from one calendar year to another, by the local date and clock."""

from math import gcd

import numpy as np

from bssdsl.series.axis import Floats, Ints, TimeAxis
from bssdsl.series.resample import time_average
from bssdsl.series.zones import DAY, Seconds, instants_of


def fine_axis(axis: TimeAxis) -> TimeAxis:
    """Cover the horizon with steps so short that none spans a midnight or a clock change."""
    step = gcd(axis.step, 1800)
    return TimeAxis(axis.start, step, axis.steps * (axis.step // step), axis.zone)


def local_days(axis: TimeAxis) -> Ints:
    """Return each step's local date, in days since 1970."""
    return axis.local_edges[:-1] // DAY


def years_earlier(days: Ints, years: Ints | int) -> Ints:
    """Move dates, in days since 1970, back by calendar years. 29 February becomes the 28th if need be."""
    dates = days.astype("datetime64[D]")
    month = dates.astype("datetime64[M]")
    first, following = ((month - 12 * years + later).astype("datetime64[D]") for later in (0, 1))
    moved: Ints = np.minimum(first + (dates - month), following - 1).view(np.int64)
    return moved


def same_clock_on(axis: TimeAxis, days: Ints) -> Seconds:
    """Return the Unix time at which each step's clock time falls on the local date given for it."""
    clock = axis.local_edges[:-1]
    once, again, _ = instants_of(days * DAY + clock % DAY, axis.zone)
    return np.where(axis.starts > instants_of(clock, axis.zone)[0], again, once)


def moved_by_date(values: Floats, source: TimeAxis, target: TimeAxis) -> Floats:
    """Move one value for each step of `source` onto `target`, which has the same dates in a later year."""
    fine = fine_axis(target)
    days = years_earlier(local_days(fine), target.clock(0).year - source.clock(0).year)
    # A date that the source lacks, next to a leap day at its edge, wraps round to its other end.
    steps = (same_clock_on(fine, days) - source.start) // source.step % source.steps
    return time_average(fine.starts, values[steps], target.edges)
