"""Evaluates the `sweep` block, which gives a list of values for each param that is varied."""

import math
from contextlib import suppress
from dataclasses import dataclass

from bssdsl.core.caveat import Caveat
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported
from bssdsl.language.dimensions import ANY_CURRENCY
from bssdsl.language.suggest import did_you_mean
from bssdsl.language.units import Quantity
from bssdsl.language.values import ListValue, Value, describe
from bssdsl.spec.functions.lists import EvenSteps, evenly_spaced
from bssdsl.spec.outline import SWEEP
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope, list_item_at

MAX_SWEEP_POINTS = 100_000


@dataclass(frozen=True)
class SweepItem:
    """An override that picks item `index` of a param's `sweep` list.

    `count` is the length of that list at the spec's own params. A sweep point carries the index, not the
    value, because the value may depend on the other swept params and on a forecast's lag.
    """

    index: int
    count: int

    def value(self, name: str, resolver: Resolver) -> Value:
        return list_item(sweep_list(resolver, name), self.index, self.count, name, resolver)


def list_item(written: syntax.Node, index: int, count: int, name: str, resolver: Resolver) -> Value:
    """Evaluate one item of the `count` values for a param, and if possible no other."""
    scope, node = Scope(resolver), dereference(written, resolver)
    if isinstance(node, syntax.ListLiteral):
        return scope.value(node.items[index], None)
    items: ListValue | EvenSteps
    if isinstance(node, syntax.Call) and node.function.text == evenly_spaced.name:
        with resolver.faults.at(node.span):
            items = EvenSteps(**scope.arguments(node))
    else:
        items = _as_list(scope.value(node, None), node, resolver)
    changed = f"the list for `{name}` has {len(items):,} values here, but {count:,} as written"
    hint = "sweep over a ratio, so that the list keeps its length"
    if len(items) <= index:
        raise resolver.faults.add(changed, node.span, hint)
    if len(items) > count:
        text = f"{node.span}: {changed}. Only the first {count:,} are solved: {hint}."
        resolver.context.note(Caveat("sweep_list_cut", text))
    return items[index]


def sweep_list(resolver: Resolver, name: str) -> syntax.Node:
    """Return the expression that the `sweep` block gives for a param."""
    assert resolver.outline.sweep is not None
    return next(field.value for field in resolver.outline.sweep.fields if field.name.text == name)


def dereference(node: syntax.Node, resolver: Resolver) -> syntax.Node:
    """Follow the names of params to the expression behind them, stopping at one that is overridden."""
    params = resolver.outline.params
    while isinstance(node, syntax.Name) and node.text in params and node.text not in resolver.overrides:
        node = params[node.text].value
    return node


def _as_list(values: Value, node: syntax.Node, resolver: Resolver, needer: str = "a sweep") -> ListValue:
    if not isinstance(values, ListValue) or not values:
        found = "an empty one" if isinstance(values, ListValue) else describe(values)
        hint = "write `[a, b]` or `range(first, last, step)`"
        raise resolver.faults.add(f"{needer} needs a list, not {found}", node.span, hint)
    return values


def read_sweep(resolver: Resolver) -> dict[str, list[Value]]:
    """Evaluate and check the list of each swept param. A spec with no `sweep` block gives an empty dict."""
    block, sweep = resolver.outline.sweep, {}
    if block is None:
        return {}
    for field in block.fields:
        with suppress(AlreadyReported):
            sweep[field.name.text] = list(_sweep_values(field, resolver))
    if (points := math.prod(map(len, sweep.values()))) > MAX_SWEEP_POINTS:
        message = f"this sweep has {points:,} points; the limit is {MAX_SWEEP_POINTS:,}"
        resolver.faults.add(message, block.span, "take longer steps, and let `--refine` search near the best")
    return sweep


def _sweep_values(field: syntax.FieldNode, resolver: Resolver) -> ListValue:
    require_param(field.name, "a sweep", resolver)
    return listed_values(field.name.text, field.value, SWEEP, resolver)


def require_param(name: syntax.Name, study: str, resolver: Resolver) -> None:
    """Refuse a field of a study's block that is not a param."""
    if name.text not in resolver.outline.params:
        if resolver.outline.explains_missing(name.text):
            raise AlreadyReported
        hint = did_you_mean(name.text, resolver.outline.params)
        hint = hint or f"declare `param {name.text} = …` and use it in a block"
        raise resolver.faults.add(f"{study} varies params, and `{name.text}` is not one", name.span, hint)


def listed_values(name: str, node: syntax.Node, block: str, resolver: Resolver) -> ListValue:
    """Evaluate the list that a study's `block` gives for a param, and check each item's dimension."""
    found = resolver.memoised(
        (block, name), f"{block}.{name}", node.span, lambda: Scope(resolver).value(node, None)
    )
    values = _as_list(found, node, resolver, "a sweep" if block == SWEEP else "`one_of`")
    for index, value in enumerate(values):
        require_unit_of_param(name, value, list_item_at(node, (index,)), resolver)
    return values


def require_unit_of_param(name: str, value: Value, node: syntax.Node, resolver: Resolver) -> None:
    """Refuse a quantity that a study would give a param of another dimension."""
    base = resolver.param(name)
    if not isinstance(base, Quantity) or not isinstance(value, Quantity) or name in resolver.overrides:
        return
    if not value.dimension.fits(base.dimension.in_currency(ANY_CURRENCY)):
        message = f"`{name}` is {describe(base)}, but this is {describe(value)}"
        raise resolver.faults.add(message, node.span, "give each value its unit")
