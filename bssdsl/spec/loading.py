"""Loads a spec: reads the file, evaluates and checks all that it declares, and returns a `Spec`."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from bssdsl.core.block import Block
from bssdsl.core.filecache import FileCache
from bssdsl.core.functions import Context
from bssdsl.core.plugin import Plugin
from bssdsl.core.registry import Registry
from bssdsl.core.scenario import Scenario
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog, SpecError
from bssdsl.language.units import UNITS
from bssdsl.language.values import Value, WordValue
from bssdsl.spec.assembly import assemble
from bssdsl.spec.builtin import registry as builtin_registry
from bssdsl.spec.dependencies import Dependencies
from bssdsl.spec.field_types import type_of_annotation, type_of_field
from bssdsl.spec.kinds import SETTING_KINDS, KindBindings
from bssdsl.spec.later_years import LaterYears, YearsReview, horizon_notes
from bssdsl.spec.outline import SpecOutline, read_outline, read_text
from bssdsl.spec.overrides import read_overrides
from bssdsl.spec.plausibility import implausible_values
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.risk import Distribution, read_risk
from bssdsl.spec.scope import Scope
from bssdsl.spec.sweep import read_sweep

if TYPE_CHECKING:
    from bssdsl.result import Expectation, ResultFigures
    from bssdsl.spec.expect import ExpectationEvaluator

_AMOUNT = re.compile(r"-?[\d_.]+ ?[A-Za-z%][A-Za-z/ ]*")

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Spec:
    """A loaded spec that has passed every check.

    `params` holds the value of each param, and `sweep` the values of each swept one; both are those of year
    1, and `changing_params` names the params that have others later. `inputs` maps each file read to its
    SHA-256. `notes` holds notes and warnings for the result, and `synthetic` names the made-up series.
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
    changing_params: frozenset[str]
    risk: dict[str, Distribution]
    review: YearsReview = field(repr=False)
    # The money of a project year, for a `Replayer`.
    costs_in: Callable[[int], dict[str, Any]] = field(repr=False)
    _resolver: Resolver = field(repr=False)

    def judge(self, result: ResultFigures) -> list[Expectation]:
        """Test each `expect` statement on a result, in the order written, but for those on risk."""
        return self._judged(result.to_dict, on_risk=False)

    def judge_risk(self, figures: dict[str, Any]) -> list[Expectation]:
        """Test the `expect` statements on risk. `figures` has a result's keys, and those of risk."""
        return self._judged(lambda: figures, on_risk=True)

    def _judged(self, figures: Callable[[], dict[str, Any]], *, on_risk: bool) -> list[Expectation]:
        if not (expects := self._resolver.outline.expects):
            return []
        scenario = self.scenario
        evaluator = _expectation_evaluator(self._resolver, scenario.currency, scenario.dispatch.objective)
        own = [expect for expect in expects if evaluator.is_on_risk(expect) == on_risk]
        found = figures() if own else {}
        return [evaluator.judge(expect, found) for expect in own]

    @property
    def expect_count(self) -> int:
        return len(self._resolver.outline.expects)

    @cached_property
    def dependencies(self) -> Dependencies:
        """Which params are used, and on which of them a schedule can depend."""
        return Dependencies(self._resolver)

    def shown_params(self) -> dict[str, str]:
        """Format each param for a report. A plain amount keeps the unit that it is written in."""
        shown = {name: str(value) for name, value in self.params.items()}
        for name in shown:
            node = self._resolver.written(name)
            names = syntax.names_in(node) if node else [""]
            is_plain = all(each in UNITS and each not in self.params for each in names)
            if node and is_plain and _AMOUNT.fullmatch(node.span.text):
                shown[name] = node.span.text
        return shown

    def sweep_changes_by_year(self, name: str) -> bool:
        """Return whether an item of a param's `sweep` list has other values after year 1."""
        return self._resolver.changes_by_year(("sweep", name))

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
    review: YearsReview | None = None,
) -> Spec:
    """Read and check a spec and its data. Raises a `SpecError` that lists every error found.

    `params` override the spec's params; a string is parsed as an expression. `text` replaces the file's
    contents. `plugins` are Python files or `Plugin`s. Loads that share `files` read and parse each file once.

    `changes` are a study's overrides for one of its points, applied on top of `params`. The study has already
    loaded the spec without them, so the `sweep` block and the params that the point does not use are not
    evaluated again. `review` is that of a point with the same operating params, and spares evaluating the
    later years' data again.
    """
    resolver = prepare(Path(path), params or {}, plugins, text, files or FileCache(), changes)
    return evaluate_spec(resolver, is_point=bool(changes), review=review)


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


def evaluate_spec(resolver: Resolver, *, is_point: bool = False, review: YearsReview | None = None) -> Spec:
    """Evaluate and check a prepared spec. `is_point` skips the studies' blocks and unused declarations."""
    context, declared = resolver.context, resolver.outline
    scenario, currency, objective = assemble(resolver)
    for expect in declared.expects:
        with suppress(AlreadyReported):
            _expectation_evaluator(resolver, currency, objective).check_expect(expect)
    # Copied now: the studies' lists and unused params, evaluated last, must leave no notes on the result.
    notes, later = list(context.notes), None
    if scenario is not None and not resolver.faults.diagnostics:
        notes += [*implausible_values(resolver, scenario), *horizon_notes(resolver, scenario)]
        later = LaterYears(resolver, scenario)
        if (scenario.finance.years or 1) > 1 and (scenario.changing or resolver.advances):
            review = review or later.review(notes)
            notes += [*review.notes, *later.review_money([*notes, *review.notes])]
            scenario = replace(scenario, evaluate_year=later)
    review = review or YearsReview()
    synthetic, sweep, risk = list(dict.fromkeys([*context.synthetic, *review.synthetic])), {}, {}
    if not is_point:
        sweep, risk = read_sweep(resolver), read_risk(resolver)
        _check_unused(resolver)
    resolver.faults.raise_any()
    assert scenario is not None
    assert later is not None
    names = [name for name in declared.params if not is_point or name in resolver.used]
    params = {name: value for name in names if (value := _param_value(name, resolver, review)) is not None}
    return Spec(
        scenario=scenario,
        path=Path(declared.source.name),
        text=declared.source.text,
        params=params,
        sweep=sweep,
        risk=risk,
        inputs=context.inputs | review.inputs,
        notes=notes,
        review=review,
        costs_in=later.costs_in,
        synthetic=synthetic,
        registry=resolver.registry,
        files=context.files,
        changing_params=frozenset(review.changing_params | set(filter(resolver.changes_by_year, params))),
        _resolver=resolver,
    )


def _param_value(name: str, resolver: Resolver, review: YearsReview) -> Value | None:
    """Evaluate a param. One in a list of `by_year` that fails in year 1 has a later year's value, or None."""
    if name not in resolver.listed_by_year:
        return resolver.param(name)
    logged = len(resolver.faults.diagnostics)
    try:
        return resolver.param(name)
    except (AlreadyReported, SpecError):
        del resolver.faults.diagnostics[logged:]
        return review.params.get(name)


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


def _check_unused(resolver: Resolver) -> None:
    """Evaluate the presets and params that no block uses, so that their errors are reported too.

    Bare words in unused params and in sweep lists are checked against all known choices.
    """
    for preset in resolver.kinds.presets.values():
        for name in preset.fields:
            with suppress(AlreadyReported):
                resolver.field(preset, name)
    names = [name for name in resolver.outline.params if name not in resolver.listed_by_year]
    for name in names:
        with suppress(AlreadyReported):
            resolver.param(name)
    unused = [name for name in names if name not in resolver.used]
    # After an error has cut an evaluation short, a param may only seem to be unused.
    for name in () if resolver.faults.diagnostics else unused:
        if given := resolver.written(name):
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
