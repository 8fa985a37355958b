"""Each view of a result says what the controller was told, who went short, and how the phases fared."""

import json
from pathlib import Path

import pytest
from cases import cli, run, trace

import peakshift
from peakshift import Policy
from peakshift.results.display.phases import phases_table, unbalance
from peakshift.results.display.told import told_line

CARS = [("hasty", "a", 0, 0.5, 8, 1), ("calm", "b", 0, 0.5, 8, 10)]


def cars(**settings):
    return trace(*CARS, default_kind="adjustable", default_told="nothing", **settings)


class Slow(Policy):
    estimates = "none"

    def on_request(self, demand, grid):
        grid.set_power(demand, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "line"),
    [
        (["run", "--broker", "direct", "--optimum"], "was told nothing"),
        (["run", "--broker", "direct", "--policy", "planned"], "has foresight"),
        (["plan"], "has foresight"),
        (["compare", "--policy", "fair", "--jobs", 1], "The optimum has foresight"),
        (["sweep", "--vary", "demands.told=all,nothing", "--jobs", 1], "differs from point to point"),
    ],
)
def test_the_terminal_and_the_report_say_what_was_told(words, line):
    Path("cars.yaml").write_text(json.dumps(cars(limit=6)))
    shown = cli(words[0], "cars.yaml", *words[1:], "--out", "out").stdout
    assert line in " ".join(shown.split())
    assert line in peakshift.report("out").read_text()


def test_a_summary_from_before_there_was_a_choice_was_told_all():
    assert "told all" in told_line({"policy": {"name": "cr"}})


@pytest.mark.slow
def test_who_goes_short_is_shown_with_no_limit_too():
    page = peakshift.report(run(cars(), policy=Slow, out="slow")).read_text()
    assert "3.000 kWh went unserved" in page and "Who went short" in page
    compared = peakshift.compare(cars(), [Slow], jobs=1, optimum=False)
    assert compared["policies"][-1]["demands"]["unserved_kwh"]["mean"] == pytest.approx(3)


@pytest.mark.parametrize(("phases", "peaks_a"), [("L1 L1 L1", [24, 0, 0]), ("L1 L2 L3", [24, 24, 24])])
def test_an_unbalanced_phase_is_named(phases, peaks_a):
    rows = [(name, name, 0, 1, 7.36, 4, phase) for name, phase in zip("abc", phases.split(), strict=True)]
    settings = {"default_kind": "adjustable", "supply": {"phases": 3}, "limit": "24A", "policy": "fair"}
    summary = run(trace(*rows, extra=["phases"], **settings)).summary
    assert [(float(row[1]), float(row[2])) for row in phases_table(summary)[1]] == [(24, a) for a in peaks_a]
    assert (
        bool(unbalance(summary)) == ("L1 carries 24.00 A" in " ".join(unbalance(summary))) == (0 in peaks_a)
    )
