"""A remote policy beside batteries and homes that decide."""

import json
from pathlib import Path

import jsonschema
import pytest
from cases import ROOT, markov, outcome, run, trace
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from remote_policies import Looped, Watchful, client, serve
from strategies import LOSSY, TARIFF, Erratic, Haggling, base_loads, ruled_trace, sites

from peakshift import RunError
from peakshift.scenario.load import load_scenario

BATTERY = {"capacity": 3, "power": 2, "efficiency": 0.9, "initial": 0.5}
OWN = {"base_load": [0.2, 2, 1] * 4, "solar": [0, 3, 4, 0] * 3, "battery": BATTERY}
extras = st.fixed_dictionaries(
    {},
    optional={
        **{key: st.just(value) for key, value in OWN.items()},
        "policy": st.sampled_from([Erratic, "cheapest", "self-consumption"]),
    },
)


class Trading(Watchful, Haggling):
    def on_enquiry(self, demand, grid):
        self.look(grid)
        super().on_enquiry(demand, grid)

    def on_battery(self, battery, grid):
        self.look(grid)
        kw = max(-battery.power_kw, min(-battery.load_kw, battery.power_kw))
        self.diary.append((battery.name, grid.set_battery(battery, kw)))


@pytest.mark.slow
@settings(max_examples=80, suppress_health_check=list(HealthCheck))
@given(
    sites(),
    base_loads,
    st.tuples(extras, extras, extras),
    st.tuples(st.booleans(), st.booleans(), st.sampled_from([False, False, True])),
    st.sampled_from([Watchful, Trading]),
)
def test_the_mirror_shows_all_that_the_grid_shows(site, base, own, chosen, policy):
    limited, has_battery, lossy = chosen
    more = (site[1] if limited else {}) | base | ({"battery": BATTERY} if has_battery else {})
    homes = [{"name": name, **each} for name, each in zip("xyz", own, strict=True) if each]
    if lossy and not (limited and any("battery" in each for each in homes)):
        more["network"] = LOSSY
    scenario = ruled_trace(site[0], homes=homes, tariff=TARIFF, **more)
    inside, served = policy(), policy()
    expected = run(scenario, policy=inside)
    assert run(scenario, policy=Looped(load_scenario(scenario), served)).fingerprint == expected.fingerprint
    assert served.diary == inside.diary


def street(**more):
    scenario = markov(8, 6, default_kind="adjustable", tariff=TARIFF, battery=BATTERY, **more)
    scenario["homes"][0] |= OWN
    return scenario | {"home_policy": "cheapest", "adoption": 0.5}


@pytest.mark.slow
@pytest.mark.parametrize("limit", [{}, {"limit": 9}])
@pytest.mark.parametrize("policy", ["self-consumption", "Erratic", "Haggling"])
def test_a_served_policy_gives_the_schedule_that_it_gives_inside_the_run(mosquitto, policy, limit):
    quotes, run_id = policy == "Haggling", f"homes-{policy}-{len(limit)}"
    if policy.istitle():
        Path("mine.py").write_text(
            f"import sys\nsys.path.append({str(ROOT / 'tests')!r})\nimport strategies\n"
            f"class Mine(strategies.{policy}): pass\n"
        )
        policy = "mine.py"
    remote = {"policy": f"remote,quotes={quotes}", "hosts": 2 * quotes}
    with serve(policy, mosquitto, run_id) as server:
        results = run(street(**limit), broker=mosquitto, run_id=run_id, **remote)
        assert server.wait(60) == 0
    served, inside = outcome(results), outcome(run(street(**limit), policy=policy))
    for key in ("fingerprint", "homes.csv", "batteries.csv"):
        assert served[key] == inside[key]
    assert results["battery.discharged_kwh"] > 0
    assert ("quoted" in results.homes) == quotes


def small_street():
    homes = [{"name": "h", "policy": "cheapest"}]
    return trace(("a", "h", 1, 1, 4, 5), homes=homes, battery=BATTERY, tariff=TARIFF)


def test_a_client_that_follows_the_docs_can_quote_and_run_a_battery(mosquitto):
    def decide(question):
        if question["hook"] == "enquiry":
            return [{"do": "quote", "demand": "a", "steps": [[1, 3, 0.5], [3, 5, 0.25]]}]
        return [{"do": "set_battery", "battery": "site", "kw": -1}] * (question["hook"] == "battery")

    with client(mosquitto, "docs", decide, hooks=["battery", "enquiry", "booking"]) as questions:
        results = run(small_street(), broker=mosquitto, run_id="docs", policy="remote,quotes=true")
    assert results.homes.quoted.tolist() == [1]
    assert results["battery.discharged_kwh"] == pytest.approx(1.35)
    first = next(question for question in questions if question["hook"] != "begin")["batteries"][0]
    assert (first["capacity_kwh"], first["stored_kwh"]) == (3, 1.5)
    bookings = [question for question in questions if question["hook"] == "booking"]
    assert bookings[0]["spans"] == [[3, 4, 4]]
    assert bookings[-1]["ended"]
    for question in questions:
        jsonschema.validate(question, json.loads((ROOT / "docs/schemas/question.json").read_text()))


def test_a_client_that_lists_no_hooks_is_asked_none_of_them(mosquitto):
    with client(mosquitto, "plain", lambda _: []) as questions:
        run(small_street(), broker=mosquitto, run_id="plain", policy="remote")
    assert {question["hook"] for question in questions} == {"begin", "wake", "end"}
    assert max(question["base_kw"] for question in questions) == 4


@pytest.mark.parametrize(
    ("option", "hooks", "order", "message"),
    [
        ("", ["enquiry"], None, "Use --policy remote,quotes=true"),
        (",quotes=true", [], None, "Leave out quotes=true"),
        ("", [], {"do": "set_battery", "battery": "h", "kw": 1}, '"h", which is not its battery'),
        ("", [], {"do": "set_battery", "battery": "site", "kw": 9}, "its power is 2 kW"),
        ("", [], {"do": "quote", "demand": "a", "steps": []}, '"a", which has no open enquiry'),
    ],
)
def test_mistakes_are_named(mosquitto, option, hooks, order, message):
    with client(mosquitto, "wrong", lambda _: [order], hooks=hooks), pytest.raises(RunError, match=message):
        run(small_street(), broker=mosquitto, run_id="wrong", policy=f"remote{option}")
