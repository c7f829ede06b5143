"""Warnings about values that parse but look wrong: scale errors, sentinel values and cumulative readings."""

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.readers.times.intervals import IntervalSeries

_SENTINELS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, 9999.0, 99999.0, 999999.0)


def outlier_warnings(series: IntervalSeries, used: Ints) -> list[str]:
    """Warn of a sentinel such as -9999, or a value off by a factor of 1000, at the indices `used`."""
    known = used[~np.isnan(series.values[used])]
    values = series.values[known]
    coded, size = np.isin(values, _SENTINELS), np.abs(values)
    mixed = coded.any() and not coded.all()
    if mixed and size[coded].min() > max(5 * np.median(size[~coded]), size[~coded].max()):
        return [
            f"{series.at(*known[coded])}: {values[coded][0]:g} looks like a code for no value, "
            "but was read as a number. If it is one, empty the cell and add `gaps`."
        ]
    outliers = _scale_errors(values)
    if not outliers.size:
        return []
    return [
        f"{series.at(*known[outliers])}: {values[outliers[0]]:.10g} looks a thousand times off, beside a "
        f"median of {np.median(values):.4g}. Check its decimal mark and unit."
    ]


def running_total_warnings(series: IntervalSeries, name: str) -> list[str]:
    """Warn if energies never fall, like the cumulative readings of a meter's register."""
    rises = np.diff(series.values[~np.isnan(series.values)])
    if (rises < 0).any() or np.count_nonzero(rises) < 24:
        return []
    return [
        f"{name}: the values never fall, like a meter's running total, but each was read as the energy "
        "of one interval. If they are a total, save the differences between rows."
    ]


def _scale_errors(values: Floats) -> Ints:
    """Return the indices of values far above the usual ones, or about a thousandth of both neighbours."""
    size = np.abs(values)
    usual = np.sort(size[size > 0])
    if len(usual) < 3:
        return np.array([], dtype=np.int64)
    # Prices and output can really be near zero, so only the larger values set the scale.
    high = size / 300 > usual[(len(usual) - 1) * 3 // 4]
    left, right = np.append(size[1], size[:-1]) / 1000, np.append(size[1:], size[-2]) / 1000
    low = (size > 0) & (np.maximum(left, right) / 1.5 < size) & (size / 1.5 < np.minimum(left, right))
    # Where small values are common, as in a reserve's activation, one more is not suspicious.
    rare = np.count_nonzero(size < usual[len(usual) // 2] / 20) <= max(1, 2 * int(low.sum()))
    return np.flatnonzero(high if high.any() else low & rare)
