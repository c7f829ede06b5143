"""Layout detection: which rows of a grid are data, which are headings or units, and which are remarks."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import zip_longest

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import Cell, as_text, is_date, is_time_of_day, normalised, only_text
from bssdsl.series.readers.formats.grid import MAX_REMARK_ROWS, CellGrid, check_size
from bssdsl.series.readers.messages import quoted
from bssdsl.series.readers.numbers import is_missing, is_number
from bssdsl.series.readers.table import Column, Table
from bssdsl.series.readers.times import headings

_UNIT = re.compile(r"^[\[(].*[\])]$|(?<![a-z])([kmg]?wh?|eur|°c|degc|m/s)(?![a-z])|[€$£%]", re.IGNORECASE)
_SUMMARY = re.compile(r"((daily )?(total|sum|average|mean)|(tages)?summe|mittelwert|totale|somme):?", re.I)
_DAMAGED_STAMP = re.compile(r"(\W{0,3}\w?\d){6}")


def grid_to_table(grid: CellGrid) -> Table:
    """Find the data rows, the headings and the units in a grid, and return them as a table."""
    grid = _flatten_day_blocks(grid)
    key, is_key = _key_column(grid)
    first, stop = _body(grid, key, is_key)
    above = [grid.row(index) for index in range(first)]
    below = [grid.row(index) for index in range(stop, min(len(grid), stop + MAX_REMARK_ROWS))]
    rows = _data_rows(grid, np.arange(first, stop), key, above + below, dated=is_key is is_date)
    check_size(grid.source, rows=len(rows), columns=int(grid.widths[rows].max()))
    cells = [grid.column(place, rows) for place in range(int(grid.widths[rows].max()))]
    filled = [place for place, column in enumerate(cells) if any(cell != "" for cell in column)]
    used = _heading_rows(above, key, len(filled))
    if used[0] is not None and 2 * grid.widths[used[0]] < len(filled):
        used = None, None
    names, units = ([_label(cell) for cell in above[n]] if n is not None else [] for n in used)
    units = units or _labelled_units(above[: used[0] or 0], len(names))
    if used[0] is not None and filled[-1] >= grid.widths[used[0]]:
        raise _too_wide_error(grid, rows, cells, int(grid.widths[used[0]]))
    check_size(grid.source, rows=len(rows), columns=len(names))
    columns = _columns(cells + [[""] * len(rows)] * (len(names) - len(cells)), names, units)
    remarks = [row for index, row in enumerate(above) if index not in used] + below
    layout = grid.layout | ({} if used[0] is None else {"header": str(grid.lines[used[0]])})
    lines = tuple(" ".join(map(as_text, row)).strip()[:1000] for row in remarks)
    return Table(grid.source, columns, grid.lines[rows], lines, layout=layout)


def _key_column(grid: CellGrid) -> tuple[int, Callable[[Cell], bool]]:
    """Find the column that marks a row as data, with its test: a column of dates, or else of numbers."""
    sample = [grid.row(index)[:40] for index in range(0, len(grid), len(grid) // 30 + 1)]
    sample = [row for row in sample if any(is_number(cell) or is_date(cell) for cell in row)]
    for is_key in (is_date, is_number):
        hits = Counter(place for row in sample for place, cell in enumerate(row) if is_key(cell))
        if hits:
            key = min(place for place, count in hits.items() if 2 * count > max(hits.values()))
            # The last row has an empty date if a row above gives it for the whole day.
            reaches_end = any(map(is_key, sample[-1])) or sample[-1][key : key + 1] == [""]
            if is_key is is_number or hits[key] > 1 or reaches_end:
                return key, is_key
    fault = "has no rows of numbers" if len(grid) else "is empty"
    raise DataError(f"{grid.source} {fault}", "check that it is the file you meant", option="sheet")


def _body(grid: CellGrid, key: int, is_key: Callable[[Cell], bool]) -> tuple[int, int]:
    """Return the index of the first data row and the index after the last."""

    def keyed(index: int) -> bool:
        cell = (grid.row(index)[key : key + 1] or [""])[0]
        # A damaged time must be reported, not passed over as a heading or a footer.
        return is_key(cell) or (is_key is is_date and bool(_DAMAGED_STAMP.match(as_text(cell))))

    def is_heading(index: int) -> bool:
        cells = [cell for cell in grid.row(index) if cell != ""]
        return len(cells) > 1 and not keyed(index) and not any(map(_is_datum, cells))

    first = next((index for index in range(min(len(grid), MAX_REMARK_ROWS + 1)) if keyed(index)), None)
    last = next((index for index in range(len(grid))[: -MAX_REMARK_ROWS - 2 : -1] if keyed(index)), None)
    if first is None or last is None:
        message = (
            f"{grid.source} has over {MAX_REMARK_ROWS} rows {'above' if first is None else 'below'} its data"
        )
        raise DataError(message, "delete what stands above and below the table")
    # Dates and numbers may stand in a preamble too, but then the headings are still to come.
    width = len(grid.row(last))
    if not any(is_heading(index) and len(grid.row(index)) >= width for index in range(first)):
        heading = next((index for index in range(first, min(last, first + 40)) if is_heading(index)), None)
        if heading is not None and len(grid.row(heading)) >= width:
            first = next(index for index in range(heading, last + 1) if keyed(index))
    stop = last + 1
    while stop < len(grid) and _continues_day(grid.row(stop), grid.row(stop - 1), key):
        stop += 1
    return first, stop


def _is_datum(cell: Cell) -> bool:
    return is_number(cell) or is_missing(cell) or is_date(cell)


def _continues_day(row: list[Cell], before: list[Cell], key: int) -> bool:
    """Whether a row with an empty date continues the day, by having a time or the next hour beside it."""
    if row[key : key + 1] != [""] or min(len(row), len(before)) <= key + 1:
        return False
    hour, earlier = as_text(row[key + 1]), as_text(before[key + 1])
    numbered = bool(re.fullmatch(r"[0-9]{1,3} [0-9]{1,3}", f"{hour} {earlier}"))
    return is_time_of_day(hour) or (numbered and int(hour) == int(earlier) + 1)


def _data_rows(grid: CellGrid, rows: Ints, key: int, around: list[list[Cell]], *, dated: bool) -> Ints:
    """Drop blank rows, comments, subtotals, and the headings that repeat where downloads were joined."""
    known = {tuple(row) for row in around if not all(map(is_number, row))} | {()}
    keys = grid.column(key, rows)
    if (texts := only_text(keys)) and "0" <= min(texts) <= max(texts) < ":":  # each starts with a digit
        return rows
    keep = np.ones(len(rows), dtype=bool)
    for place in [n for n, cell in enumerate(keys) if isinstance(cell, str) and not cell[:1].isdigit()]:
        row = grid.row(rows[place])
        title = dated and ((len(row) == 1 and not is_date(row[0])) or _SUMMARY.fullmatch(str(keys[place])))
        comment = bool(row) and as_text(row[0]).startswith("#") and (dated or not is_missing(row[0]))
        keep[place] = not (tuple(row) in known or title or comment)
    return rows[keep] if keep.any() else rows


def _heading_rows(above: list[list[Cell]], key: int, columns: int) -> tuple[int | None, int | None]:
    """Return the indices of the row of headings and the row of units. Either is None if there is none."""
    counts = [sum(cell != "" for cell in row) for row in above]
    # A pandas index has no heading, so one named column can head two.
    wide = [n for n, row in enumerate(above) if counts[n] and len(row) >= min(columns, 2)]
    if not wide:
        return None, None
    last = wide[-1]
    if len(wide) == 1 or wide[-2] != last - 1 or counts[last - 1] < max(counts[last], columns - 1):
        return last, None
    corner = Column(as_text((above[last][key : key + 1] or [""])[0]), ())
    units = sum(bool(_UNIT.search(as_text(cell))) for cell in above[last])
    named = bool(corner.words & (headings.OF_TIME - {"utc"}))
    is_second = not named and ((not corner.name and above[last - 1][key : key + 1] != [""]) or units)
    return (last - 1, last) if is_second and not any(map(is_date, above[last - 1])) else (last, None)


def _labelled_units(preamble: list[list[Cell]], width: int) -> list[str]:
    """Find the columns' units in a row of the preamble, such as a meter's `Unit;kWh;kvarh`."""
    for row in preamble:
        if len(row) == width and normalised(as_text(row[0])).rstrip(":") in headings.UNIT:
            return ["", *map(_label, row[1:])]
    return []


def _label(cell: Cell) -> str:
    text = " ".join(as_text(cell)[:300].split()).removeprefix("#").strip()
    return "".join(char for char in text if char.isprintable())


def _columns(cells: list[list[Cell]], names: list[str], units: list[str]) -> tuple[Column, ...]:
    """Build the columns, without empty ones at the end. A missing or repeated name gains its unit."""
    names, units = (labels + [""] * (len(cells) - len(labels)) for labels in (names, units))
    repeats = Counter(names)
    columns = []
    for place, (column, name, unit) in enumerate(zip(cells, names, units, strict=False), 1):
        if unit and (repeats[name] > 1 or not name):
            name = f"{name} {unit}".strip()
        columns.append(Column(name or f"column {place}", column, unit))
    while len(columns) > 1 and not names[len(columns) - 1] and not columns[-1].sample:
        columns.pop()
    return tuple(columns)


def _too_wide_error(grid: CellGrid, rows: Ints, cells: list[list[Cell]], width: int) -> DataError:
    """Build the error for the first row that has more cells than there are headings."""
    row = rows[min(next((n for n, c in enumerate(each) if c != ""), len(rows)) for each in cells[width:])]
    message = (
        f"{grid.source}, line {grid.lines[row]}: {len(grid.row(row))} cells stand under {width} headings"
    )
    if grid.layout.get("separator") == "comma":
        return DataError(message, "if the numbers have decimal commas, save the file with `;` between cells")
    return DataError(message, "give every column a heading, or delete the extra cells")


def _flatten_day_blocks(grid: CellGrid) -> CellGrid:
    """Move dates that stand on a row of their own, above that day's times, into a first column.

    ENTSO-E's workbooks had this layout. The result has one row of headings. Any other grid is unchanged.
    """
    sample = [grid.row(index) for index in range(0, len(grid), len(grid) // 30 + 1)]
    timed = sum(bool(row) and is_time_of_day(row[0]) and not any(map(is_date, row[1:40])) for row in sample)
    if 3 * timed <= len(sample):
        return grid
    first = next(
        (n for n in range(min(len(grid), MAX_REMARK_ROWS)) if any(map(is_time_of_day, grid.row(n)[:1]))), 0
    )
    if not any(_date_of(grid.row(index)) for index in range(first)):
        return grid
    return CellGrid.of(grid.source, grid.layout, _dated_rows(grid))


def _date_of(row: list[Cell]) -> str | None:
    """Return the date of a row that holds nothing else, or None."""
    cells = [cell for cell in row if cell != ""]
    return as_text(cells[0]) if len(cells) == 1 and is_date(cells[0]) and ":" not in str(cells[0]) else None


def _dated_rows(grid: CellGrid) -> Iterator[tuple[int, list[Cell]]]:
    """Yield (line number, cells) for the preamble, the merged headings, the dated rows and the footer."""
    rows = [(int(line), row) for index, line in enumerate(grid.lines) if (row := grid.row(index))]
    is_time = cache(is_time_of_day)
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
