"""Declares an indexed model in a GAMSPy container, and loads all its data in one transfer."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import Any

import gamspy as gp
import pandas as pd

from bssdsl.solver.backends.indexed import (
    MODEL,
    OBJECTIVE,
    OBJECTIVE_ROW,
    Data,
    IndexedModel,
    IndexedParameter,
    IndexedTerm,
    IndexSet,
)

_RELATIONS = {"E": operator.eq, "L": operator.le, "G": operator.ge}


def declare(container: gp.Container, model: IndexedModel) -> gp.Model:
    """Declare the symbols of `model` in the container, and return the GAMSPy model that maximises it."""
    symbols: dict[str, Any] = {}
    for each in model.sets:
        symbols[each.name] = gp.Set(container, each.name)
        symbols[each.alias] = gp.Alias(container, each.alias, symbols[each.name])
    for parameter in model.parameters:
        domain = [symbols[each.name] for each in parameter.domain]
        symbols[parameter.name] = gp.Parameter(container, parameter.name, domain)
    container.setRecords({symbols[name]: records for name, records in _records(model).items()})

    for variable in model.variables:
        index = symbols[variable.domain.name]
        made = symbols[variable.name] = gp.Variable(container, variable.name, variable.kind, [index])
        made.lo[index] = _value(symbols, variable.lower)
        made.up[index] = _value(symbols, variable.upper)
    symbols[OBJECTIVE] = gp.Variable(container, OBJECTIVE)
    return gp.Model(
        container,
        MODEL,
        problem=model.problem,
        equations=[*_equations(container, symbols, model), _objective(container, symbols, model)],
        sense=gp.Sense.MAX,
        objective=symbols[OBJECTIVE],
    )


def _records(model: IndexedModel) -> dict[str, pd.DataFrame]:
    labels = {each: pd.CategoricalDtype(each.labels, ordered=True) for each in model.sets}
    records = {each.name: pd.DataFrame({"uni": each.labels}) for each in model.sets}
    for parameter in model.parameters:
        columns = {
            (each.alias if place else each.name): pd.Categorical.from_codes(keys, dtype=labels[each])
            for place, (each, keys) in enumerate(zip(parameter.domain, parameter.keys, strict=True))
        }
        records[parameter.name] = pd.DataFrame({**columns, "value": parameter.values})
    return records


def _equations(container: gp.Container, symbols: Mapping[str, Any], model: IndexedModel) -> list[gp.Equation]:
    declared = []
    for equation in model.equations:
        index = symbols[equation.domain.name]
        body: Any = None if equation.terms else 0 * symbols[OBJECTIVE]
        for term in equation.terms:
            body = _added(body, *_term(symbols, term, equation.domain))
        constraint = _RELATIONS[equation.sense](body, _value(symbols, equation.right_side))
        made = gp.Equation(container, equation.name, domain=[index])
        if equation.where:
            made[index].where[_value(symbols, equation.where)] = constraint
        else:
            made[index] = constraint
        declared.append(made)
    return declared


def _objective(container: gp.Container, symbols: Mapping[str, Any], model: IndexedModel) -> gp.Equation:
    income: Any = gp.Number(model.constant + 0.0)
    for variable in model.variables:
        if variable.cost != 0:
            index = symbols[variable.domain.name]
            income = income + gp.Sum(index, _value(symbols, variable.cost) * symbols[variable.name][index])
    return gp.Equation(container, OBJECTIVE_ROW, definition=symbols[OBJECTIVE] == income)


def _term(symbols: Mapping[str, Any], term: IndexedTerm, domain: IndexSet) -> tuple[float, Any]:
    """Return a term as a constant factor and the GAMSPy expression that it multiplies."""
    index, variable, weight = symbols[domain.name], symbols[term.variable.name], term.weight
    if term.shift is None:
        assert isinstance(weight, IndexedParameter)
        inner = symbols[term.variable.domain.alias]
        entry = symbols[weight.name][index, inner]
        return 1.0, gp.Sum(inner.where[entry], entry * variable[inner])
    if term.shift:
        index = index.lead(term.shift) if term.shift > 0 else index.lag(-term.shift)
    if isinstance(weight, IndexedParameter):
        return 1.0, _value(symbols, weight) * variable[index]
    return weight, variable[index]


def _added(body: Any, factor: float, part: Any) -> Any:
    if body is None:
        return part if factor == 1 else factor * part
    part = part if abs(factor) == 1 else abs(factor) * part
    return body - part if factor < 0 else body + part


def _value(symbols: Mapping[str, Any], data: Data) -> Any:
    return symbols[data.name][symbols[data.domain[0].name]] if isinstance(data, IndexedParameter) else data
