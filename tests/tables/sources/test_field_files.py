"""Each made-up file in tests/field/files, through the scenario of the same name."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import yaml

from peakshift.model.errors import InputError
from peakshift.scenario.load import load_scenario

FILES = Path(__file__).parents[2] / "field/files"
HOUR_US = 3_600_000_000
# In kW or per MWh, at equal steps over the run.
RIGHT = {
    "pvgis-utc.json": [0.1, 0.6, 1.4, 2.2],
    "market-time.csv": [50, 60, 300, 280, 90, 70],
    "repeated-hour-column.csv": [20, 21, 90, 30],
    "comment-header.csv": [0.2, 0.8, 1.6, 2.4, 3.1, 3.5],
    "footer.csv": [0.3, 0.9, 1.2, 1.05],
    "no-year.csv": [0.9, 1.5, 1.7, 1.2, *[0] * 20, 0.3, 0.5, 0.6, 0.4],
    "weather.epw": [1.5, 3, 4, 3.5],
    "row-a-series.txt": list(range(31, 55)),
    "bracketed-prices.csv": [61.5, -8.5, 12, -1.25],
    "nem12.csv": [0.5, 1, 0.2, 0.2],
    "green-button.xml": [0.4, 0.35, 0.9, 1.25],
}
TABLES = [name for name in RIGHT if not name.endswith((".json", ".xml"))]


def values(scenario, count):
    loaded = load_scenario(scenario)
    series, scale = (
        (loaded.tariff.price, 1e9) if loaded.tariff else (loaded.base, -1e6 if loaded.solar else 1e6)
    )
    times_us, steps = series.before(loaded.horizon_us)
    return (
        steps[times_us.searchsorted(np.arange(count) * loaded.horizon_us // count, "right") - 1] / scale
    ).tolist()


@pytest.mark.parametrize("name", RIGHT)
def test_a_field_file_gives_its_right_values(name):
    assert values((FILES / name).with_suffix(".yaml"), len(RIGHT[name])) == RIGHT[name]


def with_decimal_commas(rows, path):
    width = max(map(len, rows))
    rows = [[re.sub(r"^(\(?-?\d*)\.(\d+\)?)$", r"\1,\2", cell) for cell in row] for row in rows]
    with path.open("w", encoding="utf-16", newline="") as file:
        csv.writer(file, delimiter=";").writerows(row + [""] * (width - len(row)) for row in rows)


def as_a_workbook(rows, path):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(
            [
                float(cell.replace(",", ".")) if re.fullmatch(r" *-?\d+([.,]\d+)?", cell) else cell
                for cell in row
            ]
        )
    book.save(path)


@pytest.mark.parametrize("save", [with_decimal_commas, as_a_workbook])
@pytest.mark.parametrize("name", TABLES)
def test_a_field_file_reads_the_same_from_a_spreadsheet(name, save):
    lines = (FILES / name).read_text("cp1252").splitlines()
    save(list(csv.reader(lines, delimiter=";" if name.endswith(".txt") else ",")), Path(name))
    assert values(shutil.copy((FILES / name).with_suffix(".yaml"), "."), len(RIGHT[name])) == RIGHT[name]


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("pvgis-utc", "PVGIS keeps its times in UTC."),
        ("market-time", "AEMO keeps its times in UTC+10:00."),
        ("no-year", "read in the standard time of America/Phoenix, UTC-07:00."),
    ],
)
def test_the_notes_say_which_clock_a_file_is_on(name, note):
    assert note in " ".join(load_scenario(FILES / f"{name}.yaml").notes)


def with_load(text, settings="", timezone="Europe/Oslo"):
    Path("load.csv").write_text(text)
    zone = f"timezone: {timezone}\n" * bool(timezone)
    Path("run.yaml").write_text(
        f'start: "2024-05-06"\n{zone}horizon: 2h\nbase_load: {{file: load.csv, {settings}}}\n'
        "homes: [{name: h, base_load: 0}]"
    )
    return "run.yaml"


PLAIN = "time,kW\n2024-05-06 00:00,1\n2024-05-06 01:00,2\n"


def test_a_zone_that_is_assumed_is_named():
    assert "its times are read in Europe/Oslo" in " ".join(load_scenario(with_load(PLAIN)).notes)
    assert "are read in" not in " ".join(load_scenario(with_load(PLAIN, "timezone: Europe/Oslo")).notes)
    notes = load_scenario(with_load(PLAIN.replace("time", "time (UTC)"), timezone=None)).notes
    assert "The scenario has no timezone, so its clock is taken to be on UTC." in " ".join(notes)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("kW", "load"),
        PLAIN.replace("2024-05-06", "06/05/2024"),
        PLAIN.replace("2024", "2019"),
        "time,Meter: id,kW\n"
        + "".join(f'2024-05-06 0{h}:00,"a, #{m}",{h + m}\n' for h in (0, 1) for m in (1, 2)),
        "time,Meter,kW\n" + "".join(f"2024-05-06 0{h}:00,00{m}0,{h + m}\n" for h in (0, 1) for m in (1, 2)),
        "time,a kW,b kW\n2024-05-06 00:00,1,5\n2024-05-06 01:00,2,5\n",
        "Minutes gone,kW\n0,1\n60,2\n",
    ],
    ids=["unit", "date_order", "start", "where in quotes", "where by number", "column", "time_column"],
)
def test_following_the_advice_reads_the_file(text):
    with pytest.raises(InputError) as refusal:
        load_scenario(with_load(text))
    advice = r'where: \{.*\}|(?:time_)?column: "[^"]*"|(?:unit|date_order|start): [\w-]+'
    setting = re.findall(advice, str(refusal.value))[0]
    assert yaml.safe_load(f"{{{setting}}}")
    assert values(with_load(text, setting), 2) == [1, 2]


def test_time_column_is_not_advised_where_no_column_would_do():
    with pytest.raises(InputError, match="Add such a column") as refusal:
        load_scenario(with_load("Room,kW\nhall,1\nattic,2\n"))
    assert "time_column" not in str(refusal.value)
