"""From bytes to a table. A file's format is told by its content, since names often lie."""

import io
import re

from bssdsl.series.readers.grid import MAX_UNPACKED_BYTES, CellGrid, check_size
from bssdsl.series.readers.layout import table_of
from bssdsl.series.readers.options import DataError
from bssdsl.series.readers.table import Table
from bssdsl.series.readers.text import decode, text_grid
from bssdsl.series.spellings import is_dated
from bssdsl.series.wording import quoted, some

_ZIP, _GZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1"
_OTHER_FORMATS = {r"<\?xml|<\w+[ >]": "XML", r'\{\s*"|\[\s*[\[{]': "JSON"}
_SAVE_AS = "download or save the data as CSV, Excel or Parquet"


def read_table(source: str, data: bytes, sheet: str | int | None = None) -> Table:
    """The table in a file, or in an archive of one file. `source` names it in messages."""
    if data.startswith((_ZIP, _GZIP)):
        data = _unpacked(source, data)
    if data.startswith((_ZIP, _OLD_EXCEL)):
        from bssdsl.series.readers.workbooks import sheet_grids

        return _only_table(source, sheet_grids(source, data, sheet))
    if sheet is not None:
        raise DataError(f"{source} is not a workbook, so it has no sheets", "remove `sheet`", option="sheet")
    if data.startswith(_PARQUET):
        from bssdsl.series.readers.workbooks import parquet_table

        return parquet_table(source, data)
    return table_of(_grid_of_text(source, data))


def _unpacked(source: str, data: bytes, *, nested: bool = False) -> bytes:
    """A workbook as it is, once its size is checked; of any other archive, its one file."""
    import gzip
    import zipfile

    from bssdsl.series.readers.workbooks import check_extents, unpacking

    with unpacking(source, "a workbook or an archive"):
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
                check_extents(source, archive)
                return data
            if len(names) != 1:
                message = f"{source} is an archive of {len(names)} files: {some(map(quoted, names))}"
                raise DataError(message, "unpack it, and name the one to read")
            with archive.open(names[0]) as member:
                inner = member.read(MAX_UNPACKED_BYTES)
    if nested:
        raise DataError(f"{source} is an archive within an archive", "unpack it first")
    return _unpacked(source, inner, nested=True) if inner.startswith((_ZIP, _GZIP)) else inner


def _grid_of_text(source: str, data: bytes) -> CellGrid:
    if data.startswith(b"%PDF"):
        raise DataError(f"{source} is a PDF, not a table", _SAVE_AS)
    text, encoding = decode(source, data)
    head = text[:2000].lstrip()
    if head.startswith("<") and re.search("<table", text, re.IGNORECASE) and "<Workbook" not in head:
        from bssdsl.series.readers.webpage import html_grid

        return html_grid(source, text, {"format": "HTML", "encoding": encoding})
    if head.startswith("version https://git-lfs"):
        raise DataError(f"{source} is a Git LFS pointer, not the data", "fetch the data with `git lfs pull`")
    if re.match("<!doctype html|<html", head, re.IGNORECASE):
        raise DataError(f"{source} is a web page with no table", "the download may have failed: try it again")
    for pattern, kind in _OTHER_FORMATS.items():
        if re.match(pattern, head):
            raise DataError(f"{source} is {kind}, not a table", _SAVE_AS)
    return text_grid(source, text, {"format": "CSV", "encoding": encoding})


def _only_table(source: str, grids: list[CellGrid]) -> Table:
    """The one sheet that holds a time series, beside any legends and notes."""
    tables, faults = [], []
    for grid in grids:
        try:
            tables.append(table_of(grid))
        except DataError as fault:
            faults.append((len(grid), fault))
    # A long sheet that cannot be read may be the one meant, so a short one must not stand in for it.
    size, worst = max(faults, key=lambda pair: pair[0], default=(0, None))
    if worst and size >= max(map(len, tables), default=0) and (not tables or worst.option != "sheet"):
        raise worst
    dated = [each for each in tables if len(each) > 1 and any(is_dated(c.cells[-1]) for c in each.columns)]
    found = dated or tables
    if len(found) == 1:
        return found[0]
    if not found:
        raise DataError(f"{source} has no visible sheet", 'name a hidden one with `sheet = "…"`')
    names = [table.layout["sheet"] for table in found]
    message = f"{source} has data on several sheets: {some(map(quoted, names), 20)}"
    raise DataError(message, f'choose one, as in `sheet = "{names[0]}"`', fix=("sheet", names[0]))
