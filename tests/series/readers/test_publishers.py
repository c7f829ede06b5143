"""Made-up numbers in each publisher's layout."""

import pytest
from bssdsl_de.readers import READERS as DE
from bssdsl_es.readers import READERS as ES
from bssdsl_it.readers import READERS as IT

from bssdsl.errors import InputError
from bssdsl.plugin import Reader
from tests.series.reading import axis, read, refusal

# Midnight in Central Europe, for a spec that is elsewhere: the publisher's zone must be used.
ON = axis("2024-01-31T23:00", 3, zone="UTC")
PRICES = [10.5, -2.25, 1030.0]


def table(head, line, foot="", comma=False):
    cells = [f"{price:.2f}".replace(".", "," if comma else ".") for price in PRICES]
    times = [
        {"h": n, "e": n + 1, "utc": f"2024-0{2 - (not n)}-{'01' if n else 31} {(n - 1) % 24:02}"}
        for n in range(3)
    ]
    return (
        head + "\n" + "".join(line.format(v=v, **t) + "\n" for v, t in zip(cells, times, strict=True)) + foot
    )


SMARD = "Deutschland/Luxemburg [€/MWh] Originalauflösungen"
OMIE = "OMIE - Mercado de electricidad;Fecha Emisión :31/01/2024 - 13:10;;01/02/2024;Precio;;;;\n\n"
SPAIN = "Precio marginal en el sistema español (EUR/MWh)"
LAYOUTS = {
    "SMARD": (
        table(f"Datum von;Datum bis;{SMARD}", "01.02.2024 {h:02}:00;01.02.2024 {e:02}:00;{v}", comma=True),
        None,
    ),
    "SMARD with Anfang": (
        table(f"Datum;Anfang;Ende;{SMARD}", "01.02.2024;{h:02}:00;{e:02}:00;{v}", comma=True),
        None,
    ),
    "SMARD with Uhrzeit": (
        table(
            "Datum;Uhrzeit;Deutschland/Luxemburg[€/MWh];Polen[€/MWh]",
            "01.02.2024;{h:02}:00;{v};-",
            comma=True,
        ),
        "Deutschland",
    ),
    "SMARD in English": (
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions\n"
        "Feb 1, 2024 12:00 AM;Feb 1, 2024 1:00 AM;10.50\nFeb 1, 2024 1:00 AM;Feb 1, 2024 2:00 AM;-2.25\n"
        "Feb 1, 2024 2:00 AM;Feb 1, 2024 3:00 AM;1,030.00\n",
        None,
    ),
    "ENTSO-E, old": (
        table(
            '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|FR"',
            '"01.02.2024 {h:02}:00 - 01.02.2024 {e:02}:00","{v}","EUR"',
        ),
        None,
    ),
    "ENTSO-E, new": (
        table(
            '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
            '"Intraday Price (EUR/MWh)"',
            '"01/02/2024 {h:02}:00:00 - 01/02/2024 {e:02}:00:00","BZN|FR","Without Sequence","{v}","",""',
        ),
        None,
    ),
    "Energy-Charts": (
        table(
            'Datum (MEZ),Last,Day Ahead Auktion\n,Leistung (MW),"Preis (EUR/MWh, EUR/tCO2)"',
            "2024-02-01T{h:02}:00+01:00,5,{v}",
        ),
        "day ahead",
    ),
    "Energy-Charts with a licence line": (
        table(
            '"Not for reuse, see the terms",\nDate (UTC),Day Ahead Auction\n,Price (EUR/MWh)',
            "{utc}:00+00:00,{v}",
        ),
        None,
    ),
    "Nord Pool, old": (
        table(
            "Elspot Prices in EUR/MWh;;;\nData was last updated 31-12-2024;;;\n;Hours;SYS;Tromsø",
            "01-02-2024;{h:02}\xa0-\xa0{e:02};1,00;{v}",
            comma=True,
        ).encode("cp1252"),
        "Tromsø",
    ),
    "Nord Pool, old, as HTML": (
        table(
            "<table><tr><td colspan=4>Elspot Prices in EUR/MWh</td></tr>"
            "<tr><td></td><td>Hours</td><td>SYS</td></tr>",
            "<tr><td>01-02-2024</td><td>{h:02}&nbsp;-&nbsp;{e:02}</td><td>{v}</td></tr>",
            "</table>",
            comma=True,
        ),
        None,
    ),
    "Nord Pool, new": (
        table(
            "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)",
            "01.02.2024 {h:02}:00:00;01.02.2024 {e:02}:00:00;{v};1.00",
        ),
        "NO1",
    ),
    "ESIOS": (
        table(
            "id;name;geoid;geoname;value;datetime", "600;Precio;3;España;{v};2024-02-01T{h:02}:00:00+01:00"
        ),
        None,
    ),
    "GME": (table("Data;Ora;€/MWh", "01/02/2024;{e};{v}", comma=True), None),
    "GME, yearly": (table('"Data/Date\n(YYYYMMDD)";"Ora\n/Hour";PUN;SARD', "20240201;{e};1;{v}"), "sard"),
    "OMIE marginalpdbc": (
        "MARGINALPDBC;\n" + "".join(f"2024;02;01;{n + 1};1;{PRICES[n % 3]};\n" for n in range(24)) + "*\n",
        "Spain",
    ),
    "OMIE report": (
        f"{OMIE};{';'.join(map(str, range(1, 25)))};\n{SPAIN};{'  10,50;  -2,25;1.030,00;' * 8}\n"
        f"Energía total (MWh);{'20.100,5;' * 24}\n;;;;\n".encode("cp1252"),
        "Precio marginal",
    ),
    "OMIE report of quarter-hours": (
        f"{OMIE};{''.join(f'H{h}Q{q};' for h in range(1, 25) for q in range(1, 5))}\n"
        f"{SPAIN};{('10,50;' * 4 + '-2,25;' * 4 + '1030,00;' * 4) * 8}\n",
        None,
    ),
    "OMIE report by rows": (
        f"{OMIE}Fecha;Periodo;{SPAIN};\n"
        + "".join(f"01/02/2024;{n + 1};{str(PRICES[n // 4 % 3]).replace('.', ',')};\n" for n in range(96)),
        None,
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_publishers_prices_read_untouched(name):
    content, column = LAYOUTS[name]
    found = read(content, ON, readers=DE + ES + IT, column=column, unit="EUR/MWh")
    assert found.values == pytest.approx([price / 1000 for price in PRICES])


def test_two_auctions_in_one_file_ask_which():
    line = '"01/02/2024 {h:02}:00:00 - 01/02/2024 {e:02}:00:00","Sequence Sequence %d","%s"'
    content = table(
        '"MTU (CET/CEST)","Sequence","Day-ahead Price (EUR/MWh)"', line % (1, "{v}") + "\n" + line % (2, 7)
    )
    assert 'where = "Sequence = Sequence Sequence 1"' in refusal(content, ON)
    assert read(content, ON, where="Sequence = Sequence Sequence 1").values == PRICES


@pytest.mark.parametrize("within", [lambda n: n + 1, lambda n: n % 4 + 1])
def test_quarter_hours_may_be_numbered_beside_their_hour(within):
    content = "Data;Ora;Periodo;PUN\n" + "".join(
        f"01/02/2024;{n // 4 + 1};{within(n)};{n},5\n" for n in range(96)
    )
    assert read(content, ON, readers=IT).values == [2, 6, 10]


def test_joined_omie_days_may_turn_from_hours_to_quarter_hours():
    days = (("09;30", 24, 1), ("10;01", 96, 2))
    content = "".join(
        "MARGINALPDBC;\n" + "".join(f"2025;{date};{n + 1};0;{price};\n" for n in range(count)) + "*\n"
        for date, count, price in days
    )
    assert read(content, axis("2025-09-30", 48), readers=ES, column="Spain").values == [1] * 24 + [2] * 24


PVGIS_FOOT = "\nP: PV system power (W)\nT2m: 2-m air temperature (degree Celsius)\n\nPVGIS (c) European Union"


def test_pvgis_values_stand_for_their_whole_hour_of_utc():
    hours = "".join(f"20240201:{n:02}10,{1000 * n}.0,3.5\n" for n in range(4))
    content = f"Latitude (decimal degrees):\t45.000\nSlope: 30 deg.\ntime,P,T2m\n{hours}{PVGIS_FOOT}"
    assert read(content, axis("2024-02-01T02:00"), column="P", unit="W").values == [1, 2, 3]
    assert "`unit = W`" in refusal(content, axis("2024-02-01T02:00"), column="P", unit="kW")


def test_a_typical_year_of_pvgis_is_one_year():
    content = (
        "Elevation (m): 18.0\nmonth,year\n1,2014\n2,2009\ntime(UTC),T2m\n"
        f"20140131:2200,1.5\n20140131:2300,2.5\n20090201:0000,3.5\n{PVGIS_FOOT}"
    )
    assert read(content, axis("1990-01-31T23:00"), unit="degC").values == [1.5, 2.5, 3.5]


def test_renewables_ninja_is_in_utc_and_states_its_units_above():
    content = table(
        "# Renewables.ninja Solar PV (Point API) - 45.0, 9.0 - Version: 1.3\n"
        "# Units: time in UTC, local_time in Europe/Rome, electricity in kW\n"
        '# {"params": {"lat": "45.0", "date_from": "2024-01-01"}}\ntime,local_time,electricity',
        "{utc}:00,2024-02-01 {h:02}:00,{v}",
    )
    assert read(content, axis("2024-02-01"), unit="kW").values == PRICES
    assert "`unit = kW`" in refusal(content, axis("2024-02-01"), unit="MW")


def tenders(*lines):
    head = "DATE_FROM;DATE_TO;TENDER_NUMBER;PRODUCTNAME;GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW]\n"
    return head + "".join(f"{line[:10]};{line}\n" for line in lines)


FCR = tenders("27.10.2024;1;NEGPOS_00_04;10", "27.10.2024;2;NEGPOS_00_04;99", "27.10.2024;2;NEGPOS_04_08;20")


def test_a_second_tender_counts_only_where_there_was_no_first():
    assert read(FCR, axis("2024-10-27", 9), readers=DE).values == [10] * 5 + [20] * 4


def test_a_price_for_a_whole_day_is_pointed_out():
    content = tenders("30.06.2020;1;NEGPOS_00_24;120", "01.07.2020;1;NEGPOS_00_04;30")
    found = read(content, axis("2020-06-30", 28), readers=DE)
    assert found.values == [120] * 24 + [30] * 4
    assert "a price in EUR/MW is for 24 h" in found.notes[0]


@pytest.mark.parametrize(("products", "minutes"), [(["00_04", "04_08"], 240), (["001", "002"], 15)])
def test_both_directions_in_one_table_ask_which(products, minutes):
    lines = [
        f"13.01.2024;1;{way}_{p};{n + 5 * (way == 'NEG')}"
        for way in ("POS", "NEG")
        for n, p in enumerate(products)
    ]
    on = axis(steps=2, minutes=minutes)
    assert 'where = "DIRECTION = POS"' in refusal(tenders(*lines), on, readers=DE)
    assert read(tenders(*lines), on, readers=DE, where="direction = neg").values == [5, 6]


@pytest.mark.parametrize(("content", "plugin"), [(FCR, "de"), (LAYOUTS["OMIE marginalpdbc"][0], "es")])
def test_a_spec_without_the_plugin_is_told_which_to_use(content, plugin):
    assert f"add `use {plugin}`" in refusal(content)


@pytest.mark.parametrize("tidy", [lambda table: 1 / 0, lambda table: None, lambda table: table.take([])])
def test_a_reader_that_fails_is_named(tidy):
    with pytest.raises(InputError, match="the reader `mine` failed on"):
        read("1\n2\n3\n", readers=[Reader("mine", lambda table: True, tidy)])
