"""Binary formats: archives, workbooks and Parquet. Their libraries are imported only when they are needed."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from bssdsl.errors import BssError, install_hint
from bssdsl.series.readers import DataError
from bssdsl.series.readers.cells import Cell, is_date, normalised
from bssdsl.series.readers.formats.grid import MAX_UNPACKED_BYTES, CellGrid, check_size
from bssdsl.series.readers.formats.layout import grid_to_table
from bssdsl.series.readers.formats.text import text_grid
from bssdsl.series.readers.messages import quoted, short_list
from bssdsl.series.readers.table import Column, Table

_ZIP, _GZIP, _OLD_EXCEL = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
ARCHIVE_SIGNATURES = (_ZIP, _GZIP)
WORKBOOK_SIGNATURES = (_ZIP, _OLD_EXCEL)
PARQUET_SIGNATURE = b"PAR1"


def unpack_archive(source: str, data: bytes, *, nested: bool = False) -> bytes:
    """Extract the only file of a zip or gzip archive. A zipped workbook is size-checked and kept as it is."""
    import gzip

    with _library_errors(source, "a workbook or an archive"):
        if data.startswith(_GZIP):
            with gzip.open(io.BytesIO(data)) as stream:
                while stream.read(2**22):
                    check_size(source, unpacked=stream.tell())
            inner = gzip.decompress(data)
        else:
            archive = zipfile.ZipFile(io.BytesIO(data))
            check_size(source, unpacked=sum(each.file_size for each in archive.infolist()))
            names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
            if {"[Content_Types].xml", "mimetype"} & set(names):
                _check_extents(source, archive)
                return data
            if len(names) != 1:
                message = f"{source} is an archive of {len(names)} files: {short_list(map(quoted, names))}"
                raise DataError(message, "unpack it, and name the one to read")
            with archive.open(names[0]) as member:
                inner = member.read(MAX_UNPACKED_BYTES)
    if nested:
        raise DataError(f"{source} is an archive within an archive", "unpack it first")
    return unpack_archive(source, inner, nested=True) if inner.startswith(ARCHIVE_SIGNATURES) else inner


@contextmanager
def _library_errors(source: str, kind: str) -> Iterator[None]:
    """Report any failure of a format's library as a damaged file.

    This catches `BaseException`, because a panic in a Rust library is not an `Exception`.
    """
    try:
        yield
    except (BssError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        raise DataError(
            f"{source} cannot be opened as {kind}: {quoted(error)}",
            "it may be damaged, cut short or locked with a password: download or save it again",
        ) from None


def _check_extents(source: str, archive: zipfile.ZipFile) -> None:
    """Check the size of each sheet before it is loaded.

    One stray cell in a sheet's far corner would make the library allocate every cell before it.
    """
    for name in archive.namelist():
        if name == "content.xml":
            _check_repeats(source, archive.read(name))
        if "worksheets/" in name and name.endswith(".xml"):
            xml = archive.read(name)
            letters = set(re.findall(rb""" r=["']([A-Z]{2,})""", xml)) or {b"Z"}
            columns = max(sum((c - 64) * 26**n for n, c in enumerate(each[:5][::-1])) for each in letters)
            rows = max(map(int, re.findall(rb""" r=["'][A-Z]*(\d{5,12})""", xml)), default=1)
            # The rows' width is known only to be at most 26 where no column has two letters.
            check_size(source, rows=rows, columns=columns if letters != {b"Z"} else 1)


def _check_repeats(source: str, xml: bytes) -> None:
    """Check the size of OpenDocument sheets, which store a run of equal rows or cells once with a count.

    Empty runs after the last value take no memory, so they are not counted.
    """
    row = column = rows = columns = earlier = 0
    for tag, attributes in re.findall(rb"<table:(table|table-row|(?:covered-)?table-cell)([ />][^<>]*)", xml):
        repeats = re.search(rb"-repeated=.(\d{1,18})", attributes)
        count = int(repeats[1]) if repeats else 1
        if tag == b"table":
            earlier, row, rows, columns = earlier + rows * columns, 0, 0, 0
        elif tag == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value" in attributes or b"formula" in attributes:
                rows, columns = row, max(columns, column)
    check_size(source, cells=earlier + rows * columns)


def workbook_table(source: str, data: bytes, sheet: str | int | None) -> Table:
    """Read the given sheet, or else the only one that holds a time series beside any legends and notes."""
    tables, errors = [], []
    for grid in _sheet_grids(source, data, sheet):
        try:
            tables.append(grid_to_table(grid))
        except DataError as error:
            errors.append((len(grid), error))
    # A long sheet that cannot be read may be the one meant, so a short one must not stand in for it.
    size, worst = max(errors, key=lambda pair: pair[0], default=(0, None))
    if worst and size >= max(map(len, tables), default=0) and (not tables or worst.option != "sheet"):
        raise worst
    dated = [each for each in tables if len(each) > 1 and any(is_date(c.cells[-1]) for c in each.columns)]
    found = dated or tables
    if len(found) == 1:
        return found[0]
    if not found:
        raise DataError(f"{source} has no visible sheet", 'name a hidden one with `sheet = "…"`')
    names = [table.layout["sheet"] for table in found]
    message = f"{source} has data on several sheets: {short_list(map(quoted, names), 20)}"
    raise DataError(message, f'choose one, as in `sheet = "{names[0]}"`', fix=("sheet", names[0]))


def _sheet_grids(source: str, data: bytes, sheet: str | int | None) -> list[CellGrid]:
    """Read the given sheet, or every visible one if `sheet` is None."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _library_errors(source, "a workbook"):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        names = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
        if sheet is not None:
            names = [_choose_sheet(source, [each.name for each in sheets], sheet)]
        grids: list[CellGrid] = []
        for name in names:
            found = book.get_sheet_by_name(name)
            last_row, last_column = found.end or (0, 0)
            earlier = sum(int(grid.widths.sum()) for grid in grids)
            check_size(source, cells=earlier + (last_row + 1) * (last_column + 1))
            label = f"{source}, sheet {quoted(name)}" if len(sheets) > 1 else source
            grids.append(_sheet_grid(label, name, found.to_python(skip_empty_area=False)))
        return grids


def _choose_sheet(source: str, names: list[str], wanted: str | int) -> str:
    if isinstance(wanted, int):
        found = names[wanted - 1 : wanted] if wanted > 0 else []
    else:
        found = [name for name in names if normalised(name) == normalised(wanted)]
        found = found or [name for name in names if normalised(name).startswith(normalised(wanted))]
    if len(found) != 1:
        message = f"{source} has no single sheet {quoted(wanted)}"
        raise DataError(message, f"it has {short_list(map(quoted, names), 20)}", option="sheet")
    return found[0]


def _sheet_grid(source: str, name: str, rows: list[list[Any]]) -> CellGrid:
    layout = {"format": "workbook", "sheet": name}
    cells = [[cell if type(cell) in (float, str) else _cell(cell) for cell in row] for row in rows]
    if cells and all(len(row) == 1 and isinstance(row[0], str) for row in cells):
        # A CSV file opened with the wrong separator lands in the first column.
        return text_grid(source, "\n".join(str(row[0]) for row in cells), layout)
    return CellGrid.of(source, layout, enumerate(cells, 1))


def _cell(value: object) -> Cell:
    """Convert a library's value to a cell: a number to a float, and a date or time to ISO 8601 text."""
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="milliseconds" if value.microsecond else "seconds")
    if isinstance(value, date):
        # A time of 24:00 is stored as day 1.
        return "24:00:00" if value == date(1900, 1, 1) else value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, int | float | Decimal):
        return float(value)
    return "" if value is None else str(value).strip()


def parquet_table(source: str, data: bytes) -> Table:
    """Read a Parquet file. Timestamps that have a zone are written in UTC."""
    try:
        import pyarrow.parquet as parquet
    except ImportError:
        message = f"{source} is a Parquet file, which needs pyarrow"
        raise DataError(message, install_hint("parquet")) from None
    with _library_errors(source, "Parquet"):
        file: Any = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        check_size(source, rows=about.num_rows, columns=about.num_columns, unpacked=unpacked)
        read = file.read(use_threads=False)
        columns = tuple(map(Column, read.column_names, map(_arrow_cells, read.columns)))
    if not read.num_rows:
        raise DataError(f"{source} has no rows", "check that it is the file you meant")
    return Table(source, columns, np.arange(1, read.num_rows + 1), layout={"format": "Parquet"})


def _arrow_cells(column: Any) -> list[Cell]:
    import pyarrow

    if not pyarrow.types.is_timestamp(column.type):
        return [cell if type(cell) is float else _cell(cell) for cell in column.to_pylist()]
    ticks = column.cast(pyarrow.int64()).fill_null(np.iinfo(np.int64).min).to_pylist()
    times = np.array(ticks, dtype=np.int64).view(f"datetime64[{column.type.unit}]").astype("datetime64[s]")
    cells: list[Cell] = np.datetime_as_string(times, timezone="UTC" if column.type.tz else "naive").tolist()
    return cells
