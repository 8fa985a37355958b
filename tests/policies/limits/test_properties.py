"""Random circuits, kinds, limits and orders, judged from the schedule alone."""

from collections import defaultdict
from itertools import pairwise

import pytest
from cases import outcome, rows, run
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from strategies import KINDS, LOSSY, Erratic, base_loads, demand_rows, ruled_trace, sites

US = 3_600_000_000
policies = st.sampled_from([Erratic, Erratic, Erratic, "default", "llf", "edf", "fair", "cr,threshold=6"])


def value_at(given, time_us):
    steps = given if isinstance(given, list) else [given]
    return steps[time_us % (24 * US) * len(steps) // (24 * US)]


def fuses(settings, homes):
    found = [(settings["limit"], homes, True)] if "limit" in settings else []
    for circuit in settings["circuits"]:
        inner = circuit.get("circuits", [])
        found += [(each["limit"], set(each["homes"]), False) for each in inner]
        found.append((circuit["limit"], {*circuit["homes"], *(each["homes"][0] for each in inner)}, False))
    return found


def judge(results, settings):
    demands = {row["id"]: row for row in rows(results)}
    spells, stretches = defaultdict(list), []
    for row in rows(results, "schedule.csv"):
        start, end = (round(float(row[key]) * US) for key in ("start_h", "end_h"))
        own = spells[row["id"]]
        own.append((own.pop()[0] if own and own[-1][1] == start else start, end))
        stretches.append((demands[row["id"]], start, end, float(row["power_kw"]), own[-1][0]))
    for name, demand in demands.items():
        check_rules(demand, spells[name], [each for each in stretches if each[0] is demand])
    assert sum(float(row["unserved_kwh"]) for row in demands.values()) == pytest.approx(
        results["demands.unserved_kwh"]
    )
    times = {time for _, *ends, _, _ in stretches for time in ends}
    for time in times | set(range(0, max(times, default=0), US)):
        for limit, homes, is_site in fuses(settings, {row["home"] for row in demands.values()}):
            on = [each for each in stretches if each[1] <= time < each[2] and each[0]["home"] in homes]
            base = is_site * (
                value_at(settings.get("base_load", 0), time) - value_at(settings.get("solar", 0), time)
            )
            yield time, value_at(limit, time), base, on


def kind_of(demand):
    return "fixed" if demand.get("refused") == "true" else demand["kind"]


def check_rules(demand, spells, stretches):
    number = {
        key: float(demand.get(key) or 0) for key in ("min_power_kw", "min_on_h", "min_off_h", "unserved_kwh")
    }
    full, asked = float(demand["power_kw"]), float(demand["power_kw"]) * float(demand["duration_h"])
    served = sum((end - start) / US * kw for _, start, end, kw, _ in stretches)
    assert served + number["unserved_kwh"] == pytest.approx(asked, abs=1e-7)
    least = number["min_power_kw"] if kind_of(demand) == "adjustable" else full
    assert all(least <= each[3] <= full for each in stretches)
    if kind_of(demand) in KINDS[2:]:
        assert all(end <= float(demand["deadline_h"]) * US for _, end in spells)
    else:
        assert len(spells) == (number["unserved_kwh"] == 0) and (spells or kind_of(demand) != "fixed")
    for before, after in pairwise(spells):
        assert (
            before[1] - before[0] >= number["min_on_h"] * US
            and after[0] - before[1] >= number["min_off_h"] * US
        )


@pytest.mark.slow
@settings(max_examples=120, suppress_health_check=list(HealthCheck))
@given(sites(), base_loads, policies)
def test_no_limit_is_broken_by_what_could_be_held_and_both_paths_agree(site, base, policy):
    drawn, limited = site
    scenario = ruled_trace(drawn, **limited, **base)
    results = run(scenario, broker="direct", policy=policy)
    assert outcome(results) == outcome(run(scenario, policy=policy))
    for time, limit, base_kw, on in judge(results, limited | base):
        if base_kw + sum(each[3] for each in on) <= limit + 1e-9:
            continue
        for demand, _, _, kw, since in on:
            if kind_of(demand) != "fixed":
                assert since < time, "it was started with no room"
            if kind_of(demand) in KINDS[2:]:
                assert time < since + float(demand.get("min_on_h") or 0) * US, "it could have been paused"
                assert kind_of(demand) != "adjustable" or kw <= max(
                    float(demand.get("min_power_kw") or 0), 1e-6
                )


@pytest.mark.slow
@pytest.mark.parametrize("network", [None, LOSSY])
@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(sites(), policies)
def test_what_the_controller_grants_fits_at_all_times_even_with_loss_and_an_outage(network, site, policy):
    drawn, limited = site
    results = run(ruled_trace(drawn, **limited, network=network, base_load=0.5), policy=policy)
    for _, limit, base_kw, on in judge(results, limited | {"base_load": 0.5}):
        # No one can tell when a demand whose duration is hidden will end.
        known = [each for each in on if kind_of(each[0]) != "fixed" and each[0].get("hidden") != "true"]
        assert not known or base_kw + sum(each[3] for each in known) <= limit + 1e-9


@pytest.mark.slow
@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(demand_rows(), base_loads, st.integers(0, 99), st.sampled_from([Erratic, "etp,threshold=3"]))
def test_a_limit_at_the_peak_changes_nothing(drawn, base, seed, policy):
    free = run(ruled_trace(drawn, seed=seed, **base), broker="direct", policy=policy)
    peak = max(free["load.peak_kw"], 0)
    limited = ruled_trace(drawn, seed=seed, limit=[peak, peak + 1] * 12, **base)
    assert run(limited, broker="direct", policy=policy).fingerprint == free.fingerprint
