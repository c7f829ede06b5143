"""Which rows of a grid are the data, which the headings, and which only remarks."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from bssdsl.series.axis import Ints
from bssdsl.series.readers import headings
from bssdsl.series.readers.day_blocks import with_dates_beside
from bssdsl.series.readers.grid import MARGIN, CellGrid, check_size
from bssdsl.series.readers.numbers import is_missing, is_number
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.shapes import only_text
from bssdsl.series.readers.table import Cell, Column, Table, as_text, folded
from bssdsl.series.spellings import is_clock, is_dated

_UNIT = re.compile(r"^[\[(].*[\])]$|(?<![a-z])([kmg]?wh?|eur|°c|degc|m/s)(?![a-z])|[€$£%]", re.IGNORECASE)
_SUMMARY = re.compile(r"((daily )?(total|sum|average|mean)|(tages)?summe|mittelwert|totale|somme):?", re.I)
_DAMAGED_STAMP = re.compile(r"(\W{0,3}\w?\d){6}")


def table_of(grid: CellGrid) -> Table:
    grid = with_dates_beside(grid)
    key, is_key = _key_column(grid)
    first, stop = _body(grid, key, is_key)
    above = [grid.row(index) for index in range(first)]
    below = [grid.row(index) for index in range(stop, min(len(grid), stop + MARGIN))]
    rows = _data_rows(grid, np.arange(first, stop), key, above + below, dated=is_key is is_dated)
    check_size(grid.source, rows=len(rows), columns=int(grid.widths[rows].max()))
    cells = [grid.column(place, rows) for place in range(int(grid.widths[rows].max()))]
    filled = [place for place, column in enumerate(cells) if any(cell != "" for cell in column)]
    used = _heading_rows(above, key, len(filled))
    if used[0] is not None and 2 * grid.widths[used[0]] < len(filled):
        used = None, None
    names, units = ([_label(cell) for cell in above[n]] if n is not None else [] for n in used)
    units = units or _labelled_units(above[: used[0] or 0], len(names))
    if used[0] is not None and filled[-1] >= grid.widths[used[0]]:
        raise _too_wide(grid, rows, cells, int(grid.widths[used[0]]))
    check_size(grid.source, rows=len(rows), columns=len(names))
    columns = _columns(cells + [[""] * len(rows)] * (len(names) - len(cells)), names, units)
    remarks = [row for index, row in enumerate(above) if index not in used] + below
    layout = grid.layout | ({} if used[0] is None else {"header": str(grid.lines[used[0]])})
    lines = tuple(" ".join(map(as_text, row)).strip()[:1000] for row in remarks)
    return Table(grid.source, columns, grid.lines[rows], lines, layout=layout)


def _key_column(grid: CellGrid) -> tuple[int, Callable[[Cell], bool]]:
    """The column that marks a row as data: one of dates, or failing that of numbers."""
    sample = [grid.row(index)[:40] for index in range(0, len(grid), len(grid) // 30 + 1)]
    sample = [row for row in sample if any(is_number(cell) or is_dated(cell) for cell in row)]
    for is_key in (is_dated, is_number):
        hits = Counter(place for row in sample for place, cell in enumerate(row) if is_key(cell))
        if hits:
            key = min(place for place, count in hits.items() if 2 * count > max(hits.values()))
            if (
                is_key is is_number
                or hits[key] > 1
                or any(map(is_key, sample[-1]))
                or _opens_day(sample, key)
            ):
                return key, is_key
    fault = "has no rows of numbers" if len(grid) else "is empty"
    raise DataError(f"{grid.source} {fault}", "check that it is the file you meant", option="sheet")


def _opens_day(rows: list[list[Cell]], key: int) -> bool:
    """Whether the last row leaves its date to a row above."""
    return rows[-1][key : key + 1] == [""]


def _body(grid: CellGrid, key: int, is_key: Callable[[Cell], bool]) -> tuple[int, int]:
    """The first row of data, and the one after the last."""

    def keyed(index: int) -> bool:
        cell = (grid.row(index)[key : key + 1] or [""])[0]
        # A damaged time must be reported, not passed over as a heading or a footer.
        return is_key(cell) or (is_key is is_dated and bool(_DAMAGED_STAMP.match(as_text(cell))))

    def heads(index: int) -> bool:
        cells = [cell for cell in grid.row(index) if cell != ""]
        return len(cells) > 1 and not keyed(index) and not any(map(_is_datum, cells))

    first = next((index for index in range(min(len(grid), MARGIN + 1)) if keyed(index)), None)
    last = next((index for index in range(len(grid))[: -MARGIN - 2 : -1] if keyed(index)), None)
    if first is None or last is None:
        message = f"{grid.source} has over {MARGIN} rows {'above' if first is None else 'below'} its data"
        raise DataError(message, "delete what stands above and below the table")
    # Dates and numbers may stand in a preamble too, but then the headings are still to come.
    width = len(grid.row(last))
    if not any(heads(index) and len(grid.row(index)) >= width for index in range(first)):
        heading = next((index for index in range(first, min(last, first + 40)) if heads(index)), None)
        if heading is not None and len(grid.row(heading)) >= width:
            first = next(index for index in range(heading, last + 1) if keyed(index))
    stop = last + 1
    while stop < len(grid) and _continues(grid.row(stop), grid.row(stop - 1), key):
        stop += 1
    return first, stop


def _is_datum(cell: Cell) -> bool:
    return is_number(cell) or is_missing(cell) or is_dated(cell)


def _continues(row: list[Cell], before: list[Cell], key: int) -> bool:
    """Whether a row with no date carries on the day: it has the next time or hour beside the empty cell."""
    if row[key : key + 1] != [""] or min(len(row), len(before)) <= key + 1:
        return False
    hour, earlier = as_text(row[key + 1]), as_text(before[key + 1])
    numbered = bool(re.fullmatch(r"[0-9]{1,3} [0-9]{1,3}", f"{hour} {earlier}"))
    return is_clock(hour) or (numbered and int(hour) == int(earlier) + 1)


def _data_rows(grid: CellGrid, rows: Ints, key: int, around: list[list[Cell]], *, dated: bool) -> Ints:
    """Without blank rows, comments, subtotals, and the headings that joining several downloads repeats."""
    known = {tuple(row) for row in around if not all(map(is_number, row))} | {()}
    keys = grid.column(key, rows)
    if (texts := only_text(keys)) and "0" <= min(texts) <= max(texts) < ":":  # each starts with a digit
        return rows
    keep = np.ones(len(rows), dtype=bool)
    for place in [n for n, cell in enumerate(keys) if isinstance(cell, str) and not cell[:1].isdigit()]:
        row = grid.row(rows[place])
        title = dated and ((len(row) == 1 and not is_dated(row[0])) or _SUMMARY.fullmatch(str(keys[place])))
        comment = bool(row) and as_text(row[0]).startswith("#") and (dated or not is_missing(row[0]))
        keep[place] = not (tuple(row) in known or title or comment)
    return rows[keep] if keep.any() else rows


def _heading_rows(above: list[list[Cell]], key: int, columns: int) -> tuple[int | None, int | None]:
    """Which of the rows above the data names its columns, and which, if any, gives their units."""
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
    return (last - 1, last) if is_second and not any(map(is_dated, above[last - 1])) else (last, None)


def _labelled_units(preamble: list[list[Cell]], width: int) -> list[str]:
    """A meter's preamble may describe each column, with a row such as `Unit;kWh;kvarh`."""
    for row in preamble:
        if len(row) == width and folded(as_text(row[0])).rstrip(":") in headings.UNIT:
            return ["", *map(_label, row[1:])]
    return []


def _label(cell: Cell) -> str:
    text = " ".join(as_text(cell)[:300].split()).removeprefix("#").strip()
    return "".join(char for char in text if char.isprintable())


def _columns(cells: list[list[Cell]], names: list[str], units: list[str]) -> tuple[Column, ...]:
    names, units = (labels + [""] * (len(cells) - len(labels)) for labels in (names, units))
    repeats = Counter(names)
    columns = []
    for place, (column, name, unit) in enumerate(zip(cells, names, units, strict=False), 1):
        if unit and (repeats[name] > 1 or not name):
            name = f"{name} {unit}".strip()
        columns.append(Column(name or f"column {place}", column, unit))
    while columns and not names[len(columns) - 1] and not columns[-1].sample and len(columns) > 1:
        columns.pop()
    return tuple(columns)


def _too_wide(grid: CellGrid, rows: Ints, cells: list[list[Cell]], width: int) -> DataError:
    row = rows[min(next((n for n, c in enumerate(each) if c != ""), len(rows)) for each in cells[width:])]
    message = (
        f"{grid.source}, line {grid.lines[row]}: {len(grid.row(row))} cells stand under {width} headings"
    )
    if grid.layout.get("separator") == "comma":
        return DataError(message, "if the numbers have decimal commas, save the file with `;` between cells")
    return DataError(message, "give every column a heading, or delete the extra cells")
