"""Writes a GAMS program that holds its own data. This needs neither GAMS nor GAMSPy."""

from collections.abc import Iterator, Sequence

from bssdsl.solver.backends.indexed import (
    MODEL,
    OBJECTIVE,
    OBJECTIVE_ROW,
    Data,
    IndexedEquation,
    IndexedModel,
    IndexedParameter,
    IndexedTerm,
    indexed,
)
from bssdsl.solver.backends.names import comments, number, numbers
from bssdsl.solver.backends.standard import standard_form
from bssdsl.solver.model import Program


def gms_lines(program: Program, header: Sequence[str]) -> Iterator[str]:
    """Yield the lines of the GAMS file for a program without exclusions.

    The equations come before the data, for readability. That is valid, as GAMS reads all data before it runs.
    """
    model = indexed(standard_form(program))
    yield from comments("*", header)
    yield from ("$offListing", "$offDigit", "")
    for each in model.sets:
        last = f"*{each.prefix}{each.size - 1}" if each.size > 1 else ""
        yield f"Set {each.name} / {each.prefix}0{last} /;"
        yield f"Alias ({each.name}, {each.alias});"
    yield ""
    yield from _variables(model)
    yield from _equations(model)
    for parameter in model.parameters:
        yield from _records(parameter)
    yield ""
    yield from _bounds(model)
    yield ""
    yield f"Model {MODEL} / all /;"
    yield "option optCR = 0, limRow = 0, limCol = 0, solPrint = off;"
    yield f"solve {MODEL} using {model.problem} maximizing {OBJECTIVE};"
    yield f"display {OBJECTIVE}.l;"


def _variables(model: IndexedModel) -> Iterator[str]:
    for variable in model.variables:
        yield f"{variable.kind.title()} Variable {variable.name}({variable.domain.name});"
    yield f"Free Variable {OBJECTIVE};"
    yield ""
    for parameter in model.parameters:
        yield f"Parameter {_declared(parameter)};"


def _equations(model: IndexedModel) -> Iterator[str]:
    for equation in model.equations:
        index = equation.domain.name
        where = f"${equation.where.name}({index})" if equation.where else ""
        yield ""
        yield f"Equation {equation.name}({index});"
        yield f"{equation.name}({index}){where}.."
        yield from [f"    {_term(term, equation)}" for term in equation.terms] or [f"    0*{OBJECTIVE}"]
        yield f"    ={equation.sense.lower()}= {_value(equation.right_side)};"
    yield ""
    yield f"Equation {OBJECTIVE_ROW};"
    yield f"{OBJECTIVE_ROW}.. {OBJECTIVE} =e= {number(model.constant)}"
    for variable in model.variables:
        if variable.cost != 0:
            index = variable.domain.name
            yield f"    + sum({index}, {_value(variable.cost)}*{variable.name}({index}))"
    yield "    ;"


def _term(term: IndexedTerm, equation: IndexedEquation) -> str:
    name, weight, index = term.variable.name, term.weight, equation.domain.name
    if term.shift is None:
        assert isinstance(weight, IndexedParameter)
        inner = term.variable.domain.alias
        entry = f"{weight.name}({index}, {inner})"
        return f"+ sum({inner}${entry}, {entry}*{name}({inner}))"
    column = f"{name}({index}{term.shift:+})" if term.shift else f"{name}({index})"
    if isinstance(weight, IndexedParameter):
        return f"+ {_value(weight)}*{column}"
    size = "" if abs(weight) == 1 else f"{number(abs(weight))}*"
    return f"{'-' if weight < 0 else '+'} {size}{column}"


def _bounds(model: IndexedModel) -> Iterator[str]:
    for variable in model.variables:
        for side, bound in (("lo", variable.lower), ("up", variable.upper)):
            yield f"{variable.name}.{side}({variable.domain.name}) = {_value(bound)};"


def _records(parameter: IndexedParameter) -> Iterator[str]:
    dimensions = zip(parameter.domain, parameter.keys, strict=True)
    labels = ([f"{each.prefix}{key}" for key in keys.tolist()] for each, keys in dimensions)
    yield ""
    yield f"Parameter {_declared(parameter)} /"
    yield from map("  {} {}".format, map(".".join, zip(*labels, strict=True)), numbers(parameter.values))
    yield "/;"


def _declared(parameter: IndexedParameter) -> str:
    return f"{parameter.name}({', '.join(each.name for each in parameter.domain)})"


def _value(data: Data) -> str:
    return _declared(data) if isinstance(data, IndexedParameter) else number(data)
