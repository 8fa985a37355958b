"""`size`: the least limit for a policy, and with foresight."""

import json
from pathlib import Path

import pytest
from cases import cli, norway, run, trace

import peakshift
from peakshift import InputError, Policy

# 8 kWh in 4 h, and 4 kWh in the last hour. Knowing that, 4 kW will do.
PAIR = [("early", "a", 0, 1, 8, 4), ("late", "b", 3, 0.5, 8, 4)]


def pair(**settings):
    return trace(*PAIR, **{"default_kind": "adjustable", **settings})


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
def test_norway_needs_little_more_than_a_quarter_of_its_peak(shared_data):
    sized = peakshift.size(norway(shared_data))
    assert (sized["floor_kw"], sized["baseline_kw"]) == pytest.approx((27.2998, 100.8), abs=5e-5)
    assert sized["limit_kw"] <= 28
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
