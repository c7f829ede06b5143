"""Describe the names, members and parameters of the public modules, and compare two descriptions.

Nothing here records where a class is defined or what it calls itself: both may change between releases.
"""

import ast
import dataclasses
import dis
import enum
import inspect
from inspect import Parameter

from pydantic import BaseModel

import bssdsl
import bssdsl.finance
import bssdsl.plugin
import bssdsl.testing

MODULES = {
    "bssdsl": bssdsl,
    "bssdsl.finance": bssdsl.finance,
    "bssdsl.plugin": bssdsl.plugin,
    "bssdsl.testing": bssdsl.testing,
}
# Release 0.1 kept solver state in these two fields. No spec can write them, and they are not API.
SOLVER_STATE = {"bssdsl.plugin.Battery": {"linear", "course"}}
_ARITHMETIC = ("add", "sub", "mul", "truediv", "matmul", "pow")
_OPERATORS = {
    *(f"__{side}{name}__" for name in _ARITHMETIC for side in ("", "r")),
    *(f"__{name}__" for name in ("neg", "le", "ge", "lt", "gt", "getitem", "len", "iter", "call")),
}
_VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
_POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)


def describe():
    """Map each public name to its members. The key `()` is the call, and `(bases)` the public bases."""
    public = {
        f"{prefix}.{name}": getattr(module, name)
        for prefix, module in MODULES.items()
        for name in module.__all__
    }
    classes = {name: each for name, each in public.items() if inspect.isclass(each) and _is_ours(each)}
    found = {}
    for name, each in sorted(public.items()):
        if name in classes:
            hidden = SOLVER_STATE.get(name, set())
            found[name] = {"()": _constructor(each, hidden)}
            found[name] |= {key: text for key, text in members(each).items() if key not in hidden}
            bases = [key for key, base in classes.items() if base is not each and base in each.__mro__]
            bases += [base.__name__ for base in each.__mro__[:-1] if base.__module__ == "builtins"]
            if bases:
                found[name]["(bases)"] = sorted(bases)
        else:
            is_function = inspect.isfunction(each) or hasattr(each, "cache_info")
            found[name] = {"()": _text(_parameters(each))} if is_function else {}
    return found


def members(cls):
    """Describe the public members that a class has from this package, and not from pydantic or Python."""
    ours = [base for base in cls.__mro__ if _is_ours(base)]
    found = dict.fromkeys(_fields(cls), "attribute")
    for base in reversed(ours):
        found |= dict.fromkeys([*inspect.get_annotations(base), *_set_by_init(base)], "attribute")
        found |= {name: _member(cls, name) for name in vars(base) if _is_public(name)}
    if issubclass(cls, enum.Enum):
        found |= {name: f"= {member.value!r}" for name, member in cls.__members__.items()}
    inherited = dir(BaseModel) if issubclass(cls, BaseModel) else ()
    return {name: found[name] for name in sorted(found) if _is_public(name) and name not in inherited}


def attributes(instance):
    """Describe the public members of an object, with those that only the instance has."""
    own = {name: "attribute" for name in getattr(instance, "__dict__", ()) if _is_public(name)}
    return own | members(type(instance))


def without_inherited(described):
    """Leave out each member that a public base class has in the same form, to keep the file short."""

    def is_inherited(name, key):
        bases = [described[base] for base in described[name].get("(bases)", ()) if base in described]
        return key[0] != "(" and _inherited(bases).get(key) == described[name][key]

    return {
        name: {key: text for key, text in own.items() if not is_inherited(name, key)}
        for name, own in described.items()
    }


def with_inherited(described):
    """Undo `without_inherited`."""
    return {
        name: _inherited([described[base] for base in own.get("(bases)", ()) if base in described]) | own
        for name, own in described.items()
    }


def breaks(released, current):
    """List the members of a released class or function that calling code can no longer use as it did."""
    faults = []
    for key, old in released.items():
        if key not in current:
            faults.append(f"`{key}` is gone")
        elif not _is_compatible(old, current[key]):
            faults.append(f"`{key}` was {old}, and is now {current[key]}")
    return faults


def _inherited(bases):
    """Merge the members of base classes, so that the most derived one wins."""
    ordered = sorted(bases, key=lambda base: len(base.get("(bases)", ())))
    return {key: text for base in ordered for key, text in base.items() if key[0] != "("}


def _is_compatible(old, new):
    if isinstance(old, list):
        return set(old) <= set(new)
    if "(" not in old or "(" not in new:
        return old == new
    if old.startswith("classmethod") and not new.startswith("classmethod"):
        return False
    return _accepts_old_calls(_parsed(old), _parsed(new))


def _accepts_old_calls(old, new):
    """Whether each call that fitted the `old` parameters binds to the same ones among the `new`."""
    old_order, new_order = ([each.name for each in side if each.kind in _POSITIONAL] for side in (old, new))
    takes_more = any(each.kind is Parameter.VAR_POSITIONAL for each in old)
    if (new_order if takes_more else new_order[: len(old_order)]) != old_order:
        return False
    added = {each.name: each for each in new if each.kind not in _VARIADIC}
    for before in old:
        if before.kind in _VARIADIC:
            if not any(each.kind is before.kind for each in new):
                return False
            continue
        after = added.pop(before.name, None)
        if after is None or after.kind not in (before.kind, Parameter.POSITIONAL_OR_KEYWORD):
            return False
        if after.default is Parameter.empty and before.default is not Parameter.empty:
            return False
    return all(each.default is not Parameter.empty for each in added.values())


def _is_ours(cls):
    return cls.__module__.partition(".")[0] == "bssdsl"


def _is_public(name):
    return not name.startswith("_") or name in _OPERATORS


def _fields(cls):
    if issubclass(cls, BaseModel):
        return list(cls.model_fields)
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls)]
    return list(getattr(cls, "_fields", ()))


def _set_by_init(cls):
    """The attributes that a class's own `__init__` assigns."""
    init = vars(cls).get("__init__")
    steps = dis.get_instructions(init) if inspect.isfunction(init) else ()
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def _member(cls, name):
    """Fields, properties and class attributes are all read alike, so one may become another."""
    member = inspect.getattr_static(cls, name)
    if isinstance(member, classmethod | staticmethod):
        return "classmethod" + _text(_parameters(getattr(cls, name)))
    if not inspect.isfunction(member) or name in _fields(cls):
        return "attribute"
    # Python calls an operator by position, so its parameters' names do not matter.
    return "operator" if name in _OPERATORS else "method" + _text(_parameters(member)[1:])


def _constructor(cls, hidden):
    if issubclass(cls, BaseModel):
        return _text(
            Parameter(name, Parameter.KEYWORD_ONLY, default=Parameter.empty if field.is_required() else ...)
            for name, field in cls.model_fields.items()
            if name not in hidden
        )
    if issubclass(cls, enum.Enum):
        return "(value, /)"
    return _text(_parameters(cls.__new__ if issubclass(cls, tuple) else cls.__init__)[1:])


def _parameters(function):
    return list(inspect.signature(function).parameters.values())


def _text(parameters):
    """Write parameters as Python does, with no annotations, and with `...` for every default."""
    bare = [
        Parameter(each.name, each.kind, default=each.empty if each.default is each.empty else ...)
        for each in parameters
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=...")


def _parsed(text):
    """Read back what `_text` wrote."""
    args = ast.parse(f"def f{text[text.index('(') :]}: pass").body[0].args
    positional = [(arg, Parameter.POSITIONAL_ONLY) for arg in args.posonlyargs]
    positional += [(arg, Parameter.POSITIONAL_OR_KEYWORD) for arg in args.args]
    defaults = [None] * (len(positional) - len(args.defaults)) + args.defaults
    listed = [(*pair, default) for pair, default in zip(positional, defaults, strict=True)]
    listed += [
        (arg, Parameter.KEYWORD_ONLY, default)
        for arg, default in zip(args.kwonlyargs, args.kw_defaults, strict=True)
    ]
    listed += [(args.vararg, Parameter.VAR_POSITIONAL, None), (args.kwarg, Parameter.VAR_KEYWORD, None)]
    return [
        Parameter(arg.arg, kind, default=... if default else Parameter.empty)
        for arg, kind, default in listed
        if arg
    ]
