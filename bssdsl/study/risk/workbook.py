"""The workbook of a risk analysis: its statistics, every draw, and the workbook of the spec as written."""

import math

from bssdsl.report.numbers import SHARE_KEYS, is_money
from bssdsl.report.sheet import SheetWriter, StyledNumber, workbook_bytes
from bssdsl.report.workbook import write_result
from bssdsl.study.records import point_of
from bssdsl.study.risk import tables
from bssdsl.study.risk.result import RiskResult


def risk_xlsx(found: RiskResult) -> bytes:
    def write(book: object) -> None:
        _write_statistics(SheetWriter(book, "Risk", [44, *[16] * 5]), found)
        columns = 2 + len(found.params) + len(tables.shown_keys(found))
        _write_draws(SheetWriter(book, "Draws", [16] * columns), found)
        write_result(book, found.result)

    return workbook_bytes(write)


def _style(key: str) -> str:
    return "money" if is_money(key) else "share" if key in SHARE_KEYS else "years"


def _write_statistics(sheet: SheetWriter, found: RiskResult) -> None:
    verdict, own = tables.risk_verdict(found), point_of(found.result).figures
    sheet.paragraph(verdict.headline, "title")
    sheet.paragraph(f"{verdict.detail} The sheets from Summary on are those of the spec as written.")
    for caveat in found.warnings:
        sheet.paragraph(caveat.message, "caveat")
    sheet.heading("Figure", *tables.STATISTICS.values(), "As written")
    for key in tables.shown_keys(found):
        values = (found.statistic(name, key) for name in tables.STATISTICS)
        sheet.write(tables.title_of(key, found), *values, own[key], style=_style(key), given=False)
    if not found.exact:
        sheet.heading("Sampling error: one standard error", *tables.STATISTICS.values())
        for key in tables.shown_keys(found):
            errors = (found.error(name, key) for name in tables.STATISTICS)
            sheet.write(tables.title_of(key, found), *errors, style=_style(key), given=False)
    sheet.heading("Probabilities", "", "Sampling error")
    for row in tables.shown_probabilities(found):
        sheet.write(*row, style="share", given=False)
    sheet.heading("Param", "Share of variance")
    for driver in found.drivers:
        sheet.write(driver.param, driver.share, style="share", given=False)
    for expectation in found.expectations:
        sheet.paragraph(
            f"{'pass' if expectation.passed else 'FAIL'}: {expectation.text}: {expectation.message}"
        )
    for note in found.notes:
        sheet.paragraph(note, "aside")


def _write_draws(sheet: SheetWriter, found: RiskResult) -> None:
    keys = tables.shown_keys(found)
    names = (
        f"{p.name}, {p.scale.unit}" if p.scale.unit and _is_number(found, p.name) else p.name
        for p in found.params
    )
    sheet.heading("Draw", "Weight", *names, *(tables.title_of(key, found) for key in keys), freeze=True)
    for number, settings in enumerate(found.settings):
        drawn = (
            given
            if isinstance(given := settings[p.name], str)
            else StyledNumber(given / p.scale.size, "ratio")
            for p in found.params
        )
        values = ((float(found.outcomes[key].values[number]), key) for key in keys)
        figures = (
            StyledNumber(value, _style(key)) if math.isfinite(value) else None for value, key in values
        )
        weight = StyledNumber(float(found.outcomes[found.key].weights[number]), "ratio")
        sheet.write(StyledNumber(number + 1, "money"), weight, *drawn, *figures)


def _is_number(found: RiskResult, name: str) -> bool:
    return not isinstance(found.settings[0][name], str)
