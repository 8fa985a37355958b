"""Demands with minimum on and off times, under the policies that choose their hours."""

from itertools import combinations, groupby, pairwise
from pathlib import Path

import numpy as np
import pytest
from cases import outcome, rows, run, trace

from peakshift.policies.flow.blocks import OFF, cheapest_blocks

pytestmark = pytest.mark.slow

HOUR = 3_600_000_000
CASES = Path(__file__).parents[1] / "field/scenarios"
TWO_DIPS = {"00:00": 0.3, "02:00": 0.05, "04:00": 0.3, "12:00": 0.05, "14:00": 0.3}


def pump(kind, min_on, min_off, hours=4, **settings):
    row = ("pump", "h", 0, hours, 1.5, 24, kind, min_on, min_off, 1 if kind == "adjustable" else "")
    return trace(row, extra=["kind", "min_on_h", "min_off_h", "min_power_kw"], **settings)


def spans(results):
    return [(float(row["start_h"]), float(row["end_h"])) for row in rows(results, "schedule.csv")]


def keeps(hours, min_on, min_off, held):
    """Whether whole hours on keep the minimum times. A demand that is on is taken to be so in hour -1."""
    on = [-1] * int(held != OFF) + list(hours)
    runs = [[hour for _, hour in each] for _, each in groupby(enumerate(on), lambda pair: pair[1] - pair[0])]
    return all(len(each) >= (held + 1 if each[0] < 0 else min_on) for each in runs) and all(
        after[0] - before[-1] > min_off for before, after in pairwise(runs)
    )


def test_blocks_keep_the_minimum_times_and_are_nearly_always_the_cheapest():
    chance, best_found, count = np.random.default_rng(1), 0, 300
    for _ in range(count):
        prices = chance.integers(-1, 9, 6).repeat(chance.integers(1, 4, 6)).astype(float)
        need, held = chance.integers(3, 7), chance.choice([OFF, OFF, 0, 1])
        min_on, min_off = chance.integers(1, 4, 2)
        edges, held_us = np.arange(len(prices) + 1) * HOUR, OFF if held == OFF else held * HOUR
        blocks = cheapest_blocks(edges, prices, need * HOUR, min_on * HOUR, min_off * HOUR, held_us)
        lengths = blocks[:, 1] - blocks[:, 0]
        assert lengths.sum() == need * HOUR and blocks.min() >= 0 and blocks.max() <= edges[-1]
        assert (blocks[1:, 0] - blocks[:-1, 1] >= min_off * HOUR).all()
        assert (lengths[int(held != OFF) :] >= min_on * HOUR).all()
        assert held == OFF or (blocks[0, 0] == 0 and lengths[0] >= held_us)
        paid = np.diff(np.interp(blocks, edges, np.append(0, prices.cumsum()))).sum()
        choices = combinations(range(len(prices)), need)
        least = min(prices[list(each)].sum() for each in choices if keeps(each, min_on, min_off, held))
        best_found += paid < least + 1e-6
    assert best_found >= 0.97 * count


@pytest.mark.parametrize("policy", ["mpc", "cheapest"])
def test_two_blocks_take_the_two_cheap_stretches(policy):
    results = run(CASES / "two-blocks.yaml", policy=policy, broker="direct")
    assert results["bill.total"] == pytest.approx(0.30)
    assert spans(results) == [(2, 4), (12, 14)]


@pytest.mark.parametrize("policy", ["mpc", "cheapest"])
@pytest.mark.parametrize("kind", ["interruptible", "adjustable"])
@pytest.mark.parametrize(
    ("min_on", "min_off", "hours", "dear_hours"),
    [
        (1, 0.5, 4, 0),
        (2, 8, 4, 0),
        (1, 0.5, 2.5, 0),
        (0, 9, 4, 1),
        (2.5, 0, 5, 1),
        (3, 0, 4, 2),
        (1, 30, 4, 2),
    ],
)
def test_it_pays_for_only_the_dear_hours_that_its_minimum_times_force(
    policy, kind, min_on, min_off, hours, dear_hours
):
    results = run(
        pump(kind, min_on, min_off, hours, tariff={"price": TWO_DIPS}), policy=policy, broker="direct"
    )
    assert results["bill.total"] <= 1.5 * (0.05 * hours + 0.25 * dear_hours) + 1e-4
    assert results["demands.missed_deadline"] == 0


@pytest.mark.parametrize("changes", [{}, {"limit": 6}, {"policy": "quote", "home_policy": "cheapest"}])
@pytest.mark.parametrize("min_on", [0, 1])
def test_two_blocks_fill_the_two_valleys_of_a_base_load(min_on, changes):
    base = {time: 5 if price > 0.1 else 1 for time, price in TWO_DIPS.items()}
    scenario = pump("interruptible", min_on, 0.5 * min_on, base_load=base, **{"policy": "balance"} | changes)
    assert run(scenario, broker="direct")["cost.total"] == pytest.approx(20 * 5**2 + 4 * 2.5**2)


def test_under_a_demand_charge_mpc_cycles_a_heater_to_lower_each_hours_mean():
    """6 kWh over 24 hours is ten minutes in each."""
    tariff = {"price": 0.1, "demand_charge": {"rate": 5, "interval": "1h", "period": "day"}}
    results = run(pump("interruptible", 0.1, 0.1, tariff=tariff), policy="mpc,memory=0", broker="direct")
    assert results["bill.periods"][0]["peak_kw"] == pytest.approx(0.25, rel=0.05)


@pytest.mark.parametrize("policy", ["mpc", "balance", "cheapest"])
def test_one_outcome_with_and_without_messages(policy):
    scenario = pump("interruptible", 1, 0.5, tariff={"price": TWO_DIPS}, base_load=TWO_DIPS, policy=policy)
    assert outcome(run(scenario)) == outcome(run(scenario, broker="direct"))
