"""The functions that every spec can call."""

from bssdsl.spec.functions.calendar import during, monthly
from bssdsl.spec.functions.lists import evenly_spaced, maximum, minimum, values
from bssdsl.spec.functions.series import sample, series
from bssdsl.spec.functions.years import by_year, yearly

FUNCTIONS = (series, values, sample, monthly, during, evenly_spaced, minimum, maximum, by_year, yearly)
