"""Params and fields, each worked out once and only when it is needed, so their order does not matter."""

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
from bssdsl.spec.kinds import BlockDeclaration, KindBindings
from bssdsl.spec.scope import Scope
from bssdsl.spec.shapes import field_shape

MAX_REFERENCE_DEPTH = 50

T = TypeVar("T")


@dataclass(frozen=True)
class ParamOverride:
    given: object
    span: Span
    evaluate: Callable[[Resolver], Value]
    replaces: ParamOverride | None = None


class Resolver:
    def __init__(self, kinds: KindBindings, overrides: Mapping[str, ParamOverride], context: Context) -> None:
        self.kinds, self.overrides = kinds, overrides
        self.outline = kinds.outline
        self.registry: Registry = kinds.registry
        self.faults: DiagnosticLog = kinds.faults
        self.context = replace(context, find_time=self.axis, readers=self.registry.readers)
        # The params that a field or another value has asked for.
        self.used: set[str] = set()
        self._values: dict[Hashable, Any] = {}
        self._sources: dict[Hashable, tuple[DataSource, ...]] = {}
        self._in_progress: dict[Hashable, str] = {}

    def lagged(self, hours: float) -> Resolver:
        """The same spec, in which observed series are those of so long before."""
        return Resolver(self.kinds, self.overrides, replace(self.context, lag=hours))

    def without_override(self, name: str) -> Resolver:
        """The same spec without the last override of this param. A study's value for it may refer to that."""
        overrides = {key: each if key != name else each.replaces for key, each in self.overrides.items()}
        other = Resolver(self.kinds, {key: each for key, each in overrides.items() if each}, self.context)
        other.used = self.used
        return other

    def override_source(self, name: str) -> str | None:
        return self.overrides[name].span.source.name if name in self.overrides else None

    def sources(self, block: BlockDeclaration, name: str) -> tuple[DataSource, ...]:
        """The observed data behind a field that has been worked out."""
        return self._sources.get((block, name), ())

    def param(self, name: str, requested_at: Span | None = None) -> Value:
        param = self.outline.params[name]
        if name in self.overrides:
            override = self.overrides[name]
            return self.memoised(name, name, requested_at or override.span, lambda: override.evaluate(self))
        span = requested_at or param.span
        return self.memoised(name, name, span, lambda: Scope(self).value(param.value, None))

    def field(self, block: BlockDeclaration, name: str, requested_at: Span | None = None) -> Value:
        """The value of a field that is written, once it is known to fit."""
        node = block.fields[name].value

        def evaluate() -> Value:
            field_type = field_shape(block.kind.spec_fields()[name])
            return Scope(self, block, name).field_value(node, field_type, name)

        return self.memoised((block, name), f"{block.name}.{name}", requested_at or node.span, evaluate)

    def time(self) -> TimeSettings:
        if (block := self.kinds.blocks.get("time")) is None:
            if self.outline.explains_missing("time"):
                raise AlreadyReported
            hint = 'add one like `time { year = 2024; step = 1 h; zone = "UTC" }`'
            raise self.faults.add("this spec has no `time` block", Span(self.outline.source, 0, 0), hint)
        built = self.memoised(block, "time", block.node.span, lambda: build_block(block, self, steps=1))
        return cast(TimeSettings, built)

    def axis(self) -> TimeAxis:
        axis = self.time().axis
        # One object for all the loads of a sweep, so that its calendar is worked out once.
        return self.context.files.once(axis, lambda: axis)

    def strategies(self) -> Collection[str]:
        return [OPTIMAL, *self.registry.strategies]

    def blocks_of(self, kind: str) -> Collection[str]:
        """The blocks of this kind or one derived from it, and those whose kind is in doubt."""
        blocks = self.kinds.blocks
        return [
            name
            for name in self.outline.blocks
            if name not in blocks or any(vars(base).get("kind") == kind for base in blocks[name].kind.__mro__)
        ]

    def memoised(self, key: Hashable, label: str, requested_at: Span, compute: Callable[[], T]) -> T:
        """`compute()`, remembered even if it fails. `asker` is where a cycle through it is shown."""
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
        sources[known:] = self._sources[key]  # for the value that asked for this one
        return cast(T, self._values[key])

    def _check_cycle(self, key: Hashable, label: str, requested_at: Span) -> None:
        if key in self._in_progress:
            cycle = [*list(self._in_progress.values())[list(self._in_progress).index(key) :], label]
            hint = "a series needs `time`" if "time" in cycle else "give one of them a value of its own"
            raise self.faults.add(f"`{label}` depends on itself: {' → '.join(cycle)}", requested_at, hint)
        if len(self._in_progress) > MAX_REFERENCE_DEPTH:
            message = f"more than {MAX_REFERENCE_DEPTH} values refer to each other in a chain"
            raise self.faults.add(message, requested_at, "shorten the chain")
