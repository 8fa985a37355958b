"""The one checker of off-line schedules. It uses plain Python integers, and no code of the solvers."""

from collections import defaultdict
from itertools import pairwise


def check(problem, schedule, mode):
    """Assert window, energy, power and continuity; return (cost, peak in kW), worked out afresh.

    `schedule` is a Stretches, or one start for each demand. `mode` is one mode, or one for each demand.
    """
    needs = _table(problem.arrival_us, problem.duration_us, problem.power_mw, problem.deadline_us)
    if hasattr(schedule, "demand"):
        rows = _table(schedule.demand, schedule.start_us, schedule.end_us, schedule.power_mw)
    else:
        starts = _table(schedule)
        assert len(starts) == len(needs), "one start for each demand"
        rows = [(n, start, start + needs[n][1], needs[n][2]) for n, (start,) in enumerate(starts)]
    own = defaultdict(list)
    for demand, *stretch in rows:
        own[demand].append(stretch)
    assert sorted(own) == list(range(len(needs))), "every demand is scheduled, and no other"
    for n, need in enumerate(needs):
        _check_demand(f"demand {n}", need, sorted(own[n]), mode if isinstance(mode, str) else mode[n])
    return _price(problem, rows)


def check_rules(problem, schedule, rules):
    """`check`, with each demand held to its own freedom, minimum power and minimum times."""
    limits = _table(rules.freedom, rules.min_power_mw, rules.min_on_us, rules.min_off_us)
    modes = ["nonpreemptive", "nonpreemptive", "preemptive", "relaxed"]
    priced = check(problem, schedule, [modes[freedom] for freedom, *_ in limits])
    spells = defaultdict(list)
    for n, start, end, drawn in sorted(
        _table(schedule.demand, schedule.start_us, schedule.end_us, schedule.power_mw)
    ):
        assert drawn >= limits[n][1], f"demand {n} is below its minimum power"
        if spells[n] and spells[n][-1][1] == start:
            start = spells[n].pop()[0]
        spells[n].append((start, end))
    for n, (freedom, _, min_on, min_off) in enumerate(limits):
        assert freedom or spells[n][0][0] == problem.arrival_us[n], f"demand {n} may not wait"
        for before, after in pairwise(spells[n]):
            assert after[0] - before[1] >= min_off, f"demand {n} rests too briefly"
            assert min(before[1] - before[0], after[1] - after[0]) >= min_on, f"demand {n} runs too briefly"
    return priced


def _table(*columns):
    assert all(value == int(value) for column in columns for value in column), "whole µs and mW"
    return [tuple(map(int, row)) for row in zip(*columns, strict=True)]


def _check_demand(name, need, stretches, mode):
    arrival, duration, power, deadline = need
    assert mode in ("relaxed", "preemptive", "nonpreemptive")
    for start, end, drawn in stretches:
        assert arrival <= start < end <= deadline, f"{name} leaves its window"
        assert 0 < drawn <= power, f"{name} draws a power that it cannot"
        assert mode == "relaxed" or drawn == power, f"{name} is neither on nor off"
    assert all(a[1] <= b[0] for a, b in pairwise(stretches)), f"{name} overlaps itself"
    assert mode != "nonpreemptive" or len(stretches) == 1, f"{name} is interrupted"
    surplus = sum((end - start) * drawn for start, end, drawn in stretches) - duration * power
    assert surplus >= 0, f"{name} falls short of its energy"
    assert surplus < stretches[-1][2], f"{name} runs on for a microsecond or more after it has its energy"


def _price(problem, rows):
    changes = defaultdict(int, {0: 0, problem.end_us: 0})
    before = 0
    for time, level in _table(problem.base_times_us, problem.base_mw):
        changes[max(time, 0)] += level - before
        before = level
    for _, start, end, drawn in rows:
        changes[start] += drawn
        changes[end] -= drawn
    cost, load, held = 0.0, 0, []
    for time, until in pairwise(sorted(time for time in changes if time <= problem.end_us)):
        load += changes[time]
        cost += problem.cost(load / 1e6) * (until - time) / 3.6e9
        held.append(load)
    return cost, max(held, default=0) / 1e6
