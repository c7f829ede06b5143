"""File formats: from a file's bytes to a `Table`. The format is detected by content, since names mislead.

To add a format, write a function in this folder that turns the file's name and bytes into a `Table`, and
call it from `read_table` when the bytes have the format's signature. A format with named columns builds the
table itself, as `binary.parquet_table` does. One with free-form rows passes a `CellGrid` to
`layout.grid_to_table`, which finds the headings and the data. Call `grid.check_size` before allocating.
"""

from bssdsl.series.readers import DataError
from bssdsl.series.readers.formats import binary, text
from bssdsl.series.readers.table import Table


def read_table(source: str, data: bytes, sheet: str | int | None = None) -> Table:
    """Read the table in a file, or in an archive of one file. `source` names the file in messages."""
    if data.startswith(binary.ARCHIVE_SIGNATURES):
        data = binary.unpack_archive(source, data)
    if data.startswith(binary.WORKBOOK_SIGNATURES):
        return binary.workbook_table(source, data, sheet)
    if sheet is not None:
        raise DataError(f"{source} is not a workbook, so it has no sheets", "remove `sheet`", option="sheet")
    if data.startswith(binary.PARQUET_SIGNATURE):
        return binary.parquet_table(source, data)
    return text.text_table(source, data)
