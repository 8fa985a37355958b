"""`mpc` and `cheapest` on windows, steps, tiers, several days' peaks, ratchets, tax and an export limit."""

import pytest
from cases import norway, run, starts, trace

NIGHT = {"daily": {"00:00": 0.1, "04:00": 0.3}}
TENSIO = {"interval": "1h", "peaks": 3, "steps": {0: 107.2, 25: 1359.2, 50: 2133.6, 75: 2908}}


def cars(*rows, **settings):
    return trace(*rows, **{"default_kind": "adjustable", "start": "2025-04-01", **settings})


def mpc(scenario, **more):
    return run(scenario, policy="mpc,memory=0", broker="direct", **more)


def mpc_told_shapes(scenario):
    return run(scenario, policy="mpc", broker="direct")


def peaks(results):
    return [period["peak_kw"] for period in results["bill.periods"]]


def highest_kw(results, from_h, until_h):
    load = results.load
    return load.load_kw[(load.time_h < until_h) & (load.time_h.shift(-1) > from_h)].max()


def test_it_keeps_out_of_a_window_and_spreads_over_the_other_hours():
    charges = [{"rate": 5, "period": "day"}, {"rate": 9, "period": "day", "hours": "12:00-18:00"}]
    results = mpc(cars(("a", "h", 10, 2, 6, 22), tariff={"price": 0.1, "demand_charge": charges}))
    assert peaks(results) == pytest.approx([2, 0], abs=0.02)


@pytest.mark.parametrize(("rate", "expected"), [(5, [2, 0]), (20, [0, 6])])
def test_of_two_windows_it_pays_for_the_one_that_takes_a_kwh_for_less(rate, expected):
    """A kW holds 3 kWh in the first window, and 1 kWh at a rate of 4 in the second."""
    first, second = {"rate": rate, "hours": "15:00-18:00"}, {"rate": 4, "hours": "18:00-23:00"}
    tariff = {"price": 0.1, "demand_charge": [each | {"period": "day"} for each in (first, second)]}
    assert peaks(mpc(cars(("a", "h", 15, 1, 6, 19), tariff=tariff))) == pytest.approx(expected, abs=0.05)


def test_a_charge_out_of_season_holds_nothing_back():
    tariff = {"price": NIGHT, "demand_charge": {"rate": 50, "months": "jun-sep"}}
    assert mpc(cars(("a", "h", 0, 4, 6, 12), tariff=tariff))["bill.total"] == pytest.approx(2.4)


@pytest.mark.parametrize(("jump", "peak_kw"), [(9, 3), (1, 6)])
def test_it_fills_its_step_and_takes_the_next_only_if_the_night_saves_more(jump, peak_kw):
    """From 3 kW to 6 kW moves 12 kWh into the night, which saves 2.4."""
    charge = {"steps": {0: 1, 3: 1 + jump, 9: 50}, "period": "day", "interval": "1h"}
    results = mpc(cars(("a", "h", 0, 4, 6, 20), horizon=24, tariff={"price": NIGHT, "demand_charge": charge}))
    assert 0.98 * peak_kw < peaks(results)[0] < peak_kw + 1e-6
    assert results["bill.demand"] == pytest.approx(1 + jump * (peak_kw == 6))


def test_a_step_that_cannot_be_held_is_left_in_time_to_hold_the_next():
    charge = {"steps": {0: 1, 2: 20, 5: 40, 8: 60}, "period": "day", "interval": "1h"}
    results = mpc(cars(("a", "h", 0, 4, 10, 10), horizon=24, tariff={"price": 0.1, "demand_charge": charge}))
    assert results["bill.demand"] == pytest.approx(20)


def test_it_goes_up_to_the_tier_that_costs_more_than_the_night_saves():
    """A kW more saves 0.8."""
    charge = {"tiers": {0: 0, 2: 0.5, 4: 5}, "period": "day", "interval": "1h"}
    results = mpc(cars(("a", "h", 0, 4, 6, 20), horizon=24, tariff={"price": NIGHT, "demand_charge": charge}))
    assert peaks(results) == [pytest.approx(4, rel=0.01)]


@pytest.mark.parametrize(
    ("charge", "level_kw"),
    [
        ({"rate": 90}, 8),
        ({"rate": 90, "peaks": 3}, 3),  # the third highest day
        ({"steps": {0: 1, 6: 900}, "peaks": 3}, 0.99 * 6 * 3 - 8 - 5),
        ({"rate": 90, "ratchet": {"share": "50%", "earlier_peak": "20kW"}}, 10),
    ],
)
def test_it_takes_the_cheap_hours_at_the_power_that_adds_nothing_to_the_charge(charge, level_kw):
    ovens = [(kw, "h", 24 * day + 9, 1, kw, 24 * day + 10, "fixed") for day, kw in enumerate((8, 5, 3))]
    tariff = {"price": NIGHT, "demand_charge": {"interval": "1h", **charge}}
    car = ("car", "h", 72, 4, 11, 94, "adjustable")
    results = mpc(cars(*ovens, car, extra=["kind"], horizon="30d", tariff=tariff))
    assert highest_kw(results, 72, 94) == pytest.approx(level_kw, rel=0.01)


def test_a_peak_that_open_demands_force_is_set_at_once_and_not_put_off():
    """The second car makes it 12 kWh in two hours. To start on that only at half past would take 7.5 kW."""
    tariff = {"price": 0.1, "demand_charge": {"rate": 5, "period": "day", "interval": "1h"}}
    results = mpc(cars(("a", "h", 0, 0.1, 20, 2), ("b", "h", 0.5, 0.5, 20, 2), tariff=tariff))
    assert peaks(results) == [pytest.approx(6, rel=0.01)]


@pytest.mark.parametrize(("tax", "start_h"), [("0%", 2), ("25%", 12)])
def test_tax_makes_its_own_solar_cheaper_than_the_night(tax, start_h):
    solar = {"daily": {"00:00": 0, "12:00": "3kW", "14:00": 0}}
    tariff = {"price": NIGHT, "export_price": 0.11, "tax": tax}
    assert starts(mpc_told_shapes(cars(("a", "h", 2, 2, 3, 20), solar=solar, tariff=tariff))) == {
        "a": start_h
    }


@pytest.mark.parametrize(("limit", "start_h"), [({}, 2), ({"export_limit": "2kW"}, 12)])
def test_it_uses_solar_that_would_be_curtailed(limit, start_h):
    solar = {"daily": {"00:00": 0, "12:00": "5kW", "14:00": 0}}
    scenario = cars(
        ("a", "h", 2, 2, 3, 20), solar=solar, tariff={"price": NIGHT, "export_price": 0.15}, **limit
    )
    assert starts(mpc_told_shapes(scenario)) == {"a": start_h}


def test_a_battery_keeps_its_room_for_solar_that_would_be_curtailed():
    scenario = {
        "horizon": "1d",
        "solar": {"daily": {"00:00": 0, "09:00": "2kW", "12:00": "4kW", "14:00": 0}},
        "base_load": {"daily": {"00:00": 0, "18:00": "1kW"}},
        "battery": {"capacity": 4, "power": 2, "initial": 0, "efficiency": 1},
        "export_limit": "2kW",
        "tariff": {"price": 0.3, "export_price": 0.1},
        "homes": [{"name": "house", "base_load": 0}],
    }
    assert mpc_told_shapes(scenario)["solar.curtailed_kwh"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(("load_from", "cheap_hours"), [("00:00", "00:00-04:00"), ("00:30", "12:00-16:00")])
def test_on_the_first_day_a_battery_buys_no_tier_that_the_load_will_pass(load_from, cheap_hours):
    """The first tier holds a kWh a day, and the load takes 47 or more. So no kWh more costs under 0.3."""
    periods = [{"hours": cheap_hours, "tiers": {0: 0.1, 30: 0.4}}, {"price": 0.3}]
    scenario = {
        "start": "2025-04-01",
        "horizon": "1d",
        "base_load": {"daily": {"00:00": 0} | {load_from: 2}},
        "battery": {"capacity": 4, "power": 2, "initial": 0, "efficiency": 0.8},
        "tariff": {"price": {"periods": periods}},
        "homes": [{"name": "house", "base_load": 0}],
    }
    assert mpc_told_shapes(scenario)["battery.charged_kwh"] == 0


def test_a_battery_is_shared_out_between_several_charges():
    """Above 55 kW the day has 3 h of 25 kW and 3 h of 5 kW, which is all that the battery holds."""
    windows = {"12:00-18:00": 18, "18:00-23:00": 5, "00:00-24:00": 13}
    price = {"periods": [{"price": 0.14, "hours": "12:00-18:00"}, {"price": 0.07}]}
    scenario = {
        "start": "2025-04-01",
        "horizon": "3d",
        "base_load": {"daily": {"00:00": 20, "07:00": 50, "13:00": 80, "16:00": 60, "19:00": 25}},
        "battery": {"capacity": 90, "power": 40, "efficiency": 1},
        "tariff": {"price": price, "demand_charge": [{"rate": r, "hours": h} for h, r in windows.items()]},
        "homes": [{"name": "office", "base_load": 0}],
    }
    assert mpc_told_shapes(scenario)["bill.demand"] < 1.05 * 55 * sum(windows.values()) * 3 / 30


def test_a_months_last_days_keep_to_its_step_where_several_days_are_averaged():
    nights = [
        (f"{day}-{n}", f"h{n}", 24 * day + 18, 3, 7, 24 * day + 40) for day in range(9) for n in range(3)
    ]
    tariff = {"price": NIGHT, "demand_charge": {"steps": {0: 1, 5: 900}, "peaks": 3, "interval": "1h"}}
    results = mpc_told_shapes(cars(*nights, start="2025-04-24", tariff=tariff))
    assert max(peaks(results)) < 5


@pytest.mark.parametrize("role", ["policy", "home_policy"])
@pytest.mark.parametrize("policy", ["cheapest", "mpc"])
@pytest.mark.parametrize(("oven_kw", "start_h"), [(0.1, 48), (40, 54)])
def test_a_price_is_that_of_the_tier_in_which_the_month_will_end(role, policy, oven_kw, start_h):
    """After two days the larger oven has used 40 kWh, and is on course for 600."""
    periods = [{"tiers": {0: 0.1, 100: 0.9}, "hours": "00:00-06:00"}, {"price": 0.2}]
    demands = ("oven", "h", 9, 1, oven_kw, 10), ("a", "h", 48, 1, 1, 60)
    scenario = cars(*demands, default_kind="shiftable", horizon="30d", tariff={"price": {"periods": periods}})
    assert starts(run(scenario | {role: policy}, broker="direct"))["a"] == start_h


@pytest.mark.slow
def test_it_wins_most_of_the_saving_on_a_californian_rate(shared_data):
    rate = {"urdb": shared_data / "as-published/urdb-sce-gs2-tou-b.json"}
    scenario = norway(shared_data, start="2018-07-01", tariff=rate)
    del scenario["timezone"]
    results, unscheduled = run(scenario, policy="mpc", broker="direct"), 1196.679813 + 3293.455104
    assert results["demands.missed_deadline"] == 0
    assert (
        0.9 < (unscheduled - results["bill.total"] + results["bill.fixed"]) / (unscheduled - 1895.7246) <= 1
    )


@pytest.mark.slow
def test_it_reaches_the_lowest_step_that_foresight_could(shared_data):
    """No schedule has a mean of three peaks under 26.3977 kW."""
    scenario = norway(shared_data)
    spot = scenario["tariff"]["price"] | {"exchange_rate": 9.85}
    fee = {"periods": [{"price": 0.227, "hours": "06:00-22:00", "days": "weekdays"}, {"price": 0.113}]}
    scenario["tariff"] = {"currency": "NOK", "price": [spot, fee], "demand_charge": TENSIO, "tax": "25%"}
    results = run(scenario, policy="mpc", broker="direct")
    assert results["demands.missed_deadline"] == 0
    assert 26.3977 <= peaks(results)[0] < 50
