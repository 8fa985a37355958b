import json
from pathlib import Path

import pytest
from cases import cli, markov, trace
from scipy import stats

import peakshift
from peakshift.results.display.measures import ADJUSTED_BILL, ADJUSTED_COST
from peakshift.results.study_tables import comparison_tables
from peakshift.results.wording import verdicts
from peakshift.studies.compare import compare
from peakshift.studies.ranking import rank

# The Markov chain's mean costs, at each policy's best threshold.
EXACT = {
    "cr,threshold=8": 66.882556,
    "etp,threshold=7": 66.920601,
    "tp,threshold=9": 67.987229,
    "default": 72,
}
# Together these cost 4² = 16, one after the other 2² + 2² = 8, and spread over four hours 4 · 1² = 4.
PAIR = ("a", "north", 0, 1, 2, 4), ("b", "south", 0, 1, 2, 4)


class Sulk(peakshift.Policy):
    def on_request(self, demand, grid):
        raise ValueError("not today")


def figures(*costs):
    return [{"cost.total": cost, "baseline.cost_total": 400, "demands.missed_deadline": 0} for cost in costs]


@pytest.mark.slow
def test_the_papers_policies_rank_as_the_chain_says_wherever_the_interval_separates_them():
    results = compare(markov(horizon=250), list(EXACT)[:3], seeds=6, optimum=False)
    costs = results.runs.pivot(index="seed", columns="policy", values="cost.total")
    for run in results.runs.to_dict("records"):  # each policy met the demands that no scheduling did
        assert run["baseline.cost_total"] == pytest.approx(costs["default"][run["seed"]], rel=1e-12)
    for pair in results["pairs"]:
        test = stats.ttest_rel(costs[pair["first"]], costs[pair["second"]])
        mean, margin = pair["difference"].values()
        assert (mean - margin, mean + margin) == pytest.approx(tuple(test.confidence_interval()))
        assert pair["verdict"] == ("lower" if test.pvalue < 0.05 else "within noise")
        assert pair["verdict"] != "lower" or EXACT[pair["first"]] < EXACT[pair["second"]]
    assert sum(pair["verdict"] == "lower" for pair in results["pairs"]) >= 4


def test_pairing_finds_a_small_steady_difference_and_calls_an_unsteady_one_noise():
    ranking = rank({"c": figures(111, 192, 306), "b": figures(101, 202, 301), "a": figures(100, 201, 299.9)})
    assert [(entry["policy"], entry["rank"]) for entry in ranking["policies"]] == [
        ("a", 1),
        ("b", 2),
        ("c", 1),
    ]
    assert [pair["verdict"] for pair in ranking["pairs"]] == ["lower", "within noise", "within noise"]
    assert verdicts(ranking)[1].endswith("which is within the noise.")


@pytest.mark.slow
def test_a_trace_gives_exact_figures_and_no_interval_however_many_seeds():
    results = compare(trace(*PAIR), "cr,threshold=1", seeds=2, jobs=1)
    best, unscheduled = results["policies"]
    assert (best["cost"]["total"], unscheduled["cost"]["total"]["mean"]) == ({"mean": 8, "ci95": None}, 16)
    assert results["optimum.cost_total.mean"] == pytest.approx(4)
    assert (best["saving"]["mean"], best["share_of_saving"]) == pytest.approx((1 / 2, 2 / 3))
    assert results["pairs"][0]["verdict"] == "untested"
    assert "do not change with the seed" in results["notes"][-1]


@pytest.mark.slow
def test_the_built_in_policies_are_the_default_and_one_that_cannot_apply_says_why():
    trace(*PAIR)
    done = cli("compare", "trace.csv", "--no-optimum", "--jobs", 1, "--out", "out")
    assert done.returncode == 0, done.stderr
    summary = json.loads(Path("out/summary.json").read_text())
    assert (summary["format"], summary["kind"], summary["seeds"]) == (1, "comparison", [1])
    # With no tariff and no limit, the policies that need one do not join in.
    assert {entry["policy"] for entry in summary["policies"]} == {"default", "tp", "cr", "etp", "balance"}
    words = " ".join(done.stdout.split())
    assert "optimal is left out. optimal needs the paper's Markov model" in words
    assert "in hindsight" in words and "no scheduling" in words


def test_a_policy_that_fails_is_named_and_the_others_are_still_ranked():
    with pytest.raises(peakshift.RunError, match=r"(?s)Sulk is left out.*seed 1.*not today") as caught:
        compare(markov(horizon=5), [Sulk, "cr,threshold=3"], seeds=1, optimum=False, jobs=1)
    assert {entry["policy"] for entry in caught.value.results["policies"]} == {"default", "cr,threshold=3"}
    assert "One seed gives no measure of the noise" in caught.value.results["notes"][-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"policies": ["cr", "cr"]}, "given twice"),
        ({"policies": ["crr"]}, 'Did you mean "cr"'),
        ({"policies": [print]}, "is not a policy"),
        ({"set": ["policy.threshold=3"]}, "its own options"),
        ({"seeds": 0}, "1 or more"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(options, words):
    with pytest.raises(peakshift.InputError, match=words):
        compare(markov(), out="out", **options)
    assert not Path("out").exists()


@pytest.mark.slow
def test_over_a_modelled_network_default_is_not_passed_off_as_no_scheduling():
    # Apart they cost 2² + 2² = 8. The outage holds both until their latest start, and together they cost 16.
    rows = ("a", "north", 0, 1, 2, 4), ("b", "south", 1, 1, 2, 4)
    scenario = trace(*rows, network={"outages": [{"start": 0, "duration": 5}]})
    results = compare(scenario, "default", optimum=False, jobs=1)
    assert [row[1:4] for row in comparison_tables(results.summary)[0][1]] == [
        ["default", "-100.0%", "16.00"],
        ["no scheduling", "0.0%", "8.000"],
    ]
    page = peakshift.report(results, "a.html").read_text(encoding="utf-8")
    assert "No scheduling, peak 2.000 kW" in page and "default, peak 4.000 kW" in page


def test_a_little_unserved_energy_does_not_outrank_a_large_saving():
    def runs(*rows):
        return [
            {"cost.total": cost, "cost.adjusted": cost + 10 * kwh, "demands.unserved_kwh": kwh}
            | {"baseline.cost_adjusted": 400, "demands.missed_deadline": 0}
            for cost, kwh in rows
        ]

    policies = {
        "dear": runs((300, 0), (310, 0), (305, 0)),
        "cheap": runs((240, 0), (251, 1), (246, 0)),
        "as cheap": runs((245, 0), (259, 0), (246, 0)),
        "miser": runs((100, 30), (100, 31), (100, 32)),
    }
    ranking = rank(policies, ADJUSTED_COST)
    assert ranking["ranked_by"] == "cost.adjusted"
    ranks = [(entry["policy"], entry["rank"]) for entry in ranking["policies"]]
    assert ranks == [("cheap", 1), ("as cheap", 1), ("dear", 3), ("miser", 4)]


@pytest.mark.slow
def test_the_scenarios_own_policy_is_compared_with_its_options():
    cli("init", "street")
    own = {"policy.limit": 15, "horizon": "1d"}
    ran = peakshift.run("street/scenario.yaml", set=own, broker="direct")
    by_default = peakshift.run("street/scenario.yaml", set={"horizon": "1d"}, broker="direct")
    assert ran.fingerprint != by_default.fingerprint
    for named in ([], ["street/policy.py"]):
        runs = compare(ran.folder, named, seeds=1, optimum=False, jobs=1).runs.set_index("policy")
        assert list(runs.fingerprint[runs.index.str.startswith("street/policy.py")]) == [ran.fingerprint]


@pytest.mark.slow
def test_every_command_keeps_the_options_of_the_scenarios_policy_when_given_its_name():
    scenario = trace(*PAIR, policy="tp,threshold=100")
    assert peakshift.run(scenario, policy="tp", broker="direct")["policy.options"] == {"threshold": 100}
    assert peakshift.size(scenario, policy="tp")["policy.options"] == {"threshold": 100}
    assert list(peakshift.sweep(scenario, ["policy=tp,default"], jobs=1).runs["cost.total"]) == [16, 16]
    assert list(peakshift.sweep(scenario, seeds=1, policy="tp", jobs=1).runs["cost.total"]) == [16]


def test_a_share_is_of_the_proven_bound_and_none_is_won_by_running_late():
    def runs(bill, missed=0, **optimum):
        figures = {"bill.adjusted": bill, "baseline.bill.adjusted": 100, "demands.missed_deadline": missed}
        return [figures | {f"optimum.bill_{key}": value for key, value in optimum.items()}]

    policies = {"default": runs(100, adjusted=70, bound=60), "good": runs(64), "late": runs(50, missed=1)}
    shares = {each["policy"]: each["share_of_saving"] for each in rank(policies, ADJUSTED_BILL)["policies"]}
    assert shares == {"late": None, "good": pytest.approx(0.9), "default": 0}
