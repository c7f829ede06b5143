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
from bssdsl.spec.building import build
from bssdsl.spec.kinds import BlockDeclaration, KindBindings
from bssdsl.spec.scope import Scope
from bssdsl.spec.shapes import field_shape

MAX_REFERENCE_DEPTH = 50

T = TypeVar("T")


@dataclass(frozen=True)
class Override:
    given: object
    span: Span
    evaluate: Callable[[Resolver], Value]
    replaces: Override | None = None


class Resolver:
    def __init__(self, kinds: KindBindings, overrides: Mapping[str, Override], context: Context) -> None:
        self.kinds, self.overrides = kinds, overrides
        self.outline = kinds.outline
        self.registry: Registry = kinds.registry
        self.faults: DiagnosticLog = kinds.faults
        self.context = replace(context, find_time=self.axis, readers=self.registry.readers)
        # The params that a field or another value has asked for.
        self.used: set[str] = set()
        self._done: dict[Hashable, Any] = {}
        self._sources: dict[Hashable, tuple[DataSource, ...]] = {}
        self._waiting: dict[Hashable, str] = {}

    def lagged(self, hours: float) -> Resolver:
        """The same spec, in which observed series are those of so long before."""
        return Resolver(self.kinds, self.overrides, replace(self.context, lag=hours))

    def beneath(self, name: str) -> Resolver:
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

    def param(self, name: str, asker: Span | None = None) -> Value:
        param = self.outline.params[name]
        if name in self.overrides:
            override = self.overrides[name]
            return self.once(name, name, asker or override.span, lambda: override.evaluate(self))
        return self.once(name, name, asker or param.span, lambda: Scope(self).value(param.value, None))

    def field(self, block: BlockDeclaration, name: str, asker: Span | None = None) -> Value:
        """The value of a field that is written, once it is known to fit."""
        node = block.fields[name].value

        def evaluate() -> Value:
            shape = field_shape(block.kind.spec_fields()[name])
            return Scope(self, block, name).field_value(node, shape, name)

        return self.once((block, name), f"{block.name}.{name}", asker or node.span, evaluate)

    def time(self) -> TimeSettings:
        if (block := self.kinds.blocks.get("time")) is None:
            if self.outline.may_lack("time"):
                raise AlreadyReported
            hint = 'add one like `time { year = 2024; step = 1 h; zone = "UTC" }`'
            raise self.faults.add("this spec has no `time` block", Span(self.outline.source, 0, 0), hint)
        return cast(
            TimeSettings, self.once(block, "time", block.node.span, lambda: build(block, self, steps=1))
        )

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

    def once(self, key: Hashable, label: str, asker: Span, compute: Callable[[], T]) -> T:
        """`compute()`, remembered even if it fails. `asker` is where a cycle through it is shown."""
        sources, known = self.context.sources, len(self.context.sources)
        if key not in self._done:
            self._refuse_cycle(key, label, asker)
            self._waiting[key] = label
            try:
                self._done[key] = compute()
                self._sources[key] = tuple(dict.fromkeys(sources[known:]))
            except AlreadyReported:
                self._done[key] = AlreadyReported
            except RecursionError:
                if len(self._waiting) > 1:
                    raise
                self._done[key] = AlreadyReported
                self.faults.add("this value is nested too deeply", asker, "write it in fewer levels")
            finally:
                del self._waiting[key]
        if self._done[key] is AlreadyReported:
            raise AlreadyReported
        sources[known:] = self._sources[key]  # for the value that asked for this one
        return cast(T, self._done[key])

    def _refuse_cycle(self, key: Hashable, label: str, asker: Span) -> None:
        if key in self._waiting:
            circle = [*list(self._waiting.values())[list(self._waiting).index(key) :], label]
            hint = "a series needs `time`" if "time" in circle else "give one of them a value of its own"
            raise self.faults.add(f"`{label}` depends on itself: {' → '.join(circle)}", asker, hint)
        if len(self._waiting) > MAX_REFERENCE_DEPTH:
            message = f"more than {MAX_REFERENCE_DEPTH} values refer to each other in a chain"
            raise self.faults.add(message, asker, "shorten the chain")
