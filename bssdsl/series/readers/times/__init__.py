"""The times of a table: from its cells to an interval of UTC for each row.

`columns` finds the time columns by their `headings`, and parses them with `timestamps` and `numeric`.
`intervals` converts the clock times to UTC, and gives each row its start and end.
"""
