"""Names and numbers as other tools can read them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from bssdsl.solver.model import Group
from bssdsl.solver.model.expression import Floats

Texts = NDArray[np.object_]

# GAMS allows 63 characters, and a clash adds a number.
_LONGEST = 58
# An LP reader may take these for an exponent, `inf` or `nan`.
_LIKE_A_NUMBER = re.compile(r"e|inf|nan", re.IGNORECASE)


class NameAllocator:
    """Hands out names of ASCII letters, digits and `_` that differ in more than case."""

    def __init__(self, reserved: Iterable[str] = (), *, dot: str = "_") -> None:
        self._taken = {name.lower() for name in reserved}
        self._dot = dot

    def new(self, wish: str) -> str:
        letters = unicodedata.normalize("NFKD", wish)
        letters = "".join(char for char in letters if not unicodedata.combining(char))
        stem = re.sub(r"[^A-Za-z0-9_.]", "_", letters).replace(".", self._dot)
        stem = (stem if stem[:1].isalpha() else f"x{stem}")[:_LONGEST]
        name, count = stem, 1
        while name.lower() in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name.lower())
        return name


def by_step(group: Group) -> bool:
    """Whether the step at which an element starts tells it from the others."""
    return bool(np.all(np.diff(group.first_step) > 0))


def element_names(groups: Iterable[Group]) -> Texts:
    """`bess.charge(t17)` for each row or column; `(k17)` counts where several share a step."""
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
    """The shortest text that reads back as the same float."""
    return repr(float(value) + 0.0).removesuffix(".0")


def numbers(values: Floats) -> Texts:
    distinct, where = np.unique(values, return_inverse=True)
    return np.array([number(value) for value in distinct.tolist()], object)[where]


def comments(mark: str, lines: Iterable[str]) -> Iterable[str]:
    """Comment lines in printable ASCII, short enough for any reader."""
    return (f"{mark} {re.sub(r'[^ -~]', '?', line)[:250]}" for line in lines)
