"""Attributes a crash to the plugin in whose code it happened."""

import sys
import traceback
from types import FrameType

from bssdsl.core.block import Block
from bssdsl.core.plugin import Plugin
from bssdsl.core.registry import describe_crash
from bssdsl.errors import InputError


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
