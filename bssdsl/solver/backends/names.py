"""Formats names, numbers and comments so that other tools can read them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bssdsl.solver.model import Floats, Group

Texts = NDArray[np.object_]

# GAMS allows 63 characters, and a duplicate name needs room for a number.
_MAX_NAME_LENGTH = 58
# An LP reader may take these for an exponent, `inf` or `nan`.
_LIKE_A_NUMBER = re.compile(r"e|inf|nan", re.IGNORECASE)


class NameAllocator:
    """Allocates names of ASCII letters, digits and `_` that are unique even when case is ignored."""

    def __init__(self, reserved: Iterable[str] = (), *, dot: str = "_") -> None:
        self._taken = {name.lower() for name in reserved}
        self._dot = dot

    def new(self, preferred: str) -> str:
        """Return an unused, valid name that is as close to `preferred` as possible."""
        letters = unicodedata.normalize("NFKD", preferred)
        letters = "".join(char for char in letters if not unicodedata.combining(char))
        stem = re.sub(r"[^A-Za-z0-9_.]", "_", letters).replace(".", self._dot)
        stem = (stem if stem[:1].isalpha() else f"x{stem}")[:_MAX_NAME_LENGTH]
        name, count = stem, 1
        while name.lower() in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name.lower())
        return name


def by_step(group: Group) -> bool:
    """Tell whether the group's first steps strictly increase, so that they can index its elements."""
    return bool(np.all(np.diff(group.first_step) > 0))


def element_names(groups: Iterable[Group]) -> Texts:
    """Name each row or column by its step, as in `bess.charge(t17)`, or else by position, as in `(k17)`."""
    names = NameAllocator(dot=".")
    listed: list[str] = []
    for group in groups:
        stem = names.new(group.name)
        stem = f"_{stem}" if _LIKE_A_NUMBER.match(stem) else stem
        if by_step(group):
            listed += [f"{stem}(t{step})" for step in group.first_step.tolist()]
        else:
            listed += [f"{stem}(k{number})" for number in range(group.size)]
    return np.array(listed, object)


def number(value: float) -> str:
    """Return the shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


def numbers(values: Floats) -> Texts:
    """Apply `number` to an array, formatting each distinct value once."""
    distinct, where = np.unique(values, return_inverse=True)
    return np.array([number(value) for value in distinct.tolist()], object)[where]


def comments(mark: str, lines: Iterable[str]) -> Iterable[str]:
    """Format comment lines that start with `mark`, in printable ASCII and short enough for any reader."""
    return (f"{mark} {re.sub(r'[^ -~]', '?', line)[:250]}" for line in lines)
