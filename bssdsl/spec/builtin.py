"""The built-in block kinds, functions and solver backends, registered like those of any plugin."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.demand_charge import DemandCharge
from bssdsl.blocks.depth_of_discharge import DepthOfDischarge
from bssdsl.blocks.energy_charge import EnergyCharge
from bssdsl.blocks.fade import Fade
from bssdsl.blocks.feed_in import FeedIn
from bssdsl.blocks.fixed_charge import FixedCharge
from bssdsl.blocks.generator import Generator
from bssdsl.blocks.grid import Grid
from bssdsl.blocks.load import Load
from bssdsl.blocks.reserve import Reserve
from bssdsl.blocks.spot import Spot
from bssdsl.blocks.throughput import Throughput
from bssdsl.core.filecache import FileCache
from bssdsl.core.plugin import Plugin
from bssdsl.core.registry import Registry
from bssdsl.solver.backends.gamspy import GamspyBackend
from bssdsl.solver.backends.highs import HighsBackend
from bssdsl.spec.functions import FUNCTIONS

BUILTIN = Plugin(
    "builtin",
    kinds=[
        Battery,
        Generator,
        Load,
        Grid,
        Spot,
        FeedIn,
        Reserve,
        EnergyCharge,
        DemandCharge,
        FixedCharge,
        Throughput,
        Fade,
        DepthOfDischarge,
    ],
    functions=FUNCTIONS,
    backends=[
        HighsBackend,
        GamspyBackend,
    ],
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
