"""Plans for a bill, under limits and with batteries: by hand, against CVXPY, and as the agents run them."""

import random

import numpy as np
import pytest
from cases import cli, norway, rows, run, trace

from peakshift import InputError, plan
from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.scenario.load import load_scenario

BATTERY = {"capacity": "50kWh", "power": "25kW", "efficiency": "95%", "initial": "50%"}
EXTRA = ["kind", "min_power_kw", "min_on_h", "min_off_h"]


def hourly(values):
    return {"daily": {f"{hour:02}:00": value for hour, value in enumerate(values)}}


def cars(*demands, **settings):
    """Each is a home, an arrival, a duration, a power and a deadline."""
    listed = [(f"d{n}", *demand) for n, demand in enumerate(demands)]
    return trace(*listed, **{"default_kind": "adjustable", **settings})


def assert_runs_as_planned(planned):
    metered = run(planned.folder, broker="direct")
    assert metered.fingerprint == planned.fingerprint
    for key in ("demands", "limit", "circuits", "bill", "battery"):
        assert metered.summary.get(key) == planned.summary.get(key)


def test_a_demand_charge_is_weighed_against_cheap_hours():
    # In a day of which the run covers 4 h, a kW costs a sixth of the rate. 8 kWh: cheap at 4 kW, or flat.
    def least(rate):
        charge = {"rate": rate, "interval": "1h", "period": "day"}
        tariff = {"price": hourly([0.3, 0.1, 0.1, 0.3]), "demand_charge": charge}
        planned = plan(cars(("a", 0, 2, 4, 4), tariff=tariff, start="2024-01-01"), objective="bill")
        assert planned["optimal"]
        return planned["bill.total"], planned["load.peak_kw"]

    assert least(1.2) == pytest.approx((0.8 + 4 * 0.2, 4))
    assert least(3.0) == pytest.approx((1.6 + 2 * 0.5, 2))


def test_where_export_pays_more_the_least_bill_draws_in_bursts():
    # Steady at 2 kW, the car would use all the sun, for a bill of 0. Half an hour at 4 kW sells the rest.
    tariff = {"price": 0.1, "export_price": 0.3}
    planned = plan(cars(("a", 0, 0.5, 4, 1), tariff=tariff, solar=2), objective="bill")
    assert planned["bill.total"] == pytest.approx(0.1 - 0.3) == planned["lower_bound"]
    assert planned["optimal"]


def test_an_unbroken_run_on_prices_alone_is_proven_best():
    tariff = {"price": hourly([0.1, 0.5, 0.2, 0.2, 0.1])}
    planned = plan(cars(("a", 0, 2, 1, 5), tariff=tariff), objective="bill", mode="nonpreemptive")
    assert (planned["bill.total"], planned["optimal"]) == (pytest.approx(0.3), True)


@pytest.mark.slow
def test_a_bill_needs_a_tariff():
    with pytest.raises(InputError, match="has no tariff"):
        plan("markov", objective="bill")
    with pytest.raises(InputError, match="has no tariff"):
        run("markov", policy="planned,objective=bill")
    assert "has no tariff" in cli("plan", "markov", "--objective", "bill").stderr


@pytest.mark.parametrize("objective", ["cost", "peak", "bill"])
def test_a_limit_that_leaves_just_enough_serves_everything(objective):
    scenario = cars(*[("a", 0, 1, 10, 3)] * 3, limit=10, tariff={"price": hourly([3, 1, 2])})
    planned = plan(scenario, objective=objective)
    assert (planned["demands.missed_deadline"], planned["load.peak_kw"]) == (0, 10)
    assert_runs_as_planned(planned)


def test_a_base_load_above_the_limit_leaves_no_room_and_is_no_error():
    planned = plan(cars(("a", 0, 2, 4, 2), limit=5, base_load=hourly([7, 2])))
    assert (planned["demands.unserved_kwh"], planned["limit.over_kwh"], planned["optimal"]) == (5, 2, True)
    assert_runs_as_planned(planned)


def test_a_shiftable_demand_with_no_room_runs_late_or_never():
    demands = ("a", 0, 2, 4, 2), ("b", 0, 1, 4, 2), ("c", 0, 1, 9, 2)
    planned = plan(cars(*demands, limit=5, default_kind="shiftable"))
    assert [(row["id"], float(row["start_h"])) for row in rows(planned, "schedule.csv")] == [
        ("d0", 0),
        ("d1", 2),
    ]
    assert (planned["demands.unserved_kwh"], planned["demands.missed_deadline"]) == (9, 2)
    assert_runs_as_planned(planned)


def test_a_limit_that_is_never_reached_changes_no_plan():
    demands, tariff = [("a", n, 1, 4, n + 3) for n in range(5)], {"price": hourly([3, 1, 2, 5, 4])}
    for objective in ("cost", "bill"):
        free = plan(cars(*demands, tariff=tariff), objective=objective)
        limited = plan(cars(*demands, tariff=tariff, limit=free["load.peak_kw"]), objective=objective)
        assert limited.fingerprint == free.fingerprint


def test_a_run_is_measured_against_the_least_bill():
    scenario = cars(("a", 0, 1, 4, 3), tariff={"price": hourly([0.3, 0.1, 0.2])}, limit=3)
    optimum = run(scenario, optimum=True)["optimum"]
    assert optimum["bill_total"] == pytest.approx(3 * 0.1 + 0.2) == optimum["bill_energy"]
    assert optimum["share_of_bill_saving"] == pytest.approx((1.2 - 1.0) / (1.2 - 0.5))
    assert (optimum["served_share"], optimum["peak_kw"]) == (1, pytest.approx(4 / 3))
    assert "bill_bound" not in optimum


def test_a_battery_buys_cheap_and_ends_as_full_as_it_began():
    # 5 kWh bought is 4 stored, and 3.2 given back.
    battery = {"capacity": 4, "power": 10, "efficiency": "80%", "initial": 0}
    scenario = cars(("a", 1, 1, 4, 2), tariff={"price": hourly([0.1, 0.5])}, battery=battery)
    planned = plan(scenario, objective="bill")
    assert (planned["bill.total"], planned["optimal"]) == (pytest.approx(5 * 0.1 + 0.8 * 0.5), True)
    assert planned["battery.end_kwh"] == 0
    assert_runs_as_planned(planned)
    assert run(scenario, optimum=True)["optimum.bill_total"] == pytest.approx(0.9)


def test_a_battery_does_not_waste_energy_though_that_would_pay():
    battery = {"capacity": 4, "power": 2, "efficiency": "50%", "initial": "100%"}
    planned = plan(cars(("a", 0, 1, 4, 1), tariff={"price": -1}, battery=battery), objective="bill")
    powers = [float(row["power_kw"]) for row in rows(planned, "batteries.csv")]
    assert planned["battery.charged_kwh"] == pytest.approx(4 * planned["battery.discharged_kwh"], abs=1e-5)
    assert max(map(abs, powers)) <= 2
    assert planned["lower_bound"] <= planned["bill.total"] <= -4
    assert_runs_as_planned(planned)


def test_a_homes_battery_makes_room_in_its_own_circuit():
    battery = {"capacity": 10, "power": 5, "efficiency": "100%", "initial": 0}
    circuits = [{"name": name, "limit": 4, "homes": [name]} for name in "ab"]
    homes = [{"name": "a", "battery": battery}]
    planned = plan(cars(("a", 1, 1, 7, 2), ("b", 1, 1, 7, 2), homes=homes, circuits=circuits, horizon=2))
    assert [float(row["unserved_kwh"]) for row in rows(planned)] == [0, 3]
    assert_runs_as_planned(planned)


@pytest.mark.slow
def test_norway_with_a_battery_reaches_its_least_cost(shared_data):
    planned = plan(norway(shared_data, battery=BATTERY), mode="relaxed")
    assert (planned["cost.total"], planned["optimal"]) == (pytest.approx(249_219.8, rel=1e-6), True)
    assert_runs_as_planned(planned)


def drawn_site(seed, kinds, convex=False):
    """Six hours, with every time on a quarter hour. Returns the demands and the settings."""
    chance, demands = random.Random(seed), []
    for n in range(chance.randint(1, 9)):
        arrival, duration = chance.randrange(12) / 4, chance.randint(1, 6) / 4
        kind = chance.choice(kinds)
        least = chance.choice(["", 1.4]) if kind == "adjustable" and len(kinds) > 1 else ""
        times = chance.choice([["", ""], [0.2, 0.1]]) if kind == "interruptible" else ["", ""]
        deadline = arrival + duration + chance.randrange(7) / 4
        demands.append(
            (
                f"d{n}",
                "abc"[n % 3],
                arrival,
                duration,
                chance.choice([2, 3.6, 7]),
                deadline,
                kind,
                least,
                *times,
            )
        )

    def series(*values):
        return [chance.choice(values) for _ in range(6)]

    prices = series(0.1, 0.2, 0.35, -0.05)
    exports = [min(price, 0.05) for price in prices] if convex else series(0, 0.05, 0.3)
    site = {"price": prices, "export": exports, "base": series(0, 0, 1, -3, 6), "rate": chance.choice([0, 2])}
    site |= {
        "limit": chance.choice([None, [8] * 6, series(0, 5, 9, 12)]),
        "inner": chance.choice([None, 4, 7.5]),
    }
    site["battery"] = seed // 4 % 2 and chance.choice([(4, 3, 0.9, 0.5), (2, 8, 1, 0), (10, 2, 0.8, 1)])
    return demands, site


def scenario_of(demands, site):
    tariff = {"price": hourly(site["price"]), "export_price": hourly(site["export"])}
    if site["rate"]:
        tariff["demand_charge"] = {"rate": site["rate"], "interval": "30min", "period": "day"}
    settings = {
        "tariff": tariff,
        "base_load": hourly([kw + 3 for kw in site["base"]]),
        "solar": 3,
        "start": "2024-01-01",
        "horizon": 6,
    }
    if site["limit"]:
        settings["limit"] = hourly(site["limit"])
    if site["battery"]:
        capacity, power, efficiency, initial = site["battery"]
        settings["battery"] = {
            "capacity": capacity,
            "power": power,
            "efficiency": f"{efficiency:.0%}",
            "initial": f"{initial:.0%}",
        }
    if site["inner"]:
        settings["circuits"] = [{"name": "inner", "limit": site["inner"], "homes": ["a"]}]
    return trace(*demands, extra=EXTRA, **settings)


def least_by_cvxpy(demands, site, objective):
    """The energy unserved, and then the objective, on quarter hours."""
    import cvxpy as cp

    def quarters(key):
        return np.repeat(site[key], 4)

    times = np.arange(24) / 4
    most = np.array([power * ((times >= a) & (times < d)) for _, _, a, _, power, d, *_ in demands])
    needs = np.array([demand[3] * demand[4] for demand in demands])
    drawn = cp.Variable(most.shape, nonneg=True)
    load, unserved = cp.sum(drawn, axis=0) + quarters("base"), needs.sum() - cp.sum(drawn) / 4
    rules = [drawn <= most, cp.sum(drawn, axis=1) / 4 <= needs]
    lost = cp.Constant(0)  # what it takes at the meter to leave the battery as it began
    if site["battery"]:
        capacity, power, efficiency, initial = site["battery"]
        flows = cp.Variable((2, 24), nonneg=True)
        stored = initial * capacity + cp.cumsum(flows[0] * efficiency - flows[1] / efficiency) / 4
        rules += [flows <= power, stored >= 0, stored <= capacity]
        load += flows[0] - flows[1]
        lost = (initial * capacity - stored[-1]) / efficiency
    if site["limit"]:
        rules.append(load <= np.maximum(quarters("limit"), quarters("base")))
    if site["inner"]:
        rules.append(cp.sum(drawn[::3], axis=0) <= site["inner"])
    least_kwh = cp.Problem(cp.Minimize(unserved), rules).solve(cp.CLARABEL)
    imports = cp.pos(load)
    bill = (quarters("export") @ load + (quarters("price") - quarters("export")) @ imports) / 4
    bill += site["rate"] / 4 * cp.max(imports[::2] + imports[1::2]) / 2
    aim = {"bill": bill, "peak": cp.max(load), "cost": cp.sum_squares(load) / 4}[objective]
    rules.append(unserved <= least_kwh + 1e-7)
    if objective == "peak":
        rules.append(lost <= cp.Problem(cp.Minimize(cp.pos(lost)), rules).solve(cp.CLARABEL) + 1e-7)
    else:
        prices = KnownDemands(load_scenario(scenario_of(demands, site)), "kinds").site.prices.get(objective)
        if prices is not None:
            aim += cp.maximum(prices.shortfall * lost, prices.surplus * lost) + prices.unserved * least_kwh
    return least_kwh, cp.Problem(cp.Minimize(aim), rules).solve(cp.CLARABEL)


def value_of(planned):
    return planned[
        {"bill": "bill.adjusted", "cost": "cost.adjusted", "peak": "load.peak_kw"}[planned["objective"]]
    ]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_adjustable_demands_reach_the_optimum_of_cvxpy(seed):
    demands, site = drawn_site(seed, ["adjustable"], convex=True)
    if site["battery"]:  # with nothing to gain by waste, and no base load above the limit
        site |= {key: [max(0, value) for value in site[key]] for key in ("price", "export", "base")}
        site["limit"] = site["limit"] and list(map(max, site["limit"], site["base"]))
    objective = ["bill", "cost", "peak"][seed % 3]
    planned = plan(scenario_of(demands, site), objective=objective)
    found = planned["demands.unserved_kwh"], value_of(planned)
    assert found == pytest.approx(least_by_cvxpy(demands, site, objective), rel=1e-5, abs=1e-4)
    assert planned["optimal"]
    assert_runs_as_planned(planned)


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed", [*range(6), *(pytest.param(n, marks=pytest.mark.slow) for n in range(6, 60))]
)
def test_any_plan_keeps_the_limits_and_runs_as_planned(seed):
    kinds = [["adjustable"], ["adjustable", "interruptible", "shiftable"], ["interruptible"], ["shiftable"]]
    demands, site = drawn_site(seed, kinds[seed % 4])
    objective = "bill" if seed < 6 else ["bill", "cost", "peak"][seed % 3]
    planned = plan(scenario_of(demands, site), objective=objective)
    assert_runs_as_planned(planned)
    assert planned["lower_bound"] <= value_of(planned)
    assert planned["optimal"] or seed % 4 or site["battery"]
    if site["limit"] and planned["time.reached_h"] == 6:
        assert planned["limit.over_kwh"] <= np.subtract(site["base"], site["limit"]).clip(0).sum()
    if site["inner"]:
        assert planned["circuits.inner.over_kwh"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "key", "value"),
    [
        ({}, "bill.total", 706.9646),
        ({"charge": False}, "bill.total", 516.2592),
        ({"charge": False, "limit": 30}, "bill.total", 535.9178),
        ({"battery": BATTERY}, "bill.total", 694.5024),
        ({"limit": 20}, "demands.served_share", 0.960040),
        ({"limit": 25}, "demands.served_share", 0.996695),
    ],
)
def test_norway_reaches_its_least_bill(settings, key, value, shared_data):
    planned = plan(norway(shared_data, **settings), objective="bill")
    assert (planned[key], planned["optimal"]) == (pytest.approx(value, rel=1e-6), True)
    assert_runs_as_planned(planned)
