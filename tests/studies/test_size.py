"""`size`: the least limit for a policy, and with foresight."""

import json
from pathlib import Path

import pytest
from cases import cli, norway, run, trace

import peakshift
from peakshift import InputError, Policy
from peakshift.scenario.load import load_scenario
from peakshift.studies.sizing.growth import growth_warnings

# 8 kWh in 4 h, and 4 kWh in the last hour. Knowing that, 4 kW will do.
PAIR = [("early", "a", 0, 1, 8, 4), ("late", "b", 3, 0.5, 8, 4)]


# Each needs 4 kWh, one within an hour. Equal shares give that one half of the limit.
HASTE = [("hasty", "a", 0, 0.5, 8, 1), ("calm", "b", 0, 0.5, 8, 10)]


def pair(**settings):
    return trace(*PAIR, **{"default_kind": "adjustable", "default_told": "all", **settings})


class LastMinute(Policy):
    def on_request(self, demand, grid):
        pass


@pytest.mark.slow
def test_the_command_leaves_a_folder_that_reports_and_runs_at_the_limit():
    Path("pair.yaml").write_text(json.dumps(pair()))
    summary = json.loads(cli("size", "pair.yaml", "--out", "sized", "--json").stdout)
    assert [summary[key] for key in ("limit_kw", "floor_kw", "baseline_kw")] == pytest.approx([4, 4, 8])
    assert "llf serves every demand in time" in peakshift.report("sized").read_text()
    at_limit = run("sized")
    assert (at_limit["load.peak_kw"], at_limit["demands.missed_deadline"]) == (4, 0)
    runs = peakshift.load_results("sized").runs
    assert list(runs.enough) == list(runs.limit_kw >= 4)


@pytest.mark.slow
def test_chargers_are_told_nothing_by_default_and_the_table_says_who_goes_short():
    Path("haste.yaml").write_text(json.dumps(trace(*HASTE, default_kind="adjustable")))
    shown = cli("size", "haste.yaml", "--out", "sized").stdout
    sized = peakshift.load_results("sized")
    assert (sized["policy.name"], sized["told"], sized["told_kw"]) == ("fair", "nothing", 4)
    assert [(row["serve"], row["limit_kw"]) for row in sized["table"]] == [(1, 8), (0.999, 8), (0.99, 7.9)]
    assert sized["table"][2]["short"]["limit"] == {"demands": 1, "homes": {"a": pytest.approx(0.05)}}
    for text in (shown, peakshift.report("sized").read_text()):
        assert "was told nothing" in text and "a (0.050)" in text
    assert (run("sized")["told"], run("sized")["demands.missed_deadline"]) == ("nothing", 0)


def test_a_scenario_that_says_told_is_sized_as_it_says():
    sized = peakshift.size(trace(*HASTE, default_kind="adjustable"), set={"demands.told": "all"})
    assert (sized["policy.name"], sized["limit_kw"], sized["told_kw"]) == ("llf", 4, 4)
    assert sized["learned_kw"] > 4  # with no earlier session, it cannot tell which car is in haste


@pytest.mark.parametrize(("phases", "limit_a", "fuse_a"), [("L1 L1 L1", 24, 25), ("L1 L2 L3", 8, 10)])
def test_a_supply_is_sized_in_amperes_on_each_phase(phases, limit_a, fuse_a):
    cars = [(name, name, 0, 1, 7.36, 4, phase) for name, phase in zip("abc", phases.split(), strict=True)]
    supply = {"phases": 3, "voltage": "230V"}
    sized = peakshift.size(trace(*cars, extra=["phases"], default_kind="adjustable", supply=supply))
    assert (sized["limit_a"], sized["fuse_a"], sized["floor_a"]) == (limit_a, fuse_a, limit_a)
    assert sized["limit_kw"] == sized["floor_kw"] == pytest.approx(3 * 0.23 * limit_a)
    assert (sized["baseline_a"], bool(sized["warnings"])) == (4 * limit_a, limit_a == 24)
    assert run(sized.folder)["phases.L1.peak_a"] == limit_a


@pytest.mark.parametrize(("late_homes", "is_warned"), [(5, False), (10, True)])
def test_a_log_whose_use_grows_gets_a_warning(late_homes, is_warned):
    days = [(day, home) for day in range(21) for home in range(5 if day < 14 else late_homes)]
    log = trace(*((f"{day}/{home}", home, 24 * day, 1, 2, 24 * day + 9) for day, home in days))
    warnings = " ".join(growth_warnings(load_scenario(log).trace))
    assert ("2.0 times" in warnings and "demands.grow=2" in warnings) if is_warned else not warnings


def test_a_policy_that_waits_needs_more_than_foresight():
    # The first waits for its last hour, so all 12 kWh fall in it. The deadline guard spreads them over that.
    sized = peakshift.size(pair(), policy=LastMinute)
    assert (sized["limit_kw"], sized["floor_kw"]) == (12, pytest.approx(4))


def test_serving_less_needs_less():
    # Three quarters is 9 kWh, in 4 h.
    sized = peakshift.size(pair(), serve="75%")
    assert (sized["limit_kw"], sized["floor_kw"]) == (2.3, pytest.approx(2.25))


def test_a_late_demand_is_not_served_in_time():
    sized = peakshift.size(trace(("a", "a", 0, 1, 3, 1), ("b", "b", 0, 1, 2, 1)), serve=0.9)
    assert sized["limit_kw"] == 5


def test_the_limit_must_hold_the_base_load_too():
    assert peakshift.size(pair(base_load={"daily": {"00:00": 6, "00:30": 0}}))["limit_kw"] == 6


def test_no_limit_is_enough_if_a_circuit_is_too_small():
    sized = peakshift.size(pair(circuits=[{"name": "b", "limit": 1, "homes": ["b"]}]))
    assert (sized["limit_kw"], sized["floor_kw"]) == (None, None)
    assert "at most 75.00%" in " ".join(sized["notes"])


@pytest.mark.parametrize("serve", [0, 99, "120%", "most", True, float("nan")])
def test_a_share_that_is_none_is_refused(serve):
    with pytest.raises(InputError, match="--serve is"):
        peakshift.size(pair(), serve=serve)


@pytest.mark.slow
def test_norway_needs_three_times_as_much_if_its_chargers_are_told_nothing(shared_data):
    sized = peakshift.size(norway(shared_data))
    assert (sized["floor_kw"], sized["baseline_kw"]) == pytest.approx((27.2998, 100.8), abs=5e-5)
    assert [row["limit_kw"] for row in sized["table"]] == [82.1, 58.8, 41.8]
    assert sized["told_kw"] <= 28
    assert run(sized.folder, broker="direct")["demands.missed_deadline"] == 0


@pytest.mark.parametrize("policy", ["llf", "self-consumption"])
def test_a_batterys_first_charge_is_no_part_of_the_connection(policy):
    # 21.6 kWh in 4 h. The battery's 25 kWh could cover it all.
    sized = peakshift.size(
        Path(__file__).parents[1] / "field/scenarios/size-with-battery.yaml", policy=policy
    )
    assert (sized["limit_kw"], sized["floor_kw"]) == (5.4, pytest.approx(5.4))


def test_a_homes_battery_counts_for_what_it_could_store_before_the_demand():
    # 8 kWh in the fourth hour, so 2 kW throughout.
    home = {"name": "a", "battery": {"capacity": 50, "power": 20, "efficiency": 1, "initial": "100%"}}
    sized = peakshift.size(trace(("a", "a", 3, 1, 8, 4), default_kind="adjustable", homes=[home]))
    assert (sized["limit_kw"], sized["floor_kw"]) == (2, pytest.approx(2))
