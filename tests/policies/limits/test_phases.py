"""Limits in amperes, and cars in whole amperes, judged from a run's tables alone."""

import math
import re
from collections import Counter
from random import Random

import pytest
from brokers import Mosquitto
from cases import outcome, rows, run, trace
from remote_policies import Looped
from strategies import LOSSY

import peakshift
from peakshift import Policy
from peakshift.policies.sharing import Fair
from peakshift.scenario.load import load_scenario

WYE, DELTA = {"phases": 3, "voltage": "230V"}, {"phases": 3, "voltage": "230V", "wiring": "delta"}
TARIFF = {"price": {"00:00": 0.3, "02:00": 0.1, "05:00": 0.2}, "demand_charge": {"rate": 2, "interval": "1h"}}
QUICK = ["default", "llf", "edf", "fair", "cheapest", "cr,threshold=6"]
PLANNING = ["balance", "mpc", "planned"]


def cars(*each, supply=WYE, **settings):
    """Each car is its phases, arrival, kWh, amperes and deadline."""
    table = []
    for n, (phases, arrival_h, kwh, amperes, deadline_h) in enumerate(each):
        kw = round(amperes * ampere_kw(3 if phases == "3" else 1, supply), 6)
        table.append((f"c{n}", f"h{n}", arrival_h, kwh / kw, kw, deadline_h, phases))
    return trace(*table, extra=["phases"], supply=supply, default_kind="adjustable", **settings)


def ampere_kw(count, supply):
    return 0.23 * (count if supply is WYE else math.sqrt(3) if count == 3 else 1)


def currents(results, supply=WYE):
    """For each row of the schedule: its demand, the lines that it loads, its start, end and amperes."""
    demands = {row["id"]: row for row in rows(results)}
    for row in rows(results, "schedule.csv"):
        demand = demands[row["id"]]
        lines = re.findall(r"L\d", demand["phases"]) or ["L1", "L2", "L3"]
        if supply is DELTA and len(lines) == 1:
            lines.append(f"L{int(lines[0][1]) % 3 + 1}")
        amperes = float(row["power_kw"]) / ampere_kw(len(lines), supply)
        yield demand, lines, float(row["start_h"]), float(row["end_h"]), amperes


def at(results, time_h):
    return {each[0]["id"]: round(each[4], 3) for each in currents(results) if each[2] <= time_h < each[3]}


def peaks(results):
    return [each["peak_a"] for each in results["phases"].values()]


def three_cars(phases, **settings):
    return cars(*[(phase, 0, 7.36, 32, 4) for phase in phases], tariff=TARIFF, **settings)


@pytest.mark.parametrize("policy", [*QUICK, *(pytest.param(p, marks=pytest.mark.slow) for p in PLANNING)])
@pytest.mark.parametrize(("phases", "least_a"), [(["L1"] * 3, 24), (["L1", "L2", "L3"], 8)])
def test_three_cars_need_24_amperes_on_one_phase_and_8_on_one_each(policy, phases, least_a):
    enough = run(three_cars(phases, limit=f"{least_a}A"), broker="direct", policy=policy)
    assert (enough["demands.missed_deadline"], max(peaks(enough))) == (0, least_a)
    short = run(three_cars(phases, limit=f"{least_a - 1}A"), broker="direct", policy=policy)
    assert short["demands.unserved_kwh"] == pytest.approx(0.23 * 4 * len(set(phases)), abs=1e-3)


def test_a_limit_in_kw_lets_them_put_96_amperes_on_one_phase():
    results = run(three_cars(["L1"] * 3, limit="22.08kW"), policy="fair")
    assert peaks(results) == [96, 0, 0] and results["baseline.phases.L1.peak_a"] == 96
    assert [(row["time_h"], row["current_a"]) for row in rows(results, "phases.csv")][:2] == [
        ("0.0", "96.0"),
        ("1.0", "0.0"),
    ]


def test_fair_gives_equal_currents_and_hands_out_what_is_left():
    site = cars(*[(phases, 0, 50, 32, 40) for phases in ("3", "L1", "L1", "L2")], limit="32A")
    given = at(run(site, policy="fair"), 0)
    assert sorted(given[car] for car in ("c0", "c1", "c2")) == [10, 11, 11]
    assert given["c0"] + given["c3"] == 32


def test_fair_leaves_out_a_car_that_would_get_under_6_amperes():
    site = cars(*[("L1", 0, 5, 32, 40)] * 3, limit="17A")
    assert sorted(at(run(site, policy="fair"), 0).values()) == [8, 9]


def test_on_a_delta_supply_a_single_phase_car_counts_on_both_its_lines():
    site = cars(("L1", 0, 20, 32, 40), ("L2", 0, 20, 32, 40), supply=DELTA, limit="40A")
    assert [
        row["current_a"] for row in rows(run(site, policy="fair"), "phases.csv") if row["time_h"] == "0.0"
    ] == ["20.0", "40.0", "20.0"]


def test_base_load_takes_its_part_of_each_phase_and_an_excess_is_reported():
    site = cars(("L1", 0, 20, 32, 40), limit="20A", base_load=4.5)  # 6.52 A on each phase
    assert at(run(site), 0) == {"c0": 13}
    fixed = cars(("L2", 0, 7.36, 32, 1), limit="20A") | {"default_kind": "fixed"}
    results = run(fixed)
    assert results["limit"] == pytest.approx({"over_h": 1, "over_kwh": 12 * 0.23})
    assert [each["over_h"] for each in results["phases"].values()] == [0, 1, 0]


@pytest.mark.parametrize(("kw", "amperes"), [(0.1, 6), (2.29, 9), (2.3, 10), (2.5, 10), (3.7, 16)])
def test_an_order_is_rounded_down_to_whole_amperes_and_costs_no_deadline(kw, amperes):
    class Steady(Policy):
        def on_request(self, demand, grid):
            grid.set_power(demand, kw)

    results = run(cars(("L1", 0, 9.2, 16, 4)), policy=Steady())
    assert at(results, 0) == {"c0": amperes}
    assert results["demands.missed_deadline"] == 0 and results["energy_kwh"] == pytest.approx(9.2)


@pytest.mark.parametrize("policy", ["default", "cheapest", "cr,threshold=6"])
def test_a_deadline_does_not_rest_on_a_room_that_is_under_6_amperes(policy):
    """Beside two cars at 16 A, the third can have none of 34 A. They must all start sooner."""
    site = cars(("3", 1, 27.6, 16, 4.5), ("3", 1, 44.16, 16, 6), ("L2", 1, 29.44, 32, 9), tariff=TARIFF)
    assert run(site | {"limit": "34A"}, policy=policy)["demands.missed_deadline"] == 0


def test_a_car_that_is_on_gets_amperes_that_are_too_few_for_one_that_waits():
    site = cars(("L1", 0, 20, 10, 40), ("L1", 1, 20, 16, 40), ("L1", 2, 20, 16, 40))
    site["limit"] = {"00:00": "10A", "03:00": "16A", "04:00": "20A"}
    assert at(run(site), 4) == {"c0": 10, "c1": 10}


@pytest.mark.parametrize("told", ["all", "nothing"])
@pytest.mark.parametrize(("own_kw", "own_a", "other_a"), [(2.0, 8.696, 23), (1.0, 4.348, 26)])
def test_a_car_that_draws_less_keeps_the_next_whole_ampere_and_hands_on_the_rest(
    told, own_kw, own_a, other_a
):
    table = [("c0", "a", 0, 1, 7.36, 8, "L1", own_kw, told), ("c1", "b", 0, 5, 7.36, 12, "L1", "", told)]
    site = trace(
        *table, extra=["phases", "max_power_kw", "told"], default_kind="adjustable", supply=WYE, limit="32A"
    )
    results = run(site, broker="direct", policy="fair")
    assert at(results, 0.1) == {"c0": own_a, "c1": other_a} and results["demands.missed_deadline"] == 0
    assert results.fingerprint == run(site, policy="fair").fingerprint


def test_such_a_car_is_in_time_though_it_waits_to_the_last():
    table = [("c0", "a", 0, 1, 7.36, 9, "L1", 2.0)]
    site = trace(*table, extra=["phases", "max_power_kw"], default_kind="adjustable", supply=WYE)

    class Trickle(Policy):
        def on_request(self, demand, grid):
            grid.start(demand)
            grid.wake_at(0.5)

        def on_wake(self, grid):
            if grid.now_h == 0.5:
                grid.pause(grid.running[0])

    assert float(rows(run(site, policy=Trickle()))[0]["finish_h"]) == pytest.approx(9, abs=1e-6)


@pytest.mark.slow
def test_mpc_spreads_cars_that_share_a_phase_over_more_of_the_cheap_hours():
    """Each needs an hour at 16 A. The limit would let all three have the cheapest hour, but for the phase."""
    prices = {"00:00": 0.5, "01:00": 0.2, "02:00": 0.3, "03:00": 0.1, "04:00": 0.4}
    settings = {"tariff": {"price": prices}, "limit": "16A", "policy": "mpc,memory=0"}
    apart = run(cars(*[(phase, 0, 3.68, 16, 6) for phase in ("L1", "L2", "L3")], **settings))
    assert apart["bill.total"] == pytest.approx(3.68 * 0.3, rel=0.02)
    together = run(cars(*[("L1", 0, 3.68, 16, 6)] * 3, **settings))
    assert together["bill.total"] == pytest.approx(3.68 * 0.6, rel=0.02)


class Curious(Policy):
    """Notes what it sees, and orders any power at any time."""

    def __init__(self):
        self.seen = []

    def on_request(self, demand, grid):
        self.on_wake(grid)

    def on_wake(self, grid):
        for demand in (*grid.waiting, *grid.running, *grid.paused):
            if demand.ampere_kw and demand.kind == "adjustable":
                grid.set_current(demand, max(0, grid.random.uniform(-4, demand.power_kw / demand.ampere_kw)))
            circuits = [(c.name, c.limit_a, c.load_a, c.weight(demand)) for c in grid.circuits(demand)]
            self.seen.append((demand.phases, demand.drawn_a, grid.limit_a, grid.room_kw(demand), circuits))
        grid.wake_at(grid.now_h + 0.7)


def test_a_policy_sees_phases_and_amperes():
    run(cars(("L2", 0, 5, 16, 9), limit="10A", base_load=0.69), policy=(policy := Curious()))
    phases, drawn_a, limit_a, room_kw, circuits = policy.seen[-1]
    assert (phases, limit_a, room_kw) == (("L2",), 10, pytest.approx(9 * 0.23))
    assert circuits == [("site:L2", 10, 1 + drawn_a, 3), ("site", None, None, 1)]


def random_site(seed):
    """Its scenario, and each limit with its homes and its base load in kW."""
    random, each = Random(seed), []
    for _ in range(random.randint(2, 9)):
        arrival_h, amperes = random.choice([0, 0, random.uniform(0, 6)]), random.choice([10, 16, 32])
        kwh, phases = random.uniform(1, 12), random.choice(["L1", "L1", "L2", "L3", "3"])
        each.append(
            (phases, arrival_h, kwh, amperes, arrival_h + kwh / 0.23 / amperes + random.uniform(0.01, 7))
        )
    homes, base_kw = [f"h{n}" for n in range(len(each))], random.choice([0, 1.7, 5])
    site_a, wing_a = random.choice([20, 25, 40.5]), random.choice([6, 13, 20])
    settings = {
        "limit": [f"{site_a}A", *random.choice([[], ["14kW"]])],
        "base_load": base_kw,
        "tariff": TARIFF,
    }
    settings["circuits"] = [{"name": "wing", "limit": f"{wing_a}A", "homes": homes[:2]}]
    site = cars(*each, supply=random.choice([WYE, WYE, DELTA]), seed=seed, **settings)
    return site, [(site_a, homes, base_kw), (wing_a, homes[:2], 0)]


def judge(results, site, limits):
    stretches = list(currents(results, site["supply"]))
    assert stretches and all(a > 5.999 and abs(a - round(a)) < 1e-3 for *_, a in stretches)
    for limit_a, homes, base_kw in limits:
        for time_h in {start_h for _, _, start_h, _, _ in stretches}:
            loads_a = Counter()
            for demand, lines, start_h, end_h, amperes in stretches:
                if start_h <= time_h < end_h and demand["home"] in homes:
                    loads_a.update(dict.fromkeys(lines, amperes))
            assert max(loads_a.values(), default=0) + base_kw / ampere_kw(3, site["supply"]) <= limit_a + 1e-3
    assert results["limit.over_h"] == results["circuits.wing.over_h"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_no_phase_is_over_its_limit_every_current_is_whole_and_both_paths_agree(seed):
    site, limits = random_site(seed)
    policy = [*QUICK, Curious, Curious][seed % 8]
    results = run(site, broker="direct", policy=policy)
    judge(results, site, limits)
    assert outcome(results) == outcome(run(site, policy=policy))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    "more",
    [
        {"policy": "mpc"},
        {"policy": "balance"},
        {"policy": "llf", "network": LOSSY},
        {"policy": "quote", "home_policy": "mpc"},
    ],
    ids=["mpc", "balance", "network", "homes"],
)
def test_so_it_is_with_planners_a_lossy_network_and_homes_that_decide(seed, more):
    site, limits = random_site(seed)
    judge(run(site | more), site, limits)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(9))
def test_a_plan_is_whole_amperes_within_each_phase_and_runs_as_planned(seed):
    site, limits = random_site(seed)
    objective = ["cost", "peak", "bill"][seed % 3]
    plan = peakshift.plan(site, objective=objective)
    judge(plan, site, limits)
    assert run(site, policy=f"planned,objective={objective}").fingerprint == plan.fingerprint


@pytest.mark.slow
def test_a_plan_with_no_limit_is_whole_amperes_too():
    plan = peakshift.plan(cars(("L1", 0, 7.59, 32, 4), ("L1", 0, 8.97, 32, 4)), objective="peak")
    assert {round(amperes, 6) for *_, amperes in currents(plan)} == {8, 9, 10}  # for 8.25 A and 9.75 A
    assert plan["phases.L1.peak_a"] <= 19 and plan["lower_bound"] == pytest.approx(18 * 0.23)


@pytest.mark.parametrize("seed", range(4))
def test_a_remote_policy_sees_and_does_the_same(seed):
    site, inside, served = random_site(seed)[0], Curious(), Curious()
    assert (
        run(site, policy=Looped(load_scenario(site), served)).fingerprint
        == run(site, policy=inside).fingerprint
    )
    assert served.seen == inside.seen != []


class Saboteur(Fair):
    """Does something to the world at its tenth and thirtieth requests."""

    def __init__(self, meddle):
        super().__init__()
        self._meddle, self._requests = meddle, 0

    def on_request(self, demand, grid):
        self._requests += 1
        if self._requests in (10, 30):
            self._meddle()
        super().on_request(demand, grid)


@pytest.mark.slow
@pytest.mark.parametrize("told", ["all", "nothing"])
def test_two_hosts_and_a_killed_broker_change_nothing(told):
    car = {"name": "car", "kind": "adjustable", "arrivals": "2/day", "energy": 12, "slack": 5, "told": told}
    homes = [
        {
            "name": name,
            "count": 6,
            "charger": {"current": "16A", "phases": count},
            "appliances": [car | {"power": 3.68 * count}],
        }
        for name, count in (("one", 1), ("three", 3))
    ]
    site = {"horizon": "2d", "supply": WYE, "limit": "20A", "homes": homes}
    expected = run(site, broker="direct", policy="fair")
    with Mosquitto() as broker:
        results = run(
            site, broker=broker.url, hosts=2, policy=Saboteur(lambda: (broker.kill(), broker.start()))
        )
    assert results["messages.reconnects"] >= 2
    assert (results.fingerprint, peaks(results)) == (expected.fingerprint, [20, 20, 20])
