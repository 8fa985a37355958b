"""The deadline guard's test for a crowd: it compares the energy that falls due with each limit's room."""

from bisect import bisect_right
from collections import Counter
from itertools import accumulate, pairwise

from peakshift.control.allocation.latest import Need, Room
from peakshift.control.constraints import Constraint
from peakshift.model.units import US_PER_H

LOOK_EVERY_US = US_PER_H // 2


def pressed_in_crowd(needs: list[Need], room: Room, constraints: list[Constraint]) -> list[Need]:
    """The demands that could not all wait for the next look under these limits, the least slack first."""
    needs = sorted(needs, key=lambda need: need.latest_start_us)
    behind: dict[Constraint, list[Need]] = {each: [] for each in room.free_mw}
    for need in needs:
        for constraint in need.weights:
            behind[constraint].append(need)
    crunch_us = {each: _crunch_us(behind[each], each, room) for each in constraints}
    return [
        need for need in needs if any(need.latest_start_us < crunch_us.get(each, 0) for each in need.weights)
    ]


def _crunch_us(needs: list[Need], constraint: Constraint, room: Room) -> int:
    """The last time by which more energy falls due than the room can give after the next look; or 0."""
    times_us, free_mw = room.times_us, [max(0, each) for each in room.free_mw[constraint]]
    look_us = times_us[0] + LOOK_EVERY_US
    lengths_us = [max(0, end_us - max(start_us, look_us)) for start_us, end_us in pairwise(times_us)]
    supplied = [0, *accumulate(mw * us for mw, us in zip(free_mw, lengths_us, strict=True))]
    changes_mw = Counter(dict.fromkeys([time_us for time_us in times_us if time_us > look_us], 0))
    for need in needs:
        # What falls due before the look is started anyway.
        start_us = max(look_us, need.latest_start_us + need.device.power_mw * LOOK_EVERY_US // need.full_mw)
        if start_us < need.deadline_us:
            changes_mw[start_us] += need.full_mw * need.weights[constraint]
            changes_mw[need.deadline_us] -= need.full_mw * need.weights[constraint]
    crunch_us = due = rate_mw = last_us = 0
    for time_us, change_mw in sorted(changes_mw.items()):
        due += rate_mw * (time_us - last_us)
        last_us, rate_mw = time_us, rate_mw + change_mw
        step = min(bisect_right(times_us, time_us), len(free_mw)) - 1
        if due > supplied[step] + free_mw[step] * (time_us - max(times_us[step], look_us)):
            crunch_us = time_us
    return crunch_us
