"""Is this battery worth building, and how should it run?"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bssdsl import finance
    from bssdsl.api import compile, solve
    from bssdsl.errors import BssError, InputError, SolveError
    from bssdsl.result import Result
    from bssdsl.study.api import compare, risk, sensitivity, sweep

__all__ = [
    "BssError",
    "InputError",
    "Result",
    "SolveError",
    "compare",
    "compile",
    "finance",
    "risk",
    "sensitivity",
    "solve",
    "sweep",
]

# Imported on first use, so that `bssdsl --help` need not wait for NumPy.
_HOMES = {
    "solve": "api",
    "compile": "api",
    "compare": "study.api",
    "risk": "study.api",
    "sensitivity": "study.api",
    "sweep": "study.api",
    "Result": "result",
    "BssError": "errors",
    "InputError": "errors",
    "SolveError": "errors",
}


def __getattr__(name: str) -> Any:
    if name == "finance":
        return import_module("bssdsl.finance")
    if name in _HOMES:
        return getattr(import_module(f"bssdsl.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'bssdsl' has no attribute {name!r}")
