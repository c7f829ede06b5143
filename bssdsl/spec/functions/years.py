"""`by_year` and `yearly`: values that differ from one project year to the next."""

from pathlib import Path
from typing import Any

from bssdsl.core.functions import ArgumentError, Context, function
from bssdsl.language.units import Quantity
from bssdsl.language.values import ListValue
from bssdsl.series.readers import AfterEnd, DataError, DecimalMark


class YearlyList(ListValue):
    """A list from a table. `past_end` is the error for a year after its last, unless that one may hold."""

    past_end: DataError | None = None
    source = ""


@function("by_year")
def by_year(context: Context, items: list[Any]) -> Any:
    """The item of a list for each project year, from year 1. After the list's end, its last item holds.

    An item may be a number, a series, a file's name or a word. Only the year's own item is evaluated, so each
    may read a file that covers that year alone. `yearly` reads such a list from a table.
    """
    if not items:
        raise ArgumentError("items", "`by_year` needs a value for year 1", "write it like `by_year([3, 2])`")
    if isinstance(items, YearlyList) and context.project_year > len(items):
        if items.past_end:
            raise items.past_end
        context.note(f"{items.source} has no value for this year or later ones, so its last value holds.")
    return items[min(context.project_year, len(items)) - 1]


@function("yearly")
def yearly(
    context: Context,
    path: Path,
    column: str | int | None = None,
    unit: Quantity | None = None,
    year_column: str | int | None = None,
    after_end: AfterEnd = "error",
    sheet: str | int | None = None,
    where: str | None = None,
    decimal: DecimalMark | None = None,
) -> ListValue:
    """A list with a value for each project year, from a CSV, Excel or Parquet table with a row for each year.

    Give it to `by_year`, or to the `health` of a `health_table`. The rows are labelled by calendar year, and
    the list then starts with the year in which the horizon starts; or by project year, and it starts with 1.
    `year_column` names the labels where the file leaves that open. With `after_end = repeat`, the last row
    holds for later years. The other arguments are those of `series`.
    """
    from bssdsl.series.readers.yearly_table import YearlyTable
    from bssdsl.spec.functions.file_series import cached_table
    from bssdsl.spec.functions.stated_units import check_unit, percent_format_doubt

    if unit is not None and unit.is_series:
        raise ArgumentError("unit", "a unit cannot be a series")
    raw = cached_table(context, path, sheet)
    table = YearlyTable.read(raw, year_column, where)
    chosen = table.column(column)
    numbers = table.numbers(chosen, decimal)
    check_unit(table.table, table.unit_texts(chosen, numbers), numbers.unit, unit)
    if doubt := percent_format_doubt(table.table, numbers, unit):
        hint = "if the cells show a % sign, leave the % out of `unit`; if not, also divide them by 100"
        raise ArgumentError("unit", doubt, hint)
    first = context.first_time.clock(0).year if table.has_calendar_years else 1
    values = table.from_year(first, numbers.values)
    items = YearlyList((unit or Quantity(1.0)).scaled(value) for value in values)
    items.source = raw.source
    if after_end == "error":
        items.past_end = DataError(
            f"{raw.source} has no value for year {first + len(values)}",
            "add `after_end = repeat` to `yearly` to keep its last one, or extend the table, "
            "or lower `finance.years`",
        )
    return items
