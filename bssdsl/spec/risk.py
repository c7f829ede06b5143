"""Evaluates the `risk` block, which gives a distribution for each param that is uncertain."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from bssdsl.core.functions import ArgumentError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import Quantity
from bssdsl.language.values import Value, describe
from bssdsl.spec.calls import bind_arguments
from bssdsl.spec.dependencies import Dependencies
from bssdsl.spec.field_types import type_of_annotation
from bssdsl.spec.functions.distributions import DISTRIBUTIONS, QuantileFunction, one_of
from bssdsl.spec.outline import RISK
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope
from bssdsl.spec.sweep import dereference, list_item, listed_values, require_param, require_unit_of_param

_DRAW_A_FACTOR = "draw a factor on it, as in `level = uniform(80 %, 120 %)`, or choose with `one_of`"


@dataclass(frozen=True, eq=False)
class Choices:
    """A `one_of`, at the spec's own params. `texts` are its items as written, and `own` is the param's own.

    `is_fixed` says that each item is one value: it rests on no other uncertain param, and on no project year.
    """

    text: str
    values: list[Value]
    weights: list[float]
    texts: list[str]
    own: int | None
    is_fixed: bool


@dataclass(frozen=True, eq=False)
class Continuous:
    """A distribution of numbers in the unit of `like`. If it `is_dependent`, another draw changes it."""

    text: str
    like: Quantity
    quantile: QuantileFunction
    is_dependent: bool = False


Distribution = Choices | Continuous


@dataclass(frozen=True)
class RiskDraw:
    """An override that draws a param: item `position` of `count`, or with no count that quantile.

    Like a sweep's point it carries no value, as that may depend on other draws and on the project year.
    """

    position: float
    count: int | None = None

    def value(self, name: str, resolver: Resolver) -> Value:
        fields = resolver.outline.studies[RISK].fields
        call, arguments = _bound(next(field for field in fields if field.name.text == name), resolver)
        if self.count is not None:
            return list_item(arguments["items"], int(self.position), self.count, name, resolver)
        found = _continuous(call, arguments, resolver)
        return replace(found.like, value=found.quantile(self.position))


def read_risk(resolver: Resolver) -> dict[str, Distribution]:
    """Evaluate and check the distribution of each uncertain param. With no `risk` block there are none."""
    block, found = resolver.outline.studies.get(RISK), dict[str, Distribution]()
    fields = block.fields if block else ()
    for field in fields:
        with suppress(AlreadyReported):
            require_param(field.name, "`risk`", resolver)
            name, (call, arguments) = field.name.text, _bound(field, resolver)
            behind = set(Dependencies(resolver).params_behind([(call, None)]))
            is_dependent = any(other.name.text in behind for other in fields if other is not field)
            if call.function.text == one_of.name:
                found[name] = _choices(name, call, arguments, is_dependent, resolver)
            else:
                found[name] = numbers = replace(
                    _continuous(call, arguments, resolver), is_dependent=is_dependent
                )
                _require_number(name, call, resolver)
                require_unit_of_param(name, numbers.like, call, resolver)
    return found


def _bound(field: syntax.FieldNode, resolver: Resolver) -> tuple[syntax.Call, dict[str, syntax.Node]]:
    """Return a field's call to a distribution, and its arguments by name."""
    call = field.value
    if not isinstance(call, syntax.Call) or call.function.text not in DISTRIBUTIONS:
        guess = did_you_mean(call.function.text, DISTRIBUTIONS) if isinstance(call, syntax.Call) else None
        hint = guess or f"use {listed(DISTRIBUTIONS)}, as in `one_of([a, b])` or `uniform(low, high)`"
        raise resolver.faults.add(f"`{field.name.text}` needs a distribution", call.span, hint)
    bound = bind_arguments(call, DISTRIBUTIONS[call.function.text], resolver.faults)
    return call, {parameter.name: node for parameter, node in bound}


def _called(
    call: syntax.Call, nodes: dict[str, syntax.Node], values: dict[str, Any], resolver: Resolver
) -> Any:
    try:
        return DISTRIBUTIONS[call.function.text].call(resolver.context, **values)
    except ArgumentError as error:
        raise resolver.faults.add(error.message, nodes.get(error.argument, call).span, error.hint) from None


def _choices(
    name: str, call: syntax.Call, arguments: dict[str, syntax.Node], is_dependent: bool, resolver: Resolver
) -> Choices:
    values = list(listed_values(name, arguments["items"], RISK, resolver))
    given: dict[str, Any] = {"items": values}
    if "weights" in arguments:
        kind = type_of_annotation(one_of.parameters["weights"].annotation)
        weights = Scope(resolver).checked_value(arguments["weights"], kind, "weights")
        given["weights"] = kind.convert(weights, resolver, 1)
    node, written = dereference(arguments["items"], resolver), resolver.outline.params[name].value
    items = node.items if isinstance(node, syntax.ListLiteral) else ()
    texts = [" ".join(item.span.text.split()) for item in items] or [
        f"item {n + 1}" for n in range(len(values))
    ]
    same = (name, " ".join(written.span.text.split()))
    own = [n for n, item in enumerate(items) if texts[n] in same and item.span.source is written.span.source]
    is_fixed = not is_dependent and not resolver.changes_by_year((RISK, name))
    weights = _called(call, arguments, given, resolver)
    return Choices(call.span.text, values, weights, texts, own[0] if own else None, is_fixed)


def _continuous(call: syntax.Call, arguments: dict[str, syntax.Node], resolver: Resolver) -> Continuous:
    given = {name: Scope(resolver).quantity(node) for name, node in arguments.items()}
    like = next(iter(given.values()))
    for name, each in given.items():
        if each.is_series:
            raise resolver.faults.add(f"`{name}` cannot be a series", arguments[name].span, _DRAW_A_FACTOR)
        if each.dimension != like.dimension:
            message = f"this must be {describe(like)} like the first value, not {describe(each)}"
            raise resolver.faults.add(message, arguments[name].span, "give each value its unit")
    numbers = {name: float(each.value) for name, each in given.items()}
    return Continuous(call.span.text, like, _called(call, arguments, numbers, resolver))


def _require_number(name: str, call: syntax.Call, resolver: Resolver) -> None:
    """Refuse to put one drawn number in the place of a series, or of a value for each year."""
    base = resolver.param(name)
    flattens = resolver.changes_by_year(name) and name not in syntax.names_in(call)
    if name not in resolver.overrides and (not isinstance(base, Quantity) or base.is_series or flattens):
        what = "changes by year" if flattens else f"is {describe(base)}"
        raise resolver.faults.add(f"`{name}` {what}, but this draws one number", call.span, _DRAW_A_FACTOR)
