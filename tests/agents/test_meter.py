from fractions import Fraction

import numpy as np
import pytest
from cases import rows, run, trace

from peakshift import Policy
from peakshift.agents.addresses import topic
from peakshift.agents.meter import BaseMeter
from peakshift.runtime.host import Host


def steps(results, file="load.csv"):
    return [(float(row["time_h"]), float(row["load_kw"])) for row in rows(results, file)]


def test_every_hook_sees_a_change_of_base_load_and_the_policy_is_then_woken():
    seen = []

    class Diary(Policy):
        def on_request(self, demand, grid):
            seen.append(("request", grid.now_h, grid.base_kw, grid.load_kw))

        def on_wake(self, grid):
            seen.append(("wake", grid.now_h, grid.base_kw, grid.load_kw))

    run(trace(("a", "h", 6, 1, 1, 7), base_load=3, solar=[0, 5, 5, 0]), policy=Diary)
    assert seen == [("wake", 0, 3, 3), ("request", 6, -2, -2), ("wake", 6, -2, -1)]


def test_the_meter_reads_the_base_load_only_as_far_as_it_needs():
    chunks = iter([(np.array([time_us]), np.array([5])) for time_us in range(10)])
    BaseMeter("meter", Host(None), chunks, 10, lambda: 10)
    assert len(list(chunks)) == 9


def test_a_threshold_counts_the_base_load():
    results = run(trace(("a", "h", 1, 1, 2, 20), base_load=[9, 1]), policy="cr,threshold=5")
    assert steps(results) == [(0, 9), (12, 3), (13, 1)]
    assert steps(results, "baseline.csv") == [(0, 9), (1, 11), (2, 9), (12, 1)]
    assert results["cost.total"] == 12 * 81 + 9 + 7
    assert (results["base_energy_kwh"], results["energy_kwh"]) == (116, 118)
    assert results["cost.lower_bound"] == pytest.approx((118 / 20) ** 2)


def test_the_meter_reports_until_the_last_deadline_and_no_longer():
    heard = []
    results = run(trace(("a", "h", 1, 1, 2, 30), horizon=2, base_load=[1, 3]), log=heard.append)
    readings = [(m.time_us / 3.6e9, m.receiver, topic(m)) for m in heard if m.sender == "meter"]
    assert readings == [
        (time, to, "base/reading") for time in (0, 12, 24) for to in ("controller", "metrics")
    ]
    assert results["cost.total"] == results["baseline.cost_total"] == 11 + 9 + 12 * 9 + 6


def test_a_reading_of_base_load_does_not_overtake_a_homes_earlier_one():
    results = run(trace(("a", "h", 11, 5, 2, 16), base_load=[1, 3]))
    assert steps(results) == [(0, 1), (11, 3), (12, 5), (16, 3)]


def test_the_baseline_follows_the_base_load_through_a_long_lull():
    results = run(trace(("a", "h", 0, 1, 2, 1), ("b", "h", 9599, 1, 2, 9600), base_load=[1, 3]))
    assert results["cost.total"] == results["baseline.cost_total"] == 4800 * 10 + 8 + 16


@pytest.mark.parametrize(
    ("cost", "per_hour"),
    [
        ({"kind": "quadratic", "a": 1, "b": 1}, 12),
        ({"kind": "piecewise", "lines": [{"slope": 0.5}, {"slope": 2}]}, -2),
        ({"kind": "power", "exponent": 1.5}, 0),
        (abs, 4),
    ],
)
def test_each_form_of_cost_prices_export(cost, per_hour):
    results = run(trace(("a", "h", 0, 2, 1, 2), solar=5, cost=cost))
    assert (results["cost.total"], results["load.peak_kw"]) == (2 * per_hour, -4)


def test_a_large_base_energy_is_rounded_once():
    load_mw, end_us = 30002001, 86_400_000_001
    results = run(trace(("a", "h", 0, 1, 1, 1), base_load=load_mw / 1e6, horizon=f"{end_us}us"))
    assert results["base_energy_kwh"] == float(Fraction(load_mw * end_us, 3_600_000_000_000_000))
