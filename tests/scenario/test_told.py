"""What a scenario may say of cars: what they tell, what they draw, and their past."""

import shutil
import statistics
from collections import Counter
from pathlib import Path

import pytest
from cases import markov, run, trace

from peakshift import InputError, theory
from peakshift.scenario.load import load_scenario, with_default_told

H = 3_600_000_000
STATED = ["kind", "told", "stated_deadline_h", "stated_kwh"]


def cars(**more):
    car = {"name": "car", "kind": "adjustable", "arrivals": "1/day", "power": 7, "energy": 14, "slack": 10}
    return {"horizon": "3d", "homes": [{"name": "bay", "count": 3, "appliances": [car | more]}]}


def with_demands(scenario, **settings):
    return scenario | {"demands": scenario["demands"] | settings}


def nights(days, homes="ab", name=""):
    """Each home arrives at its own minute after 18:00, and needs more from day to day."""
    return [
        [f"{name}{home}{day}", home, 24 * day + 18 + at / 60, 1 + day / 100, 7, 24 * day + 23]
        for day in range(days)
        for at, home in enumerate(homes)
    ]


def history(rows):
    return str(Path(trace(*rows)["demands"]["file"]).rename("earlier.csv").resolve())


def test_a_row_says_what_is_told_and_the_setting_overrides_it():
    rows = [
        ["a", "h", 1, 1, 7, 9, "adjustable", "stated", 8, "12.5"],
        ["b", "h", 2, 1, 7, 9, "adjustable", "nothing", "", ""],
        ["c", "h", 3, 1, 7, 9, "adjustable", "", "", ""],
        ["d", "h", 4, 1, 7, 9, "fixed", "nothing", "", ""],
    ]
    scenario = load_scenario(trace(*rows, extra=STATED))
    assert [each.told for each in scenario.trace] == ["stated", "nothing", "all", "all"]
    assert [each.device for each in scenario.trace] == ["car", "car", "task", "task"]
    assert (scenario.trace[0].stated_deadline_us, scenario.trace[0].stated_mwh) == (8 * H, 12_500_000)
    told_all = load_scenario(scenario, overrides=["demands.told=all"])
    assert (told_all.told, told_all.has_cars) == ({"all"}, False)


def test_a_default_holds_for_adjustable_demands_where_nothing_says_told():
    rows = [["a", "h", 1, 1, 7, 9, "adjustable"], ["b", "h", 2, 1, 7, 9, "shiftable"]]
    silent = load_scenario(trace(*rows, extra=["kind"]))
    assert [each.told for each in with_default_told(silent, "nothing").trace] == ["nothing", "all"]
    assert with_default_told(load_scenario(cars()), "nothing").told == {"nothing"}
    for said in (cars(told="all"), trace(*[[*row, "all"] for row in rows], extra=["kind", "told"])):
        assert with_default_told(load_scenario(said), "nothing").told == {"all"}


def test_statements_and_told_stated_are_each_noted_without_the_other():
    row = ["a", "h", 1, 1, 7, 9]
    assert "only with told: stated" in load_scenario(trace([*row, 5], extra=["stated_kwh"])).notes[0]
    assert "No row has a stated" in load_scenario(with_demands(trace(row), told="stated")).notes[0]
    assert load_scenario(with_demands(trace([*row, 5], extra=["stated_kwh"]), told="stated")).notes == ()


def test_saying_told_all_leaves_the_theory_standing():
    assert theory(markov(default_told="all"))["failed_assumptions"] == []


def test_drawn_statements_scatter_about_the_truth_and_leave_it_alone():
    settings = cars(told="stated", deadline_error="1h", energy_error="10%") | {"horizon": "500d"}
    stated = list(load_scenario(settings).demands())
    late_h = [(each.stated_deadline_us - each.deadline_us) / H for each in stated]
    assert statistics.mean(late_h) == pytest.approx(0, abs=0.1)
    assert statistics.stdev(late_h) == pytest.approx(1, rel=0.1)
    assert statistics.stdev(each.stated_mwh / 14e6 for each in stated) == pytest.approx(0.1, rel=0.1)
    plain = load_scenario(cars() | {"horizon": "500d"}).demands()
    assert [each.deadline_us for each in plain] == [each.deadline_us for each in stated]


def test_a_slower_car_keeps_its_energy():
    row = ["a", "h", 0, 2, 7, 12]
    for settings in (
        cars(max_power="3.5kW", taper="80%"),
        with_demands(trace(row), max_power="3.5kW", taper="80%"),
    ):
        car = next(load_scenario(settings).demands())
        assert (car.power_mw, car.charger_mw, car.duration_us) == (3_500_000, 7_000_000, 4 * H)
        assert (car.taper_ppm, car.device) == (800_000, "car")
    assert load_scenario(trace([*row, 3.5, "80%"], extra=["max_power_kw", "taper"])).trace[0] == car


def test_energy_that_a_slower_car_could_never_take_is_noted():
    scenario = load_scenario(with_demands(trace(["a", "h", 0, 2, 7, 3]), max_power="3.5kW"))
    assert "3.5 kWh is left out" in scenario.notes[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (cars(told="none"), "told is 'none', which is not known"),
        (cars(told="nothing", kind="fixed"), "told means nothing to a fixed demand"),
        (cars(deadline_error="1h"), "deadline_error needs told: stated"),
        (cars(max_power=0), "max_power is 0"),
        (cars(taper="0%"), "taper is under 1%"),
        (cars(taper=80), "taper is 80, but must be from 0 to 1"),
        (cars() | {"demands": {"grow": 2}}, "demands.file is missing"),
        ({"demands": {"file": "a.csv", "grow": 0.5}}, "grow is 0.5"),
        ({"demands": {"file": "a.csv", "history_start": "-3d"}}, "there is no history"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(settings)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        ("stated_deadline_h", 4, r"stated_deadline_h \(4\) is before arrival_h \(5\)"),
        ("stated_kwh", -1, "stated_kwh is .* negative"),
        ("stated_kwh", "7kW", "a power, not an energy"),
        ("told", "none", "Write all, nothing or stated"),
        ("taper", 80, "taper is .* from 0 to 1"),
        ("max_power_kw", 1, "7 kWh do not fit into its stay of 4 h"),
        ("charger_kw", 3, "charger_kw is below power_kw"),
    ],
)
def test_bad_cells_are_refused_with_their_line(column, cell, message):
    with pytest.raises(InputError, match=f"trace.csv:2: .*{message}"):
        load_scenario(trace(["a", "h", 5, 1, 7, 9, cell], extra=[column]))


def test_a_history_ends_as_the_run_begins():
    earlier = history(nights(10, name="old-"))
    scenario = load_scenario(with_demands(trace(*nights(2)), history=earlier))
    assert [each.arrival_us / H for each in scenario.history[::2]] == [18 + 24 * day for day in range(-10, 0)]


@pytest.mark.parametrize("start", [{}, {"history_start": "2019-10-22"}])
def test_a_history_keeps_its_times_of_day_across_a_clock_change(start):
    rows = [[day, "a", 24 * day + 18 + (day >= 5), 1, 7, 24 * day + 22] for day in range(10)]
    earlier = history(rows)
    settings = trace(*nights(2), start="2019-11-01", timezone="Europe/Oslo")
    scenario = load_scenario(with_demands(settings, history=earlier, **start))
    assert [each.arrival_us / H for each in scenario.history] == [18 + 24 * day for day in range(-10, 0)]
    assert scenario.calendar.wall_us(scenario.history[0].arrival_us) % (24 * H) == 18 * H


def test_what_is_skipped_can_be_the_history_without_the_cars_still_there():
    settings = trace(*nights(5))
    scenario = load_scenario(with_demands(settings, history=settings["demands"]["file"], skip="68h"))
    assert [each.id for each in scenario.history] == ["a0", "b0", "a1", "b1"]
    assert scenario.history[0].arrival_us == -50 * H


def test_a_history_may_not_hold_the_run():
    longer = history([[*row[:2], row[2] + 48, *row[3:5], row[5] + 48] for row in nights(9)])
    settings = trace(*nights(5))
    for file, message in (
        (longer, "holds this run's own"),
        (settings["demands"]["file"], "the trace itself"),
    ):
        with pytest.raises(InputError, match=f"demands.history .*{message}"):
            load_scenario(with_demands(settings, history=file))
    own = run(cars(), broker="direct")
    with pytest.raises(InputError, match="holds this run's own"):
        load_scenario(cars() | {"demands": {"history": own.folder / "demands.csv"}})


@pytest.mark.parametrize(("grow", "homes"), [(1, 4), (1.5, 6), (2, 8), (3.25, 13)])
def test_copies_are_moved_by_whole_weeks_within_the_trace(grow, homes):
    scenario = load_scenario(with_demands(trace(*nights(66, "abcd")), grow=grow))
    assert Counter(Counter(each.home for each in scenario.trace).values()) == {66: homes}
    arrivals_us = {each.id: each.arrival_us for each in scenario.trace}
    assert len({(name.partition(".")[0], at) for name, at in arrivals_us.items()}) == 66 * homes
    assert 18 * H <= min(arrivals_us.values()) <= max(arrivals_us.values()) < 66 * 24 * H
    for name, arrival_us in arrivals_us.items():
        assert (arrival_us - arrivals_us[name.partition(".")[0]]) % (168 * H) == 0


def test_copies_stay_in_their_circuits_and_have_their_originals_past():
    earlier = history(nights(1, ["a1", "b2"], "old-"))
    settings = trace(*nights(30, ["a1", "b2"]), circuits=[{"name": "odd", "limit": 9, "homes": "*1"}])
    scenario = load_scenario(with_demands(settings, grow=2, history=earlier))
    assert scenario.limits.places == {"a1": 1, "a1.copy1": 1}
    assert {each.home for each in scenario.history} == {"a1", "a1.copy1", "b2", "b2.copy1"}


def test_a_trace_too_short_to_move_its_copies_is_noted():
    assert "too few weeks" in load_scenario(with_demands(trace(*nights(6)), grow=2)).notes[0]


def test_a_run_replays_from_its_demands_and_from_its_folder():
    site = {"limit": 8, "policy": "llf"}
    earlier = history(nights(5, ["bay-1", "bay-2"]))
    settings = cars(told="stated", max_power={"kind": "choice", "values": [3.7, 11]}, taper="80%")
    first = run(settings | site | {"demands": {"history": earlier}}, broker="direct")
    replayed = {"demands": {"file": first.folder / "demands.csv", "history": earlier}, "horizon": "3d"}
    assert run(replayed | site, broker="direct").fingerprint == first.fingerprint
    moved = shutil.copytree(first.folder, "moved")
    Path(earlier).unlink()
    assert run(moved, broker="direct").fingerprint == first.fingerprint


def test_outside_demands_join_a_trace_without_moving_its_history():
    settings = trace(*nights(30), start="2019-11-01", timezone="Europe/Oslo")
    scenario = load_scenario(with_demands(settings, history=settings["demands"]["file"], skip="10d", grow=2))
    Path("saved").mkdir()
    scenario.with_more_demands([], Path("saved/trace.csv")).save(Path("saved"))
    again = load_scenario("saved")
    assert again.trace == scenario.trace
    assert {each.id: each for each in again.history} == {each.id: each for each in scenario.history}
