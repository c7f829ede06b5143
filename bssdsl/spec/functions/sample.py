"""`sample(name)`: a built-in synthetic series."""

from bssdsl.core.functions import ArgumentError, Context, DataSource, function
from bssdsl.language.suggest import did_you_mean, listed
from bssdsl.language.units import Quantity, parse_unit


@function("sample")
def sample(context: Context, name: str, seed: int = 0) -> Quantity:
    """A synthetic series for any horizon and step, for examples and tests. Reports say that it is made up.

    Prices: `"day_ahead"` and `"intraday"` in EUR/MWh; `"fcr"`, `"afrr_up"` and `"afrr_down"` in EUR/MW/h.
    Output per unit of capacity: `"pv"` and `"wind"`. Load as a share of its peak: `"industrial_load"`,
    `"office_load"`, `"school_load"` and `"household_load"`. In degC: `"temperature"`.
    Samples with the same `seed` share their weather.
    """
    from bssdsl.series.samples import SAMPLES

    if name not in SAMPLES:
        hint = did_you_mean(name, SAMPLES) or f"choose {listed(SAMPLES)}"
        raise ArgumentError("name", f"there is no sample `{name}`", hint)
    chosen, axis, lag = SAMPLES[name], context.time, round(context.lag * 3600)
    values = context.files.once(("sample", name, seed, axis, lag), lambda: chosen.on(axis, seed, lag))
    context.sources.append(DataSource())
    context.mark_synthetic(f'sample("{name}")')
    return (parse_unit(chosen.unit) if chosen.unit else Quantity(1.0)).scaled(values)
