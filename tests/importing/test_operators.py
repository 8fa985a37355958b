"""Made-up sessions, in the layouts of charging operators."""

import json
from pathlib import Path

import pytest

from peakshift import InputError, import_log
from peakshift.scenario.demands.trace import read_trace

TIMES = [("2024-03-14 18:00", "2024-03-15 06:00"), ("2024-03-15 18:00", "2024-03-16 06:00")]


def table(header, row):
    return "\n".join([header, *(row.format(n, *times) for n, times in enumerate(TIMES))])


NESTED = [
    {"charger": {"id": f"c{n}"}, "start": start, "end": end, "energy": {"kwh": 14}}
    for n, (start, end) in enumerate(TIMES)
]


@pytest.mark.parametrize(
    "text",
    [
        table("ChargerID,StartTime,StopTime,ConsumedkWh", "c{},{},{},14"),
        table("ChargerID,StartTime,StopTime,EnergykWh,MaxPowerkW", "c{},{},{},14,7"),
        table("charge_box_id,start_timestamp,stop_timestamp,start_value,stop_value", "c{},{},{},50000,64000"),
        json.dumps({"result": {"sessions": NESTED}}),
    ],
    ids=["kWh", "kW", "meter", "nested"],
)
def test_each_session_keeps_its_charger_energy_and_window(text):
    Path("log.txt").write_text(text, encoding="utf-8")
    units = {}
    if "start_value" in text:
        with pytest.raises(InputError, match="--unit energy=Wh"):
            import_log("log.txt", power="7kW")
        units["energy"] = "Wh"
    import_log("log.txt", power="7kW", units=units)
    assert [
        (
            each.home,
            each.power_mw / 1e6,
            each.duration_us / 3.6e9,
            (each.deadline_us - each.arrival_us) / 3.6e9,
        )
        for each in read_trace(Path("trace.csv"))
    ] == [("c0", 7, 2, 12), ("c1", 7, 2, 12)]
