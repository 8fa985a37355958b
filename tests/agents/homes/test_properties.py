"""Random homes with their own base loads, batteries and policies, under random orders."""

from collections import defaultdict
from itertools import pairwise

import pytest
from cases import outcome, rows, run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from strategies import TARIFF, Dreamy, Erratic, Haggling, base_loads, demand_rows, ruled_trace

LOSSY = {"loss": 0.2, "delay": "1min", "outages": [{"start": 3, "duration": 2.5}]}
batteries = st.fixed_dictionaries(
    {
        "capacity": st.sampled_from([0.7, 5]),
        "power": st.sampled_from([1, 6]),
        "efficiency": st.sampled_from([1, 0.9]),
        "initial": st.sampled_from([0, 0.5, 1]),
    }
)
home_policies = st.sampled_from([Erratic, Dreamy, "cheapest", "self-consumption"])
extras = st.fixed_dictionaries(
    {},
    optional={
        "base_load": st.sampled_from([0.5, [0.2, 2, 1] * 4]),
        "solar": st.just([0, 3, 4, 0] * 3),
        "battery": batteries,
        "policy": home_policies,
    },
)
limits = st.sampled_from([{}, {}, {"limit": 8}, {"limit": [3, 12, 6] * 4}])
policies = st.sampled_from([Erratic, Haggling, "self-consumption", "cr,threshold=5", "llf", "fair"])


@st.composite
def streets(draw):
    homes = [{"name": name, **own} for name in "xyz" if (own := draw(extras))]
    site = draw(st.fixed_dictionaries({"seed": st.integers(0, 99)}, optional={"battery": batteries}))
    return draw(demand_rows(8)), {"homes": homes, "tariff": TARIFF, **site, **draw(base_loads)}


def value_at(given, hours):
    steps = given if isinstance(given, list) else [given]
    return steps[int(hours % 24 * len(steps) / 24)]


def check_books(results, street):
    """The charge stays within bounds, energy balances, and the load is the sum of its parts."""
    specs = {
        each.get("name", "site"): each["battery"] for each in (street, *street["homes"]) if "battery" in each
    }
    own, parts = defaultdict(list), []
    for row in rows(results, "batteries.csv") if specs else ():
        own[row["battery"]].append([float(row[key]) for key in ("time_h", "power_kw", "stored_kwh")])
    assert own.keys() == specs.keys()
    for name, steps in own.items():
        assert all(
            0 <= kwh <= specs[name]["capacity"] and abs(kw) <= specs[name]["power"] for _, kw, kwh in steps
        )
        for (start, kw, before), (end, _, after) in pairwise(steps):
            kept = specs[name]["efficiency"] ** (1 if kw > 0 else -1)
            assert after - before == pytest.approx(kw * (end - start) * kept, abs=2e-6)
            parts.append((start, end, kw))
    if specs:
        net = sum(kw * (end - start) for start, end, kw in parts)
        assert results["battery.charged_kwh"] - results["battery.discharged_kwh"] == pytest.approx(
            net, abs=1e-6
        )
        assert results["battery.end_kwh"] == pytest.approx(sum(steps[-1][2] for steps in own.values()))
    parts += [
        tuple(float(row[key]) for key in ("start_h", "end_h", "power_kw"))
        for row in rows(results, "schedule.csv")
    ]
    for row in rows(results, "load.csv"):
        if (time := float(row["time_h"])) < results["time.reached_h"]:
            meters = street, *street["homes"]
            base = sum(
                value_at(each.get("base_load", 0), time) - value_at(each.get("solar", 0), time)
                for each in meters
            )
            drawn = sum(kw for start, end, kw in parts if start <= time < end)
            assert float(row["load_kw"]) == pytest.approx(base + drawn, abs=1e-6)


@pytest.mark.slow
@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@given(streets(), limits, policies)
def test_both_paths_agree_and_the_books_balance(street, limit, policy):
    drawn, settings = street
    scenario = ruled_trace(drawn, **settings, **limit)
    results = run(scenario, broker="direct", policy=policy)
    assert outcome(results) == outcome(run(scenario, policy=policy))
    assert limit or results["demands.missed_deadline"] == 0
    check_books(results, settings)


@pytest.mark.slow
@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(demand_rows(), batteries, st.booleans(), policies)
def test_a_constant_limit_holds_whatever_a_battery_does(drawn, battery, in_home, policy):
    held = [(*row[:-1], False) for row in drawn if row[6] != "fixed"] or [
        (*drawn[0][:6], "shiftable", 0, 0, 0, 0, 0)
    ]
    place = (
        {"homes": [{"name": "x", "battery": battery, "policy": Erratic}]} if in_home else {"battery": battery}
    )
    results = run(ruled_trace(held, limit=4, base_load=0.5, **place), broker="direct", policy=policy)
    assert results["limit.over_h"] == 0


@pytest.mark.slow
@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(streets(), policies)
def test_over_a_lossy_network_the_books_balance_and_no_deadline_is_missed(street, policy):
    drawn, settings = street
    results = run(ruled_trace(drawn, **settings, network=LOSSY), policy=policy)
    assert results["demands.missed_deadline"] == 0 and results["demands.completed"] == len(drawn)
    check_books(results, settings)


@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(demand_rows(), home_policies, st.sampled_from([Haggling, "llf"]), st.sampled_from([None, LOSSY]))
def test_a_limit_binds_homes_that_decide(drawn, home_policy, policy, network):
    held = [row for row in drawn if row[6] != "fixed" and not row[-1]] or [
        (*drawn[0][:6], "shiftable", 0, 0, 0, 0, 0)
    ]
    scenario = ruled_trace(
        held, tariff=TARIFF, limit=7.5, home_policy=home_policy, adoption=0.7, network=network
    )
    results = run(scenario, policy=policy)
    assert results["load.peak_kw"] <= 7.5
    assert results["energy_kwh"] + results["demands.unserved_kwh"] == pytest.approx(
        sum(row[3] * row[4] for row in held)
    )


@pytest.mark.slow
@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(streets(), policies.filter(lambda policy: policy not in ("llf", "fair")))  # they charge only under one
def test_a_limit_that_is_never_reached_changes_nothing(street, policy):
    drawn, settings = street
    free, limited = (
        run(ruled_trace(drawn, **settings, limit=limit), broker="direct", policy=policy)
        for limit in (None, 999)
    )
    assert free.fingerprint == limited.fingerprint
