"""Who waits for a reward, and what the operator pays for that."""

from pathlib import Path

import pytest
from cases import markov, norway, outcome, rows, run, trace
from msgspec.structs import replace

import peakshift
from peakshift.model.errors import InputError
from peakshift.scenario.load import load_scenario

UNIFORM = {"kind": "uniform", "low": 0, "high": 0.1}
OWN = "homes[0].appliances[0]"


def traced(count=2000, **settings):
    scenario = trace(*((f"d{n}", f"h{n % 7}", n / 4, 1, 2, n / 4 + 4) for n in range(count)), **settings)
    scenario["demands"]["reservation"] = UNIFORM
    return scenario


def drawn(horizon=250, **settings):
    scenario = markov(horizon, **settings)
    scenario["homes"][0]["appliances"][0]["reservation"] = UNIFORM
    return scenario


def accepting(scenario, seed=None, **changes):
    return {d.id for d in load_scenario(scenario, overrides=changes, seed=seed).demands() if not d.refused}


@pytest.mark.parametrize("make", [traced, drawn])
def test_a_higher_incentive_only_adds_demands(make):
    scenario = make()
    none, some, more, every = (accepting(scenario, incentive=each) for each in (0, 0.03, 0.06, 0.1))
    assert set() == none == accepting(scenario) < some < more < every
    assert len(every) == len(list(load_scenario(scenario).demands()))
    assert (len(some) / len(every), len(more) / len(every)) == pytest.approx((0.3, 0.6), abs=0.035)
    assert accepting(scenario, seed=2, incentive=0.03) != some


@pytest.mark.parametrize(("make", "at"), [(traced, "demands"), (drawn, OWN)])
def test_a_reservation_changes_no_other_draw(make, at):
    scenario, chance = make(incentive=0.05), {f"{at}.refusal": 0.5}
    both = list(load_scenario(scenario, overrides=chance).demands())
    alone = list(load_scenario(scenario, overrides={**chance, f"{at}.reservation": None}).demands())
    willing = accepting(scenario)
    assert both == [replace(each, refused=each.refused or each.id not in willing) for each in alone]
    assert sum(not each.refused for each in both) / len(both) == pytest.approx(0.25, abs=0.035)


@pytest.mark.parametrize("reward", [0.029, "2.9ct/kWh", "29 EUR/MWh", "€0.029/kWh"])
def test_a_reward_that_equals_the_reservation_is_enough(reward):
    scenario = traced(3)
    assert len(accepting(scenario, **{"incentive": reward, "demands.reservation": 0.029})) == 3
    assert len(accepting(scenario, **{"incentive": 0.029, "demands.reservation": reward})) == 3
    assert not accepting(scenario, **{"incentive": 0.0289, "demands.reservation": reward})


def test_only_demands_that_let_themselves_be_moved_are_paid():
    scenario = trace(
        ("a", "h", 0, 2, 3, 9, "shiftable", "no"),
        ("b", "h", 0, 1, 4, 9, "adjustable", "no"),
        ("c", "h", 0, 1, 50, 9, "shiftable", "yes"),
        ("d", "h", 0, 1, 70, 9, "fixed", "no"),
        ("no-slack", "h", 0, 1, 90, 1, "shiftable", "no"),
        extra=("kind", "refused"),
    )
    assert "incentive" not in run(scenario).summary
    scenario["incentive"] = "3ct/kWh"
    expected = pytest.approx({"paid": 0.3, "accepted_share": 2 / 3})
    assert run(scenario).summary["incentive"] == expected
    assert peakshift.plan(scenario).summary["incentive"] == expected
    fixed = run(scenario, set={"demands.kind": "fixed"})
    assert fixed.summary["incentive"] == {"paid": 0, "accepted_share": None}


def test_homes_that_decide_are_not_paid_and_the_incentive_does_not_move_them():
    plain, paying = (
        run(
            "rebound",
            set={f"{OWN}.reservation": UNIFORM, "incentive": each},
            policy="default",
            broker="direct",
        )
        for each in (0, 0.1)
    )
    assert paying["incentive"] == {"paid": 0, "accepted_share": None}
    assert (paying.fingerprint, paying["load.peak_kw"]) == (plain.fingerprint, plain["baseline.peak_kw"])


@pytest.mark.parametrize("make", [traced, drawn])
def test_among_homes_of_both_sorts_only_those_that_obey_are_paid(make):
    scenario = make(40, incentive=0.1, home_policy="edf", adoption=0.5)
    own = {"name": "h0", "policy": "edf"}
    scenario["homes"] = [*scenario.get("homes", []), own]
    loaded = load_scenario(scenario)
    demands = list(loaded.demands())
    obeying = [each for each in demands if each.home not in loaded.homes]
    assert 0 < len(obeying) < len(demands)
    assert obeying == [each for each in demands if not each.refused]
    kwh = sum(each.power_mw / 1e6 * each.duration_us / 3.6e9 for each in obeying)
    expected = pytest.approx({"paid": 0.1 * kwh, "accepted_share": 1})
    assert run(scenario)["incentive"] == expected
    assert peakshift.plan(scenario)["incentive"] == expected


@pytest.mark.parametrize("make", [traced, drawn])
def test_every_path_and_a_saved_folder_give_one_outcome(make):
    scenario = make(30, incentive="5ct/kWh", policy={"name": "cr", "threshold": 4})
    first = run(scenario, out="first", seed=5)
    refused = [row for row in rows(first) if row["refused"] == "true"]
    assert refused
    assert all(row["start_h"] == row["arrival_h"] for row in refused)
    assert first["incentive.accepted_share"] == pytest.approx(1 - len(refused) / first["demands.requested"])
    assert outcome(run(scenario, broker="direct", out="direct", seed=5)) == outcome(first)
    assert outcome(run("first", out="again")) == outcome(first)


def test_a_trace_that_gains_outside_demands_keeps_its_refusals_and_figures():
    scenario = load_scenario(traced(5))
    scenario.with_more_demands([], Path("more.csv")).save(Path("saved"))
    again = load_scenario("saved")
    assert (again.trace, again.incentive) == (scenario.trace, 0)


@pytest.mark.slow
def test_studies_draw_a_traces_reservations_again_for_each_seed():
    scenario = traced(40, incentive=0.05)
    compared = peakshift.compare(scenario, ["default", "cr,threshold=6"], jobs=1)
    assert compared["seeds"] == list(range(1, 11))
    swept = peakshift.sweep(scenario, "incentive=0,5ct/kWh", seeds=3, jobs=1)
    paid = [float(row["incentive.paid"]) for row in rows(swept, "results.csv")]
    assert paid == pytest.approx([0] * 3 + [0.1 * len(accepting(scenario, seed)) for seed in (1, 2, 3)])
    with pytest.raises(InputError, match="as in 1ct/kWh"):
        peakshift.sweep(scenario, "incentive=0,1,2ct/kWh")


def test_an_incentive_alone_leaves_the_theory_whole():
    assert peakshift.theory(markov(incentive=0.03))["best"] == peakshift.theory(markov())["best"] is not None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"incentive": -0.01}, "incentive is -0.01, which is negative"),
        ({"incentive": "3%"}, "not a known one of price"),
        ({"incentive": {"daily": 0.03}}, "must be one price"),
        ({"demands.reservation.high": "2kW"}, "reservation.high is '2kW', whose unit"),
        ({"incentive": "3p/kWh", "tariff": {"price": "9ct/kWh"}}, "is in GBP, but the tariff is in EUR"),
        ({"incentive": "3p/kWh", "demands.reservation.high": "9ct/kWh"}, "EUR, but incentive is in GBP"),
    ],
)
def test_a_wrong_reward_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(traced(3), overrides=changes)


def test_three_in_ten_accept_in_the_norway_month(shared_data):
    scenario = norway(shared_data, incentive=0.03)
    scenario["demands"]["reservation"] = UNIFORM
    results = run(scenario, broker="direct")
    assert results["incentive.accepted_share"] == pytest.approx(0.3, abs=0.04)
    assert results["incentive.paid"] == pytest.approx(0.03 * 0.3 * results["energy_kwh"], rel=0.15)
