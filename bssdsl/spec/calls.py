"""Binds the arguments of a call in a spec to the parameters of a Python function, and calls it."""

from inspect import Parameter
from typing import Any

import numpy as np

from bssdsl.core.functions import Context, SpecFunction
from bssdsl.errors import InputError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, DiagnosticLog
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.values import Value, quantities
from bssdsl.spec.field_types import ConversionContext, type_of_annotation
from bssdsl.spec.python_values import from_python

# An argument's expression, with the parameter that it is bound to.
BoundArgument = tuple[Parameter, syntax.Node]


def signature(function: SpecFunction) -> str:
    """Format a function's signature as the manual shows it: `during(value, hours =, days =)`."""
    parts = [
        f"{name}…" if each.kind is each.VAR_POSITIONAL else name if _is_required(each) else f"{name} ="
        for name, each in function.parameters.items()
    ]
    return f"{function.name}({', '.join(parts)})"


def _is_required(parameter: Parameter) -> bool:
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL


def bind_arguments(call: syntax.Call, function: SpecFunction, faults: DiagnosticLog) -> list[BoundArgument]:
    """Pair each argument with its parameter, or log the errors and raise `AlreadyReported`."""
    parameters, usage = function.parameters, f"it is called like `{signature(function)}`"
    unnamed = [each for each in parameters.values() if each.kind is not each.KEYWORD_ONLY]
    matched: list[BoundArgument] = []
    errors: list[AlreadyReported] = []
    for node in call.arguments:
        if isinstance(node, syntax.FieldNode):
            unnamed, name = [], node.name.text
            if name not in parameters or parameters[name].kind is Parameter.VAR_POSITIONAL:
                hint = did_you_mean(name, [each for each in parameters if each != name]) or usage
                errors.append(faults.add(f"`{function.name}` has no argument `{name}`", node.name.span, hint))
            elif any(parameter.name == name for parameter, _ in matched):
                errors.append(faults.add(f"`{name}` is given twice", node.name.span, usage))
            else:
                matched.append((parameters[name], node.value))
        elif unnamed:
            is_varargs = unnamed[0].kind is Parameter.VAR_POSITIONAL
            matched.append((unnamed[0] if is_varargs else unnamed.pop(0), node))
        elif not errors:
            hint = f"{usage}; a list stands in `[ ]`"
            errors.append(faults.add(f"`{function.name}` has no place for this value", node.span, hint))
    if errors:
        raise AlreadyReported
    given = {parameter.name for parameter, _ in matched}
    if missing := [name for name, each in parameters.items() if _is_required(each) and name not in given]:
        raise faults.add(f"`{function.name}` needs {listed(missing, 'and')}", call.span, usage)
    return matched


def invoke(
    function: SpecFunction,
    arguments: list[tuple[Parameter, Value]],
    spec: ConversionContext,
    context: Context,
) -> Value:
    """Convert evaluated arguments to their annotated types, call the function, and convert its result."""
    unnamed: list[Any] = []
    named: dict[str, Any] = {}
    has_varargs = any(parameter.kind is Parameter.VAR_POSITIONAL for parameter, _ in arguments)
    for parameter, value in arguments:
        field_type = type_of_annotation(parameter.annotation)
        converted = field_type.convert(value, spec, context.time.steps if field_type.takes_series else 1)
        precedes_varargs = has_varargs and parameter.kind is not Parameter.KEYWORD_ONLY
        if parameter.kind is Parameter.POSITIONAL_ONLY or precedes_varargs:
            unnamed.append(converted)
        else:
            named[parameter.name] = converted
    with np.errstate(all="ignore"):
        result = from_python(function.call(context, *unnamed, **named), context)
    if any(np.isnan(each.value).any() for each in quantities(result)):
        raise InputError(f"`{function.name}` gives a value that is not a number")
    return result
