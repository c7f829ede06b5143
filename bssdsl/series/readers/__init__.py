"""Reading of data files, however they were saved, onto the time axis.

A file passes through these stages:

1. `formats` turns its bytes into a `table.Table` of cells under headings.
2. `publishers` rewrites the table if a `Reader` recognises its layout.
3. `datafile` filters the rows and chooses a column, whose cells `numbers` parses.
4. `times` finds the time columns, and places each value on an interval of UTC.
5. `outliers` warns of suspect values, and `align` fills gaps and resamples onto the axis.

This module holds what all stages share: the options that a user may give, and the error that names one.
"""

from dataclasses import dataclass
from typing import Literal

from bssdsl.errors import InputError

StampPosition = Literal["start", "end"]
GapPolicy = Literal["error", "hold", "interpolate"]
AfterEnd = Literal["error", "repeat"]
DateOrder = Literal["day_first", "month_first", "year_first"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class TimeOptions:
    """The options of `series` that say how to read a table's times.

    `spec_zone` applies to clock times whose zone neither the file nor `zone` gives.
    """

    spec_zone: str
    zone: str | None = None
    stamps: StampPosition | None = None
    dates: DateOrder | None = None
    time_column: str | int | None = None


class DataError(InputError):
    """An error in a data file.

    `option` names the option of `series` that is at fault. `fix` is an (option, value) pair that resolves
    the error, which `bssdsl inspect` applies by itself.
    """

    def __init__(
        self,
        message: str,
        hint: str | None = None,
        *,
        option: str | None = None,
        fix: tuple[str, str] | None = None,
    ) -> None:
        super().__init__(message, hint)
        self.option = option
        self.fix = fix
