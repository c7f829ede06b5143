"""Hints for common mistakes in expressions: misspelt units, wrong dimensions and misread arithmetic."""

import re

from bssdsl.language import syntax
from bssdsl.language.dimensions import ANY_CURRENCY, ENERGY, MONEY, NUMBER, POWER, TIME, Dimension
from bssdsl.language.suggest import did_you_mean
from bssdsl.language.units import CURRENCIES, UNITS, Quantity

_ALIASES = {
    "h": "hour hours hr hrs",
    "min": "m minute minutes mins",
    "s": "second seconds sec secs",
    "day": "d",
    "week": "wk",
    "month": "mo mon",
    "year": "a y yr yrs annum",
    "%": "percent pct",
    "degC": "c celsius deg",
    "EUR": "euro euros",
    "USD": "dollar dollars",
    "kW": "kwp kva",
    "MW": "mwp mva",
}
_UNIT_BY_ALIAS = {alias: unit for unit, aliases in _ALIASES.items() for alias in aliases.split()}
_UNIT_BY_ALIAS |= {unit.casefold(): unit for unit in UNITS}

_MONTH_RANGE = re.compile(r"(0?[1-9]|1[0-2]) *- *(0?[1-9]|1[0-2])")
_EXAMPLE_UNITS = {"energy": "kWh", "power": "kW", "time": "h", "temperature": "degC", "1": ""}
# Hints for the dimensions whose unit cannot be guessed, so that no example can use the written number.
_MISSING_UNIT_HINTS = {
    TIME: "give it a unit, such as `min`, `h` or `years`",
    NUMBER / TIME: "say per what time, as in `/ day`, `/ month` or `/ year`",
    MONEY / TIME: "give it a currency and a time, or multiply it by an amount and divide by `year`",
}


def unit_hint(name: str, *, loosely: bool = False) -> str | None:
    """Suggest the unit meant by another spelling, such as `hours` or `kwh`. `loosely` also allows typos."""
    if unit := _UNIT_BY_ALIAS.get(name.casefold()):
        return f"did you mean `{unit}`?"
    if name.casefold() in ("ct", "cent", "cents"):
        return "write money in whole units: 15 cents is `0.15 EUR`"
    if name[:1] in ("k", "M") and name[1:] in CURRENCIES:
        return f"a currency has no prefix: 2 {name} is `2e{3 if name[0] == 'k' else 6} {name[1:]}`"
    if name.casefold() in ("tw", "twh"):
        return f"the largest prefix is G: 2 {name} is `2000 GW{name[2:].lower()}`"
    return did_you_mean(name, [unit for unit in UNITS if unit not in CURRENCIES]) if loosely else None


def fraction_hint(node: syntax.Node) -> str | None:
    """Explain that `1/2 h` means `1 / (2 h)`, if the expression contains such a fraction."""
    for chain in (each for each in syntax.walk(node) if isinstance(each, syntax.OperatorChain)):
        for above, symbol, below in zip(chain.operands, chain.operators, chain.operands[1:], strict=False):
            if not (isinstance(above, syntax.NumberLiteral) and isinstance(below, syntax.NumberLiteral)):
                continue
            if symbol == "/" and below.unit and not above.unit and below.value:
                return (
                    f"a unit binds tighter than `/`, so `{above.span.to(below.span).text}` divides by "
                    f"{below.span.text}; write `{above.value / below.value:.10g} {below.unit.text}` "
                    f"or `{above.span.text}/{below.value:g} * {below.unit.text}`"
                )
    return None


def month_range_hint(node: syntax.Node) -> str | None:
    """Suggest a list of months for a list item like `11-2`, which would evaluate to 9, or September."""
    if not isinstance(node, syntax.OperatorChain) or not (ends := _MONTH_RANGE.fullmatch(node.span.text)):
        return None
    first, last = map(int, ends.groups())
    months = [(first + ahead - 1) % 12 + 1 for ahead in range((last - first) % 12 + 1)]
    return f"for these months, write `{', '.join(map(str, months))}`; for the difference, `{first - last}`"


def dimension_hint(value: Quantity, wanted: Dimension, spelled: str = "") -> str:
    """Suggest how to turn `value` into one of the dimension `wanted`.

    `spelled` is that dimension as the field declares it, such as `money/power/time`. It sets the form of the
    example unit.
    """
    given = value.dimension
    currency = next(each for each in (*wanted.currencies, *given.currencies, "EUR") if each != ANY_CURRENCY)
    wanted = wanted.in_currency(currency)
    examples = _EXAMPLE_UNITS | {"money": currency}
    unit = re.sub(r"\w+", lambda word: examples.get(word[0], word[0]), spelled) or wanted.symbol()
    if len(given.currencies) > 1 or any(power > 1 for base, power in given.exponents if base == currency):
        return f"it comes to {given.symbol()}: is an exchange rate upside down?"
    if given == NUMBER and value.is_series:
        return f"say what its numbers are in, with the argument `unit` or by multiplying: {unit}, for example"
    if given == NUMBER:
        example = f"give it a unit, as in `{value.value:.10g} {unit}`"
        return _MISSING_UNIT_HINTS.get(wanted.in_currency(ANY_CURRENCY), example)
    if wanted == NUMBER:
        return "write it with no unit, or divide the unit out"
    if {given, wanted} == {ENERGY, POWER}:
        return "kW and MW are powers; kWh and MWh are energies, which `/ h` turns into powers"
    if given * TIME == wanted and value.per:
        return f"write it in a unit like {unit}, without dividing by a time"
    if wanted * TIME == given:
        return f"it comes to {given.symbol()}; divide it by a time, as in `/ h` or `/ year`"
    lacking = wanted / given
    how = f": multiply it by {lacking.describe()}" if lacking in (ENERGY, POWER) else ""
    return f"it comes to {given.symbol()}, and must come to a unit like {unit}{how}"
