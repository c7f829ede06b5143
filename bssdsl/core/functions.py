"""Functions that a spec can call, and what they may know of the spec that calls them."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, get_type_hints

import numpy as np
from numpy.typing import NDArray

from bssdsl.core.filecache import FileCache
from bssdsl.errors import InputError

if TYPE_CHECKING:
    from bssdsl.series.axis import TimeAxis


class DataSource(NamedTuple):
    """Observed data that a value rests on, as opposed to constants and the calendar."""

    name: str = ""
    # What averaging a file's finer rows to the step has removed: shares of their spread, and of their peak.
    lost_spread: float = 0.0
    lost_peak: float = 0.0


@dataclass
class Context:
    """The first argument of every spec function.

    `lag` is above zero while a forecast is being built: a function that gives observed data must then
    give the value of that many hours before. A function of the calendar ignores it.
    """

    find_time: Callable[[], TimeAxis]
    files: FileCache = field(default_factory=FileCache)
    readers: tuple[Any, ...] = ()
    lag: float = 0.0
    inputs: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    synthetic: list[str] = field(default_factory=list)
    # The observed data used so far. `delayed` adds to it.
    sources: list[DataSource] = field(default_factory=list)

    @property
    def time(self) -> TimeAxis:
        return self.find_time()

    def read(self, path: Path) -> bytes:
        """The bytes of a file, which the result then lists with its SHA-256."""
        content = self.files.read(path)
        self.inputs[path.as_posix()] = self.files.sha256(path)
        return content

    def note(self, text: str) -> None:
        """Put a sentence among the result's notes, once. A `Caveat` is a warning too."""
        if text not in self.notes:
            self.notes.append(text)

    def mark_synthetic(self, name: str) -> None:
        """Say in every report that the series `name` is made up."""
        if name not in self.synthetic:
            self.synthetic.append(name)

    def delayed(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Values on the axis as they were `lag` before. The first steps have no past and keep their own."""
        self.sources.append(DataSource())
        if not self.lag:
            return values
        behind = min(int(np.ceil(self.lag / self.time.hours - 1e-9)), len(values))
        self.note(f"The first {self.lag:g} h have no earlier values, so their forecast is the true value.")
        return np.concatenate([values[:behind], values[: len(values) - behind]])


class ArgumentError(InputError):
    """A fault in one argument of a spec function: the message points at that argument."""

    def __init__(self, argument: str, message: str, hint: str | None = None) -> None:
        super().__init__(message, hint)
        self.argument = argument


@dataclass(frozen=True)
class SpecFunction:
    """A Python function that a spec can call by `name`."""

    name: str
    call: Callable[..., Any]

    @property
    def doc(self) -> str:
        return inspect.getdoc(self.call) or ""

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """What the spec passes, which is all but the context, with annotations resolved."""
        hints = get_type_hints(self.call, include_extras=True)
        _, *passed = inspect.signature(self.call).parameters.values()
        return {each.name: each.replace(annotation=hints.get(each.name, Any)) for each in passed}


def function(name: str) -> Callable[[Callable[..., Any]], SpecFunction]:
    """Declare a spec function. It takes a `Context`, then the spec's arguments, and returns a `Quantity`.

    Annotations say what each argument may be, as they do for a block's fields: `Quantity`, `int`,
    `float`, `bool`, `str`, `Path` (already joined to the folder of the file that wrote it),
    `Literal["a", "word"]`, `list[...]`, unions of these, or `Annotated[Series, Unit("power")]`.
    An `InputError` that it raises is shown at the call, and an `ArgumentError` at the argument.
    """
    return lambda call: SpecFunction(name, call)
