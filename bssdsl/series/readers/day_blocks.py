"""Reports that write each date on a row of its own, above that day's times, as ENTSO-E's workbooks did."""

from collections.abc import Iterator
from functools import cache
from itertools import zip_longest

from bssdsl.series.readers.grid import MARGIN, CellGrid
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.table import Cell, as_text
from bssdsl.series.spellings import is_clock, is_dated
from bssdsl.series.wording import quoted


def with_dates_beside(grid: CellGrid) -> CellGrid:
    """The grid with a date in each row and one row of headings, or as it is if it has no such blocks."""
    sample = [grid.row(index) for index in range(0, len(grid), len(grid) // 30 + 1)]
    timed = sum(bool(row) and is_clock(row[0]) and not any(map(is_dated, row[1:40])) for row in sample)
    if 3 * timed <= len(sample):
        return grid
    first = next((n for n in range(min(len(grid), MARGIN)) if any(map(is_clock, grid.row(n)[:1]))), 0)
    if not any(_date_of(grid.row(index)) for index in range(first)):
        return grid
    return CellGrid.of(grid.source, grid.layout, _rows(grid))


def _date_of(row: list[Cell]) -> str | None:
    cells = [cell for cell in row if cell != ""]
    return as_text(cells[0]) if len(cells) == 1 and is_dated(cells[0]) and ":" not in str(cells[0]) else None


def _rows(grid: CellGrid) -> Iterator[tuple[int, list[Cell]]]:
    rows = [(int(line), row) for index, line in enumerate(grid.lines) if (row := grid.row(index))]
    is_time = cache(is_clock)
    timed = [place for place, (_, row) in enumerate(rows) if is_time(row[0])]
    above = [(line, row) for line, row in rows[: timed[0]] if not _date_of(row)]
    # The headings are the last run of rows with several cells. Merged cells spread one over several rows.
    stop = max((place + 1 for place, (_, row) in enumerate(above) if len(row) > 1), default=0)
    start = stop - 1
    while start > 0 and above[start][1][0] == "":
        start -= 1
    heads = above[max(start, 0) : stop]
    yield from (each for each in above if each not in heads)
    if heads:
        stacks = zip_longest(*(row for _, row in heads), fillvalue="")
        yield heads[-1][0], ["date", *(" ".join(filter(None, map(as_text, stack))) for stack in stacks)]
    date, repeated = "", [row for _, row in above]
    for place, (line, row) in enumerate(rows[: timed[-1] + 1]):
        if is_time(row[0]):
            yield line, [date, *row]
        elif found := _date_of(row):
            date = found
        elif place > timed[0] and row not in repeated:
            text = quoted(" ".join(map(as_text, row)).strip())
            message = f"{grid.source}, line {line}: {text} is no date, time or heading of the first day"
            raise DataError(message, "delete the row, or save days with other headings in a file apart")
    for line, row in rows[timed[-1] + 1 :]:
        if not _date_of(row):
            yield line, [" ".join(map(as_text, row))]
