"""A house's temperature and its thermostat, against closed forms and a fine numerical solution."""

import math
from itertools import pairwise
from random import Random

import numpy as np
import pytest
from cases import heated, house, run

from peakshift import Policy


def direct(scenario, **options):
    return run(scenario, broker="direct", **options)


def test_the_thermostat_is_on_and_off_for_the_times_of_the_closed_form():
    rows = direct(heated()).temperatures[:-1]
    lengths_h = np.diff(rows.time_h)
    assert list(rows.power_kw[:4]) == [3, 0, 3, 0] and list(rows.temperature_c[:4]) == pytest.approx(
        [20, 21] * 2
    )
    assert {f"{each:.6f}" for each in lengths_h[::2]} == {"1.020550"}  # 25 ln(25/24)
    assert {f"{each:.6f}" for each in lengths_h[1::2]} == {"1.219754"}  # 25 ln(21/20)


def test_two_hours_off_leave_the_temperature_and_the_discomfort_of_the_closed_form():
    results = direct(heated(house(initial=20.5), horizon=2, calls=[{"start": 0, "duration": 2, "limit": 0}]))
    assert f"{results['comfort.lowest_c']:.6f}" == "18.923885"
    left_h = 25 * math.log(20.5 / 19)
    assert results["comfort.outside_kh"] == pytest.approx(
        19 * (2 - left_h) - 25 * (19 - 20.5 * math.exp(-2 / 25))
    )


def test_an_air_conditioner_mirrors_a_heater():
    cooler = house(mode="cool", setpoint=24.5, comfort=[22, 26], initial=25)
    cooled, warmed = (
        direct(heated(cooler, outdoor_temperature=45)).temperatures,
        direct(heated()).temperatures,
    )
    assert list(cooled.time_h) == pytest.approx(list(warmed.time_h))
    assert list(45 - cooled.temperature_c) == pytest.approx(list(warmed.temperature_c))


def test_a_week_held_at_the_setpoint_has_the_bill_of_the_steady_power():
    held = house(modulating=True, deadband=None, setpoint=20, comfort=[20, 23])
    results = direct(heated(held, horizon="7d", tariff={"price": {"06:00": 0.3, "22:00": 0.1}}))
    assert f"{results['bill.total']:.4f}" == f"{results['bill.adjusted']:.4f}" == "52.2667"
    assert (results["comfort.lowest_c"], results["comfort.outside_kh"], len(results.temperatures)) == (
        20,
        0,
        2,
    )


def test_a_held_house_follows_the_weather_and_the_cop():
    held = house(modulating=True, deadband=None, setpoint=20, cop={-10: 2, 10: 4})
    load = direct(heated(held, outdoor_temperature=[-5, 0, 5, 15])).load[:4]
    assert list(load.time_h) == [0, 6, 12, 18]
    assert list(load.load_kw) == pytest.approx([5 / 2.5, 4 / 3, 3 / 3.5, 1 / 4], abs=1e-5)


def test_a_tank_stands_in_its_own_surroundings():
    sizes = {"power": 2, "cop": None, "heat_loss": "2W/K", "heat_capacity": "0.2kWh/K"}
    tank = house(**sizes, ambient=18, setpoint=57.5, deadband=5, comfort=[50, 70], initial=60)
    rows = direct(heated(tank, outdoor_temperature=None)).temperatures
    assert rows.time_h[1] == pytest.approx(100 * math.log(42 / 37))


def test_a_change_of_the_weather_sends_no_message():
    steady, stepped = (run(heated(outdoor_temperature=each)) for each in (0, [0, 1e-6] * 720))
    assert stepped["messages.sent"] == steady["messages.sent"]
    assert list(stepped.temperatures.time_h) == pytest.approx(list(steady.temperatures.time_h), abs=1e-4)


class Fidgety(Policy):
    """It gives orders and setpoints at random."""

    def on_wake(self, grid):
        for thermal in grid.thermals:
            self.on_thermal(thermal, grid)
        grid.wake_at(grid.now_h + grid.random.expovariate(2))

    def on_thermal(self, thermal, grid):
        chance, share = grid.random.random(), grid.random.choice([0, 0, 1, grid.random.random()])
        if chance < 0.5:
            grid.set_power(thermal, thermal.power_kw * (share if thermal.modulating else round(share)))
        elif chance < 0.7:
            grid.set_setpoint(thermal, grid.random.uniform(17, 25))


def drawn_house(seed):
    """Its heater is large enough for its weather, which always pushes it the same way."""
    random = Random(seed)
    sign = random.choice([1, -1])
    weather = [round(21 - sign * random.uniform(3, 20), 2) for _ in range(random.choice([1, 6, 24]))]
    appliance = house(
        mode="heat" if sign > 0 else "cool",
        cop=random.choice([3, {0: 2.5, 40: 4}]),
        heat_loss=f"{random.randint(80, 250)}W/K",
        heat_capacity=f"{random.randint(2, 8)}kWh/K",
        modulating=(modulating := random.random() < 0.5),
        deadband=random.choice([0.4, 1, 5, *[0] * modulating]),
        setpoint=random.choice([19, 21, 23]),
        initial=random.uniform(19, 23),
        min_on=random.choice([0, 0.3]),
        min_off=random.choice([0, 0.25]),
    )
    return sign, weather, appliance


@pytest.mark.parametrize("seed", range(24))
def test_heat_in_equals_heat_lost_and_stored(seed):
    """The heat lost is a sum over minutes, by the trapezoid rule, which knows nothing of the closed form."""
    sign, weather, appliance = drawn_house(seed)
    limit = {"limit": [3, 0, 3, 1]} if seed % 3 == 0 else {}
    results = direct(heated(appliance, outdoor_temperature=weather, horizon=24, **limit), policy=Fidgety)
    rows, [sizes] = results.temperatures, results.thermals.itertuples()
    loss, capacity = sizes.heat_loss_kw_per_k, sizes.heat_capacity_kwh_per_k
    times_h = np.unique(np.r_[rows.time_h, np.arange(24 * 60 + 1) / 60])
    celsius, heat_in, heat_lost, found = appliance["initial"], 0.0, 0.0, {0.0: appliance["initial"]}
    powers_kw = rows.power_kw.to_numpy()[rows.time_h.searchsorted(times_h, "right") - 1]
    for (start_h, end_h), power_kw in zip(pairwise(times_h), powers_kw, strict=False):
        outdoors_c, hours = weather[int((start_h + end_h) / 48 * len(weather))], end_h - start_h
        cop = 3 if appliance["cop"] == 3 else np.interp(outdoors_c, [0, 40], [2.5, 4])
        rise = (sign * cop * power_kw - loss * (celsius - outdoors_c)) * hours / (capacity + loss * hours / 2)
        heat_in += sign * cop * power_kw * hours
        heat_lost += loss * (celsius + rise / 2 - outdoors_c) * hours
        found[end_h] = celsius = celsius + rise
    stored = capacity * (rows.temperature_c.iloc[-1] - appliance["initial"])
    assert heat_in == pytest.approx(heat_lost + stored, abs=1e-4)
    assert list(rows.temperature_c) == pytest.approx([found[each] for each in rows.time_h], abs=1e-4)
    outside = np.abs(np.array(list(found.values())) - 21).clip(min=2) - 2
    outside_kh = (np.diff(times_h) * (outside[1:] + outside[:-1]) / 2).sum()
    assert results["comfort.outside_kh"] == pytest.approx(outside_kh, abs=2e-3)
    assert results["energy_kwh"] == pytest.approx(sizes.energy_kwh)


@pytest.mark.parametrize("seed", range(40))
def test_no_order_breaks_the_band_or_a_minimum_time(seed):
    _, weather, appliance = drawn_house(seed)
    results = direct(heated(appliance, outdoor_temperature=weather, horizon=48), policy=Fidgety)
    assert results["comfort.lowest_c"] >= 19 and results["comfort.highest_c"] <= 23
    rows = results.temperatures[:-1]
    switches = rows[(rows.power_kw > 0) != (rows.power_kw > 0).shift(fill_value=False)]
    lengths_h = np.diff(switches.time_h)
    assert min(lengths_h[::2], default=1) >= appliance["min_on"] - 1e-9
    assert min(lengths_h[1::2], default=1) >= appliance["min_off"] - 1e-9
