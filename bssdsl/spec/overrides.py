"""Overrides of a spec's params: from `--set`, from Python, or from a study such as a sweep."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bssdsl.errors import InputError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import DiagnosticLog
from bssdsl.language.parser import parse_value
from bssdsl.language.source import Source, Span
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import UNITS, Quantity
from bssdsl.language.values import TextValue, Value
from bssdsl.spec.outline import SpecOutline
from bssdsl.spec.python_values import from_python, has_times, observed_values
from bssdsl.spec.resolver import ParamOverride, Resolver
from bssdsl.spec.risk import RiskDraw
from bssdsl.spec.scope import Scope
from bssdsl.spec.sweep import SweepItem


@dataclass(frozen=True)
class ScaledOverride:
    """A study's override that multiplies a param by `factor`, whatever value it would otherwise have."""

    factor: float


def read_overrides(
    params: Mapping[str, object], changes: Mapping[str, object], outline: SpecOutline, faults: DiagnosticLog
) -> dict[str, ParamOverride]:
    """Parse the user's `params` and a study's `changes`, which take precedence over them."""
    given, varied = _parse_overrides(params, outline, faults), _parse_overrides(changes, outline, faults)
    return given | {name: replace(each, replaces=given.get(name)) for name, each in varied.items()}


def _parse_overrides(
    params: Mapping[str, object], outline: SpecOutline, faults: DiagnosticLog
) -> dict[str, ParamOverride]:
    overrides = {}
    for name, given in params.items():
        is_text = isinstance(given, str)
        source = Source("--set" if is_text else "params", f"{name} = {given if is_text else '…'}")
        span = Span(source, len(f"{name} = "), len(source.text))
        if name not in outline.params:
            if not outline.explains_missing(name):
                name_span = Span(source, 0, len(str(name)))
                faults.add(f"this spec has no param `{name}`", name_span, _unknown_param_hint(name, outline))
            continue
        param = outline.params[name]
        if isinstance(given, str):
            is_bare = _lacks_quotes(given, param, outline)
            given = TextValue(given) if is_bare else parse_value(source, span.start, faults)
        overrides[name] = ParamOverride(given, span, partial(_evaluate, given, span, param))
    return overrides


def _evaluate(given: object, span: Span, replaced: syntax.ParamStatement, resolver: Resolver) -> Value:
    """Evaluate what was `given` for the param `replaced`.

    A series from Python is put on the time axis and follows a forecast's lag. If it has no unit, it takes the
    `unit` argument of the call that it replaces.
    """
    name, scope, context = replaced.name.text, Scope(resolver), resolver.context
    if isinstance(given, syntax.Node):
        return scope.value(given, None)
    if isinstance(given, SweepItem | RiskDraw):
        return given.value(name, resolver.without_override(name))
    if isinstance(given, ScaledOverride):
        base = resolver.without_override(name).param(name)
        assert isinstance(base, Quantity)
        return base.scaled(given.factor)
    with resolver.faults.at(span):
        on_first_year = replace(context, find_time=lambda: context.first_time)
        value = from_python(given, context if has_times(given) else on_first_year)
        if not (isinstance(value, Quantity) and isinstance(value.value, np.ndarray)):
            return value
        if not (finite := np.isfinite(value.value)).all():
            raise InputError(f"this series has no finite value at {scope.step_label(int(np.argmin(finite)))}")
        value = replace(value, value=observed_values(given, value.value, context))
    unit = None if isinstance(given, Quantity) else _unit_argument(replaced.value)
    if unit is None:
        return value
    context.note(f"`{name}` is taken to be in {unit.span.text}, like the series it replaces.")
    is_temperature = isinstance(unit, syntax.Name) and unit.text == "degC"
    return (UNITS["degC"] if is_temperature else scope.quantity(unit)).scaled(value.value)


def _lacks_quotes(given: str, replaced: syntax.ParamStatement, outline: SpecOutline) -> bool:
    """Return whether `given` is plain text for a text param. A shell strips the quotes of `file="a.csv"`."""
    holds_text = isinstance(replaced.value, syntax.StringLiteral)
    return holds_text and '"' not in given and given not in outline.params


def _unit_argument(node: syntax.Node) -> syntax.Node | None:
    """Return the `unit` argument of the node, if it is a call that has one."""
    arguments = node.arguments if isinstance(node, syntax.Call) else ()
    named = (each for each in arguments if isinstance(each, syntax.FieldNode))
    return next((each.value for each in named if each.name.text == "unit"), None)


def _unknown_param_hint(name: str, outline: SpecOutline) -> str:
    known = f"its params are {listed(outline.params, 'and')}" if outline.params else None
    return did_you_mean(str(name), outline.params) or known or "only a value declared as a `param` can be set"
