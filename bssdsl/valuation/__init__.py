"""From a scenario to its result: the project against the same site without it.

`run.value` is the entry point. `sampling` runs the `lifetime` loop with and without the project, and
`appraisal` draws up the cash-flow statement from the `line_items`. `best_return` chooses how hard the battery
runs, and `figures` fills in the result.
"""
