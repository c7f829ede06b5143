"""Evaluates params and fields lazily and once each, so that their order in the spec does not matter."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar, cast

from bssdsl.core.functions import Context, DataSource
from bssdsl.core.registry import Registry
from bssdsl.core.settings import TimeSettings
from bssdsl.core.strategy import OPTIMAL
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.source import Span
from bssdsl.language.values import Value
from bssdsl.series.axis import TimeAxis
from bssdsl.spec.building import build_block
from bssdsl.spec.field_types import type_of_field
from bssdsl.spec.kinds import BlockDeclaration, KindBindings
from bssdsl.spec.scope import Scope

MAX_REFERENCE_DEPTH = 50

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
    """The memoised values of one spec, for one set of overrides and one forecast lag."""

    def __init__(self, kinds: KindBindings, overrides: Mapping[str, ParamOverride], context: Context) -> None:
        self.kinds, self.overrides = kinds, overrides
        self.outline = kinds.outline
        self.registry: Registry = kinds.registry
        self.faults: DiagnosticLog = kinds.faults
        self.context = replace(context, find_time=self.axis, readers=self.registry.readers)
        # The params that an expression has referred to so far.
        self.used: set[str] = set()
        self._values: dict[Hashable, Any] = {}
        self._sources: dict[Hashable, tuple[DataSource, ...]] = {}
        self._in_progress: dict[Hashable, str] = {}

    def lagged(self, hours: float) -> Resolver:
        """Return a resolver for the same spec in which observed series lag by `hours`."""
        return Resolver(self.kinds, self.overrides, replace(self.context, lag=hours))

    def without_override(self, name: str) -> Resolver:
        """Return a resolver without the topmost override of a param, on which a study's value may build."""
        overrides = {key: each if key != name else each.replaces for key, each in self.overrides.items()}
        other = Resolver(self.kinds, {key: each for key, each in overrides.items() if each}, self.context)
        other.used = self.used
        return other

    def override_source(self, name: str) -> str | None:
        """Return what overrides a param, `--set` or `params`, or None if nothing does."""
        return self.overrides[name].span.source.name if name in self.overrides else None

    def sources(self, block: BlockDeclaration, name: str) -> tuple[DataSource, ...]:
        """Return the observed data that a field depends on. The field must have been evaluated."""
        return self._sources.get((block, name), ())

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
        node = block.fields[name].value

        def evaluate() -> Value:
            field_type = type_of_field(block.kind.spec_fields()[name])
            return Scope(self, block, name).field_value(node, field_type, name)

        return self.memoised((block, name), f"{block.name}.{name}", requested_at or node.span, evaluate)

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
        """Return the time axis of the spec."""
        axis = self.time().axis
        # One object for all the loads of a sweep, so that its calendar is computed once.
        return self.context.files.once(axis, lambda: axis)

    def strategies(self) -> Collection[str]:
        """List the dispatch strategies that the spec can name."""
        return [OPTIMAL, *self.registry.strategies]

    def blocks_of(self, kind: str) -> Collection[str]:
        """List the blocks of this kind or of a derived one, and those whose kind is unknown."""
        blocks = self.kinds.blocks
        return [
            name
            for name in self.outline.blocks
            if name not in blocks or any(vars(base).get("kind") == kind for base in blocks[name].kind.__mro__)
        ]

    def memoised(self, key: Hashable, label: str, requested_at: Span, compute: Callable[[], T]) -> T:
        """Return `compute()`, computed once for each `key`. A failure is remembered too.

        A dependency cycle is logged at `requested_at`, with `label` as this value's name.
        """
        sources, known = self.context.sources, len(self.context.sources)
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

    def _check_cycle(self, key: Hashable, label: str, requested_at: Span) -> None:
        if key in self._in_progress:
            cycle = [*list(self._in_progress.values())[list(self._in_progress).index(key) :], label]
            hint = "a series needs `time`" if "time" in cycle else "give one of them a value of its own"
            raise self.faults.add(f"`{label}` depends on itself: {' → '.join(cycle)}", requested_at, hint)
        if len(self._in_progress) > MAX_REFERENCE_DEPTH:
            message = f"more than {MAX_REFERENCE_DEPTH} values refer to each other in a chain"
            raise self.faults.add(message, requested_at, "shorten the chain")
