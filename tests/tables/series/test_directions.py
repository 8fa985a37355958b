"""Meters' and inverters' exports, with the titles that their makers use and made-up values."""

import pytest

from peakshift.model.errors import InputError


def hourly(header, *rows):
    """Each row comes at four times."""
    lines = [f"2024-07-21 {hour:02}:00,{row}" for hour in range(4) for row in rows]
    return "\n".join([f"Time,{header}", *lines])


@pytest.mark.parametrize(
    ("drawn", "fed"),
    [
        ("Import", "Export"),
        ("DELIVERED", "RECEIVED"),
        ("Consumption", "Surplus Generation"),
        ("Consumption", "Feed In"),
        ("1-1:1.8.0", "1-1:2.8.0"),
        ("E1", "B1"),
        ("Offtake Night", "Injection Night"),
    ],
)
def test_rows_of_import_and_export_give_their_net(read, drawn, fed):
    text = hourly("Channel,kWh", f"{fed},0.5", f"{drawn},2")
    series = read(text)
    assert series.values.tolist() == [1.5] * 4
    assert f'The load is the net of "{drawn}" less "{fed}".' in series.notes
    assert read(text, where={"Channel": drawn}).values.tolist() == [2] * 4


def test_rows_with_one_direction_at_each_time_keep_their_sign(read):
    text = "time_h,Direction,kW\n0,Export,1\n1,Import,2\n2,Export,3"
    assert read(text).values.tolist() == [-1, 2, -3]


def test_day_and_night_registers_with_empty_cells_give_one_net(read):
    text = """Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);Register;Volume;Eenheid
22-09-2025;06:45:00;22-09-2025;07:00:00;Afname Nacht;0,250;kWh
22-09-2025;06:45:00;22-09-2025;07:00:00;Injectie Nacht;;kWh
22-09-2025;07:00:00;22-09-2025;07:15:00;Afname Dag;;kWh
22-09-2025;07:00:00;22-09-2025;07:15:00;Injectie Dag;0,125;kWh"""
    assert read(text).values.tolist() == [1, -0.5]


def test_rows_are_netted_through_the_repeated_hour_in_the_unit_of_their_type(read):
    times = ["00:00", "01:00", "01:00", "02:00"]
    rows = [
        f"{value},Active {side} Interval (kW),27-10-2024 {time}"
        for side, values in (("Import", [5, 6, 7, 8]), ("Export", [1, 0, 4, 2]))
        for time, value in zip(times, values, strict=True)
    ]
    series = read("\n".join(["Read Value,Read Type,Time", *rows]), timezone="Europe/Dublin")
    assert series.values.tolist() == [4, 6, 3, 6]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (hourly("Channel,kWh", "Import,2", "Export,1", "Consumption,3"), {}),
        (hourly("Channel,kWh", "Import,2", "Export,1", "Reactive import,3"), {}),
        (hourly("Channel,kWh", "Import,2", "Export,1"), {"quantity": "solar"}),
        (
            "Time,Channel,kW\n2024-07-21 00:00:07,Import,2\n2024-07-21 00:00:09,Export,0\n"
            "2024-07-21 00:05:07,Import,2",
            {},
        ),
    ],
)
def test_rows_that_have_no_plain_net_are_refused_with_advice_that_works(read, text, options):
    with pytest.raises(InputError, match=r"where: \{Channel: Import\}"):
        read(text, **options)
    assert set(read(text, **options, where={"Channel": "Import"}).values) == {2}


def test_a_total_that_stands_still_is_a_running_total_like_those_beside_it(read):
    rows = [
        f"2024-07-21 {at // 2:02}:{at % 2 * 30:02},7000,{8000 + at},{3000 + at / 4},2000" for at in range(40)
    ]
    text = "\n".join(["time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh", *rows])
    assert set(read(text).values) == {1.5}


def test_a_total_is_not_added_to_its_own_tariffs(read):
    with pytest.raises(InputError, match="several columns"):
        read(hourly("Import kWh,Import T1 kWh,Import T2 kWh,Export kWh", "3,1,2,1"))


def test_consumption_beside_only_an_export_is_the_import(read):
    assert set(read(hourly("Consumption (kWh),Export (kWh)", "2,0.5")).values) == {1.5}
    assert set(read(hourly("Load (kW),Export (kW)", "2,0.5")).values) == {2}


def test_an_inverter_gives_its_production_as_solar_and_its_consumption_as_load(read):
    header = "Self Consumption (Wh),Energy Produced (Wh),Energy Consumed (Wh),Exported (Wh),Imported (Wh)"
    text = hourly(header, "1000,1500,3000,500,2000")
    assert set(read(text, quantity="solar").values) == {1.5}
    assert set(read(text).values) == {3}


def test_consumption_is_never_guessed_to_be_solar(read):
    with pytest.raises(InputError, match="several columns"):
        read(hourly("Roof (kW),Consumption (kW)", "1,2"), quantity="solar")


def test_an_empty_last_column_of_notes_may_be_left_out(read):
    header = "IMPORT (kWh),EXPORT (kWh),COST,NOTES"
    assert set(read(hourly(header, "3,1,$1.02")).values) == {2}
    with pytest.raises(InputError, match="4 cells, but the header has 5"):
        read(hourly(header, "3,$1.02,"))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Verbrauch HT (kWh),Verbrauch NT (kWh)", ",6"),
        ("Off-Peak Usage (kWh),Mid-Peak Usage (kWh),On-Peak Usage (kWh)", "0,6,0"),
        ("Consumption L1 (W),Consumption L2 (W),Consumption L3 (W)", "1000,2000,3000"),
        ("General usage (kWh),Controlled load (kWh)", "2,4"),
        ("Import T1 kWh,Import T2 kWh", "2,4"),
        ("Load L1 (kW),Load L2 (kW),Total load (kW)", "2,4,6"),
        ("Consumption (kWh),Returned (kWh)", "7,1"),
        ("consumo_kWh,energiaVertida_kWh,energiaAutoconsumida_kWh", "7,1,3"),
        ("levering_normaal kWh,levering_dal kWh,teruglevering_normaal kWh,teruglevering_dal kWh", "3,4,1,0"),
    ],
)
def test_a_load_in_several_columns_is_read_whole(read, header, row):
    assert set(read(hourly(header, row)).values) == {6}


def test_the_parts_of_a_sum_are_named_and_one_can_be_chosen(read):
    text = hourly("Load L1 (kW),Load L2 (kW)", "2,4")
    assert 'The load is the sum of "Load L1 (kW)", "Load L2 (kW)".' in read(text).notes
    assert set(read(text, column="Load L2").values) == {4}
