import gzip
import io
import zipfile
from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest

from tests.series.reading import axis, read, refusal, rows

VALUES = [1.5, -2.25, 1300.0]
BODY = rows(VALUES)
CLEAN = "time,price\n" + BODY
GERMAN = "Zeit;Preis (€/MWh)\n" + rows(["1,5", "-2,25", "1.300,00"], spelling="%d.%m.%Y %H:%M", separator=";")
A, B, C = BODY.splitlines(keepends=True)


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def open_document(extra):
    cells = "".join(
        f"<table:table-row><table:table-cell "
        f'office:value-type="date" office:date-value="2024-01-13T0{n}:00:00"/>'
        f'<table:table-cell office:value-type="float" office:value="{value}"/></table:table-row>'
        for n, value in enumerate(VALUES)
    )
    repeated = '<table:table-row table:number-rows-repeated="90000">'
    repeated += f'<table:table-cell table:number-columns-repeated="1000" {extra}/></table:table-row>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="S">{cells}{repeated}</table:table>',
        }
    )


SHEET = [["time", "price"], *([datetime(2024, 1, 13, n), value] for n, value in enumerate(VALUES))]
SAVED = {
    "clean": CLEAN,
    "no heading": BODY,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{
        name: GERMAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    **{f"separator {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", " ; ", "   ", " ")},
    "declared separator": "sep=;\n" + GERMAN,
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "quoted decimal commas": "time,price\n" + rows(['"1,5"', '"-2,25"', "1300"]),
    "whole lines quoted": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "index column": f",time,price\n0,{A}1,{B}2,{C}",
    "unnamed time": ",price\n" + BODY,
    "commented heading": "# time,price\n" + BODY,
    "heading of two lines": 'time,"price\nof the day"\n' + BODY,
    "title": "Prices, as of today\n\n" + CLEAN,
    "dates in the preamble": "From,2024-01-13\nTo,2024-01-14\n2024-02-01 09:30,exported\nMeter,17\n" + CLEAN,
    "units row": "time,price\n,EUR/MWh\n" + BODY,
    "footer": CLEAN + "\nTotal,1299.25\nSource: made up, 2024\n",
    "total with no label": CLEAN + ",1299.25\n",
    "empty rows": f"\n\ntime,price\n\n{A},\n{B}  \n{C}\n,\n",
    "comments": f"time,price\n{A}# checked, twice\n{B}{C}",
    "joined downloads": f"Prices\ntime,price\n{A}{B}Prices\ntime,price\n{B}{C}",
    "newest first": f"time,price\n{C}{B}{A}",
    "unsorted": f"time,price\n{B}{C}{A}",
    "value before time": "price,time\n" + "".join(f"{v},2024-01-13 0{n}:00\n" for n, v in enumerate(VALUES)),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"prices.csv": CLEAN, "__MACOSX/._prices.csv": "x"}),
    "html": "<html><table><tr><th>" + CLEAN.replace(",", "</td><TD class=x>").replace("\n", "<tr><td>"),
    "OpenDocument": open_document(""),
    "workbook": workbook(Prices=SHEET),
    "workbook with a legend": workbook(Legend=[["price", "what it costs"], ["version", 2]], Prices=SHEET),
    "workbook of CSV lines": workbook(Prices=[[line] for line in CLEAN.splitlines()]),
    "workbook with date and time apart": workbook(
        Prices=[["day", "at", "price"], *([date(2024, 1, 13), time(n), v] for n, v in enumerate(VALUES))]
    ),
    "workbook with a title and text numbers": workbook(
        Prices=[["Prices"], [], [None, "time", "price"], *([None, t, str(v)] for t, v in SHEET[1:])]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way):
    assert read(SAVED[way]).values == VALUES


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
def test_parquet_keeps_the_zone_of_its_index(zone):
    times = pd.date_range("2024-01-13", periods=3, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"price": VALUES}, index=times.tz_convert(zone) if zone else times.tz_localize(None))
    assert read(frame.to_parquet()).values == VALUES


def test_a_sheet_must_be_chosen_where_several_hold_data():
    book = workbook(North=SHEET, South=[SHEET[0], *([t, 7] for t, _ in SHEET[1:])])
    assert 'sheet = "North"' in refusal(book)
    assert read(book, sheet="sou").values == read(book, sheet=2).values == [7, 7, 7]
    assert "`North` and `South`" in refusal(book, sheet="East")


def test_a_number_in_a_workbook_is_never_ambiguous():
    assert read(workbook(S=[SHEET[0], *([t, 1.234] for t, _ in SHEET[1:])])).values == [1.234] * 3


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("", "is empty"),
        ("time,price\n", "no rows of numbers"),
        ("time,price\n" + rows(["1,5", "2", "3"]), "line 2: 3 cells stand under 2 headings"),
        (CLEAN.replace("01:00", "01:7x"), "line 3: `2024-01-13 01:7x` is not a time"),
        (CLEAN.replace("2024-01-13 00", "2024-01-1x 00"), "line 2"),
        (CLEAN.replace("2024-01-13 02", "2024-01-1x 02"), "line 4"),
        (CLEAN.replace("2024-01-13 01:00", ""), "line 3: the time is missing"),
        (f"time,a,b\n{A}time,b,a\n{B}{C}", "line 3: `time` is not a time"),
        ('time,price\n"' + rows(range(30)), "line 2: a cell runs on and on"),
        (b"%PDF-1.7", "is a PDF"),
        ('{"prices": [1, 2, 3]}', "is JSON"),
        ("<?xml version='1.0'?><a/>", "is XML"),
        ("<!DOCTYPE html><p>Log in</p>", "web page with no table"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "git lfs pull"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(200)), "is not text"),
        (SAVED["workbook"][:900], "cannot be opened"),
        (b"PAR1 and no more", "cannot be opened as Parquet"),
        (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "archive of 2 files"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_that_cannot_be_read_says_why(content, said):
    assert said in refusal(content, gaps="hold")


WIDE = "time,Load,Price North,Price Süd\n" + rows(["1,2,3"] * 3)


@pytest.mark.parametrize(
    ("column", "value"), [("load", 1), ("L", 1), ("price n", 2), ("PRICE SUD", 3), (4, 3)]
)
def test_a_column_is_found_by_a_unique_beginning_in_any_case(column, value):
    assert read(WIDE, column=column).values == [value] * 3


@pytest.mark.parametrize(
    ("column", "said"),
    [
        (None, "3 columns of values"),
        ("price", "`Price North` (3) and `Price Süd` (4)"),
        ("Laod", "did you mean `Load`?"),
        ("north", "did you mean `Price North`?"),
        ("time", "holds the times"),
        (9, "count from 1 to 4"),
    ],
)
def test_a_column_is_never_guessed(column, said):
    assert said in refusal(WIDE, column=column)


def test_a_table_of_several_areas_asks_which_rows_to_keep():
    long = (
        "time,area,price\n"
        + rows(["North,1", "North,2", "North,3"])
        + rows(["South,4", "South,5", "South,6"])
    )
    assert 'where = "area = North"' in refusal(long)
    assert read(long, where="area = south").values == [4, 5, 6]
    assert "it holds `North` and `South`" in refusal(long, where="area = East")


@pytest.mark.parametrize(
    "content", ["1.5\n2\n3\n", "price\n1,5\n2\n3\n", "1,5\n2\n3\n", "hour,price\n1,1.5\n2,2\n3,3\n"]
)
def test_bare_values_are_taken_only_with_one_for_each_step(content):
    found = read(content)
    assert found.values == [1.5, 2, 3]
    assert "no times" in found.notes[0]
    assert "3 values and no times, but the horizon has 4 steps" in refusal(
        content, axis(steps=4), gaps="hold"
    )


def test_times_that_cannot_be_read_do_not_make_a_file_bare():
    assert "`week 1` is not a date" in refusal("when,price\nweek 1,1\nweek 2,2\nweek 3,3\n")


@pytest.mark.parametrize("heading", ["{}", "H{}", "Hour {}"])
def test_a_row_a_day_with_a_column_an_hour_is_unrolled(heading):
    names = ",".join(heading.format(n) for n in range(1, 25))
    days = "".join(f"2024-01-1{3 + d},{','.join(str(24 * d + n) for n in range(24))},99\n" for d in (0, 1))
    assert read(f"date,{names},mean\n{days}", axis(steps=48)).values == list(range(48))
