"""The implementation of `series(...)`, kept apart so that a spec with no data files never imports it."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bssdsl.core.caveat import Caveat
from bssdsl.core.functions import ArgumentError, Context, DataSource
from bssdsl.core.plugin import Plugin
from bssdsl.core.registry import Registry
from bssdsl.language.dimensions import ENERGY, dimension
from bssdsl.language.units import PER_EURO, UNITS, Quantity
from bssdsl.series.axis import Floats, Ints, TimeAxis
from bssdsl.series.readers import AfterEnd, DataError, DecimalMark, GapPolicy, TimeOptions
from bssdsl.series.readers.align import align_from_year, align_repeating, align_to_axis, values_before
from bssdsl.series.readers.datafile import DataFile
from bssdsl.series.readers.formats import read_table
from bssdsl.series.readers.messages import counted, format_instant, quoted
from bssdsl.series.readers.outliers import outlier_warnings, running_total_warnings
from bssdsl.series.readers.publishers import apply_readers
from bssdsl.series.readers.table import Table
from bssdsl.series.readers.times.intervals import IntervalSeries, to_intervals
from bssdsl.series.readers.times.timestamps import YEARS
from bssdsl.series.zones import DAY
from bssdsl.spec.functions.stated_units import check_unit, percent_format_doubt

# A typical wholesale price in EUR/kWh, to tell a price per kWh from one per MWh.
_USUAL_PRICE = 0.07
_LARGEST = 1e100
# About the year 1700 in Unix time. No file goes back so far, and date arithmetic may fail before it.
_EARLIEST_INSTANT = -(2**33)


@dataclass(frozen=True)
class SeriesRequest:
    """The arguments of one `series(...)` call, which also serve as its cache key."""

    path: Path
    times: TimeOptions
    column: str | int | None = None
    unit: Quantity | None = None
    gaps: GapPolicy = "error"
    from_year: int | None = None
    sheet: str | int | None = None
    where: str | None = None
    decimal: DecimalMark | None = None
    after_end: AfterEnd = "error"


class _ParsedColumn(NamedTuple):
    """A column on its own intervals. `in_unit` is as the file has it, and `series` has energies as powers."""

    name: str
    in_unit: IntervalSeries
    series: IntervalSeries
    is_dated: bool
    warnings: list[str]


def cached_table(context: Context, path: Path, sheet: str | int | None) -> Table:
    """Read a file's table, which is parsed only once however many calls use it."""
    data = context.read(path)
    return context.files.once(("table", (path, sheet)), lambda: read_table(str(path), data, sheet))


def read_series(context: Context, request: SeriesRequest) -> Quantity:
    """Read a column of a file onto the time axis, and record its notes and its source in `context`.

    The table, its times, each column and its aligned values are cached, so that the columns of one file, and
    the years of one project, share the work.
    """
    _check_request(request)
    table, first = cached_table(context, request.path, request.sheet), context.first_time
    key = (request.path, request.sheet)
    readers = tuple(reader.name for reader in context.readers)

    def opened() -> DataFile:
        return DataFile.of(apply_readers(table, context.readers), request.times, request.where)

    try:
        file = context.files.once(("data file", key, readers, request.times, request.where), opened)
        if file.clocks is None and request.from_year is not None:
            message = f"{file.table.source} has no times, so no year to move"
            raise ArgumentError("from_year", message, "remove `from_year`")
        parsing = ("column", replace(request, from_year=None), readers, first.step if file.clocks else first)
        column = context.files.once(parsing, lambda: _parsed(file, request, first))
        if column.is_dated:
            values, notes, source = context.for_this_horizon(
                ("series", request, readers), lambda: _aligned_in_year(context, column, request)
            )
        else:
            values, notes, source = _aligned(column, request, first)
            values = context.undated(values)
    except DataError as error:
        raise _with_plugin_hint(table, readers, error) from None
    for note in notes:
        context.note(note)
    context.sources.append(source)
    if context.lag:
        values = _lagged(context, column, values, request)
    unit = request.unit or Quantity(1.0)
    return (replace(unit / UNITS["h"], per=None) if unit.dimension == ENERGY else unit).scaled(values)


def _check_request(request: SeriesRequest) -> None:
    unit = request.unit
    if unit is not None and (unit.is_series or not 0 < abs(float(unit.value)) < _LARGEST):
        raise ArgumentError(
            "unit", "`unit` must be a unit, such as EUR/MWh", "multiply the series to scale it"
        )
    if request.from_year is not None and request.from_year not in YEARS:
        message = f"`from_year` must lie between {YEARS.start} and {YEARS.stop - 1}"
        raise ArgumentError("from_year", message, "give the year of the file's rows")


def _parsed(file: DataFile, request: SeriesRequest, axis: TimeAxis) -> _ParsedColumn:
    """Parse and check the requested column. Values with no times are placed on the steps of `axis`."""
    table, column = file.table, file.column(request.column)
    name = f"{table.source}, column {quoted(column.name)}" if len(file.value_columns) > 1 else table.source
    numbers = file.numbers(column, request.decimal)
    if (huge := np.flatnonzero(np.abs(numbers.values) > _LARGEST)).size:
        message = f"{table.at(huge[0])}: {numbers.values[huge[0]]:g} is too large to be a measurement"
        raise DataError(message, "correct the cell, or empty it and add `gaps = hold`")
    check_unit(table, file.unit_texts(column, numbers), numbers.unit, request.unit)
    if file.clocks:
        series = to_intervals(table, file.clocks, numbers.values, axis.step)
    else:
        series = _untimed_series(table, numbers.values, axis)
    if request.unit and request.unit.dimension == ENERGY:
        return _ParsedColumn(
            name, series, series.as_power(), bool(file.clocks), running_total_warnings(series, name)
        )
    doubt = percent_format_doubt(table, numbers, request.unit)
    warnings = [f"{doubt}. If the cells show a % sign, leave the % out of `unit`."] if doubt else []
    return _ParsedColumn(name, series, series, bool(file.clocks), warnings)


def _aligned_in_year(
    context: Context, column: _ParsedColumn, request: SeriesRequest
) -> tuple[Floats, list[str], DataSource]:
    """Align a dated column, and explain a file that does not reach a later project year."""
    axis, (start, end) = context.time, column.series.extent
    if context.year > 1 and request.from_year is None:
        last = column.series.table.place(column.series.rows[np.searchsorted(column.series.ends, end)])
        if axis == context.first_time and start >= axis.end - DAY and axis.start < start:
            raise DataError(
                f"{column.name} starts at {format_instant(start, axis.zone)}, after the horizon",
                "to move the horizon with the years, add `horizon = advance` to `finance`",
            )
        # `gaps` would hold the last value through the rest of the year.
        ends_early = end < axis.end - (0 if request.gaps == "error" else DAY)
        if axis != context.first_time and ends_early and request.after_end == "error":
            raise DataError(
                f"{column.name} ends at {format_instant(end, axis.zone)} ({last}), "
                f"but the year runs to {format_instant(axis.end, axis.zone)}",
                "add `after_end = repeat` to reuse its last year, or extend the file, "
                f"or end the project with `years = {context.year - 1}`",
            )
    values, notes, source = _aligned(column, request, axis)
    is_price = request.unit is not None and bool(request.unit.dimension.currencies)
    if context.year == 1 and is_price and request.from_year is None and end <= axis.start + DAY < axis.end:
        text = (
            f"{column.name} ends at {format_instant(end, axis.zone)}, before the project starts, so even "
            "year 1 has repeated prices. Check `time`; to replay a past year on purpose, use `from_year`."
        )
        notes = [*notes, Caveat("suspect_data", text)]
    return values, notes, source


def _aligned(
    column: _ParsedColumn, request: SeriesRequest, axis: TimeAxis
) -> tuple[Floats, list[str], DataSource]:
    """Align a column to the axis, and check the values that are used."""
    name, given, series = column.name, column.in_unit, column.series
    inside = (series.ends > axis.start) & (series.starts < axis.end)
    used = np.flatnonzero(inside | (request.from_year is not None))
    outliers = outlier_warnings(given, used)
    warnings = _price_level_warnings(given.values[used], request.unit, name)
    # Prices do spike, and 9999 is a real cap on bids, so such values get only a note.
    if not (request.unit and request.unit.dimension.currencies) or np.any(given.values[used] <= -999):
        outliers, warnings = [], outliers + warnings
    align = align_repeating if request.after_end == "repeat" else align_to_axis
    if request.from_year is None:
        values, notes = align(series, axis, request.gaps, name)
    else:
        values, notes = align_from_year(series, axis, request.gaps, name, request.from_year, align)
    suspect = (Caveat("suspect_data", text) for text in (*warnings, *column.warnings))
    end = series.extent[1] if column.is_dated and request.from_year is None else None
    source = DataSource(name, *_lost_by_averaging(series, used, axis), end)
    return values, [*series.table.notes, *series.notes, *outliers, *suspect, *notes], source


def _lost_by_averaging(series: IntervalSeries, used: Ints, axis: TimeAxis) -> tuple[float, float]:
    """Return the shares of the rows' mean absolute deviation, and of their peak, lost in the step means."""
    used = used[~np.isnan(series.values[used])]
    if not used.size or series.steps[used].min() >= axis.step:
        return 0.0, 0.0
    values = series.values[used]
    _, step = np.unique((series.starts[used] - axis.start) // axis.step, return_inverse=True)
    means = (np.bincount(step, values) / np.bincount(step))[step]
    spread = np.abs(values - values.mean()).mean() if np.ptp(values) else np.inf
    lost_peak = 1 - means.max() / values.max() if values.max() > 0 else 0.0
    return min(float(np.abs(values - means).mean() / spread), 1.0), float(lost_peak)


def _untimed_series(table: Table, values: Floats, axis: TimeAxis) -> IntervalSeries:
    """Assign the values of a file with no times to the steps, in order."""
    if len(values) != axis.steps:
        raise DataError(
            f"{table.source} has {counted(len(values), 'value')} and no times, "
            f"but the horizon has {counted(axis.steps, 'step')}",
            "add a column of times like 2024-01-31 18:00, or give exactly one value for each step",
        )
    if np.isnan(values).all():
        raise DataError(f"{table.source} has no values in that column", "choose another", option="column")
    rows, steps = np.arange(axis.steps), np.full(axis.steps, axis.step)
    note = f"{table.source} has no times: its values were taken in order, one for each step."
    return IntervalSeries(table, rows, axis.starts, axis.edges[1:], steps, values, (note,))


def _price_level_warnings(values: Floats, unit: Quantity | None, name: str) -> list[str]:
    """Warn if energy prices are about 1000 times too high or low, as when kWh and MWh are confused."""
    sizes = np.sort(np.abs(values[np.abs(values) > 0]))
    if unit is None or not sizes.size or not unit.dimension.fits(dimension("money/energy")):
        return []
    currency = unit.dimension.currencies[0]
    level = float(sizes[len(sizes) * 3 // 4] * abs(unit.value))
    if currency not in PER_EURO or 1 / 100 < level / PER_EURO[currency] / _USUAL_PRICE < 70:
        return []
    return [
        f"{name}: prices of about {level * 1000:,.6g} {currency}/MWh look a thousand times off. "
        "Check whether they are per kWh or per MWh."
    ]


def _lagged(context: Context, column: _ParsedColumn, values: Floats, request: SeriesRequest) -> Floats:
    """Delay the values by the forecast lag, using the file's rows from before the horizon.

    A step for which the file has no earlier value keeps its own.
    """
    axis, series = context.time, column.series
    behind = ceil(context.lag / axis.hours - 1e-9)
    is_moved = request.from_year is not None or axis.start > series.extent[1]
    if (
        is_moved
        or (not column.is_dated and axis != context.first_time)
        or axis.start - behind * axis.step < _EARLIEST_INSTANT
    ):
        return context.delayed(values)
    reach = min(behind, axis.steps)
    before = values_before(series, axis.window(reach - behind, axis.steps), request.gaps, reach)
    past = np.concatenate([before, values[: axis.steps - reach]])
    if lacking := int(np.isnan(past).sum()):
        context.note(
            f"{series.table.source} has no values from {context.lag:g} h before {counted(lacking, 'step')} "
            "at the start, so their forecast is the true value."
        )
    return np.where(np.isnan(past), values, past)


def _with_plugin_hint(table: Table, in_use: tuple[str, ...], error: DataError) -> DataError:
    """Add the advice to `use` a plugin to the error, if an installed one has a reader for this table."""
    installed = Registry(Plugin("none"))
    installed.use_all()
    for name, plugin in installed.used.items():
        for reader in plugin.readers:
            # A reader that fails here must not hide the fault that is being reported.
            with suppress(Exception):
                if reader.name not in in_use and reader.recognises(table):
                    advice = f"add `use {name}` to the spec: that plugin reads the layout of {reader.name}"
                    if reader.tidy(table).columns is not table.columns:
                        return DataError(f"{table.source} cannot be read without a plugin", advice)
                    return error if error.option else DataError(error.message, f"{error.hint}; or {advice}")
    return error
