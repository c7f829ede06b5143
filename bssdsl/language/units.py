"""Quantities and the table of units. Values are held in kW, kWh, hours and whole currency units."""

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
    """A constant or a time series, with its dimension.

    The value is always in the internal units: kW, kWh, hours, degC and whole units of a currency. So `2 MW`
    is held as 2000, `80 EUR/MWh` as 0.08, `5 %` as 0.05, and `8760 EUR/year` as 1 (EUR/h).

    Quantities are immutable. They combine with each other, not with plain Python numbers, through `+`, `-`,
    `*`, `/` and `**`. A constant is broadcast against a series. An operation whose dimensions do not agree
    raises `InputError`, and two currencies never mix without an exchange rate.
    """

    value: Magnitude
    """The magnitude in internal units: a float, or a float64 array of shape `(steps,)` for a series."""
    dimension: Dimension = NUMBER
    """What the value measures. The default is a plain number; `dimension("power")` makes others."""
    per: float | None = None
    """The length of time, in hours, that the value was last divided by; None if there was none.

    It does not scale `value`. `2 / day` and `14 / week` are the same rate but not the same limit, and differ
    only in `per`: 24 and 168. A month is 730 h and a year is 8760 h.
    """

    @classmethod
    def __get_pydantic_core_schema__(cls, source: object, handler: object) -> dict[str, object]:
        """Validate by `isinstance` only. A full schema would be rebuilt for every field, at each start-up."""
        return {"type": "is-instance", "cls": cls}

    @property
    def is_series(self) -> bool:
        """Whether `value` is an array of shape `(steps,)` rather than a float."""
        return isinstance(self.value, np.ndarray)

    def scaled(self, factor: Magnitude) -> Quantity:
        """Multiply the value by `factor`, and keep the dimension and `per`.

        `factor` is a plain float, or an array of shape `(steps,)`, which makes the result a series. Unlike
        `*`, this also works on a temperature.
        """
        return replace(self, value=factor * self.value)

    def __neg__(self) -> Quantity:
        """Negate the value."""
        return self.scaled(-1.0)

    def __add__(self, other: Quantity) -> Quantity:
        """Add a quantity of the same dimension. `per` is kept if both have the same."""
        require_alike([self, other], "add")
        return Quantity(self.value + other.value, self.dimension, shared_period([self, other]))

    def __sub__(self, other: Quantity) -> Quantity:
        """Subtract a quantity of the same dimension. `per` is kept if both have the same."""
        require_alike([self, other], "subtract")
        return self + -other

    def __mul__(self, other: Quantity) -> Quantity:
        """Multiply values and dimensions. Multiplying by a time clears `per`. Temperatures are refused."""
        _refuse_temperature(self, other)
        per = None if TIME in (self.dimension, other.dimension) else self.per or other.per
        return Quantity(self.value * other.value, self.dimension * other.dimension, per)

    def __truediv__(self, other: Quantity) -> Quantity:
        """Divide values and dimensions. Dividing by a constant time sets `per`.

        Temperatures and a constant zero divisor are refused. A zero in a series gives infinity or NaN in that
        step.
        """
        _refuse_temperature(self, other)
        if not other.is_series and other.value == 0:
            raise InputError("division by zero")
        per = float(other.value) if other.dimension == TIME and not other.is_series else self.per
        return Quantity(self.value / other.value, self.dimension / other.dimension, per)

    def __pow__(self, other: Quantity) -> Quantity:
        """Raise to a plain number between -100 and 100. Temperatures are refused.

        The exponent may be a series only if the base is a plain number.
        """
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
        """Compare dimensions and values exactly. `per` is ignored."""
        return (
            isinstance(other, Quantity)
            and self.dimension == other.dimension
            and np.array_equal(self.value, other.value)
        )

    def __hash__(self) -> int:
        return hash((self.dimension, np.asarray(self.value + 0.0).tobytes()))

    def __str__(self) -> str:
        """Show the value in its internal unit. A series is shown by its minimum, maximum and mean."""
        unit = self.dimension.symbol()
        if isinstance(self.value, np.ndarray):
            low, mean, high = (f"{f(self.value):.6g}" for f in (np.min, np.mean, np.max))
            return f"a series from {low} to {high} {unit}".rstrip() + f", mean {mean}"
        return f"{self.value:.10g} {unit}".rstrip()


def require_alike(quantities: list[Quantity], verb: str) -> Dimension:
    """Return the dimension that all quantities share, or raise an `InputError` "cannot `verb` …"."""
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
    """Return the `per` that all quantities share, or None if they differ."""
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
# Roughly how much of each currency a euro buys. These rates only serve the plausibility warnings, and never
# convert an amount. Currencies whose value moves too fast for that are left out.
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
    """Parse a unit such as `EUR/MW/h`, and return one of that unit as a quantity."""
    first, *divisors = names = [name.strip() for name in text.split("/")]
    if unknown := [name for name in names if name not in UNITS]:
        raise InputError(f"`{unknown[0]}` is not a unit")
    unit = UNITS[first]
    for name in divisors:
        unit /= UNITS[name]
    return unit
