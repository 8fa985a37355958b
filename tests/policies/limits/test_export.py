"""An export limit holds batteries back, and then curtails solar. The values are worked out by hand."""

import asyncio

import pytest
from cases import ROOT, rows, run, trace
from remote_policies import Looped

import peakshift
from peakshift import InputError
from peakshift.gym import Env
from peakshift.policies.paper import Default
from peakshift.results.recording import read_recording
from peakshift.scenario.load import load_scenario
from peakshift.web.dashboard.board import Board
from peakshift.web.dashboard.feeds import play_recording

CASE = ROOT / "tests/field/scenarios/export-limit.yaml"
NOON = {"10:00": 6, "14:00": 0}
BATTERY = {"capacity": 100, "power": 4, "efficiency": "100%", "initial": "100%"}
THREE_PHASES = {"phases": 3, "voltage": "250V"}


class Dump(Default):
    def on_battery(self, battery, grid):
        if not grid.now_h:
            grid.set_battery(battery, -battery.power_kw)


def site(**settings):
    given = {"horizon": 24, "base_load": 1, "solar": NOON, "export_limit": 0, "tariff": {"price": 0.3}}
    return given | {"homes": [{"name": "h", "base_load": 0}]} | settings


def steps(results, file="load.csv"):
    return [(float(row["time_h"]), float(list(row.values())[-1])) for row in rows(results, file)]


@pytest.mark.parametrize("broker", ["direct", "memory"])
def test_solar_that_may_not_be_exported_is_curtailed(broker):
    results = run(CASE, broker=broker, optimum=True)
    assert results["solar"] == pytest.approx({"generated_kwh": 24, "used_share": 1 / 6, "curtailed_kwh": 20})
    assert (results["baseline.solar_curtailed_kwh"], results["energy_kwh"]) == (20, 20)
    bills = [results[key] for key in ("bill.total", "baseline.bill.total", "optimum.bill_total")]
    assert bills == pytest.approx([6, 6, 6])
    assert steps(results) == [(0, 1), (10, 0), (14, 1)]


def test_only_as_much_is_curtailed_as_a_changing_limit_needs():
    results = run(site(export_limit={"00:00": 2, "11:00": 9, "13:00": 0.5}))
    assert steps(results) == [(0, 1), (10, -2), (11, -5), (13, -0.5), (14, 1)]
    assert results["solar.curtailed_kwh"] == 3 + 4.5


@pytest.mark.parametrize("broker", ["direct", "memory"])
def test_a_battery_is_held_back_before_any_solar_is_curtailed(broker):
    more = site(battery=BATTERY, export_limit={"00:00": 2, "20:00": 0})
    results = run(trace(("a", "h", 2, 1, 5, 3), **more), policy=Dump, broker=broker)
    assert steps(results) == [(0, -2), (2, 2), (3, -2), (20, 0), (24, -2)]
    assert results["solar.curtailed_kwh"] == 4 * 3
    assert results["battery.gained_kwh"] == pytest.approx(-(15 * 3 + 4 + 4 * 1))


def test_a_remote_policys_battery_is_held_back_alike():
    scenario = site(battery=BATTERY, export_limit=2)
    served = run(scenario, policy=Looped(load_scenario(scenario), Dump()))
    assert served.fingerprint == run(scenario, policy=Dump).fingerprint


def test_the_battery_of_a_home_that_decides_waits_while_the_sites_solar_is_curtailed():
    home = {"name": "h", "base_load": 2, "battery": BATTERY, "policy": "self-consumption"}
    results = run(site(homes=[home]))
    assert (results["solar.curtailed_kwh"], results["battery.gained_kwh"]) == pytest.approx((4 * 3, -20 * 2))


def test_a_battery_exports_nothing_of_the_room_that_a_slow_car_leaves():
    car = ("a", "h", 0, 2, 2.1, 4, "adjustable")  # it is offered 9 A, which is 2.25 kW
    more = site(battery=BATTERY, supply=THREE_PHASES)
    results = run(trace(car, extra=["kind"], **more), policy=Dump)
    assert results["solar.curtailed_kwh"] == pytest.approx(20)


def test_homes_give_up_the_same_share_of_their_solar():
    homes = [{"name": "a", "solar": NOON}, {"name": "b", "solar": {"10:00": 2, "14:00": 0}, "base_load": 3}]
    results = run(site(solar=None, homes=homes, tariff={"price": 0.3, "export_price": 0.1}))
    assert results["solar.curtailed_kwh"] == 4 * 4  # half of it
    assert list(results.homes.energy_kwh) == [-4 * 3, 72 - 4 * 1]
    assert list(results.homes.bill) == list(results.homes.baseline_bill) == pytest.approx([-1.2, 68 * 0.3])
    assert results.load_by("home", step="1h").iloc[11].tolist() == [-3, 2]


def test_no_phase_relies_on_solar_that_may_be_curtailed():
    more = site(base_load=None, solar=30, supply=THREE_PHASES, limit="16A")
    results = run(trace(("a", "h", 0, 1, 8, 24, "adjustable"), extra=["kind"], **more))
    assert results["limit.over_kwh"] == 0
    assert results["phases.L1.peak_a"] == pytest.approx(16 * 2 / 3, abs=1e-3)


def test_a_circuit_relies_on_no_solar_that_may_be_curtailed():
    circuits = [{"name": "c", "limit": 3, "homes": ["h"]}]
    settings = site(base_load=None, homes=[{"name": "h", "solar": NOON}], circuits=circuits)
    scenario = trace(("a", "h", 10, 1, 12, 14, "adjustable"), extra=["kind"], **settings)
    for results in (run(scenario), peakshift.plan(scenario, objective="bill")):
        # The car's 3 kW come from the two arrays alike.
        assert steps(results, "circuits.csv") == [(0, 0), (10, 1.5), (14, 0)]
        assert (results["solar.curtailed_kwh"], results["demands.unserved_kwh"]) == (4 * 9, 0)


def test_a_circuits_phases_show_its_share_of_what_is_curtailed():
    circuits = [{"name": "c", "limit": "16A", "homes": ["h"]}]
    homes = [{"name": "h", "solar": NOON}]
    results = run(site(base_load=3, homes=homes, circuits=circuits, supply=THREE_PHASES))
    assert results["circuits.c.phases.L1.mean_a"] == pytest.approx(-2 * 4 / 24, abs=1e-3)  # 1.5 kW is 2 A


@pytest.mark.slow
def test_a_sizing_tries_no_current_at_which_a_battery_could_pass_the_limit():
    scenario = trace(("a", "h", 0, 1, 1, 4), **site(battery=BATTERY, supply=THREE_PHASES))
    sized = peakshift.size(scenario)
    assert sized["limit_a"] == 11  # two thirds of 4 kW are 10.67 A at 250 V
    assert "No limit under 11 A was tried" in " ".join(sized["notes"])


@pytest.mark.parametrize(("export_price", "limit", "bill"), [(0.1, 0, 6), (0.1, 2, 5.2), (0.5, 0, 6)])
def test_a_plan_moves_load_into_solar_that_would_be_lost(export_price, limit, bill):
    more = site(export_limit=limit, tariff={"price": 0.3, "export_price": export_price})
    plan = peakshift.plan(
        trace(("a", "h", 0, 4, 3, 24, "adjustable"), extra=["kind"], **more), objective="bill"
    )
    assert (plan["bill.total"], plan["optimal"]) == (pytest.approx(bill), True)
    assert plan["solar.curtailed_kwh"] == pytest.approx(8 - 4 * limit)


def test_a_plan_sells_no_more_of_a_battery_than_the_limit_allows_and_can_be_followed():
    tariff = {"price": 0.3, "export_price": {"00:00": 0, "18:00": 0.3, "19:00": 0}}
    scenario = site(battery=BATTERY | {"initial": "0%"}, export_limit=2, tariff=tariff)
    plan = peakshift.plan(scenario, objective="bill")
    assert (plan["bill.adjusted"], plan["optimal"]) == (pytest.approx(10 * 0.3 - 2 * 0.3), True)
    assert run(scenario, policy="planned,objective=bill").fingerprint == plan.fingerprint


def test_an_episodes_rewards_are_those_of_the_curtailed_load():
    tariff = {"price": 0.3, "export_price": 0.1}
    env = Env(
        trace(("a", "h", 0, 1, 1, 2), **site(export_limit={"00:00": 2, "11:30": 0}, tariff=tariff)), "1h"
    )
    env.reset()
    rewards = [env.step(env.action_space.high)[1] for _ in range(23)]
    assert rewards[10:13] == pytest.approx([0.2, 0.1, 0])


def test_the_dashboard_draws_the_curtailed_load():
    results, board = run(CASE, record=True), Board()
    asyncio.run(play_recording(board, results.folder, enumerate(read_recording(results.folder)), 1e12))
    view = board._run_state.view(24 * 3_600_000_000)
    assert (view["load"]["bill"], view["baseline"]["bill"]) == pytest.approx((6, 6))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"export_limit": -1}, "export_limit.*0 or more"),
        ({"export_limit": "70%"}, "export_limit.*70%.*kW"),
        ({"base_load": {"daily": 1, "scale": -1}}, "negative base_load"),
        ({"battery": BATTERY, "network": {"delay": "5s"}}, "a network and a battery"),
        ({"solar": {"daily": NOON, "phases": ["L2"]}, "supply": THREE_PHASES}, "solar that names its phases"),
        ({"battery": BATTERY, "supply": THREE_PHASES, "limit": "10A"}, "need a limit of 10.67 A"),
    ],
)
def test_a_site_on_which_the_limit_could_not_be_kept_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        run(site(**settings))
