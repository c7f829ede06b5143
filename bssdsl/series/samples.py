"""Synthetic series with the daily, weekly and seasonal shapes of real ones. None is a measurement."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

import numpy as np

from bssdsl.series.axis import Floats, Ints, TimeAxis
from bssdsl.series.resample import time_average
from bssdsl.series.zones import DAY, QUARTER_HOUR, Seconds, utc_offsets

_LATITUDE = np.radians(48)
_TILT = np.radians(30)
_YEAR_DAYS = 365.2425
_MIDWINTER_AND_MIDSUMMER = np.array(["2020-01-15", "2020-07-15"], "datetime64[s]").view(np.int64)


class SyntheticWeather:
    """The weather and working days of a northern mid-latitude site, in the quarter-hours at `starts`.

    Every value is a function of the instant and the seed alone. An hour is therefore the same in every
    horizon, and prices fall when the same sun and wind that drive the generators are strong.
    """

    def __init__(self, starts: Seconds, zone: str, seed: int) -> None:
        self.starts = starts
        self.seed = seed
        self.local = starts + utc_offsets(starts, zone)
        self.hour: Floats = (self.local % DAY + QUARTER_HOUR / 2) / 3600
        self.weekday: Ints = (self.local // DAY + 3) % 7
        self.day_of_year: Floats = self.local // DAY % _YEAR_DAYS
        self._standard_offset = int(utc_offsets(_MIDWINTER_AND_MIDSUMMER, zone).min())

    def white_noise(self, name: str, index: Ints) -> Floats:
        """Return white noise with mean 0 and standard deviation 1, hashed from the name, index and seed."""
        key = crc32(f"{name} {self.seed}".encode()) << 32
        bits = (index.astype(np.uint64) + np.uint64(key)) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        parts = (bits ^ (bits >> np.uint64(31))).view(np.uint16).reshape(-1, 4)
        noise: Floats = (parts.sum(axis=1) / 65_535 - 2) * np.sqrt(3)
        return noise

    def smooth_noise(self, name: str, hours: float) -> Floats:
        """Return smooth noise with mean 0, standard deviation 1 and a correlation time of about `hours`."""
        index, rest = np.divmod(self.starts, round(hours * 3600))
        knots = self.white_noise(name, np.arange(index[0], index[-1] + 2))
        turn = rest / (hours * 3600) * np.pi / 2
        mixed: Floats = np.cos(turn) * knots[index - index[0]] + np.sin(turn) * knots[index - index[0] + 1]
        return mixed

    def daily(self, every_two_hours: list[float]) -> Floats:
        """Interpolate a profile of the local day from its values at 00:00, 02:00, … 22:00."""
        return np.interp(self.hour, np.arange(0, 24, 2), every_two_hours, period=24)

    def between(self, opens: float, closes: float) -> Floats:
        """Return 1 in these hours of the local day and 0 outside them, with ramps of an hour."""
        return np.clip(np.minimum(self.hour - opens, closes - self.hour) + 0.5, 0, 1)

    def on_days(self, *spans: tuple[int, int]) -> Floats:
        """Return 1 on the days of the year within any (first, last) span, and 0 on the others."""
        inside = [(first <= self.day_of_year) & (self.day_of_year < last + 1) for first, last in spans]
        opened: Floats = np.sum(inside, axis=0, dtype=np.float64)
        return opened

    @cached_property
    def working(self) -> Floats:
        """1 from Monday to Friday, except around the turn of the year; else 0."""
        return (self.weekday < 5) * (1 - self.on_days((0, 0), (357, 366)))

    @cached_property
    def winter(self) -> Floats:
        """1 in late January and -1 in late July."""
        return np.cos(2 * np.pi * (self.day_of_year - 20) / _YEAR_DAYS)

    @cached_property
    def clearness(self) -> Floats:
        """The share of clear-sky sunshine that passes the clouds."""
        cover = (
            0.9 * self.smooth_noise("cloud", 30)
            + 0.4 * self.smooth_noise("passing cloud", 2)
            + 0.45 * self.winter
        )
        days: Floats = 0.12 + 0.88 / (1 + np.exp(1.6 * cover - 0.4))
        return days

    @cached_property
    def sun(self) -> Floats:
        """Output per unit of capacity of panels that face south."""
        declination = np.radians(-23.44) * np.cos(2 * np.pi * (self.day_of_year + 10) / _YEAR_DAYS)
        angle = 2 * np.pi * ((self.starts + self._standard_offset + QUARTER_HOUR / 2) % DAY / DAY - 0.51)
        height, on_panel = (
            np.sin(latitude) * np.sin(declination) + np.cos(latitude) * np.cos(declination) * np.cos(angle)
            for latitude in (_LATITUDE, _LATITUDE - _TILT)
        )
        through_air = 1 - np.exp(-4.5 * np.maximum(height, 0))
        output: Floats = 0.86 * np.maximum(on_panel, 0) * through_air * self.clearness
        return output

    @cached_property
    def wind(self) -> Floats:
        """Output per unit of capacity of a wind farm."""
        gusts = (
            0.87 * self.smooth_noise("wind", 40)
            + 0.45 * self.smooth_noise("front", 9)
            + 0.15 * self.smooth_noise("gust", 1)
        )
        speed = 6.8 + 1.0 * self.winter + 2.9 * gusts
        return 0.97 * np.sin(np.pi / 2 * np.clip((speed - 3) / 10, 0, 1)) ** 2.6

    @cached_property
    def temperature(self) -> Floats:
        """The air temperature, in degC."""
        swing = (1 + 4.5 * self.clearness) * np.cos(2 * np.pi * (self.hour - 15) / 24)
        return 10.5 - 9.5 * self.winter + swing + 3 * self.smooth_noise("air", 96)


@dataclass(frozen=True)
class SyntheticSeries:
    """A synthetic series. `shape` gives quarter-hours in `unit`, averaged over blocks of `block` hours."""

    shape: Callable[[SyntheticWeather], Floats]
    unit: str = ""
    block: float = 0.25

    def on(self, axis: TimeAxis, seed: int = 0, lag: int = 0) -> Floats:
        """Return one value for each step of `axis`, delayed by `lag` seconds."""
        edges = axis.edges - lag
        first, stop = (edges[0] // DAY - 1) * DAY, (edges[-1] // DAY + 2) * DAY
        fine = TimeAxis(int(first), QUARTER_HOUR, int(stop - first) // QUARTER_HOUR, axis.zone)
        blocks = fine.split(self.block)
        values = blocks.mean(self.shape(SyntheticWeather(fine.starts, axis.zone, seed)))
        # Rounding, as a publisher would, removes the last bits, in which sines differ between processors.
        rounded = np.round(values, 2 if self.unit else 4) + 0.0
        return time_average(fine.starts[blocks.first], rounded, edges)


def _day_ahead(weather: SyntheticWeather) -> Floats:
    demand = weather.daily([-8, -17, -18, 0, 30, 20, 12, 10, 14, 36, 38, 10])
    activity = 0.6 + 0.4 * weather.working
    residual = activity * demand + 14 * weather.working - 128 * weather.sun - 62 * weather.wind
    residual += 7 * weather.smooth_noise("outages", 5) + 3 * weather.winter
    scarcity = 0.035 * np.maximum(residual - 28, 0) ** 2 * np.exp(0.8 * weather.smooth_noise("scarcity", 30))
    price = (98 + residual + scarcity) * (1 + 0.1 * weather.smooth_noise("fuel", 500))
    # Below zero, plants switch off and the price falls slowly.
    damped: Floats = np.where(price < 12, (price - 12) * 0.6, price)
    return damped


def _intraday(weather: SyntheticWeather) -> Floats:
    hourly = _day_ahead(weather)
    # Hourly products leave the ramps within each hour to the quarter-hours: a sawtooth.
    ramp = np.gradient(np.convolve(hourly, np.ones(5) / 5, "same"))
    sawtooth = 2.5 * ramp * (weather.local % 3600 // QUARTER_HOUR - 1.5)
    noise = 7 * weather.smooth_noise("forecast error", 4) + 6 * weather.smooth_noise("trades", 0.25)
    price: Floats = hourly + sawtooth + noise
    return price


def _reserve(name: str, level: float, driver: Callable[[SyntheticWeather], Floats]) -> SyntheticSeries:
    """Build a log-normal reserve capacity price around `level`, in 4-hour blocks."""

    def shape(weather: SyntheticWeather) -> Floats:
        noise = 0.3 * weather.smooth_noise(name, 200) + 0.3 * weather.smooth_noise(f"{name} bids", 6)
        return level * np.exp(driver(weather) + noise)

    return SyntheticSeries(shape, "EUR/MW/h", block=4)


def _industry(weather: SyntheticWeather) -> Floats:
    open_days = weather.working * (1 - 0.45 * weather.on_days((215, 228)))
    shifts = 0.3 * weather.between(6, 22) + 0.12 * weather.between(7, 15) + 0.08
    saturday = 0.15 * (weather.weekday == 5) * weather.between(6, 13)
    busy = 1 + 0.06 * weather.smooth_noise("orders", 70) + 0.07 * weather.smooth_noise("machines", 0.5)
    furnace = 0.11 * np.maximum(weather.smooth_noise("furnace", 0.75) - 1.6, 0)
    base = 0.2 + 0.02 * weather.winter + 0.008 * weather.smooth_noise("plant", 1)
    load: Floats = np.clip(base + (open_days * shifts + saturday) * busy + open_days * furnace, 0, 1)
    return load


def _school(weather: SyntheticWeather) -> Floats:
    term = weather.working * (1 - 0.85 * weather.on_days((49, 55), (98, 106), (172, 228), (273, 279)))
    use = term * (weather.between(7, 15.5) + 0.3 * weather.between(16.5, 21))
    cold = np.maximum(15 - weather.temperature, 0) / 25
    heating = cold * (0.2 + 0.2 * use + 0.14 * term * weather.between(6.5, 9.5))
    return np.clip((0.11 + 0.32 * use + heating) * (1 + 0.04 * weather.smooth_noise("school", 1)), 0, 1)


def _office(weather: SyntheticWeather) -> Floats:
    use = weather.working * (0.7 * weather.between(7, 18.5) + 0.3 * weather.between(9, 16))
    cooling = 0.022 * np.maximum(weather.temperature - 18, 0) * (0.25 + 0.75 * use)
    load = 0.22 + use * (0.44 + 0.04 * weather.winter) + cooling
    return np.clip(load * (1 + 0.04 * weather.smooth_noise("office", 1)), 0, 1)


def _homes(weather: SyntheticWeather) -> Floats:
    weekday = weather.daily([0.3, 0.22, 0.22, 0.38, 0.5, 0.45, 0.52, 0.46, 0.48, 0.7, 0.72, 0.52])
    weekend = weather.daily([0.34, 0.24, 0.22, 0.25, 0.45, 0.64, 0.72, 0.56, 0.54, 0.7, 0.7, 0.52])
    day = np.where(weather.working > 0, weekday, weekend)
    return np.clip(day * (1 + 0.18 * weather.winter + 0.05 * weather.smooth_noise("homes", 0.5)), 0, 1)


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
