"""Resolves names and calls at one place in a spec, and checks values against the types of fields."""

import re
from collections.abc import Collection, Iterator
from inspect import Parameter
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from bssdsl.core.caveat import Caveat
from bssdsl.core.functions import ArgumentError, Context
from bssdsl.core.registry import Registry, describe_crash
from bssdsl.errors import InputError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog, SpecError
from bssdsl.language.evaluate import ExpressionEvaluator, evaluate_all
from bssdsl.language.hints import fraction_hint, unit_hint
from bssdsl.language.source import Span
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import UNITS, Quantity
from bssdsl.language.values import Value, WordValue, describe, quantities, readable
from bssdsl.spec.calls import bind_arguments, invoke
from bssdsl.spec.field_types import (
    ChoiceType,
    ConversionContext,
    FieldType,
    NumericType,
    PlainType,
    TypeMismatch,
    type_of_annotation,
    type_of_field,
)
from bssdsl.spec.functions.distributions import DISTRIBUTIONS
from bssdsl.spec.functions.years import YearlyList, by_year
from bssdsl.spec.kinds import SETTING_KINDS, BlockDeclaration, KindBindings, use_hint
from bssdsl.spec.outline import SpecOutline

MAX_MAGNITUDE = 1e15
# In `3.000` or `1.500` the point is more likely a thousands separator than a decimal mark.
_GROUPED_BY_POINT = re.compile(r"[1-9][0-9]{0,2}\.[0-9]00(?![0-9_]|[eE][-+0-9])")


class NameResolver(ConversionContext, Protocol):
    """What a `Scope` needs from the `Resolver`, which in turn evaluates each value in a `Scope`."""

    kinds: KindBindings
    outline: SpecOutline
    registry: Registry
    faults: DiagnosticLog
    context: Context
    used: set[str]
    listed_by_year: set[str]

    def param(self, name: str, requested_at: Span | None = None) -> Value: ...
    def field(self, block: BlockDeclaration, name: str, requested_at: Span | None = None) -> Value: ...
    def reference(self, block: BlockDeclaration, name: str, requested_at: Span) -> Value: ...
    def written(self, name: str) -> syntax.Node | None: ...
    def override_source(self, name: str) -> str | None: ...


class Scope(ExpressionEvaluator):
    """The evaluator for expressions in `field` of `block`, or outside any block."""

    def __init__(
        self, resolver: NameResolver, block: BlockDeclaration | None = None, field: str | None = None
    ) -> None:
        super().__init__(resolver.faults)
        self.resolver, self.block, self.field = resolver, block, field

    def lookup(self, name: syntax.Name) -> Value | None:
        """Resolve a name: another written field of this block, a param, a block, or `project_year`."""
        resolver, text = self.resolver, name.text
        if "." in text:
            return self._dotted_name(name)
        if self.block and text != self.field:
            if text in self.block.fields:
                return resolver.field(self.block, text, name.span)
            if self.block.explains_missing(text):
                raise AlreadyReported
        if text in resolver.outline.params:
            resolver.used.add(text)
            return resolver.param(text, name.span)
        if text in resolver.outline.failed_names and text not in resolver.outline.blocks:
            raise AlreadyReported
        if text in resolver.outline.blocks:
            return WordValue(text)
        return Quantity(float(resolver.context.project_year)) if text == "project_year" else None

    def unknown(self, name: str, span: Span, words: Collection[str] = ()) -> AlreadyReported:
        if self.resolver.outline.explains_missing(name.partition(".")[0]):
            return AlreadyReported()
        hint = self._name_hint(name, words) or (f"choose {listed(words)}" if 0 < len(words) <= 12 else None)
        if not hint and "." in name:
            hint = "a name with a dot is a field of a block, as in `bess.power`"
        return self.faults.add(f"unknown name `{name}`", span, hint or f"declare it: `param {name} = …`")

    def word_hint(self, word: WordValue, node: syntax.Node) -> str | None:
        block = self.resolver.kinds.blocks.get(word.text)
        if block and block.fields:
            return f"name one of its fields, such as `{word}.{next(iter(block.fields))}`"
        return join_hints(self._name_hint(word.text), self.origin_hint(node))

    def number(self, node: syntax.NumberLiteral) -> Quantity:
        """Evaluate a number, and warn if its point may be a thousands separator, as in `3.000 kWh`."""
        if node.unit and (digits := _GROUPED_BY_POINT.match(node.span.text.lstrip("( "))):
            hint = f"For thousands, write `{digits[0].replace('.', '_')}`."
            text = f"{node.span}: `{digits[0]}` is read as {node.value:g}. {hint}"
            self.resolver.context.note(Caveat("implausible_value", text))
        return super().number(node)

    def call(self, call: syntax.Call) -> Value:
        """Call a spec function, and log its error at the argument that caused it."""
        registry, name = self.resolver.registry, call.function.text
        functions = registry.functions
        if name not in functions:
            if "." in name and self.resolver.outline.explains_missing(name.partition(".")[0]):
                raise AlreadyReported
            hint = use_hint(name, registry) or did_you_mean(name, functions) or f"choose {listed(functions)}"
            if name in DISTRIBUTIONS:
                hint = f"give the param a plain value, and write `risk {{ NAME = {name}(…) }}`"
                raise self.faults.add(
                    f"`{name}` can only be a whole value in `risk`", call.function.span, hint
                )
            raise self.faults.add(f"there is no function `{name}`", call.function.span, hint)
        bound = bind_arguments(call, functions[name], self.faults)
        if name == by_year.name:
            return self._item_of_the_year(bound[0][1])
        arguments = evaluate_all(bound, lambda pair: (pair[0], self._argument(*pair)))
        try:
            return invoke(functions[name], arguments, self.resolver, self.resolver.context)
        except (SpecError, AlreadyReported, RecursionError, MemoryError):
            raise
        except InputError as error:
            blamed = error.argument if isinstance(error, ArgumentError) else None
            span = next((node.span for parameter, node in bound if parameter.name == blamed), call.span)
            raise self.faults.add(error.message, span, error.hint) from None
        except Exception as error:
            if "." not in name:  # a crash of a built-in function is a bug, and keeps its traceback
                raise
            message = f"the plugin's function `{name}` failed: {describe_crash(error)}"
            raise self.faults.add(message, call.span, "this is a fault in the plugin") from None

    def _item_of_the_year(self, node: syntax.Node) -> Value:
        """Evaluate the list of `by_year`. If it is written out, evaluate only the item of this year."""
        resolver = self.resolver
        resolver.listed_by_year |= set(params_behind(node, resolver))
        scope, written = self, node
        for _ in resolver.outline.params:  # follow names to the list; a circle of them must end too
            name = written.text if isinstance(written, syntax.Name) else ""
            if name in resolver.outline.params and name not in scope._siblings():
                resolver.used.add(name)
                scope, written = Scope(resolver), resolver.written(name) or written
        is_written_out = isinstance(written, syntax.ListLiteral)
        items = written.items if isinstance(written, syntax.ListLiteral) else self.value(node)
        if not isinstance(items, list | tuple):
            hint = 'write `by_year([a, b, c])`, or read a table with `by_year(yearly("file.csv"))`'
            raise self.faults.add(f"`by_year` needs a list, not {describe(items)}", node.span, hint)
        with self.faults.at(node.span):
            item = by_year.call(resolver.context, items)
        return scope.value(item, None) if is_written_out else cast(Value, item)

    def arguments(self, call: syntax.Call) -> dict[str, Any]:
        """Evaluate the arguments of a call to a known function, by name, without making the call."""
        bound = bind_arguments(call, self.resolver.registry.functions[call.function.text], self.faults)
        return dict(evaluate_all(bound, lambda pair: (pair[0].name, self._argument(*pair))))

    def _argument(self, parameter: Parameter, node: syntax.Node) -> Value:
        """Evaluate one argument. A `unit` may be a bare `degC`, which is an error anywhere else."""
        if parameter.name == "unit":
            if isinstance(node, syntax.Name) and node.text == "degC" and self.lookup(node) is None:
                return UNITS[node.text]
            if isinstance(node, syntax.StringLiteral):
                raise self.faults.add("a unit takes no quotes", node.span, f"write `unit = {node.text}`")
        return self.checked_value(node, type_of_annotation(parameter.annotation), parameter.name)

    def step_label(self, step: int) -> str:
        return self.resolver.context.time.label(step)

    def checked_value(self, node: syntax.Node, field_type: FieldType, name: str) -> Value:
        """Evaluate the field or argument `name`, and check that it can be converted to `field_type`."""
        words: Collection[str] | None = field_type.words(self.resolver)
        # Where text belongs, an undefined name most likely lacks its quotes.
        if isinstance(field_type, PlainType) and isinstance(node, syntax.Name):
            words = None
        takes_text = field_type in (PlainType(str), PlainType(Path))
        if takes_text and isinstance(node, syntax.OperatorChain) and "+" not in node.operators:
            raise self.faults.add(f"`{name}` must be {field_type}", node.span, f'write `"{node.span.text}"`')
        value = self.value(node, words)
        self._check_type(value, node, field_type, name)
        return value

    def field_value(self, node: syntax.Node, field_type: FieldType, name: str) -> Value:
        """Evaluate a field like `checked_value`, and refuse magnitudes that a solver takes for infinity."""
        value = self.checked_value(node, field_type, name)
        for each in quantities(value):
            if not (finite := np.isfinite(each.value)).all():
                message = f"`{name}` is infinite at {self.step_label(int(np.argmin(finite)))}"
                raise self.faults.add(message, node.span, "a series that divides is zero there; use `max(…)`")
            if max(np.max(np.abs(each.value)), abs(each.per or 0.0)) > MAX_MAGNITUDE:
                message = (
                    f"`{name}` is too large: the limit is {MAX_MAGNITUDE:g}, in kW, kWh, hours and money"
                )
                raise self.faults.add(message, node.span, "for no limit at all, leave the field out")
        return value

    def _check_type(self, value: Value, node: syntax.Node, field_type: FieldType, name: str) -> None:
        try:
            field_type.convert(value, self.resolver, 1)
        except TypeMismatch as mismatch:
            subject = f"a value in `{name}`" if mismatch.indices else f"`{name}`"
            node, hint = list_item_at(node, mismatch.indices), mismatch.hint
            if isinstance(value, WordValue):
                if self.resolver.outline.explains_missing(value.text.partition(".")[0]):
                    raise AlreadyReported from None
                hint = self._word_mismatch_hint(value, node, field_type) or hint
            if isinstance(value, YearlyList) and not mismatch.indices:
                hint = "for each year's own value, write `by_year(yearly(…))`"
            hint = self._shadowed_unit_hint(node) or fraction_hint(node) or hint
            message = f"{subject} must be {mismatch.wanted}, not {mismatch.found}"
            raise self.faults.add(message, node.span, join_hints(hint, self.origin_hint(node))) from None

    def origin_hint(self, node: syntax.Node) -> str | None:
        """Say where a value comes from: an override that it depends on, or else the param that it names."""
        resolver, params = self.resolver, self.resolver.outline.params
        siblings = self._siblings()
        reached = [name for name in syntax.names_in(node) if name in resolver.used and name not in siblings]
        for name in reached:  # breadth first: the list grows as params refer to others
            if source := resolver.override_source(name):
                return f"`{name}` is set by {source} to {_brief(resolver.param(name))}"
            referenced = syntax.names_in(params[name].value)
            reached += [each for each in referenced if each in resolver.used and each not in reached]
        if reached and isinstance(node, syntax.Name):
            return f"`{node.text}` is set at {params[node.text].span} to {_brief(resolver.param(node.text))}"
        return None

    def _siblings(self) -> list[str]:
        """List the other written fields of this block."""
        return [name for name in self.block.fields if name != self.field] if self.block else []

    def _shadowed_unit_hint(self, node: syntax.Node) -> str | None:
        """Point out a name that shadows a unit: after `param year = 2024`, `capex / year` is no rate."""
        fields = self._siblings()
        for name in syntax.names_in(node) if isinstance(node, syntax.OperatorChain) else ():
            if name in UNITS and (name in fields or name in self.resolver.outline.params):
                noun = "field" if name in fields else "param"
                return f"`{name}` is the {noun} of that name here; for the unit, write `1 {name}`"
        return None

    def _word_mismatch_hint(self, word: WordValue, node: syntax.Node, field_type: FieldType) -> str | None:
        """Suggest what was meant by a bare word that does not fit the field's type."""
        if field_type == PlainType(bool) or (field_type == PlainType(Path) and "." in word.text):
            return None
        if isinstance(field_type, ChoiceType):
            return use_hint(word.text, self.resolver.registry)
        if isinstance(field_type, NumericType) and word.text in self.resolver.kinds.blocks:
            return self.word_hint(word, node)
        return None if field_type.words(self.resolver) else self._name_hint(word.text)

    def _dotted_name(self, name: syntax.Name) -> Value | None:
        """Resolve `block.field` to the written value, or else to the field's default."""
        head, _, field = name.text.partition(".")
        block = self.resolver.kinds.blocks.get(head)
        if block is None and head in self.resolver.outline.blocks:
            raise AlreadyReported
        kind = block.kind if block else SETTING_KINDS.get(head)
        if kind is None:
            return None
        if block and field in block.fields:
            return self.resolver.reference(block, field, name.span)
        if block.explains_missing(field) if block else self.resolver.outline.explains_missing(head):
            raise AlreadyReported
        if field not in kind.spec_fields():
            guess = did_you_mean(field, kind.spec_fields()) or f"`bssdsl kinds {kind.kind}` lists its fields"
            raise self.faults.add(f"{kind.kind} has no field `{field}`", name.span, guess)
        info = kind.spec_fields()[field]
        if (default := _default_value(info.default, type_of_field(info))) is None:
            raise self.faults.add(f"`{head}` does not set `{field}`", name.span, f"write `{field} = …` there")
        return default

    def _name_hint(self, name: str, words: Collection[str] = ()) -> str | None:
        """Suggest what was meant by an undefined name."""
        resolver = self.resolver
        if self.block and name == self.field:
            return f"a field cannot refer to itself; declare `param {name} = …`"
        if self.block and name in self.block.kind.spec_fields():
            return f"a bare name reaches only the fields that are written: set `{name}` in this block"
        if "." in name and _is_result_key(name):
            return "that is a figure of the result, known only after the solve: only an `expect` can use it"
        if name in resolver.registry.functions:
            return f"it is a function: write `{name}(…)`"
        if owner := next((block for block in resolver.kinds.blocks.values() if name in block.fields), None):
            return did_you_mean(name, words) or f"did you mean `{owner.name}.{name}`?"
        return (
            use_hint(name, resolver.registry)
            or unit_hint(name)
            or did_you_mean(name, [*words, *self.names()])
        )

    def names(self) -> Iterator[str]:
        """Yield the fields, params and blocks that an expression here can name."""
        yield from self._siblings()
        yield from self.resolver.outline.params
        yield "project_year"
        for block in self.resolver.kinds.blocks.values():
            if block is not self.block:
                yield block.name
                yield from (f"{block.name}.{field}" for field in block.fields)


def params_behind(node: syntax.Node, resolver: NameResolver) -> list[str]:
    """List the params that an expression names, directly or through other params."""
    found: list[str] = []
    nodes = [node]
    for each in nodes:  # breadth first: the list grows as params refer to others
        for name in syntax.names_in(each):
            if name in resolver.outline.params and name not in found:
                found.append(name)
                nodes += filter(None, [resolver.written(name)])
    return found


def list_item_at(node: syntax.Node, indices: tuple[int, ...]) -> syntax.Node:
    """Follow `indices` into nested list literals, as far as the lists are written out."""
    for index in indices:
        if not isinstance(node, syntax.ListLiteral) or index >= len(node.items):
            break
        node = node.items[index]
    return node


def join_hints(*hints: str | None) -> str | None:
    """Join the hints that are not empty, one on each line."""
    return "\n".join(filter(None, hints)) or None


def _is_result_key(name: str) -> bool:
    from bssdsl.result import ResultFigures

    return name.partition(".")[0] in ResultFigures.model_fields


def _brief(value: Value) -> str:
    text = readable(value)
    return text if len(text) <= 80 else f"{text[:80]}…"


def _default_value(default: object, field_type: FieldType) -> Value | None:
    """Convert a field's default to a value. None if it has none, or if it is money: that has no currency."""
    if isinstance(default, bool):
        return default
    if isinstance(default, str) and isinstance(field_type, ChoiceType):
        return WordValue(default)
    if isinstance(default, int | float) and isinstance(field_type, NumericType):
        dimensions = field_type.dimensions
        if len(dimensions) == 1 and not dimensions[0].currencies and np.isfinite(default):
            return Quantity(float(default), dimensions[0])
    return None
