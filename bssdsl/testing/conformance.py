"""The contract that every block kind must meet, as pytest tests on sites that Hypothesis draws."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import ClassVar

import numpy as np
from hypothesis import HealthCheck, Phase, given, note, reject, settings
from hypothesis.errors import Unsatisfiable

from bssdsl.api import options_for, solve_spec
from bssdsl.core.audit import audit
from bssdsl.core.block import Block, Lifetime
from bssdsl.core.contract import Contract
from bssdsl.core.financing import Financing
from bssdsl.core.plugin import Plugin, kind_faults
from bssdsl.core.schedule import Schedule
from bssdsl.dispatch.pipeline import Dispatcher
from bssdsl.dispatch.result import DispatchResult
from bssdsl.errors import AuditError, InfeasibleError, InputError
from bssdsl.result import Result
from bssdsl.spec import load
from bssdsl.testing.sites import BATTERY, TESTED, ConformanceSite, FieldOverride, SiteScaling, sites

_MAX_REFUSALS = 50
_MAX_ROLLING_SITES = 5
# Below and above the 87,600 a year that a contract's typical drawn amount comes to.
_YEARLY_INCOMES = (-20_000.0, 0.0, 20_000.0, 300_000.0)


class Conformance:
    """The tests of one block kind. Derive a class named `Test…` from it, and set `kind` and `plugins`."""

    kind: ClassVar[type[Block]]
    plugins: ClassVar[Sequence[Plugin]] = ()
    # For fields that cannot be drawn from their annotations: spec text, a strategy, or None to leave one out.
    fields: ClassVar[Mapping[str, FieldOverride]] = {}
    # More spec text, for a kind that needs other blocks or settings. It is not scaled, so keep money out.
    beside: ClassVar[str] = ""
    # The horizon is six hours, with no clock change. By default it spans the end of a day, week and month.
    start: ClassVar[str] = "2024-06-30T21:00"
    zone: ClassVar[str] = "UTC"
    currency: ClassVar[str] = "EUR"
    # True if the kind's constraints or prices, and not only its data, change with the length of a step.
    depends_on_step: ClassVar[bool] = False
    # How many sites each test draws; by default Hypothesis's `max_examples`.
    examples: ClassVar[int | None] = None

    def test_the_kind_and_its_fields_are_declared_and_documented(self) -> None:
        faults = list(kind_faults(self.kind))
        faults += [f"{self.kind.kind} has no docstring"] * (not self.kind.__doc__)
        bare = [name for name in self.kind.spec_fields() if not self.kind.field_doc(name)]
        faults += [f"the field `{name}` has no docstring" for name in bare]
        assert not faults, "; ".join(faults)

    def test_model_and_settlement_agree_and_the_audit_holds(self) -> None:
        """Check that the solved schedule passes the audit, and that the audit covers the block's columns.

        The audit recalculates the schedule, and fails if a limit is broken or any block's money differs from
        the model's. The block's `details`, `notes` and `cycle_life` must also be well formed.
        """

        def check(site: ConformanceSite, result: DispatchResult) -> None:
            if issubclass(self.kind, Financing):  # valuing the project audits its accounts
                json.dumps(self._valued(site, SiteScaling(self.currency)).to_dict(), allow_nan=False)
                return
            schedule = result.schedule
            block = next(block for block in schedule.scenario.blocks if block.name == TESTED)
            json.dumps(block.details(schedule), allow_nan=False)
            assert all(isinstance(text, str) for text in block.notes(schedule)), "`notes` must yield text"
            if isinstance(block, Lifetime) and (life := block.cycle_life(schedule)) is not None:
                assert life > 0, "`cycle_life` must be above zero, or None"
            for column in schedule.columns:
                if column.startswith(f"{TESTED}."):
                    assert _is_audited(schedule, column), f"`audit` lets any value of `{column}` pass"

        self._check_drawn_sites(check)

    def test_money_follows_the_units_of_the_fields(self) -> None:
        """Check that 4 times the energy and 8 times the money in every field give 8 times the income."""

        def check(site: ConformanceSite, result: DispatchResult) -> None:
            scaled = self._solve(site, SiteScaling(self.currency, energy=4, money=8))
            why = "a field's `Unit` is not how the field is used, or an amount is fixed in the code"
            _assert_close(scaled.objective / 8, result.objective, f"scaling changes the income: {why}")
            if issubclass(self.kind, Financing):
                usual, larger = (
                    self._valued(site, SiteScaling(self.currency, energy=e, money=m))
                    for e, m in ((1, 1), (4, 8))
                )
                for flow, greater in zip(
                    *(r.financed.accounts.equity_cash_flows for r in (usual, larger)), strict=True
                ):
                    _assert_close(greater / 8, flow, f"scaling changes the equity's flows: {why}")
            pairs = zip(*(run.schedule.scenario.all(Contract) for run in (result, scaled)), strict=True)
            for (contract, dearer), income in product(pairs, _YEARLY_INCOMES):
                found, wanted = dearer.pays(8 * income) / 8, contract.pays(income)
                _assert_close(found, wanted, f"scaling changes what `pays` gives: {why}")

        self._check_drawn_sites(check)

    def test_halving_the_step_changes_nothing(self) -> None:
        """Check that the same data in half-hour steps gives the same income, unless `depends_on_step`."""
        if self.depends_on_step or issubclass(self.kind, Financing):
            import pytest

            pytest.skip(
                f"{self.kind.kind} {'depends on the step' if self.depends_on_step else 'sees no steps'}"
            )

        def check(site: ConformanceSite, result: DispatchResult) -> None:
            finer = self._solve(site, SiteScaling(self.currency, parts=2))
            if BATTERY in site.blocks and _gains_by_finer_steps(result, finer):
                return
            why = "a power is used as an energy: multiply by `time.hours`, or set `depends_on_step`"
            _assert_close(finer.objective, result.objective, f"half steps change the income: {why}")

        # A battery may really gain from finer steps, so it is there only for a kind that needs it.
        self._check_drawn_sites(check, with_battery=False)

    def test_a_rolling_window_passes_the_audit_or_is_refused(self) -> None:
        """Check that a rolling-horizon run is either refused or passes the audit.

        A variable that spans the whole horizon may take another value in each window, and then the model no
        longer agrees with `settle`.
        """

        def check(site: ConformanceSite, result: DispatchResult) -> None:
            with suppress(InputError, InfeasibleError):
                self._solve(site, SiteScaling(self.currency), "; window = 2 h; lookahead = 1 h")

        self._check_drawn_sites(check, at_most=_MAX_ROLLING_SITES)

    def _solve(self, site: ConformanceSite, scaling: SiteScaling, dispatch: str = "") -> DispatchResult:
        note(text := site.spec_text(scaling, dispatch) + self.beside)
        spec = load("conformance.bss", text=text, plugins=self.plugins)
        return Dispatcher(spec.scenario, options_for(spec), quiet=True).solve()

    def _valued(self, site: ConformanceSite, scaling: SiteScaling) -> Result:
        note(text := site.spec_text(scaling) + self.beside)
        return solve_spec(load("conformance.bss", text=text, plugins=self.plugins))

    def _check_drawn_sites(
        self,
        check: Callable[[ConformanceSite, DispatchResult], None],
        *,
        with_battery: bool = True,
        at_most: int | None = None,
    ) -> None:
        """Solve drawn sites and call `check` on each. Fail if all of them are invalid or infeasible.

        Without `with_battery`, each site is first tried with no battery.
        """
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
            if len(refusals) > _MAX_REFUSALS and not checked:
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
    """Whether the audit notices an absurd value in this column."""
    tampered = schedule.columns[column] + 1e6 * (np.arange(schedule.time.steps) == 1)
    try:
        audit(replace(schedule, columns={**schedule.columns, column: tampered}))
    except AuditError:
        return True
    return False


def _gains_by_finer_steps(hourly: DispatchResult, finer: DispatchResult) -> bool:
    """Whether the extra income is real: the battery gains within the hour.

    That is so if the hourly schedule, repeated on the finer steps, still earns the block the same.
    """
    schedule = hourly.schedule
    halved = {name: np.repeat(column, 2) for name, column in schedule.columns.items()}
    same = replace(finer.schedule, columns=halved).income()[TESTED].sum()
    return finer.objective > hourly.objective and _close(same, hourly.income[TESTED].sum())


def _close(found: float, wanted: float) -> bool:
    return math.isclose(found, wanted, rel_tol=1e-5, abs_tol=3e-3)


def _assert_close(found: float, wanted: float, why: str) -> None:
    assert _close(found, wanted), f"{why} ({found:.6g}, not {wanted:.6g})"
