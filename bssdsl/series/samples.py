"""Synthetic series with the daily, weekly and seasonal shapes of real ones. None is a measurement."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bssdsl.series.axis import Floats, TimeAxis
from bssdsl.series.resample import time_average
from bssdsl.series.weather import SyntheticWeather
from bssdsl.series.zones import DAY, QUARTER_HOUR


@dataclass(frozen=True)
class SyntheticSeries:
    """`shape` gives quarter-hours in `unit`, which are then levelled over local blocks of `block` hours."""

    shape: Callable[[SyntheticWeather], Floats]
    unit: str = ""
    block: float = 0.25

    def on(self, axis: TimeAxis, seed: int = 0, lag: int = 0) -> Floats:
        """One value a step, as it was `lag` seconds before."""
        edges = axis.edges - lag
        first, stop = (edges[0] // DAY - 1) * DAY, (edges[-1] // DAY + 2) * DAY
        fine = TimeAxis(int(first), QUARTER_HOUR, int(stop - first) // QUARTER_HOUR, axis.zone)
        blocks = fine.split(self.block)
        values = blocks.mean(self.shape(SyntheticWeather(fine.starts, axis.zone, seed)))
        # Rounding, as a publisher would, hides the last bits in which processors' sines differ.
        rounded = np.round(values, 2 if self.unit else 4) + 0.0
        return time_average(fine.starts[blocks.first], rounded, edges)


def _day_ahead(weather: SyntheticWeather) -> Floats:
    demand = weather.daily([-8, -17, -18, 0, 30, 20, 12, 10, 14, 36, 38, 10])
    activity = 0.6 + 0.4 * weather.working
    residual = activity * demand + 14 * weather.working - 128 * weather.sun - 62 * weather.wind
    residual += 7 * weather.drift("outages", 5) + 3 * weather.winter
    scarcity = 0.035 * np.maximum(residual - 28, 0) ** 2 * np.exp(0.8 * weather.drift("scarcity", 30))
    price = (98 + residual + scarcity) * (1 + 0.1 * weather.drift("fuel", 500))
    # Below zero, plants switch off and the price falls slowly.
    damped: Floats = np.where(price < 12, (price - 12) * 0.6, price)
    return damped


def _intraday(weather: SyntheticWeather) -> Floats:
    hourly = _day_ahead(weather)
    # Hourly products leave the ramps within each hour to the quarter-hours: a sawtooth.
    ramp = np.gradient(np.convolve(hourly, np.ones(5) / 5, "same"))
    sawtooth = 2.5 * ramp * (weather.local % 3600 // QUARTER_HOUR - 1.5)
    noise = 7 * weather.drift("forecast error", 4) + 6 * weather.drift("trades", 0.25)
    price: Floats = hourly + sawtooth + noise
    return price


def _reserve(name: str, level: float, driver: Callable[[SyntheticWeather], Floats]) -> SyntheticSeries:
    def shape(weather: SyntheticWeather) -> Floats:
        noise = 0.3 * weather.drift(name, 200) + 0.3 * weather.drift(f"{name} bids", 6)
        return level * np.exp(driver(weather) + noise)

    return SyntheticSeries(shape, "EUR/MW/h", block=4)


def _industry(weather: SyntheticWeather) -> Floats:
    open_days = weather.working * (1 - 0.45 * weather.on_days((215, 228)))
    shifts = 0.3 * weather.between(6, 22) + 0.12 * weather.between(7, 15) + 0.08
    saturday = 0.15 * (weather.weekday == 5) * weather.between(6, 13)
    busy = 1 + 0.06 * weather.drift("orders", 70) + 0.07 * weather.drift("machines", 0.5)
    furnace = 0.11 * np.maximum(weather.drift("furnace", 0.75) - 1.6, 0)
    base = 0.2 + 0.02 * weather.winter + 0.008 * weather.drift("plant", 1)
    load: Floats = np.clip(base + (open_days * shifts + saturday) * busy + open_days * furnace, 0, 1)
    return load


def _school(weather: SyntheticWeather) -> Floats:
    term = weather.working * (1 - 0.85 * weather.on_days((49, 55), (98, 106), (172, 228), (273, 279)))
    use = term * (weather.between(7, 15.5) + 0.3 * weather.between(16.5, 21))
    cold = np.maximum(15 - weather.temperature, 0) / 25
    heating = cold * (0.2 + 0.2 * use + 0.14 * term * weather.between(6.5, 9.5))
    return np.clip((0.11 + 0.32 * use + heating) * (1 + 0.04 * weather.drift("school", 1)), 0, 1)


def _office(weather: SyntheticWeather) -> Floats:
    use = weather.working * (0.7 * weather.between(7, 18.5) + 0.3 * weather.between(9, 16))
    cooling = 0.022 * np.maximum(weather.temperature - 18, 0) * (0.25 + 0.75 * use)
    load = 0.22 + use * (0.44 + 0.04 * weather.winter) + cooling
    return np.clip(load * (1 + 0.04 * weather.drift("office", 1)), 0, 1)


def _homes(weather: SyntheticWeather) -> Floats:
    weekday = weather.daily([0.3, 0.22, 0.22, 0.38, 0.5, 0.45, 0.52, 0.46, 0.48, 0.7, 0.72, 0.52])
    weekend = weather.daily([0.34, 0.24, 0.22, 0.25, 0.45, 0.64, 0.72, 0.56, 0.54, 0.7, 0.7, 0.52])
    day = np.where(weather.working > 0, weekday, weekend)
    return np.clip(day * (1 + 0.18 * weather.winter + 0.05 * weather.drift("homes", 0.5)), 0, 1)


SAMPLES = {
    "day_ahead": SyntheticSeries(_day_ahead, "EUR/MWh", block=1),
    "intraday": SyntheticSeries(_intraday, "EUR/MWh"),
    "fcr": _reserve("fcr", 11, lambda w: 1.3 * w.sun + 0.15 * (1 - w.working) - 0.1 * w.winter),
    "afrr_up": _reserve("afrr up", 8, lambda w: 0.9 * (w.between(6, 10) + w.between(16, 21)) - 0.3 * w.wind),
    "afrr_down": _reserve("afrr down", 5, lambda w: 2.6 * w.sun + 0.6 * w.wind + 0.25 * (1 - w.working)),
    "pv": SyntheticSeries(lambda weather: weather.sun),
    "wind": SyntheticSeries(lambda weather: weather.wind),
    "industrial_load": SyntheticSeries(_industry),
    "office_load": SyntheticSeries(_office),
    "school_load": SyntheticSeries(_school),
    "household_load": SyntheticSeries(_homes),
    "temperature": SyntheticSeries(lambda weather: weather.temperature, "degC"),
}
