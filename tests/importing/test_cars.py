"""What an import assumes of a charging log, and what it reads of drivers' statements."""

import json
from pathlib import Path

import pytest

from peakshift import InputError
from peakshift.scenario.load import load_scenario

H = 3_600_000_000
LOG = "station,start,end,energy_kwh\nA,2024-03-04 18:00,2024-03-05 07:00,14\n"


def test_a_charging_log_is_adjustable_from_6_amperes_and_told_nothing(imported):
    scenario = load_scenario(imported(LOG, power=7)["scenario"])
    car = scenario.trace[0]
    assert (car.kind, car.min_power_mw, car.told, scenario.policy.name) == (
        "adjustable",
        1_400_000,
        "nothing",
        "llf",
    )


def test_the_options_restore_a_shiftable_demand_that_is_told_all(imported):
    scenario = load_scenario(imported(LOG, power=7, kind="shiftable", told="all")["scenario"])
    car = scenario.trace[0]
    assert (car.kind, car.min_power_mw, car.told, scenario.policy.name) == ("shiftable", 0, "all", "cr")
    assert load_scenario(imported(LOG, power=7, kind="fixed")["scenario"]).told == {"all"}


@pytest.mark.parametrize("options", [{"told": "some"}, {"told": "nothing", "kind": "fixed"}])
def test_a_bad_told_is_refused(imported, options):
    with pytest.raises(InputError, match="--told"):
        imported(LOG, power=7, **options)


@pytest.mark.parametrize(
    "log",
    [
        "appliance,start,end,energy_kwh\nwasher,2024-03-04 18:00,2024-03-05 07:00,2\n",
        "home,start,deadline,energy_kwh\nA,2024-03-04 18:00,2024-03-05 07:00,2\n",
    ],
)
def test_a_log_of_appliances_stays_shiftable_and_told_all(imported, log):
    report = imported(log, power=2)
    assert (report["kind"], report["told"]) == ("shiftable", "all")


def stated(report):
    return [(each.stated_deadline_us, each.stated_mwh) for each in load_scenario(report["scenario"]).trace]


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("requestedDeparture,kWhRequested", "2024-03-05 06:00,20"),
        ("stated_deadline,stated_kwh", "2024-03-05 06:00,20"),
        ("Planned departure,Energy needed (Wh)", "06:00,20000"),
        ("minutesAvailable,kWhRequested", "720,20"),
    ],
)
def test_statements_are_read_from_plain_columns(imported, titles, cells):
    header, row = LOG.splitlines()
    report = imported(f"{titles},{header}\n{cells},{row}\n,,B,2024-03-04 19:00,2024-03-05 08:00,7\n", power=7)
    assert report["numbers"] == [(18, 2, 7, 31), (19, 1, 7, 32)]
    assert (report["told"], stated(report)) == ("stated", [(30 * H, 20_000_000), (None, None)])


def test_a_requested_departure_with_no_real_one_is_the_deadline(imported):
    report = imported(LOG.replace(",end,", ",requested departure,"), power=7)
    assert (report["numbers"], stated(report)) == ([(18, 2, 7, 31)], [(None, None)])


def test_of_a_drivers_inputs_the_first_counts_and_a_senseless_one_costs_no_row(imported):
    def session(hour, *inputs):
        return {
            "connectionTime": f"Mon, 04 Mar 2024 {hour}:00:00 GMT",
            "disconnectTime": "Mon, 04 Mar 2024 22:00:00 GMT",
            "kWhDelivered": 7,
            "userInputs": [
                {"kWhRequested": kwh, "requestedDeparture": f"Mon, 04 Mar 2024 {leaves}:00:00 GMT"}
                for leaves, kwh in inputs
            ]
            or None,
        }

    sessions = [session(10), session(11, (15, 9), (21, 30)), session(12, (11, 5))]
    Path("log.json").write_text(json.dumps({"_items": sessions}))
    report = imported(Path("log.json"), power=7)
    assert stated(report) == [(None, None), (15 * H, 9_000_000), (None, 5_000_000)]
    assert report["adjusted"] == {"bad_statement": 1}


def test_it_names_the_power_that_would_keep_the_rejected_rows(imported):
    log = LOG + "".join(f"B{kwh},2024-03-04 19:00,2024-03-04 21:00,{kwh}\n" for kwh in (14.6, 14.8, 22))
    assert "--power 7.4kW would keep 2, and --power 11kW would keep all" in imported(log, power=7.2)["said"]
    assert imported(log, power=7.4)["kept"] == 3
    assert imported(log, power=11)["kept"] == 4
