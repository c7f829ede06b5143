"""Evaluates `expect` statements: checks their names and units on loading, and tests them on a result."""

from __future__ import annotations

import copy
import operator
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bssdsl.core.block import Asset, RunsForTerm
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.dimensions import ANY_CURRENCY, ENERGY, MONEY, NUMBER, POWER, TIME
from bssdsl.language.evaluate import evaluate_all
from bssdsl.language.hints import dimension_hint
from bssdsl.language.source import Span
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import Quantity
from bssdsl.language.values import TextValue, Value, WordValue, describe, show
from bssdsl.result import Expectation
from bssdsl.series.axis import HOURS_PER_YEAR
from bssdsl.spec.figures import (
    ANY,
    FigureType,
    detail_figure,
    fetch,
    figures,
    find,
    is_risk_key,
    risk_figures,
)
from bssdsl.spec.outline import RISK
from bssdsl.spec.resolver import Resolver
from bssdsl.spec.scope import Scope

_INEQUALITIES: dict[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
# `11.2 %` is not exactly 0.112 in binary; this relative margin keeps that from deciding a test.
_ROUNDING = 1e-12
_NEWER_FIGURES = ("real_irr", "after_tax", "equity", "debt")
_DETAIL_DIMENSIONS = (NUMBER, ENERGY, POWER, MONEY, MONEY / ENERGY, MONEY / POWER)


class _MissingFigure(Exception):
    """The result lacks a figure that an `expect` names. The text is the message to show."""


class ExpectationEvaluator(Scope):
    """A scope in which names also refer to the figures of a result.

    While `result` is None the figures have placeholder values, so that names and units can be checked before
    the solve.
    """

    resolver: Resolver

    def __init__(self, resolver: Resolver, currency: str | None, objective: str) -> None:
        super().__init__(resolver)
        blocks = resolver.kinds.blocks
        streams = [name for name, block in blocks.items() if issubclass(block.kind, RunsForTerm | Asset)]
        known = figures(tuple(streams), tuple(name for name in blocks if blocks[name].node.name), objective)
        self.figures = {name: each for name, each in known.items() if not self._is_users_own(name)}
        self.figures |= risk_figures() if RISK in resolver.outline.studies else {}
        self.currency = currency
        self.result: dict[str, Any] | None = None
        # Whether a name that is both a figure and a param means the figure, as it does on the left.
        self.figures_first = True
        # Whether the figures that `may_be_bare` are read as plain numbers.
        self.bare = False

    def _is_users_own(self, name: str) -> bool:
        """Whether a figure that is newer than release 0.1 has the name of a param or of a block's field."""
        head, _, field = name.partition(".")
        if head not in _NEWER_FIGURES:
            return False
        block = self.resolver.kinds.blocks.get(head)
        return name in self.resolver.outline.params or (
            block is not None and field in block.kind.spec_fields()
        )

    def is_on_risk(self, expect: syntax.ExpectStatement) -> bool:
        """Whether a statement names a figure of `bssdsl risk`, which then judges it."""
        return any(is_risk_key(name) and find(name, self.figures) for name in syntax.names_in(expect))

    def check_expect(self, expect: syntax.ExpectStatement) -> None:
        """Check the names and units of a statement without a result, and log any errors."""
        self.resolver.memoised(
            expect.span, "expect", expect.span, lambda: self._evaluator_for(expect)._evaluate(expect)
        )

    def judge(self, expect: syntax.ExpectStatement, result: dict[str, Any]) -> Expectation:
        """Test a statement on a result's JSON. A missing figure or an error makes it fail."""
        evaluator = copy.copy(self._evaluator_for(expect))
        evaluator.result, evaluator.faults = result, DiagnosticLog()
        try:
            passed, value, message = evaluator._evaluate(expect)
        except _MissingFigure as absent:
            passed, value, message = False, None, str(absent)
        except AlreadyReported:
            passed, value = False, None
            message = "; ".join(each.message for each in evaluator.faults.diagnostics)
        text = " ".join(expect.span.text.removeprefix("expect").split())
        file, line = expect.span.source.name, expect.span.line
        return Expectation(text=text, passed=passed, value=value, message=message, file=file, line=line)

    def _evaluator_for(self, expect: syntax.ExpectStatement) -> ExpectationEvaluator:
        """Choose between reading figures with their units and reading them as bare numbers.

        Only figures that `may_be_bare` have the choice. They are read as bare numbers if the statement is
        valid only that way.
        """
        if any(figure and figure.may_be_bare for figure in map(self._find, syntax.names_in(expect))):
            for bare in (False, True):
                trial = copy.copy(self)
                trial.bare, trial.faults = bare, DiagnosticLog()
                with suppress(AlreadyReported):
                    trial._evaluate(expect)
                    trial.faults = self.faults
                    return trial
        return self

    def _find(self, name: str) -> FigureType | None:
        """Return the type of the figure `name`, or None if there is no such figure."""
        figure = find(name, self.figures)
        if figure and figure.form is None:
            figure = detail_figure(name, {key: each.kind for key, each in self.resolver.kinds.blocks.items()})
        return replace(figure, unit=Quantity(1.0)) if figure and figure.may_be_bare and self.bare else figure

    def lookup(self, name: syntax.Name) -> Value | None:
        figure = self._find(name.text)
        if figure is None or not self.figures_first:
            own = super().lookup(name)
            if own is not None or figure is None:
                return own
        return self._figure_value(name.text, figure)

    def unknown(self, name: str, span: Span, words: Collection[str] = ()) -> AlreadyReported:
        head, *rest = name.split(".")
        outline = self.resolver.outline
        of_unknown_kind = outline.blocks.keys() - self.resolver.kinds.blocks.keys()
        if rest and (outline.explains_missing(rest[0]) or rest[0] in of_unknown_kind):
            return AlreadyReported()
        known = [each.replace(ANY, "KEY" if each.endswith(ANY) else "1") for each in self.figures]
        within = [each for each in known if each.startswith(f"{name}.")][:6]
        guess = f"choose {listed(within)}" if within else did_you_mean(name, known)
        if words or head in outline.params or not (self.figures_first or within):
            return super().unknown(name, span, words)
        if is_risk_key(name):
            lacks_block = RISK not in outline.studies
            guess = (
                "it needs a `risk` block" if lacks_block else "write it like `p90.equity.irr` or `mean.npv`"
            )
        hint = guess or "the figures are the keys of the result JSON, such as `net` or `irr_capped`"
        return self.faults.add(f"a result has no figure `{name}`", span, hint)

    def names(self) -> Iterator[str]:
        yield from super().names()
        yield from (name for name in self.figures if ANY not in name)

    def _figure_value(self, name: str, figure: FigureType) -> Value:
        if self.result is None:
            found = _placeholder(name, figure)
        else:
            try:
                found = fetch(name, self.result)
            except KeyError as keys:
                others = f"; it has {listed(keys.args[:20], 'and')} there" if keys.args else ""
                raise _MissingFigure(f"the result has no `{name}`{others}") from None
        if found is None or isinstance(found, list | dict):
            raise _MissingFigure(
                f"`{name}` is null; the notes say why" if found is None else f"`{name}` is not one value"
            )
        if isinstance(found, str | bool):
            return WordValue(found) if isinstance(found, str) else found
        unit = figure.unit
        return Quantity(found * unit.value, unit.dimension.in_currency(self.currency or ANY_CURRENCY))

    def _evaluate(self, expect: syntax.ExpectStatement) -> tuple[bool, float | str | bool, str]:
        """Return whether the statement holds, the value of its left side, and a message that gives it."""
        name = expect.left.text if isinstance(expect.left, syntax.Name) else ""
        figure = self._find(name)
        sides = (lambda: self._left(expect), lambda: self._right(expect, figure))
        left, right = evaluate_all(sides, operator.call)
        self._require_figure(expect.left)
        if figure and figure.form is None and isinstance(left, Quantity):
            left = self._with_unit_of(left, right, expect.right)
        if isinstance(left, Quantity):
            passed = self._compare_numbers(expect, left, right)
            value = float(left.value) / (HOURS_PER_YEAR if left.dimension == TIME else 1.0)
            if figure and figure.form is float and self.result is not None:
                value = fetch(name, self.result)
            return passed, float(value), f"{expect.left.span.text} is {_format_figure(left, figure)}"
        passed = self._compare_words(expect, left, right)
        message = f"{expect.left.span.text} is {show(left)}"
        return passed, left if isinstance(left, bool) else str(left), message

    def _require_figure(self, side: syntax.Node) -> None:
        names = syntax.names_in(side)
        if not any(find(name, self.figures) for name in names):
            meant = (guess for name in names for guess in (name.lower(), f"streams.{name}.value"))
            hint = next((f"did you mean `{guess}`?" for guess in meant if guess in self.figures), None)
            message = "the left side must name a figure of the result"
            raise self.faults.add(message, side.span, hint or "write it like `expect irr_capped >= 8 %`")

    def _left(self, expect: syntax.ExpectStatement) -> Value:
        self.figures_first = True
        return self.value(expect.left)

    def _right(self, expect: syntax.ExpectStatement, figure: FigureType | None) -> Value:
        """Evaluate the right side. `figure` is the left side's type, if that is a single figure."""
        self.figures_first = False
        if figure and figure.words and isinstance(expect.right, syntax.StringLiteral):
            return self.value(syntax.Name(expect.right.span, expect.right.text), figure.words)
        if figure and figure.form is str and isinstance(expect.right, syntax.Name):
            name = expect.right.text
            is_param = name in self.resolver.outline.params
            return self.value(expect.right, figure.words or (() if is_param else (name,)))
        return self.value(expect.right)

    def _with_unit_of(self, detail: Quantity, right: Value, node: syntax.Node) -> Value:
        """Give a block's detail figure the dimension of the right side, where its kind states no unit."""
        if not isinstance(right, Quantity):
            return right if self.result is None else detail
        if not any(right.dimension.fits(each) for each in _DETAIL_DIMENSIONS):
            hint = "write the bare number, as it stands in the result JSON"
            raise self.faults.add("the unit of time of this figure is not known", node.span, hint)
        return replace(detail, dimension=right.dimension)

    def _compare_words(self, expect: syntax.ExpectStatement, left: Value, right: Value) -> bool:
        """Test two words or two truth values for equality."""
        if expect.comparison.text != "==" or expect.tolerance:
            raise self.faults.add("only numbers have an order or a tolerance", expect.span, "use a bare `==`")
        if isinstance(left, WordValue | TextValue) and isinstance(right, WordValue | TextValue):
            return left.text == right.text
        if not (isinstance(left, bool) and isinstance(right, bool)):
            wanted = "`true` or `false`" if isinstance(left, bool) else "a word"
            raise self.faults.add(f"this must be {wanted}, not {describe(right)}", expect.right.span)
        return left == right

    def _compare_numbers(self, expect: syntax.ExpectStatement, left: Quantity, right: Value) -> bool:
        """Compare two quantities, allowing for the tolerance and for rounding error."""
        found, wanted = self._magnitude(left, left, expect.left), self._magnitude(right, left, expect.right)
        sign = expect.comparison.text
        if expect.tolerance is None and sign == "==":
            hint = "add `within 1 %` for a relative one, or `+- …` for an absolute one"
            raise self.faults.add("`==` needs a tolerance", expect.comparison.span, hint)
        slack = self._tolerance(expect, expect.tolerance, left, wanted) if expect.tolerance else 0.0
        noise = _ROUNDING * max(abs(found), abs(wanted))
        if sign == "==":
            return abs(found - wanted) <= slack + noise
        found = wanted if abs(found - wanted) <= noise else found
        return _INEQUALITIES[sign](found, wanted + (slack if sign[0] == "<" else -slack))

    def _tolerance(
        self, expect: syntax.ExpectStatement, node: syntax.Node, left: Quantity, wanted: float
    ) -> float:
        """Return the absolute tolerance, in internal units. `wanted` is the value of the right side."""
        value = self.value(node)
        is_wrong_form = isinstance(value, Quantity) and (value.dimension == NUMBER) != expect.relative
        if is_wrong_form and left.dimension != NUMBER:
            hint = "`within` takes a percentage of the expected value; `+-` takes an amount with its unit"
            raise self.faults.add(f"this tolerance cannot be {describe(value)}", node.span, hint)
        size = self._magnitude(value, Quantity(1.0) if expect.relative else left, node)
        if expect.relative and size >= 1 and isinstance(node, syntax.NumberLiteral) and node.unit is None:
            hint = f"for a percentage, write `{size:g} %`"
            raise self.faults.add(f"this allows {100 * size:g} %", node.span, hint)
        if size < 0:
            raise self.faults.add("a tolerance cannot be negative", node.span)
        return size * abs(wanted) if expect.relative else size

    def _magnitude(self, value: Value, like: Quantity, node: syntax.Node) -> float:
        """Return the number in `value`, which must be a constant with the dimension of `like`."""
        if not isinstance(value, Quantity) or value.is_series:
            found = "a series" if isinstance(value, Quantity) else describe(value)
            raise self.faults.add(f"this must be {like.dimension.describe()}, not {found}", node.span)
        if not value.dimension.fits(like.dimension.in_currency(ANY_CURRENCY)):
            hint = dimension_hint(value, like.dimension)
            message = f"this must be {like.dimension.describe()}, not {describe(value)}"
            raise self.faults.add(message, node.span, hint)
        for other in value.dimension.currencies if self.currency else ():
            if other != self.currency:
                hint = f"multiply by a number of {self.currency}/{other}"
                message = f"this is in {other}, but the result is in {self.currency}"
                raise self.faults.add(message, node.span, hint)
        return float(value.value)


def _placeholder(name: str, figure: FigureType) -> Any:
    """Make up a value for a figure, for checking a statement before there is a result."""
    if figure.form in (str, bool):
        return "" if figure.form is str else True
    # Numbers differ from each other, so that `1 / (net - baseline_net)` passes the check.
    return 1 + zlib.crc32(name.encode()) / 2**32


def _format_figure(value: Quantity, figure: FigureType | None) -> str:
    number, unit = float(value.value), value.dimension.symbol()
    if figure and figure.percent:
        number, unit = 100 * number, "%"
    elif value.dimension == TIME:
        number, unit = number / HOURS_PER_YEAR, "years"
    return f"{number:{',.2f' if abs(number) >= 1000 else '.6g'}} {unit}".rstrip()
