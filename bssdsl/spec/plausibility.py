"""Warns of values that are valid but probably mistaken: a wrong unit, a missing `%`, or too long a step.

The plausible ranges are in euros, kW, kWh and years. They lie far outside real projects, yet a real value
that is off by a factor of a thousand falls outside them. Most are chosen by a field's declared unit, so the
kinds of plugins are checked too.
"""

import math
import re
from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np
from pydantic.fields import FieldInfo

from bssdsl.blocks.battery import Battery, battery_of
from bssdsl.blocks.contracts import Floor, Toll
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.load import Load
from bssdsl.blocks.reserve import Bidding
from bssdsl.core.block import Asset, Block, Lifetime, Stream, Tariff
from bssdsl.core.caveat import Caveat
from bssdsl.core.fields import PlausibleRange, Price, Unit, builtin_value, mark
from bssdsl.core.financing import Financing
from bssdsl.core.scenario import Scenario
from bssdsl.core.yearly import growth_rates
from bssdsl.language import syntax
from bssdsl.language.units import PER_EURO, Magnitude, Quantity
from bssdsl.language.values import quantities
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.spec.kinds import BlockDeclaration
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope

_KILO_OR_MEGA = "Check its unit: per kW or kWh is a thousand times per MW or MWh."
_CENTS = "Check its unit: it may be meant in cents."
_PER_WHAT = "Check its unit, and the time that it is per."
_PERCENT = "Check its `%` sign, and the time that it is per."
# Averaging to the step gets a warning if it removes more than these shares of a price spread or a load peak.
_SPREAD_LOST, _PEAK_LOST = 0.05, 0.02


class NormalisedValue(NamedTuple):
    """A field's value in the unit that analysts judge it by, such as EUR/kWh, with its plausible range.

    `{}` in `unit` stands for the currency. `value` is then in the spec's currency, and `low` and `high` are
    in euros. `advice` ends the warning.
    """

    value: float
    unit: str
    low: float
    high: float
    advice: str


def implausible_values(
    resolver: Resolver, scenario: Scenario, only: Container[tuple[str, str]] | None = None
) -> Iterator[Caveat]:
    """Yield the warnings for every written field, or `only` these. The spec must have no errors."""
    for text in _bare_percentages(resolver):
        yield Caveat("implausible_value", text)
    for block in (*scenario.blocks, *scenario.financing, scenario.dispatch, scenario.finance):
        if declared := resolver.kinds.blocks.get(block.name or block.kind):
            for name in declared.fields:
                if only is None or (declared.name, name) in only:
                    yield from _FieldCheck(resolver, scenario, block, declared, name).caveats()


def _bare_percentages(resolver: Resolver) -> Iterator[str]:
    """Warn of an override that lacks its `%`: `--set vat=19` where the spec has `param vat = 7 %`."""
    for name, override in resolver.overrides.items():
        written, given = resolver.outline.params[name].value, override.given
        if isinstance(given, syntax.NumberLiteral) and given.unit is None:
            given = given.value
        unit = written.unit if isinstance(written, syntax.NumberLiteral) else None
        if unit and unit.text == "%" and isinstance(given, int | float) and given > 2:
            yield f"`{name}` is set to {given:g}, which is {100 * given:g} %. Did you mean `{given:g} %`?"


class _FieldCheck:
    """The plausibility checks on one written field."""

    def __init__(
        self, resolver: Resolver, scenario: Scenario, block: Block, declared: BlockDeclaration, name: str
    ):
        self.resolver, self.scenario, self.block = resolver, scenario, block
        self.declared, self.name = declared, name
        self.info, self.value = block.spec_fields()[name], resolver.field(declared, name)
        self.subject = f"{declared.span_of(name)}: `{declared.name}.{name}`"

    def caveats(self) -> Iterator[Caveat]:
        out_of_range = filter(None, map(self._out_of_range, self._normalised_values()))
        if text := self._off_by_100() or next(out_of_range, None):
            yield Caveat("implausible_value", text)
        yield from self._flat_power_limit()
        yield from self._step_too_long()

    def _off_by_100(self) -> str | None:
        """Warn of a share that is outside its `PlausibleRange`, but inside when scaled by 100 or 1/100."""
        usual, value = mark(self.info, PlausibleRange), self.value
        if usual is None or not isinstance(value, Quantity) or value.is_series:
            return None
        number = float(value.value)
        meant = next((each for each in (number, number * 100, number / 100) if each in usual), number)
        if meant == number:
            return None
        return (
            f"{self.declared.span_of(self.name)}: `{self.name}` comes to {usual.text(number)}, which is "
            f"unusual. Did you mean `{usual.text(meant)}`?"
        )

    def _out_of_range(self, measure: NormalisedValue) -> str | None:
        """Warn of a value outside its range. Zero passes, as does money in a currency with no rough rate."""
        currency = self.scenario.currency or ""
        size = PER_EURO.get(currency) if "{}" in measure.unit else 1.0
        if size is None or measure.value == 0 or measure.low <= measure.value / size <= measure.high:
            return None
        side = "little" if abs(measure.value) / size < measure.low else "much"
        shown = f"{measure.value:,.0f}" if abs(measure.value) >= 1000 else f"{measure.value:.3g}"
        unit = measure.unit.replace("{}", currency)
        return f"{self.subject} comes to {shown} {unit}, which is implausibly {side}. {measure.advice}"

    def _normalised_values(self) -> Iterator[NormalisedValue]:
        """Yield the measures by which this field is judged, chosen by its declared unit and its name."""
        yield from self._rates()
        yield from self._battery_life()
        if not isinstance(self.value, Quantity):
            return
        unit = mark(self.info, Unit)
        if self.name == "forecast" and isinstance(self.block, Stream):
            unit = mark(self.block.spec_fields()[self.block.forecast_field], Unit)
        declared = zip(unit.texts, unit.dimensions, strict=True) if unit else ()
        text = next((text for text, wanted in declared if self.value.dimension.fits(wanted)), "")
        level = _median_magnitude(self.value.value)
        if text == "money/energy":
            yield NormalisedValue(1000 * level, "{}/MWh", self._min_energy_price(), 4000, _KILO_OR_MEGA)
            mean = 1000 * float(np.abs(self.value.value).mean())
            yield NormalisedValue(mean, "{}/MWh on average", 0, 1500, _CENTS)
        elif text == "energy/power/time":
            yield NormalisedValue(100 * level, "% of the bid, flowing at all times", 0, 100, _KILO_OR_MEGA)
        elif text in ("money/power", "money/power/time"):
            yield self._capacity_price(level / self._period_hours() if text == "money/power" else level)
        elif text == "money" and self.name in ("capex", "replacement_cost", "wear_cost"):
            yield from self._investment(level)
        elif text == "money" and self.name == "amount" and isinstance(self.block, Financing):
            if capex := sum(asset.capex or 0.0 for asset in self.scenario.project):
                yield NormalisedValue(
                    100 * level / capex, "% of the investment", 0.1, math.inf, "Check its unit."
                )
        elif text == "money/time":
            yield from self._running_cost(level * HOURS_PER_YEAR)
        else:
            yield from self._sizes(level)

    def _rates(self) -> Iterator[NormalisedValue]:
        """Yield the measures of growth, discount and degradation rates."""
        if self.name in ("growth", "opex_growth"):
            is_steady = isinstance(self.value, Quantity)  # a list may hold one year's jump
            rate = max(growth_rates(list(quantities(self.value))), key=abs, default=0.0)
            most = (35 if rate < 0 else 20) if is_steady else 90
            yield NormalisedValue(100 * abs(rate), "% a year", 0.06, most, _PERCENT)
        elif self.block is self.scenario.finance and self.name in (
            "discount_rate",
            "target_irr",
            "equity_rate",
        ):
            yield NormalisedValue(100 * getattr(self.block, self.name), "%", -5, 50, "Check its `%` sign.")
        elif self.block is self.scenario.finance and self.name == "inflation":
            yield NormalisedValue(100 * abs(self.scenario.finance.inflation or 0.0), "%", 0.06, 50, _PERCENT)
        elif self.name == "degradation" and isinstance(self.block, Generator):
            yearly = 100 * HOURS_PER_YEAR * (self.block.degradation or 0.0)
            yield NormalisedValue(yearly, "% a year", 0.02, 5, _PERCENT)

    def _battery_life(self) -> Iterator[NormalisedValue]:
        """Yield the measures of a battery's availability, added cells and health."""
        value = builtin_value(self.block, self.name)
        if self.name == "availability" and value:
            yield NormalisedValue(100 * value, "%", 50, 100, "It is the share of the time in service.")
        elif self.name == "health" and value:
            yield NormalisedValue(100 * value[0], "% after a year", 50, 100, "It is the share that is left.")
        for year, energy, cost in (value or ()) if self.name == "augmentation" else ():
            if energy:
                yield NormalisedValue(cost / energy, f"{{}}/kWh in year {year}", 5, 10_000, _KILO_OR_MEGA)

    def _min_energy_price(self) -> float:
        """Return the lowest plausible price, in EUR/MWh.

        A levy or a premium may be tiny, as long as a larger price applies to the same flow.
        """
        if not isinstance(self.block, Stream):
            return 0.1
        own = _price_level(self.block)
        for side in ("prices_import", "buys_export"):
            alike = [stream for stream in self.scenario.all(Stream) if getattr(stream, side)]
            prices = [_price_level(stream) for stream in alike]
            is_main_field = self.name in ("price", "forecast") or math.isinf(own)
            if is_main_field and getattr(self.block, side) and own >= max(prices):
                return 0.8
        return 0.0

    def _period_hours(self) -> float:
        """Return the hours that one payment of a price per kW covers."""
        if isinstance(self.block, Bidding):
            time = self.scenario.time
            return time.duration / float(self.block.products(time).covered.sum())
        return _hours(self.block, "period") or HOURS_PER_YEAR

    def _capacity_price(self, hourly: float) -> NormalisedValue:
        """Express a price per kW and hour per kW and year for a tariff, else per MW an hour."""
        advice = f"{_KILO_OR_MEGA} Check also the time that it is paid for."
        if isinstance(self.block, Tariff):
            return NormalisedValue(hourly * HOURS_PER_YEAR, "{}/kW a year", 2, 5000, advice)
        return NormalisedValue(hourly * 1000, "{}/MW/h", 0.05, 1500, advice)

    def _investment(self, amount: float) -> Iterator[NormalisedValue]:
        """Express a capital cost, and each product in its sum, per kWh or kW of the asset."""
        asset = battery_of(self.block, self.scenario) if isinstance(self.block, Lifetime) else self.block
        if not isinstance(asset, Asset) or not (power := rated_power(asset)):
            return
        if isinstance(asset, Battery):
            # Below one hour of storage the cost is set by the power, so the limit per kWh rises.
            most = 10_000 * max(1.0, power / asset.energy)
            yield NormalisedValue(amount / asset.energy, "{}/kWh", 5, most, _KILO_OR_MEGA)
        else:
            least = 1 if isinstance(asset, Grid) else 30
            yield NormalisedValue(amount / power, "{}/kW", least, 40_000, _KILO_OR_MEGA)
        # A unit mistake in one term of a sum leaves a total that looks right.
        node = self.declared.fields[self.name].value
        is_sum = isinstance(node, syntax.OperatorChain) and "+" in node.operators
        for term in syntax.children(node) if is_sum else ():
            if isinstance(term, syntax.OperatorChain) and "*" in term.operators and "%" not in term.span.text:
                part = _median_magnitude(Scope(self.resolver, self.declared, self.name).quantity(term).value)
                size, unit = (asset.energy, "kWh") if isinstance(asset, Battery) else (power, "kW")
                yield NormalisedValue(
                    part / size, f"{{}}/{unit} in `{term.span.text}`", 1, math.inf, _KILO_OR_MEGA
                )

    def _running_cost(self, yearly: float) -> Iterator[NormalisedValue]:
        """Express a yearly cost as a share of the asset's `capex`, or per kW of the site."""
        if isinstance(self.block, Asset) and self.block.capex and self.name == "opex":
            percent = 100 * yearly / self.block.capex
            yield NormalisedValue(percent, "% of its `capex` a year", 0.03, 20, _PER_WHAT)
        elif power := max(map(rated_power, self.scenario.all(Asset)), default=0.0):
            # Tolls and floors are quoted per MW, which is easily left out.
            least = 3 if isinstance(self.block, Toll | Floor) else 0
            yield NormalisedValue(yearly / power, "{} a year for each kW of the site", least, 2000, _PER_WHAT)

    def _sizes(self, level: float) -> Iterator[NormalisedValue]:
        """Yield the measures of a battery's duration, auxiliary load, calendar life and cycle life."""
        block = self.block
        if isinstance(block, Battery) and self.name == "energy" and (power := rated_power(block)):
            advice = "Check the units of `energy` and `power`."
            yield NormalisedValue(level / power, "h at full power", 0.02, 500, advice)
        elif isinstance(block, Battery) and self.name == "auxiliary" and (power := rated_power(block)):
            yield NormalisedValue(100 * level / power, "% of its power", 0, 25, "Check its unit.")
        elif isinstance(block, Lifetime) and self.name == "calendar":
            yield NormalisedValue(level / HOURS_PER_YEAR, "years", 1, 100, "Check its unit.")
        elif isinstance(block, Lifetime) and self.name == "cycles":
            advice = "It counts the whole life's, with no separator."
            yield NormalisedValue(level, "full cycles", 100, math.inf, advice)

    def _flat_power_limit(self) -> Iterator[Caveat]:
        """Warn of a power limit written as an energy budget: `8 MWh / day` is 333 kW in every step."""
        value = self.value
        is_limit = isinstance(self.block, Grid | Battery) and _has_unit(self.info, "power")
        if not (is_limit and isinstance(value, Quantity) and (value.per or 0.0) >= 24):
            return
        written = self.declared.fields[self.name].value.span.text
        if isinstance(self.block, Grid) or re.search(r"\b(day|week|month|year)s?\b", written):
            power = _median_magnitude(value.value)
            yield Caveat(
                "flat_power_limit",
                f"{self.subject} is a flat power of {power:,.4g} kW in every step, not a "
                f"budget of energy for each {value.per:g} h. If a flat power is meant, write it in kW or MW. "
                "`dispatch { max_cycles = … }` limits a battery's energy per day.",
            )

    def _step_too_long(self) -> Iterator[Caveat]:
        """Warn where averaging a file's rows to the step removes price spread or a billed load peak."""
        block, hours = self.block, self.scenario.time.hours
        is_energy_price = mark(self.info, Price) and _has_unit(self.info, "money/energy")
        is_traded = is_energy_price and _hours(block, "product") < hours
        is_metered = isinstance(block, Load) and _bills_short_peaks(self.scenario)
        for source in self.resolver.sources(self.declared, self.name):
            if is_traded and source.lost_spread > _SPREAD_LOST:
                loss = f"{100 * source.lost_spread:.0f} % of the spread that a battery could trade on"
            elif is_metered and source.lost_peak > _PEAK_LOST:
                loss = f"{100 * source.lost_peak:.0f} % of the peak that is billed"
            else:
                continue
            yield Caveat(
                "step_too_long",
                f"{self.subject} reads {source.name}, whose rows are shorter than the `step` of "
                f"{60 * hours:g} min. They are averaged, which removes {loss}. Shorten `step` in `time`.",
            )


def _has_unit(field: FieldInfo, text: str) -> bool:
    """Return whether `text`, such as `money/energy`, is the only unit that the field declares."""
    return (unit := mark(field, Unit)) is not None and unit.texts == (text,)


def _hours(block: Block, name: str) -> float:
    """Return the block's duration field `name` in hours, or zero if it has none."""
    hours = getattr(block, name, None)
    return hours if isinstance(hours, float) else 0.0


def _price_level(stream: Stream) -> float:
    """Return the stream's typical price. With no single `price` it is infinite: it may be the main one."""
    price = getattr(stream, "price", None)
    return _median_magnitude(price) if isinstance(price, float | np.ndarray) else math.inf


def _median_magnitude(values: Magnitude) -> float:
    """Return the median absolute value, ignoring zeros. Unlike the mean, it is not moved by a spike."""
    sizes = np.abs(np.atleast_1d(values))
    sizes = sizes[sizes > 0]
    return float(np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]) if sizes.size else 0.0


def rated_power(asset: Asset) -> float:
    """Return the largest power among the asset's fields, in kW."""
    if isinstance(asset, Battery):
        return float(max(asset.rated_charge.max(), asset.rated_discharge.max()))
    powers = (getattr(asset, name) for name, info in asset.spec_fields().items() if _has_unit(info, "power"))
    peaks = (float(np.max(power)) for power in powers if isinstance(power, float | np.ndarray))
    return max(peaks, default=0.0)


def _bills_short_peaks(scenario: Scenario) -> bool:
    """Return whether a tariff has a price per kW on meter readings that may be shorter than a step."""
    tariffs = (tariff for tariff in scenario.all(Tariff) if tariff.prices_power())
    return any(_hours(tariff, "average_over") < scenario.time.hours for tariff in tariffs)
