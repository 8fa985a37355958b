import pytest
from cases import markov, run, trace

import peakshift
from peakshift.analysis.policy_setup import check_policy, prepare
from peakshift.analysis.samples import samples
from peakshift.policies.paper import ControlledRelease
from peakshift.scenario.load import load_scenario

LOAD = "homes.0.appliances.0"


@pytest.mark.parametrize(
    ("policy", "threshold"),
    [("tp", 9), ("cr,threshold=auto", 8), ("etp,threshold=auto", 7), ("optimal", [7, 7, 7, 7, 8])],
)
def test_auto_comes_from_the_chain_and_the_saved_scenario_repeats_it(policy, threshold):
    results = run(markov(), policy=policy)
    assert (results["policy.threshold"], results["policy.threshold_method"]) == (threshold, "chain")
    assert "Markov chain" in results["notes"][0]
    again = run(results.folder)
    assert (again.fingerprint, again["policy.options.threshold"]) == (results.fingerprint, threshold)


def test_a_long_curve_is_saved_by_its_steps():
    results = run(markov(horizon=100), policy="optimal", set={f"{LOAD}.slack.mean": 20})
    again = run(results.folder)
    assert len(again["policy.options.threshold"]) < 5 < len(results["policy.threshold"])
    assert (again.fingerprint, again["theory"]) == (results.fingerprint, results["theory"])


def test_tuning_finds_what_the_chain_would_and_serves_every_seed():
    # Slack rounded to a second is as good as exponential, but is not the model's.
    scenario, told = markov(horizon=700, resolution="1s", policy="tp"), []
    for seed in (1, 2):
        about = prepare(load_scenario(scenario, seed=seed), told.append).about
        assert about == {"threshold": 9, "threshold_method": "tuned"}
    assert len(told) == 1


def test_a_trace_is_tuned_in_hindsight_and_says_so():
    # Four hours of 2 kW in a window of two: the best is two at a time, which costs 4² · 2.
    rows = [(name, "h", 0, 1, 2, 2) for name in "abcd"]
    results = run(trace(*rows), policy="cr")
    assert (results["policy.threshold"], results["cost.total"]) == (4, 32)
    assert results["policy.threshold_method"] == "hindsight" and "hindsight" in results["notes"][0]
    assert run(results.folder).fingerprint == results.fingerprint
    assert run(trace(*rows), policy="cr", set={"base_load": 100})["policy.threshold"] == 104
    # The file has the same name, but its demands have changed.
    assert run(trace(*((name, "h", 0, 1, 2, 4) for name in "abcd")), policy="cr")["policy.threshold"] == 2


@pytest.mark.parametrize("policy", ["cr", "etp"])
@pytest.mark.slow
def test_tuning_chooses_a_negative_threshold_under_solar(policy):
    # Two at a time keep the export level, at 6 kW for the two hours.
    rows = [(name, "h", 0, 1, 2, 2) for name in "abcd"]
    results = run(trace(*rows, solar=10), policy=policy)
    assert -8 <= results["policy.threshold"] <= -6
    assert results["cost.total"] == 2 * 6**2
    assert run(results.folder).fingerprint == results.fingerprint


def test_a_threshold_that_no_load_meets_only_delays_the_poisson_load():
    for policy in ("tp", "cr", "etp", "optimal"):
        found = peakshift.theory(markov(), policy=f"{policy},threshold=-2kW")
        assert (found["policy.mean_cost"], found["policy.mean_wait_h"]) == pytest.approx((72, 2))


def test_checking_refuses_what_preparing_would():
    check_policy(load_scenario(markov(), policy="optimal"))
    check_policy(load_scenario(markov(base_load=3), policy="optimal,threshold=8"))
    with pytest.raises(peakshift.InputError, match="optimal needs the paper's Markov model, but base_load"):
        check_policy(load_scenario(markov(base_load=3), policy="optimal"))
    with pytest.raises(peakshift.InputError, match="holds at most 2,000,000"):
        check_policy(load_scenario(markov(horizon=300_000), policy="planned"))


def test_tuning_makes_nothing_wait_for_no_gain():
    rows = [(str(number), "h", number / 10, 1.1, 0.3 * number, 9) for number in range(1, 9)]
    assert run(trace(*rows, cost={"kind": "quadratic", "a": 0, "b": 0.1}), policy="cr")["wait.max_h"] == 0


def test_norwegian_charging_is_tuned_to_its_best_threshold(shared_data):
    results = run(shared_data / "norway-november-2019.csv", policy="cr")
    assert results["cost.total"] == pytest.approx(314_453.151, abs=1e-3)


def test_tuning_never_uses_the_runs_own_seed():
    own = samples(load_scenario(markov()))[0].seed
    assert own not in [each.seed for each in samples(load_scenario(markov(), seed=own))]


def test_a_city_is_tuned_on_a_bounded_sample_with_its_energy():
    [sample] = samples(load_scenario(markov(horizon=48), overrides={"homes.0.count": 100_000}))
    assert len(sample.chosen) <= 20_000
    energy_kwh = sum(each.power_mw / 1e6 * each.duration_us / 3.6e9 for each in sample.chosen)
    assert energy_kwh == pytest.approx(100_000 * 0.4 * 48, rel=0.02)


def test_a_long_run_is_tuned_on_stretches_from_all_over_it():
    [sample] = samples(load_scenario(markov(horizon=8000)))
    assert len(sample.chosen) <= 20_000 and {each.power_mw for each in sample.chosen} == {1_000_000}
    assert {each.arrival_us * 4 // sample.horizon_us for each in sample.chosen} == {0, 1, 2, 3}


def test_a_scenario_with_no_demands_still_runs():
    assert run(markov(), policy="cr", set={"homes.0.count": 0})["demands.requested"] == 0


def test_optimal_is_refused_outside_the_model():
    with pytest.raises(
        peakshift.InputError, match=r"--policy: optimal needs .*duration is not exponential. Use cr"
    ):
        run(markov(), policy="optimal", set={f"{LOAD}.duration": 1})


def test_a_policy_object_left_on_auto_says_what_to_do():
    with pytest.raises(peakshift.PolicyError, match="threshold=8kW"):
        run(markov(), policy=ControlledRelease())


def evenings(days, last_stay_h=12):
    """Four cars each evening. The stay and the need of the very last can be changed."""
    rows = [
        [f"{day}/{car}", car, 24 * day + car, 2, 3, 24 * day + car + 12]
        for day in range(days)
        for car in range(4)
    ]
    rows[-1][3], rows[-1][5] = last_stay_h / 6, rows[-1][2] + last_stay_h
    return trace(*rows, default_kind="adjustable", default_told="nothing")


@pytest.mark.parametrize("policy", ["tp", "cr", "etp"])
@pytest.mark.parametrize(("skip", "method"), [(0, "running"), (96, "history")])
def test_told_nothing_a_later_departure_changes_neither_the_threshold_nor_the_past(policy, skip, method):
    found = []
    for stay_h in (12, 600):
        scenario = evenings(8, stay_h)
        scenario["demands"] |= {"skip": skip, "history": scenario["demands"]["file"]} if skip else {}
        results = run(scenario, policy=policy, broker="direct")
        before = results.schedule[results.schedule.start_h <= 24 * 7 + 3 - skip]
        assert results["policy.threshold_method"] == method and results["wait.max_h"] > 0
        assert run(results.folder).fingerprint == results.fingerprint
        found.append((results["policy"], before[["id", "start_h", "power_kw"]].values.tolist()))
    assert found[0] == found[1]


@pytest.mark.slow
def test_a_bare_comparison_of_a_log_that_tells_nothing_has_the_threshold_policies():
    results = peakshift.compare(evenings(3), jobs=1, optimum=False)
    assert {"tp", "cr", "etp"} <= {entry["policy"] for entry in results["policies"]}
    assert results["told"] == "nothing" and "hindsight" not in " ".join(results["notes"])
