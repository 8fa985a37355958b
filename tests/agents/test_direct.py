"""With no messages, a run is the same run."""

import copy
import gc

import pytest
from cases import markov, outcome, rows, run, trace
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from strategies import TARIFF, Dreamy, Erratic, base_loads, demand_rows, ruled_trace

import peakshift
from peakshift import Demand, InputError, Policy, PolicyError, RunError
from peakshift.cli.main import main
from peakshift.policies.loader import BUILT_IN

OPTIONS = {
    "tp": "threshold=3",
    "cr": "threshold=[2,8],order=latest_start",
    "etp": "threshold=2",
    "optimal": "threshold=[3,6]",
    "planned": "mode=relaxed",
    "price-threshold": "threshold=0.15",
}
TAKE_LONG = ("balance", "mpc", "quote", "planned")


def both(scenario, **options):
    return [outcome(run(scenario, broker=broker, **options)) for broker in ("direct", "memory")]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name in TAKE_LONG))
        for name in BUILT_IN
        if name != "remote"
    ],
)
@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(demand_rows(), base_loads, st.sampled_from([{}, {"horizon": 5, "warmup": 1}, {"horizon": 30}]))
def test_direct_and_memory_agree_under_every_built_in_policy(name, drawn, base, times):
    policy = ",".join(filter(None, [name, OPTIONS.get(name)]))
    direct, memory = both(ruled_trace(drawn, tariff=TARIFF, **base, **times), policy=policy)
    assert direct == memory


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Erratic, Dreamy])
@settings(max_examples=30, suppress_health_check=list(HealthCheck))
@given(demand_rows(), base_loads, st.sampled_from([{}, {"horizon": 5}, {"horizon": 31}]), st.integers(0, 99))
def test_a_policy_of_random_orders_sees_and_does_the_same_on_both(kind, drawn, base, times, seed):
    scenario, ours, theirs = ruled_trace(drawn, seed=seed, **base, **times), kind(), kind()
    assert outcome(run(scenario, broker="direct", policy=ours)) == outcome(run(scenario, policy=theirs))
    assert ours.diary == theirs.diary


def test_they_agree_to_the_last_bit_wherever_the_batches_fall(monkeypatch):
    scenario = markov(horizon=900, warmup=7, base_load=[1, 2.3])
    in_one_batch = outcome(run(scenario, broker="direct"))
    monkeypatch.setattr("peakshift.results.ledger._BATCH", 700)
    assert both(scenario) == [in_one_batch] * 2 and in_one_batch["demands"]["completed"] > 7000


def test_speed_changes_nothing():
    assert run(markov(), broker="direct", speed=1e7).fingerprint == run(markov()).fingerprint


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"log": True}, "A log"),
        ({"record": True}, "A recording"),
        ({"hosts": 1}, "Hosts"),
        ({"remote_hosts": 1}, "Hosts"),
        ({"wire": "bundled"}, "--wire bundled"),
        ({"policy": "remote"}, "A remote policy"),
        ({"set": {"network": {"loss": 0.1}}}, "A modelled network"),
        ({"set": {"homes.0.outside": True}, "speed": 3600}, "Outside devices"),
    ],
)
def test_what_needs_messages_is_refused_by_name(options, name, tmp_path):
    with pytest.raises(InputError, match=f"^{name}"):
        run(markov(), broker="direct", out="run", **options)
    assert not (tmp_path / "run").exists()


def test_the_dashboard_is_refused_by_name(capfd):
    with pytest.raises(SystemExit, match="2"):
        main(["run", "markov", "--broker", "direct", "--web"])
    assert "The dashboard (--web) needs messages" in capfd.readouterr().err


def test_a_failing_policy_leaves_the_results_so_far():
    class Fails(Policy):
        def on_request(self, demand, grid):
            grid.start(demand)
            assert demand.id != "c"

    asked = [("a", "h", 0, 1, 2, 9), ("b", "h", 1, 5, 1, 9), ("c", "h", 3, 1, 1, 9), ("d", "h", 4, 1, 1, 9)]
    with pytest.raises(PolicyError, match='on_request failed for demand "c" at 3 h') as failure:
        run(trace(*asked), broker="direct", policy=Fails)
    results = failure.value.results
    assert [(row["start_h"], row["finish_h"]) for row in rows(results)] == [
        ("0.0", "1.0"),
        ("1.0", ""),
        ("", ""),
    ]
    assert (results.complete, results["cost.total"], results["time.reached_h"]) == (False, 4 + 2, 3)


def test_neither_a_failed_run_nor_a_copy_of_the_grid_stays_in_memory():
    class Fails(Policy):
        def on_request(self, demand, grid):
            copy.deepcopy(grid)
            assert demand.id != "kept-c"

    asked = [(f"kept-{name}", "h", hour, 1, 1, 9) for hour, name in enumerate("abc")]
    with pytest.raises(PolicyError, match="kept-c"):
        run(trace(*asked), broker="direct", policy=Fails)
    gc.collect()
    assert not [each for each in gc.get_objects() if type(each) is Demand and each.id.startswith("kept-")]


def test_endless_wake_ups_in_one_instant_are_an_error():
    class Restless(Policy):
        def on_request(self, demand, grid):
            self.on_wake(grid)

        def on_wake(self, grid):
            grid.wake_at(grid.now_h)

    with pytest.raises(RunError, match="The clock is stuck at 2 h"):
        run(trace(("a", "h", 2, 1, 1, 9)), broker="direct", policy=Restless)


def test_a_raised_peak_is_said_plainly_in_runs_and_studies():
    # Left alone, both start at hour 2.
    scenario = trace(("a", "h", 0, 1, 2, 3), ("b", "h", 1, 1, 3, 3))
    rise = "raises the peak, from 3.000 kW with no scheduling to 5.000 kW."
    assert run(scenario, policy="tp,threshold=0")["notes"] == [f"This schedule {rise}"]
    assert run(scenario, policy="default")["notes"] == []
    found = peakshift.compare(scenario, ["tp,threshold=0"], optimum=False, jobs=1)
    assert f"In 1 of 1 run, tp,threshold=0 {rise}" in found["notes"]
    found = peakshift.compare(scenario, ["tp,threshold=0", "cr,threshold=0"], optimum=False, jobs=1)
    assert [note for note in found["notes"] if "peak" in note] == [
        f"In 1 of 1 run, tp,threshold=0 {rise} It also rises under cr,threshold=0 (1 of 1 run)."
    ]
