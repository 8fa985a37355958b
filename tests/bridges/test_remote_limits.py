"""Under limits, a remote policy sees what one inside the run would see."""

import json
from pathlib import Path

import jsonschema
import pytest
from cases import ROOT, UTILITY, markov, run, trace
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from remote_policies import Looped, Watchful, client, serve
from strategies import LOSSY, TARIFF, base_loads, ruled_trace, sites

from peakshift import PolicyError
from peakshift.policies.policy import Policy
from peakshift.scenario.load import load_scenario

DIPS = {"00:00": 9, "03:00": 4, "05:30": 11, "12:00": 6}
WINGS = [
    {
        "name": "wing",
        "limit": [5, 3] * 6,
        "homes": ["home-1*"],
        "circuits": [{"name": "flat", "limit": 1.5, "homes": ["home-1"]}],
    }
]


def twice(scenario):
    inside, served, loaded = Watchful(), Watchful(), load_scenario(scenario)
    expected = run(scenario, policy=inside)
    assert run(scenario, policy=Looped(loaded, served)).fingerprint == expected.fingerprint
    assert served.diary == inside.diary != []


@pytest.mark.slow
@settings(max_examples=80, suppress_health_check=list(HealthCheck))
@given(sites(), base_loads, st.sampled_from([{}, {"tariff": TARIFF}, {"network": LOSSY}]))
def test_the_mirror_shows_all_that_the_grid_shows(site, base, more):
    twice(ruled_trace(site[0], **site[1], **base, **more))


def test_the_mirror_shows_every_part_of_a_tariff():
    twice(
        trace(
            *[(f"d{at}", "h", at, 2.2, 1 + at % 5, at + 9) for at in range(0, 90, 7)], limit=DIPS, **UTILITY
        )
    )


def test_limits_keep_coming_over_weeks_and_after_a_long_silence():
    windows = [(1, 9), (160, 400), (330, 350), (2000, 2020)]
    twice(trace(*[(f"d{at}", "h", at, 2, 5, by) for at, by in windows], limit=DIPS))


def test_a_served_policy_that_looks_past_the_limits_sent_is_told_so():
    class Farsighted(Policy):
        def on_request(self, demand, grid):
            grid.circuits()[0].limits(1000)

    scenario = trace(("a", "h", 1, 1, 2, 5), limit=DIPS)
    with pytest.raises(PolicyError, match=r"limit until 1000 h, but a served .* until 341 h"):
        run(scenario, policy=Looped(load_scenario(scenario), Farsighted()))


@pytest.mark.slow
def test_a_question_that_is_too_long_to_be_read_is_refused_by_name():
    scenario = trace(*[(f"{n:0150}", "h", 0, 1, 1, 2) for n in range(5000)], limit=6000)
    with pytest.raises(PolicyError, match=r"has 5,000 grants .* over 1,000,000 bytes"):
        run(scenario, policy=Looped(load_scenario(scenario), Policy()), broker="direct")


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["llf", "fair", "cr,threshold=8", "erratic.py"])
def test_a_served_policy_gives_the_schedule_that_it_gives_inside_the_run(mosquitto, policy):
    Path("erratic.py").write_text(
        f"import sys\nsys.path.append({str(ROOT / 'tests')!r})\nimport strategies\n"
        "class Mine(strategies.Erratic): pass\n"
    )
    scenario = markov(14, default_kind="adjustable", limit=DIPS, circuits=WINGS)
    with serve(policy, mosquitto, f"limited-{policy[:2]}") as server:
        results = run(scenario, broker=mosquitto, run_id=f"limited-{policy[:2]}", policy="remote")
        assert server.wait(60) == 0
    free = run(markov(14, default_kind="adjustable"), policy=policy)
    assert results.fingerprint == run(scenario, policy=policy).fingerprint != free.fingerprint


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["shiftable", "adjustable"])
def test_the_javascript_policy_needs_no_change_under_a_limit(mosquitto, javascript, kind):
    scenario = markov(14, default_kind=kind, limit=DIPS, circuits=WINGS)
    with javascript(mosquitto, f"js-{kind}") as node:
        results = run(scenario, broker=mosquitto, run_id=f"js-{kind}", policy="remote")
        assert node.wait(60) == 0
    assert results.fingerprint == run(scenario).fingerprint
    assert results["demands.missed_deadline"] > 0


def test_questions_tell_of_the_circuits_and_of_what_was_held_back(mosquitto):
    def start(question):
        return [{"do": "start", "demand": question["demand"]["id"]}] * (question["hook"] == "request")

    circuits = [{"name": "shed", "limit": 3, "homes": ["h"]}]
    scenario = trace(("a", "h", 1, 1, 4, 5), limit=DIPS, circuits=circuits, default_kind="adjustable")
    with client(mosquitto, "told", start) as questions:
        run(scenario, broker=mosquitto, run_id="told", policy="remote")
    _, request, completion, _ = {question["seq"]: question for question in questions}.values()
    assert request["demand"]["circuit"] == "shed"
    assert request["circuits"] == [
        {"name": "site", "parent": None, "limit_kw": 9, "until_h": 3, "load_kw": 0, "base_kw": 0},
        {"name": "shed", "parent": "site", "limit_kw": 3, "until_h": None, "load_kw": 0, "base_kw": 0},
    ]
    assert request["limits"][:2] == [["site", 1, 3, 9], ["site", 3, 5.5, 4]]
    assert completion["grants"] == [
        {"demand": "a", "time_h": 1, "kw": 3, "wish_kw": 4, "since_h": 1, "started": True, "forced": False}
    ]
    for question in questions:
        jsonschema.validate(question, json.loads((ROOT / "docs/schemas/question.json").read_text()))
