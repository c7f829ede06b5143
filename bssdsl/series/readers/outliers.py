"""Numbers that read well but look wrong: a slipped decimal mark or unit, a code, a meter's running total."""

import numpy as np

from bssdsl.series.axis import Floats, Ints
from bssdsl.series.readers.timeline import IntervalSeries

_CODES = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -99999.0, 9999.0, 99999.0, 999999.0)


def odd_values(line: IntervalSeries, used: Ints) -> list[str]:
    """A warning, if any of the `used` places of the timeline holds such a value."""
    known = used[~np.isnan(line.values[used])]
    coded = np.isin(line.values[known], _CODES)
    if coded.any() and not coded.all():
        size = np.abs(line.values[known])
        if size[coded].min() > 5 * np.median(size[~coded]) and size[coded].min() > size[~coded].max():
            return [
                f"{line.table.at(*line.rows[known[coded]])}: {line.values[known[coded][0]]:g} looks like a "
                "code for no value, but was read as a number. If it is one, empty the cell and add `gaps`."
            ]
    odd = known[_thousandfold(line.values[known])]
    if not odd.size:
        return []
    return [
        f"{line.table.at(*line.rows[odd])}: {line.values[odd[0]]:.10g} looks a thousand times off, beside a "
        f"median of {np.median(line.values[known]):.4g}. Check its decimal mark and unit."
    ]


def running_total(line: IntervalSeries, name: str) -> list[str]:
    """A warning, if energies only ever rise, as the readings of a meter's register do."""
    rises = np.diff(line.values[~np.isnan(line.values)])
    if (rises < 0).any() or np.count_nonzero(rises) < 24:
        return []
    return [
        f"{name}: the values never fall, like a meter's running total, but each was read as the energy "
        "of one interval. If they are a total, save the differences between rows."
    ]


def _thousandfold(values: Floats) -> Ints:
    """The places of values far above all the usual ones, or a thousandth of both their neighbours."""
    size = np.abs(values)
    usual = np.sort(size[size > 0])
    if len(usual) < 3:
        return np.array([], dtype=np.int64)
    # Prices and output come near zero in earnest, so only the larger values set the scale.
    high = size / 300 > usual[(len(usual) - 1) * 3 // 4]
    left, right = np.append(size[1], size[:-1]) / 1000, np.append(size[1:], size[-2]) / 1000
    low = (size > 0) & (np.maximum(left, right) / 1.5 < size) & (size / 1.5 < np.minimum(left, right))
    # Where small values are common, as in a reserve's activation, one more is no slip.
    rare = np.count_nonzero(size < usual[len(usual) // 2] / 20) <= max(1, 2 * int(low.sum()))
    return np.flatnonzero(high if high.any() else low & rare)
