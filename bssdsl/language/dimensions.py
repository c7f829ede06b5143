"""What a quantity measures: powers of energy, time, temperature and each currency."""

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
    """Sorted (base, exponent) pairs. A base is `energy`, `time`, `temperature`, `money` or a currency."""

    exponents: tuple[tuple[str, int], ...] = ()

    @staticmethod
    def of(exponents: dict[str, int]) -> Dimension:
        return Dimension(tuple(sorted((base, power) for base, power in exponents.items() if power)))

    def __mul__(self, other: Dimension) -> Dimension:
        total = Counter(dict(self.exponents))
        total.update(dict(other.exponents))
        return Dimension.of(total)

    def __truediv__(self, other: Dimension) -> Dimension:
        return self * other**-1

    def __pow__(self, exponent: float) -> Dimension:
        raised = {base: power * float(exponent) for base, power in self.exponents}
        if not all(power.is_integer() for power in raised.values()):
            raise InputError(
                f"cannot raise {self.describe()} to the power {exponent:g}",
                "divide by a unit first, as in `(duration / h)^0.5`",
            )
        return Dimension.of({base: int(power) for base, power in raised.items()})

    @property
    def currencies(self) -> tuple[str, ...]:
        return tuple(base for base, _ in self.exponents if base not in _BASE_UNITS)

    def in_currency(self, currency: str) -> Dimension:
        """The same dimension with its one currency swapped. Exchange rates stay as they are."""
        if len(self.currencies) != 1:
            return self
        return Dimension.of({b if b in _BASE_UNITS else currency: power for b, power in self.exponents})

    def fits(self, wanted: Dimension) -> bool:
        """Whether this is `wanted`, where `money` stands for any one currency."""
        return wanted in (self, self.in_currency(ANY_CURRENCY))

    def symbol(self) -> str:
        """The unit that values of this dimension are held in: `EUR/kW/h`, or nothing for a number."""
        rest = dict(self.exponents)
        energy, time = rest.pop("energy", 0), rest.pop("time", 0)
        as_power = energy * time < 0
        parts = {_BASE_UNITS.get(base, base): power for base, power in rest.items()}
        parts |= {"kW": energy, "h": time + energy} if as_power else {"kWh": energy, "h": time}
        numerator = "*".join(_with_exponent(unit, power) for unit, power in parts.items() if power > 0)
        divisors = (_with_exponent(unit, -power) for unit, power in parts.items() if power < 0)
        return "/".join([numerator, *divisors])

    def describe(self) -> str:
        """In words for a message: `a power`, `money per energy`."""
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
    """Read `money/power/time` and the like, left to right. A ValueError names an unknown word."""
    result = NUMBER
    parts = re.split(r"([*/])", "*" + text.replace(" ", ""))
    for operator, word in zip(parts[1::2], parts[2::2], strict=True):
        if word not in _DIMENSION_BY_WORD:
            known = ", ".join(filter(None, _DIMENSION_BY_WORD))
            raise ValueError(f"`{word}` in `{text}` is not one of: {known}")
        result = result * _DIMENSION_BY_WORD[word] if operator == "*" else result / _DIMENSION_BY_WORD[word]
    return result
