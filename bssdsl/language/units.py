"""Numbers and series with a dimension, always held in kW, kWh, hours and whole currency units."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bssdsl.errors import InputError
from bssdsl.language.dimensions import ENERGY, NUMBER, POWER, TEMPERATURE, TIME, Dimension

Magnitude = float | NDArray[np.float64]

MAX_EXPONENT = 100


@dataclass(frozen=True, slots=True, eq=False)
class Quantity:
    """A constant, or a series with one value a step. Arithmetic checks dimensions.

    `per` is the length of time, in hours, that the value was last divided by: `2 / day` and
    `14 / week` are the same rate, but not the same limit.
    """

    value: Magnitude
    dimension: Dimension = NUMBER
    per: float | None = None

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> dict[str, object]:
        """Taken as it is: a schema of its insides would be rebuilt for every field, at each start."""
        return {"type": "is-instance", "cls": cls}

    @property
    def is_series(self) -> bool:
        return isinstance(self.value, np.ndarray)

    def scaled(self, factor: Magnitude) -> Quantity:
        """`factor` of this unit. Unlike `*`, it also makes temperatures."""
        return replace(self, value=factor * self.value)

    def __neg__(self) -> Quantity:
        return self.scaled(-1.0)

    def __add__(self, other: Quantity) -> Quantity:
        require_alike([self, other], "add")
        return Quantity(self.value + other.value, self.dimension, shared_period([self, other]))

    def __sub__(self, other: Quantity) -> Quantity:
        require_alike([self, other], "subtract")
        return self + -other

    def __mul__(self, other: Quantity) -> Quantity:
        _refuse_temperature(self, other)
        per = None if TIME in (self.dimension, other.dimension) else self.per or other.per
        return Quantity(self.value * other.value, self.dimension * other.dimension, per)

    def __truediv__(self, other: Quantity) -> Quantity:
        _refuse_temperature(self, other)
        if not other.is_series and other.value == 0:
            raise InputError("division by zero")
        per = float(other.value) if other.dimension == TIME and not other.is_series else self.per
        return Quantity(self.value / other.value, self.dimension / other.dimension, per)

    def __pow__(self, other: Quantity) -> Quantity:
        _refuse_temperature(self, other)
        if other.dimension != NUMBER:
            raise InputError(f"an exponent must be a plain number, not {other.dimension.describe()}")
        if np.max(np.abs(other.value)) > MAX_EXPONENT:
            raise InputError(f"an exponent must lie between -{MAX_EXPONENT} and {MAX_EXPONENT}")
        if other.is_series and self.dimension != NUMBER:
            raise InputError(f"cannot raise {self.dimension.describe()} to a power that varies in time")
        raised = np.power(self.value, other.value)
        dimension = NUMBER if other.is_series else self.dimension ** float(other.value)
        return Quantity(raised if raised.ndim else float(raised), dimension)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Quantity)
            and self.dimension == other.dimension
            and np.array_equal(self.value, other.value)
        )

    def __hash__(self) -> int:
        return hash((self.dimension, np.asarray(self.value + 0.0).tobytes()))

    def __str__(self) -> str:
        unit = self.dimension.symbol()
        if isinstance(self.value, np.ndarray):
            low, mean, high = (f"{f(self.value):.6g}" for f in (np.min, np.mean, np.max))
            return f"a series from {low} to {high} {unit}".rstrip() + f", mean {mean}"
        return f"{self.value:.10g} {unit}".rstrip()


def require_alike(quantities: list[Quantity], verb: str) -> Dimension:
    """The one dimension that all share, or an error saying that they cannot be `verb`ed."""
    first = quantities[0].dimension
    other = next((q.dimension for q in quantities if q.dimension != first), None)
    if other is None:
        return first
    if first.currencies and other.currencies and first.currencies != other.currencies:
        one, two = first.currencies[0], other.currencies[-1]
        raise InputError(
            f"cannot {verb} {first.symbol()} and {other.symbol()}",
            f"currencies never mix without a rate: multiply by a number of {one}/{two}",
        )
    unit = (first if other == NUMBER else other).symbol()
    raise InputError(
        f"cannot {verb} {first.describe()} and {other.describe()}",
        f"give the plain number a unit, as in `0 {unit}`" if NUMBER in (first, other) else None,
    )


def shared_period(quantities: list[Quantity]) -> float | None:
    periods = {quantity.per for quantity in quantities}
    return periods.pop() if len(periods) == 1 else None


def _refuse_temperature(*operands: Quantity) -> None:
    if any(operand.dimension == TEMPERATURE for operand in operands):
        raise InputError(
            "a temperature cannot be multiplied, divided or raised",
            "write degC straight after a number, as in `25 degC`, or as a series' `unit`",
        )


CURRENCIES = frozenset(
    re.findall(
        r"\w+",
        """AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BOV BRL BSD BTN BWP
        BYN BZD CAD CDF CHE CHF CHW CLF CLP CNY COP COU CRC CUC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR
        FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES
        KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK
        MXN MXV MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD
        SCR SDG SEK SGD SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX
        USD USN UYI UYU UYW UZS VED VES VND VUV WST XAD XAF XAG XAU XCD XCG XDR XOF XPD XPF XPT XSU XUA YER
        ZAR ZMW ZWG ZWL""",
    )
)
# Roughly how much of each currency a euro buys. It only tells a plausible amount from a slip, and never
# converts one. Currencies whose value moves too fast for that are left out.
PER_EURO = {
    code: size
    for size, codes in {
        0.4: "BHD KWD OMR",
        1.0: "CHF EUR GBP JOD USD",
        1.8: "AUD AZN BAM BGN CAD NZD SGD",
        4.0: "AED GEL ILS MYR PEN PLN QAR RON SAR TND",
        7.5: "BRL CNY DKK HKD HRK",
        11.0: "MAD NOK SEK",
        22.0: "CZK MDL MXN NAD ZAR",
        45.0: "EGP MKD MUR PHP THB TRY TWD UAH UYU",
        100.0: "ALL INR RSD RUB",
        150.0: "BDT DZD ISK JPY KES NPR",
        400.0: "AMD HUF KZT LKR PKR",
        650.0: "CRC XAF XOF",
        1300.0: "CLP KRW NGN",
        4000.0: "COP TZS UGX",
        20_000.0: "IDR UZS VND",
    }.items()
    for code in codes.split()
}
_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_CALENDAR_HOURS = {"day": 24.0, "week": 168.0, "month": 730.0, "year": 8760.0}

UNITS: dict[str, Quantity] = {
    **{f"{prefix}W": Quantity(size, POWER) for prefix, size in _PREFIXES.items()},
    **{f"{prefix}Wh": Quantity(size, ENERGY) for prefix, size in _PREFIXES.items()},
    "s": Quantity(1 / 3600, TIME),
    "min": Quantity(1 / 60, TIME),
    "h": Quantity(1.0, TIME),
    **{name + end: Quantity(hours, TIME) for name, hours in _CALENDAR_HOURS.items() for end in ("", "s")},
    "%": Quantity(0.01),
    "degC": Quantity(1.0, TEMPERATURE),
    **{code: Quantity(1.0, Dimension.of({code: 1})) for code in sorted(CURRENCIES)},
}


def parse_unit(text: str) -> Quantity:
    """A unit such as `EUR/MW/h`, spelled as in a spec."""
    first, *divisors = names = [name.strip() for name in text.split("/")]
    if unknown := [name for name in names if name not in UNITS]:
        raise InputError(f"`{unknown[0]}` is not a unit")
    unit = UNITS[first]
    for name in divisors:
        unit /= UNITS[name]
    return unit
