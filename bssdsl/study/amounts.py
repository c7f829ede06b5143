"""Reads quantities from command-line flags, and shows a param's values in the unit that the spec uses."""

import re
from contextlib import suppress
from typing import NamedTuple

from bssdsl.errors import InputError
from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.dimensions import Dimension
from bssdsl.language.parser import parse_value
from bssdsl.language.source import Source
from bssdsl.language.units import UNITS, Quantity, parse_unit
from bssdsl.series.readers.times.timestamps import YEARS
from bssdsl.spec import Spec
from bssdsl.spec.scope import Scope
from bssdsl.study.records import Setting
from bssdsl.study.tasks import RunConfig

_NUMBER_AND_UNIT = re.compile(r"-?[\d_.]+(?:[eE][-+]?\d+)?\*?(/?[A-Za-z%][A-Za-z/]*)")


class DisplayUnit(NamedTuple):
    """A unit to show numbers in, and its `size` in the internal units: kW, kWh and hours."""

    unit: str = ""
    size: float = 1.0

    def label(self, setting: Setting, digits: int = 10) -> str:
        """Format a value in this unit, to `digits` significant digits. Text is returned as it is."""
        if isinstance(setting, str):
            return setting
        number = setting / self.size
        if not self.unit and number in YEARS:
            return f"{number:.0f}"
        text = f"{number:,.0f}" if 10**digits <= abs(number) < 1e15 else f"{number:,.{digits}g}"
        return f"{text} {self.unit}".rstrip()


def is_scaled_whole(spec: Spec, name: str, value: Quantity) -> bool:
    """Return whether a param has many values, by step or by year, so that a study varies a factor on them."""
    return value.is_series or name in spec.changing_params


def display_unit(config: RunConfig, spec: Spec, name: str, like: Quantity) -> DisplayUnit:
    """Choose the unit in which to show a param that is varied: a percentage if it is scaled as a whole."""
    if is_scaled_whole(spec, name, like):
        return DisplayUnit("% of the series" if like.is_series else "% of each year's", 0.01)
    return written_unit(config, spec, name, like)


def written_unit(config: RunConfig, spec: Spec, name: str, like: Quantity) -> DisplayUnit:
    """Return the unit in a param's declaration, if it is a plain number with the dimension of `like`.

    Otherwise it is the internal unit.
    """
    written = config.resolver(spec).outline.params[name].value.span.text
    if match := _NUMBER_AND_UNIT.fullmatch("".join(written.split())):
        text = match[1]
        with suppress(InputError):
            # `/day` cannot be parsed alone, so parse `%/day` and divide the `%` out.
            unit = parse_unit(f"%{text}") / UNITS["%"] if text.startswith("/") else parse_unit(text)
            if unit.dimension == like.dimension:
                return DisplayUnit(text, float(unit.value))
    return DisplayUnit(like.dimension.symbol())


def read_amount(
    config: RunConfig, spec: Spec, flag: str, text: str, wanted: Dimension, example: str
) -> Quantity:
    """Evaluate a flag's `text` to a constant of the dimension `wanted`.

    Like `--set`, it may refer to the spec's params and fields. `flag` and `example` go into the error
    message.
    """
    resolver, amount = config.resolver(spec), None
    with suppress(AlreadyReported):
        amount = Scope(resolver).quantity(parse_value(Source(flag, text), 0, resolver.faults))
    resolver.faults.raise_any()
    assert amount is not None
    if amount.is_series or amount.dimension != wanted:
        found = "a series" if amount.is_series else amount.dimension.describe()
        if wanted.currencies and amount.dimension.currencies and not amount.is_series:
            found = f"in {amount.dimension.symbol()}"
        needed = f"a value in {wanted.symbol()}" if wanted.currencies else wanted.describe()
        raise InputError(f"{flag} needs {needed}, but `{text}` is {found}", f'write it like "{example}"')
    return amount


def rounded(number: Quantity) -> float:
    """Round to 14 significant digits, so that three tenths is not 0.30000000000000004."""
    return float(f"{number.value:.14g}")
