import pytest
from cases import cli, markov, run

import peakshift
from peakshift.cli.output.summary import show_results
from peakshift.model.text import number
from peakshift.results.display.columns import split_to_fit
from peakshift.results.display.dates import length
from peakshift.results.display.measures import BILL, PEAK, SERVED
from peakshift.results.study_tables import comparison_tables

QUADRATIC = {"kind": "quadratic", "a": 1}


@pytest.mark.parametrize(
    ("measure", "value", "margin", "text"),
    [
        (BILL, 1363.15, 176.72, "1,360 ± 180"),
        (BILL, 99.037, 4.074, "99.0 ± 4.1"),
        (BILL, 99.037, 0.0123, "99.04 ± 0.01"),
        (BILL, -3.0, 450.0, "0 ± 450"),
        (BILL, 2153.784, None, "2,153.78"),
        (PEAK, 77.4512, 2.13, "77.5 ± 2.1"),
        (SERVED, 0.8908, 0.123, "89 ± 12%"),
        (SERVED, 0.9998, 0.02, "99.98 ± 2.00%"),
    ],
)
def test_a_figure_has_no_digits_beyond_the_second_of_its_interval(measure, value, margin, text):
    assert measure.text(value, margin) == text


def test_a_small_figure_has_no_exponent():
    assert [number(each) for each in (3.073e-5, -4e-4, 1.1e-13)] == ["0.000031", "-0.00040", "0"]


def test_a_length_of_time_is_in_the_unit_that_one_would_say():
    said = ["34 days", "3 days", "60 hours", "1 hour", "40 minutes", "3.6 seconds"]
    assert [length(hours) for hours in (811.033, 72, 60, 1, 2 / 3, 0.001)] == said


def test_a_wide_table_goes_on_below_with_its_names():
    parts = list(split_to_fit(["Name", "A b", "C", "D"], [["x", "123", "1234", "12"]], names=1, most=15))
    assert parts == [(["Name", "A b", "C"], [["x", "123", "1234"]]), (["Name", "D"], [["x", "12"]])]


@pytest.mark.parametrize(
    ("settings", "overrides", "applies"),
    [
        ({}, {}, True),
        ({"limit": 50}, {}, False),
        ({"tariff": {"price": 1}}, {}, False),
        ({"limit": 50, "cost": QUADRATIC}, {}, True),
        ({"limit": 50}, {"cost.a": 2}, True),
    ],
)
def test_a_cost_that_is_not_stated_gives_way_to_a_tariff_or_a_limit(settings, overrides, applies):
    first = run(markov(horizon=1, **settings), set=overrides, out="out")
    assert first["cost_applies"] == run("out")["cost_applies"] == applies
    assert first["cost.total"] > 0


@pytest.mark.slow
def test_the_terminal_names_the_convex_cost_or_leaves_it_out():
    def shown(*words):
        done = cli(*words, "--set", "horizon=1d")
        assert done.returncode == 0, done.stderr
        return " ".join(done.stdout.split())

    depot = "run", "depot", "--policy", "cheapest", "--broker", "direct"
    assert "cost" not in shown(*depot)
    assert "The operator's convex cost is no bill." in shown(*depot, "--set", "cost.a=2")
    ranking = shown("compare", "garage", "--policy", "fair", "--seeds", 1, "--no-optimum", "--jobs", 1)
    assert "cost" not in ranking and "The ranks weigh the energy that goes unserved" in ranking


class Counting(peakshift.Policy):
    def on_request(self, demand, grid):
        grid.record("asked_kw", demand.power_kw)
        grid.start(demand)


def test_recorded_figures_are_in_a_runs_summary_and_a_studys_tables(capsys):

    results = run(markov(horizon=1), policy=Counting, out="out")
    show_results(results)
    assert f"asked_kw {results['demands.requested']} 1.000" in " ".join(capsys.readouterr().out.split())
    study = peakshift.compare(markov(horizon=1), [Counting], seeds=1, optimum=False, jobs=1)
    titles, (row,) = comparison_tables(study.summary)[-1]
    assert (titles[-1], row[-1]) == ("asked_kw, mean", "1.000")
