import json
import subprocess
import sys
from dataclasses import replace

import pytest
from cases import cli, markov, run, trace

from peakshift.analysis.theory import theory
from peakshift.cli.output.theory import show_theory
from peakshift.scenario.load import load_scenario
from peakshift.scenario.settings.root import Settings

LOAD = "homes.0.appliances.0"
MIXED = {f"{LOAD}.power": {"kind": "choice", "values": [1, 3]}}


@pytest.mark.parametrize("cost", [{"kind": "quadratic"}, {"kind": "power", "exponent": 2}])
def test_mixed_powers_make_a_compound_poisson_load(cost):
    found = theory(markov(cost=cost), set=MIXED)
    assert (found["default.mean_cost"], found["lower_bound"]) == pytest.approx((296, 256), rel=1e-12)
    assert (found["best"], found["optimal"], found["policy.mean_cost"]) == (None, None, None)


@pytest.mark.parametrize(
    ("changes", "named", "bound", "default"),
    [
        ({f"{LOAD}.duration": 1}, "appliances[0].duration", 64, 72),
        ({f"{LOAD}.slack": 0}, "appliances[0].slack", 64, 72),
        ({f"{LOAD}.power": {"kind": "exponential", "mean": 1}}, "appliances[0].power", 64, 80),
        ({f"{LOAD}.refusal": 0.1}, "appliances[0].refusal", 64, 72),
        ({f"{LOAD}.reservation": 0.1, "incentive": 0.03}, "appliances[0].reservation", 64, 72),
        ({f"{LOAD}.kind": "fixed"}, "appliances[0].kind", 64, 72),
        ({f"{LOAD}.slack": 0, f"{LOAD}.deadline": "07:00"}, "appliances[0].deadline", 64, 72),
        # 4 running at 1 kW, and 4/3 at 3 kW: a variance of 4 + 12.
        (MIXED | {f"{LOAD}.duration": None, f"{LOAD}.energy": 1}, "appliances[0].energy", 64, 80),
        ({f"{LOAD}.arrivals.weekly": {"sat": 2}}, "arrivals.weekly", 64, None),
        ({f"{LOAD}.one_at_a_time": True}, "appliances[0].one_at_a_time", None, None),
        ({"resolution": "1min"}, "resolution", None, None),
        ({"base_load": 3}, "base_load", None, None),
        ({"solar": 3}, "solar", None, None),
        ({"homes.0.count": 0}, "no demands", None, None),
    ],
)
def test_a_failed_assumption_is_named_and_leaves_only_what_holds(changes, named, bound, default):
    found = theory(markov(), set=changes)
    assert named in found["failed_assumptions"][0]
    assert (found["lower_bound"], found["default.mean_cost"]) == pytest.approx((bound, default))
    assert (found["policy.mean_cost"], found["best.cr.threshold"]) == (None, None)


def test_a_setting_added_later_fails_by_name():
    class Later(Settings):
        weather: str = "calm"

    scenario = load_scenario(markov())
    calm, stormy = (
        Later.model_construct(**dict(scenario.settings), weather=each) for each in ("calm", "storm")
    )
    assert theory(replace(scenario, settings=calm))["failed_assumptions"] == []
    found = theory(replace(scenario, settings=stormy))
    assert found["failed_assumptions"][0].startswith("weather ")
    assert found["lower_bound"] is None


def test_like_appliances_pool_their_rates_and_unlike_ones_fail():
    scenario = markov()
    load = scenario["homes"][0]["appliances"][0] | {"arrivals": 0.2}
    idle = {"name": "idle", "arrivals": 0, "power": 5, "duration": 1}
    scenario["homes"][0]["appliances"] = [load, load | {"name": "twin", "hidden": True}, idle]
    assert theory(scenario)["policy.mean_cost"] == pytest.approx(66.882556)
    [reason] = theory(scenario, set={"homes.0.appliances.1.slack.mean": 3})["failed_assumptions"]
    assert reason.startswith("homes[0].appliances[1].slack has another mean")


def test_another_queue_order_loses_only_the_policys_values():
    found = theory(markov(), policy="cr,threshold=8,order=latest_start")
    assert "policy.order" in found["failed_assumptions"][0]
    assert (found["policy.mean_cost"], found["best.cr.threshold"]) == (None, 8)


def test_a_trace_keeps_its_bounds_only_if_all_its_energy_is_measured():
    scenario = trace(("a", "h", 0, 1, 2, 4), ("b", "h", 0, 2, 2, 4))
    found = theory(scenario)
    assert (found["lower_bound"], found["whole_load_bound"], found["default.mean_cost"]) == (2.25, 3, None)
    assert theory(scenario, set={"horizon": 2})["lower_bound"] is None


def test_a_summary_has_exact_values_where_there_are_some():
    expected = {
        "mean_cost": 66.882556,
        "baseline_mean_cost": 72,
        "lower_bound": 64,
        "mean_wait_h": 5.29893 / 8,
    }
    assert run(markov())["theory"] == pytest.approx(expected)
    assert run(markov(), policy="default", set=MIXED)["theory.mean_cost"] == 296
    assert run(markov(), set=MIXED)["theory"] is None
    assert run(markov(), policy="cr,threshold=8,order=latest_start")["theory"] is None


def test_a_run_survives_exact_values_that_cannot_be_had():
    assert run(markov(horizon=0.01), set={"homes.0.count": 10_000})["theory"] is None

    def cost(kw):
        return [load * load for load in range(40)][round(kw)] if kw > 39 else kw * kw

    results = run(markov(cost=cost))
    assert results.complete and results["theory"] is None


def test_a_run_with_no_chain_does_not_import_scipy():
    code = (
        "import sys, peakshift as p; p.run('neighbourhood', broker='memory'); print('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.slow
def test_the_command_prints_a_table_or_one_object(capsys):
    assert json.loads(cli("theory", "markov", "--policy", "tp", "--json").stdout)["policy"]["threshold"] == 9
    show_theory(theory("markov"))
    assert "66.736517" in capsys.readouterr().out
    show_theory(theory(markov(), set=MIXED))
    assert "mixed powers" in capsys.readouterr().out
