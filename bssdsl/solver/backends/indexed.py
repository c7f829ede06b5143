"""Converts a program to GAMS's indexed form: sets, parameters, and one indexed symbol for each group.

The GAMSPy back end and the `.gms` file are both written from this form.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from bssdsl.solver.backends.names import NameAllocator, by_step
from bssdsl.solver.backends.standard import Sense, StandardForm
from bssdsl.solver.model import Floats, Group, Ints

MODEL, OBJECTIVE, OBJECTIVE_ROW = "bssdsl", "objective", "objective_definition"
# GAMS's reserved words that a block's name and a label could join into, or a bare label could be.
_RESERVED = """
    abort acronym acronyms alias all and binary break card continue diag display do else elseif endfor
    endif endloop endwhile eps eq equation equations execute execute_load execute_loaddc execute_loadhandle
    execute_loadpoint execute_unload execute_unloaddi execute_unloadidx file files for free function
    functions gdxload ge gt if inf integer le logic loop lt model models na ne negative no nonnegative not
    option options or ord parameter parameters positive prod put put_utility putclear putclose putfmcl puthd
    putheader putpage puttitle puttl repeat sameas sand scalar scalars semicont semiint set sets singleton
    smax smin solve sor sos1 sos2 sum system table tables then undf until variable variables while xor yes
"""
# With more lags and leads of one variable than this, one sum is easier to read.
_MAX_SHIFTS = 3


@dataclass(frozen=True, eq=False)
class IndexSet:
    """A GAMS set and its alias, with the labels `prefix0`, `prefix1` and so on."""

    name: str
    alias: str
    prefix: str
    size: int

    @property
    def labels(self) -> list[str]:
        return [f"{self.prefix}{number}" for number in range(self.size)]


@dataclass(frozen=True, eq=False)
class IndexedParameter:
    """A sparse GAMS parameter: `values[i]` is at element `keys[d][i]` of each set `domain[d]`."""

    name: str
    domain: tuple[IndexSet, ...]
    keys: tuple[Ints, ...]
    values: Floats


Data: TypeAlias = float | IndexedParameter
VariableKind: TypeAlias = Literal["free", "binary", "integer"]


@dataclass(frozen=True, eq=False)
class IndexedVariable:
    """A GAMS variable. The group's columns are the `elements` of its domain; any others are fixed at 0."""

    name: str
    group: Group
    domain: IndexSet
    elements: Ints
    kind: VariableKind
    lower: Data
    upper: Data
    cost: Data


@dataclass(frozen=True, eq=False)
class IndexedTerm:
    """A term `weight(t) * variable(t + shift)`, or with no shift, `sum(tt, weight(t, tt) * variable(tt))`."""

    weight: Data
    variable: IndexedVariable
    shift: int | None


@dataclass(frozen=True, eq=False)
class IndexedEquation:
    """A GAMS equation. Its rows are the `elements` of its domain, which `where` marks if they are not all."""

    name: str
    group: Group
    domain: IndexSet
    elements: Ints
    where: IndexedParameter | None
    terms: list[IndexedTerm]
    sense: Sense
    right_side: Data


@dataclass(eq=False)
class IndexedModel:
    """All symbols of a GAMS model, and the `constant` of its objective."""

    constant: float
    sets: list[IndexSet] = field(default_factory=list)
    parameters: list[IndexedParameter] = field(default_factory=list)
    variables: list[IndexedVariable] = field(default_factory=list)
    equations: list[IndexedEquation] = field(default_factory=list)

    @property
    def problem(self) -> str:
        return "LP" if all(variable.kind == "free" for variable in self.variables) else "MIP"


def indexed(standard: StandardForm) -> IndexedModel:
    """Convert a program in standard form to indexed symbols."""
    return _ModelIndexer(standard).model


class _ModelIndexer:
    def __init__(self, standard: StandardForm) -> None:
        self.program = program = standard.program
        self.names = NameAllocator([MODEL, OBJECTIVE, OBJECTIVE_ROW, "t", "tt", *_RESERVED.split()])
        self.steps = IndexSet("t", "tt", "t", program.steps)
        self.model = IndexedModel(program.offset, [self.steps])
        # Name the groups first, so that no parameter takes a group's name.
        groups = program.column_groups + program.row_groups
        self.name_of = {group: self.names.new(group.name) for group in groups}
        self.model.variables += map(self.variable, program.column_groups)
        right_sides = standard.right_sides
        for group, sense in zip(program.row_groups, standard.senses, strict=True):
            self.model.equations.append(self.equation(group, sense, right_sides[group.span]))

    def domain_of(self, group: Group) -> tuple[IndexSet, Ints]:
        """Return the set that indexes a group (`t` where possible), and the group's elements in it."""
        if by_step(group) and group.first_step[0] >= 0 and group.first_step[-1] < self.steps.size:
            return self.steps, group.first_step
        name = self.name_of[group]
        own = IndexSet(self.names.new(f"{name}_k"), self.names.new(f"{name}_kk"), "k", group.size)
        self.model.sets.append(own)
        return own, np.arange(group.size)

    def parameter(
        self, name: str, domain: tuple[IndexSet, ...], keys: tuple[Ints, ...], values: Floats
    ) -> IndexedParameter:
        # GAMS stores no zeros, and would read -0.0 as its EPS.
        kept = values != 0
        made = IndexedParameter(self.names.new(name), domain, tuple(key[kept] for key in keys), values[kept])
        self.model.parameters.append(made)
        return made

    def data(self, name: str, domain: IndexSet, elements: Ints, values: Floats, *, needed: int) -> Data:
        """Return one number if all the `needed` elements have the same value, or else a new parameter."""
        if not values.any() or (len(values) == needed and np.all(values == values[0])):
            return float(values[0]) + 0.0
        return self.parameter(name, (domain,), (elements,), values)

    def variable(self, group: Group) -> IndexedVariable:
        program, name = self.program, self.name_of[group]
        domain, elements = self.domain_of(group)
        arrays = {"lower": program.column_lower, "upper": program.column_upper, "income": program.cost}
        lower, upper, cost = (
            self.data(f"{name}_{role}", domain, elements, array[group.span], needed=domain.size)
            for role, array in arrays.items()
        )
        kind: VariableKind = "free"
        if program.integer[group.start]:
            least, most = program.column_lower[group.span].min(), program.column_upper[group.span].max()
            kind = "binary" if least >= 0 and most <= 1 else "integer"
        return IndexedVariable(name, group, domain, elements, kind, lower, upper, cost)

    def equation(self, group: Group, sense: Sense, right_sides: Floats) -> IndexedEquation:
        name = self.name_of[group]
        domain, elements = self.domain_of(group)
        where = None
        if group.size < domain.size:
            where = self.parameter(f"{name}_at", (domain,), (elements,), np.ones(group.size))
        right_side = self.data(f"{name}_rhs", domain, elements, right_sides, needed=group.size)
        equation = IndexedEquation(name, group, domain, elements, where, [], sense, right_side)
        starts = self.program.row_start[group.start : group.span.stop + 1]
        rows = np.repeat(elements, np.diff(starts))
        entries = slice(starts[0], starts[-1])
        columns, weights = self.program.entry_column[entries], self.program.entry_value[entries]
        for variable in self.model.variables:
            used = (columns >= variable.group.start) & (columns < variable.group.span.stop) & (weights != 0)
            if used.any():
                targets = variable.elements[columns[used] - variable.group.start]
                equation.terms.extend(self.terms(equation, variable, rows[used], targets, weights[used]))
        return equation

    def terms(
        self, equation: IndexedEquation, variable: IndexedVariable, rows: Ints, targets: Ints, weights: Floats
    ) -> Iterator[IndexedTerm]:
        """Express one variable's entries in an equation as a few lags and leads, or else as one sum."""
        name, domain = f"{equation.name}_{variable.group.label}", equation.domain
        shifts = np.unique(targets - rows)
        if variable.domain is not domain or len(shifts) > _MAX_SHIFTS:
            order = np.lexsort((targets, rows))
            keys = rows[order], targets[order]
            yield IndexedTerm(
                self.parameter(name, (domain, variable.domain), keys, weights[order]), variable, None
            )
            return
        for shift in sorted(shifts.tolist(), key=abs):
            chosen = targets - rows == shift
            # A lag or lead past the end of the set drops out by itself.
            reached = equation.elements + shift
            needed = int(np.count_nonzero((reached >= 0) & (reached < domain.size)))
            weight = self.data(name, domain, rows[chosen], weights[chosen], needed=needed)
            yield IndexedTerm(weight, variable, shift)
