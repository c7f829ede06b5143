"""Generates specs that mix every kind, dispatch mode and finance option. Add each new feature here.

A spec is one pattern of a few steps, repeated for a few days. `MixedSpec.text` writes it out, and its
arguments vary what a property needs to: the start, the length, later prices, or one more cost.
"""

from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from hypothesis import strategies as st

from tests.helpers import block, values

STEPS_A_DAY = 6
CURVE = "[[40 %, 12_000], [100 %, 3000]]"
TABLES = {
    "efficiency_table": "[[10 %, 0 %, 85 %], [100 %, 0 %, 94 %], [10 %, 100 %, 87 %], [100 %, 100 %, 95 %]]",
    "capability": "[[0 %, 100 %, 50 %], [20 %, 100 %, 100 %], [100 %, 50 %, 100 %]]",
    "auxiliary": "3 kW",
}


@dataclass(frozen=True)
class Daily:
    """Data that repeats each day. With `is_price`, a property may change its later values."""

    pattern: tuple
    unit: str | None = None
    is_price: bool = False


@dataclass(frozen=True)
class MixedSpec:
    """`blocks` are pairs of a heading and its fields. Its params are `size`, `cell_price` and `prices`."""

    start: date
    days: int
    prices: Daily
    blocks: tuple
    dispatch: dict = field(default_factory=dict)
    finance: dict = field(default_factory=dict)

    def __repr__(self):
        return f"\n{self.text()}"

    def written(self, value, changed_from=None):
        if not isinstance(value, Daily):
            return value
        numbers = list(value.pattern * self.days)
        if changed_from is not None and value.is_price:
            numbers[changed_from:] = [(7 * n + 13 * k) % 90 for k, n in enumerate(numbers[changed_from:])]
        return values(numbers, value.unit)

    def text(self, more="", changed_from=None):
        end = self.start + timedelta(days=self.days)
        lines = [
            "use de\nuse es\nuse it\nuse no\nparam size = 1 MWh\nparam cell_price = 200 EUR/kWh\n",
            f"param prices = {self.written(self.prices, changed_from)}\n",
            f'time {{ start = {self.start}; end = {end}; step = 4 h; zone = "UTC" }}\n',
            *(
                block(head, **{name: self.written(value, changed_from) for name, value in fields.items()})
                for head, fields in self.blocks
            ),
            block("dispatch", **self.dispatch),
            block("finance", **self.finance),
        ]
        return "".join(lines) + more

    def fields_of(self, *kinds):
        return [fields for head, fields in self.blocks if head.split()[-1] in kinds]

    def has(self, *kinds):
        return bool(self.fields_of(*kinds))

    def with_fields(self, name, **more):
        """The block `name` with these fields changed."""
        blocks = ((h, fields | more if h.split()[1] == f"{name}:" else fields) for h, fields in self.blocks)
        return replace(self, blocks=tuple(blocks))

    def dispatched(self, **more):
        return replace(self, dispatch=self.dispatch | more)


def daily(low, high, unit=None, *, is_price=False, scale=1):
    """Few distinct values as often as many, since ties are where paths part."""
    numbers = st.integers(low, high)
    pattern = st.lists(numbers, min_size=STEPS_A_DAY, max_size=STEPS_A_DAY)
    flat = st.lists(
        st.sampled_from([max(low, high // 5), high // 2]), min_size=STEPS_A_DAY, max_size=STEPS_A_DAY
    )
    return (pattern | flat).map(lambda drawn: Daily(tuple(n * scale for n in drawn), unit, is_price))


def sometimes(*choices, one_in=3):
    """One of the choices, or more often None, which leaves a field out."""
    return st.sampled_from([None] * (one_in - 1) * len(choices) + list(choices))


def fields(**each):
    drawn = {
        name: given if isinstance(given, st.SearchStrategy) else st.just(given)
        for name, given in each.items()
    }
    return st.fixed_dictionaries(drawn).map(lambda found: {k: v for k, v in found.items() if v is not None})


def one(*choices):
    return st.sampled_from(choices)


ENERGY_PRICE = daily(-30, 200, "EUR/MWh", is_price=True)
RESERVE_PRICE = daily(0, 40, "EUR/MW/h", is_price=True)
FORECAST = st.none() | st.none() | daily(-10, 200, "EUR/MWh")
EVENING = 'during(1, hours = "16:00-20:00")'
LOTS = {"min_bid": sometimes("100 kW", one_in=6), "bid_step": sometimes("50 kW", one_in=6)}

BATTERY = fields(
    energy="size",
    power=one("250 kW", "100 kW", "size / 2 h"),
    round_trip_efficiency=one("88 %", "100 %"),
    limits_at=sometimes("cells", one_in=8),
    soc_min=sometimes("10 %"),
    soc_max=sometimes("90 %"),
    soc_start=sometimes("50 %", "10 %", one_in=4),
    soc_end=sometimes("free", "50 %", one_in=8),
    self_discharge=sometimes("3 % / month", one_in=5),
    capex="cell_price * energy",
    opex=sometimes("2 % * capex / year"),
    availability=sometimes("90 %", one_in=7),
)
LIFETIMES = {
    "throughput": fields(
        cycles=one(5000, 700),
        calendar=sometimes("10 years", "2.5 years", one_in=2),
        counted=sometimes("charge", "discharge"),
    ),
    "depth_of_discharge": fields(
        curve=CURVE, calendar=sometimes("12 years", one_in=2), wear_cost=sometimes("50_000 EUR")
    ),
    "fade": fields(end_of_life=sometimes("80 %", "95 %", one_in=2), temperature=sometimes("35 degC")),
    "health_table": fields(health="[90 %, 85 %, 82 %]", calendar=sometimes("2.5 years", one_in=2)),
}
ASSETS = {
    "load": fields(power=daily(0, 400, "kW")),
    "generator": fields(
        capacity=one("600 kW", "0 kW", "200 kW"),
        profile=daily(0, 10, scale=0.1),
        curtail=sometimes("false", one_in=4),
        cost=sometimes("5 EUR/MWh", one_in=5),
        capex=sometimes("700 EUR/kW * capacity", one_in=2),
    ),
    "grid": fields(
        import_limit=sometimes("450 kW", "300 kW", one_in=2),
        export_limit=sometimes("650 kW", "200 kW", one_in=2),
        capex=sometimes("30_000 EUR"),
    ),
}
SPOT = fields(price=ENERGY_PRICE, product=one("4 h", "12 h", "1 day", "1 week"), forecast=FORECAST)
MARKETS = dict.fromkeys(("spot", "de.day_ahead", "de.intraday", "es.day_ahead"), SPOT)
BIDS = {"price": RESERVE_PRICE, "battery": "bess", "product": one("4 h", "12 h", "1 day", "1 week"), **LOTS}
REVENUES = {
    "reserve": fields(
        **BIDS,
        direction=one("up", "down", "symmetric"),
        sustain=one("15 min", "1 h"),
        max_share=sometimes("50 %"),
        throughput=sometimes("5 kWh/kW/week"),
        forecast=sometimes("15 EUR/MW/h", one_in=4),
    ),
    "de.fcr": fields(**BIDS),
    "de.afrr": fields(**BIDS, direction=one("up", "down")),
    "es.secondary_reserve": fields(
        **BIDS,
        sustain="15 min",
        up_use=daily(0, 3, scale=0.1),
        down_use=daily(0, 3, scale=0.1),
        up_price=ENERGY_PRICE,
        down_price=ENERGY_PRICE,
    ),
    "it.fast_reserve": fields(battery="bess", mandatory=EVENING),
    "it.capacity_market": fields(mandatory=EVENING),
    "it.mfrr": fields(battery="bess", price="150 EUR/MWh", acceptance=one("50 %", "100 %")),
    "feed_in": fields(price=one("60 EUR/MWh") | ENERGY_PRICE, source=sometimes("any")),
    "cfd": fields(strike="70 EUR/MWh", reference="prices", paid_below_zero=sometimes("false")),
}
TARIFFS = {
    "energy_charge": fields(
        price=one("20 EUR/MWh", f"40 EUR/MWh * {EVENING}") | ENERGY_PRICE, forecast=FORECAST
    ),
    "demand_charge": one(("1 day", 0.3), ("1 month", 9), ("1 year", 100)).flatmap(
        lambda terms: fields(
            period=terms[0],
            price=f"{terms[1]} EUR/kW",
            window=sometimes('during(1, hours = "08:00-20:00")'),
            ratchet=sometimes("80 %", one_in=5),
            allowance=sometimes("50 kW", one_in=5),
        )
    ),
    "fixed_charge": fields(price=one("2000 EUR/year", "5 EUR/day")),
    "de.grid_fee": fields(
        energy_price_below="0.06 EUR/kWh",
        capacity_price_below="20 EUR/kW",
        energy_price_above="0.02 EUR/kWh",
        capacity_price_above=one("120 EUR/kW", "150 EUR/kW"),
    ),
    "no.power_tariff": fields(price="8 EUR/kW"),
    "no.subscribed_capacity": fields(
        price="70 EUR/kW/year", excess_price="0.1 EUR/kWh", subscribed=one("200 kW", None)
    ),
}
CONTRACTS = {
    "toll": fields(price="cell_price * 150 kWh / year", share=sometimes("50 %")),
    "floor": fields(level=one("10_000 EUR/year", "60_000 EUR/year")),
    "revenue_share": fields(share="10 %", above=sometimes("5000 EUR/year"), on=sometimes("project")),
    "payment": fields(amount=one("3000 EUR/year", "-3000 EUR/year"), asset=sometimes("bess")),
}
FINANCING = {
    "income_tax": fields(
        rate=one("25 %", "by_year([30 %, 20 %])"),
        depreciation=one("3 years", "[60 %, 40 %]"),
        losses=sometimes("refunded"),
    ),
    "loan": fields(
        rate="6 %",
        years=2,
        repayment=sometimes("equal_principal", "sculpted", one_in=2),
        share="40 %",
        amount=sometimes("50_000 EUR"),
        dscr=sometimes(1.3),
        reserve=sometimes("6 months"),
        fee=sometimes("2 %"),
    ),
    "tax_credit": fields(share="30 %"),
    "grant": fields(amount="20_000 EUR"),
}
KINDS = {*FINANCING, "battery", *LIFETIMES, *ASSETS, *MARKETS, *REVENUES, *TARIFFS, *CONTRACTS}

DISPATCH = fields(
    objective=sometimes("irr", "irr_capped", "npv", "subsidy", one_in=4),
    cycle_cost=sometimes("10 EUR/MWh", one_in=4),
    max_cycles=sometimes("1 / day", "200 / year", "2000 / (10 years)", "20 / month", one_in=4),
    trading=sometimes("sequential"),
    forecast=sometimes("4 h", "24 h", one_in=4),
    strategy=sometimes("it.rules", one_in=15),
    frontier=sometimes(3, one_in=15),
    gap=sometimes("0 %"),
)
WINDOWS = one(
    {},
    {},
    {},
    {"window": "1 day"},
    {"window": "12 h", "lookahead": "12 h"},
    {"window": "4 h", "lookahead": "8 h"},
)
FINANCE = fields(discount_rate="7 %", target_irr=sometimes("10 %"), years=sometimes(2, 4))
# What each category may write with `finance.years`.
TERM = {"years": sometimes(1, one_in=6), "start_year": sometimes(2, one_in=8)}
YEARLY = {
    "asset": fields(opex_growth=sometimes("2 % / year", one_in=5)),
    "revenue": fields(growth=sometimes("3 % / year", "[-5 %, 2 %]", one_in=4), **TERM),
    "tariff": fields(growth=sometimes("2 % / year", one_in=4), **TERM),
    "contract": fields(**TERM),
    "lifetime": fields(),
}
# February, a leap day, a month's end, New Year, and a Wednesday within a month.
STARTS = one(date(2023, 2, 6), date(2024, 2, 28), date(2023, 5, 31), date(2022, 12, 31), date(2024, 6, 12))


def _some(draw, category, kinds, most):
    chosen = draw(st.lists(st.sampled_from(sorted(kinds)), max_size=most, unique=True))
    return [(f"{category} {kind.replace('.', '_')}_1: {kind}", draw(kinds[kind])) for kind in chosen]


def _battery(draw, name, has_years):
    own = draw(BATTERY)
    if draw(sometimes(True, one_in=6)):
        own = {key: value for key, value in own.items() if key not in ("soc_start", "soc_end")}
        own["soc_daily"] = "50 %"
    if table := draw(sometimes(*TABLES, one_in=8)):
        own[table] = TABLES[table]
        if table == "efficiency_table":
            del own["round_trip_efficiency"]
    if name != "bess" and draw(st.booleans()):
        own["existing"] = "true"
    elif has_years:
        own |= draw(
            fields(
                augmentation=sometimes("[[2, 300 kWh, cell_price * 200 kWh]]"), salvage=sometimes("9000 EUR")
            )
        )
    blocks = [(f"asset {name}: battery", own)]
    if kind := draw(
        one(*["throughput"] * 5, "depth_of_discharge", None, *["fade", "health_table"] * 2 * has_years)
    ):
        rule = draw(LIFETIMES[kind]) | {"battery": name}
        if has_years and (kind != "fade" or "end_of_life" in rule) and draw(st.booleans()):
            rule["replacement_cost"] = "cell_price * 450 kWh"
            rule |= {} if "existing" in own else draw(fields(replacement=sometimes("if_it_pays", one_in=2)))
        blocks.append((f"lifetime {name}_wear: {kind}", rule))
    return blocks


@st.composite
def mixed_specs(draw, *, with_years=False):
    """Most are valid. The others hold a pair of features that `check` must refuse."""
    finance = ({"years": 3} if with_years else {}) | draw(FINANCE)
    has_years = "years" in finance
    finance |= draw(fields(horizon=sometimes("advance"))) if has_years else {}
    blocks = _battery(draw, "bess", has_years)
    if draw(sometimes(True, one_in=5)):
        blocks += _battery(draw, "second", has_years)
    blocks += _some(draw, "asset", ASSETS, 3)
    main = draw(one("revenue market: spot", "revenue market: spot", "tariff supply: energy_charge"))
    price = one("prices", "prices * by_year([1, 1.5, 0.5])") if has_years else "prices"
    blocks.append((main, draw(fields(price=price, forecast=FORECAST))))
    blocks += _some(draw, "revenue", MARKETS, 1) + _some(draw, "revenue", REVENUES, 2)
    blocks += _some(draw, "tariff", TARIFFS, 2)
    if draw(sometimes(True)):
        blocks += _some(draw, "contract", CONTRACTS, 2)
    has_generator = any(head.endswith("generator") for head, _ in blocks)
    has_spot = any(head.split()[-1] in MARKETS for head, _ in blocks)
    for head, own in blocks:
        own |= {"premium": "true"} if has_spot and head.endswith("feed_in") else {}
        own |= {"generator": "generator_1"} if has_generator and head.endswith("cfd") else {}
        own |= draw(YEARLY[head.split()[0]]) if has_years else {}
        own |= draw(fields(degradation=sometimes("1 % / year"))) if has_years and "profile" in own else {}
    blocks += _some(draw, "finance", FINANCING, 3) if has_years else []
    dispatch = draw(DISPATCH) | draw(WINDOWS)
    spec = MixedSpec(draw(STARTS), draw(one(1, 2, 3)), draw(ENERGY_PRICE), tuple(blocks), dispatch, finance)
    # Each of these branches in every step, which takes seconds a solve on more than a day.
    return replace(spec, days=1) if spec.has("depth_of_discharge", "es.secondary_reserve") else spec
