"""What a user may say about a file, and the error that points at one of those options."""

from dataclasses import dataclass
from typing import Literal

from bssdsl.errors import InputError

Stamped = Literal["start", "end"]
Gaps = Literal["error", "hold", "interpolate"]
DateOrder = Literal["day_first", "month_first", "year_first"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class TimeOptions:
    """How to read a table's times. `home` is the zone of clock times that nothing else places."""

    home: str
    zone: str | None = None
    stamps: Stamped | None = None
    dates: DateOrder | None = None
    time_column: str | int | None = None


class DataError(InputError):
    """A fault in a data file. `option` is the one at fault; `fix` is an (option, value) that settles it."""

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
