"""The made-up calendar and weather behind the synthetic samples.

Every value is a function of the instant and the seed alone, so an hour is the same whatever horizon
holds it, and prices fall when the same sun and wind that drive the generators are strong.
"""

from functools import cached_property
from zlib import crc32

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.zones import DAY, QUARTER_HOUR, Seconds, utc_offsets

_LATITUDE = np.radians(48)
_TILT = np.radians(30)
_YEAR_DAYS = 365.2425
_MIDWINTER_AND_MIDSUMMER = np.array(["2020-01-15", "2020-07-15"], "datetime64[s]").view(np.int64)


class SyntheticWeather:
    """A northern mid-latitude site over the quarter-hours that begin at `starts`."""

    def __init__(self, starts: Seconds, zone: str, seed: int) -> None:
        self.starts = starts
        self.seed = seed
        self.local = starts + utc_offsets(starts, zone)
        self.hour: Floats = (self.local % DAY + QUARTER_HOUR / 2) / 3600
        self.weekday: Ints = (self.local // DAY + 3) % 7
        self.day_of_year: Floats = self.local // DAY % _YEAR_DAYS
        self._standard_offset = int(utc_offsets(_MIDWINTER_AND_MIDSUMMER, zone).min())

    def draw(self, name: str, index: Ints) -> Floats:
        """Independent noise with mean 0 and spread 1: the same for the same name, index and seed."""
        key = crc32(f"{name} {self.seed}".encode()) << 32
        bits = (index.astype(np.uint64) + np.uint64(key)) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # SplitMix64
            bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
        parts = (bits ^ (bits >> np.uint64(31))).view(np.uint16).reshape(-1, 4)
        noise: Floats = (parts.sum(axis=1) / 65_535 - 2) * np.sqrt(3)
        return noise

    def drift(self, name: str, hours: float) -> Floats:
        """Smooth noise with mean 0 and spread 1, which forgets itself in about `hours`."""
        index, rest = np.divmod(self.starts, round(hours * 3600))
        knots = self.draw(name, np.arange(index[0], index[-1] + 2))
        turn = rest / (hours * 3600) * np.pi / 2
        mixed: Floats = np.cos(turn) * knots[index - index[0]] + np.sin(turn) * knots[index - index[0] + 1]
        return mixed

    def daily(self, every_two_hours: list[float]) -> Floats:
        """A shape of the local day, given at 00:00, 02:00, … 22:00."""
        return np.interp(self.hour, np.arange(0, 24, 2), every_two_hours, period=24)

    def between(self, opens: float, closes: float) -> Floats:
        """1 in these hours of the local day and 0 outside, with ramps of an hour."""
        return np.clip(np.minimum(self.hour - opens, closes - self.hour) + 0.5, 0, 1)

    def on_days(self, *spans: tuple[int, int]) -> Floats:
        """1 on the days of the year within any (first, last) span, else 0."""
        inside = [(first <= self.day_of_year) & (self.day_of_year < last + 1) for first, last in spans]
        opened: Floats = np.sum(inside, axis=0, dtype=np.float64)
        return opened

    @cached_property
    def working(self) -> Floats:
        """1 from Monday to Friday, but for the turn of the year."""
        return (self.weekday < 5) * (1 - self.on_days((0, 0), (357, 366)))

    @cached_property
    def winter(self) -> Floats:
        """1 in late January and -1 in late July."""
        return np.cos(2 * np.pi * (self.day_of_year - 20) / _YEAR_DAYS)

    @cached_property
    def clearness(self) -> Floats:
        cover = 0.9 * self.drift("cloud", 30) + 0.4 * self.drift("passing cloud", 2) + 0.45 * self.winter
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
        gusts = 0.87 * self.drift("wind", 40) + 0.45 * self.drift("front", 9) + 0.15 * self.drift("gust", 1)
        speed = 6.8 + 1.0 * self.winter + 2.9 * gusts
        return 0.97 * np.sin(np.pi / 2 * np.clip((speed - 3) / 10, 0, 1)) ** 2.6

    @cached_property
    def temperature(self) -> Floats:
        swing = (1 + 4.5 * self.clearness) * np.cos(2 * np.pi * (self.hour - 15) / 24)
        return 10.5 - 9.5 * self.winter + swing + 3 * self.drift("air", 96)
