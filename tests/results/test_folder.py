import json
from pathlib import Path

import pytest
from cases import markov, rows, run, trace

import peakshift


def test_the_summary_holds_figures_worked_by_hand():
    # 2 kW over [0, 4), 3 kW over [1, 2), and at 4 one demand ends just as another begins.
    scenario = trace(
        ("a", "h", 0, 4, 2, 4), ("b", "h", 1, 1, 3, 2), ("c", "g", 3, 1, 4, 8), horizon=5, warmup=1,
        cost={"kind": "quadratic", "a": 1, "c": 1},
    )  # fmt: skip
    results = run(scenario, policy="cr,threshold=1")
    assert results["cost.total"] == pytest.approx(4 * 3 + 25 + 16 + 8)
    assert results["cost.mean"] == pytest.approx((25 + 4 * 2 + 16) / 4 + 1)
    assert results["cost.lower_bound"] == pytest.approx((13 / 4) ** 2 + 1)
    assert results["load"] == pytest.approx({"mean_kw": 13 / 4, "peak_kw": 5})
    assert results["wait"] == {"mean_h": 0.5, "max_h": 1}
    assert (results["baseline.cost_total"], results["baseline.peak_kw"]) == pytest.approx(
        (4 * 2 + 25 + 36 + 8, 6)
    )
    assert results.load.to_numpy().tolist() == [[0, 2], [1, 5], [2, 2], [4, 4], [5, 0]]


def test_a_run_is_repeated_by_its_scenario_and_by_its_demands():
    first = run(markov(horizon=600), out="first", seed=7)
    assert run("first/scenario.yaml").fingerprint == first.fingerprint
    replay = run({"demands": {"file": "first/demands.csv"}}, policy="cr,threshold=8")
    assert replay.fingerprint == first.fingerprint != run(markov(horizon=600), seed=8).fingerprint


def test_the_figures_hold_across_the_chunks_in_which_they_are_taken():
    results = run(markov(horizon=1200), policy="default")
    load = results.load
    assert len(load) > 15_000
    assert results.baseline.equals(load)
    assert results["cost.total"] == pytest.approx((load.load_kw**2 * -load.time_h.diff(-1)).sum())
    assert results["energy_kwh"] == pytest.approx(results.demands.duration_h.sum())


def test_names_stay_text_and_never_become_formulas():
    names = ["=1+1", "@SUM(A1)", "-2", "007", "NA", 'a/b #1, "c"', "Ærø+"]
    results = run(trace(*[(name, name, n, 1, 1, 9) for n, name in enumerate(names)]))
    assert not any(row[key][0] in "=+-@" for row in rows(results) for key in ("id", "home"))
    assert list(results.demands.home) == list(results.schedule.id) == names


def test_a_folder_that_holds_something_is_never_overwritten():
    run(markov(), out="out")
    before = Path("out/summary.json").read_bytes()
    with pytest.raises(peakshift.InputError, match="never overwritten"):
        run(markov(), out="out", seed=2)
    assert Path("out/summary.json").read_bytes() == before


def test_a_folder_opens_again_unless_its_format_is_newer():
    results = run(markov(), out="out")
    assert peakshift.load_results("out").summary == results.summary
    Path("out/summary.json").write_text(json.dumps(results.summary | {"format": 99}))
    with pytest.raises(peakshift.InputError, match="format 99"):
        peakshift.load_results("out")


def test_a_run_with_the_longest_names_replays():
    scenario = markov(horizon=2, homes=1)
    scenario["homes"][0]["name"] = "h" * 198
    scenario["homes"][0]["appliances"][0]["name"] = "/" * 200
    first = run(scenario, policy="default", out="first")
    assert run("first/demands.csv").fingerprint == first.fingerprint


def test_a_table_reads_back_to_the_last_bit():
    results = run(markov(horizon=50))
    assert list(results.demands.start_h) == [float(row["start_h"]) for row in rows(results)]


def test_a_sweeps_table_keeps_text_as_text_and_numbers_as_numbers():
    vary = {"name": ["007", "1e3"], "cost.b": ["-1", "2"], "x": ["=A1", "NA"]}
    Path("summary.json").write_text(json.dumps({"format": 1, "kind": "sweep", "vary": vary}))
    Path("results.csv").write_text("name,cost.b,x,fingerprint,error\n007,-1,'=A1,12e3,\n1e3,2,NA,,'--vary\n")
    assert peakshift.load_results(".").runs.fillna("").to_dict("list") == {
        "name": ["007", "1e3"],
        "cost.b": [-1, 2],
        "x": ["=A1", "NA"],
        "fingerprint": ["12e3", ""],
        "error": ["", "--vary"],
    }


def test_the_summary_names_the_solvers_that_were_used():
    def solvers(results):
        return set(results["versions"]) & {"scipy", "numba", "highspy"}

    assert solvers(run(markov(horizon=2), policy="default")) == set()
    assert solvers(run(markov(horizon=2), policy="cr")) == {"scipy"}
    assert solvers(run(markov(horizon=2), policy="planned,mode=relaxed")) == {"numba", "highspy"}
