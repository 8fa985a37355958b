import math
from functools import cache

import numpy as np
import pytest
from cases import markov
from scipy.stats import poisson

from peakshift import InputError
from peakshift.analysis.theory import theory

LOAD = "homes.0.appliances.0"
LINES = [{"slope": 1}, {"slope": 3, "intercept": -16}, {"slope": 10, "intercept": -86}]
PIECEWISE = {"kind": "piecewise", "lines": LINES}


def close(value):
    return pytest.approx(value, rel=1e-6)


@pytest.fixture(scope="module")
def square():
    return theory(markov())


@pytest.mark.parametrize(
    ("name", "threshold", "cost", "queue"),
    [("tp", 9, 67.987229, 6.960757), ("cr", 8, 66.882556, 5.298930), ("etp", 7, 66.920601, 7.067962)],
)
def test_the_best_constant_thresholds_have_the_reference_values(square, name, threshold, cost, queue):
    expected = {"threshold": threshold, "mean_cost": cost, "mean_queue": queue, "mean_wait_h": queue / 8}
    assert square["best"][name] == close(expected)
    given = theory(markov(), policy=f"{name},threshold={threshold}")["policy"]
    assert {key: given[key] for key in expected} == close(expected)


def test_the_optimal_curves_and_the_bounds_have_the_reference_values(square):
    assert (square["optimal.bimodal.curve"], square["optimal.bimodal.mean_cost"]) == ([9], close(67.987229))
    assert square["optimal.enhanced.curve"] == [7, 7, 7, 7, 8]
    assert square["optimal.enhanced.mean_cost"] == close(66.736517)
    assert (square["lower_bound"], square["whole_load_bound"], square["default.mean_cost"]) == (64, 64, 72)
    assert square["chain.neglected_mass"] < 1e-10


def test_the_bimodal_optimum_can_fall_with_the_queue():
    # Against claim 4. The values are from a separate relative value iteration on 41 × 71 states.
    found = theory(markov(cost=PIECEWISE))["optimal.bimodal"]
    assert (found["curve"], found["mean_cost"]) == ([10, 10, 10, 10, 10, 9], close(10.466223))


def test_a_piecewise_cost_has_the_reference_values():
    found = theory(markov(cost=PIECEWISE))
    assert (found["lower_bound"], found["default.mean_cost"]) == (8, close(13.214432))
    assert (found["best.tp.threshold"], found["best.tp.mean_cost"]) == (9, close(10.480633))
    assert (found["best.cr.threshold"], found["best.cr.mean_cost"]) == (8, close(9.686650))


# At d = 0.02, a plain solve gives 64.486125 with the queue cut at 220, and 64.486295 from 300 on.
@pytest.mark.parametrize(("d", "cost"), [(2, 69.249224), (0.1, 65.177524), (0.02, 64.486295)])
def test_controlled_release_nears_the_bound_as_slack_grows(d, cost):
    assert theory(markov(), set={f"{LOAD}.slack.mean": 1 / d})["policy.mean_cost"] == close(cost)


@pytest.mark.parametrize("threshold", [0, 1000])
def test_the_load_is_poisson_if_all_wait_to_the_end_or_none_waits(threshold):
    policy = theory(markov(), policy=f"tp,threshold={threshold}")["policy"]
    assert policy["load"]["probability"] == pytest.approx(poisson.pmf(policy["load"]["kw"], 8), abs=1e-9)
    assert policy["mean_wait_h"] == pytest.approx(0 if threshold else 2, abs=1e-8)


@pytest.mark.parametrize(
    ("policy", "cost"),
    [
        ("cr,threshold=0.8", 66.882556),
        ("cr,threshold=701W", 66.882556),
        ("etp,threshold=0.7", 66.920601),
        ("etp,threshold=799W", 66.920601),
        ("optimal,threshold={0: 0.7, 4: 0.8}", 66.736517),
    ],
)
def test_thresholds_in_kw_meet_whole_demands_as_the_policies_do(policy, cost):
    found = theory(markov(), policy=policy, set={f"{LOAD}.power": 0.1})
    assert found["policy.mean_cost"] == close(cost / 100)
    assert found["best.etp.threshold"] == 0.7


def test_a_steep_cost_counts_the_far_tail():
    found = theory(markov(cost=math.exp), policy="tp,threshold=1000")
    expected = math.exp(8 * (math.e - 1))  # Poisson's generating function
    assert (found["default.mean_cost"], found["policy.mean_cost"]) == close((expected, expected))


def test_nothing_waits_for_a_linear_cost():
    found = theory(markov(cost={"kind": "quadratic", "a": 0, "b": 2}))
    for best in (*found["best"].values(), *found["optimal"].values()):
        assert (best["mean_cost"], best["mean_queue"]) == pytest.approx((16, 0), abs=1e-8)


def value_iteration(rate, d, cost, releases):
    """The least mean cost over all choices in all states, by a method that shares nothing with ours."""
    running, waiting = np.meshgrid(np.arange(24), np.arange(70), indexing="ij")
    pace = rate + running.max() + waiting.max() * d
    values = np.zeros(running.shape)

    @cache
    def neighbour(more, longer):
        return np.clip(running + more, 0, 23) * 70 + np.clip(waiting + longer, 0, 69)

    def at(more, longer):
        return values.take(neighbour(more, longer))

    while True:
        # At the far edge a demand starts, or it could be lost for nothing.
        request = np.where(waiting < 69, np.minimum(at(1, 0), at(0, 1)), at(1, 0))
        completion = np.where(releases & (waiting > 0), np.minimum(at(-1, 0), at(0, -1)), at(-1, 0))
        change = cost(running) + rate * (request - values) + running * (completion - values)
        change += waiting * d * (at(1, -1) - values)
        if np.ptp(change) < 1e-8:
            return change.mean()
        values = values + (change - change[0, 0]) / pace


@pytest.mark.parametrize(("rate", "d", "exponent"), [(2.5, 0.2, 2), (3.3, 0.5, 3), (0.6, 1, 1.5)])
@pytest.mark.slow
def test_the_curves_are_as_good_as_any_rule_and_never_fall(rate, d, exponent):
    changes = {f"{LOAD}.arrivals.rate": rate / 20, f"{LOAD}.slack.mean": 1 / d}
    found = theory(markov(cost={"kind": "power", "exponent": exponent}), set=changes)
    for kind, optimal in found["optimal"].items():
        assert optimal["mean_cost"] == close(
            value_iteration(rate, d, lambda n: n**exponent, kind == "enhanced")
        )
        assert optimal["curve"] == sorted(optimal["curve"])


def test_the_whole_load_bound_lies_between_neighbouring_loads():
    found = theory(markov(), set={f"{LOAD}.arrivals.rate": 7.5 / 20})
    assert (found["lower_bound"], found["whole_load_bound"]) == (56.25, (49 + 64) / 2)


def test_a_chain_too_large_is_refused_with_advice_and_bounds():
    with pytest.raises(
        InputError, match=r"too large to solve.*peakshift run.*between 16,000,000 and 16,004,000"
    ):
        theory(markov(), set={"homes.0.count": 10_000})
