"""Made-up meter files in the standard forms."""

import io
import zipfile

import pytest

from peakshift.model.errors import InputError

DAY, BRISBANE = "2024-02-14", "Australia/Brisbane"


def channel(suffix, value, unit="kWh", minutes=30, nmi="4102000001", quality="A", day="20240214"):
    values = ",".join([str(value)] * (1440 // minutes))
    return (
        f"200,{nmi},E1B1,1,{suffix},N1,M1,{unit},{minutes},\n300,{day},{values},{quality},,,20240301000000,\n"
    )


def nem12(*channels):
    return "100,NEM12,202403010000,FROM,TO\n" + "".join(channels) + "900\n"


@pytest.mark.parametrize(
    ("text", "kw"),
    [
        (nem12(channel("E1", 0.5)), 1),
        (nem12(channel("E1", 250, "WH", 15)), 1),
        (nem12(channel("E1", 0.001, "MWh", 5)), 12),
        (nem12(channel("E1", 0.5), channel("E2", 0.25), channel("B1", 0.25, minutes=5)), 1.5 - 3),
        (nem12(channel("E1", 0.5), channel("Q1", 9, "kVArh"), channel("K1", 9, "kVArh")), 1),
        (nem12(channel("E1", 9), channel("E1", 0.5)), 1),
        (channel("E1", 0.5), 1),
        (nem12(channel("E1", 0.5)).replace(",", ";").replace(".", ","), 1),
    ],
    ids=["kWh", "Wh", "MWh", "net", "reactive", "revised", "no first row", "semicolons"],
)
def test_nem12_gives_the_net_of_its_channels(read, text, kw):
    assert read(text, DAY, BRISBANE)[0] == {0: kw}


def test_nem12_keeps_market_time_through_the_summer(read):
    assert read(nem12(channel("E1", 0.5)), DAY, "Australia/Sydney")[0] == {1: 1}


def test_one_channel_of_nem12_can_be_chosen(read):
    text = nem12(channel("E1", 0.5), channel("B1", 2), channel("Q1", 9, "kVArh"))
    assert read(text, DAY, BRISBANE, column="B1")[0] == {0: 4}
    assert 'The net is E1 - B1. Left out "Q1 (kVArh)"' in read(text, DAY, BRISBANE)[1]


def test_readings_that_were_never_taken_are_a_gap(read):
    text = nem12(channel("E1", 0.5, quality="V"), "400,1,4,A,,\n400,5,8,N,,\n400,9,48,S14,,\n500,O,S1,,\n")
    steps, notes = read(text, DAY, BRISBANE, gaps="zero")
    assert steps == {0: 1, 2: 0, 4: 1}
    assert "40 of the readings are marked as estimates" in notes


def test_of_several_meters_one_must_be_chosen(read):
    text = nem12(channel("E1", 0.5), channel("E1", 1, nmi="4102000002", day="20240215"))
    with pytest.raises(InputError, match=r"where: \{NMI: 4102000001}"):
        read(text, DAY, BRISBANE)
    assert read(text, DAY, BRISBANE, where={"NMI": "4102000002"})[0] == {24: 2}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5,A", "A", "3: a day of 30-minute intervals needs 48 values"),
        ("kWh,30", "kWh,60", "3: a day of 60-minute intervals needs 24 values"),
        ("kWh,30", "kWh,0", '2: the length of an interval is "0"'),
        ("20240214", "20240231", '3: the day is "20240231"'),
        ("0.5,A", "x,A", '3: a reading is "x"'),
        (",E1,N1", ",Q1,N1", "no channel has the energy"),
    ],
)
def test_a_damaged_nem12_file_is_refused_with_its_line(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read(nem12(channel("E1", 0.5)).replace(old, new), DAY)


def zipped(**files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return data.getvalue()


def test_a_zip_archive_of_one_file_is_read(read):
    assert read(zipped(a=nem12(channel("E1", 0.5))), DAY, BRISBANE)[0] == {0: 1}
    with pytest.raises(InputError, match=r'holds "a", "b"\. Unpack it'):
        read(zipped(a="", b=""), DAY)


def entry(own, content, *related, title=""):
    links = "".join(f'<link rel="related" href="{href}"/>' for href in related)
    links += f'<link rel="self" href="{own}"/>'
    return f"<entry>{links}<title>{title}</title><content>{content}</content></entry>"


def tags(**values):
    return "".join(f"<e:{name}>{value}</e:{name}>" for name, value in values.items())


def usage_point(number, title, service=0):
    return entry(f"/u/{number}", tags(UsagePoint=tags(ServiceCategory=tags(kind=service))), title=title)


def readings(point, name, values, seconds=3600, uom=72, flow=1, power=0):
    """From midnight on 1 January 2024 in California."""
    periods = (tags(duration=seconds, start=1704096000 + at * seconds) for at in range(len(values)))
    block = "".join(
        tags(IntervalReading=tags(timePeriod=period, value=value))
        for period, value in zip(periods, values, strict=True)
    )
    kind = tags(ReadingType=tags(flowDirection=flow, powerOfTenMultiplier=power, uom=uom))
    return (
        entry(f"/u/{point}/m/{name}/b/1", tags(IntervalBlock=block))
        + entry(f"/u/{point}/m/{name}", tags(MeterReading=""), f"/t/{name}")
        + entry(f"/t/{name}", kind)
    )


def feed(*entries):
    return (
        f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{"".join(entries)}</feed>'
    )


HOME = usage_point(1, "Home") + readings(1, "in", [1000, 2000])


@pytest.mark.parametrize(
    ("text", "steps"),
    [
        (usage_point(1, "") + readings(1, "in", [1_000_000, 2_000_000], power=-3), {0: 1, 1: 2}),
        (usage_point(1, "") + readings(1, "in", [1000, 2000], 900, uom=38), {0: 1, 0.25: 2}),
        (HOME + readings(1, "out", [0, 0, 3, 1], 1800, flow=19, power=3), {0: 1, 1: -4, 1.5: 0}),
        (
            HOME + readings(1, "out", [0, 500], flow=19) + readings(1, "net", [1000, 1500], flow=4),
            {0: 1, 1: 1.5},
        ),
        (HOME + readings(1, "days", [50_000], 86_400), {0: 1, 1: 2}),
        (HOME + usage_point(2, "Gas", 1) + readings(2, "gas", [7, 8], uom=169), {0: 1, 1: 2}),
    ],
    ids=["multiplier", "watts", "export", "own net", "also by the day", "gas"],
)
def test_green_button_gives_the_net_of_its_electricity(read, text, steps):
    assert read(feed(text), "2024-01-01", "America/Los_Angeles")[0] == steps


def test_of_several_usage_points_one_must_be_chosen(read):
    text = feed(HOME, usage_point(2, "Barn"), readings(2, "barn", [5000]))
    with pytest.raises(InputError, match=r"where: \{Meter: Home}"):
        read(text, "2024-01-01")
    assert read(text, "2024-01-01 08:00", "UTC", where={"Meter": "Barn"})[0] == {0: 5}


def test_green_button_lends_its_zone_to_a_scenario_with_none(read):
    text = feed(HOME, entry("/z", tags(LocalTimeParameters=tags(tzOffset=-28800))))
    assert read(text, "2024-01-01")[0] == {0: 1, 1: 2}


@pytest.mark.parametrize("entity", ['"1000"', 'SYSTEM "value.txt"'])
def test_no_entity_is_expanded(read, entity):
    with pytest.raises(InputError, match="declares entities"):
        read(f"<!DOCTYPE feed [<!ENTITY v {entity}>]>" + feed(HOME).replace(">1000<", ">&v;<"), "2024-01-01")


@pytest.mark.parametrize(
    ("titles", "rows"),
    [
        ("IMPORT (kWh),EXPORT (kWh)", ["3,1", "0,2", "0,2"]),
        ("Import (kWh),Export (kWh)", ["2,", ",2", ",2"]),
        ("Bezug (kW),Einspeisung (kW)", ["3,-1", "0,-2", "0,-2"]),
        ("Import register (kWh),Export register (kWh)", ["100,50", "103,51", "103,53"]),
    ],
)
def test_any_table_of_import_and_export_gives_their_net(read, titles, rows):
    text = f"time,{titles}\n" + "".join(f"{DAY} 0{hour}:00,{row}\n" for hour, row in enumerate(rows))
    assert read(text, DAY)[0] == {0: 2, 1: -2}


@pytest.mark.parametrize(("nmi", "hour"), [("8001234567", 0), ("WAAA123456", 0), ("8590000001", -2)])
def test_nem12_from_western_australia_is_on_the_clock_of_perth(read, nmi, hour):
    assert read(nem12(channel("E1", 0.5, nmi=nmi)), DAY, "Australia/Perth")[0] == {hour: 1}


def test_a_net_channel_is_not_added_to_its_own_import_and_export(read):
    assert read(nem12(channel("E1", 2), channel("B1", 0.5), channel("N1", 1.5)), DAY, BRISBANE)[0] == {0: 3}
    assert read(nem12(channel("E2", 2), channel("N1", 1.5)), DAY, BRISBANE)[0] == {0: 7}


def test_a_revised_day_replaces_all_of_one_with_shorter_intervals(read):
    assert read(nem12(channel("E1", 9, minutes=5), channel("E1", 0.5)), DAY, BRISBANE)[0] == {0: 1}


def test_the_xml_of_duke_energy_is_refused_by_name(read):
    block = tags(interval=tags(secondsPerInterval=900), IntervalReading=tags(value=0.1))
    with pytest.raises(InputError, match=r"Duke Energy.*local time and kWh"):
        read(feed(entry("/b", tags(IntervalBlock=block))), DAY)
