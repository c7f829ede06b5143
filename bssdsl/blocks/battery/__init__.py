"""The `battery` kind. Imports run one way: tables, parameters, physics, constraints and audit, kind."""

from bssdsl.blocks.battery.kind import Battery, battery_of
from bssdsl.blocks.battery.parameters import midnights

__all__ = ["Battery", "battery_of", "midnights"]
