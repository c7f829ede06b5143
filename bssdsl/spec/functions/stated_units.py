"""Parsing of the unit that a file states for a column, to check it against the unit in the spec."""

import math
import re
from dataclasses import dataclass

import numpy as np

from bssdsl.core.functions import ArgumentError
from bssdsl.language.dimensions import NUMBER
from bssdsl.language.units import CURRENCIES, UNITS, Quantity, parse_unit
from bssdsl.series.readers import DataError
from bssdsl.series.readers.messages import quoted
from bssdsl.series.readers.numbers import ParsedNumbers
from bssdsl.series.readers.table import Table

_LARGEST_FRACTION = 1.2
_SYMBOLS = {
    "€": " EUR ",
    "£": " GBP ",
    "°c": " degC ",
    "%": " % ",
    "$": " dollar ",
    "zł": " PLN ",
    "kč": " CZK ",
}
# In lower case, most currency codes are also words: all, top, try, pen.
_PLAIN_CURRENCIES = ("EUR", "USD", "GBP", "CHF", "NOK", "SEK", "DKK", "PLN", "CZK", "HUF", "AUD")
_WORDS = {
    **{name.lower(): name for name in UNITS if name.endswith(("W", "Wh"))},
    **{code.lower(): code for code in _PLAIN_CURRENCIES},
    "euro": "EUR",
    "euros": "EUR",
    "degc": "degC",
    "celsius": "degC",
    "%": "%",
}
# In `Roof 30 kW`, the kW is part of the name.
_AMOUNT = re.compile(r"\d ?([kMG]?Wh?\b|%)", re.IGNORECASE)
# Not after a number or a slash: `Trafo 630 kVA` is a name, and `EUR/kVA` a price.
_NOT_ACTIVE = re.compile(r"(?i)(?<![a-z\d/])(?<![\d/] )[km]var?h?(?![a-z])")
# (pattern, replacement) pairs that normalise a text before it is split into words.
_REWRITES = (
    # A meter's channel, such as 1.29.0, is not an amount.
    (r"\d+\.\d+\.\d+", " "),
    (r"(?<=[a-z]{2})(?<!deg)(?=[A-VX-Z]|kW)", " "),
    (r"(?<=[(\[])([kMG]W)[ ·*]h\b", r"\1h"),
    (r"\bk€|€k\b", "kEUR"),
    (r"\bk£|£k\b", "kGBP"),
    # Tools that tidy headings turn kWh into k_wh.
    (r"(?i)(?<![a-z])([kmg])[ _](wh?)(?![a-z])", r"\1\2"),
    # In `price_mwh`, the MWh is what the price is for.
    (r"(?i)^(\w*?(?:price|preis|precio|prezzo|prix|pris))[ _]+[km]wh?$", r"\1"),
    # An energy per interval, such as kWh/15min, is an energy.
    (r"(?i)(?<=wh) ?(/|per|pro) ?(\d+ ?min\w*|1/4 ?h|viertelstunde|interval+|period)", " "),
    (r"(?i)^(\w*(?:arbeit|energie|energy|leistung|power|verbrauch|bezug|load|wert)) ?/", r"\1 "),
)
_TIMES = {
    **{name: name for name in ("h", "day", "week", "month")},
    "hour": "h",
    **dict.fromkeys(("year", "yr", "y", "a", "annum", "jahr"), "year"),
}
_DOLLARS = ("USD", "AUD", "CAD", "NZD", "SGD", "HKD", "TWD", "MXN", "CLP", "COP", "ARS", "BRL")
_CROWNS = ("NOK", "SEK", "DKK", "ISK")
# Words for money that are not ISO codes: their factor, and their possible currencies, the likeliest first.
_MONEY_WORDS: dict[str, tuple[float, tuple[str, ...]]] = {
    "dollar": (1.0, _DOLLARS),
    "kr": (1.0, _CROWNS),
    **dict.fromkeys(("keur", "teur"), (1000.0, ("EUR",))),
    "kgbp": (1000.0, ("GBP",)),
    "p": (0.01, ("GBP",)),
    "rp": (0.01, ("CHF",)),
    "öre": (0.01, ("SEK",)),
    **dict.fromkeys(("øre", "ore"), (0.01, _CROWNS)),
    **dict.fromkeys(("ct", "cent", "cents", "snt"), (0.01, ("EUR", "CHF", *_DOLLARS))),
}


@dataclass(frozen=True)
class StatedUnit:
    """A unit found in a file: `factor` times the first of `names`, divided by the others.

    `currencies` lists what an ambiguous symbol such as `$` or `kr` may stand for.
    """

    names: tuple[str, ...]
    factor: float = 1.0
    currencies: tuple[str, ...] = ()

    def spelled(self, currency: str = "") -> str:
        """Format the unit as a spec writes it, in `currency` if its symbol can stand for that."""
        names = (currency, *self.names[1:]) if currency in self.currencies else self.names
        return ("" if self.factor == 1 else f"{self.factor:g} ") + "/".join(names)

    @property
    def is_partial(self) -> bool:
        """Whether only a currency is stated, as in `Price (EUR)`, and not what it pays for."""
        return len(self.names) == 1 and self.names[0] in CURRENCIES

    def allows(self, unit: Quantity) -> bool:
        """Whether the spec's `unit` agrees with this one."""
        currency = next(iter(unit.dimension.currencies), "EUR")
        if self.is_partial:
            return bool(unit.dimension.currencies) and currency == self.names[0]
        own = parse_unit(self.spelled(currency).split()[-1]).scaled(self.factor)
        return own.dimension == unit.dimension and math.isclose(float(own.value), float(unit.value))


def check_unit(table: Table, texts: list[str], in_cells: str, unit: Quantity | None) -> None:
    """Raise an error if the unit that the file states contradicts the spec's `unit`."""
    if unit is None:
        if in_cells == "%":
            raise DataError(f"{table.at(0)}: the values are percentages", "add `unit = %`")
        return
    text, stated = stated_units(texts)
    header = f", line {table.layout['header']}" if "header" in table.layout else ""
    if not stated and (inactive := not_active_power(texts)):
        raise ArgumentError(
            "unit",
            f"{table.source}{header}: the file says {quoted(inactive)}, which is reactive or apparent power",
            "choose the column in kW or kWh; or drop `unit`, and multiply by the power factor and by kW",
        )
    if not stated or any(each.allows(unit) for each in stated):
        return
    right = stated[0].spelled(next(iter(unit.dimension.currencies), "EUR"))
    fix = f"give a unit in {right}" if stated[0].is_partial else f"write `unit = {right}`"
    raise ArgumentError(
        "unit",
        f"{table.source}{header}: the file says {quoted(text)}, which contradicts `unit`",
        f"{fix}; if the file is wrong, drop `unit` and multiply the series by the right one",
    )


def percent_format_doubt(table: Table, numbers: ParsedNumbers, unit: Quantity | None) -> str | None:
    """Return a message if `unit` is in % and a workbook's cells may be fractions that only show as such."""
    if unit is None or numbers.unit or table.layout.get("format") != "workbook":
        return None
    percents = UNITS["%"], UNITS["%"] / UNITS["year"]
    is_percent = any(unit.dimension == p.dimension and math.isclose(unit.value, p.value) for p in percents)
    largest = np.nanmax(np.abs(numbers.values), initial=0.0)
    if not is_percent or not 0 < largest <= _LARGEST_FRACTION:
        return None
    return (
        f"{table.source}: the largest value is {largest:g}, which `unit` makes {largest:g} %, "
        f"but a cell that shows {100 * largest:g} % holds {largest:g} too"
    )


def stated_units(texts: list[str]) -> tuple[str, list[StatedUnit]]:
    """Return the first text that states a full unit, or else a partial one, with every unit in it."""
    found = [(text, units) for text in texts if (units := _units_in(text))]
    return min(found, key=lambda pair: all(unit.is_partial for unit in pair[1]), default=("", []))


def not_active_power(texts: list[str]) -> str | None:
    """Return the first text that states kvar or kVA, which meters export beside kW, or None."""
    return next((text for text in texts if _NOT_ACTIVE.search(text)), None)


def _units_in(text: str) -> list[StatedUnit]:
    """Find every unit in a heading or remark. Partial units are returned only if there is no full one."""
    spaced = text
    for pattern, replacement in _REWRITES:
        spaced = re.sub(pattern, replacement, spaced)
    spaced = re.sub(r"(?i)\bc€|€ ?ct\b|€ ?cents?\b|euro?[ _]?cents?\b", " ct ", _AMOUNT.sub(" ", spaced))
    spaced = re.sub("|".join(map(re.escape, _SYMBOLS)), lambda m: _SYMBOLS[m[0].lower()], spaced, flags=re.I)
    words = re.findall(r"[^\W_]+|[/%,]", re.sub(r"(?i)(?<![a-z])(per|pro|por)(?![a-z])", "/", spaced))
    units, place = [], 0
    while place < len(words):
        stop = place + 1
        while words[stop : stop + 1] == ["/"] and stop + 1 < len(words):
            stop += 2
        chain = words[place:stop:2]
        # In `eur_mwh` the slash is left out.
        if (
            len(chain) == 1
            and _is_money(chain[0])
            and "".join(words[stop : stop + 1]).lower()[-2:] in ("wh", "mw", "kw")
        ):
            chain, stop = [*chain, words[stop]], stop + 1
            if words[stop : stop + 2] == ["/", "h"] or words[stop : stop + 1] == ["h"]:
                chain.append("h")
        if unit := _unit_of(chain, text):
            units.append(unit)
        place = stop
    return [unit for unit in units if not unit.is_partial] or units


def _is_money(word: str) -> bool:
    return word.lower() in _MONEY_WORDS or _WORDS.get(word.lower(), word) in CURRENCIES


def _unit_of(chain: list[str], text: str) -> StatedUnit | None:
    """Build a unit from a numerator and its divisors.

    Return None for a unit that specs do not have, such as W/m2, and for a ratio such as kW/kWp.
    """
    first, *rest = chain
    if rest and rest[-1].lower() in ("block", "product"):
        rest.pop()
    divisors = [_WORDS.get(word.lower()) or _TIMES.get(word.lower(), "") for word in rest]
    if not all(name.endswith(("W", "Wh")) or name in _TIMES.values() for name in divisors):
        return None
    if first.lower() in _MONEY_WORDS and divisors:
        factor, currencies = _MONEY_WORDS[first.lower()]
        return StatedUnit((currencies[0], *divisors), factor, currencies)
    name = _WORDS.get(first.lower()) or (first if first in CURRENCIES and divisors else None)
    # A lone W may be a direction or a phase, unless it is set off as a unit.
    if name is None or (name == "W" and not re.search(r"(?i)[\[(_]w[\])]?$|^w$|in w$", text)):
        return None
    if name not in CURRENCIES and divisors and (name[-1] != "h" or divisors != ["h"]):
        return None
    unit = StatedUnit((name, *divisors))
    return unit if name == "%" or parse_unit(unit.spelled()).dimension != NUMBER else None
