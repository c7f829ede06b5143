"""The surrogate batteries that the plan-and-simulate engine solves in place of a spec's own.

A surrogate is a copy of a battery whose class also derives from one of the two classes below. That class
comes after a plugin's `Battery` subclass in the method resolution order, so the plugin's overrides still
apply, and their `super()` calls reach the surrogate.
"""

from functools import cache
from typing import Any, ClassVar

from pydantic import Field, SkipValidation

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.battery.physics import Physics, Trajectory
from bssdsl.core.fields import Series
from bssdsl.core.site import Site
from bssdsl.solver.model import Expr, Model, Numbers


class _SurrogateBattery(Battery):
    # The original's class, and the surrogate class that is mixed into it.
    made_from: ClassVar[tuple[type[Battery], type[Battery]]]

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickle cannot import a class that was made at run time, so the receiver makes it again.
        return _blank_surrogate, self.made_from, self.__getstate__()


class _LinearisedBattery(_SurrogateBattery):
    linear = True


class _FixedTrajectoryBattery(_SurrogateBattery):
    fixed_trajectory: SkipValidation[Trajectory] = Field(exclude=True)

    @property
    def course(self) -> Trajectory:
        return self.fixed_trajectory

    def _variable_bounds(self, site: Site) -> dict[str, tuple[Numbers, Numbers]]:
        levels, power = self.fixed_trajectory
        flows = {"charge": power.clip(min=0), "discharge": (-power).clip(min=0)}
        values = flows | {"stored": levels[1:], "opening": levels[0]}
        return {label: (value, value) for label, value in values.items()}

    def _auxiliary_load(self, charge: Expr, discharge: Expr) -> tuple[Expr, Series, Series, Series]:
        load = Physics(self).auxiliary(self.fixed_trajectory.power)
        return Expr.of(load), load, load, load

    def _require_dynamics(self, model: Model, site: Site, before: Expr, planned: Expr) -> None:
        """Add nothing: the trajectory obeys the tables, and would contradict the linear energy balance."""


def linearised(battery: Battery) -> Battery:
    """Return a copy that is modelled, settled and audited on the linear approximation of its tables."""
    return _as_surrogate(battery, _LinearisedBattery)


def with_fixed_trajectory(battery: Battery, trajectory: Trajectory) -> Battery:
    """Return a copy whose flows and levels are fixed, so that only the rest of the site is optimised."""
    return _as_surrogate(battery, _FixedTrajectoryBattery).changed(fixed_trajectory=trajectory)


def without_surrogate(battery: Battery) -> Battery:
    """Return the battery in its original class. Fields that were changed on the surrogate stay changed."""
    if not isinstance(battery, _SurrogateBattery):
        return battery
    kind = battery.made_from[0]
    return _filled(kind.__new__(kind), battery)


def _as_surrogate(battery: Battery, surrogate: type[Battery]) -> Battery:
    original = without_surrogate(battery)
    return _filled(_blank_surrogate(type(original), surrogate), original)


def _filled(blank: Battery, source: Battery) -> Battery:
    """Give an uninitialised battery the values of `source`, less any trajectory, without validating them."""
    state = source.model_copy().__getstate__()
    state["__dict__"].pop("fixed_trajectory", None)
    state["__pydantic_fields_set__"].discard("fixed_trajectory")
    blank.__setstate__(state)
    return blank


def _blank_surrogate(kind: type[Battery], surrogate: type[Battery]) -> Battery:
    mixed = _mixed_class(kind, surrogate)
    return mixed.__new__(mixed)


@cache
def _mixed_class(kind: type[Battery], surrogate: type[Battery]) -> type[Battery]:
    bases = (surrogate,) if kind is Battery else (kind, surrogate)
    namespace = {"__module__": __name__, "made_from": (kind, surrogate)}
    return type(f"{surrogate.__name__}[{kind.__qualname__}]", bases, namespace, kind=kind.kind)
