from dataclasses import replace

import numpy as np
import pytest

from bssdsl.blocks.battery import Battery
from bssdsl.blocks.energy_charge import EnergyCharge
from bssdsl.core.audit import audit
from bssdsl.errors import AuditError
from tests.helpers import battery, horizon, solve_text, spot

SITE = (
    horizon(4)
    + battery(round_trip_efficiency="81 %", soc_start="50 %")
    + "asset plant: load { power = 100 kW }\n"
    + "asset roof: generator { capacity = 50 kW; profile = 1 }\n"
    + "asset wire: grid { import_limit = 900 kW }\n"
    + spot([10, 10, 100, 100], "blocks", product="2 h")
    + spot([20, 20, 90, 90])
    + "revenue fcr: reserve { price = 30 EUR/MW/h; direction = symmetric; product = 2 h; sustain = 15 min }\n"
    + "tariff fees: energy_charge { price = 1 EUR/MWh }\n"
)


@pytest.fixture(scope="module")
def plan():
    return solve_text(SITE).plan


def test_a_change_to_any_one_value_is_caught(plan):
    audit(plan)
    for name, column in plan.columns.items():
        for step in range(4):
            for change in (-1.0, 1.0):
                tampered = column + change * (np.arange(4) == step)
                with pytest.raises(AuditError):
                    audit(replace(plan, columns={**plan.columns, name: tampered}))


def test_a_violation_names_the_block_the_time_and_the_amount(plan):
    stored = plan.columns["bess.stored"] + [0, 0, 7, 0]
    with pytest.raises(AuditError, match=r"`bess` stores other .* at 2024-01-01 02:00\+00:00, by 7"):
        audit(replace(plan, columns={**plan.columns, "bess.stored": stored}))


def test_a_missing_number_is_caught(plan):
    with pytest.raises(AuditError, match="lacks a number"):
        audit(replace(plan, columns={**plan.columns, "fcr.up": np.full(4, np.nan)}))


def test_overlap_is_caught_though_every_balance_holds():
    plan = solve_text(horizon(1) + battery() + spot([10])).plan
    both = {"bess.charge": np.array([5.0]), "bess.discharge": np.array([5.0])}
    with pytest.raises(AuditError, match="charges and discharges at once"):
        audit(replace(plan, columns={**plan.columns, **both}))


def test_a_wrong_efficiency_in_the_model_fails_the_run(monkeypatch):
    close = Battery.close
    monkeypatch.setattr(
        Battery, "close", lambda b, *rest: close(b.changed(round_trip_efficiency=0.82), *rest)
    )
    with pytest.raises(AuditError, match="`bess` stores other than its flows give"):
        solve_text(SITE)


@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_a_wrong_price_in_the_model_fails_the_run(monkeypatch, factor):
    build = EnergyCharge.build
    monkeypatch.setattr(
        EnergyCharge, "build", lambda b, *rest: build(b.changed(price=b.price * factor), *rest)
    )
    with pytest.raises(AuditError, match=r"`fees` comes to .* in the model"):
        solve_text(SITE)
