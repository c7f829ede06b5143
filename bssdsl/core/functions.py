"""Functions that a spec can call, and the context that they are called with."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, get_type_hints

import numpy as np
from numpy.typing import NDArray

from bssdsl.core.filecache import FileCache
from bssdsl.errors import InputError
from bssdsl.series.shifting import moved_by_date

if TYPE_CHECKING:
    from bssdsl.series.axis import TimeAxis

T = TypeVar("T")


class DataSource(NamedTuple):
    """Observed data that a value rests on, as opposed to constants and the calendar."""

    name: str = ""
    # The shares of a file's spread, and of its peak, that were lost by averaging its finer rows to the step.
    lost_spread: float = 0.0
    lost_peak: float = 0.0
    # The Unix time up to which it has values, if it is read by its own dates.
    end: int | None = None


# These stand among the sources of a value that differs from one project year to the next.
PROJECT_YEAR, GROWTH = DataSource("the project year"), DataSource("a block's growth")


@dataclass
class Context:
    """The first argument of every spec function: the time axis, the files, and the result's notes."""

    find_time: Callable[[], TimeAxis]
    """Evaluates the spec's `time` block. Use `time` instead."""
    files: FileCache = field(default_factory=FileCache)
    """The cache of the files that the spec reads. Use `read`, so that the result lists the file."""
    readers: tuple[Any, ...] = ()
    """The file readers of the plugins in use."""
    lag: float = 0.0
    """The forecast lag in hours. It is above zero only while a forecast is being built.

    A function that returns observed data must then return the values of that many hours before, as `delayed`
    does. A function of the calendar ignores it.
    """
    inputs: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file read so far, by its path."""
    notes: list[str] = field(default_factory=list)
    """The notes added so far."""
    synthetic: list[str] = field(default_factory=list)
    """The names of the synthetic series used so far."""
    sources: list[DataSource] = field(default_factory=list)
    """The observed data used so far. `delayed` adds to it."""
    year: int = 1
    """The project year that is being evaluated. Use `project_year` for a value that depends on it."""
    find_first_time: Callable[[], TimeAxis] | None = None
    """Evaluates the time axis of year 1, in a later year. Use `first_time` instead."""

    @property
    def time(self) -> TimeAxis:
        """The time axis. With `horizon = advance`, it has the dates of the project year."""
        return self.find_time()

    @property
    def first_time(self) -> TimeAxis:
        """The time axis as the spec writes it, which is that of project year 1."""
        return (self.find_first_time or self.find_time)()

    @property
    def project_year(self) -> int:
        """The project year, counted from 1. A function that reads it is called again for each year."""
        self.sources.append(PROJECT_YEAR)
        return self.year

    def for_this_horizon(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return `compute()`, cached under `key` for the horizon of year 1.

        Later dates are not cached, so that memory does not grow with the number of years.
        """
        axis = self.time
        return self.files.once((key, axis), compute) if axis == self.first_time else compute()

    def undated(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Move `values`, one for each step of `first_time`, onto the same dates and hours of `time`."""
        if self.time == self.first_time:
            return values
        self.note(
            "Values with no times repeat on the same dates each year, and so fall on other weekdays. "
            "To keep the weekdays, read them from a file with times, with `from_year` or `after_end`."
        )
        return moved_by_date(values, self.first_time, self.time)

    def read(self, path: Path) -> bytes:
        """Return the bytes of a file, which the result then lists with its SHA-256."""
        content = self.files.read(path)
        self.inputs[path.as_posix()] = self.files.sha256(path)
        return content

    def note(self, text: str) -> None:
        """Add a sentence to the result's notes, once. A `Caveat` is also a warning."""
        if text not in self.notes:
            self.notes.append(text)

    def mark_synthetic(self, name: str) -> None:
        """Make every report say that the series `name` is synthetic."""
        if name not in self.synthetic:
            self.synthetic.append(name)

    def delayed(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Shift observed `values`, one for each step, later by `lag`.

        The first steps have no earlier values, and keep their own.
        """
        self.sources.append(DataSource())
        if not self.lag:
            return values
        behind = min(int(np.ceil(self.lag / self.time.hours - 1e-9)), len(values))
        self.note(f"The first {self.lag:g} h have no earlier values, so their forecast is the true value.")
        return np.concatenate([values[:behind], values[: len(values) - behind]])


class ArgumentError(InputError):
    """An error in one argument of a spec function. The message points at that argument."""

    def __init__(self, argument: str, message: str, hint: str | None = None) -> None:
        super().__init__(message, hint)
        self.argument = argument
        """The name of the parameter at fault."""


@dataclass(frozen=True)
class SpecFunction:
    """A Python function that a spec can call by `name`."""

    name: str
    call: Callable[..., Any]

    @property
    def doc(self) -> str:
        """The function's docstring, which is its help text."""
        return inspect.getdoc(self.call) or ""

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The parameters that a spec passes, which are all but the context, with resolved annotations."""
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
