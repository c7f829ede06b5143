"""The `grid` kind: the limits of the site's connection."""

from collections.abc import Iterable, Iterator

import numpy as np

from bssdsl.blocks.service import connection_bids, steps_with
from bssdsl.core.audit import Violation, at_most
from bssdsl.core.block import Asset
from bssdsl.core.fields import FieldError, Power, Series
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule
from bssdsl.core.site import Site
from bssdsl.solver.model import Model


class Grid(Asset, kind="grid"):
    """Limits on what crosses the connection, reserve bids included."""

    import_limit: Power | None = None
    """The most that the site may draw."""
    export_limit: Power | None = None
    """The most that the site may feed in."""

    @property
    def is_active(self) -> bool:
        return False

    def check(self, scenario: Scenario) -> Iterable[FieldError]:
        if (first := scenario.all(Grid)[0]) is not self:
            yield FieldError(
                f"the site already has the connection `{first.name}`", hint="keep one `grid` block"
            )

    def build(self, model: Model, site: Site) -> None:
        site.restrict(self.import_limit, self.export_limit)

    def close(self, model: Model, site: Site) -> None:
        for field, limit, sign, side in self._limits():
            bids = connection_bids(site, side)
            if len(at := steps_with(bids)):
                fits = (sign * site.net_export + bids)[at] <= limit[at]
                model.require(f"fits_{side}_bids", fits, over=at, fields=(field,))

    def supplied(self, schedule: Schedule) -> float:
        return 0.0

    def audit(self, schedule: Schedule) -> Iterable[Violation | None]:
        size = float(abs(schedule.net_export).max())
        for field, limit, sign, side in self._limits():
            bids = connection_bids(schedule, side)
            yield at_most(f"passes its `{field}`", sign * schedule.net_export + bids, limit, size)

    def notes(self, schedule: Schedule) -> Iterable[str]:
        yield from super().notes(schedule)
        if self.in_project and any(self._limits()):
            yield f"`{self.name}` has a `capex`, so the baseline lacks it, and has no grid limits."

    def _limits(self) -> Iterator[tuple[str, Series, float, str]]:
        """Yield each limit that is set: its field, its kW, its sign on net export, and the bids it covers."""
        if self.import_limit is not None:
            yield "import_limit", self.import_limit, -1.0, "down"
        if self.export_limit is not None:
            yield "export_limit", self.export_limit, 1.0, "up"


def connection_limit(scenario: Scenario, side: str) -> Series:
    """Return the limit on `import` or `export`, in kW for each step: zero if no block prices that flow."""
    allowed = scenario.may_import if side == "import" else scenario.may_export
    written = (getattr(grid, f"{side}_limit") for grid in scenario.all(Grid))
    limit = next((each for each in written if each is not None), np.inf)
    return np.zeros(scenario.time.steps) + (limit if allowed else 0.0)
