"""`balance` and `mpc` within limits, and with batteries."""

import numpy as np
import pytest
from cases import norway, outcome, run, trace
from scipy.optimize import linprog

from peakshift.policies.flow.storage import battery_plan

NIGHT = {"price": {"daily": {"00:00": 0.3, "06:00": 0.1, "08:00": 0.3}}}
BATTERY = {"capacity": 10, "power": 5, "efficiency": 0.9, "initial": 0}
PLANNERS = ["balance", "mpc"]

pytestmark = pytest.mark.slow


def direct(scenario, **options):
    return run(scenario, broker="direct", **options)


def cars(number, kind="adjustable", **settings):
    """Each needs 8 kWh at up to 4 kW, in the 8 hours from 0. The last two hours are cheap."""
    asked = [(f"car-{n}", f"home-{n}", 0, 2, 4, 8) for n in range(number)]
    return trace(*asked, default_kind=kind, **{"tariff": NIGHT} | settings)


@pytest.mark.parametrize("seed", range(20))
def test_a_batterys_plan_costs_what_a_linear_program_does(seed):
    chance, count, efficiency = np.random.default_rng(seed), 12, 0.9
    widths, load = chance.uniform(0.2, 2, count), chance.uniform(-4, 8, count)
    costs = np.sort(chance.uniform(0, 1, (count, 3)))
    tops = np.tile([0, 5, np.inf], (count, 1))
    edges, no_floors = np.append(0, widths.cumsum()), np.zeros((count + 1, 0, 2))
    powers = battery_plan(edges, load, tops, costs, (2.0, 6.0, 3.0, efficiency), 0.4, no_floors)
    gained = widths * np.where(powers > 0, powers * efficiency, powers / efficiency)
    assert (abs(powers) < 3 + 1e-9).all() and (abs(2 + gained.cumsum() - 3) < 3 + 1e-9).all()
    net = load + powers
    parts = np.column_stack([net.clip(max=0), net.clip(0, 5), (net - 5).clip(0)])
    found = (parts * costs * widths[:, None]).sum() - 0.4 * gained.sum()

    one, none = np.eye(count), np.zeros((count, 3 * count))
    stored = np.hstack([np.tri(count) * widths * efficiency, -np.tri(count) * widths / efficiency, none])
    best = linprog(
        np.append(np.zeros(2 * count), (costs * widths[:, None]).T.ravel()) - 0.4 * stored[-1],
        np.vstack([stored, -stored]),
        np.repeat([4, 2], count),
        np.hstack([-one, one, one, one, one]),
        load,
        np.repeat([(0, 3), (0, 3), (-np.inf, 0), (0, 5), (0, np.inf)], count, axis=0),
    )
    assert found == pytest.approx(best.fun, abs=1e-9)


@pytest.mark.parametrize("policy", PLANNERS)
@pytest.mark.parametrize("kind", ["adjustable", "interruptible", "shiftable"])
@pytest.mark.parametrize(
    "limits",
    [
        {"limit": 4},
        {"limit": {"daily": {"00:00": 12, "04:00": 0, "09:00": 12}}},
        {"circuits": [{"name": "wing", "limit": 4, "homes": ["home-*"]}]},
    ],
    ids=["site", "dip", "circuit"],
)
def test_they_serve_all_that_fits(policy, kind, limits):
    results = direct(cars(3, kind, **limits), policy=f"{policy},memory=0")
    assert results["demands.missed_deadline"] == 0


def test_mpc_fills_the_cheap_hours_up_to_a_circuits_limit():
    circuits = [{"name": "wing", "limit": 4, "homes": ["home-0", "home-1"]}]
    results = direct(cars(3, circuits=circuits), policy="mpc,memory=0")
    assert results["bill.total"] == pytest.approx(16 * 0.1 + 8 * 0.3, rel=1e-3)


@pytest.mark.parametrize("policy", PLANNERS)
def test_a_battery_makes_room_under_a_limit(policy):
    results = direct(cars(3, limit=2.5, battery=BATTERY | {"initial": 1}), policy=f"{policy},memory=0")
    assert results["demands.missed_deadline"] == 0
    assert results["limit.over_kwh"] == 0


def test_mpc_buys_cheap_and_spends_dear():
    home = {"name": "h", "base_load": 1, "battery": BATTERY, "policy": "mpc"}
    results = direct({"horizon": 24, "tariff": NIGHT, "homes": [home]})
    assert results["battery.charged_kwh"] == pytest.approx(10)
    assert results["bill.total"] == pytest.approx(6 * 0.3 + 12 * 0.1 + (16 - 8.1) * 0.3, abs=1e-3)


def test_balance_flattens_a_base_load_with_many_batteries():
    home = {"name": "h", "count": 3, "base_load": [1] * 12 + [2] * 12, "battery": BATTERY}
    results = direct({"horizon": 72, "homes": [home]}, policy="balance")
    assert results["load.peak_kw"] < 5.2 and results["baseline.peak_kw"] == 6


@pytest.mark.parametrize(
    ("policy", "changes"),
    [
        ("default", {"home_policy": "mpc"}),
        ("quote", {"home_policy": "mpc", "tariff": None}),
        ("mpc", {"adoption": 0.5, "limit": 6}),
        ("balance", {"home_policy": None, "battery": BATTERY}),
    ],
)
def test_one_outcome_with_and_without_messages(policy, changes):
    given = {"set": {"horizon": "2d", "homes.0.count": 3} | changes, "policy": policy}
    assert outcome(run("solar-homes", **given)) == outcome(direct("solar-homes", **given))


def test_a_home_energy_manager_beats_self_consumption():
    bills = [
        direct("solar-homes", set={"homes.0.count": 3, "home_policy": policy}).homes.bill
        for policy in ("mpc", "self-consumption", "default")
    ]
    assert bills[0].sum() < bills[1].sum() - 3 and (bills[1] < bills[2]).all()


def test_on_the_norway_month_a_battery_saves_mpc_ten_euros(shared_data):
    battery = {"capacity": 50, "power": 25, "efficiency": 0.95, "initial": 0.5}
    without, beside = (
        direct(norway(shared_data, **more), policy="mpc") for more in ({}, {"battery": battery})
    )
    assert beside["bill.total"] <= without["bill.total"] - 10
    assert beside["battery.end_kwh"] >= 25


@pytest.mark.parametrize("policy", PLANNERS)
def test_on_the_norway_month_they_serve_all_under_30_kw(shared_data, policy):
    assert direct(norway(shared_data, charge=False, limit=30), policy=policy)["demands.missed_deadline"] == 0


def test_a_threshold_is_not_tuned_to_serve_less():
    limited, free = (direct(cars(6, **more), policy="cr") for more in ({"limit": 8}, {}))
    assert limited["policy.threshold"] == free["policy.threshold"]


def test_balance_refills_its_batteries_evenly_before_the_end():
    battery = {"capacity": 10, "power": 5}
    oven = {"name": "oven", "kind": "fixed", "arrivals": "2/day", "power": 3, "duration": 1}
    homes = [{"name": "h", "count": 3, "base_load": 0.3, "battery": battery, "appliances": [oven]}]
    results = direct({"horizon": 72, "battery": battery | {"initial": 1}, "homes": homes}, policy="balance")
    assert results["load.peak_kw"] < results["baseline.peak_kw"]


@pytest.mark.parametrize("policy", PLANNERS)
def test_a_battery_refills_to_serve_a_demand_that_runs_only_on_its_discharge(policy):
    # The battery's 1 kWh runs it for half an hour, and takes an hour to refill: three times in four hours.
    battery = {"capacity": 1, "power": 3, "efficiency": 1, "initial": 1}
    settings = {"default_kind": "interruptible", "limit": 1, "battery": battery, "tariff": {"price": 0.3}}
    results = direct(trace(("pump", "h", 0, 4, 3, 4), **settings), policy=policy)
    assert results["demands.unserved_kwh"] <= 12 - 3 * 0.5 * 3 + 1e-3
