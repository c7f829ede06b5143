"""The functions that every spec can call."""

from bssdsl.spec.functions.calendar import during, monthly
from bssdsl.spec.functions.lists import evenly_spaced, maximum, minimum, values
from bssdsl.spec.functions.series import sample, series

FUNCTIONS = (series, values, sample, monthly, during, evenly_spaced, minimum, maximum)
