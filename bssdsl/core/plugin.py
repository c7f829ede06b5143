"""What a plugin offers, and the checks that it must pass to be registered."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from pydantic import PydanticUserError

from bssdsl.core.block import Asset, Block, Lifetime, Stream
from bssdsl.core.contract import Contract
from bssdsl.core.fields import Series, Unit, mark
from bssdsl.core.financing import STEPS, Financing
from bssdsl.core.functions import SpecFunction
from bssdsl.core.strategy import Strategy
from bssdsl.series.readers.table import Reader
from bssdsl.solver.backends.base import Backend

_WORD = r"[A-Za-z_][A-Za-z0-9_]*"
_BASES = "Asset, Revenue, Tariff, Contract, Lifetime or Financing"
_MUST_DEFINE: dict[type[Block], tuple[str, ...]] = {
    Asset: ("build", "supplied"),
    Stream: ("build", "settle"),
    Contract: ("pays",),
    Lifetime: ("cycle_life",),
    Financing: ("entries",),
}
_OUTSIDE_THE_MODEL: dict[type[Block], str] = {
    Contract: "is a contract, so its `{}` is never called: use `pays`, or `Revenue`",
    Financing: "is a step on the accounts, so its `{}` is never called: use `entries` and `remarks`",
}


@dataclass(frozen=True)
class Plugin:
    """All that one plugin adds. Its kinds, functions and strategies are named `NAME.something`."""

    name: str
    """One word. A spec gets the plugin with `use NAME`."""
    kinds: Sequence[type[Block]] = ()
    """Subclasses of `Asset`, `Revenue`, `Tariff`, `Contract`, `Lifetime` or `Financing`."""
    functions: Sequence[SpecFunction] = ()
    """Spec functions, declared with `@function`."""
    readers: Sequence[Reader] = ()
    """Readers for the file layouts of particular publishers."""
    strategies: Sequence[Strategy] = ()
    """Dispatch strategies, declared with `@strategy`."""
    backends: Sequence[type[Backend]] = ()
    """Subclasses of `Backend`, which `--backend NAME` selects."""
    reads_costs: bool = True
    """Whether a schedule may depend on a `capex`, an `opex` or another such cost through this plugin's code.

    With `False`, a study does not solve again when only those costs change.
    """

    def faults(self) -> list[str]:
        """Return the reasons why the plugin cannot be registered. The list is empty if it can."""
        if not isinstance(self.name, str) or not re.fullmatch(_WORD, self.name):
            return [f"its name {self.name!r} must be one word"]
        return list(self._type_faults()) or [*self._name_faults(), *self._definition_faults()]

    def _type_faults(self) -> Iterator[str]:
        for kind in self.kinds:
            if not (isinstance(kind, type) and issubclass(kind, tuple(_MUST_DEFINE)) and kind.category):
                yield f"{kind!r} in `kinds` must be a subclass of {_BASES}"
        yield from (
            f"{f!r} needs `@function(name)`" for f in self.functions if not isinstance(f, SpecFunction)
        )
        yield from (f"{s!r} needs `@strategy(name)`" for s in self.strategies if not isinstance(s, Strategy))
        yield from (f"{r!r} in `readers` must be a Reader" for r in self.readers if not isinstance(r, Reader))
        for backend in self.backends:
            if not (isinstance(backend, type) and issubclass(backend, Backend) and hasattr(backend, "name")):
                yield f"{backend!r} in `backends` must be a subclass of Backend with a `name`"

    def _name_faults(self) -> Iterator[str]:
        for kind in self.kinds:
            if not kind.kind:
                yield f'{kind.__name__} has no name: write `class {kind.__name__}(…, kind="{self.name}.…")`'
        for names in (
            [kind.kind for kind in self.kinds if kind.kind],
            [function.name for function in self.functions],
            [strategy.name for strategy in self.strategies],
        ):
            for name, count in Counter(names).items():
                if not re.fullmatch(rf"{self.name}\.{_WORD}", name):
                    yield f"`{name}` must be named `{self.name}.{name.rpartition('.')[2]}`"
                if count > 1:
                    yield f"`{name}` is listed twice"

    def _definition_faults(self) -> Iterator[str]:
        for kind in self.kinds:
            yield from kind_faults(kind)
        for function in self.functions:
            try:
                function.parameters  # noqa: B018
            except (NameError, TypeError, ValueError) as error:
                yield f"`{function.name}` needs a Context first, and annotations that resolve: {error}"


def kind_faults(kind: type[Block]) -> Iterator[str]:
    """Yield what is wrong with a kind: unreadable fields, a missing hook, or a series with no unit."""
    try:
        kind.model_rebuild()
    except (PydanticUserError, NameError, TypeError) as error:
        yield f"the fields of `{kind.kind}` cannot be read: {str(error).splitlines()[0]}"
        return
    for base, methods in _MUST_DEFINE.items():
        for method in methods if issubclass(kind, base) else ():
            if getattr(kind, method) is getattr(base, method):
                yield f"`{kind.kind}` must define `{method}`"
    for base, why in _OUTSIDE_THE_MODEL.items():
        for method in ("build", "settle", "details", "notes") if issubclass(kind, base) else ():
            if getattr(kind, method) is not getattr(base, method):
                yield f"`{kind.kind}` {why.format(method)}"
    if issubclass(kind, Financing) and getattr(kind, "step", None) not in STEPS:
        yield f"`{kind.kind}` must set `step` to one of {', '.join(map(repr, STEPS))}"
    for name, field in kind.spec_fields().items():
        if field.annotation in (Series, Series | None) and mark(field, Unit) is None:
            yield f'the field `{name}` of `{kind.kind}` needs a unit: `Annotated[Series, Unit("power")]`'
