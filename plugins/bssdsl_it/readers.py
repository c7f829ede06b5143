"""A reader for GME's market results, whose hours count from midnight in Rome."""

from dataclasses import replace

from bssdsl.plugin import Reader, Table


def _is_gme(table: Table) -> bool:
    first, second = (name.casefold() for name in [*table.names, ""][:2])
    return first.split("/")[0].strip() == "data" and second.split("/")[0].strip() == "ora"


READERS = [Reader("GME", _is_gme, lambda table: replace(table, zone="Europe/Rome", day_first=True))]
