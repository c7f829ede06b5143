"""The site as a model sees it: one balance of power, and the flows over its connection."""

from functools import cached_property

import numpy as np

from bssdsl.core.block import Asset, Block
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule, grid_columns
from bssdsl.solver.model import Expr, Model
from bssdsl.solver.model.expression import Floats, Numbers

_ROUNDING = 1e-9


class Site:
    """What blocks share while they build. `Schedule` has the same names for the finished values."""

    def __init__(self, scenario: Scenario, model: Model) -> None:
        self.scenario = scenario
        self.time = scenario.time
        zeros = np.zeros(self.time.steps)
        self.net_export = Expr.of(zeros)
        # The range of `net_export` that the assets allow, and its value if nothing is steered.
        self.least: Series = zeros
        self.most: Series = zeros
        self.idle: Series = zeros
        self._model = model
        self._connection = "grid"
        self._import_limit = zeros + (np.inf if scenario.may_import else 0.0)
        self._export_limit = zeros + (np.inf if scenario.may_export else 0.0)
        self._limit_fields: dict[str, tuple[str, ...]] = {"import": (), "export": ()}
        self._columns: dict[str, Expr] = {}
        self._extras: dict[str, Expr] = {}

    def build(self) -> None:
        """Let every block add itself to the model."""
        blocks = sorted(self.scenario.blocks, key=lambda block: not isinstance(block, Asset))
        for block in blocks:
            with self._model.owned_by(block.name):
                block.build(self._model, self)
        for block in blocks:
            with self._model.owned_by(block.name):
                block.close(self._model, self)
        if "_flows" not in vars(self):
            self._limit_net_export()

    def supply(self, power: Expr | Numbers, least: Numbers, most: Numbers, idle: Numbers = 0.0) -> None:
        """For an asset: give `power` to the site. It lies from `least` to `most`, both finite."""
        if "_flows" in vars(self):
            raise ValueError("an asset may use `site.imported` and `site.exported` only in `close`")
        self.net_export = self.net_export + power
        self.least, self.most, self.idle = self.least + least, self.most + most, self.idle + idle

    def restrict(self, import_limit: Series | None, export_limit: Series | None) -> None:
        """For the connection: cap what crosses it."""
        self._connection = self._model.owner
        if import_limit is not None and self.scenario.may_import:
            self._import_limit, self._limit_fields["import"] = import_limit, ("import_limit",)
        if export_limit is not None and self.scenario.may_export:
            self._export_limit, self._limit_fields["export"] = export_limit, ("export_limit",)

    def publish(self, label: str, values: Expr | Numbers) -> None:
        """Give the schedule the column `NAME.label`."""
        self._columns[f"{self._model.owner}.{label}"] = Expr.of(values).stretched(self.time.steps)

    def record(self, label: str, values: Expr | Numbers) -> None:
        """Keep values of any length for `settle` and `audit`, but out of the schedule file."""
        self._extras[f"{self._model.owner}.{label}"] = Expr.of(values)

    def of(self, block: Block, label: str) -> Expr:
        key = f"{block.name}.{label}"
        return self._columns[key] if key in self._columns else self._extras[key]

    @property
    def published(self) -> list[Expr]:
        return list(self._columns.values())

    @property
    def most_imported(self) -> Series:
        return np.clip(-self.least, 0.0, self._import_limit)

    @property
    def most_exported(self) -> Series:
        return np.clip(self.most, 0.0, self._export_limit)

    @property
    def imported(self) -> Expr:
        return self._flows[0]

    @property
    def exported(self) -> Expr:
        return self._flows[1]

    def schedule(self, solution: Floats) -> Schedule:
        def values(expr: Expr) -> Series:
            found = expr.value(solution)
            return np.where(np.abs(found) < _ROUNDING, 0.0, found)

        written = {block.name: place for place, block in enumerate(self.scenario.blocks)}
        keys = sorted(self._columns, key=lambda key: written[key.partition(".")[0]])
        columns = grid_columns(values(self.net_export)) | {key: values(self._columns[key]) for key in keys}
        return Schedule(self.scenario, columns, {key: values(expr) for key, expr in self._extras.items()})

    @cached_property
    def _flows(self) -> tuple[Expr, Expr]:
        """Import and export apart. A site that is paid on their difference alone never needs them."""
        model, fields = self._model, self._limit_fields
        with model.owned_by(self._connection):
            imported = model.variable("import", upper=self.most_imported, fields=fields["import"])
            exported = model.variable("export", upper=self.most_exported, fields=fields["export"])
            model.require("balance", exported - imported == self.net_export)
            model.exclusive("one_way", imported, exported)
        return imported, exported

    def _limit_net_export(self) -> None:
        sides = (
            ("import", -self.net_export, -self.least, self._import_limit),
            ("export", self.net_export, self.most, self._export_limit),
        )
        with self._model.owned_by(self._connection):
            for side, flow, most, limit in sides:
                if len(steps := np.flatnonzero(most > limit)):
                    rule, fields = flow[steps] <= limit[steps], self._limit_fields[side]
                    self._model.require(f"{side}_limit", rule, over=steps, fields=fields)
