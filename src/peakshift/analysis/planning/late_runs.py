"""Schedules that go on past the last deadline: a shiftable demand with no room in its window runs late."""

import numpy as np

from peakshift.analysis.planning.known_demands import branch_limits
from peakshift.model.curve import at
from peakshift.model.site.limits import Limits
from peakshift.offline.problem import Stretches
from peakshift.offline.site.site import NOTHING, SiteProblem, connection_of
from peakshift.offline.site.solver import movable
from peakshift.offline.site.timeline import Timeline, cuts_between


def with_late_runs(site: SiteProblem, limits: Limits, schedule: Stretches, flows: Stretches) -> Stretches:
    """Each starts as soon as it fits beside the plan, in order of deadline. One that never can stays out."""
    problem = site.problem
    left_out = np.setdiff1d(np.flatnonzero(site.waits), schedule.demand)
    until_us, rooms, rows = 0, dict[int, Timeline](), list[tuple[int, int, int, int]]()
    busy_until_us = problem.end_us
    for demand in left_out[np.argsort(problem.deadline_us[left_out], kind="stable")].tolist():
        place, power_mw = int(site.places[demand]), int(problem.power_mw[demand])
        length_us, from_us = int(problem.duration_us[demand]), int(problem.arrival_us[demand])
        circuit, phases = connection_of(place)
        if not limits.can_fit(circuit, power_mw, length_us, int(problem.deadline_us[demand]), phases):
            continue  # the controller gives it up at its deadline
        if (needed_us := limits.repeated_by_us(busy_until_us) + length_us) > until_us:
            until_us = max(2 * until_us, needed_us)
            rooms = _rooms(site, limits, _joined(schedule, rows), flows, until_us)
        lines = [(rooms[branch], power_mw * weight) for branch, weight in site.paths[place]]
        cuts_us = cuts_between(from_us, until_us, [line.times_us for line, _ in lines])
        blocked = np.any([line.at(cuts_us[:-1]) < load_mw for line, load_mw in lines], axis=0)
        starts_us = np.append(from_us, cuts_us[1:][blocked])
        fits = np.append(cuts_us[:-1][blocked], until_us) - starts_us >= length_us
        if fits.any():
            start_us = int(starts_us[fits.argmax()])
            rows.append((demand, start_us, start_us + length_us, power_mw))
            busy_until_us = max(busy_until_us, start_us + length_us)
            for line, load_mw in lines:
                line.add(start_us, start_us + length_us, -load_mw)
    return _joined(schedule, rows).merged()


def keeps_limits(site: SiteProblem, limits: Limits, schedule: Stretches, flows: Stretches) -> bool:
    """Whether no limit is passed by more than the load that cannot be held would pass it alone."""
    until_us = int(schedule.end_us.max(initial=site.problem.end_us))
    unheld = _rooms(site, limits, movable(site)[1], NOTHING, until_us)
    for branch, room in _rooms(site, limits, schedule, flows, until_us).items():
        times_us = cuts_between(0, until_us, [room.times_us, unheld[branch].times_us])[:-1]
        if (room.at(times_us) < unheld[branch].at(times_us).clip(max=0)).any():
            return False
    return True


def _joined(schedule: Stretches, rows: list[tuple[int, int, int, int]]) -> Stretches:
    late = np.array(rows, np.int64).reshape(-1, 4).T
    return Stretches(*map(np.append, vars(schedule).values(), late))


def _rooms(
    site: SiteProblem, limits: Limits, schedule: Stretches, flows: Stretches, until_us: int
) -> dict[int, Timeline]:
    rooms, stated = {}, branch_limits(limits)
    for branch in site.limited:
        circuit, load = stated[branch], site.load(branch, schedule, flows)
        limit, base = circuit.limit.before(until_us), circuit.base.before(until_us)
        times_us = np.unique(np.concatenate((load[0], limit[0], base[0])))
        planned_mw = at(load, times_us) - at(site.branches[branch].base, times_us)
        rooms[branch] = Timeline((times_us, at(limit, times_us) - at(base, times_us) - planned_mw))
    return rooms
