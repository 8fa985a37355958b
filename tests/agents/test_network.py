"""A modelled network delays and loses messages in virtual time. The homes keep their deadlines anyway."""

import pytest
from cases import cli, markov, rows, run, starts, trace

from peakshift import InputError

ROUGH = {
    "delay": {"kind": "exponential", "mean": "30s"},
    "loss": "20%",
    "outages": [{"start": "8h", "duration": "2h"}],
}


def down(start, duration, **more):
    return {"outages": [{"start": start, "duration": duration}], **more}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "policy"), [("markov", "cr,threshold=8"), ("neighbourhood", "balance")])
def test_a_network_with_no_faults_changes_nothing(name, policy):
    options = {"policy": policy, "set": {"horizon": "60h"}}
    expected = run(name, **options).fingerprint
    results = run(name, policy=policy, set={"horizon": "60h", "network.loss": 0})
    assert (results.fingerprint, results["network.retries"], results["network.extra_cost"]) == (
        expected,
        0,
        0,
    )


def test_a_start_is_late_by_the_way_there_and_back():
    results = run(trace(("a", "h", 1, 1, 2, 5), network={"delay": "15min"}))
    assert starts(results) == {"a": 1.5}
    assert (results["network.sent"], results["network.retries"]) == (4, 0)


def test_a_request_gets_through_at_the_first_try_after_an_outage():
    results = run(trace(("a", "h", 1, 1, 2, 9), network=down(0, "2.1h", retry="15min")))
    assert (starts(results), results["network.self_started"]) == ({"a": 2.25}, 0)


def test_a_home_that_hears_nothing_starts_at_the_latest_start():
    results = run(
        trace(("a", "h", 1, 1, 2, 5), ("b", "h", 1, 1, 2, 5), network=down(0, 1000)), policy="cr,threshold=1"
    )
    assert (starts(results), results["network.self_started"]) == ({"a": 4, "b": 4}, 2)
    # Together they cost 4² for an hour; in turn, 2² for two.
    assert (results["network.ideal_cost_total"], results["network.extra_cost"]) == (8, 8)


def test_a_lost_activation_is_made_up_for_by_the_home():
    scenario = trace(("a", "h", 0, 2, 2, 2), ("b", "h", 1, 1, 2, 5), network=down(1.5, 10))
    assert starts(run(scenario, policy="cr,threshold=1")) == {"a": 0, "b": 4}


def test_with_loss_and_an_outage_every_demand_runs_once_and_on_time():
    results = run(markov(200, network=ROUGH))
    demands = rows(results)
    assert results["demands.completed"] == results["demands.requested"] == len(demands)
    assert results["demands.missed_deadline"] == 0
    for row in demands:
        arrival, start, finish, duration = (
            float(row[f"{key}_h"]) for key in ("arrival", "start", "finish", "duration")
        )
        assert arrival <= start and finish <= float(row["deadline_h"])
        assert finish - start == pytest.approx(duration, abs=1e-9)
    assert results["energy_kwh"] == pytest.approx(sum(float(row["duration_h"]) for row in demands))
    assert results["network.lost"] / results["network.sent"] == pytest.approx(0.2, abs=0.02)
    assert results["network.self_started"] > 0


@pytest.mark.parametrize(("name", "policy"), [("markov", "cr,threshold=8"), ("heat-wave", "balance")])
@pytest.mark.slow
def test_a_rough_network_repeats_exactly_on_a_broker_and_with_hosts(mosquitto, name, policy):
    options = {"policy": policy, "set": {"horizon": "20h", "warmup": 0, "network": ROUGH}}
    ways = [{}, {}, {"broker": mosquitto}, {"broker": mosquitto, "hosts": 2}]
    first, *others = (run(name, **options, **way) for way in ways)
    for other in others:
        assert [other[key] for key in ("fingerprint", "network", "cost")] == [
            first[key] for key in ("fingerprint", "network", "cost")
        ]


def test_the_networks_luck_follows_the_seed():
    scenario = trace(*[(f"d{n}", "h", n, 1, 1, n + 5) for n in range(20)], network=ROUGH)
    assert run(scenario, seed=1).fingerprint != run(scenario, seed=2).fingerprint


def test_the_summary_says_what_the_network_cost():
    done = cli("run", "markov", "--broker", "memory", "--set", "horizon=60h", "--set", "network.loss=20%")
    assert "The network lost" in done.stdout
    assert "on a perfect one the operator's convex cost is" in " ".join(done.stdout.split())


@pytest.mark.parametrize(
    ("network", "error"),
    [
        ({"loss": 1}, "network.loss is over 99%"),
        ({"loss": 20}, "network.loss"),
        ({"retry": 0}, "network.retry is 0"),
        ({"delay": 200, "retry": "1min"}, "network.delay .* bare number is hours"),
        ({"outages": [{"start": 1}]}, r"network.outages\[0\].duration is missing"),
    ],
)
def test_a_network_that_cannot_be_is_refused(network, error):
    with pytest.raises(InputError, match=error):
        run(markov(network=network))


@pytest.mark.slow
@pytest.mark.parametrize("policy", ["planned", "planned,mode=relaxed", "tp,threshold=25", "etp,threshold=25"])
def test_every_built_in_policy_copes_with_news_that_comes_late(policy):
    results = run(
        "neighbourhood", policy=policy, set={"horizon": "2d", "network": ROUGH | {"delay": "20min"}}
    )
    assert (results["demands.completed"], results["demands.missed_deadline"]) == (
        results["demands.requested"],
        0,
    )
