"""`monthly` and `during`: series that follow the local calendar and its public holidays."""

import math
import re
import warnings
from collections.abc import Sequence
from datetime import date, datetime, time
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bssdsl.core.functions import ArgumentError, Context, function
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import Quantity
from bssdsl.series.axis import TimeAxis
from bssdsl.series.resample import time_average
from bssdsl.series.zones import DAY, QUARTER_HOUR
from bssdsl.spec.functions.lists import stack_constants

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SUNDAY = 6
_HOLIDAYS = "holidays"
_WINDOW = re.compile(r"\s*([0-9]{1,2})(?::([0-5][0-9]))?\s*[-–]\s*([0-9]{1,2})(?::([0-5][0-9]))?\s*")


@function("monthly")
def monthly(context: Context, items: list[Quantity], unit: Quantity | None = None) -> Quantity:
    """A series with one value for each month of the local calendar, from January to December."""
    if len(items) != 12:
        raise ArgumentError("items", f"`monthly` needs 12 values, not {len(items)}", "start with January")
    table, fine = stack_constants(items, unit), _fine_axis(context.time, QUARTER_HOUR)
    numbers = time_average(fine.starts, np.asarray(table.value)[fine.month - 1], context.time.edges)
    return Quantity(numbers, table.dimension, table.per)


@function("during")
def during(
    context: Context,
    value: Quantity,
    hours: str | None = None,
    days: str | None = None,
    months: list[int] | None = None,
    holidays: str | list[str | datetime] | None = None,
) -> Quantity:
    """`value` while the local clock and calendar meet every condition given, and zero at other times.

    `hours` is one or more windows, `"08:00-12:00, 22:00-06:00"`; each end is left out. `days` is like
    `"mon-fri"` or `"sat, sun"`, and changes at midnight. `months` is a list of numbers from 1 to 12.
    `holidays` is an ISO 3166 code of a country, or of a country and region joined by `-`, or a list of
    such codes and dates. Those days count as Sundays, and `days = "holidays"` picks them alone.
    """
    axis = context.time
    windows = [(0, DAY)] if hours is None else _windows(hours)
    fine = _fine_axis(axis, math.gcd(QUARTER_HOUR, *(edge for window in windows for edge in window)))
    clock = fine.local_edges[:-1] % DAY
    inside = np.zeros(fine.steps, bool)
    for start, end in set(windows):
        inside |= (clock >= start) & (clock < end) if start < end else (clock >= start) | (clock < end)
    if days is not None or holidays is not None:
        inside &= _on_days(context, fine, days, holidays)
    if months is not None:
        if not months or not all(1 <= month <= 12 for month in months):
            raise ArgumentError("months", "`months` must list numbers from 1 to 12", "January is 1")
        inside &= np.isin(fine.month, months)
    share = time_average(fine.starts, inside.astype(float), axis.edges)
    if np.any((share > 0) & (share < 1)):
        context.note("A `during` window covers only part of some steps; they take that share of its value.")
    return Quantity(np.where(share > 0, value.value, 0.0) * share, value.dimension, value.per)


def _fine_axis(axis: TimeAxis, seconds: int) -> TimeAxis:
    """Cover the horizon with steps of `seconds`, short enough that no calendar condition changes in one."""
    start = axis.start - axis.start % seconds
    return TimeAxis(start, seconds, -((start - axis.end) // seconds), axis.zone)


def _windows(hours: str) -> list[tuple[int, int]]:
    """Parse `hours` into the start and end of each window, in seconds after midnight."""
    windows = []
    for part in hours.split(","):
        match = _WINDOW.fullmatch(part)
        numbers = [int(group or 0) for group in match.groups()] if match else [DAY] * 4
        start, end = (3600 * hour + 60 * minute for hour, minute in (numbers[:2], numbers[2:]))
        if start >= DAY or end > DAY:
            hint = 'write it like `"08:00-20:00"`, or `"22:00-06:00"` for the night'
            raise ArgumentError("hours", f"`{part.strip()}` is not a window of the day", hint)
        if start == end:
            raise ArgumentError("hours", f"`{part.strip()}` is empty", 'the whole day is `"00:00-24:00"`')
        windows.append((start, end))
    return windows


def _on_days(
    context: Context, axis: TimeAxis, days: str | None, holidays: str | list[str | datetime] | None
) -> NDArray[np.bool_]:
    """Mark the steps of `axis` that lie on `days`, counting holidays as Sundays."""
    if days is None:
        hint = 'holidays count as Sundays: add `days = "mon-fri"` to leave them out'
        raise ArgumentError("holidays", "`holidays` changes nothing without `days`", hint)
    parts = [part.strip().lower() for part in days.split(",")]
    if holidays is None and _HOLIDAYS in parts:
        raise ArgumentError("days", "which holidays?", "add `holidays =` with a country's code")
    dates = axis.local.astype("datetime64[D]")
    named = [holidays] if isinstance(holidays, str) else holidays or []
    is_holiday = np.isin(dates, _holiday_dates(context, named))
    weekdays = [day for part in parts if part != _HOLIDAYS for day in _weekdays(part)]
    chosen = np.isin(np.where(is_holiday, _SUNDAY, axis.weekday), weekdays)
    return chosen | is_holiday if _HOLIDAYS in parts else chosen


def _weekdays(part: str) -> list[int]:
    """Parse `wed`, or a range such as `fri-mon`, into day numbers with 0 for Monday."""
    ends = [_weekday(name.strip()) for name in re.split("[-–]", part, maxsplit=1)]
    return [(ends[0] + later) % 7 for later in range((ends[-1] - ends[0]) % 7 + 1)]


def _weekday(name: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name):
            return number
    guess = did_you_mean(name, [*(day[:3] for day in _DAYS), _HOLIDAYS])
    hint = guess or 'write it like `"mon-fri"` or `"sat, sun"`'
    raise ArgumentError("days", f"`{name}` is not a day of the week", hint)


def _holiday_dates(context: Context, named: Sequence[str | datetime]) -> NDArray[np.datetime64]:
    """Expand a list of dates and ISO 3166 codes into dates. A code covers the years of the horizon."""
    axis = context.time
    years = range(axis.clock(0).year, axis.clock(axis.steps - 1).year + 1)
    dates: list[date] = []
    for entry in named:
        if isinstance(entry, str):
            found, caveats = context.files.once(
                ("holidays", entry, years), partial(_public_holidays, entry, years)
            )
            dates += found
            for caveat in caveats:
                context.note(f"Holidays of {entry}: {caveat}")
        elif entry.time() != time():
            raise ArgumentError("holidays", "a holiday is a whole day", f"write `{entry.date()}`")
        else:
            dates.append(entry.date())
    return np.array(dates, "datetime64[D]")


def _public_holidays(code: str, years: range) -> tuple[list[date], list[str]]:
    """Look up a country's or region's public holidays in the `holidays` package, with its warnings."""
    import holidays
    from holidays.registry import EntityLoader

    country, _, region = code.strip().partition("-")
    if (country := country.upper()) not in set(EntityLoader.get_country_codes()):
        hint = "give a country's two-letter ISO 3166 code, or a list of dates"
        raise ArgumentError("holidays", f"no holidays are known for `{code}`", hint)
    with warnings.catch_warnings(record=True) as caveats:
        warnings.simplefilter("always")
        nation = holidays.country_holidays(country)
        regions = {name.upper(): name for name in nation.subdivisions}
        if region and region.upper() not in regions:
            hint = f"choose {listed(regions.values())}" if regions else f'write `"{country}"`'
            raise ArgumentError("holidays", f"{country} has no region `{region}`", hint)
        if years[0] < nation.start_year or years[-1] > nation.end_year:
            message = f"the holidays of {country} are known from {nation.start_year} to {nation.end_year}"
            raise ArgumentError("holidays", message, "list the dates instead")
        calendar = holidays.country_holidays(country, regions.get(region.upper()), years=years)
    return list(calendar), [str(each.message) for each in caveats if each.category is UserWarning]
