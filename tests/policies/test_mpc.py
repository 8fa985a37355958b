"""The policy that plans for the least bill."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from cases import CYCLING, norway, rows, run, starts, trace
from scipy.optimize import linprog

from peakshift import InputError
from peakshift.policies.flow.fill import favour_first, fill

NIGHT = {"daily": {"00:00": 0.1, "04:00": 0.3}}


def mpc(scenario, options="", **more):
    return run(scenario, policy=f"mpc{options}", **{"broker": "direct", **more})


def daily(rate, interval="1h"):
    return {"rate": rate, "interval": interval, "period": "day"}


def peaks(results):
    return [period["peak_kw"] for period in results["bill.periods"]]


@pytest.mark.parametrize("seed", range(40))
def test_the_flow_costs_what_a_linear_program_does(seed):
    chance, intervals, count = np.random.default_rng(seed), 7, 9
    first = chance.integers(0, intervals - 1, count)
    last = chance.integers(first + 1, intervals + 1)
    inside = (first <= np.arange(intervals)[:, None]) & (np.arange(intervals)[:, None] < last)
    room = chance.integers(1, 9, (intervals, count)) * inside
    energy = chance.integers(0, room.sum(axis=0) + 1)
    sizes = np.column_stack([chance.integers(0, 9, (intervals, 2)), np.full(intervals, 999)])
    costs = np.sort(chance.integers(-2, 9, (intervals, 3)), axis=1).astype(float)

    taken, _ = fill(first, last, room, energy, sizes, costs)
    loads = taken.sum(axis=1)
    favour_first(taken, room, count)
    assert (taken.sum(axis=0) == energy).all() and (taken.sum(axis=1) == loads).all()
    assert ((taken >= 0) & (taken <= room)).all()
    paid = ((loads[:, None] - sizes.cumsum(axis=1) + sizes).clip(0, sizes) * costs).sum()
    each = np.eye(intervals)
    balances = np.block(
        [
            [np.tile(np.eye(count), intervals), np.zeros((count, sizes.size))],
            [each.repeat(count, axis=1), -each.repeat(3, axis=1)],
        ]
    )
    best = linprog(
        np.append(np.zeros(room.size), costs),
        A_eq=balances,
        b_eq=np.append(energy, np.zeros(intervals)),
        bounds=[(0, most) for most in np.append(room, sizes)],
    )
    assert paid == pytest.approx(best.fun)


@pytest.mark.parametrize(
    ("kind", "bill"), [("adjustable", 6), ("interruptible", 6), ("shiftable", 10), ("fixed", 29)]
)
def test_on_prices_alone_each_kind_takes_its_cheapest_hours(kind, bill):
    tariff = {"price": {"daily": [9, 1, 9, 1, 3, 2, 3, 9] + [9] * 16}}
    results = mpc(trace(("a", "h", 0, 2.5, 2, 8), default_kind=kind, tariff=tariff))
    assert results["bill.total"] == pytest.approx(bill, rel=1e-4)


@pytest.mark.parametrize("kind", ["adjustable", "interruptible"])
@pytest.mark.parametrize("interval", ["15min", "1h"])
@pytest.mark.parametrize(("rate", "peak_kw"), [(0.5, 4), (1, 2)])
def test_it_pays_for_a_higher_peak_only_if_the_night_saves_more(kind, interval, rate, peak_kw):
    """A kW more moves 4 kWh into the night, which saves 0.8."""
    tariff = {"price": NIGHT, "demand_charge": daily(rate, interval)}
    results = mpc(trace(("a", "h", 0, 2, 8, 8), default_kind=kind, tariff=tariff), ",memory=0")
    assert peaks(results) == [pytest.approx(peak_kw, rel=0.01)]


def test_the_peak_already_set_is_paid_for_until_the_period_ends():
    """An oven sets 6 kW. That day a car takes the cheap hour at 6 kW, and the next day it spreads out."""
    cars = [(f"car-{day}", "h", 24 * day + 10, 1, 6, 24 * day + 16, "adjustable") for day in (0, 1)]
    tariff = {"price": {"daily": {"00:00": 0.2, "14:00": 0.1, "15:00": 0.2}}, "demand_charge": daily(5)}
    results = mpc(
        trace(("oven", "h", 1, 1, 6, 2, "fixed"), *cars, extra=["kind"], tariff=tariff), ",memory=0"
    )
    assert peaks(results) == pytest.approx([6, 1], rel=0.01)
    assert starts(results)["car-0"] == 14


def test_it_counts_what_the_present_interval_has_imported():
    """The kettle's 2 kWh leave nothing of that hour, if the peak is to stay at 2 kW."""
    demands = ("kettle", "h", 0, 0.25, 8, 0.25), ("car", "h", 0.25, 1, 6, 4)
    tariff = {"price": 0.1, "demand_charge": daily(5)}
    results = mpc(trace(*demands, default_kind="adjustable", tariff=tariff), ",memory=0")
    assert peaks(results) == [pytest.approx(2, rel=0.01)]


def test_unbroken_demands_take_turns_around_the_base_load():
    base = {"daily": {"00:00": 0, "01:00": "2kW", "02:00": 0}}
    tariff = {"price": NIGHT, "demand_charge": daily(5)}
    results = mpc(trace(*[(name, "h", 0, 1, 2, 4) for name in "abc"], base_load=base, tariff=tariff))
    assert sorted(starts(results).values()) == [0, 2, 3]


@pytest.mark.parametrize(("export_price", "start_h"), [(0.05, 12), (0.15, 2)])
def test_it_uses_surplus_solar_unless_export_earns_more_than_the_night_costs(export_price, start_h):
    solar = {"daily": {"00:00": 0, "12:00": "3kW", "14:00": 0}}
    tariff = {"price": NIGHT, "export_price": export_price}
    results = mpc(trace(("a", "h", 2, 2, 3, 20), default_kind="adjustable", solar=solar, tariff=tariff))
    assert starts(results) == {"a": start_h}


def days_of_cars(days, seed=0):
    chance = random.Random(seed)
    arrivals_h = sorted(round(chance.uniform(0, 24 * days), 2) for _ in range(6 * days))
    return [
        (n, f"h{n}", at, chance.randint(1, 3), 7, at + chance.randint(4, 30))
        for n, at in enumerate(arrivals_h)
    ]


def orders(demands, prices, kind):
    Path("prices.csv").write_text("time_h,EUR/kWh\n" + "".join(f"{h},{p}\n" for h, p in enumerate(prices)))
    price = {"file": "prices.csv", "known": "13:00"}
    tariff = {"price": price, "demand_charge": {"rate": 1, "period": "week"}}
    heard = []
    mpc(trace(*demands, default_kind=kind, tariff=tariff), broker="memory", log=heard.append)
    return [(m.time_us / 3.6e9, m.body) for m in heard if m.sender == "controller"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["adjustable", "interruptible", "shiftable"])
@pytest.mark.parametrize("changed", ["arrivals", "prices"])
def test_changing_what_is_not_yet_known_changes_no_earlier_decision(kind, changed):
    """The prices from hour 72 come out at hour 61."""
    chance, cars, cut_h = random.Random(1), days_of_cars(4), 61
    prices = [round(chance.uniform(0.1, 0.5), 3) for _ in range(200)]
    rush = [*(car for car in cars if car[2] < cut_h), *((f"r{n}", "h", cut_h, 2, 9, 150) for n in range(9))]
    other = (rush, prices) if changed == "arrivals" else (cars, prices[:72] + [-1] * 128)
    heard = orders(cars, prices, kind), orders(*other, kind)
    earlier = [[order for order in each if order[0] < cut_h] for each in heard]
    assert earlier[0] == earlier[1] != []
    assert heard[0] != heard[1]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["neighbourhood", "evening-charging", "solar-street", "heat-wave", CYCLING])
def test_it_beats_cheapest_with_every_kind_and_misses_no_deadline(name):
    tariff = {"price": NIGHT, "export_price": 0.02, "demand_charge": {"rate": 10}}
    changes = {"tariff": tariff, "horizon": "2d"}
    results, rival = mpc(name, set=changes), run(name, set=changes, policy="cheapest", broker="direct")
    assert results["demands.missed_deadline"] == 0
    assert results["bill.total"] < min(rival["bill.total"], results["baseline.bill.total"])


def test_hidden_durations_keep_their_deadlines():
    scenario = trace(*days_of_cars(3), tariff={"price": NIGHT, "demand_charge": daily(1)})
    results = mpc(scenario, set={"demands.hidden": True, "demands.kind": "interruptible"})
    assert all(float(row["finish_h"]) <= float(row["deadline_h"]) for row in rows(results))
    assert results["bill.total"] < results["baseline.bill.total"]


def test_a_crowd_is_spread_nearly_flat():
    """600 kWh arrive in the first hour, and are due at the tenth: 60 kW if flat."""
    crowd = [(n, f"h{n}", n / 600, 0.5 + n % 3 / 2, 1, 10) for n in range(600)]
    results = mpc(trace(*crowd, tariff={"price": 0.1, "demand_charge": daily(5)}))
    assert results["demands.missed_deadline"] == 0
    assert 60 <= peaks(results)[0] < 72


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["balance", "mpc"])
def test_a_crowd_keeps_under_a_limit_that_some_can_never_fit(policy):
    crowd = [(n, f"h{n}", n / 300, 1, 3 if n % 50 == 49 else 1, 200) for n in range(300)]
    results = run(trace(*crowd, limit="2kW", tariff={"price": NIGHT}), policy=policy, broker="direct")
    assert (results["load.peak_kw"], results["demands.unserved_kwh"]) == (2, 18)


@pytest.mark.slow
def test_it_gives_one_schedule_on_every_path(mosquitto):
    paths = ({}, {"broker": "memory"}, {"broker": mosquitto, "hosts": 2})
    assert len({mpc("depot", set={"horizon": "3d"}, **path).fingerprint for path in paths}) == 1


def test_it_needs_a_tariff():
    with pytest.raises(InputError, match="tariff"):
        mpc("markov")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("charge", "unscheduled", "best", "share"),
    [(True, 1095.422026, 706.9646, 0.9), (False, 567.148464, 516.2592, 0.98)],
)
def test_it_wins_most_of_the_saving_on_the_norway_month(shared_data, charge, unscheduled, best, share):
    results = mpc(norway(shared_data, charge=charge))
    assert results["demands.missed_deadline"] == 0
    assert share <= (unscheduled - results["bill.total"]) / (unscheduled - best) <= 1


@pytest.mark.slow
def test_a_battery_and_a_wish_for_its_room_do_not_creep_up_for_ever():
    hours = [f"{datetime(2024, 3, 29) + timedelta(hours=n)}Z,{0.1 + n * 7 % 13 / 50}\n" for n in range(200)]
    Path("prices.csv").write_text("".join(["time,EUR/kWh\n", *hours]))
    car = {"name": "car", "kind": "adjustable", "arrivals": "1/day", "power": 7.4, "energy": 12, "slack": 8}
    home = {
        "count": 3,
        "appliances": [car | {"phases": 1}],
        "base_load": {"daily": {"07:00": 1, "17:00": 2.5}, "weekly": [1, 1, 1, 1, 1, 2, 2]},
        "battery": {"capacity": 5, "power": 2},
    }
    scenario = {
        "start": "2024-03-30 12:00",
        "timezone": "Europe/Oslo",
        "horizon": "2d",
        "supply": {"phases": 3},
        "limit": "50A",
        "circuits": [{"name": "c", "limit": "25A", "homes": ["a"]}],
        "battery": {"capacity": 10, "power": 5},
        "tariff": {"price": "prices.csv", "demand_charge": {"rate": 5}},
        "homes": [{"name": "a", **home}, {"name": "b", "policy": "mpc", **home}],
    }
    assert run(scenario, policy="mpc", broker="direct").complete
