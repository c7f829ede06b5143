"""Evaluates a spec: binds its text to block kinds and functions, and builds the `Scenario`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bssdsl.spec.loading import Spec, load

__all__ = ["Spec", "load"]


def __getattr__(name: str) -> Any:
    """Import the loader on first use, so that `bssdsl inspect` can use `builtin` without the parser."""
    if name in __all__:
        return getattr(import_module("bssdsl.spec.loading"), name)
    raise AttributeError(f"module 'bssdsl.spec' has no attribute {name!r}")
