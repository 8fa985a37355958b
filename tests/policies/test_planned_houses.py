"""`balance` and `mpc` use houses as stores."""

import numpy as np
import pytest
from cases import NIGHT_RATE, heated, held_week, house, run, street_of_houses

from peakshift.offline.highs import Linear
from peakshift.offline.time_limit import TimeLimit
from peakshift.policies.planner.houses.pricing import Rows, Stores, share

CALL = {"start": "41h", "duration": "2h", "limit": "0kW", "notice": "8h"}


def direct(settings, policy):
    return run(settings, policy=policy, broker="direct")


@pytest.mark.parametrize("decides", [False, True])
def test_mpc_wins_nearly_all_of_the_weeks_saving_within_the_band(decides):
    settings = held_week(**({"home_policy": "mpc"} if decides else {}))
    results = direct(settings, "default" if decides else "mpc")
    assert (52.2667 - results["bill.adjusted"]) / (52.2667 - 46.2121) > 0.98
    assert results["comfort.outside_kh"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("modulating", [False, True])
def test_balance_sheds_a_street_with_no_rebound_and_no_cold_room(modulating):
    settings = street_of_houses(200, modulating=modulating, horizon=60, calls=[CALL])
    unplanned, planned = direct(settings, "default").summary, direct(settings, "balance").summary
    usual_kw = unplanned["calls"][0]["shed_kwh"] / 2
    assert planned["calls"][0]["shed_kwh"] == pytest.approx(2 * usual_kw)
    assert planned["load"]["peak_kw"] < 1.35 * usual_kw < unplanned["load"]["peak_kw"]
    assert planned["comfort"]["lowest_c"] >= 19 > unplanned["comfort"]["lowest_c"]


@pytest.mark.parametrize("policy", ["balance", "mpc"])
def test_an_air_conditioner_cools_ahead_of_a_call(policy):
    cooler = house(mode="cool", setpoint=24.5, comfort=[21, 25], initial=24.5)
    call = {**CALL, "start": "12h"}
    settings = heated(cooler, count=3, outdoor_temperature=38, calls=[call], tariff={"price": 0.2})
    assert direct(settings, policy)["comfort.outside_kh"] == 0
    assert direct(settings, "default")["comfort.outside_kh"] > 0


@pytest.mark.parametrize("policy", ["balance", "mpc"])
def test_a_home_that_decides_heats_ahead_of_a_call(policy):
    call = {**CALL, "start": "12.1h"}
    settings = heated(count=2, horizon=16, calls=[call], tariff={"price": 0.2}, home_policy=policy)
    results = direct(settings, "default")
    assert results["comfort.outside_kh"] == 0 == results["calls"][0]["over_kwh"]


def test_an_on_off_unit_is_filled_to_the_top_for_a_call_that_needs_it():
    """To be off for 4.4 h, a house must start at 22.66 °C."""
    settings = heated(count=4, calls=[{**CALL, "start": "12h", "duration": "4.4h"}])
    assert direct(settings, "balance")["comfort.outside_kh"] == 0


@pytest.mark.parametrize("limit", [None, 10])
def test_a_lone_on_off_unit_is_kept_no_warmer_than_its_pauses_need(limit):
    """It is on for a third of the time, and falls by 0.33 K in a pause of 20 minutes."""
    heater = house(power="4kW", heat_capacity="4kWh/K", cop={0: 3, 15: 5}, setpoint=20, comfort=[20, 23])
    results = direct(heated(heater, tariff={"price": 0.2}, limit=limit), "mpc")
    settled_c = results.temperatures.query("time_h > 4").temperature_c  # it starts at the edge, on the guard
    assert results["comfort.outside_kh"] == 0 and settled_c.max() < 20.4
    assert results["bill.adjusted"] < results["baseline.bill.adjusted"]


@pytest.mark.parametrize(
    ("count", "times"), [(1, {}), (3, {}), (17, {}), (1, {"min_on": "10min", "min_off": "10min"})]
)
def test_on_off_units_win_nine_tenths_of_what_one_that_modulates_can(count, times):
    """The bills are those of `held_week`."""
    heater = house(setpoint=20, comfort=[20, 23], **times)
    results = direct(heated(heater, count=count, horizon=168, tariff=NIGHT_RATE), "mpc")
    assert (52.2667 - results["bill.adjusted"] / count) / (52.2667 - 46.2121) > 0.9
    assert results["comfort.outside_kh"] == 0
    assert (results.temperatures.power_kw.diff() > 0).sum() < 2 * 168 * count


@pytest.mark.parametrize(
    ("mode", "outdoors_c", "ends_c"), [("heat", 0, (20.5, 20)), ("cool", 40, (20, 20.5))]
)
def test_an_on_off_unit_is_full_when_the_price_rises_and_empty_when_it_falls(mode, outdoors_c, ends_c):
    unit = house(mode=mode, setpoint=20.25, initial=20.25, comfort=[20, 20.5])
    results = direct(heated(unit, outdoor_temperature=outdoors_c, tariff=NIGHT_RATE), "mpc")
    course = results.temperatures
    assert np.interp([6, 22], course.time_h, course.temperature_c) == pytest.approx(ends_c, abs=0.01)
    assert results["comfort.outside_kh"] == 0


@pytest.mark.parametrize("forecast", ["stated", "learned"])
def test_homes_that_decide_keep_heat_in_hand_under_a_limit_that_they_cannot_see(forecast):
    """Six of the ten can run at once, and they need 4.2 on average."""
    settings = street_of_houses(10, limit=18, tariff=NIGHT_RATE, home_policy=f"mpc,forecast={forecast}")
    assert direct(settings, "default")["comfort.outside_kh"] == 0


def test_a_few_houses_peak_at_the_fewest_units_that_can_store_a_calls_heat():
    """In 22 hours they must draw a day's losses at 19 °C, less the 2 K that they may have begun with."""
    results = direct(street_of_houses(8, seed=4, calls=[{**CALL, "start": "16h"}]), "balance")
    sizes = results.thermals
    heat_kwh = 19 * 24 * sizes.heat_loss_kw_per_k.sum() - 2 * sizes.heat_capacity_kwh_per_k.sum()
    assert results["load.peak_kw"] == 3 * np.ceil(heat_kwh / 3 / 22 / 3)
    assert results["comfort.outside_kh"] == 0


@pytest.mark.parametrize("count", [5, 12])
def test_units_that_take_turns_reach_the_top_of_the_band_just_as_a_call_begins(count):
    """To be off for 2 h, the light houses must start at 19 exp(2 / 11) = 22.79 °C."""
    light = house(power="5kW", heat_loss="400W/K", heat_capacity="4.4kWh/K", initial=None)
    settings = street_of_houses(20, calls=[{**CALL, "start": "16h"}])
    settings["homes"].append({"name": "light", "count": count, "appliances": [light]})
    assert direct(settings, "balance")["comfort.outside_kh"] == 0


def test_mpc_buys_no_heat_at_the_end_for_more_than_the_bill_credits():
    """Heat that is left counts at the best COP, 4. The run ends at 2, after an hour at 3.5."""
    heater = house(modulating=True, deadband=None, setpoint=20, comfort=[20, 23], cop={-10: 2, 10: 4})
    weather = {"00:00": 10, "06:00": -10, "22:00": 5, "23:00": -10}
    results = direct(heated(heater, outdoor_temperature=weather, tariff={"price": 0.2}), "mpc")
    assert results["comfort.gained_kwh"] == pytest.approx(0, abs=0.01)


def test_mpc_heats_ahead_of_weather_that_its_heater_cannot_match():
    """At −28 °C it would settle at 17 °C, so six hours of that need 19.54 °C at their start."""
    weather = {"00:00": 5, "12:00": -28, "18:00": 5}
    heater = house(modulating=True, deadband=None, setpoint=19, initial=19)
    settings = heated(heater, outdoor_temperature=weather, tariff={"price": 0.2})
    results = direct(settings, "mpc")
    assert results["comfort.outside_kh"] == 0 < results["baseline.comfort.outside_kh"]
    assert results["comfort.highest_c"] == pytest.approx(17 + 2 * np.exp(6 / 25), abs=0.01)


def test_a_dear_demand_charge_keeps_mpc_from_heating_in_a_burst():
    tariff = {**NIGHT_RATE, "demand_charge": {"rate": 200}}
    results = direct(held_week(tariff=tariff, horizon=72), "mpc")
    assert results["load.peak_kw"] == pytest.approx(20 * 0.2 / 3, rel=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_prices_lead_stores_to_the_linear_programs_optimum(seed):
    random, shape = np.random.default_rng(seed), (3, 12)
    hours, price = random.uniform(0.5, 2, 12), random.uniform(-0.1, 1, 12)
    most_kw, gain = random.choice([0.0, 1, 2], shape), random.uniform(0.8, 1.2, shape) * hours
    feasible_kw = most_kw * random.random(shape)
    content = (gain * feasible_kw).cumsum(axis=1)
    least, most = content - random.random(shape), content + random.random(shape)
    room_kw = feasible_kw.sum(axis=0) + 0.2

    program = Linear()
    drawn, contents = program.columns(0, most_kw), program.rows(least, most)
    for k in range(12):
        program.enter(contents[:, k:], drawn[:, k, None], gain[:, k, None])
    program.enter(program.rows(-np.inf, room_kw), drawn, 1.0)
    best = program.minimise([(drawn, hours * price)], TimeLimit(None))

    stores = Stores(most_kw, gain, least, most, np.zeros(3), np.zeros((3, 2)))
    members = np.arange(0, 7, 2), np.array([0, 1] * 3), np.ones(6)
    curve = np.zeros((12, 1)), price[:, None].copy()
    rows = Rows(np.array([0 * room_kw, room_kw]), np.array([0, np.inf]), *members, *curve)
    loads_kw = share(hours, stores, rows, 0.5, 5000, np.zeros(shape), np.zeros((2, 12)))
    assert (hours * price) @ loads_kw[0] == pytest.approx(best, abs=0.01)
    assert (loads_kw[1] <= room_kw + 0.01).all()
