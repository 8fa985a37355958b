"""Planning as users meet it: the command, the folder, arrays, the planned policy and `run --optimum`."""

import json
from pathlib import Path

import numpy as np
import pytest
from cases import cli, markov, rows, run, trace
from checker import check

from peakshift import InputError, load_results
from peakshift.analysis.planning.from_arrays import plan_arrays
from peakshift.analysis.planning.from_scenario import plan
from peakshift.offline.problem import Problem, Stretches

H, KW = 3_600_000_000, 1_000_000
MODES = ["relaxed", "preemptive", "nonpreemptive"]
# The car needs 2 kW for 2 h of the 4; the oven draws 2 kW from 1 h to 3 h, whatever is planned.
PAIR = [("car", "a", 0, 2, 2, 4), ("=oven", "b", 1, 2, 2, 3)]
LONE = [("car", "a", 0, 1, 4, 4)]


def checked(results, mode):
    """The checker's cost and peak, from the folder's files alone."""
    demands, schedule = rows(results), rows(results, "schedule.csv")

    def whole(table, *names):
        return [
            np.array([round(float(r[n]) * (H if n.endswith("_h") else KW)) for r in table]) for n in names
        ]

    problem = Problem(
        *whole(demands, "arrival_h", "duration_h", "power_kw", "deadline_h"),
        round(results["time.reached_h"] * H),
    )
    index = {row["id"]: n for n, row in enumerate(demands)}
    owners = np.array([index[row["id"]] for row in schedule])
    return check(problem, Stretches(owners, *whole(schedule, "start_h", "end_h", "power_kw")), mode)


def assert_runs_as_planned(planned, metered):
    assert metered.fingerprint == planned.fingerprint
    assert metered["demands.missed_deadline"] == 0
    for key in ("cost.total", "load.peak_kw", "baseline.cost_total", "energy_kwh", "base_energy_kwh"):
        assert metered[key] == pytest.approx(planned[key], rel=1e-9)
    for file in ("schedule.csv", "demands.csv", "load.csv", "baseline.csv"):
        assert rows(metered, file) == rows(planned, file)


@pytest.mark.parametrize(("mode", "cost"), [("relaxed", 256_257.41), ("preemptive", 262_973.02)])
@pytest.mark.slow
def test_norway_reaches_its_optimum_and_meters_the_same_through_mosquitto(mode, cost, shared_data, mosquitto):
    source = shared_data / "norway-november-2019.csv"
    planned = plan(source, mode=mode)
    assert planned["optimal"]
    assert planned["cost.total"] == pytest.approx(cost, rel=1e-6) == checked(planned, mode)[0]
    assert_runs_as_planned(planned, run(source, policy=f"planned,mode={mode}", broker=mosquitto))


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_a_plans_folder_runs_as_planned(mode):
    planned = plan(markov(3), mode=mode, out="plan")
    assert checked(planned, mode) == pytest.approx((planned["cost.total"], planned["load.peak_kw"]))
    metered = run("plan")
    assert_runs_as_planned(load_results("plan"), metered)
    assert metered["policy.knows_future"]
    assert "knows the future" in metered["notes"][0]
    assert metered["policy.plan.cost_total"] == pytest.approx(metered["cost.total"])


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "mode"), list(enumerate(["kinds", "kinds", *MODES])))
def test_a_plan_for_mixed_kinds_on_a_base_load_runs_as_planned(seed, mode):
    rules = [
        {},
        {"kind": "fixed"},
        {"kind": "shiftable", "hidden": True},
        {"kind": "interruptible", "refusal": 0.3},
        {"kind": "interruptible", "min_on": 0.2, "min_off": 0.1},
        {"kind": "adjustable", "hidden": True},
        {"kind": "adjustable", "min_power": 1.1},
    ]
    scenario = markov(
        6, seed=seed, base_load={"daily": {"00:00": 3, "02:00": 7.7, "04:30": 1}}, policy="default"
    )
    load = {**scenario["homes"][0]["appliances"][0], "arrivals": {"kind": "poisson", "rate": 0.02}}
    appliances = [{**load, "name": f"a{n}", "power": 1.3 + n / 3, **rule} for n, rule in enumerate(rules)]
    fridge = {"name": "fridge", "kind": "cycling", "power": 2, "period": 2, "share": 0.4, "min_on": 0.1}
    scenario["homes"] = [
        {"name": "h", "count": 20, "appliances": appliances},
        {"name": "f", "appliances": [fridge]},
    ]
    planned = plan(scenario, mode=mode)
    assert planned["lower_bound"] <= planned["cost.total"] < planned["baseline.cost_total"]
    assert_runs_as_planned(planned, run(scenario, policy=f"planned,mode={mode}"))


@pytest.mark.parametrize(
    ("kind", "mode", "cost"),
    [("", "relaxed", 4), ("", "kinds", 16), ("adjustable", "kinds", 4), ("adjustable", "preemptive", 16)],
)
def test_a_mode_fills_in_unstated_kinds_and_limits_the_freedom_used(kind, mode, cost):
    results = plan(trace((*LONE[0], kind), extra=["kind"]), mode=mode)
    assert (results["cost.total"], results["optimal"]) == (cost, True)


def test_a_stated_kind_is_kept_and_noted():
    results = plan(trace((*LONE[0], "shiftable"), extra=["kind"]), mode="relaxed")
    assert results["cost.total"] == 16
    assert "1 shiftable" in " ".join(results["notes"])


def test_a_scenario_with_no_demands_has_an_empty_plan():
    scenario = trace(("late", "a", 3, 1, 1, 5), horizon=2, cost={"kind": "quadratic", "c": 3})
    assert (plan(scenario)["cost.total"], plan(scenario)["stretches"]) == (6, 0)
    assert run(scenario, policy="planned", optimum=True)["optimum.share_of_saving"] is None


@pytest.mark.parametrize(
    ("policy", "share"), [("default", 0), ("planned,mode=preemptive", 1), ("tp,threshold=0", 0)]
)
def test_a_run_is_measured_against_the_relaxed_optimum(policy, share):
    # On arrival the load is 2, 4, 2, 0 and costs 24. At best it is 2 throughout, and costs 16.
    optimum = run(trace(*PAIR), policy=policy, optimum=True)["optimum"]
    assert [optimum[key] for key in ("cost_total", "peak_kw", "share_of_saving")] == pytest.approx(
        [16, 2, share]
    )


def test_the_optimum_leaves_fixed_demands_where_they_are():
    optimum = run(trace((*LONE[0], "fixed"), extra=["kind"]), optimum=True)["optimum"]
    assert (optimum["cost_total"], optimum["share_of_saving"]) == (16, None)


def test_a_run_too_large_to_plan_keeps_its_results_and_says_why_it_has_no_bound(monkeypatch):
    monkeypatch.setattr("peakshift.analysis.planning.known_demands.MAX_DEMANDS", 1)
    results = run(trace(*PAIR), optimum=True)
    assert (results.complete, results["optimum.cost_total"]) == (True, None)
    assert results["optimum.note"].startswith("No off-line bound")


@pytest.mark.slow
def test_the_command_prints_its_figures_and_never_overwrites():
    trace(*PAIR)
    shown = cli("plan", "trace.csv", "--mode", "preemptive", "--out", "plan")
    assert "16.0000" in shown.stdout
    assert "Optimal" in shown.stdout
    written = Path("plan/schedule.csv").read_text()
    assert written == "id,start_h,end_h,power_kw\ncar,0.0,1.0,2.0\ncar,3.0,4.0,2.0\n'=oven,1.0,3.0,2.0\n"
    again = cli("plan", "trace.csv", "--out", "plan", "--json")
    assert again.returncode == 2
    assert "never overwritten" in json.loads(again.stdout)["error"]
    summary = json.loads(
        cli("plan", "trace.csv", "--mode", "relaxed", "--objective", "peak", "--json").stdout
    )
    assert (summary["kind"], summary["load"]["peak_kw"], summary["optimal"]) == ("plan", 2, True)
    assert summary["lower_bound"] == pytest.approx(2)


def test_arrays_take_a_base_load_and_any_convex_cost():
    # Solar of 2 kW in the second half takes all 4 kWh.
    found = plan_arrays([0], 1, 4, [4], base_load=([2], [-2]), cost=lambda kw: kw**4)
    assert (found.cost_total, found.peak_kw, found.optimal) == (0, 0, True)
    assert {name: list(column) for name, column in found.schedule.items()} == {
        "id": [0],
        "start_h": [2],
        "end_h": [4],
        "power_kw": [2],
    }
    lines = {"kind": "piecewise", "lines": [{"slope": 1}, {"slope": 5, "intercept": -8}]}
    assert plan_arrays(0, [1, 1], 3, 2, mode="preemptive", cost=lines).cost_total == 14
    assert plan_arrays([], [], [], []).cost_total == 0


def test_arrays_with_no_slack_survive_rounding():
    arrival_h, duration_h = np.random.default_rng(1).random((2, 100))
    assert plan_arrays(arrival_h, duration_h, 1, arrival_h + duration_h).optimal


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"duration_h": [1, 5]}, "demand 1 needs 5 h, but has 4 h"),
        ({"power_kw": [1, np.nan]}, r"power_kw\[1\] is nan"),
        ({"duration_h": 0}, "duration_h is 0"),
        ({"deadline_h": [4, np.inf]}, r"deadline_h\[1\] is inf"),
        ({"arrival_h": ["soon", "late"]}, "arrival_h must hold plain numbers"),
        ({"arrival_h": np.array([1, 2], "datetime64[h]")}, "arrival_h must hold plain numbers"),
        ({"power_kw": [1, 2, 3]}, "arrival_h has 2, power_kw has 3"),
        ({"power_kw": [[1, 2]]}, "flat array"),
        ({"mode": "relax"}, 'Did you mean "relaxed"'),
        ({"objective": "money"}, "cost, peak"),
        ({"time_limit": 0}, "positive number of seconds"),
        ({"time_limit": float("nan")}, "positive number of seconds"),
        ({"cost": np.sqrt}, "not convex"),
        ({"cost": {"kind": "quadratic", "a": -1}}, "cost.a is -1"),
        ({"base_load": ([2, 1], [1, 1])}, "rising times"),
        ({"base_load": 3}, "pair of arrays"),
    ],
)
def test_bad_arrays_are_refused_by_name(change, words):
    with pytest.raises(InputError, match=words):
        plan_arrays(**{"arrival_h": [0, 0], "duration_h": 1, "power_kw": 1, "deadline_h": 4, **change})
