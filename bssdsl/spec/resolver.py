"""Evaluates params and fields lazily and once each, so that their order in the spec does not matter."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar, cast

from bssdsl.core.block import Block, RunsForTerm
from bssdsl.core.fields import FieldError
from bssdsl.core.functions import GROWTH, PROJECT_YEAR, Context, DataSource
from bssdsl.core.registry import Registry
from bssdsl.core.settings import TimeSettings
from bssdsl.core.strategy import OPTIMAL
from bssdsl.core.yearly import grown
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.source import Span
from bssdsl.language.values import ListValue, Value, quantities, with_money_scaled
from bssdsl.series.axis import TimeAxis
from bssdsl.spec.building import build_block, convert_field
from bssdsl.spec.field_types import type_of_field
from bssdsl.spec.functions.years import YearlyList
from bssdsl.spec.kinds import BlockDeclaration, KindBindings
from bssdsl.spec.scope import Scope

MAX_REFERENCE_DEPTH = 50

_YEARLY = (PROJECT_YEAR, GROWTH)
_INSTEAD_OF_BY_YEAR = {
    "capex": "it is paid once, before year 1; write later purchases as `augmentation` or `opex`",
    "energy": "to add capacity, write `augmentation = [[year, energy, cost], …]`",
    "health": "write the list itself, without `by_year`",
    **dict.fromkeys(("growth", "opex_growth"), "write the list of rates itself, without `by_year`"),
    **dict.fromkeys(("year", "start", "end"), "to move the dates, write `finance { horizon = advance }`"),
}

T = TypeVar("T")


@dataclass(frozen=True)
class ParamOverride:
    """A value for a param from outside the spec. `overrides.read_overrides` makes these.

    `given` is a syntax node, a study's `ScaledOverride` or `SweepItem`, or a Python object, and `evaluate`
    turns it into a value. `replaces` is the user's own override of a param that a study now varies.
    """

    given: object
    span: Span
    evaluate: Callable[[Resolver], Value]
    replaces: ParamOverride | None = None


class Resolver:
    """The memoised values of one spec, for one set of overrides, one project year and one forecast lag.

    A later year's resolver has that of year 1 as `first`, and takes from it what does not change.
    """

    def __init__(
        self,
        kinds: KindBindings,
        overrides: Mapping[str, ParamOverride],
        context: Context,
        first: Resolver | None = None,
        *,
        follows_growth: bool = True,
    ) -> None:
        self.kinds, self.overrides = kinds, overrides
        self.outline = kinds.outline
        self.registry: Registry = kinds.registry
        self.faults: DiagnosticLog = kinds.faults
        self.context = replace(context, find_time=self.axis, readers=self.registry.readers)
        # The params that an expression has referred to so far, and those that the lists of `by_year` name.
        self.used: set[str] = first.used if first else set()
        self.listed_by_year: set[str] = first.listed_by_year if first else set()
        self._first, self._follows_growth = first, follows_growth
        self._values: dict[Hashable, Any] = {}
        self._sources: dict[Hashable, tuple[DataSource, ...]] = {}
        self._in_progress: dict[Hashable, str] = {}

    def in_year(self, year: int) -> Resolver:
        """Return a resolver for a later project year, with notes of its own."""
        context = replace(self.context, year=year, find_first_time=self.axis, notes=[], sources=[])
        return Resolver(self.kinds, self.overrides, context, self)

    def lagged(self, hours: float) -> Resolver:
        """Return a resolver for the same spec in which observed series lag by `hours`."""
        first = self._first and self._first.lagged(hours)
        return Resolver(self.kinds, self.overrides, replace(self.context, lag=hours), first)

    def without_override(self, name: str) -> Resolver:
        """Return a resolver without the topmost override of a param, on which a study's value may build."""
        overrides = {key: each if key != name else each.replaces for key, each in self.overrides.items()}
        kept = {key: each for key, each in overrides.items() if each}
        first = self._first and self._first.without_override(name)
        other = Resolver(self.kinds, kept, self.context, first, follows_growth=self._follows_growth)
        other.used, other.listed_by_year = self.used, self.listed_by_year
        return other

    @cached_property
    def _without_growth(self) -> Resolver:
        """The same year, with each reference at its price as written: for fields that grow by themselves."""
        return Resolver(self.kinds, self.overrides, self.context, self._first, follows_growth=False)

    @cached_property
    def advances(self) -> bool:
        """Whether each project year has its own dates."""
        finance = self.kinds.blocks.get("finance")
        return bool(
            finance and "horizon" in finance.fields and str(self.field(finance, "horizon")) == "advance"
        )

    def override_source(self, name: str) -> str | None:
        """Return what overrides a param, `--set` or `params`, or None if nothing does."""
        return self.overrides[name].span.source.name if name in self.overrides else None

    def sources(self, block: BlockDeclaration, name: str) -> tuple[DataSource, ...]:
        """Return the observed data that a field depends on. The field must have been evaluated."""
        return tuple(each for each in self._sources.get((block, name), ()) if each not in _YEARLY)

    def changes_by_year(self, key: Hashable, *, by_growth: bool = True) -> bool:
        """Return whether an evaluated value rests on the project year, or on another block's growth.

        `key` is a param's name, a pair of a block and a field's name, or another key of `memoised`.
        """
        sources = self._sources.get(key, ())
        return PROJECT_YEAR in sources or (by_growth and GROWTH in sources)

    def evaluated_params(self) -> dict[str, Value]:
        """Return the params that have been evaluated without an error."""
        return {name: self._values[name] for name in self.outline.params if name in self._sources}

    def written(self, name: str) -> syntax.Node | None:
        """Return the expression of a param or of its override, or None if the override is not one."""
        given = self.overrides[name].given if name in self.overrides else self.outline.params[name].value
        return given if isinstance(given, syntax.Node) else None

    def param(self, name: str, requested_at: Span | None = None) -> Value:
        """Evaluate a param, or its override. `requested_at` is the reference to it, if there is one."""
        param = self.outline.params[name]
        if override := self.overrides.get(name):
            return self.memoised(name, name, requested_at or override.span, lambda: override.evaluate(self))
        return self.memoised(
            name, name, requested_at or param.span, lambda: Scope(self).value(param.value, None)
        )

    def field(self, block: BlockDeclaration, name: str, requested_at: Span | None = None) -> Value:
        """Evaluate a written field, and check it against the field's type."""
        is_fixed, grows = block.kind.is_fixed(name), block.growth_of(name) is not None
        if self._first and is_fixed:
            return self._first.field(block, name, requested_at)
        node, sources = block.fields[name].value, self.context.sources

        def evaluate() -> Value:
            if self._first and grows and self._follows_growth:
                return self._without_growth.field(block, name, requested_at)
            field_type, known = type_of_field(block.kind.spec_fields()[name]), len(sources)
            value = Scope(self, block, name).field_value(node, field_type, name)
            if isinstance(value, YearlyList) and name in ("growth", "opex_growth"):
                self.context.note(f"In the table of `{block.name}.{name}`, a year's row is the rise into it.")
                value = ListValue(value[1:])
            if is_fixed and PROJECT_YEAR in sources[known:]:
                self._report_fixed_field(block, name)
            ignored = _YEARLY if is_fixed else (GROWTH,) if grows else ()
            sources[known:] = [each for each in sources[known:] if each not in ignored]
            return value

        return self.memoised((block, name), f"{block.name}.{name}", requested_at or node.span, evaluate)

    def _report_fixed_field(self, block: BlockDeclaration, name: str) -> None:
        """Refuse a fixed field that changes by year. `capex` may use a price that others need by year."""
        node = block.fields[name].value
        if name == "capex" and not re.search(r"\b(by_year|project_year)\b", node.span.text):
            self.context.note(f"`{block.name}.capex` is paid once, at the values of year 1.")
            return
        hint = _INSTEAD_OF_BY_YEAR.get(name, "give it one value")
        raise self.faults.add(
            f"`{name}` holds for the whole project, and cannot change by year", node.span, hint
        )

    def reference(self, block: BlockDeclaration, name: str, requested_at: Span) -> Value:
        """Evaluate `block.name` for another expression: the field, with the block's growth in its money."""
        value, rate = self.field(block, name, requested_at), block.growth_of(name)
        if rate is None or not any(each.dimension.currencies for each in quantities(value)):
            return value
        self.context.sources.append(GROWTH)
        if self._first is None or not self._follows_growth:
            return value
        growth = convert_field(block, rate, self, 1) if rate in block.fields else block.default(rate)
        return with_money_scaled(value, grown(growth, self.context.year))

    def time(self) -> TimeSettings:
        """Build the `time` block, which every spec must have."""
        if (block := self.kinds.blocks.get("time")) is None:
            if self.outline.explains_missing("time"):
                raise AlreadyReported
            hint = 'add one like `time { year = 2024; step = 1 h; zone = "UTC" }`'
            raise self.faults.add("this spec has no `time` block", Span(self.outline.source, 0, 0), hint)
        built = self.memoised(block, "time", block.node.span, lambda: build_block(block, self, steps=1))
        return cast(TimeSettings, built)

    def axis(self) -> TimeAxis:
        """Return the time axis of the project year."""
        if self._first is not None:
            return self._advanced_axis if self._first.advances else self._first.axis()
        axis = self.time().axis
        # One object for all the loads of a sweep, so that its calendar is computed once.
        return self.context.files.once(axis, lambda: axis)

    @cached_property
    def _advanced_axis(self) -> TimeAxis:
        try:
            return self.time().advanced(self.context.year - 1).axis
        except FieldError as error:
            span = self.kinds.blocks["time"].span_of(*error.fields)
            raise self.faults.add(error.message, span, error.hint) from None

    def strategies(self) -> Collection[str]:
        """List the dispatch strategies that the spec can name."""
        return [OPTIMAL, *self.registry.strategies]

    def blocks_of(self, kind: str) -> Collection[str]:
        """List the blocks of this kind or of a derived one, and those whose kind is unknown."""
        blocks = self.kinds.blocks

        def is_of_kind(cls: type[Block]) -> bool:
            if kind == "stream":
                return issubclass(cls, RunsForTerm) or cls.settle is not Block.settle
            return cls.category == kind or any(vars(base).get("kind") == kind for base in cls.__mro__)

        return [name for name in self.outline.blocks if name not in blocks or is_of_kind(blocks[name].kind)]

    def memoised(self, key: Hashable, label: str, requested_at: Span, compute: Callable[[], T]) -> T:
        """Return `compute()`, computed once for each `key`. A failure is remembered too.

        A dependency cycle is logged at `requested_at`, with `label` as this value's name.
        """
        sources, known = self.context.sources, len(self.context.sources)
        if key not in self._values and self._first and self._first._holds_in_later_years(key):
            self._values[key], self._sources[key] = self._first._values[key], self._first._sources[key]
        if key not in self._values:
            self._check_cycle(key, label, requested_at)
            self._in_progress[key] = label
            try:
                self._values[key] = compute()
                self._sources[key] = tuple(dict.fromkeys(sources[known:]))
            except AlreadyReported:
                self._values[key] = AlreadyReported
            except RecursionError:
                if len(self._in_progress) > 1:
                    raise
                self._values[key] = AlreadyReported
                self.faults.add("this value is nested too deeply", requested_at, "write it in fewer levels")
            finally:
                del self._in_progress[key]
        if self._values[key] is AlreadyReported:
            raise AlreadyReported
        sources[known:] = self._sources[key]  # the value that refers to this one inherits its sources
        return cast(T, self._values[key])

    def _holds_in_later_years(self, key: Hashable) -> bool:
        return key in self._sources and not self.changes_by_year(key) and not self.advances

    def _check_cycle(self, key: Hashable, label: str, requested_at: Span) -> None:
        if key in self._in_progress:
            cycle = [*list(self._in_progress.values())[list(self._in_progress).index(key) :], label]
            hint = "a series needs `time`" if "time" in cycle else "give one of them a value of its own"
            raise self.faults.add(f"`{label}` depends on itself: {' → '.join(cycle)}", requested_at, hint)
        if len(self._in_progress) > MAX_REFERENCE_DEPTH:
            message = f"more than {MAX_REFERENCE_DEPTH} values refer to each other in a chain"
            raise self.faults.add(message, requested_at, "shorten the chain")
