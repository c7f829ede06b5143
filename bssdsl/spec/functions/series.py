"""`series(path, ...)`: a column of a file, on the time axis."""

from pathlib import Path

from bssdsl.core.functions import ArgumentError, Context, function
from bssdsl.language.units import Quantity
from bssdsl.series.readers.options import DataError, DateOrder, DecimalMark, Gaps, Stamped, TimeOptions


@function("series")
def series(
    context: Context,
    path: Path,
    column: str | int | None = None,
    unit: Quantity | None = None,
    zone: str | None = None,
    stamps: Stamped | None = None,
    gaps: Gaps = "error",
    from_year: int | None = None,
    sheet: str | int | None = None,
    where: str | None = None,
    dates: DateOrder | None = None,
    decimal: DecimalMark | None = None,
    time_column: str | int | None = None,
) -> Quantity:
    """A column of a CSV, Excel or Parquet file. Coarser values are held, and finer ones averaged.

    `column` is a heading, its beginning or its number. With no `unit` the values are plain numbers, and
    an energy becomes a power. `zone` is that of times with no offset: by default the one that the file
    states, or else the spec's. `stamps = end` says that a time closes its interval. `gaps` fills what is
    missing. `from_year` moves that year onto the horizon, keeping weekdays and local hours. `sheet` picks
    a sheet, and `where = "Area = North"` some rows. `dates`, `decimal` and `time_column` settle what the
    file leaves open. `bssdsl inspect FILE` writes this call for you.
    """
    from bssdsl.spec.functions.file_series import SeriesRequest, read_series

    times = TimeOptions(context.time.zone, zone, stamps, dates, time_column)
    request = SeriesRequest(path, times, column, unit, gaps, from_year, sheet, where, decimal)
    try:
        return read_series(context, request)
    except DataError as error:
        given = {"column": column, "zone": zone, "sheet": sheet, "where": where, "decimal": decimal}
        given |= {"time_column": time_column}
        if error.option and given.get(error.option) is not None:
            raise ArgumentError(error.option, error.message, error.hint) from None
        raise
