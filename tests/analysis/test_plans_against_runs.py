"""A plan ends, and is never worse than a run: where minimum times, limits and batteries meet."""

import signal
import threading
from itertools import pairwise
from pathlib import Path

import highspy
import pytest
from cases import rows, run, trace

from peakshift import plan

CASES = Path(__file__).parents[1] / "field" / "scenarios"
RULES = ["kind", "min_power_kw", "min_on_h", "min_off_h"]


def replayed(scenario, **options):
    """A plan that the agents have been seen to follow."""
    planned = plan(scenario, **options)
    assert run(planned.folder, broker="direct").fingerprint == planned.fingerprint
    return planned


def spells(planned):
    """The start and end of each time that the only demand is on."""
    found = []
    for row in rows(planned, "schedule.csv"):
        start_h, end_h = float(row["start_h"]), float(row["end_h"])
        found.append((found.pop()[0] if found and found[-1][1] == start_h else start_h, end_h))
    return found


def test_a_demand_that_fits_only_for_part_of_its_run_is_unserved():
    planned = replayed(CASES / "never-fits.yaml")
    assert (planned["demands.served_share"], planned["limit.over_kwh"]) == (0, 0)


def test_ctrl_c_does_not_wait_for_a_solver_that_is_deaf_to_it(monkeypatch):
    released, finished = threading.Event(), threading.Event()

    def deaf(solver):
        signal.raise_signal(signal.SIGINT)
        released.wait(30)
        finished.set()

    monkeypatch.setattr(highspy.Highs, "run", deaf)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            plan(CASES / "export-above-import.yaml", objective="bill")
        assert not finished.is_set()
    finally:
        released.set()
        signal.signal(signal.SIGINT, before)


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["cost", "bill"])
def test_a_crowd_in_many_circuits_is_planned_by_a_small_program(objective, monkeypatch):
    run_highs, columns = highspy.Highs.run, []
    monkeypatch.setattr(highspy.Highs, "run", lambda own: (columns.append(own.getNumCol()), run_highs(own)))
    planned = plan(CASES / "many-circuits.yaml", objective=objective)
    assert max(columns) < 80 * planned["demands.requested"]  # with exact slots, nearly 300 for each
    assert planned["demands.served_share"] == 1 and planned["gap"] < 0.005
    assert all(circuit["over_kwh"] == 0 for circuit in planned["circuits"].values())


@pytest.mark.slow
def test_a_crowd_is_served_under_a_limit_that_leaves_just_enough():
    car = {"name": "car", "kind": "adjustable", "arrivals": "1/day", "power": 7.2, "energy": 12, "slack": 8}
    scenario = {"horizon": 24, "homes": [{"name": "h", "count": 200, "appliances": [car]}]}
    least_kw = plan(scenario, objective="peak")["load.peak_kw"]
    planned = plan(scenario | {"limit": round(least_kw + 0.001, 3), "tariff": {"price": 1}}, objective="bill")
    assert planned["demands.served_share"] == 1


def test_a_demand_with_a_minimum_time_and_no_room_at_all_is_unserved():
    planned = replayed(CASES / "no-room.yaml")
    assert (planned["demands.unserved_kwh"], planned["energy_kwh"], planned["optimal"]) == (7, 14, True)


@pytest.mark.parametrize(
    "settings", [{}, {"limit": 1.8}, {"battery": {"capacity": 1, "power": 1, "initial": 0}}]
)
def test_a_minimum_time_does_not_force_full_power(settings):
    planned = replayed({"demands": str(CASES / "short-minimum-time.csv"), **settings})
    assert (planned["cost.total"], planned["optimal"]) == (pytest.approx(1.8**2 * 8, rel=1e-5), True)


def test_demands_with_a_minimum_time_and_power_take_turns_at_that_power():
    cars = [(name, "h", 0, 1, 7.2, 8, "adjustable", 1.8, 0.5, 0.5) for name in "ab"]
    assert replayed(trace(*cars, extra=RULES))["cost.total"] == pytest.approx(1.8**2 * 8, rel=1e-5)


def test_a_demand_with_a_minimum_time_is_slowed_to_fit_a_limit():
    assert replayed(CASES / "plan-serves-less.yaml")["demands.served_share"] == 1


@pytest.mark.slow
@pytest.mark.parametrize(("min_off_h", "unserved_kwh"), [(0.5, 0), (1.5, 2)])
def test_a_demand_pauses_for_a_dip_in_the_limit_and_keeps_its_minimum_times(min_off_h, unserved_kwh):
    heater = ("a", "h", 0, 2, 4, 3, "interruptible", "", 0.5, min_off_h)
    planned = replayed(trace(heater, extra=RULES, limit={"00:00": 4, "01:00": 0, "02:00": 4}))
    assert planned["demands.unserved_kwh"] == pytest.approx(unserved_kwh)
    assert all(end_h - start_h >= 0.5 for start_h, end_h in spells(planned))
    assert all(after[0] - before[1] >= min_off_h for before, after in pairwise(spells(planned)))


def test_a_demand_with_a_minimum_time_takes_two_cheap_blocks():
    assert replayed(CASES / "two-blocks.yaml", objective="bill")["bill.total"] == pytest.approx(0.30)


@pytest.mark.parametrize(
    ("name", "bill"), [("negative-price-plan", -0.2099), ("export-above-import", 0.5417)]
)
def test_a_battery_turns_round_within_a_stretch_of_one_price(name, bill):
    planned = replayed(CASES / f"{name}.yaml", objective="bill")
    assert (planned["bill.adjusted"], planned["optimal"]) == (pytest.approx(bill, abs=5e-5), True)
    assert len(rows(planned, "batteries.csv")) <= 6


def test_a_small_battery_turns_round_as_often_as_it_pays():
    # In 4 h at 2 kW it gives 1.6 kWh, and takes four times that to end full.
    battery = {"capacity": 1, "power": 2, "efficiency": "50%", "initial": "100%"}
    scenario = {"horizon": 4, "homes": [{"name": "h", "base_load": 3}], "battery": battery}
    planned = replayed(scenario | {"tariff": {"price": -1}}, objective="bill")
    assert (planned["bill.adjusted"], planned["optimal"]) == (pytest.approx(-12 - 4.8, abs=1e-4), True)


@pytest.mark.slow
def test_a_run_that_ends_with_a_fuller_battery_does_not_beat_the_optimum():
    metered = run(CASES / "beats-the-optimum.yaml", broker="direct", optimum=True)
    assert metered["optimum.bill_adjusted"] <= metered["bill.adjusted"]
    assert 0 < metered["optimum.share_of_bill_saving"] <= 1


@pytest.mark.parametrize("objective", ["cost", "peak", "bill"])
def test_a_plan_spends_a_batterys_first_charge_to_serve_more_and_pays_for_it(objective):
    battery = {"capacity": 3, "power": 3, "efficiency": "100%", "initial": "100%"}
    car = ("a", "h", 0, 1, 7, 1)
    scenario = trace(car, default_kind="adjustable", limit=4, battery=battery, tariff={"price": 0.5})
    planned = replayed(scenario, objective=objective)
    assert planned["demands.served_share"] == pytest.approx(1)
    assert (planned["bill.total"], planned["bill.adjusted"]) == pytest.approx((2, 3.5), rel=1e-5)


def test_a_plan_does_not_empty_a_battery_to_flatter_its_peak():
    battery = {"capacity": 3, "power": 3, "initial": "100%"}
    planned = plan(
        {"horizon": 2, "homes": [{"name": "h", "base_load": 3}], "battery": battery}, objective="peak"
    )
    assert planned["load.peak_kw"] == 3


def test_the_gap_covers_a_run_that_leaves_the_base_load_above_a_limit():
    battery = {"capacity": 5, "power": 5, "efficiency": "70%", "initial": 0}
    homes = [{"name": "h", "base_load": {"00:00": 0, "02:00": 6}}]
    scenario = {"horizon": 3, "homes": homes, "limit": 5, "battery": battery, "tariff": {"price": 1}}
    planned = replayed(scenario, objective="bill")
    assert planned["limit.over_kwh"] == pytest.approx(0, abs=1e-5)
    assert (planned["bill.adjusted"], planned["lower_bound"]) == pytest.approx((5 + 1 / 0.49, 6), rel=1e-5)
