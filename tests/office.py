"""Recalculates workbooks in LibreOffice."""

import io
import shutil
import subprocess

import openpyxl
import pytest

from bssdsl.report.workbook import result_xlsx


def opened(result, **options):
    return openpyxl.load_workbook(io.BytesIO(result_xlsx(result)), **options)


def rows(sheet):
    return {row[0]: row[1:] for row in sheet.values}


def formulas(book):
    return [(s.title, c.coordinate) for s in book for row in s for c in row if c.data_type == "f"]


def recalculate(books, folder):
    """The values of each book, from its formulas alone: openpyxl drops the stored ones when it saves."""
    office = shutil.which("soffice") or pytest.skip("needs LibreOffice on PATH")
    for name, book in books.items():
        book.save(folder / f"{name}.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = [office, profile, "--headless", "--convert-to", "xlsx", "--outdir", "out"]
    subprocess.run([*command, *(f"{name}.xlsx" for name in books)], cwd=folder, check=True, timeout=300)
    return {name: openpyxl.load_workbook(folder / "out" / f"{name}.xlsx", data_only=True) for name in books}


def assert_formulas_give_our_figures(result, recalculated):
    ours, cells = opened(result, data_only=True), formulas(opened(result))
    assert len(cells) > 20
    for sheet, cell in cells:
        found, wanted = (book[sheet][cell].value for book in (recalculated, ours))
        if wanted is None:  # a formula that gives "", as a DSCR does in a year with no debt service
            assert found is None, (sheet, cell)
        else:
            assert found == pytest.approx(wanted, rel=1e-7, abs=1e-6), (sheet, cell)
