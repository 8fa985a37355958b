"""Unbroken schedules, against brute force and known optima."""

import math
import random
import signal
import threading
from collections import defaultdict
from dataclasses import replace

import highspy
import numpy as np
import pytest
from checker import check

from peakshift.model.cost import FunctionCost, Piecewise, PowerLaw, Quadratic
from peakshift.model.units import US_PER_H, to_mw, to_us
from peakshift.offline.nonpreemptive import proofs, solve
from peakshift.offline.nonpreemptive.best_so_far import BestSoFar
from peakshift.offline.nonpreemptive.search import Search
from peakshift.offline.problem import Problem

COSTS = [
    Quadratic(),
    Quadratic(0.5, 3, 7),
    Piecewise(((1, 0), (3, -6), (10, -41))),
    PowerLaw(3),
    FunctionCost(lambda kw: math.exp(kw / 4), "growth"),
]
OBJECTIVES = ["cost", "peak"]
NO_BOUND = -math.inf


def problem_of(rows, base=(), **settings):
    """Rows of arrival, duration, kW and deadline; a base load of hours and kW."""

    def column(table, index, convert):
        return np.array([convert(row[index]) for row in table], dtype=np.int64)

    return Problem(
        *(column(rows, index, to_mw if index == 2 else to_us) for index in range(4)),
        end_us=to_us(max((row[3] for row in rows), default=1)),
        base_times_us=column(base, 0, to_us),
        base_mw=column(base, 1, to_mw),
        **settings,
    )


def tiny(seed):
    """Whole hours, often with a base load, which may be negative."""
    draw, rows = random.Random(seed), []
    powers = draw.choice([[2], [1, 2, 3], [0.7, 1.100001, 3.3, 7.2]])
    for _ in range(draw.randint(1, 5)):
        arrival, duration = draw.randint(0, 5), draw.randint(1, 4)
        rows.append((arrival, duration, draw.choice(powers), arrival + duration + draw.randint(0, 4)))
    base = [
        (hour, draw.randint(-8, 6) / 2) for hour in sorted(draw.sample(range(12), draw.choice([0, 2, 5])))
    ]
    return problem_of(rows, base, cost=draw.choice(COSTS))


def drawn(count, hours, seed=0, **settings):
    draw = np.random.default_rng(seed)
    arrival, duration = draw.uniform(0, hours, count), 0.01 + draw.exponential(1, count)
    deadline = arrival + duration + 0.01 + draw.exponential(2, count)
    rows = zip(arrival, duration, draw.choice([1, 3, 7.2], count), deadline, strict=True)
    return problem_of(list(rows), **settings)


def value(problem, starts_us, objective):
    return check(problem, starts_us, "nonpreemptive")[OBJECTIVES.index(objective)]


def brute_force(problem, objective, step_us=US_PER_H):
    """Every combination of starts on a grid that holds all the problem's times."""
    times_us = np.arange(0, problem.end_us, step_us)
    loads_mw = np.zeros((1, len(times_us)))
    for time_us, level_mw in zip(problem.base_times_us, problem.base_mw, strict=True):
        loads_mw[0, times_us >= time_us] = level_mw
    for arrival, duration, power, deadline in zip(
        problem.arrival_us, problem.duration_us, problem.power_mw, problem.deadline_us, strict=True
    ):
        starts = np.arange(arrival, deadline - duration + 1, step_us)[:, None]
        runs = power * ((starts <= times_us) & (times_us < starts + duration))
        loads_mw = (loads_mw[:, None] + runs).reshape(-1, len(times_us))
    if objective == "peak":
        return loads_mw.max(axis=1).min() / 1e6
    costs = problem.cost.of(loads_mw.ravel() / 1e6).reshape(loads_mw.shape)
    return costs.sum(axis=1).min() * step_us / US_PER_H


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(40))
def test_a_tiny_problem_is_proven_at_the_optimum_of_brute_force(seed, objective):
    problem = tiny(seed)
    found, best = solve(problem, objective, None, NO_BOUND), brute_force(problem, objective, US_PER_H // 2)
    assert value(problem, found.starts_us, objective) == pytest.approx(best, rel=1e-9)
    assert found.proven
    assert found.bound == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(100, 160))
def test_the_exact_solver_alone_agrees_with_brute_force(seed, objective):
    problem = tiny(seed)
    record = BestSoFar(problem, objective, None, NO_BOUND)
    if not record.proven:
        proofs.settle(record)
    assert record.proven
    assert value(problem, record.starts_us, objective) == pytest.approx(brute_force(problem, objective))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(200, 220))
def test_the_search_alone_agrees_with_brute_force(seed, objective):
    problem = tiny(seed)
    record = BestSoFar(problem, objective, None, NO_BOUND)
    if not record.proven:
        Search(record).begin()
    assert value(problem, record.starts_us, objective) == pytest.approx(brute_force(problem, objective))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(6))
def test_off_any_grid_the_search_never_beats_a_proof(seed, objective):
    problem = drawn(4, 1, seed, base=[(0, 2), (1.2345678, -1), (2.7182818, 3)], cost=COSTS[seed % 5])
    proof, search = (BestSoFar(problem, objective, None, NO_BOUND) for _ in range(2))
    proofs.settle(proof)
    Search(search).begin()
    assert proof.proven
    assert value(problem, proof.starts_us, objective) <= value(problem, search.starts_us, objective) + 1e-7


def test_a_microsecond_decides_whether_runs_fit_end_to_end():
    problem = problem_of([(0, 1, 2, 3), (0, 1, 3, 3), (0, 1, 4, 3)])
    longer = replace(problem, duration_us=problem.duration_us + np.array([0, 0, 1]))
    for case, peak_kw in ((problem, 4), (longer, 5)):
        found = solve(case, "peak", None, 0)
        assert (value(case, found.starts_us, "peak"), found.bound, found.proven) == (peak_kw, peak_kw, True)


def test_separate_days_are_proven_one_by_one():
    rows = [
        (24 * day, hours, kw, 24 * day + 3) for day in range(20) for hours, kw in ((2, 1), (2, 2), (1, 3))
    ]
    problem = problem_of(rows)
    found = solve(problem, "cost", None, 0)
    assert found.proven
    assert value(problem, found.starts_us, "cost") == pytest.approx(20 * 3 * 3**2)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_demands_need_no_schedule(objective):
    found = solve(problem_of([], base=[(0, 3)]), objective, None, 0)
    assert (len(found.starts_us), found.proven) == (0, True)
    assert found.bound == {"cost": 9, "peak": 3}[objective]


def test_a_small_demand_finds_the_dip_in_a_huge_base_load():
    problem = problem_of([(0, 1, 1, 4), (0, 1, 1, 4)], base=[(0, 5e6), (1, 5e6 - 3), (2, 5e6)])
    assert solve(problem, "cost", None, 0).starts_us.tolist() == [US_PER_H, US_PER_H]


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_without_a_limit_one_problem_gives_one_schedule(objective):
    problem = drawn(40, 10)
    first, second = (solve(problem, objective, None, 0) for _ in range(2))
    assert first.starts_us.tolist() == second.starts_us.tolist()
    assert value(problem, first.starts_us, objective) < value(problem, problem.arrival_us, objective)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("hours", [5, 500], ids=["crowded", "sparse"])
def test_with_no_time_a_large_problem_gets_a_better_schedule_and_no_proof(hours, objective):
    problem = drawn(3_000, hours)
    found = solve(problem, objective, 1e-6, 1.0)
    reached = value(problem, found.starts_us, objective)
    assert not found.proven
    assert 1.0 <= found.bound < reached < value(problem, problem.arrival_us, objective)


def test_a_crowd_in_one_window_is_spread_almost_flat():
    draw = random.Random(0)
    rows = [(0, draw.uniform(0.2, 2), draw.choice([1, 3]), 24) for _ in range(300)]
    flat = sum(hours * kw for _, hours, kw, _ in rows) ** 2 / 24
    problem = problem_of(rows)
    assert value(problem, solve(problem, "cost", None, 0).starts_us, "cost") < 1.001 * flat


@pytest.mark.parametrize("limit_s", [None, 20])
def test_a_peak_that_meets_the_known_bound_is_proven(limit_s):
    problem = problem_of([(hour / 2, 1, 2, hour / 2 + 3) for hour in range(3)] * 2)
    found = solve(problem, "peak", limit_s, 3.0)  # 12 kWh in 4 h, and the load is a multiple of 2 kW
    assert (value(problem, found.starts_us, "peak"), found.bound, found.proven) == (4, 4, True)


def test_each_thread_that_runs_highs_resets_its_scheduler(monkeypatch):
    run, calls = highspy.Highs.run, defaultdict(list)

    def note(call):
        calls[threading.current_thread()].append(call)

    monkeypatch.setattr(highspy.Highs, "run", lambda solver: (note("run"), run(solver)))
    for name in ("resetThreadScheduler", "resetGlobalScheduler"):
        if hasattr(highspy.Highs, name):
            monkeypatch.setattr(highspy.Highs, name, lambda _, blocking: note(("reset", blocking)))
    solve(drawn(7, 2, seed=1), "cost", None, 0)
    assert set(map(tuple, calls.values())) == {("run", ("reset", False))}


def test_ctrl_c_inside_highs_is_not_swallowed(monkeypatch):
    run = highspy.Highs.run

    def interrupted(solver):
        presses = iter([signal.SIGINT])
        solver.cbMipInterrupt.subscribe(lambda _: [signal.raise_signal(press) for press in presses])
        return run(solver)

    monkeypatch.setattr(highspy.Highs, "run", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(drawn(7, 2, seed=1), "cost", None, 0)
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.slow
def test_norway_costs_at_most_264_500(shared_data):
    rows = np.loadtxt(
        shared_data / "norway-november-2019.csv", delimiter=",", skiprows=1, usecols=range(2, 6)
    )
    problem = problem_of(rows.tolist())
    found = solve(problem, "cost", None, 262_973.02)
    assert 262_973.02 <= value(problem, found.starts_us, "cost") <= 264_500
    assert (found.bound, found.proven) == (262_973.02, False)
