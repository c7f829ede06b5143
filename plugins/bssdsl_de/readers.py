"""Readers for the downloads of regelleistung.net and SMARD, whose times are German local times."""

import re
from dataclasses import replace

from bssdsl.plugin import Column, InputError, Reader, Table

ZONE = "Europe/Berlin"
_PRODUCT = re.compile(r"(NEGPOS|POS|NEG)_(?:(\d\d)_(\d\d)|(\d{3}))")
_SMARD_TIMES = (
    ["Datum von", "Datum bis"],
    ["Datum", "Anfang"],
    ["Datum", "Uhrzeit"],
    ["Date", "Time of day"],
)
_SMARD_RESOLUTION = re.compile("Originalauflösungen|Berechnete Auflösungen|(Original|Calculated) resolutions")


def _tender_columns(table: Table) -> tuple[Column, Column] | None:
    date, product = table.find("DATE_FROM", "DELIVERY_DATE"), table.find("PRODUCTNAME", "PRODUCT")
    return (date, product) if date and product and re.match("NEG|POS", product.texts[0]) else None


def _tenders(table: Table) -> Table:
    """Turn the date and the product of each row into a direction and a time.

    A block of hours is named like POS_04_08, and a quarter-hour like POS_001.
    """
    table = _first_tenders(table)
    date, product = _tender_columns(table) or table.columns[:2]
    last_day = table.find("DATE_TO") or date
    parts = []
    for row, name in enumerate(product.texts):
        match = _PRODUCT.fullmatch(name)
        if not match or last_day.texts[row] != date.texts[row]:
            raise InputError(
                f"{table.at(row)}: the product is not a block or a quarter-hour of one day",
                "only products such as NEGPOS_00_04 and POS_001 are read; save others as times and prices",
            )
        parts.append(match)
    times = Column(
        "quarter" if parts[0][4] else "hours", [each[4] or f"{each[2]}:00-{each[3]}:00" for each in parts]
    )
    direction = Column("DIRECTION", [each[1] for each in parts])
    notes = table.notes
    if daily := [row for row, name in enumerate(product.texts) if name.endswith("_00_24")]:
        notes += (
            f"{table.at(daily[0], daily[-1])}: from the first to the second the product is a whole day, "
            "so a price in EUR/MW is for 24 h and the reserve's `product` must be `1 day`.",
        )
    used_up = [
        product,
        *(each for each in (last_day, table.find("TENDER_NUMBER")) if each and each is not date),
    ]
    return replace(table.swap(used_up, times, direction), zone=ZONE, day_first=True, notes=notes)


def _first_tenders(table: Table) -> Table:
    """Keep only the earliest tender of each product. A later one just buys what that left short."""
    tender, keys = table.find("TENDER_NUMBER"), _tender_columns(table)
    if tender is None or keys is None:
        return table
    products = list(zip(keys[0].texts, keys[1].texts, strict=True))
    first: dict[tuple[str, str], str] = {}
    for product, number in zip(products, tender.texts, strict=True):
        first[product] = min(number, first.get(product, number))
    rows = [row for row, product in enumerate(products) if tender.texts[row] == first[product]]
    if len(rows) == len(table):
        return table
    note = f"{table.source}: {len(table) - len(rows)} rows of repeated tenders were left out."
    return replace(table.take(rows), notes=(*table.notes, note))


def _is_smard(table: Table) -> bool:
    names = table.names
    return any(map(_SMARD_RESOLUTION.search, names)) or (
        names[:2] in _SMARD_TIMES and "/Luxemb" in "".join(names)
    )


READERS = [
    Reader("regelleistung.net", lambda table: _tender_columns(table) is not None, _tenders),
    Reader("SMARD", _is_smard, lambda table: replace(table, zone=ZONE)),
]
