"""Made-up prices in the forms that markets publish."""

import pytest

from peakshift.model.errors import InputError

AEMO_REPORT = """C,NEMP.WORLD,TRADINGIS,AEMO,PUBLIC
I,TRADING,INTERCONNECTORRES,2,SETTLEMENTDATE,RUNNO,INTERCONNECTORID,MWFLOW
D,TRADING,INTERCONNECTORRES,2,"2024/01/14 12:05:00",1,V-SA,-224
I,TRADING,PRICE,3,SETTLEMENTDATE,RUNNO,REGIONID,PERIODID,RRP,EEP
D,TRADING,PRICE,3,"2024/01/14 12:05:00",1,SA1,145,-40,0
D,TRADING,PRICE,3,"2024/01/14 12:05:00",1,NSW1,145,80,0
D,TRADING,PRICE,3,"2024/01/14 12:10:00",1,SA1,146,-50,0
C,"END OF REPORT",8
"""
PJM = """datetime_beginning_utc,datetime_beginning_ept,pnode_id,system_energy_price_da,total_lmp_da
11/1/2020 5:00:00 AM,11/1/2020 1:00:00 AM,1,9,21
11/1/2020 6:00:00 AM,11/1/2020 1:00:00 AM,1,9,90
"""
OMIE = "OMIE - Mercado de electricidad;Fecha Emisión :{issued} - 13:10;;{day};Precio del mercado diario;;\n\n"


def omie_day(day, titles):
    prices = ";".join(f"{at + 1},00" for at in range(len(titles)))
    return OMIE.format(issued="01/01/2024", day=day) + f";{';'.join(titles)};\nPrecio (EUR/MWh);{prices};\n"


def numbered(count):
    return [str(at + 1) for at in range(count)]


def test_aemo_keeps_market_time_in_every_state(read):
    options = {"quantity": "price", "where": {"REGIONID": "SA1"}}
    assert read(AEMO_REPORT, "2024-01-14 12:30", "Australia/Adelaide", **options)[0] == {
        0: -0.04,
        0.0833: -0.05,
    }


def test_pjm_gives_its_whole_price(read):
    assert read(PJM, "2020-11-01", "America/New_York", quantity="price")[0] == {1: 0.021, 2: 0.09}


@pytest.mark.parametrize(
    ("day", "titles", "step_h"),
    [
        ("05/04/2024", numbered(24), 1),
        ("31/03/2024", numbered(23), 1),
        ("27/10/2024", numbered(25), 1),
        ("26/10/2025", [f"H{hour + 1}Q{part + 1}" for hour in range(25) for part in range(4)], 0.25),
    ],
)
def test_omie_keeps_the_clock_of_spain_for_portugal_too(read, day, titles, step_h):
    start = "-".join(reversed(day.split("/")))
    steps, _ = read(omie_day(day, titles), start, "Europe/Lisbon", quantity="price")
    assert steps == {at * step_h - 1: (at + 1) / 1000 for at in range(len(titles))}


def test_reports_of_several_days_may_be_joined(read):
    text = omie_day("05/04/2024", numbered(24)) + omie_day("06/04/2024", numbered(24))
    steps, _ = read(text, "2024-04-05", "Europe/Madrid", quantity="price")
    assert steps == {hour: (hour % 24 + 1) / 1000 for hour in range(48)}


def test_the_date_may_be_in_the_title_of_any_report(read):
    text = f"Load on 2024-04-05\nHour,{','.join(numbered(24))}\nLoad (kW),{','.join(['2'] * 23)},3\n"
    assert read(text, "2024-04-05")[0] == {0: 2, 23: 3}


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("MARGINALPDBC;\n2024;04;05;1;7;10.5;\n2024;04;05;2;7;20;\n*\n", "Spain"),
        (
            OMIE.format(issued="04/04/2024", day="05/04/2024")
            + "Fecha;Periodo;Precio (EUR/MWh);Potencia (MW);\n05/04/2024;1;10,5;9;\n05/04/2024;2;20;9;\n",
            None,
        ),
    ],
)
def test_omie_files_with_a_row_a_period(read, text, column):
    assert read(text, "2024-04-05", "Europe/Madrid", quantity="price", column=column)[0] == {
        0: 0.0105,
        1: 0.02,
    }


def row_a_day(titles, spare, place=2):
    def row(first, cells, extra):
        return ",".join([first, *cells[:place], extra, *cells[place:]]) + "\n"

    loads = ["1", "2"] + ["3"] * 22
    return (
        row("Date", titles[:-1], titles[-1]) + row("2020-10-31", loads, spare) + row("2020-11-01", loads, "9")
    )


HOURS = [f"HE{hour + 1:02}" for hour in range(24)]
CLOCKS = [f"{hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize("spare", ["", "0"])
@pytest.mark.parametrize(
    ("titles", "place"),
    [
        ([*HOURS, "HE02X"], 2),
        ([*HOURS, "HE02 DST"], 24),
        ([*numbered(24), "2 (2)"], 2),
        ([*numbered(24), "2.1"], 2),
        ([*CLOCKS, "01:00 EST"], 2),
    ],
)
def test_the_column_of_the_repeated_hour_is_read(read, titles, place, spare):
    steps, notes = read(row_a_day(titles, spare, place), "2020-11-01", "America/New_York", unit="kW")
    assert steps == {-24: 1, -23: 2, -22: 3, 0: 1, 1: 2, 2: 9, 3: 3}
    assert "gap" not in notes


def test_a_repeated_hour_with_no_zone_asks_for_one(read):
    with pytest.raises(InputError, match=r"3: an hour has two columns.*give the zone"):
        read(row_a_day([*HOURS, "HE02X"], ""), "2020-11-01", unit="kW")


def test_a_column_that_is_not_read_is_named(read):
    assert 'another: "Other"' in read(row_a_day([*HOURS, "Other"], ""), "2020-11-01", unit="kW")[1]


def test_the_dashboard_of_aemo_is_in_market_time(read):
    text = """Settlement Date,Spot Price ($/MWh),Scheduled Demand (MW),Net Import (MW),Type
14/01/2024 12:05,-3.50,1200,5,ACTUAL
14/01/2024 12:10,12.30,1210,5,ACTUAL"""
    steps = {13: -0.0035, 13.0833: 0.0123}
    assert read(text, "2024-01-14", "Australia/Sydney", quantity="price")[0] == steps
