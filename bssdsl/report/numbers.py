"""Formats numbers and a result's figures for people. A missing value is shown as `n/a`."""

import math

MISSING = "n/a"
_BATTERY_ONLY = "battery_only."
_FINANCED = ("after_tax", "equity")
MONEY_KEYS = frozenset(
    {"net", "baseline_net", "planned_net", "investment", "cash_flow", "npv", "subsidy.amount"}
    | {"foresight.perfect_gain", "debt.amount", "equity.subsidy"}
    | {f"{owner}.{name}" for owner in _FINANCED for name in ("investment", "npv")}
)
SHARE_KEYS = frozenset(
    {"irr", "irr_capped", "roi", "gap", "capex_covered", "state_of_health", "subsidy.share"}
    | {"subsidy.target_irr", "foresight.captured", "real_irr"}
    | {f"{owner}.{name}" for owner in _FINANCED for name in ("irr", "real_irr")}
)
YEAR_KEYS = frozenset({"cycle_life", "life", "payback"})
PRICE_KEYS = frozenset({"cycle_cost", "lcos", "subsidy.per_kwh"})
_LOWER_IS_BETTER = frozenset(
    {"investment", "payback", "lcos", "subsidy.amount", "subsidy.share", "subsidy.per_kwh"}
    | {"equity.subsidy", "equity.investment", "after_tax.investment", "life_used"}
    | {"opex", "replacement", "augmentation", "tax", "interest", "principal", "debt_balance"}
)
LABELS = {
    "irr": "IRR",
    "irr_capped": "IRR′",
    "npv": "NPV",
    "roi": "ROI",
    "lcos": "Levelised cost of storage",
    "subsidy.amount": "Subsidy",
    "real_irr": "Real IRR′",
    "after_tax.irr": "After-tax IRR",
    "after_tax.real_irr": "Real after-tax IRR",
    "after_tax.npv": "After-tax NPV",
    "equity.irr": "Equity IRR",
    "equity.real_irr": "Real equity IRR",
    "equity.npv": "Equity NPV",
    "equity.subsidy": "Subsidy for the equity",
    "debt.amount": "Debt",
    "debt.min_dscr": "Lowest DSCR",
    "debt.mean_dscr": "Mean DSCR",
    "debt.llcr": "LLCR",
}


def fixed(value: float | None, decimals: int, unit: str | None = None) -> str:
    """Format with a fixed number of decimals, as in `1,234.5 unit`, and never as `-0.0`."""
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:z,.{decimals}f} {unit or ''}".rstrip()


def number(value: float | None, unit: str | None = None) -> str:
    """Format to four significant digits, or from 1,000 up as a whole number."""
    if value is None or not 0 < abs(value) < 1000:
        return fixed(value, 0, unit)
    if abs(value) < 1e-9:
        return fixed(0, 0, unit)  # a solver's rounding
    return f"{value:.4g} {unit or ''}".rstrip()


def money(value: float | None, currency: str | None = None) -> str:
    """Format money in whole units, with cents only below 1,000."""
    return fixed(value, 2 if value and 0.005 <= abs(value) < 1000 else 0, currency)


def percent(value: float | None, decimals: int = 2) -> str:
    """Format a fraction as a percentage."""
    return fixed(None if value is None else 100 * value, decimals, "%")


def years(value: float | None) -> str:
    return fixed(value, 1, "years")


def is_money(key: str) -> bool:
    """Whether the figure under a result's `key` is an amount of money."""
    return key.removeprefix(_BATTERY_ONLY) in MONEY_KEYS or key.startswith("streams.")


def lower_is_better(key: str) -> bool:
    """Whether the least value of the figure under a result's `key` is the best, as for a cost."""
    return key.removeprefix(_BATTERY_ONLY) in _LOWER_IS_BETTER


def figure(key: str, value: float | None, currency: str | None = None) -> str:
    """Format the figure that a result holds under `key`, such as `npv` or `subsidy.share`, with its unit."""
    key = key.removeprefix(_BATTERY_ONLY)
    if is_money(key):
        return money(value, currency)
    if key in SHARE_KEYS:
        return percent(value)
    if key.endswith(("dscr", "llcr")):
        return fixed(value, 2)
    if key in YEAR_KEYS:
        return years(value)
    if key in PRICE_KEYS:
        return number(value, f"{currency}/kWh" if currency else None)
    return number(value, "kWh" if key == "throughput" else None)


def label(key: str) -> str:
    """Return the heading for a result's key."""
    if key.startswith(_BATTERY_ONLY):
        return f"{label(key.removeprefix(_BATTERY_ONLY))} of the battery alone"
    return LABELS.get(key) or key[:1].upper() + key[1:].replace("_", " ").replace(".", " ")
