"""The kinds, functions, readers, strategies and back ends that one spec can use."""

import hashlib
import linecache
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.util import decode_source
from pathlib import Path
from types import FrameType, ModuleType
from typing import TYPE_CHECKING

from bssdsl.core.block import Block
from bssdsl.core.filecache import FileCache
from bssdsl.core.functions import SpecFunction
from bssdsl.core.plugin import Plugin
from bssdsl.core.strategy import Strategy
from bssdsl.errors import InputError
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.series.readers.table import Reader
from bssdsl.solver.backends.base import Backend

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINTS = "bssdsl.plugins"


class Registry:
    """The built-in plugin, and those in use.

    An installed plugin is imported only when it is used, so a broken one harms no other spec.
    """

    def __init__(self, builtin: Plugin) -> None:
        self.kinds: dict[str, type[Block]] = {}
        self.functions: dict[str, SpecFunction] = {}
        self.readers: tuple[Reader, ...] = ()
        self.strategies: dict[str, Strategy] = {}
        self.backends: dict[str, type[Backend]] = {}
        self.used: dict[str, Plugin] = {}
        self._add(builtin)

    @property
    def available(self) -> list[str]:
        """The plugin names that `use` takes."""
        return sorted({*self.used, *_installed()})

    def use(self, name: str) -> Plugin:
        """Import and register the installed plugin of this name, unless it is already in use."""
        if name in self.used:
            return self.used[name]
        if name not in _installed():
            hint = f"the installed plugins are {listed(self.available, 'and')}; `--plugin FILE.py` adds one"
            raise InputError(f"there is no plugin `{name}`", did_you_mean(name, self.available) or hint)
        source = f"`{name}` ({_installed()[name].value})"
        with _reported_as_broken(source):
            plugin = _installed()[name].load()
        if isinstance(plugin, Plugin) and plugin.name != name:
            raise _broken(source, f"it is installed as `{name}` but calls itself `{plugin.name}`")
        return self.register(plugin, source)

    def use_all(self) -> list[InputError]:
        """Use every installed plugin that works, and return the errors of the others."""
        failures = []
        for name in self.available:
            try:
                self.use(name)
            except InputError as error:
                failures.append(error)
        return failures

    def use_file(self, path: Path, files: FileCache | None = None) -> Plugin:
        """Run a Python file and use the `plugin` that it defines."""
        content = (files or FileCache()).read(path)
        with _reported_as_broken(str(path)):
            module = _load_module(path, content)
        return self.register(getattr(module, "plugin", None), str(path))

    def register(self, plugin: object, source: str = "") -> Plugin:
        """Check a plugin and add what it offers. `source` names its origin in error messages."""
        if not isinstance(plugin, Plugin):
            raise _broken(source, 'it must define `plugin = Plugin("name", kinds=[…])`')
        source = source or f"`{plugin.name}`"
        with _reported_as_broken(source):
            faults = plugin.faults()
        if faults:
            raise _broken(source, "; ".join(faults))
        if self.used.get(plugin.name) is plugin:
            return plugin
        if plugin.name in self.used:
            raise InputError(f"two plugins are called `{plugin.name}`", f"rename the one in {source}")
        if taken := [backend.name for backend in plugin.backends if backend.name in self.backends]:
            raise _broken(source, f"there is already a back end `{taken[0]}`")
        self.used[plugin.name] = plugin
        self._add(plugin)
        return plugin

    def backend(self, name: str, solver: str | None = None) -> Backend:
        """Create the back end of this name. An unknown name is also looked for in the installed plugins."""
        if name not in self.backends:
            self.use_all()
        if name not in self.backends:
            hint = did_you_mean(name, self.backends) or f"choose {listed(self.backends)}"
            raise InputError(f"there is no back end `{name}`", hint)
        return self.backends[name](solver)

    def _add(self, plugin: Plugin) -> None:
        self.kinds |= {kind.kind: kind for kind in plugin.kinds}
        self.functions |= {function.name: function for function in plugin.functions}
        self.readers += tuple(plugin.readers)
        self.strategies |= {strategy.name: strategy for strategy in plugin.strategies}
        self.backends |= {backend.name: backend for backend in plugin.backends}


@cache
def _installed() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points

    return {point.name: point for point in entry_points(group=ENTRY_POINTS)}


def _load_module(path: Path, content: bytes) -> ModuleType:
    """Run a plugin file's source as a module, once for each distinct content."""
    name = f"_bssdsl_plugin_{hashlib.sha256(content).hexdigest()[:16]}"
    if name not in sys.modules:
        source, module = decode_source(content), ModuleType(name)
        module.__file__ = str(path)
        # Field docs are read from the source, which a sweep's worker may not have on disk.
        linecache.cache[str(path)] = (len(source), None, source.splitlines(keepends=True), str(path))
        sys.modules[name] = module
        try:
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def _reported_as_broken(source: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise _broken(source, describe_crash(error)) from error


def describe_crash(error: BaseException) -> str:
    """Describe an exception in one line, with its last frame outside bssdsl and its libraries."""
    ours = (str(Path(__file__).parents[1] / "_")[:-1], "<")
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(ours)
        and {"importlib", "pydantic", "numpy"}.isdisjoint(Path(frame.filename).parts)
        and Path(frame.filename).name != "contextlib.py"
    ]
    place = f" ({frames[-1].filename}:{frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _broken(source: str, why: str) -> InputError:
    return InputError(f"the plugin {source} is broken: {why}", "mend the plugin, or run without it")


def plugin_failure(error: Exception) -> InputError | None:
    """Return the error to show if a plugin's code, or a method of one of its blocks, raised `error`."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    source = next(filter(None, map(_kind_in, reversed(frames))), None)
    source = source or next(filter(None, map(_plugin_in, reversed(frames))), None)
    if source is None:
        return None
    hint = "mend the plugin, or run without it; `bssdsl.solve()` in Python shows the whole traceback"
    return InputError(f"the plugin {source}: {describe_crash(error)}", hint)


def _kind_in(frame: FrameType) -> str | None:
    block = frame.f_locals.get("self")
    if not isinstance(block, Block) or "." not in block.kind:
        return None
    return f"`{block.kind.partition('.')[0]}` is broken: its kind `{block.kind}` failed"


def _plugin_in(frame: FrameType) -> str | None:
    package = sys.modules.get(frame.f_globals.get("__name__", "").partition(".")[0])
    plugin = getattr(package, "plugin", None)
    return f"`{plugin.name}` is broken" if isinstance(plugin, Plugin) else None
