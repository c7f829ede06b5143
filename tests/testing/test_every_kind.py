"""Every kind that ships runs the conformance suite. A new one joins by being registered."""

from hypothesis import settings
from hypothesis import strategies as st

from bssdsl.spec.builtin import registry
from bssdsl.testing import Conformance

HOURS = 'during(1, hours = "22:00-02:00")'
PLAIN_BATTERY = dict.fromkeys(
    ["charge_power", "discharge_power", "charge_efficiency", "discharge_efficiency"]
)
SETTINGS = {
    "battery": {
        "fields": PLAIN_BATTERY
        | dict.fromkeys(["self_discharge", "soc_daily", "temperature", "auxiliary"])
        | {"power": "80 kW", "round_trip_efficiency": "85 %", "soc_min": "10 %", "soc_max": "100 %"}
    },
    "generator": {"fields": {"degradation": None}},
    "grid": {"fields": {"import_limit": st.sampled_from(["150 kW", "300 kW"])}},
    "demand_charge": {"fields": {"ratchet": st.sampled_from(["75 %", "0 %"])}},
    "no.power_tariff": {"fields": {"ratchet": st.sampled_from(["0 %", "75 %"]), "price": "300 EUR/kW"}},
    "throughput": {"fields": {"replacement_cost": None}},
    "fade": {"beside": "finance { years = 2 }"},
    "health_table": {"beside": "finance { years = 2 }", "fields": {"health": "[97 %, 95 %]"}},
    "income_tax": {"fields": {"depreciation": st.sampled_from(["5 years", "[40 %, 60 %]"])}},
    "loan": {"fields": {"share": "60 %", "fee": st.sampled_from(["2 %", "0 %"])}},
    "cfd": {"fields": {"generator": "the_plant"}},
    "depth_of_discharge": {
        "fields": {"curve": "[[50 %, 4000], [100 %, 1000]]", "calendar": "1 year"},
        "depends_on_step": True,
    },
    "de.grid_fee": {"fields": {"threshold": st.sampled_from(["2500 h", "6000 h"])}},
    # Its bids are backed at the end of each step only, so half steps add a check.
    "es.secondary_reserve": {"depends_on_step": True},
    "it.capacity_market": {"fields": {"mandatory": HOURS}},
    "it.fast_reserve": {"fields": {"mandatory": HOURS}},
}

everything = registry()
assert everything.use_all() == []
for name, kind in everything.kinds.items():
    if kind.__module__.partition(".")[0] in {"bssdsl", "bssdsl_de", "bssdsl_es", "bssdsl_it", "bssdsl_no"}:
        plugins = [everything.used[name.partition(".")[0]]] if "." in name else []
        usual = {"kind": kind, "plugins": plugins, "examples": settings().max_examples // 6}
        globals()[f"Test_{name}".replace(".", "_")] = type(
            name, (Conformance,), usual | SETTINGS.get(name, {})
        )
