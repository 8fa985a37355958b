from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from cases import run, trace

from peakshift.model.errors import InputError
from peakshift.scenario.demands import draws
from peakshift.scenario.load import load_scenario

HOUR = 3_600_000_000
OSLO = ZoneInfo("Europe/Oslo")
JOB = {"arrivals": 1, "duration": 1}
COOLER = {"kind": "cycling", "period": 2, "share": "25%"}


def street(appliance, count=5, horizon=48, **settings):
    home = {"name": "h", "count": count, "appliances": [{"name": "a", "power": 2, **appliance}]}
    return {"horizon": horizon, "homes": [home], **settings}


def drawn(*args, **settings):
    return list(load_scenario(street(*args, **settings)).demands())


def on_the_wall(start, time_us):
    moment = datetime.fromisoformat(start).replace(tzinfo=OSLO).astimezone(UTC)
    return (moment + timedelta(microseconds=time_us)).astimezone(OSLO)


def poisson(**shape):
    return {**JOB, "arrivals": {"kind": "poisson", "rate": 1, **shape}}


def test_a_rate_keeps_its_mean_and_follows_its_shapes():
    shape = {"daily": {"06:00": 1, "6pm": 0}, "weekend": [3, 0], "weekly": {"fri": 2, "sun": 0}}
    halves = Counter((d.arrival_us // HOUR) // 6 for d in drawn(poisson(**shape), 400, "7d"))
    weights = [0, 1, 1, 0] * 4 + [0, 2, 2, 0] + [3, 3, 0, 0] + [0] * 4
    assert [halves[n] for n in range(28)] == pytest.approx([400 * 168 * w / 18 for w in weights], rel=0.06)


@pytest.mark.parametrize("start", ["2025-03-28 12:00", "2025-10-24 12:00"])
def test_rates_and_deadlines_follow_the_clocks_when_they_change(start):
    evenings = {**poisson(daily={"17:00": 1, "18:00": 0}, weekly={"fri": 0}), "deadline": "by 07:00"}
    demands = drawn(evenings, horizon="3d", start=start, timezone="Europe/Oslo")
    assert {f"{on_the_wall(start, d.arrival_us):%a %H}" for d in demands} == {"Sat 17", "Sun 17"}
    assert {f"{on_the_wall(start, d.deadline_us):%a %T}" for d in demands} == {"Sun 07:00:00", "Mon 07:00:00"}


@pytest.mark.parametrize(("start", "due_h"), [("2025-03-30", 2), ("2025-10-26", 2.5)])
def test_a_skipped_deadline_falls_at_the_jump_and_a_repeated_one_is_the_first(start, due_h):
    demands = drawn({**JOB, "deadline": "02:30"}, 20, 1, start=start, timezone="Europe/Oslo")
    assert {d.deadline_us for d in demands} == {due_h * HOUR}


def test_a_demand_that_cannot_finish_by_its_time_of_day_has_no_slack():
    demands = drawn({"arrivals": 1, "energy": "6kWh", "deadline": "07:00"}, horizon=7)
    assert {d.duration_us for d in demands} == {3 * HOUR}
    assert all(d.deadline_us == max(7 * HOUR, d.arrival_us + 3 * HOUR) for d in demands)


def test_one_job_at_a_time_keeps_just_the_arrivals_after_the_last_deadline():
    job = {**JOB, "slack": {"kind": "exponential", "mean": 2}}
    kept = []
    for demand in drawn(job, 1, 500):
        if not kept or demand.arrival_us >= kept[-1][1]:
            kept.append((demand.arrival_us, demand.deadline_us))
    single = drawn({**job, "one_at_a_time": "yes"}, 1, 500)
    assert [(d.arrival_us, d.deadline_us) for d in single] == kept
    assert [d.id for d in single] == [f"h-1/a/{n + 1}" for n in range(len(kept))]


def test_refusals_come_with_their_chance_and_change_nothing_else():
    willing, some = drawn(JOB, 200), drawn({**JOB, "refusal": "30%"}, 200)
    assert sum(d.refused for d in some) / len(some) == pytest.approx(0.3, abs=0.015)
    assert [(d.id, d.arrival_us) for d in some] == [(d.id, d.arrival_us) for d in willing]


def test_a_cycling_appliance_needs_its_share_of_every_period():
    demands = drawn({**COOLER, "share": {"00:00": 0.25, "12:00": 0.5}})
    assert len({d.arrival_us % (2 * HOUR) for d in demands}) == 5
    own = [d for d in demands if d.home == "h-1"]
    assert [d.duration_us / HOUR for d in own] == ([0.5] * 6 + [1] * 6) * 2
    assert all(a.deadline_us == b.arrival_us == a.arrival_us + 2 * HOUR for a, b in pairwise(own))


def test_a_spell_of_cycling_ends_with_a_short_period():
    spell = [d for d in drawn({**COOLER, "arrivals": 1, "duration": 5}) if d.id.startswith("h-1/a/1.")]
    assert [(d.id, d.duration_us / HOUR) for d in spell] == [
        ("h-1/a/1.1", 0.5),
        ("h-1/a/1.2", 0.5),
        ("h-1/a/1.3", 0.25),
    ]


@pytest.mark.parametrize("resolution", [None, "20min"])
@pytest.mark.parametrize(
    "appliance",
    [
        {**COOLER, "refusal": 0.5},
        {**COOLER, "arrivals": 0.3, "duration": 7, "one_at_a_time": True, "refusal": 0.5},
        {**poisson(daily=[1, 0, 3]), "deadline": "07:00", "one_at_a_time": True},
    ],
)
def test_neither_the_windows_nor_the_horizon_change_a_demand(monkeypatch, appliance, resolution):
    longer = drawn(appliance, 100, 60, resolution=resolution)
    monkeypatch.setattr(draws, "_WINDOW_DEMANDS", 1)
    shorter = drawn(appliance, 100, 41, resolution=resolution)
    assert shorter == [d for d in longer if d.arrival_us < 41 * HOUR] != []
    assert len({d.id for d in longer}) == len(longer)


def test_a_cycling_row_becomes_one_demand_for_each_period():
    scenario = trace(
        ("ac", "h", 1, 2, 3, 6, "cycling", 2),
        ("one", "h", 9, 1, 3, 12, "cycling", ""),
        extra=["kind", "period_h"],
    )
    demands = load_scenario(scenario).demands()
    assert [(d.id, d.arrival_us / HOUR, d.duration_us / HOUR, d.deadline_us / HOUR) for d in demands] == [
        ("ac.1", 1, 0.8, 3),
        ("ac.2", 3, 0.8, 5),
        ("ac.3", 5, 0.4, 6),
        ("one", 9, 1, 12),
    ]
    assert len(load_scenario(scenario, overrides=["demands.period=1h"]).trace) == 6


def test_a_periods_id_cannot_be_another_rows():
    scenario = trace(("a.2", "h", 0, 1, 1, 1), ("a", "h", 0, 1, 1, 2))
    with pytest.raises(InputError, match=r'trace.csv:3: the id "a.2" is already used on line 2'):
        load_scenario(scenario, overrides=["demands.kind=cycling", "demands.period=1h"])


def test_a_scenario_lays_rules_over_a_whole_trace():
    scenario = trace(*[(n, "h", 0, 1, 1 + n % 2, 9) for n in range(2000)])
    scenario["demands"] |= {"kind": "adjustable", "min_power": 1.5, "min_off": 1, "refusal": 0.2}
    demands = load_scenario(scenario).trace
    assert {(d.kind, d.min_power_mw / 1e6, d.min_off_us) for d in demands} == {
        ("adjustable", 1, HOUR),
        ("adjustable", 1.5, HOUR),
    }
    assert sum(d.refused for d in demands) == pytest.approx(400, abs=50)
    with pytest.raises(InputError, match=r"demands.min_power means nothing to a shiftable demand"):
        load_scenario(scenario, overrides=["demands.kind=null"])


@pytest.mark.parametrize(
    ("appliance", "message"),
    [
        ({"duration": 1}, "arrivals is missing"),
        ({"arrivals": 1}, "duration is missing"),
        ({**JOB, "energy": 1}, "energy and duration are both given"),
        ({**JOB, "slack": 1, "deadline": "07:00"}, "deadline and slack are both given"),
        ({**JOB, "deadline": "7h"}, "deadline is '7h', which is not a time of day"),
        ({**JOB, "min_on": 1}, "min_on means nothing to a shiftable demand"),
        ({**JOB, "kind": "adjustable", "min_power": 3}, "min_power is above power"),
        ({**JOB, "refusal": 10}, "refusal is 10, but must be from 0 to 1"),
        ({**JOB, "hidden": "maybe"}, "hidden is 'maybe', which is neither"),
        ({**JOB, "share": 0.5}, "share needs kind: cycling"),
        ({"kind": "cycling", "share": 0.5}, "period is missing"),
        ({**COOLER, "period": 0}, "period is 0"),
        ({**COOLER, "slack": 1}, "slack does not go with kind: cycling"),
        ({**COOLER, "arrivals": 1}, "duration is missing"),
        (poisson(daily=[0, 0]), "arrivals.daily leaves no time for requests"),
        (poisson(daily=[1] * 23), "arrivals.daily lists 23 values"),
        (poisson(daily={"25:00": 1}), "arrivals.daily.25:00 is not a time of day"),
        (poisson(weekly={"satruday": 1}), 'arrivals.weekly.satruday is not a day. Did you mean "saturday"'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_in_an_appliance_is_named(appliance, message):
    with pytest.raises(InputError) as caught:
        drawn(appliance)
    assert str(caught.value).startswith(f"scenario: homes[0].appliances[0].{message}")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"start": "01/02/2025"}, "the day or the month first"),
        ({"start": "45000"}, "is not a full date"),
        ({"timezone": "Oslo"}, "Europe/Oslo"),
        ({"start": "2025-03-30 02:30", "timezone": "Europe/Oslo"}, "the clocks skip"),
    ],
)
def test_a_fault_in_the_calendar_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        drawn(JOB, **settings)


@pytest.mark.parametrize(
    "start", ["28.03.2025 18:00", "3/28/2025 6:00 PM", "28 Mar 2025 18:00", "2025/03/28 18:00"]
)
def test_a_start_may_have_any_plain_spelling_and_a_kind_any_letter_case(start):
    scenario = load_scenario(street({**JOB, "kind": "Adjustable"}, start=start))
    assert (scenario.calendar.start, next(scenario.demands()).kind) == (
        datetime(2025, 3, 28, 18),
        "adjustable",
    )


def test_a_start_given_as_a_python_object_survives_saving():
    scenario = load_scenario(street({**JOB, "deadline": "07:00"}, start=datetime(2025, 1, 8, 18)))
    scenario.save(Path("run"))
    assert next(load_scenario("run").demands()).deadline_us == 13 * HOUR


def test_an_outside_home_needs_no_appliances():
    scenario = load_scenario({"horizon": 1, "homes": [{"name": "lab", "count": 2, "outside": True}]})
    assert (scenario.outside_homes(), scenario.notes) == (["lab-1", "lab-2"], ())
    assert load_scenario(street(JOB)).outside_homes() == []
    with pytest.raises(InputError, match=r"homes\[0\].appliances is missing"):
        load_scenario({"horizon": 1, "homes": [{"name": "lab"}]})


@pytest.mark.parametrize("name", ["neighbourhood", "evening-charging", "solar-street", "heat-wave"])
def test_a_made_up_scenario_says_so_and_its_policy_helps(name):
    assert "Made-up" in load_scenario(name).settings.description
    results = run(name)
    assert results["cost.total"] < results["baseline.cost_total"]
    assert results["load.peak_kw"] < results["baseline.peak_kw"]


def test_the_neighbourhood_has_the_demand_that_the_readme_follows():
    assert "house-1/car/1" in {
        d.id for d in load_scenario("neighbourhood", overrides=["horizon=1d"]).demands()
    }
