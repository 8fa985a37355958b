"""What a planning policy is told before the run."""

import shutil
from pathlib import Path

import pytest
from cases import markov, run, starts, trace

import peakshift
from peakshift.analysis.policy_setup import check_policy, prepare
from peakshift.policies.balance import Balance
from peakshift.policies.forecast.experience import ENERGY
from peakshift.scenario.load import load_scenario


def day(number):
    """Blind, the load is 2 kW from noon and 6 from 18:00, which costs 240. A flat 4 kW costs 192."""
    at = 24 * number
    late = [(f"{number}-late-{n}", f"h{n}", at + 18, 1, 6, at + 24) for n in range(4)]
    return [(f"{number}-early", "h", at + 12, 4, 6, at + 24), *late]


@pytest.fixture
def tonight():
    trace(*day(1), *day(2), *day(3))
    Path("trace.csv").rename("earlier.csv")
    return trace(*day(0), default_kind="adjustable")


def stated_kwh_a_day(scenario):
    per_h = prepare(load_scenario(scenario, policy="balance")).policy._prior.per_h
    return per_h[:, :, ENERGY].sum(axis=1).mean() * 24


def test_a_history_makes_room_on_the_first_evening(tonight):
    blind, told = (run(tonight, policy=policy) for policy in ("balance", "balance,history=earlier.csv"))
    assert (blind["cost.total"], blind["policy.given"]) == (pytest.approx(240, rel=0.01), [])
    assert (told["cost.total"], told["policy.given"]) == (pytest.approx(192, rel=0.03), ["history"])
    assert "a history of 15 demands in 3 days" in told["notes"][-1]


@pytest.mark.parametrize("given", ["by name", "as an object"])
def test_a_history_is_saved_with_the_run(tonight, given):
    policy = "balance,history=earlier.csv" if given == "by name" else Balance(history=Path("earlier.csv"))
    first = run(tonight, policy=policy, out="first")
    Path("earlier.csv").unlink()
    shutil.move("first", "moved")
    again = run("moved")
    assert (again.fingerprint, again["policy.given"]) == (first.fingerprint, ["history"])


@pytest.mark.slow
def test_a_history_reaches_the_workers_of_a_comparison(tonight):
    policies = ["balance,history=earlier.csv", Balance(history="earlier.csv")]
    runs = peakshift.compare(tonight, policies, optimum=False, jobs=1).runs
    assert list(runs["fingerprint"][1:]) == [run(tonight, policy=policies[0]).fingerprint] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("history=trace.csv", "history holds this run's own demands"),
        ("history=absent.csv", "policy.history names .*absent.csv, which is not a file"),
        ("history=earlier.csv,memory=0", "no use for history"),
        ("forecast=perfect", "forecast is 'perfect'"),
    ],
)
def test_bad_options_are_refused_before_the_run(tonight, options, message):
    with pytest.raises(peakshift.InputError, match=message):
        check_policy(load_scenario(tonight, policy=f"balance,{options}"))


@pytest.mark.parametrize(("first", "last"), [(0, 30), (12, 100), (70, 100), (40, 70)])
def test_a_history_that_holds_any_long_stretch_of_the_run_is_refused(first, last, monkeypatch):
    monkeypatch.setattr("peakshift.scenario.demands.history._STRETCH", 20)
    own = [(f"d{n}", "h", n / 4, 1, 2, 40) for n in range(100)]
    trace(*own[first:last])
    Path("trace.csv").rename("later.csv")
    with pytest.raises(peakshift.InputError, match="history holds this run's own demands"):
        check_policy(load_scenario(trace(*own), policy="balance,history=later.csv"))


def test_a_history_may_match_a_few_of_the_runs_demands_by_chance(tonight):
    trace(*day(0)[:2], *day(1))
    Path("trace.csv").rename("earlier.csv")
    assert run(trace(*day(0)), policy="balance,history=earlier.csv")["policy.given"] == ["history"]


def test_a_home_cannot_be_given_a_history(tonight):
    with pytest.raises(peakshift.InputError, match=r"home_policy\.history is for the operator's policy"):
        load_scenario(tonight | {"home_policy": "balance,history=earlier.csv"})


@pytest.mark.parametrize("homes", [2, 5_000])
def test_the_stated_rates_give_the_energy_to_expect(homes):
    scenario = markov(homes=homes)
    scenario["homes"][0]["appliances"][0]["arrivals"]["rate"] = 0.5
    assert stated_kwh_a_day(scenario) == pytest.approx(homes * 0.5 * 24, rel=0.04)


def test_what_it_is_told_does_not_follow_the_seed():
    assert stated_kwh_a_day(markov(seed=1)) == stated_kwh_a_day(markov(seed=2))


def test_it_knows_a_stated_shape_of_the_base_load_but_not_a_recording():
    Path("base.csv").write_text("time_h,load_kw\n0,10\n13,2\n15,10\n24,10\n")
    shape = {"daily": {"00:00": "10kW", "13:00": "2kW", "15:00": "10kW"}}
    wash = ("wash", "h", 8, 2, 2, 22)
    assert starts(run(trace(wash, base_load=shape), policy="balance")) == {"wash": 13}
    assert starts(run(trace(wash, base_load=shape), policy="balance,forecast=learned")) == {"wash": 8}
    assert starts(run(trace(wash, base_load="base.csv"), policy="balance")) == {"wash": 8}
