"""Evaluates expressions to values, with checks on units. A subclass resolves names and function calls."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from typing import TypeVar

import numpy as np

from bssdsl.errors import InputError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.dimensions import TEMPERATURE
from bssdsl.language.hints import fraction_hint, month_range_hint, unit_hint
from bssdsl.language.parser import MAX_NESTING
from bssdsl.language.source import Span
from bssdsl.language.units import MAX_EXPONENT, UNITS, Quantity
from bssdsl.language.values import ListValue, TextValue, Value, WordValue, describe

MAX_LIST_VALUES = 1_000_000

S = TypeVar("S")
T = TypeVar("T")

_OPERATIONS: dict[str, Callable[[Quantity, Quantity], Quantity]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


class ExpressionEvaluator(ABC):
    """A tree-walking evaluator. On an error it logs to `faults` and raises `AlreadyReported`."""

    def __init__(self, faults: DiagnosticLog) -> None:
        self.faults = faults

    @abstractmethod
    def lookup(self, name: syntax.Name) -> Value | None:
        """Return the value of a name that the spec defines, or None if it defines no such name."""

    @abstractmethod
    def unknown(self, name: str, span: Span, words: Collection[str] = ()) -> AlreadyReported:
        """Log an undefined name. `words` are the choices that would have been valid in its place."""

    @abstractmethod
    def word_hint(self, word: WordValue, node: syntax.Node) -> str | None:
        """Suggest what was meant by a bare word that stands where a number is needed."""

    @abstractmethod
    def call(self, call: syntax.Call) -> Value:
        """Evaluate a function call."""

    @abstractmethod
    def step_label(self, step: int) -> str:
        """Return the start time of a time step, as text for a message."""

    def value(self, node: syntax.Node, words: Collection[str] | None = ()) -> Value:
        """Evaluate an expression.

        `words` are the bare words that are valid here, such as a field's choices. They take precedence over
        defined names. With `words=None`, any name that is neither defined nor a unit becomes a `WordValue`,
        to be checked where it is used.
        """
        match node:
            case syntax.NumberLiteral():
                return self.number(node)
            case syntax.Name():
                return self._name(node, words)
            case syntax.OperatorChain():
                return self._chain(node)
            case syntax.Call():
                return self.call(node)
            case syntax.ListLiteral():
                return self._list(node, words)
            case syntax.UnaryOperation():
                return -self.quantity(node.operand) if node.operator == "-" else self.quantity(node.operand)
            case syntax.StringLiteral():
                return TextValue(node.text, node.span.source.folder)
            case syntax.DateLiteral():
                return self._date(node)
            case syntax.BooleanLiteral():
                return node.value
        raise AlreadyReported

    def quantity(self, node: syntax.Node) -> Quantity:
        """Evaluate an operand, which must be a number or a series."""
        value = self.value(node)
        if isinstance(value, Quantity):
            return value
        hint = None
        if isinstance(value, WordValue):
            hint = self.word_hint(value, node)
        elif isinstance(value, ListValue):
            hint = "work on each value inside the brackets, or make a series with `values(…)` or `monthly(…)`"
        raise self.faults.add(f"arithmetic needs a number here, not {describe(value)}", node.span, hint)

    def number(self, node: syntax.NumberLiteral) -> Quantity:
        """Evaluate a number literal with its unit."""
        if node.unit and node.unit.text not in UNITS:
            name = node.unit.text
            hint = unit_hint(name, loosely=True) or f"to multiply, write `{node.value:g} * {name}`"
            raise self.faults.add(f"`{name}` is not a unit", node.unit.span, hint)
        value = UNITS[node.unit.text].scaled(node.value) if node.unit else Quantity(node.value)
        if not math.isfinite(value.value):
            raise self.faults.add("this number is too large", node.span, "numbers end at about 1e308")
        return value

    def _name(self, node: syntax.Name, words: Collection[str] | None) -> Value:
        if words and node.text in words:
            return WordValue(node.text)
        if (value := self.lookup(node)) is not None:
            return value
        if node.text in UNITS:
            if UNITS[node.text].dimension == TEMPERATURE:
                hint = "write it straight after a number, as in `25 degC`, or as a series' `unit`"
                raise self.faults.add("`degC` cannot stand alone", node.span, hint)
            return UNITS[node.text]
        if words is None:
            return WordValue(node.text)
        raise self.unknown(node.text, node.span, words)

    def _date(self, node: syntax.DateLiteral) -> datetime:
        try:
            return datetime.fromisoformat(node.text)
        except ValueError as error:
            hint = f"{error}; a date is written year, month, day"
            raise self.faults.add(f"there is no date {node.text}", node.span, hint) from None

    def _list(self, node: syntax.ListLiteral, words: Collection[str] | None) -> ListValue:
        items = ListValue(evaluate_all(node.items, lambda item: self._item(item, words)))
        if items.size > MAX_LIST_VALUES:
            message = f"this list holds {items.size:,} values; the limit is {MAX_LIST_VALUES:,}"
            raise self.faults.add(message, node.span, "read long data from a file with `series(…)`")
        if items.depth > MAX_NESTING:
            raise self.faults.add(f"these lists are nested more than {MAX_NESTING} deep", node.span)
        return items

    def _item(self, node: syntax.Node, words: Collection[str] | None) -> Value:
        if hint := month_range_hint(node):
            raise self.faults.add(f"`{node.span.text}` is a subtraction, not a range", node.span, hint)
        return self.value(node, words)

    def _chain(self, node: syntax.OperatorChain) -> Quantity:
        """Apply the operators from left to right. Operands after an error are still checked."""
        first, operands = node.operands[0], iter(node.operands)
        try:
            total = self.quantity(next(operands))
            for symbol, operand in zip(node.operators, operands, strict=True):
                total = self._apply(symbol, total, self.quantity(operand), first.span.to(operand.span), node)
        except AlreadyReported:
            evaluate_all(operands, self.quantity)  # those that the loop has not reached
            raise
        return total

    def _apply(
        self, symbol: str, left: Quantity, right: Quantity, span: Span, node: syntax.OperatorChain
    ) -> Quantity:
        """Apply one operator, and report a unit mismatch or an undefined result at `span`."""
        try:
            with np.errstate(all="ignore"):
                result = _OPERATIONS[symbol](left, right)
        except InputError as error:
            why = fraction_hint(node) if symbol in "+-" else None
            raise self.faults.add(error.message, span, why or error.hint) from None
        if any(abs(power) > MAX_EXPONENT for _, power in result.dimension.exponents):
            message = f"a unit's exponent must lie between -{MAX_EXPONENT} and {MAX_EXPONENT}"
            raise self.faults.add(message, span)
        # A series may pass through infinity, as in `min(1, used / offered)`; a field must end up finite.
        undefined = np.isnan(result.value) if result.is_series else not math.isfinite(result.value)
        if np.any(undefined):
            when = f" at {self.step_label(int(np.argmax(undefined)))}" if result.is_series else ""
            hint = {
                "/": "it divides by zero or next to it; keep the divisor above zero with `max(…)`",
                "^": "it is too large, or a root of a negative number, or a negative power of zero",
            }.get(symbol, "it is too large")
            raise self.faults.add(f"this has no finite value{when}", span, hint)
        return result


def evaluate_all(items: Iterable[S], evaluate: Callable[[S], T]) -> list[T]:
    """Apply `evaluate` to every item, going on after an error so that all errors are logged.

    Raises `AlreadyReported` at the end if any item failed.
    """
    results, failed = [], False
    for item in items:
        try:
            results.append(evaluate(item))
        except AlreadyReported:
            failed = True
    if failed:
        raise AlreadyReported
    return results
