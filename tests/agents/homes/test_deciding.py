"""Homes that decide for themselves."""

from pathlib import Path

import pytest
from cases import markov, norway, run, starts, trace

from peakshift import InputError, Policy, PolicyError, RunError
from peakshift.emulation import hosts
from peakshift.scenario.load import load_scenario

NIGHT = {"price": {"06:00": 0.3, "22:00": 0.1}}


class Rising(Policy):
    """Quotes each hour at the power booked in it."""

    def __init__(self):
        self.booked, self.heard = {}, []

    def on_enquiry(self, demand, grid):
        self.heard.append(demand.id)
        spans = [span for own in self.booked.values() for span in own]
        grid.quote(
            demand, [(h, h + 1, sum(kw for start, end, kw in spans if start <= h < end)) for h in range(48)]
        )

    def on_booking(self, demand, spans, grid):
        self.booked[demand.id] = spans


def test_a_home_policy_sees_nothing_of_another_home():
    seen = []

    class Nosy(Policy):
        def on_request(self, demand, grid):
            grid.start(demand)
            seen.append(
                (id(self), demand.home, grid.load_kw, grid.base_kw, {each.home for each in grid.running})
            )

    asked = ("a", "x", 0, 5, 2, 9), ("b", "y", 1, 5, 3, 9), ("c", "x", 2, 5, 4, 9)
    run(trace(*asked, base_load=50, home_policy=Nosy, homes=[{"name": "y", "solar": 1}]))
    assert [each[1:] for each in seen] == [("x", 2, 0, {"x"}), ("y", 2, -1, {"y"}), ("x", 6, 0, {"x"})]
    assert seen[0][0] == seen[2][0] != seen[1][0]


def test_the_operator_sees_their_load_and_cannot_move_them():
    asked = ("own", "x", 0, 2, 5, 9), ("obeys", "y", 1, 1, 1, 9)
    scenario = trace(*asked, homes=[{"name": "x", "policy": "default"}])
    assert starts(run(scenario, policy="cr,threshold=4")) == {"own": 0, "obeys": 2}


def test_the_device_guards_deadlines():
    assert starts(run(trace(("a", "x", 0, 2, 5, 9), home_policy=Policy))) == {"a": 7}


def test_adoption_only_adds_homes_and_none_is_no_home_policy():
    shares = [
        set(load_scenario(markov(homes=400, home_policy="default", adoption=s)).homes)
        for s in ("20%", 0.6, 1)
    ]
    assert shares[0] < shares[1] < shares[2] and [len(each) for each in shares] == pytest.approx(
        [80, 240, 400], abs=25
    )
    assert run(markov(home_policy="default", adoption=0)).fingerprint == run(markov()).fingerprint


@pytest.mark.parametrize("broker", ["direct", "memory"])
def test_homes_that_ask_at_once_are_quoted_in_turn(broker):
    operator = Rising()
    asked = [(name, name * 2, 0, 1, 2, 2) for name in "cab"]
    results = run(trace(*asked, home_policy="cheapest"), policy=operator, broker=broker)
    assert operator.heard == ["a", "b", "c"] and starts(results) == {"a": 0, "b": 1, "c": 0}


@pytest.mark.slow
def test_a_long_queue_of_enquiries_is_not_taken_for_a_loop():
    class Flat(Policy):
        def on_enquiry(self, demand, grid):
            grid.quote(demand, [(0, 9, 1)])

    scenario = trace(*[(f"d{n}", f"h{n}", 0, 1, 2, 2) for n in range(10_500)], home_policy="cheapest")
    assert run(scenario, policy=Flat).fingerprint == run(scenario, policy=Flat, broker="direct").fingerprint


@pytest.mark.parametrize(("tariff", "start_h"), [(NIGHT, 22), (None, 12.25)])
def test_a_home_whose_quote_is_lost_falls_back(tariff, start_h):
    network = {"outages": [{"start": 0, "duration": 99}]}
    scenario = trace(("a", "x", 12, 1, 2, 30), home_policy="cheapest", tariff=tariff, network=network)
    assert starts(run(scenario, policy=Rising)) == {"a": start_h}


@pytest.mark.parametrize("policy", ["mpc", "price-threshold,threshold=0.1"])
def test_with_no_price_at_all_a_home_starts_at_once(policy):
    network = {"outages": [{"start": 0, "duration": 99}]}
    scenario = trace(("a", "x", 12, 1, 2, 30), home_policy=policy, network=network)
    assert starts(run(scenario, policy=Rising)) == {"a": 12.25}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"home_policy": "price-threshold,threshold=25ct/kWh"}, "a price is per kWh, with no unit"),
        ({"home_policy": "cheapest"}, "home_policy: Cheapest follows prices"),
        ({"home_policy": "chepest"}, 'home_policy: "chepest" is not a policy'),
        ({"home_policy": "default,x=1"}, "home_policy.x is not an option"),
        ({"home_policy": "remote"}, "only for the operator"),
        ({"home_policy": Rising}, "only for the operator"),
        ({"home_policy": "cr"}, "a home's threshold is not tuned"),
        ({"home_policy": Policy()}, "each home needs its own"),
        ({"adoption": 0.5}, "no home_policy to adopt"),
        ({"home_policy": "default", "adoption": 60}, "must be from 0 to 1"),
    ],
)
def test_bad_home_policies_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        run(markov(**settings))


FAULTY = """
from peakshift import Policy

class Faulty(Policy):
    def on_request(self, demand, grid):
        grid.start(demand)
        grid.start(demand)
"""


@pytest.mark.parametrize(
    "options", [{"broker": "direct"}, {}, pytest.param({"hosts": 1}, marks=pytest.mark.slow)]
)
def test_a_home_policys_mistake_is_named_wherever_it_runs(options, request):
    Path("faulty.py").write_text(FAULTY)
    broker = {"broker": request.getfixturevalue("mosquitto")} if "hosts" in options else {}
    with pytest.raises(
        PolicyError, match=r'Faulty.on_request failed for demand "a" at 1 h: .* twice.*home "x"'
    ):
        run(trace(("a", "x", 1, 1, 1, 9), home_policy="faulty.py"), **options, **broker)


@pytest.mark.slow
def test_a_host_loads_no_code_that_it_was_not_given(mosquitto, monkeypatch):
    Path("faulty.py").write_text(FAULTY)
    child = hosts.Child
    monkeypatch.setattr(hosts, "Child", lambda words, env: child(words[: words.index("--policy")], env))
    with pytest.raises(RunError, match=r"Start it with --policy faulty\.py"):
        run(trace(("a", "x", 1, 1, 1, 9), home_policy="faulty.py"), broker=mosquitto, hosts=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "more", [{}, {"limit": 14, "wire": "bundled"}, {"network": {"loss": 0.2, "delay": "1min"}}]
)
def test_one_fingerprint_on_two_hosts(mosquitto, more):
    battery = {"capacity": 3, "power": 2}
    scenario = markov(horizon=12, tariff=NIGHT, home_policy="cheapest", adoption=0.5, battery=battery, **more)
    wire = scenario.pop("wire", "single")
    own = {"solar": [0, 2] * 6, "battery": battery}
    scenario["homes"] += [
        {"name": "a", **own},
        {"name": "b", "count": 3, "policy": "self-consumption", **own},
    ]
    for policy in (Rising, "self-consumption"):
        there = run(scenario, policy=policy, broker=mosquitto, hosts=2, wire=wire)
        here = run(scenario, policy=policy)
        assert (there.fingerprint, there["bill"]) == (here.fingerprint, here["bill"])


def test_one_spot_price_for_all_doubles_the_peak(shared_data):
    homes = run(norway(shared_data, home_policy="cheapest"), broker="direct")
    assert homes["load.peak_kw"] > 150
    assert homes.fingerprint == run(norway(shared_data), policy="cheapest", broker="direct").fingerprint
