"""The rules that every block kind must keep, as pytest tests on sites that Hypothesis draws."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np
from hypothesis import HealthCheck, Phase, given, note, reject, settings
from hypothesis.errors import Unsatisfiable

from bssdsl.api import options_for
from bssdsl.core.audit import audit
from bssdsl.core.block import Block, Lifetime
from bssdsl.core.plugin import Plugin, kind_faults
from bssdsl.core.schedule import Schedule
from bssdsl.dispatch.pipeline import Dispatcher
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import AuditError, InfeasibleError, InputError
from bssdsl.spec import load
from bssdsl.testing.drawing import Given, SiteScaling
from bssdsl.testing.sites import BATTERY, TESTED, ConformanceSite, sites

_MOST_REFUSED = 50
_ROLLED_SITES = 5


class Conformance:
    """Derive a class named `Test…` from this for each kind, and set `kind` and `plugins`."""

    kind: ClassVar[type[Block]]
    plugins: ClassVar[Sequence[Plugin]] = ()
    # For fields that cannot be drawn from their annotations: spec text, a strategy, or None to leave one out.
    fields: ClassVar[Mapping[str, Given]] = {}
    # More spec text, for a kind that needs other blocks or settings. It is not scaled, so keep money out.
    beside: ClassVar[str] = ""
    # The horizon is six hours with no clock change. This one spans the end of a day, a week and a month.
    start: ClassVar[str] = "2024-06-30T21:00"
    zone: ClassVar[str] = "UTC"
    currency: ClassVar[str] = "EUR"
    # True where the rule itself, and not only its data, changes with the length of a step.
    depends_on_step: ClassVar[bool] = False
    # For each test; by default as Hypothesis is set.
    examples: ClassVar[int | None] = None

    def test_the_kind_and_its_fields_are_declared_and_documented(self) -> None:
        faults = list(kind_faults(self.kind))
        faults += [f"{self.kind.kind} has no docstring"] * (not self.kind.__doc__)
        bare = [name for name in self.kind.spec_fields() if not self.kind.field_doc(name)]
        faults += [f"the field `{name}` has no docstring" for name in bare]
        assert not faults, "; ".join(faults)

    def test_model_and_settlement_agree_and_the_audit_holds(self) -> None:
        """Solving replays the schedule, and fails if a limit breaks or any block's money differs."""

        def check(site: ConformanceSite, operation: DispatchResult) -> None:
            schedule = operation.schedule
            block = next(block for block in schedule.scenario.blocks if block.name == TESTED)
            json.dumps(block.details(schedule), allow_nan=False)
            assert all(isinstance(text, str) for text in block.notes(schedule)), "`notes` must yield text"
            if isinstance(block, Lifetime) and (life := block.cycle_life(schedule)) is not None:
                assert life > 0, "`cycle_life` must be above zero, or None"
            for column in schedule.columns:
                if column.startswith(f"{TESTED}."):
                    assert _is_audited(schedule, column), f"`audit` lets any value of `{column}` pass"

        self._on_sites(check)

    def test_money_follows_the_units_of_the_fields(self) -> None:
        """With 4 times the energy and 8 times the money in every field, it earns 8 times as much."""

        def check(site: ConformanceSite, operation: DispatchResult) -> None:
            scaled = self._solve(site, SiteScaling(self.currency, energy=4, money=8))
            why = "a field's `Unit` is not how the field is used, or an amount is fixed in the code"
            _assert_close(scaled.objective / 8, operation.objective, f"scaling changes the income: {why}")

        self._on_sites(check)

    def test_halving_the_step_changes_nothing(self) -> None:
        if self.depends_on_step:
            import pytest

            pytest.skip(f"{self.kind.kind} depends on the step")

        def check(site: ConformanceSite, operation: DispatchResult) -> None:
            finer = self._solve(site, SiteScaling(self.currency, parts=2))
            if BATTERY in site.blocks and _gains_by_finer_steps(operation, finer):
                return
            why = "a power is used as an energy: multiply by `time.hours`, or set `depends_on_step`"
            _assert_close(finer.objective, operation.objective, f"half steps change the income: {why}")

        # A battery may really gain from finer steps, so it is there only for a kind that needs it.
        self._on_sites(check, with_battery=False)

    def test_a_rolling_window_passes_the_audit_or_is_refused(self) -> None:
        """A choice for the whole horizon may drift between windows, away from what `settle` works out."""

        def check(site: ConformanceSite, operation: DispatchResult) -> None:
            with suppress(InputError, InfeasibleError):
                self._solve(site, SiteScaling(self.currency), "; window = 2 h; lookahead = 1 h")

        self._on_sites(check, at_most=_ROLLED_SITES)

    def _solve(self, site: ConformanceSite, lens: SiteScaling, dispatch: str = "") -> DispatchResult:
        note(text := site.written(lens, dispatch) + self.beside)
        spec = load("conformance.bss", text=text, plugins=self.plugins)
        return Dispatcher(spec.scenario, options_for(spec), quiet=True).solve()

    def _on_sites(
        self,
        check: Callable[[ConformanceSite, DispatchResult], None],
        *,
        with_battery: bool = True,
        at_most: int | None = None,
    ) -> None:
        refusals: list[Exception] = []
        checked: list[ConformanceSite] = []

        def attempt(site: ConformanceSite) -> tuple[ConformanceSite, DispatchResult] | None:
            try:
                return site, self._solve(site, SiteScaling(self.currency))
            except (InputError, InfeasibleError) as refusal:
                refusals.append(refusal)
                return None

        examples = self.examples or settings().max_examples

        @settings(
            max_examples=min(examples, at_most or examples),
            deadline=None,
            database=None,
            suppress_health_check=list(HealthCheck),
            # Each try is a solve, so minutes would go on shrinking a spec that is short already.
            phases=[Phase.generate],
        )
        @given(sites(self.kind, self.fields, self.start, self.zone))
        def run(site: ConformanceSite) -> None:
            if len(refusals) > _MOST_REFUSED and not checked:
                return
            if solved := (None if with_battery else attempt(site.without_battery())) or attempt(site):
                checked.append(site)
                check(*solved)
            else:
                reject()

        try:
            run()
        except Unsatisfiable:
            checked.clear()
        assert checked, f"no drawn site can be solved; set `fields`. The last one gave:\n{refusals[-1]}"


def _is_audited(schedule: Schedule, column: str) -> bool:
    tampered = schedule.columns[column] + 1e6 * (np.arange(schedule.time.steps) == 1)
    try:
        audit(replace(schedule, columns={**schedule.columns, column: tampered}))
    except AuditError:
        return True
    return False


def _gains_by_finer_steps(hourly: DispatchResult, finer: DispatchResult) -> bool:
    """Whether the battery does better within the hour, while the hourly schedule is worth the same."""
    schedule = hourly.schedule
    halved = {name: np.repeat(column, 2) for name, column in schedule.columns.items()}
    same = replace(finer.schedule, columns=halved).income()[TESTED].sum()
    return finer.objective > hourly.objective and _close(same, hourly.income[TESTED].sum())


def _close(found: float, wanted: float) -> bool:
    return math.isclose(found, wanted, rel_tol=1e-5, abs_tol=3e-3)


def _assert_close(found: float, wanted: float, why: str) -> None:
    assert _close(found, wanted), f"{why} ({found:.6g}, not {wanted:.6g})"
