"""Evaluates a spec again for each later project year, and warns of a horizon that hides those years."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.generator import Generator
from bssdsl.core.block import Asset, Block, Lifetime
from bssdsl.core.caveat import Caveat, prefixed, without_numbers
from bssdsl.core.contract import Contract
from bssdsl.core.fields import FieldError
from bssdsl.core.scenario import Scenario
from bssdsl.language.diagnostics import AlreadyReported, SpecError
from bssdsl.language.values import Value
from bssdsl.series.zones import DAY
from bssdsl.spec.assembly import assemble
from bssdsl.spec.building import build_block, convert_field, report_field_error
from bssdsl.spec.dependencies import Dependencies
from bssdsl.spec.kinds import BlockDeclaration
from bssdsl.spec.plausibility import implausible_values, rated_power
from bssdsl.spec.resolver import Resolver
from bssdsl.valuation.costs import YearCosts


@dataclass
class YearsReview:
    """What evaluating the later years shows, apart from their money.

    It holds the `notes` that year 1 lacks, each param's value in the first year that uses it, the names of
    the params that change by year, and the files and synthetic series that only later years use.
    """

    notes: list[str] = field(default_factory=list)
    params: dict[str, Value] = field(default_factory=dict)
    changing_params: set[str] = field(default_factory=set)
    inputs: dict[str, str] = field(default_factory=dict)
    synthetic: list[str] = field(default_factory=list)


class LaterYears:
    """Evaluates the years after the first on demand. None is kept, but for its money where that changes."""

    def __init__(self, first: Resolver, scenario: Scenario) -> None:
        self._first, self._scenario, self._dependencies = first, scenario, Dependencies(first)
        self._years = range(2, (scenario.finance.years or 1) + 1)
        self._money: dict[int, list[Block]] = {}

    def __call__(self, year: int) -> Scenario:
        return self._evaluate(self._first.in_year(year))

    def __reduce__(self) -> tuple[Callable[[], Callable[[int], NoReturn]], tuple[()]]:
        """Leave the spec behind, so that a result can still be pickled."""
        return _Detached, ()

    def review(self, first_notes: list[str]) -> YearsReview:
        """Evaluate every later year once, so that its errors show before any solve."""
        first, scenario, found, log = self._first, self._scenario, YearsReview(), _NewNotes(first_notes)
        inputs, synthetic = set(first.context.inputs), set(first.context.synthetic)
        written = first.kinds.written_fields()
        judged = {
            (block.name, name) for block, name in written if not self._dependencies.is_money(block, name)
        }
        for year in self._years:
            resolver = first.in_year(year)
            later = self._evaluate(resolver)
            if later.currency != scenario.currency:
                self._refuse_currency(year, later.currency)
            params = resolver.evaluated_params()
            found.params = {
                name: params[name] for name in first.listed_by_year & params.keys()
            } | found.params
            found.changing_params |= set(filter(resolver.changes_by_year, params))
            doubts = (*implausible_values(resolver, later, judged), *_unpaid_power(scenario, later))
            found.notes += log.of_year(year, resolver.context.notes, doubts)
        found.inputs = {path: sha for path, sha in first.context.inputs.items() if path not in inputs}
        found.synthetic = [name for name in first.context.synthetic if name not in synthetic]
        return found

    def review_money(self, known_notes: list[str]) -> list[str]:
        """Evaluate each later year's money alone, which spares reading its series. Return new notes."""
        first, scenario, notes, log = self._first, self._scenario, list[str](), _NewNotes(known_notes)
        dated = {
            (block.name, name)
            for block, name in first.kinds.written_fields()
            if self._dependencies.is_money(block, name) and not block.kind.is_fixed(name)
            if (block.name, name) in scenario.changing
            or (first.advances and self._dependencies.has_call(block, name))
        }
        steps, kept = scenario.time.steps, dict[BlockDeclaration, dict[str, Any]]()
        for block in first.kinds.blocks.values():
            if any(owner == block.name for owner, _ in dated):
                names = (name for name in block.fields if (block.name, name) not in dated)
                kept[block] = {name: convert_field(block, name, first, steps) for name in names}
        for year in self._years if dated else ():
            resolver = first.in_year(year)
            with self._naming_year(resolver):
                self._money[year] = [
                    build_block(block, resolver, steps, same) for block, same in kept.items()
                ]
                later = self._with_money_of(year)
                for declared, built in zip(kept, self._money[year], strict=True):
                    for error in built.check(later):
                        report_field_error(error, declared, resolver)
            notes += log.of_year(year, resolver.context.notes, implausible_values(resolver, later, dated))
        return notes

    def costs_in(self, year: int) -> dict[str, Any]:
        """Return those fields of a year's `YearCosts` that no schedule depends on."""
        site = self._with_money_of(year)
        blocks = [block for block in site.blocks if isinstance(block, Asset | Lifetime | Contract)]
        if site.finance.years is not None:
            blocks = list(filter(None, (block.in_year(year) for block in blocks)))
        costs = vars(YearCosts.of(replace(site, blocks=tuple(blocks)), year))
        if self._dependencies.asset_costs_steer:
            return {name: costs[name] for name in ("contracts", "financing")}
        return costs

    def _with_money_of(self, year: int) -> Scenario:
        """Return the scenario of year 1, with the money of another year."""
        return self._scenario.swapped(self._money[year]) if year in self._money else self._scenario

    def _evaluate(self, resolver: Resolver) -> Scenario:
        with self._naming_year(resolver):
            resolver.axis()
            scenario = assemble(resolver).scenario
        assert scenario is not None
        return scenario

    @contextmanager
    def _naming_year(self, resolver: Resolver) -> Iterator[None]:
        """Raise the errors that the block logs, with the resolver's year in each."""
        with suppress(AlreadyReported, SpecError):  # the errors are in the log
            yield
        if faults := resolver.faults.diagnostics:
            when = f"in year {resolver.context.year}"
            raise SpecError([replace(each, message=f"{when}: {each.message}") for each in faults])

    def _refuse_currency(self, year: int, currency: str | None) -> None:
        message = f"year {year} is in {currency}, but year 1 is in {self._scenario.currency}"
        span = self._first.kinds.blocks["finance"].span_of("years")
        self._first.faults.add(message, span, "write every item of `by_year` in one currency")
        self._first.faults.raise_any()


class _NewNotes:
    """Keeps each note for the first year that has it. A warning counts once, though its figure may differ."""

    def __init__(self, known: list[str]) -> None:
        self._seen = {re.sub(r"^In year \d+: ", "", note) for note in known}
        self._doubted = set(map(without_numbers, self._seen))

    def of_year(self, year: int, notes: Iterable[str], doubts: Iterable[Caveat]) -> list[str]:
        found = [note for note in notes if note not in self._seen]
        self._seen.update(found)
        for doubt in doubts:
            if without_numbers(doubt) not in self._doubted:
                self._doubted.add(without_numbers(doubt))
                found.append(doubt)
        return [prefixed(f"In year {year}: ", note) for note in found]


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
        sources = (source for pair in resolver.kinds.written_fields() for source in resolver.sources(*pair))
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
