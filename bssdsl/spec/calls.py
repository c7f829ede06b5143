"""A call in a spec, matched to the parameters of a Python function."""

from __future__ import annotations

from inspect import Parameter
from typing import TYPE_CHECKING, Any

import numpy as np

from bssdsl.core.functions import ArgumentError, SpecFunction
from bssdsl.core.registry import describe_crash
from bssdsl.errors import InputError
from bssdsl.language import syntax
from bssdsl.language.diagnostics import AlreadyReported, SpecError
from bssdsl.language.evaluate import each_of
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import UNITS
from bssdsl.language.values import Value, quantities
from bssdsl.spec.kinds import use_hint
from bssdsl.spec.python_values import from_python
from bssdsl.spec.shapes import shape_of

if TYPE_CHECKING:
    from bssdsl.spec.scope import Scope

Argument = tuple[Parameter, syntax.Node]


def call_function(call: syntax.Call, scope: Scope) -> Value:
    resolver, name = scope.resolver, call.function.text
    functions = resolver.registry.functions
    if name not in functions:
        if "." in name and resolver.outline.may_lack(name.partition(".")[0]):
            raise AlreadyReported
        hint = (
            use_hint(name, resolver.registry)
            or did_you_mean(name, functions)
            or f"choose {listed(functions)}"
        )
        raise scope.faults.add(f"there is no function `{name}`", call.function.span, hint)
    arguments = _match(call, functions[name], scope)
    values = _values(arguments, scope)
    try:
        return _run(
            functions[name], [(p, value) for (p, _), value in zip(arguments, values, strict=True)], scope
        )
    except SpecError:
        raise
    except InputError as error:
        blamed = error.argument if isinstance(error, ArgumentError) else None
        span = next((node.span for parameter, node in arguments if parameter.name == blamed), call.span)
        raise scope.faults.add(error.message, span, error.hint) from None
    except (AlreadyReported, RecursionError, MemoryError):
        raise
    except Exception as error:
        if "." not in name:
            raise
        message = f"the plugin's function `{name}` failed: {describe_crash(error)}"
        raise scope.faults.add(message, call.span, "this is a fault in the plugin") from None


def arguments_of(call: syntax.Call, scope: Scope) -> dict[str, Any]:
    """The value of each argument of a call to a known function, by name, without making the call."""
    arguments = _match(call, scope.resolver.registry.functions[call.function.text], scope)
    return dict(zip((parameter.name for parameter, _ in arguments), _values(arguments, scope), strict=True))


def _values(arguments: list[Argument], scope: Scope) -> list[Value]:
    return each_of(arguments, lambda argument: _evaluate(*argument, scope))


def signature(function: SpecFunction) -> str:
    """As the manual writes it: `during(value, hours =, days =)`."""
    parts = [
        f"{name}…" if each.kind is each.VAR_POSITIONAL else name if _is_required(each) else f"{name} ="
        for name, each in function.parameters.items()
    ]
    return f"{function.name}({', '.join(parts)})"


def _is_required(parameter: Parameter) -> bool:
    return parameter.default is parameter.empty and parameter.kind is not parameter.VAR_POSITIONAL


def _match(call: syntax.Call, function: SpecFunction, scope: Scope) -> list[Argument]:
    """Each argument with its parameter."""
    parameters, usage = function.parameters, f"it is called like `{signature(function)}`"
    unnamed = [each for each in parameters.values() if each.kind is not each.KEYWORD_ONLY]
    matched: list[Argument] = []
    faults: list[tuple[str, syntax.Node, str]] = []
    for node in call.arguments:
        if isinstance(node, syntax.FieldNode):
            unnamed, name = [], node.name.text
            if name not in parameters or parameters[name].kind is Parameter.VAR_POSITIONAL:
                hint = did_you_mean(name, [each for each in parameters if each != name]) or usage
                faults.append((f"`{function.name}` has no argument `{name}`", node.name, hint))
            elif any(parameter.name == name for parameter, _ in matched):
                faults.append((f"`{name}` is given twice", node.name, usage))
            else:
                matched.append((parameters[name], node.value))
        elif unnamed:
            matched.append(
                (unnamed[0] if unnamed[0].kind is Parameter.VAR_POSITIONAL else unnamed.pop(0), node)
            )
        elif not faults:
            faults.append(
                (f"`{function.name}` has no place for this value", node, f"{usage}; a list stands in `[ ]`")
            )
    given = {parameter.name for parameter, _ in matched}
    missing = [name for name, each in parameters.items() if _is_required(each) and name not in given]
    if missing and not faults:
        faults.append((f"`{function.name}` needs {listed(missing, 'and')}", call, usage))
    for message, node, hint in faults:
        scope.faults.add(message, node.span, hint)
    if faults:
        raise AlreadyReported
    return matched


def _evaluate(parameter: Parameter, node: syntax.Node, scope: Scope) -> Value:
    shape = shape_of(parameter.annotation)
    if parameter.name == "unit":
        if isinstance(node, syntax.Name) and node.text == "degC" and scope.lookup(node) is None:
            return UNITS[node.text]
        if isinstance(node, syntax.StringLiteral):
            raise scope.faults.add("a unit takes no quotes", node.span, f"write `unit = {node.text}`")
    return scope.fitting(node, shape, parameter.name)


def _run(function: SpecFunction, arguments: list[tuple[Parameter, Value]], scope: Scope) -> Value:
    resolver = scope.resolver
    unnamed: list[Any] = []
    named: dict[str, Any] = {}
    spreads = any(parameter.kind is Parameter.VAR_POSITIONAL for parameter, _ in arguments)
    for parameter, value in arguments:
        shape = shape_of(parameter.annotation)
        converted = shape.convert(value, resolver, resolver.axis().steps if shape.takes_series else 1)
        if parameter.kind is Parameter.POSITIONAL_ONLY or (
            spreads and parameter.kind is not Parameter.KEYWORD_ONLY
        ):
            unnamed.append(converted)
        else:
            named[parameter.name] = converted
    with np.errstate(all="ignore"):
        result = from_python(function.call(resolver.context, *unnamed, **named), resolver.context)
    if any(np.isnan(each.value).any() for each in quantities(result)):
        raise InputError(f"`{function.name}` gives a value that is not a number")
    return result
