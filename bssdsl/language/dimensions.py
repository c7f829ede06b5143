"""Dimensional analysis: a dimension is a product of powers of energy, time, temperature and currencies."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cache

from bssdsl.errors import InputError

ANY_CURRENCY = "money"
_BASE_UNITS = {"energy": "kWh", "time": "h", "temperature": "degC"}


@dataclass(frozen=True, slots=True)
class Dimension:
    """What a `Quantity` measures, as integer powers of the base dimensions.

    The bases are `energy` (kWh), `time` (h), `temperature` (degC), and each currency by its ISO 4217 code.
    The base `money` stands for any one currency. Power is energy per time (kW).

    Make one with `dimension("money/energy")`. Dimensions are immutable and hashable, and combine with `*`,
    `/` and `**`. Use `fits`, not `==`, to test a value that may be in any currency.
    """

    exponents: tuple[tuple[str, int], ...] = ()
    """`(base, exponent)` pairs, sorted by base, with no zero exponent. Empty for a plain number.

    A price in EUR/kWh has `(("EUR", 1), ("energy", -1))`.
    """

    @staticmethod
    def of(exponents: dict[str, int]) -> Dimension:
        """Make a dimension from the exponent of each base: `{"energy": 1, "time": -1}` is a power."""
        return Dimension(tuple(sorted((base, power) for base, power in exponents.items() if power)))

    def __mul__(self, other: Dimension) -> Dimension:
        """Return the dimension of a product."""
        total = Counter(dict(self.exponents))
        total.update(dict(other.exponents))
        return Dimension.of(total)

    def __truediv__(self, other: Dimension) -> Dimension:
        """Return the dimension of a quotient."""
        return self * other**-1

    def __pow__(self, exponent: float) -> Dimension:
        """Raise to a power. Raises `InputError` if a base would get a fractional exponent."""
        raised = {base: power * float(exponent) for base, power in self.exponents}
        if not all(power.is_integer() for power in raised.values()):
            raise InputError(
                f"cannot raise {self.describe()} to the power {exponent:g}",
                "divide by a unit first, as in `(duration / h)^0.5`",
            )
        return Dimension.of({base: int(power) for base, power in raised.items()})

    @property
    def currencies(self) -> tuple[str, ...]:
        """The currency codes (or `money`) among the bases: one for a price, two for an exchange rate."""
        return tuple(base for base, _ in self.exponents if base not in _BASE_UNITS)

    def in_currency(self, currency: str) -> Dimension:
        """Return this dimension with its currency replaced by `currency`, an ISO code or `money`.

        A dimension with no currency, or with several as in an exchange rate, is returned unchanged.
        """
        if len(self.currencies) != 1:
            return self
        return Dimension.of({b if b in _BASE_UNITS else currency: power for b, power in self.exponents})

    def fits(self, wanted: Dimension) -> bool:
        """Return whether this dimension is `wanted`, in which `money` matches any one currency.

        EUR/kWh fits `dimension("money/energy")`, but is not equal to it.
        """
        return wanted in (self, self.in_currency(ANY_CURRENCY))

    def symbol(self) -> str:
        """Return the internal unit of this dimension, such as `kW` or `EUR/kWh`; `""` for a plain number.

        A price per power and time has the same dimension as a price per energy, so it also gives `EUR/kWh`.
        """
        rest = dict(self.exponents)
        energy, time = rest.pop("energy", 0), rest.pop("time", 0)
        as_power = energy * time < 0
        parts = {_BASE_UNITS.get(base, base): power for base, power in rest.items()}
        parts |= {"kW": energy, "h": time + energy} if as_power else {"kWh": energy, "h": time}
        numerator = "*".join(_with_exponent(unit, power) for unit, power in parts.items() if power > 0)
        divisors = (_with_exponent(unit, -power) for unit, power in parts.items() if power < 0)
        return "/".join([numerator, *divisors])

    def describe(self) -> str:
        """Name the dimension in words for a message, such as `a power` or `money per energy`."""
        known = _DESCRIPTIONS.get(self.in_currency(ANY_CURRENCY))
        return known or f"a value in {'1' * self.symbol().startswith('/')}{self.symbol()}"


def _with_exponent(unit: str, power: int) -> str:
    return unit if power == 1 else f"{unit}^{power}"


NUMBER = Dimension()
ENERGY = Dimension.of({"energy": 1})
TIME = Dimension.of({"time": 1})
POWER = ENERGY / TIME
TEMPERATURE = Dimension.of({"temperature": 1})
MONEY = Dimension.of({ANY_CURRENCY: 1})

_DIMENSION_BY_WORD = {
    "energy": ENERGY,
    "time": TIME,
    "power": POWER,
    "temperature": TEMPERATURE,
    "money": MONEY,
}
_DIMENSION_BY_WORD |= dict.fromkeys(("", "1", "number", "share"), NUMBER)
_DESCRIPTIONS = {
    NUMBER: "a plain number",
    ENERGY: "an energy",
    TIME: "a length of time",
    POWER: "a power",
    TEMPERATURE: "a temperature",
    MONEY: "money",
    NUMBER / TIME: "a rate per time",
    MONEY / ENERGY: "money per energy",
    MONEY / POWER: "money per power",
    MONEY / TIME: "money per time",
}


@cache
def dimension(text: str) -> Dimension:
    """Parse a dimension from text such as `"money/power/time"`.

    The words are `energy` (kWh), `power` (kW), `time` (h), `temperature` (degC) and `money` (any one
    currency). `number`, `share` and `1` mean a plain number. They are joined by `*` and `/`, which apply from
    left to right, with no brackets. Raises `ValueError` on any other word.

    `Quantity(2000.0, dimension("power"))` is 2 MW, and `price.dimension.fits(dimension("money/power"))` tests
    for a price per kW in any currency.
    """
    result = NUMBER
    parts = re.split(r"([*/])", "*" + text.replace(" ", ""))
    for operator, word in zip(parts[1::2], parts[2::2], strict=True):
        if word not in _DIMENSION_BY_WORD:
            known = ", ".join(filter(None, _DIMENSION_BY_WORD))
            raise ValueError(f"`{word}` in `{text}` is not one of: {known}")
        result = result * _DIMENSION_BY_WORD[word] if operator == "*" else result / _DIMENSION_BY_WORD[word]
    return result
