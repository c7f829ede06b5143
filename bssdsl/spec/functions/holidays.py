"""Public holidays, from the `holidays` package."""

import warnings
from collections.abc import Sequence
from datetime import date, datetime, time
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bssdsl.core.functions import ArgumentError, Context
from bssdsl.language.suggest import listed


def holiday_dates(context: Context, named: Sequence[str | datetime]) -> NDArray[np.datetime64]:
    """The days that a list of dates and of places' codes stands for, in the years of the horizon."""
    axis = context.time
    years = range(axis.clock(0).year, axis.clock(axis.steps - 1).year + 1)
    dates: list[date] = []
    for entry in named:
        if isinstance(entry, str):
            found, caveats = context.files.once(("holidays", entry, years), partial(_public, entry, years))
            dates += found
            for caveat in caveats:
                context.note(f"Holidays of {entry}: {caveat}")
        elif entry.time() != time():
            raise ArgumentError("holidays", "a holiday is a whole day", f"write `{entry.date()}`")
        else:
            dates.append(entry.date())
    return np.array(dates, "datetime64[D]")


def _public(code: str, years: range) -> tuple[list[date], list[str]]:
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
