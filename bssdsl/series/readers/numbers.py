"""Parsing of numbers in any usual notation. The decimal mark is inferred from the column as a whole."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.readers import DataError, DecimalMark
from bssdsl.series.readers.cells import ascii_punctuation, group_by_pattern, only_text
from bssdsl.series.readers.messages import quoted

_MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", ".", "nan", "-nan", "null", "none"}
    | {"na", "<na>", "n/a", "n/e", "n.a.", "n.v.", "nd", "n.d.", "k.a."}
    | {"#n/a", "#nv", "#n/d", "#n/b", "#i/t"}
)
_INFINITE = re.compile(r"[-+]?(inf|infinity|∞)", re.IGNORECASE)
_UNIT = r"(?:[€$£%]|°C|[kMG]?Wh?|[A-Z]{3}|kr|ct)(?:/[kMG]?Wh?)?(?:/h)?"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>[€$£]|[A-Z]{{3}} |kr )? ?(?P<inner>-)?"
    rf"(?P<digits>(?:\d[\d.,' ]*\d|\d|[.,]\d+)[.,]?(?:[eE][-+]?\d+)?)(?P<late>-)?"
    rf" ?(?P<after>{_UNIT})?(?(open)\))",
    re.ASCII,
)
_NOTATIONS = {
    mark: re.compile(rf"(\d*|\d{{1,3}}([{group}' ]\d{{3}})+)([{decimal}]\d*)?([eE][-+]?\d+)?")
    for mark, decimal, group in (("point", ".", ","), ("comma", ",", "."))
}
_GROUPED = re.compile(r"9{1,3}[.,]999")
_TO_PYTHON = {"point": str.maketrans("", "", ",' "), "comma": str.maketrans(",", ".", ".' ")}
_MAX_LENGTH = 80


def is_missing(cell: str | float) -> bool:
    """Whether a cell is empty, NaN, or a mark for a missing value such as `n/a`."""
    return cell.lower() in _MISSING if isinstance(cell, str) else cell != cell


def is_number(cell: str | float) -> bool:
    """Whether a cell is a number with either decimal mark. It may carry a currency or a unit."""
    return not isinstance(cell, str) or _match(ascii_punctuation(cell)) is not None


@dataclass(frozen=True)
class ParsedNumbers:
    """A column's numbers, with NaN for a missing value. `unit` is the one written in the cells, if any."""

    values: Floats
    decimal: DecimalMark = "point"
    unit: str = ""


@dataclass(frozen=True)
class _NumberPattern:
    """The rows whose numbers share one digit pattern, and the match of `_NUMBER` on that pattern."""

    rows: Ints
    match: re.Match[str]
    # The decimal marks with which this pattern is a valid number.
    marks: frozenset[str]


def parse_numbers(
    cells: Sequence[str | float],
    at: Callable[..., str],
    decimal: DecimalMark | None = None,
    *,
    comma_separated: bool = False,
) -> ParsedNumbers:
    """Parse a column of numbers. `at(*rows)` locates rows for a message, as `Table.at` does.

    In a `comma_separated` file, a point is the decimal mark unless the column shows otherwise.
    """
    values = np.full(len(cells), np.nan)
    texts = only_text(cells)
    if texts is None:
        texts = [cell if isinstance(cell, str) else "" for cell in cells]
        values[:] = [np.nan if isinstance(cell, str) else cell for cell in cells]
    groups = _groups(texts, at)
    mark = decimal or _decimal_mark(groups, texts, at, comma_separated)
    for group in groups:
        if mark not in group.marks:
            row = group.rows[0]
            message = f"{at(row)}: {quoted(texts[row])} is not a number with a decimal {mark}"
            raise DataError(message, "correct the cell, or `decimal`", option="decimal")
        values[group.rows] = _convert(group, texts, mark)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise _not_a_number(at(infinite[0]), "inf")
    return ParsedNumbers(values, mark, _common_unit(groups, at))


def _match(text: str) -> re.Match[str] | None:
    """Match a number that has at most one sign and is valid with one of the decimal marks."""
    match = _NUMBER.fullmatch(text) if len(text) <= _MAX_LENGTH else None
    if match and sum(bool(match[part]) for part in ("open", "sign", "inner", "late")) <= 1:
        return match if any(each.fullmatch(match["digits"]) for each in _NOTATIONS.values()) else None
    return None


def _groups(texts: list[str], at: Callable[..., str]) -> list[_NumberPattern]:
    """Group the cells by pattern, leaving out missing values. Raise an error at any other text."""
    groups = []
    for pattern in group_by_pattern(texts):
        match = _match(pattern.text)
        if match is None:
            # Letters outside the Western code page all become `?` in a pattern.
            for row in pattern.rows if "?" in pattern.text else pattern.rows[:1]:
                if not is_missing(texts[row]):
                    raise _not_a_number(at(row), texts[row])
            continue
        marks = frozenset(mark for mark, each in _NOTATIONS.items() if each.fullmatch(match["digits"]))
        rows = pattern.rows
        if _GROUPED.fullmatch(match["digits"]):
            # No group of thousands follows a zero: 0.125 and 0,125 show their decimal mark.
            first = match.start("digits")
            zero = pattern.number((first, first + 1)) == 0
            groups.append(
                _NumberPattern(rows[zero], match, frozenset(["point" if "." in match["digits"] else "comma"]))
            )
            rows = rows[~zero]
        groups.append(_NumberPattern(rows, match, marks))
    return [group for group in groups if group.rows.size]


def _decimal_mark(
    groups: list[_NumberPattern], texts: list[str], at: Callable[..., str], comma_separated: bool
) -> DecimalMark:
    """Infer the decimal mark from the cells that allow only one. Raise an error if it stays ambiguous."""
    shown = {
        mark: int(min(rows))
        for mark in get_args(DecimalMark)
        if (rows := [group.rows[0] for group in groups if group.marks == {mark}])
    }
    if len(shown) == 2:
        point, comma = shown["point"], shown["comma"]
        raise DataError(
            f"{at(point, comma)}: {quoted(texts[point])} has a decimal point, "
            f"but {quoted(texts[comma])} a decimal comma",
            "use one decimal mark in the whole column",
        )
    if shown:
        return "point" if "point" in shown else "comma"
    for group in groups:
        digits, row = group.match["digits"], group.rows[0]
        if "," in digits or ("." in digits and not comma_separated):
            by_point, by_comma = (f"{_convert(group, texts, mark)[0]:g}" for mark in get_args(DecimalMark))
            raise DataError(
                f"{at(row)}: {quoted(texts[row])} is ambiguous: nothing in its column shows the decimal mark",
                f"add `decimal = point` if it is {by_point}, or `decimal = comma` if it is {by_comma}",
            )
    return "point"


def _convert(group: _NumberPattern, texts: list[str], mark: DecimalMark) -> Floats:
    match = group.match
    cells = list(map(texts.__getitem__, group.rows.tolist()))
    first, stop = match.span("digits")
    if (first, stop) != match.span():
        cells = [cell[first:stop] for cell in cells]
    if mark == "comma" or not re.fullmatch("[9.]+", match["digits"]):
        cells = ascii_punctuation("\n".join(cells)).translate(_TO_PYTHON[mark]).split("\n")
    negative = match["sign"] == "-" or match["open"] or match["inner"] or match["late"]
    return np.fromiter(map(float, cells), np.float64, len(cells)) * (-1 if negative else 1) + 0.0


def _common_unit(groups: list[_NumberPattern], at: Callable[..., str]) -> str:
    """Return the unit written in the cells, which must be the same in all that have one."""
    units = {(each.match["after"] or each.match["before"] or "").strip(): each.rows[0] for each in groups}
    if "%" not in units:
        units.pop("", None)
    if len(units) > 1:
        names = " and ".join(unit or "none" for unit in units)
        raise DataError(
            f"{at(*units.values())}: the cells have different units, {names}", "use one in a column"
        )
    return next(iter(units), "")


def _not_a_number(where: str, cell: str) -> DataError:
    fault = "the value is infinite" if _INFINITE.fullmatch(cell) else f"{quoted(cell)} is not a number"
    return DataError(f"{where}: {fault}", "correct the cell, or empty it and add `gaps = hold`")
