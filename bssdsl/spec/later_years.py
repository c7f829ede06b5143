"""Evaluates a spec again for each later project year, and warns of a horizon that hides those years."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NoReturn

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.core.caveat import Caveat, prefixed, without_numbers
from bssdsl.core.fields import FieldError
from bssdsl.core.scenario import Scenario
from bssdsl.language.diagnostics import AlreadyReported, SpecError
from bssdsl.language.values import Value
from bssdsl.series.zones import DAY
from bssdsl.spec.assembly import assemble
from bssdsl.spec.plausibility import implausible_values, rated_power
from bssdsl.spec.resolver import Resolver


@dataclass
class LaterYears:
    """Evaluates the years after the first on demand. No year is kept, so memory does not grow with them.

    `review` fills in the other fields: the `notes` that year 1 lacks, each param's value in the first year
    that uses it, and the names of the params that change by year.
    """

    first: Resolver
    notes: list[str] = field(default_factory=list)
    params: dict[str, Value] = field(default_factory=dict)
    changing_params: set[str] = field(default_factory=set)

    def __call__(self, year: int) -> Scenario:
        return self._evaluate(self.first.in_year(year))

    def __reduce__(self) -> tuple[Callable[[], Callable[[int], NoReturn]], tuple[()]]:
        """Leave the spec behind, so that a result can still be pickled."""
        return _Detached, ()

    def review(self, scenario: Scenario, first_notes: list[str]) -> None:
        """Evaluate every later year once, so that its errors show before any solve."""
        seen, doubted = set(first_notes), set(map(without_numbers, first_notes))
        for year in range(2, (scenario.finance.years or 1) + 1):
            resolver = self.first.in_year(year)
            later = self._evaluate(resolver)
            if later.currency != scenario.currency:
                message = f"year {year} is in {later.currency}, but year 1 is in {scenario.currency}"
                span = self.first.kinds.blocks["finance"].span_of("years")
                self.first.faults.add(message, span, "write every item of `by_year` in one currency")
                self.first.faults.raise_any()
            params = resolver.evaluated_params()
            self.params = {
                name: params[name] for name in self.first.listed_by_year & params.keys()
            } | self.params
            self.changing_params |= set(filter(resolver.changes_by_year, params))
            found = [note for note in resolver.context.notes if note not in seen]
            seen.update(found)
            for doubt in (*implausible_values(resolver, later), *_unpaid_power(scenario, later)):
                if without_numbers(doubt) not in doubted:  # once, though its figure differs each year
                    doubted.add(without_numbers(doubt))
                    found.append(doubt)
            self.notes += [prefixed(f"In year {year}: ", note) for note in found]

    def _evaluate(self, resolver: Resolver) -> Scenario:
        scenario = None
        with suppress(AlreadyReported, SpecError):  # the errors are in the log
            resolver.axis()
            scenario = assemble(resolver).scenario
        if faults := resolver.faults.diagnostics:
            when = f"in year {resolver.context.year}"
            raise SpecError([replace(each, message=f"{when}: {each.message}") for each in faults])
        assert scenario is not None
        return scenario


class _Detached:
    def __call__(self, year: int) -> NoReturn:
        raise RuntimeError("a copied scenario cannot evaluate its later years: load the spec again")


def _unpaid_power(first: Scenario, later: Scenario) -> Iterator[Caveat]:
    """Warn of an asset of the project that grows after its `capex` is paid."""
    for before, after in zip(first.project, later.project, strict=True):
        if isinstance(before, Battery | Generator) and rated_power(after) > 1.001 * rated_power(before):
            yield Caveat(
                "cost_not_counted",
                f"`{before.name}` has {rated_power(after):,.6g} kW, but its `capex` is that of year 1, with "
                f"{rated_power(before):,.6g} kW. If it is enlarged, add that cost to the year's `opex`.",
            )


def horizon_notes(resolver: Resolver, scenario: Scenario) -> Iterator[str]:
    """Say where a horizon that repeats averages the data's years, or leaves them unread."""
    time, years = scenario.time, scenario.finance.years
    advance = "`finance { horizon = advance }`"
    if time.exceeds_a_year and (years or any(asset.capex for asset in scenario.project)):
        text = (
            f"The horizon's {time.years:.3g} years are averaged, and that average stands for every project "
            "year. If they are a forward curve, their order matters: let `time` cover the first alone, and "
            + (f"add {advance}." if years else "add `finance { years = …; horizon = advance }`.")
        )
        yield Caveat("years_averaged", text) if years else text
    elif (years or 1) > 1 and not resolver.advances and (needed := _end_of_second_year(resolver)):
        written = ((block, name) for block in resolver.kinds.blocks.values() for name in block.fields)
        sources = (source for pair in written for source in resolver.sources(*pair))
        for name in dict.fromkeys(each.name for each in sources if each.end and each.end >= needed):
            yield Caveat(
                "later_years_ignored",
                f"{name} has values for later years, but every project year repeats those of "
                f"{time.clock(0).year}. To use them, add {advance}.",
            )


def _end_of_second_year(resolver: Resolver) -> int | None:
    """Return the Unix time up to which data must run to cover the horizon of a year later, or nearly."""
    try:
        axis = resolver.time().advanced(1).axis
    except FieldError:
        return None
    return axis.end - min(DAY, (axis.end - axis.start) // 2)
