"""Loads a spec: reads the file, evaluates and checks all that it declares, and returns a `Spec`."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, cast

from bssdsl.blocks.spot import Spot
from bssdsl.core.block import Block
from bssdsl.core.fields import Price, mark
from bssdsl.core.filecache import FileCache
from bssdsl.core.functions import Context
from bssdsl.core.plugin import Plugin
from bssdsl.core.registry import Registry
from bssdsl.core.scenario import Scenario
from bssdsl.dispatch.stages import DispatchBlock
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.source import Span
from bssdsl.language.values import Value, WordValue, quantities
from bssdsl.spec.building import build_block, convert_field, report_field_error
from bssdsl.spec.builtin import registry as builtin_registry
from bssdsl.spec.field_types import type_of_annotation, type_of_field
from bssdsl.spec.kinds import SETTING_KINDS, KindBindings
from bssdsl.spec.outline import SETTINGS, SpecOutline, read_outline, read_text
from bssdsl.spec.overrides import read_overrides
from bssdsl.spec.plausibility import implausible_values
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope
from bssdsl.spec.sweep import read_sweep
from bssdsl.valuation.line_items import FinanceBlock

if TYPE_CHECKING:
    from bssdsl.result import Expectation, ResultFigures
    from bssdsl.spec.expect import ExpectationEvaluator

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Spec:
    """A loaded spec that has passed every check.

    `params` holds the value of each param, and `sweep` the values of each swept one. `inputs` maps each file
    read to its SHA-256. `notes` holds notes and warnings for the result, and `synthetic` names the series
    that are made up.
    """

    scenario: Scenario
    path: Path
    text: str
    params: dict[str, Value]
    sweep: dict[str, list[Value]]
    inputs: dict[str, str]
    notes: list[str]
    synthetic: list[str]
    registry: Registry
    files: FileCache
    _resolver: Resolver = field(repr=False)

    def judge(self, result: ResultFigures) -> list[Expectation]:
        """Test each `expect` statement on a result, in the order written."""
        if not (expects := self._resolver.outline.expects):
            return []
        evaluator = _expectation_evaluator(
            self._resolver, self.scenario.currency, self.scenario.dispatch.objective
        )
        figures = result.to_dict()
        return [evaluator.judge(expect, figures) for expect in expects]

    def locate(self, block: str | Block, field: str | None = None) -> str:
        """Return the `file:line` of a field, or of its block if the field is not written."""
        name = block if isinstance(block, str) else block.name or block.kind
        declared = self._resolver.kinds.blocks.get(name)
        return str(declared.span_of(field or "")) if declared else str(self.path)


def load(
    path: PathLike,
    *,
    params: Mapping[str, object] | None = None,
    plugins: Iterable[PathLike | Plugin] = (),
    text: str | None = None,
    files: FileCache | None = None,
    changes: Mapping[str, object] | None = None,
) -> Spec:
    """Read and check a spec and its data. Raises a `SpecError` that lists every error found.

    `params` override the spec's params; a string is parsed as an expression. `text` replaces the file's
    contents. `plugins` are Python files or `Plugin`s. Loads that share `files` read and parse each file once.

    `changes` are a study's overrides for one of its points, applied on top of `params`. The study has already
    loaded the spec without them, so the `sweep` block and the params that the point does not use are not
    evaluated again.
    """
    resolver = prepare(Path(path), params or {}, plugins, text, files or FileCache(), changes)
    return evaluate_spec(resolver, is_point=bool(changes))


def prepare(
    path: Path,
    params: Mapping[str, object],
    plugins: Iterable[PathLike | Plugin],
    text: str | None,
    files: FileCache,
    changes: Mapping[str, object] | None = None,
) -> Resolver:
    """Parse a spec and bind its blocks to kinds, without evaluating anything.

    Errors so far are logged in the `faults` of the resolver that is returned.
    """
    context, faults = Context(_no_time_axis, files), DiagnosticLog()
    declared = read_outline(path, read_text(path, context) if text is None else text, context, faults)
    given = list(plugins)
    for plugin in given:
        if not isinstance(plugin, Plugin):
            context.read(Path(plugin))
    registry = builtin_registry(given, files)
    _use_plugins(declared, registry, faults)
    kinds = KindBindings(declared, registry, faults)
    return Resolver(kinds, read_overrides(params, changes or {}, declared, faults), context)


def evaluate_spec(resolver: Resolver, *, is_point: bool = False) -> Spec:
    """Evaluate and check a prepared spec. `is_point` skips the `sweep` block and unused declarations."""
    context, declared = resolver.context, resolver.outline
    blocks = _build_blocks(resolver)
    dispatch = cast(DispatchBlock, blocks.get("dispatch", DispatchBlock()))
    currency = _main_currency(resolver)
    # With a block missing, the checks between blocks would report false errors.
    is_complete = "time" in blocks and len(blocks) == len(declared.blocks) and not declared.has_failures
    scenario = _build_scenario(resolver, blocks, dispatch, currency) if is_complete else None
    for expect in declared.expects:
        with suppress(AlreadyReported):
            _expectation_evaluator(resolver, currency, dispatch.objective).check_expect(expect)
    # Copied now: the sweep lists and unused params, evaluated next, must leave no notes on the result.
    notes, synthetic = list(context.notes), list(context.synthetic)
    sweep = {}
    if not is_point:
        sweep = read_sweep(resolver)
        _check_unused(resolver)
    resolver.faults.raise_any()
    assert scenario is not None
    notes += implausible_values(resolver, scenario)
    params = [name for name in declared.params if not is_point or name in resolver.used]
    return Spec(
        scenario=scenario,
        path=Path(declared.source.name),
        text=declared.source.text,
        params={name: resolver.param(name) for name in params},
        sweep=sweep,
        inputs=context.inputs,
        notes=notes,
        synthetic=synthetic,
        registry=resolver.registry,
        files=context.files,
        _resolver=resolver,
    )


def _no_time_axis() -> NoReturn:
    """Stand in for the context's time axis until a `Resolver` supplies it."""
    raise AlreadyReported


def _expectation_evaluator(resolver: Resolver, currency: str | None, objective: str) -> ExpectationEvaluator:
    """Make the evaluator of `expect` statements. It is imported late, as it needs the result models."""
    from bssdsl.spec.expect import ExpectationEvaluator

    return ExpectationEvaluator(resolver, currency, objective)


def _use_plugins(declared: SpecOutline, registry: Registry, faults: DiagnosticLog) -> None:
    """Load the plugins that `use` statements name, and check that no param or block has a plugin's name."""
    for name in registry.used:
        if namesake := declared.params.get(name) or declared.blocks.get(name):
            hint = "params, blocks and plugins in use cannot share a name"
            faults.add(f"`{name}` is already the name of a plugin", namesake.span, hint)
    for name, use in declared.uses.items():
        try:
            with faults.at(use.name.span):
                registry.use(name)
        except AlreadyReported:
            declared.failed_names.add(name)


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
    named = tuple(block for name, block in blocks.items() if name not in SETTINGS)
    finance = cast(FinanceBlock, blocks.get("finance", FinanceBlock()))
    written = ((block, name) for block in resolver.kinds.blocks.values() for name in block.fields)
    observed = frozenset((block.name, name) for block, name in written if resolver.sources(block, name))
    scenario = Scenario(resolver.axis(), named, dispatch, finance, currency, observed=observed)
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
        if "forecast" in block.fields:  # a written forecast replaces the lag, for `price` only
            names = [name for name in names if name != "price"]
        if not names:
            continue
        with suppress(AlreadyReported):
            prices = {name: convert_field(block, name, past, steps) for name in names}
            built = build_block(block, resolver, steps, prices)
            if isinstance(built, Spot) and "price" in names and (block.name, "price") in scenario.observed:
                built = built.with_known_prices(scenario)
            lagged.append(built)
    return tuple(lagged)


def _check_unused(resolver: Resolver) -> None:
    """Evaluate the presets and params that no block uses, so that their errors are reported too.

    Bare words in unused params and in sweep lists are checked against all known choices.
    """
    for preset in resolver.kinds.presets.values():
        for name in preset.fields:
            with suppress(AlreadyReported):
                resolver.field(preset, name)
    for name in resolver.outline.params:
        with suppress(AlreadyReported):
            resolver.param(name)
    unused = [name for name in resolver.outline.params if name not in resolver.used]
    # After an error has cut an evaluation short, a param may only seem to be unused.
    for name in () if resolver.faults.diagnostics else unused:
        override = resolver.overrides.get(name)
        given = override.given if override else resolver.outline.params[name].value
        if isinstance(given, syntax.Node):
            _check_words(given, resolver)
    for swept in resolver.outline.sweep.fields if resolver.outline.sweep else ():
        _check_words(swept.value, resolver)


def _check_words(node: syntax.Node, resolver: Resolver) -> None:
    """Log a bare word that no field or argument accepts, since it cannot be right anywhere."""
    if isinstance(node, syntax.ListLiteral):
        for item in node.items:
            _check_words(item, resolver)
    elif isinstance(node, syntax.Name) and node.text not in resolver.outline.blocks:
        scope = Scope(resolver)
        with suppress(AlreadyReported):
            is_word = scope.lookup(node) is None and scope.value(node, None) == WordValue(node.text)
            if is_word and node.text not in _all_choices(resolver):
                scope.unknown(node.text, node.span, list(_all_choices(resolver)))


def _all_choices(resolver: Resolver) -> Iterator[str]:
    """Yield every word that some field or function argument accepts."""
    for kind in (*SETTING_KINDS.values(), *resolver.registry.kinds.values()):
        for info in kind.spec_fields().values():
            yield from type_of_field(info).words(resolver)
    for function in resolver.registry.functions.values():
        for parameter in function.parameters.values():
            yield from type_of_annotation(parameter.annotation).words(resolver)
