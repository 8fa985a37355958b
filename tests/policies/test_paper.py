import pytest
from cases import markov, run, starts, trace

# Unit demands; b and c arrive while a runs, and c is the more urgent.
THREE = [("a", "h", 0, 2, 1, 10), ("b", "h", 0.5, 1, 1, 9), ("c", "h", 1, 1, 1, 6)]


@pytest.mark.parametrize(
    ("policy", "expected"),
    [
        ("default", {"a": 0, "b": 0.5, "c": 1}),
        ("tp,threshold=1", {"a": 0, "b": 8, "c": 5}),
        ("cr,threshold=1", {"a": 0, "b": 2, "c": 3}),
        ("cr,threshold=1000W,order=latest_start", {"a": 0, "b": 3, "c": 2}),
        ("etp,threshold=1", {"a": 0, "b": 0.5, "c": 2}),  # b ends at 2 kW, a at 1 kW
        ("tp,threshold=[1,2]", {"a": 0, "b": 8, "c": 1}),
        ("tp,threshold={0: 1, 2: 5}", {"a": 0, "b": 8, "c": 5}),
        ("optimal,threshold=[1,2]", {"a": 0, "b": 2, "c": 1}),  # when c ends, no other waits beside b
    ],
)
def test_each_policy_follows_its_rule(policy, expected):
    assert starts(run(trace(*THREE), policy=policy)) == expected


@pytest.mark.parametrize(("policy", "start_h"), [("cr", 1), ("etp", 1), ("optimal", 1), ("tp", 8)])
def test_a_fall_in_the_base_load_lets_the_queue_in(policy, start_h):
    scenario = trace(("a", "h", 0, 1, 1, 9), base_load={"daily": [5] + [0] * 23})
    assert starts(run(scenario, policy=f"{policy},threshold=2")) == {"a": start_h}


def test_etp_sees_a_tie_that_floats_would_miss():
    scenario = trace(("a", "h", 0, 1, 0.1, 1), ("b", "h", 0, 9, 0.2, 9), ("c", "h", 0, 0.5, 5, 0.5),
                     ("d", "h", 0.1, 1, 1, 20))  # fmt: skip
    assert 0.1 + 0.2 > 0.3
    assert starts(run(scenario, policy="etp,threshold=0.3"))["d"] == 1


@pytest.mark.parametrize(
    ("policy", "exact"),
    [
        ("default", 72),
        ("tp,threshold=9", 67.987229),
        ("cr,threshold=8", 66.882556),
        ("etp,threshold=7", 66.920601),
    ],
)
@pytest.mark.slow
def test_a_long_run_agrees_with_the_markov_chain(policy, exact):
    results = run(markov(horizon=5000, warmup=50), policy=policy)
    assert abs(results["cost.mean"] - exact) <= results["cost.mean_ci95"] < 2.5
    # The excess over C(mean load) is the load's variance, which tells the policies apart more sharply.
    assert results["cost.mean"] - results["cost.lower_bound"] == pytest.approx(exact - 64, rel=0.08)


@pytest.mark.slow
def test_optimal_agrees_with_its_chain_and_beats_the_best_constant_on_the_same_demands():
    optimal, constant = (run(markov(horizon=10_000, warmup=50), policy=name) for name in ("optimal", "cr"))
    assert abs(optimal["cost.mean"] - 66.736517) <= optimal["cost.mean_ci95"] < 1.5
    assert constant["cost.mean"] - optimal["cost.mean"] == pytest.approx(66.882556 - 66.736517, rel=0.5)


@pytest.mark.parametrize(
    ("policy", "cost", "peak_kw"),
    [
        ("default", 518_014.782, 100.8),
        ("tp,threshold=25", 350_214.954, 86.4),
        ("cr,threshold=20", 314_453.151, 64.8),
        ("etp,threshold=15", 313_589.517, 79.2),
    ],
)
@pytest.mark.slow
def test_norwegian_charging_through_mosquitto_costs_what_it_should(
    shared_data, mosquitto, policy, cost, peak_kw
):
    results = run(
        {"demands": {"file": str(shared_data / "norway-november-2019.csv")}}, policy=policy, broker=mosquitto
    )
    assert results["cost.total"] == pytest.approx(cost, abs=1e-3)
    assert results["load.peak_kw"] == peak_kw
    assert (results["demands.completed"], results["demands.missed_deadline"]) == (1083, 0)
