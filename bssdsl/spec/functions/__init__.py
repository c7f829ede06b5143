"""The functions that every spec can call."""

from bssdsl.spec.functions.calendar import during, monthly
from bssdsl.spec.functions.lists import evenly_spaced, greatest, least, values
from bssdsl.spec.functions.sample import sample
from bssdsl.spec.functions.series import series

FUNCTIONS = (series, values, sample, monthly, during, evenly_spaced, least, greatest)
