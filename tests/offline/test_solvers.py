"""The solvers against independent ones, on seeded problems. Every schedule goes through the checker."""

import os
import subprocess
import sys
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from checker import check, check_rules

from peakshift.model.cost import Piecewise, PowerLaw, Quadratic
from peakshift.offline import gathering, layers, windows
from peakshift.offline.problem import Problem, Stretches
from peakshift.offline.relaxed import Relaxation
from peakshift.offline.rules import Freedom, Rules
from peakshift.offline.solver import solve
from peakshift.offline.time_limit import TimeLimit

H, KW = 3_600_000_000, 1_000_000
MODES = {"relaxed": Freedom.ADJUSTABLE, "preemptive": Freedom.SWITCHED, "nonpreemptive": Freedom.UNBROKEN}
LINES = ((1, 0), (3, -6), (10, -41))
COSTS = {"quadratic": Quadratic(), "piecewise": Piecewise(LINES), "cubic": PowerLaw(3)}


def drawn(
    seed, count, powers_kw=(1, 2.5, 3.7), step_us=1, span_h=8, longest_h=3, base=True, cost="quadratic"
):
    random = np.random.default_rng(seed)

    def times(least_us, most_h, size=count):
        return random.integers(least_us // step_us, most_h * H // step_us + 1, size) * step_us

    arrival, duration = times(0, span_h), times(step_us, longest_h)
    deadline = arrival + duration + times(0, longest_h) * (random.random(count) < 0.9)
    power = np.rint(random.choice(powers_kw, count) * KW).astype(np.int64)
    base_times = np.unique(times(0, span_h, 4 * base))
    base_mw = random.integers(-4 * KW, 4 * KW, len(base_times))
    return Problem(arrival, duration, power, deadline, int(deadline.max()), COSTS[cost], base_times, base_mw)


def by_hand(*demands):
    arrival, duration, power, deadline = np.rint(np.array(demands).T * [[H], [H], [KW], [H]]).astype(np.int64)
    return Problem(arrival, duration, power, deadline, int(deadline.max()))


def solved(problem, mode, objective="cost", time_limit_s=None):
    solution = solve(problem, Rules.alike(len(problem), MODES[mode]), objective, time_limit_s)
    cost, peak_kw = check(problem, solution.schedule, mode)
    assert solution.value == pytest.approx(cost if objective == "cost" else peak_kw, rel=1e-12)
    return solution


def convex_optimum(problem, form):
    cp = pytest.importorskip("cvxpy")

    cuts = np.unique([0, *problem.arrival_us, *problem.deadline_us, *problem.base_times_us])
    cuts = cuts[cuts <= problem.end_us]
    hours = np.diff(cuts) / H
    inside = (cuts[:-1] >= problem.arrival_us[:, None]) & (cuts[1:] <= problem.deadline_us[:, None])
    shares = cp.Variable(inside.shape, nonneg=True)
    base_kw = [[0, *problem.base_mw[problem.base_times_us <= cut]][-1] / KW for cut in cuts[:-1]]
    load = problem.power_mw / KW @ shares + np.array(base_kw)
    aim = {
        "quadratic": hours @ cp.square(load),
        "piecewise": hours @ cp.maximum(*(slope * load + intercept for slope, intercept in LINES)),
        "cubic": hours @ cp.power(cp.pos(load) / 10, 3),  # scaled, or Clarabel loses digits
        "peak": cp.max(load),
    }[form]
    needs = [shares <= inside, shares @ hours == problem.duration_us / H]
    return (1000 if form == "cubic" else 1) * cp.Problem(cp.Minimize(aim), needs).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("form", [*COSTS, "peak"])
def test_relaxed_agrees_with_a_convex_solver(form, seed):
    problem = drawn(seed, 5 + 3 * seed, base=seed % 2, cost=form if form in COSTS else "quadratic")
    solution = solved(problem, "relaxed", "peak" if form == "peak" else "cost")
    optimum = convex_optimum(problem, form)
    assert solution.value == pytest.approx(optimum, rel=2e-6)
    assert solution.bound == pytest.approx(optimum, rel=2e-7)
    assert solution.optimal


def hourly_optimum(problem, objective):
    """Every way to give each demand whole hours. With equal powers, one of them is optimal."""
    needs = zip(problem.arrival_us // H, problem.duration_us // H, problem.deadline_us // H, strict=True)
    base_mw = [
        [0, *problem.base_mw[problem.base_times_us <= hour * H]][-1] for hour in range(problem.end_us // H)
    ]
    best = np.inf
    for choice in product(*(combinations(range(a, d), s) for a, s, d in needs)):
        loads_mw = list(base_mw)
        for hours, power_mw in zip(choice, problem.power_mw, strict=True):
            for hour in hours:
                loads_mw[hour] += power_mw
        loads_kw = np.array(loads_mw) / KW
        best = min(best, problem.cost.of(loads_kw).sum() if objective == "cost" else loads_kw.max())
    return best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_preemptive_with_equal_powers_agrees_with_brute_force_on_any_base_load(seed):
    problem = drawn(seed, 4, (2.3,), H, span_h=2, longest_h=2, base=seed % 5 > 0, cost=list(COSTS)[seed % 3])
    for objective in ("cost", "peak"):
        solution = solved(problem, "preemptive", objective)
        assert solution.value == pytest.approx(hourly_optimum(problem, objective))
        assert solution.optimal


@pytest.mark.parametrize("seed", range(4))
def test_preemptive_with_equal_powers_time_shares_the_relaxed_load(seed):
    problem = drawn(seed, 300, (2,), span_h=60, longest_h=5, base=False)
    times_us, loads_mw = problem.load(solved(problem, "relaxed").schedule)
    below = loads_mw // (2 * KW) * 2
    between = below**2 + (loads_mw / KW - below) * (2 * below + 2)
    expected = between @ np.diff(times_us, append=problem.end_us) / H
    assert solved(problem, "preemptive").value == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("objective", ["cost", "peak"])
def test_more_freedom_never_does_worse_and_no_bound_passes_a_schedule(objective, seed):
    powers_kw = [(2,), (1, 3), np.linspace(0.5, 4, 50)][seed % 3]
    problem = drawn(seed, 24 if seed == 2 else 5, powers_kw, base=seed > 2, cost=list(COSTS)[seed // 2])
    found = [solved(problem, mode, objective) for mode in MODES]
    values = [
        *(each.value for each in found),
        check(problem, problem.arrival_us, "nonpreemptive")[objective == "peak"],
    ]
    for index, solution in enumerate(found):
        assert values[index] <= values[index + 1] + 1e-6 * abs(values[index])
        assert solution.bound <= solution.value
        assert solution.bound >= found[0].bound - 1e-6 * abs(values[0])


def test_a_gap_is_not_called_optimal():
    # 2 kW and 5 kW take turns and cost 4 + 25. The bound knows only that loads are whole kW: 9 + 16.
    solution = solved(by_hand((0, 1, 2, 2), (0, 1, 5, 2)), "preemptive")
    assert (solution.value, solution.bound, solution.optimal) == (29, pytest.approx(25), False)


@pytest.mark.parametrize("objective", ["cost", "peak"])
def test_a_small_load_is_optimal_to_the_milliwatt(objective):
    solution = solved(by_hand((0, 1, 1, 3)), "relaxed", objective)
    assert (solution.schedule.power_mw.tolist(), solution.optimal) == ([333_334], True)
    assert solution.bound == pytest.approx(1 / 3, rel=1e-12)


def test_demands_that_can_take_turns_do_so_without_pausing():
    problem = by_hand(*[(0.1 * n, 1, 2, 6 + 0.1 * n) for n in range(6)])
    solution = solved(problem, "preemptive")
    assert (solution.value, len(solution.schedule)) == (pytest.approx(24), 6)


@pytest.mark.parametrize("mode", MODES)
def test_extreme_sizes_keep_their_energy_to_the_last_unit(mode):
    huge = by_hand((0, 1000.1, 90_000.7, 3000.3), (7.7, 900, 90_000.7, 2000), (1, 1e-9, 90_000.7, 2))
    assert solved(huge, mode).optimal
    solved(by_hand((0, 1, 1e-6, 700), (0.3, 1, 3e-6, 2.9), (0, 1e-9, 5, 3)), mode)


@pytest.mark.parametrize("seed", range(10))
def test_mixed_freedoms_keep_every_rule(seed):
    problem, random = drawn(seed, 12), np.random.default_rng(seed)
    freedom = random.integers(0, 4, 12) if seed % 2 else np.full(12, 2 + seed // 2 % 2)
    least_mw = problem.power_mw // 2 * (freedom == 3) * random.integers(0, 2, 12)
    rules = Rules(freedom, least_mw, *random.integers(0, H // 3, (2, 12)) * (random.random(12) < 0.3))
    solution = solve(problem, rules, "cost")
    cost, _ = check_rules(problem, solution.schedule, rules)
    assert convex_optimum(problem, "quadratic") - 1e-4 <= solution.bound <= cost + 1e-9
    assert cost < check(problem, problem.arrival_us, "nonpreemptive")[0]


def test_a_demand_with_minimum_times_pauses_round_a_peak():
    problem = by_hand((0, 2, 1, 3), (1, 1, 5, 2))
    for off_h, expected in ((1, 27), (1.5, 37)):
        rules = replace(Rules.alike(2, Freedom.SWITCHED), min_off_us=np.full(2, int(off_h * H)))
        assert check_rules(problem, solve(problem, rules, "cost").schedule, rules)[0] == pytest.approx(
            expected
        )


@pytest.mark.parametrize("mode", ["relaxed", "preemptive"])
def test_a_crowd_too_large_to_cut_exactly_gets_a_legal_schedule_and_a_true_bound(mode, monkeypatch):
    problem = drawn(1, 150, (2,), span_h=3)
    optimum = solved(problem, mode).value
    monkeypatch.setattr(windows, "MOST_CELLS", 5_000)
    monkeypatch.setattr(windows, "_CELLS_PER_DEMAND", 0)
    solution = solved(problem, mode, time_limit_s=1)
    assert 0.9 * optimum < solution.bound < optimum < solution.value < 1.1 * optimum
    assert not solution.optimal


def test_looking_at_the_clock_inside_a_layer_changes_no_schedule(monkeypatch):
    cut = windows.Windows(drawn(3, 120, (2,)), TimeLimit(None))
    at_once = layers.fill_layers(cut, 2 * KW, TimeLimit(None))
    monkeypatch.setattr(layers, "_WORK_PER_CALL", 50)
    monkeypatch.setattr(layers, "_WORK_PER_NODE", 0)
    assert np.array_equal(layers.fill_layers(cut, 2 * KW, TimeLimit(None)), at_once)
    assert layers.fill_layers(cut, 2 * KW, TimeLimit(1e-9)) is None


def test_a_short_time_limit_cuts_a_crowd_more_coarsely():
    problem = drawn(1, 2_000, span_h=1)
    assert windows.Windows(problem, TimeLimit(None)).exact and windows.Windows(problem, TimeLimit(600)).exact
    assert windows.Windows(problem, TimeLimit(0.1)).cells <= 1_000_000
    hurried = solved(problem, "relaxed", time_limit_s=0.1)
    assert hurried.bound < hurried.value < 1.1 * hurried.bound


@pytest.mark.parametrize("mode", MODES)
def test_a_spent_time_limit_gives_a_legal_schedule_and_its_gap(mode):
    problem = drawn(2, 200, span_h=40)
    solution = solved(problem, mode, time_limit_s=1e-9)
    assert solution.bound < solved(problem, "relaxed").value < solution.value
    assert solution.gap == pytest.approx(1 - solution.bound / solution.value)
    assert not solution.optimal


@pytest.mark.parametrize(
    ("rows", "mode", "fault"),
    [
        ([(0, 2, 1)], "relaxed", "window"),
        ([(1, 2, 1)], "relaxed", "short"),
        ([(1, 4, 1)], "relaxed", "runs on"),
        ([(1, 2, 2)], "relaxed", "power"),
        ([(1, 5, 0.5)], "preemptive", "neither"),
        ([(1, 2, 1), (1, 2, 1)], "preemptive", "overlaps"),
        ([(1, 2, 1), (3, 4, 1)], "nonpreemptive", "interrupted"),
    ],
)
def test_the_checker_catches_each_fault(rows, mode, fault):
    columns = (np.array(rows).T * [[H], [H], [KW]]).astype(np.int64)
    with pytest.raises(AssertionError, match=fault):
        check(by_hand((1, 2, 1, 5)), Stretches(np.zeros(len(rows), np.int64), *columns), mode)


@pytest.mark.slow
def test_a_kernel_in_a_read_only_package_is_cached_elsewhere_or_not_at_all(tmp_path):
    # A file where a cache folder should be cannot be written into, even by root.
    for blocked in ("__pycache__", "blocked"):
        (tmp_path / blocked).touch()
    (tmp_path / "kernel.py").write_text(
        "from peakshift.offline.compiled import compiled\nprint(compiled(lambda x: x + 1)(1))"
    )
    for cache, entries in (("cache", 1), ("blocked", 0)):
        environment = {**os.environ, "XDG_CACHE_HOME": str(tmp_path / cache), "NUMBA_CACHE_DIR": ""}
        done = subprocess.run([sys.executable, "kernel.py"], env=environment, capture_output=True, text=True)
        assert done.stdout == "2\n", done.stderr
        assert sys.platform != "linux" or len(list(tmp_path.glob(f"{cache}/**/*.nbi"))) == entries


def test_gathering_gives_one_schedule_however_it_is_sliced_and_does_less_when_time_is_up(monkeypatch):
    problem = drawn(3, 300)
    relaxation = Relaxation(problem, "cost", TimeLimit(None))
    whole = relaxation.schedule(TimeLimit(None))
    monkeypatch.setattr(gathering, "_CELLS_PER_CALL", 500)
    sliced, hurried = relaxation.schedule(TimeLimit(None)), relaxation.schedule(TimeLimit(0))
    assert all(map(np.array_equal, vars(sliced).values(), vars(whole).values()))
    assert len(hurried) > len(whole)
    assert check(problem, hurried, "relaxed") == pytest.approx(check(problem, whole, "relaxed"), rel=1e-5)
