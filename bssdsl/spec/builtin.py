"""The built-in block kinds, functions and solver backends, registered like those of any plugin."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from bssdsl.blocks import KINDS
from bssdsl.core.filecache import FileCache
from bssdsl.core.plugin import Plugin
from bssdsl.core.registry import Registry
from bssdsl.solver.backends.gamspy import GamspyBackend
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.spec.functions import FUNCTIONS

BUILTIN = Plugin(
    "builtin", kinds=KINDS, functions=FUNCTIONS, backends=[HighsBackend, GamspyBackend], reads_costs=False
)


def registry(
    plugins: Iterable[str | PathLike[str] | Plugin] = (), files: FileCache | None = None
) -> Registry:
    """Make a registry of the built-ins and of `plugins`, which a spec can then use without `use`.

    A plugin is a `Plugin` or the path of a Python file, which is read through `files`.
    """
    found = Registry(BUILTIN)
    for plugin in plugins:
        if isinstance(plugin, Plugin):
            found.register(plugin)
        else:
            found.use_file(Path(plugin), files)
    return found
