"""What the folder of a run or a study says when it could not finish."""

import errno
from pathlib import Path

import pytest
from cases import run, trace

import peakshift
from peakshift import Policy, RunError

PAIR = ("a", "h", 0, 4, 2, 4), ("b", "h", 1, 1, 2, 4)


class Sulk(Policy):
    def on_request(self, demand, grid):
        if demand.id == "b":
            raise ValueError("not today")
        grid.start(demand)


@pytest.mark.parametrize("broker", ["direct", "memory"])
@pytest.mark.parametrize("limit", [None, 10])
def test_demands_that_are_still_open_are_not_served(broker, limit):
    with pytest.raises(RunError) as failure:
        run(trace(*PAIR, limit=limit), policy=Sulk, broker=broker)
    results = failure.value.results
    drawn_kwh = 2 * results["time.reached_h"]
    assert results["demands.completed"] == 0
    assert results["demands.served_share"] == pytest.approx(drawn_kwh / 10)
    assert results["demands.served_share"] <= 0.2


def test_a_run_that_stops_between_demands_has_no_share_served():
    class Tired(Policy):
        def on_request(self, demand, grid):
            grid.start(demand)
            grid.wake_at(5)

        def on_wake(self, grid):
            raise ValueError("enough")

    with pytest.raises(RunError) as failure:
        run(trace(PAIR[0], ("c", "h", 8, 1, 2, 9)), policy=Tired, broker="memory")
    assert failure.value.results["demands.served_share"] != 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("work", "name"),
    [
        (lambda: run(trace(*PAIR), out="out"), "load.csv"),
        (lambda: run(trace(*PAIR), out="out"), "scenario.yaml"),
        (lambda: run(trace(*PAIR, tariff={"price": 1}), out="out"), "prices.csv"),
        (lambda: peakshift.plan(trace(*PAIR), out="out"), "load.csv"),
        pytest.param(lambda: peakshift.size(trace(*PAIR), out="out"), "results.csv", marks=pytest.mark.slow),
        (lambda: peakshift.sweep(trace(*PAIR), seeds=1, out="out"), "results.csv.part"),
    ],
)
def test_the_summary_gives_the_cause_of_a_failed_write(monkeypatch, work, name):
    real = Path.open

    def full(path, *args, **options):
        if path.name == name and path.parent.name == "out":
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        return real(path, *args, **options)

    monkeypatch.setattr(Path, "open", full)
    with pytest.raises(RunError, match="No space left"):
        work()
    results = peakshift.load_results("out")
    assert not results.complete and "No space left on device" in results["error"]
