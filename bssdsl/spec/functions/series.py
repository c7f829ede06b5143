"""`series` and `sample`: data from a file, and its synthetic stand-in."""

from pathlib import Path

from bssdsl.core.functions import ArgumentError, Context, DataSource, function
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import Quantity, parse_unit
from bssdsl.series.readers import (
    AfterEnd,
    DataError,
    DateOrder,
    DecimalMark,
    GapPolicy,
    StampPosition,
    TimeOptions,
)


@function("series")
def series(
    context: Context,
    path: Path,
    column: str | int | None = None,
    unit: Quantity | None = None,
    zone: str | None = None,
    stamps: StampPosition | None = None,
    gaps: GapPolicy = "error",
    from_year: int | None = None,
    sheet: str | int | None = None,
    where: str | None = None,
    dates: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    time_column: str | int | None = None,
    after_end: AfterEnd = "error",
) -> Quantity:
    """A column of a CSV, Excel or Parquet file. Coarser values are held, and finer ones averaged.

    `column` is a heading, its beginning or its number. With no `unit` the values are plain numbers, and
    an energy becomes a power. `zone` is that of times with no offset: by default the one that the file
    states, or else the spec's. `stamps = end` says that a time closes its interval. `gaps` fills what is
    missing. `from_year` moves that year onto the horizon, keeping weekdays and local hours. With
    `after_end = repeat`, dates after the file's end reuse its last year in the same way. `sheet` picks a
    sheet, and `where = "Area = North"` some rows. `dates`, `decimal` and `time_column` settle what the file
    leaves open. `bssdsl inspect FILE` writes this call for you.
    """
    from bssdsl.spec.functions.file_series import SeriesRequest, read_series

    times = TimeOptions(context.time.zone, zone, stamps, dates, time_column)
    request = SeriesRequest(path, times, column, unit, gaps, from_year, sheet, where, decimal, after_end)
    try:
        return read_series(context, request)
    except DataError as error:
        given = {"column": column, "zone": zone, "sheet": sheet, "where": where, "decimal": decimal}
        given |= {"time_column": time_column, "after_end": after_end}
        if error.option and given.get(error.option) is not None:
            raise ArgumentError(error.option, error.message, error.hint) from None
        raise


@function("sample")
def sample(context: Context, name: str, seed: int = 0) -> Quantity:
    """A synthetic series for any horizon and step, for examples and tests. Reports say that it is made up.

    Prices: `"day_ahead"` and `"intraday"` in EUR/MWh; `"fcr"`, `"afrr_up"` and `"afrr_down"` in EUR/MW/h.
    Output per unit of capacity: `"pv"` and `"wind"`. Load as a share of its peak: `"industrial_load"`,
    `"office_load"`, `"school_load"` and `"household_load"`. In degC: `"temperature"`.
    Samples with the same `seed` share their weather.
    """
    from bssdsl.series.samples import SAMPLES

    if name not in SAMPLES:
        hint = did_you_mean(name, SAMPLES) or f"choose {listed(SAMPLES)}"
        raise ArgumentError("name", f"there is no sample `{name}`", hint)
    chosen, axis, lag = SAMPLES[name], context.time, round(context.lag * 3600)
    values = context.for_this_horizon(("sample", name, seed, lag), lambda: chosen.on(axis, seed, lag))
    context.sources.append(DataSource())
    context.mark_synthetic(f'sample("{name}")')
    return (parse_unit(chosen.unit) if chosen.unit else Quantity(1.0)).scaled(values)
