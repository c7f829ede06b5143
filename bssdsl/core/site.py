"""The site in a model: one power balance, and the flows over its grid connection."""

from functools import cached_property

import numpy as np

from bssdsl.core.block import Asset, Block
from bssdsl.core.fields import Series
from bssdsl.core.scenario import Scenario
from bssdsl.core.schedule import Schedule, grid_columns
from bssdsl.solver.model import Expr, Floats, Model, Numbers

_ROUNDING = 1e-9


class Site:
    """The flows that blocks share while a model is built. `Schedule` has the same names for their values."""

    def __init__(self, scenario: Scenario, model: Model) -> None:
        self.scenario = scenario
        """The scenario that is being built."""
        self.time = scenario.time
        """The scenario's time axis."""
        zeros = np.zeros(self.time.steps)
        self.net_export = Expr.of(zeros)
        """The sum of what the assets supply, in kW for each step. It equals export less import."""
        self.least: Series = zeros
        """The lowest `net_export` that the assets allow, in kW for each step."""
        self.most: Series = zeros
        """The highest `net_export` that the assets allow, in kW for each step."""
        self.idle: Series = zeros
        """The `net_export` if nothing is dispatched, in kW for each step."""
        self._model = model
        self._connection = "grid"
        self._import_limit = zeros + (np.inf if scenario.may_import else 0.0)
        self._export_limit = zeros + (np.inf if scenario.may_export else 0.0)
        self._limit_fields: dict[str, tuple[str, ...]] = {"import": (), "export": ()}
        self._columns: dict[str, Expr] = {}
        self._extras: dict[str, Expr] = {}

    def build(self) -> None:
        """Run every block's `build`, with the assets first, and then every `close`. bssdsl calls this."""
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
        """Add an asset's `power` to the site's balance. Power that it draws is negative.

        `least` and `most` are finite bounds on `power`, and `idle` is its value if the asset is not
        dispatched. All are in kW, with one value for each step or one for all.
        """
        if "_flows" in vars(self):
            raise ValueError("an asset may use `site.imported` and `site.exported` only in `close`")
        self.net_export = self.net_export + power
        self.least, self.most, self.idle = self.least + least, self.most + most, self.idle + idle

    def restrict(self, import_limit: Series | None, export_limit: Series | None) -> None:
        """Limit the flows over the connection, in kW for each step. None leaves a direction unlimited."""
        self._connection = self._model.owner
        if import_limit is not None and self.scenario.may_import:
            self._import_limit, self._limit_fields["import"] = import_limit, ("import_limit",)
        if export_limit is not None and self.scenario.may_export:
            self._export_limit, self._limit_fields["export"] = export_limit, ("export_limit",)

    def publish(self, label: str, values: Expr | Numbers) -> None:
        """Give the schedule the column `NAME.label`, where `NAME` is the block that is being built.

        `values` are in kW or kWh, with one element for each step or one for all.
        """
        self._columns[f"{self._model.owner}.{label}"] = Expr.of(values).stretched(self.time.steps)

    def record(self, label: str, values: Expr | Numbers) -> None:
        """Keep values of any length for `settle` and `audit`, but out of the schedule file."""
        self._extras[f"{self._model.owner}.{label}"] = Expr.of(values)

    def of(self, block: Block, label: str) -> Expr:
        """Return the expression that `block` has published or recorded under `label`."""
        key = f"{block.name}.{label}"
        return self._columns[key] if key in self._columns else self._extras[key]

    @property
    def published(self) -> list[Expr]:
        """The expression of every column that has been published so far."""
        return list(self._columns.values())

    @property
    def most_imported(self) -> Series:
        """The highest import that the assets and the connection allow, in kW for each step."""
        return np.clip(-self.least, 0.0, self._import_limit)

    @property
    def most_exported(self) -> Series:
        """The highest export that the assets and the connection allow, in kW for each step."""
        return np.clip(self.most, 0.0, self._export_limit)

    @property
    def imported(self) -> Expr:
        """The power drawn from the grid, in kW for each step. An asset may read it only in `close`."""
        return self._flows[0]

    @property
    def exported(self) -> Expr:
        """The power fed into the grid, in kW for each step. An asset may read it only in `close`."""
        return self._flows[1]

    def schedule(self, solution: Floats) -> Schedule:
        """Evaluate every flow at a `solution`, which has one value for each variable of the model."""

        def values(expr: Expr) -> Series:
            found = expr.value(solution)
            return np.where(np.abs(found) < _ROUNDING, 0.0, found)

        written = {block.name: place for place, block in enumerate(self.scenario.blocks)}
        keys = sorted(self._columns, key=lambda key: written[key.partition(".")[0]])
        columns = grid_columns(values(self.net_export)) | {key: values(self._columns[key]) for key in keys}
        return Schedule(self.scenario, columns, {key: values(expr) for key, expr in self._extras.items()})

    @cached_property
    def _flows(self) -> tuple[Expr, Expr]:
        """The import and export variables. They are made on first use, as a net price needs neither."""
        model, fields = self._model, self._limit_fields
        with model.owned_by(self._connection):
            imported = model.variable("import", upper=self.most_imported, fields=fields["import"])
            exported = model.variable("export", upper=self.most_exported, fields=fields["export"])
            model.require("balance", exported - imported == self.net_export)
            model.exclusive("one_way", imported, exported)
        return imported, exported

    def _limit_net_export(self) -> None:
        """Apply the connection's limits to `net_export`, in a model with no import and export variables."""
        sides = (
            ("import", -self.net_export, -self.least, self._import_limit),
            ("export", self.net_export, self.most, self._export_limit),
        )
        with self._model.owned_by(self._connection):
            for side, flow, most, limit in sides:
                if len(steps := np.flatnonzero(most > limit)):
                    constraint, fields = flow[steps] <= limit[steps], self._limit_fields[side]
                    self._model.require(f"{side}_limit", constraint, over=steps, fields=fields)
