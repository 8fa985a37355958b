"""Equal powers in one window: the least peak is bin packing."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from checker import check

from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.offline.nonpreemptive import arcflow, solve
from peakshift.offline.problem import Problem


def bins_problem(sizes_us, window_us):
    ones = np.ones(len(sizes_us), dtype=np.int64)
    return Problem(0 * ones, np.array(sizes_us), MW_PER_KW * ones, window_us * ones, window_us)


def proven_peak(problem):
    found = solve(problem, "peak", None, -math.inf)
    _, peak_kw = check(problem, found.starts_us, "nonpreemptive")
    assert (found.bound, found.proven) == (peak_kw, True)
    return peak_kw


def fewest_bins(sizes, capacity):
    """Over all subsets: the fewest bins, and then the least in the last one."""
    best = [(1, 0)]
    for subset in range(1, 1 << len(sizes)):
        before = ((*best[subset ^ 1 << n], size) for n, size in enumerate(sizes) if subset >> n & 1)
        best.append(
            min((k, used + size) if used + size <= capacity else (k + 1, size) for k, used, size in before)
        )
    return best[-1][0]


def awkward(seed):
    draw = random.Random(seed)
    capacity = draw.choice([12, 30, 100, 7 * US_PER_H + 1])
    return [draw.randint(capacity // 6, capacity * 3 // 5) for _ in range(draw.randint(3, 10))], capacity


def triplets(count, seed):
    """Tenths of an hour that fill `count` windows of 100 h exactly, in threes."""
    draw, sizes = random.Random(seed), []
    for _ in range(count):
        first = draw.randint(380, 490)
        second = draw.randint(250, (1000 - first) // 2)
        sizes += [first, second, 1000 - first - second]
    return [to_us(size / 10) for size in draw.sample(sizes, len(sizes))]


@pytest.mark.parametrize("seed", range(40))
def test_the_peak_is_the_fewest_bins(seed):
    sizes, capacity = awkward(seed)
    assert proven_peak(bins_problem(sizes, capacity)) == fewest_bins(sizes, capacity)


@pytest.mark.parametrize("seed", range(40, 80))
def test_the_flow_packs_into_the_fewest_bins_and_refuses_one_less(seed):
    sizes, capacity = awkward(seed)
    fewest, items = fewest_bins(sizes, capacity), np.array(sizes)
    bins, bound = arcflow.pack(items, capacity, len(sizes), 0, math.inf, True)
    assert (len(set(bins.tolist())), bound) == (fewest, fewest)
    assert np.bincount(bins, items).max() <= capacity
    assert arcflow.pack(items, capacity, fewest - 1, 0, math.inf, True) == (None, fewest)


def test_decimal_hours_fill_their_windows_exactly():
    assert proven_peak(bins_problem(triplets(20, seed=1), to_us(100))) == 20


def test_durations_cut_short_by_rounding_still_pack():
    sizes_us = [size - n % 2 for n, size in enumerate(triplets(20, seed=2))]
    assert proven_peak(bins_problem(sizes_us, to_us(100))) == 20


def test_one_microsecond_too_many_needs_another_bin():
    sizes_us = triplets(20, seed=3)
    sizes_us[0] += 1
    assert proven_peak(bins_problem(sizes_us, to_us(100))) == 21


def test_sizes_with_no_common_unit_get_a_true_bound_from_a_coarser_one():
    draw = random.Random(0)
    sizes_us = [draw.randint(to_us(2.6), to_us(2.9)) for _ in range(120)]  # three fit in 10 h, but not four
    assert proven_peak(bins_problem(sizes_us, to_us(10))) == 40


def test_thousands_of_items_are_packed_exactly():
    sizes_us = triplets(20, seed=6) * 100
    assert proven_peak(bins_problem(sizes_us, to_us(100))) == 2_000


def test_each_night_is_packed_on_its_own_base_load():
    night = bins_problem(triplets(10, seed=4) + triplets(12, seed=5), to_us(100))
    later_us = np.repeat([to_us(5), to_us(200)], [30, 36])
    problem = replace(
        night,
        arrival_us=later_us,
        deadline_us=later_us + to_us(100),
        end_us=to_us(300),
        base_times_us=np.array([0, to_us(150)]),
        base_mw=np.array([500_000, -4 * MW_PER_KW]),
    )
    assert proven_peak(problem) == 10.5


@pytest.mark.parametrize(("file", "name", "bins"), [("t60", "t60_07", 20), ("u120", "u120_08", 50)])
def test_falkenauers_instances_reach_their_optimum(shared_data, file, name, bins):
    words = (shared_data / "as-published" / f"falkenauer-{file}.txt").read_text(encoding="utf-8").split()
    capacity, count, _, *rest = words[words.index(name) + 1 :]
    sizes_us = [to_us(float(word)) for word in rest[: int(count)]]
    random.Random(0).shuffle(sizes_us)
    assert proven_peak(bins_problem(sizes_us, to_us(float(capacity)))) == bins
