"""Converts Python objects, from `params` or from a spec function, to values of the language."""

import math
import sys
from contextlib import suppress
from datetime import date, datetime, time
from numbers import Real
from pathlib import PurePath
from typing import Any

import numpy as np

from bssdsl.core.functions import Context, DataSource
from bssdsl.errors import InputError
from bssdsl.language.units import Quantity
from bssdsl.language.values import ListValue, TextValue, Value, WordValue
from bssdsl.series.axis import Floats, TimeAxis
from bssdsl.series.resample import time_average
from bssdsl.series.zones import Seconds
from bssdsl.spec.functions.years import YearlyList


def from_python(given: object, context: Context) -> Value:
    """Convert a Python object to a value. An array or a pandas Series becomes a series on the time axis."""
    if isinstance(given, Quantity):
        return Quantity(_magnitude(given.value, context), given.dimension, given.per)
    if isinstance(given, TextValue | WordValue | YearlyList | datetime):
        return given
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if isinstance(given, date):
        return datetime.combine(given, time())
    if isinstance(given, str | PurePath):
        return TextValue(str(given))
    if isinstance(given, list | tuple | range):
        return ListValue(from_python(item, context) for item in given)
    return Quantity(_magnitude(given, context))


def has_times(given: Any) -> bool:
    """Return whether `given` is a pandas Series with a time for each value."""
    return _is_pandas_series(given) and getattr(given.index, "tz", None) is not None


def observed_values(given: Any, values: Floats, context: Context) -> Floats:
    """Return `values`, the series made from `given`, for the context's dates and one forecast lag earlier.

    A pandas Series that starts before the horizon supplies its own earlier values, as a file does.
    """
    if not has_times(given):
        return context.delayed(context.undated(values))
    axis = context.time
    context.sources.append(DataSource("a pandas Series", end=int(given.index.max().timestamp()) + axis.step))
    if context.lag:
        lag_steps = math.ceil(context.lag / axis.hours - 1e-9)
        with suppress(InputError):
            return _resampled(given, axis.window(-lag_steps, axis.steps - lag_steps))
    return context.delayed(values)


def _is_pandas_series(given: object) -> bool:
    """Test for a Series without importing pandas."""
    return isinstance(given, getattr(sys.modules.get("pandas"), "Series", ()))


def _magnitude(given: Any, context: Context) -> float | Floats:
    """Convert to a finite float, or to an array of shape `(steps,)`."""
    if _is_pandas_series(given):
        if given.index.dtype.kind not in "iu":
            return _resampled(given, context.time)
        given = _series_values(given)  # with no times in the index, there is one value a step
    if isinstance(given, Real) or (isinstance(given, np.ndarray) and given.ndim == 0):
        if not abs(float(_as_floats(given))) < math.inf:
            raise InputError(f"{given} is not a finite number")
        return float(given)
    if not isinstance(given, np.ndarray):
        hint = "give a number, an expression as a string, a Path, a date, a list or a pandas Series"
        raise InputError(f"a spec has no use for a {type(given).__name__}", hint)
    if given.shape != (context.time.steps,):
        size = " by ".join(f"{length:,}" for length in given.shape)
        raise InputError(f"this series has {size} values, but the horizon has {context.time.steps:,} steps")
    return _as_floats(given)


def _as_floats(given: Any) -> Floats:
    if np.any(getattr(given, "mask", False)):
        raise InputError("this array has masked values", "fill them first, as with `.filled(0)`")
    try:
        if np.asarray(given).dtype.kind in "biufO":
            return np.asarray(given, np.float64)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError("this holds something that is not a number")


def _series_values(series: Any) -> Floats:
    return _as_floats(series.to_numpy(na_value=np.nan) if series.hasnans else series.to_numpy())


def _resampled(series: Any, axis: TimeAxis) -> Floats:
    """Return the time-weighted mean of a Series in each step. A value holds until the next timestamp."""
    index, values = series.index, _series_values(series)
    if getattr(index, "tz", None) is None:
        hint = (
            f'give it one, as with `.tz_localize("{axis.zone}")`, or pass `.to_numpy()` with one value a step'
        )
        raise InputError("the index of this Series must hold times with a time zone", hint)
    order = np.argsort(index.as_unit("s").asi8)
    starts, values = index.as_unit("s").asi8[order], values[order]
    if index.hasnans or len(starts) == 0 or np.any(np.diff(starts) == 0):
        raise InputError("the index of this Series is empty, or has a missing or repeated time")
    ends = starts + _durations(starts, axis.step)
    following = np.append(starts[1:], axis.end)
    missing = [
        *([axis.start] if starts[0] > axis.start else []),
        *ends[(ends < following) & (following > axis.start)],
        *starts[~np.isfinite(values) & (ends > axis.start)],
    ]
    if missing and min(missing) < axis.end:
        when = axis.label(max(0, (min(missing) - axis.start) // axis.step))
        raise InputError(
            f"this Series has no value at {when}", "it must cover the horizon; fill its gaps first"
        )
    return time_average(starts, values, axis.edges)


def _durations(starts: Seconds, step: int) -> Seconds:
    """Return how long each value holds, in seconds.

    The resolution may become finer partway through. A longer interval than before is a gap: the value before
    it holds only for the usual interval.
    """
    intervals = np.diff(starts) if len(starts) > 1 else np.array([step])
    usual = np.minimum.accumulate(intervals)
    usual[0] = min(usual[:2])
    # Days and months differ in length by up to a ninth, without any being left out.
    slack = np.where(usual >= 23 * 3600, usual // 9, 0)
    lengths = np.where(intervals <= usual + slack, intervals, usual)
    return np.append(lengths, usual[-1] + slack[-1])[-len(starts) :]
