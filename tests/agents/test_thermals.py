"""Houses on both paths, and beside hosts, limits, homes that decide, networks and remote policies."""

from random import Random

import numpy as np
import pytest
from brokers import Mosquitto
from cases import heated, house, outcome, run, street_of_houses, trace
from processes import Meddler
from remote_policies import Looped

from peakshift import Policy, PolicyError
from peakshift.scenario.load import load_scenario

CALL = {"start": 5, "duration": 2, "limit": 1, "notice": 3}
LOSSY = {"delay": {"kind": "exponential", "mean": "2min"}, "loss": "30%"}
WEATHER = [-3, -1, 4, 6, 2, 0]


class Restless(Policy):
    """It gives orders at random, and its diary holds all that it sees."""

    def __init__(self):
        self.diary, self.random = [], Random(1)

    def on_wake(self, grid):
        for thermal in grid.thermals:
            self.on_thermal(thermal, grid)
        self.diary.append(
            (grid.calls, grid.limit_kw, [each.limits(grid.now_h + 9) for each in grid.circuits()])
        )
        grid.wake_at(int(grid.now_h) + 1)

    def on_thermal(self, thermal, grid):
        chance, done = self.random.random(), None
        if chance < 0.4:
            done = grid.set_power(thermal, thermal.power_kw * (chance < 0.2))
        elif chance < 0.6:
            grid.set_setpoint(thermal, 18 + 6 * self.random.random())
        seen = thermal.temperature_c, thermal.drawn_kw, thermal.ordered_kw, thermal.slack_h, thermal.is_urgent
        self.diary.append(
            (thermal.name, grid.now_h, grid.load_kw, done, *seen, thermal.weather(grid.now_h + 9))
        )


def mixed_street(**settings):
    tank = house(name="tank", heat_loss="9W/K", heat_capacity="0.2kWh/K", power=1, cop=1, ambient=18)
    tank |= {"setpoint": 60, "deadband": 4, "comfort": [50, 70], "initial": 59, "modulating": True}
    pump = house(initial=None, min_on="12min", min_off="6min", cop={-5: 2.5, 5: 3.5})
    return heated(pump, tank, count=4, horizon=12, outdoor_temperature=WEATHER, **settings)


SITES = [
    {},
    {"calls": [CALL]},
    {"limit": 8, "calls": [CALL], "battery": {"capacity": 4, "power": 2}},
    {"limit": "16A", "supply": {"phases": 3, "voltage": 230}},
    {"home_policy": Restless, "adoption": 0.6, "calls": [CALL]},
    {"home_policy": "cheapest", "tariff": {"price": {"00:00": 0.1, "06:00": 0.3}}},
]


@pytest.mark.parametrize("site", SITES)
def test_messages_change_no_figure_and_no_table(site):
    direct, memory = (
        run(mixed_street(**site), policy=Restless, broker=each) for each in ("direct", "memory")
    )
    assert outcome(direct) == outcome(memory)
    assert not direct.summary.get("limit") or direct["limit.over_h"] == 0


@pytest.mark.parametrize("site", [*SITES[:4], {"calls": [CALL], "network": LOSSY}])
def test_a_remote_policy_sees_and_does_what_it_would_inside_the_run(site):
    scenario, inside, served = mixed_street(**site), Restless(), Restless()
    expected = run(scenario, policy=inside)
    assert run(scenario, policy=Looped(load_scenario(scenario), served)).fingerprint == expected.fingerprint
    assert served.diary == inside.diary


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The broker .* seems to limit")
def test_two_hosts_and_a_broker_kill_give_the_fingerprint_of_direct_and_memory():
    scenario = mixed_street(calls=[CALL])
    scenario["homes"] += [{"name": "own", "count": 2, "policy": "cr,threshold=2", "appliances": [house()]}]
    scenario["homes"] += [
        {"name": "flat", "appliances": [{"name": "car", "arrivals": 1, "power": 2, "duration": 1}]}
    ]
    expected = {
        run(scenario, policy=Meddler(id, set()), broker=each).fingerprint for each in ("direct", "memory")
    }
    with Mosquitto() as broker:
        results = run(
            scenario, broker=broker.url, hosts=2, policy=Meddler(lambda: (broker.kill(), broker.start()), {4})
        )
    assert {results.fingerprint} == expected and results["messages.reconnects"] >= 1


def test_a_house_keeps_its_band_through_an_outage():
    results = run(heated(network={"outages": [{"start": 0.5, "duration": 15}]}))
    assert (results["comfort.highest_c"], results["comfort.outside_kh"]) == (pytest.approx(23), 0)
    late = results.temperatures.query("time_h > 20").temperature_c
    assert late.min() == pytest.approx(20, abs=1e-3) and late.max() == pytest.approx(21, abs=1e-3)


@pytest.mark.parametrize("more", [{}, {"home_policy": Restless}])
@pytest.mark.parametrize("seed", range(3))
def test_a_lossy_network_breaks_neither_a_limit_nor_an_announced_call(seed, more):
    results = run(mixed_street(limit=8, calls=[CALL], network=LOSSY, **more), policy=Restless, seed=seed)
    assert results["limit.over_h"] == 0 and results["comfort.energy_kwh"] > 40


@pytest.mark.parametrize("modulating", [False, True])
def test_a_limit_a_little_over_the_mean_need_keeps_every_house_in_its_band(modulating):
    results = run(street_of_houses(30, modulating=modulating, limit=48, horizon=48), broker="direct")
    assert results["baseline.peak_kw"] > 60 and results["load.peak_kw"] <= 48
    assert results["comfort.outside_kh"] == 0


def test_under_too_low_a_limit_the_houses_take_turns_and_do_not_chatter():
    results = run(heated(house(initial=None), count=6, limit=6, horizon=72), broker="direct")
    assert np.ptp(results.thermals.lowest_c) < 1.5 and results["comfort.lowest_c"] < 17
    assert len(results.temperatures) < 6 * 72 * 2


def test_a_house_at_the_edge_takes_room_from_a_car_that_can_wait():
    car = trace(("car", "garage", 0, 10, 3, 24), default_kind="adjustable")
    results = run(heated(house(initial=20.5), limit=3, **car))
    assert (results["comfort.outside_kh"], results["demands.unserved_kwh"]) == (0, 0)


@pytest.mark.parametrize("modulating", [False, True])
def test_the_guard_starts_a_car_in_time_for_the_room_that_a_house_leaves(modulating):
    car = trace(("car", "garage", 0, 10, 4, 24), default_kind="adjustable")
    results = run(heated(house(modulating=modulating), limit=4, **car), policy=Policy)
    assert results["comfort.outside_kh"] == 0 and results["demands.unserved_kwh"] == pytest.approx(
        0, abs=0.01
    )


@pytest.mark.parametrize("policy", ["tp", "cr", "etp"])
def test_a_threshold_policy_holds_a_call_back_for_as_long_as_comfort_allows(policy):
    rows = run(heated(base_load=5), policy=f"{policy},threshold=4").temperatures
    assert list(rows.power_kw[:3]) == [0, 3, 0] and list(rows.temperature_c[:3]) == pytest.approx(
        [20, 19, 21]
    )
    assert rows.time_h[1] == pytest.approx(25 * np.log(20 / 19))


def test_controlled_release_lets_a_held_call_in_when_another_ends():
    results = run(heated(count=2, horizon=2), policy="cr,threshold=3")
    assert results["load.peak_kw"] == 3
    assert sorted(results.temperatures.query("power_kw > 0").time_h) == pytest.approx(
        [0, 25 * np.log(25 / 24)]
    )


@pytest.mark.slow
def test_a_threshold_is_tuned_on_the_houses():
    results = run(street_of_houses(20), policy="cr", broker="direct")
    assert results["load.peak_kw"] < 0.8 * results["baseline.peak_kw"] and results["comfort.outside_kh"] == 0


@pytest.mark.parametrize("policy", ["cheapest", "price-threshold,threshold=0.2"])
def test_a_policy_that_follows_prices_lowers_a_houses_adjusted_bill(policy):
    results = run(heated(horizon="7d", tariff={"price": {"06:00": 0.3, "22:00": 0.1}}), policy=policy)
    assert results["bill.adjusted"] < 0.97 * results["baseline.bill.adjusted"]
    assert results["comfort.outside_kh"] == 0


def test_a_power_that_a_unit_cannot_draw_is_the_policys_fault():
    class Half(Policy):
        def on_thermal(self, thermal, grid):
            grid.set_power(thermal, 1.5)

    with pytest.raises(PolicyError, match=r'"house/heat-pump" to 1\.5 kW, but that draws 0 or 3 kW'):
        run(heated(), policy=Half)


@pytest.mark.parametrize("outdoors", [{"00:00": 12, "10:00": 27.5, "20:00": 15}, 21])
def test_cheapest_stores_no_heat_that_the_weather_will_bring(outdoors):
    tariff = {"price": {"06:00": 0.3, "22:00": 0.1}}
    results = run(heated(horizon="3d", outdoor_temperature=outdoors, tariff=tariff), policy="cheapest")
    assert results["comfort.outside_kh"] == results["baseline.comfort.outside_kh"] == 0
    assert results["bill.adjusted"] <= results["baseline.bill.adjusted"]
