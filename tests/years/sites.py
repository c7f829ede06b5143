"""A lossless battery of 1 MWh that cycles once a day. A spread of 100 EUR/MWh earns 36,500 EUR a year."""

from pathlib import Path

import numpy as np
import pandas as pd

from bssdsl.errors import InputError
from tests.helpers import battery, block, horizon, load_text

YEAR = 36_500
DAY = horizon(2, minutes=720, start="2023-01-02T00:00")
WHOLE_YEAR = 'time { year = 2027; step = 12 h; zone = "UTC" }\n'


def spread(size=100):
    return f"values([0, 1]) * {size} * EUR/MWh"


def trader(price=None, more="", time=DAY, market=None, finance=None, years=3, **fields):
    return (
        time
        + battery(**{"capex": "80_000 EUR"} | fields)
        + block("revenue market: spot", price=price or spread(), **market or {})
        + block("finance", **{"years": years, "discount_rate": "10 %"} | (finance or {}))
        + more
    )


def advancing(price, time=WHOLE_YEAR, **more):
    return trader(price, time=time, finance={"horizon": "advance"}, **more)


def curve(spreads):
    """Two prices a day, for each year in `spreads`: nothing, and from noon that year's spread."""
    first, last = min(spreads), max(spreads)
    stamps = pd.date_range(f"{first}", f"{last + 1}", freq="12h", inclusive="left", tz="UTC", name="time")
    return pd.DataFrame({"price": (stamps.hour == 12) * np.array(stamps.year.map(spreads))}, stamps)


def flows(result):
    return [year.cash_flow for year in result.years]


def codes(result):
    return {warning.code for warning in result.warnings} - {"perfect_foresight"}


def refusal(text):
    """The message with which `check` refuses a spec."""
    try:
        load_text(text)
    except InputError as error:
        return " ".join(str(error).split())
    raise AssertionError("the spec was accepted")


def saved(text, name="site.bss"):
    """Write a spec into the working folder."""
    Path(name).write_text(text, encoding="utf-8")
    return name
