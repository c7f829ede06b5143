"""Evaluates every block of a spec for one project year, and assembles them into a `Scenario`."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, cast

from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Block, Stream
from bssdsl.core.fields import Price, mark
from bssdsl.core.financing import Financing
from bssdsl.core.scenario import Scenario
from bssdsl.core.settings import FinanceSettings
from bssdsl.dispatch.stages import DispatchBlock
from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.source import Span
from bssdsl.language.values import quantities
from bssdsl.spec.building import build_block, convert_field, report_field_error
from bssdsl.spec.outline import SETTINGS
from bssdsl.spec.resolver import Resolver


class AssembledSpec(NamedTuple):
    """`scenario` is None if a block has an error. The other two are known even then."""

    scenario: Scenario | None
    currency: str | None
    objective: str


def assemble(resolver: Resolver) -> AssembledSpec:
    """Build the resolver's scenario, and log every error in it."""
    declared, blocks = resolver.outline, _build_blocks(resolver)
    dispatch = cast(DispatchBlock, blocks.get("dispatch", DispatchBlock()))
    currency = _main_currency(resolver)
    # With a block missing, the checks between blocks would report false errors.
    is_complete = "time" in blocks and len(blocks) == len(declared.blocks) and not declared.has_failures
    scenario = _build_scenario(resolver, blocks, dispatch, currency) if is_complete else None
    return AssembledSpec(scenario, currency, dispatch.objective)


def _build_blocks(resolver: Resolver) -> dict[str, Block]:
    """Build every block that has no errors. Without a time axis, a constant series is one step long."""
    blocks, steps = {}, 1
    with suppress(AlreadyReported):
        steps = resolver.axis().steps
    for name, block in resolver.kinds.blocks.items():
        with suppress(AlreadyReported):
            blocks[name] = resolver.time() if name == "time" else build_block(block, resolver, steps)
    return blocks


def _main_currency(resolver: Resolver) -> str | None:
    """Return the currency that most fields use, and log an error at each field in another."""
    found: list[tuple[str, Span]] = []
    for block in resolver.kinds.blocks.values():
        for name, written in block.fields.items():
            with suppress(AlreadyReported):
                amounts = quantities(resolver.field(block, name))
                used = {currency for each in amounts for currency in each.dimension.currencies}
                found += [(currency, written.value.span) for currency in sorted(used)]
    if not found:
        return None
    [(main, _)] = Counter(currency for currency, _ in found).most_common(1)
    first = next(span for currency, span in found if currency == main)
    for currency, span in found:
        if currency != main:
            hint = f"currencies never mix without a rate: multiply by a number of {main}/{currency}"
            resolver.faults.add(f"this is in {currency}, but {first} is in {main}", span, hint)
    return main


def _build_scenario(
    resolver: Resolver, blocks: dict[str, Block], dispatch: DispatchBlock, currency: str | None
) -> Scenario:
    """Assemble the scenario, and log the errors that show only between blocks."""
    named = tuple(b for name, b in blocks.items() if name not in SETTINGS and not isinstance(b, Financing))
    financing = tuple(block for block in blocks.values() if isinstance(block, Financing))
    finance = cast(FinanceSettings, blocks.get("finance", FinanceSettings()))
    written = resolver.kinds.written_fields()
    observed = frozenset((block.name, name) for block, name in written if resolver.sources(block, name))
    changing = frozenset(
        (block.name, name)
        for block, name in written
        if resolver.changes_by_year((block, name), by_growth=finance.years is not None)
    )
    scenario = Scenario(
        resolver.axis(), named, dispatch, finance, currency, None, observed, changing, None, financing
    )
    for block, error in scenario.problems():
        if declared := resolver.kinds.blocks.get(block.name or block.kind):
            report_field_error(error, declared, resolver)
        else:
            resolver.faults.add(error.message, Span(resolver.outline.source, 0, 0), error.hint)
    return replace(scenario, lagged=_lagged_blocks(resolver, scenario)) if dispatch.forecast else scenario


def _lagged_blocks(resolver: Resolver, scenario: Scenario) -> tuple[Block, ...]:
    """Rebuild each block that has prices with its persistence forecast: the prices of one lag earlier."""
    past, steps, lagged = resolver.lagged(scenario.dispatch.forecast), scenario.time.steps, []
    for block in resolver.kinds.blocks.values():
        fields = block.kind.spec_fields()
        names = [name for name in block.fields if mark(fields[name], Price)]
        if "forecast" in block.fields and issubclass(block.kind, Stream):  # it replaces that field's lag
            names = [name for name in names if name != block.kind.forecast_field]
        if not names:
            continue
        with suppress(AlreadyReported):
            prices = {name: convert_field(block, name, past, steps) for name in names}
            built = build_block(block, resolver, steps, prices)
            if isinstance(built, Spot) and "price" in names and (block.name, "price") in scenario.observed:
                built = built.with_known_prices(scenario)
            lagged.append(built)
    return tuple(lagged)
