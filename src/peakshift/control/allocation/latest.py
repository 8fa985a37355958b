"""The schedule that serves some demands as late as the room under their limits allows.

It is built backwards from the last deadline. Demands that are on or off are placed first, one by one.
Those that can take any power then share what is left, the longest remaining run first. Under one limit
that is exact: no schedule of such demands starts later, or leaves less unserved. All is in whole numbers.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from peakshift.control.constraints import Constraint, Weights
from peakshift.control.flexibility import Flexibility
from peakshift.model.units import NEVER


@dataclass(slots=True, eq=False)
class Need:
    """What a demand has yet to draw."""

    device: Flexibility
    weights: Mapping[Constraint, int]
    energy: int  # mW·µs
    full_mw: int
    deadline_us: int
    shortest_us: int | None  # the least that it runs at a stretch; None if it can take any power
    locked_until_us: int = 0  # a minimum time runs until then,
    locked_mw: int = 0  # and meanwhile it can be given no more than this

    @property
    def latest_start_us(self) -> int:
        return self.deadline_us - self.energy // self.full_mw


class Room:
    """The power that is free under each limit, in steps over a stretch of time."""

    def __init__(
        self, times_us: list[int], free_mw: Mapping[Constraint, list[int]], *, is_wary: bool = False
    ) -> None:
        """There is one more time than there are steps. Each limit comes before those that it is within.

        If it `is_wary`, the last 5 A do not count: some cars may leave those, and no other can start on them.
        """
        self.times_us, self.free_mw, self.is_wary = times_us, free_mw, is_wary

    def cut(self, time_us: int) -> int:
        """Let a step begin at a time, or at the nearest end of the stretch. Gives that step's index."""
        times_us = self.times_us
        index = min(bisect_left(times_us, time_us), len(times_us) - 1)
        if index and times_us[index] > time_us:
            times_us.insert(index, time_us)
            for free_mw in self.free_mw.values():
                free_mw.insert(index, free_mw[index - 1])
        return index

    def take(self, weights: Weights, start_us: int, end_us: int, power_mw: int) -> None:
        first, stop = self.cut(start_us), self.cut(end_us)
        for constraint, weight in weights:
            if (free_mw := self.free_mw.get(constraint)) is not None:
                free_mw[first:stop] = [each - power_mw * weight for each in free_mw[first:stop]]

    def since(self, time_us: int) -> "Room":
        """A copy of the part from a time on."""
        first = bisect_right(self.times_us, time_us) - 1
        free_mw = {constraint: steps[first:] for constraint, steps in self.free_mw.items()}
        return Room([time_us, *self.times_us[first + 1 :]], free_mw, is_wary=self.is_wary)

    def gaps(self, need: Need) -> Iterator[tuple[int, int]]:
        """The stretches in which a demand's full power fits, the last one first."""
        first, stop = self.cut(need.locked_until_us), self.cut(need.deadline_us)
        times_us, rows = (
            self.times_us,
            [(self.free_mw[each], need.full_mw * weight) for each, weight in need.weights.items()],
        )
        for index in reversed(range(first - 1, stop)):
            if index < first or any(free_mw[index] < load_mw for free_mw, load_mw in rows):
                if index + 1 < stop:
                    yield times_us[index + 1], times_us[stop]
                stop = index


@dataclass(slots=True)
class Latest:
    unserved: int = 0  # mW·µs
    start_us: int = NEVER  # nothing has to draw before then
    first_step_us: int = 0  # the end of the schedule's first step,
    first_mw: dict[Need, int] = field(default_factory=dict)  # and the powers in that step


def latest_schedule(needs: Sequence[Need], room: Room) -> Latest:
    """It uses the room up."""
    latest = Latest()
    on_or_off = [need for need in needs if need.shortest_us is not None]
    for need in sorted(on_or_off, key=lambda need: (-need.deadline_us, -need.energy // need.full_mw)):
        _place(need, room, latest)
    _share([need for need in needs if need.shortest_us is None], room, latest)
    latest.first_step_us = room.times_us[1]
    return latest


def _place(need: Need, room: Room, latest: Latest) -> None:
    left_us = -(-need.energy // need.full_mw)
    for start_us, end_us in list(room.gaps(need)):
        if left_us and end_us - start_us >= min(left_us, need.shortest_us or 0):
            start_us = max(start_us, end_us - left_us)
            left_us -= end_us - start_us
            room.take(need.device.weights, start_us, end_us, need.full_mw)
            latest.start_us = min(latest.start_us, start_us)
            if start_us == room.times_us[0]:
                latest.first_mw[need] = need.full_mw
    latest.unserved += left_us * need.full_mw


def _share(needs: list[Need], room: Room, latest: Latest) -> None:
    for need in needs:
        room.cut(need.deadline_us)
        room.cut(need.locked_until_us)
    has_cars = any(need.device.ampere_mw for need in needs)
    needs.sort(key=lambda need: need.deadline_us)
    left: dict[Need, int] = {}  # the energy that each has yet to be given, before the step in hand
    last: tuple[int, dict[Need, int]] | None = None  # the earliest step that is used, and its energies
    for index in reversed(range(len(room.times_us) - 1)):
        start_us, end_us = room.times_us[index : index + 2]
        while needs and needs[-1].deadline_us >= end_us:
            need = needs.pop()
            left[need] = need.energy
        if not left:
            continue
        length_us = end_us - start_us
        given = {
            need: min(
                energy, length_us * (need.locked_mw if start_us < need.locked_until_us else need.full_mw)
            )
            for need, energy in left.items()
        }
        for constraint, free_mw in room.free_mw.items():
            behind = [(need, need.weights[constraint]) for need in given if constraint in need.weights]
            if has_cars:
                free_mw[index] = _usable_mw(behind, free_mw[index], is_wary=room.is_wary)
            load = sum([given[need] * weight for need, weight in behind])
            if (excess := load - max(0, free_mw[index]) * length_us) > 0:
                _level(given, behind, left, excess)
        if any(given.values()):
            last = index, given
            left = {need: energy - given[need] for need, energy in left.items() if energy > given[need]}
    latest.unserved += sum(left.values()) + sum(need.energy for need in needs)
    if last is not None:
        index, given = last
        start_us, end_us = room.times_us[index : index + 2]
        latest.start_us = min(latest.start_us, max(start_us, end_us - _least_time_us(given, room, index)))
        if not index:
            latest.first_mw |= {need: -(-each // (end_us - start_us)) for need, each in given.items() if each}


def _usable_mw(behind: list[tuple[Need, int]], free_mw: int, *, is_wary: bool) -> int:
    """Cars cannot use a part of an ampere, or a room that is under the least current of each."""
    cars = [(need.device, weight) for need, weight in behind if need.device.ampere_mw]
    if not cars or free_mw >= sum(need.full_mw * weight for need, weight in behind):
        return free_mw
    if free_mw < (least_mw := min(car.least_mw * weight for car, weight in cars)):
        return 0
    ampere_mw = max(car.ampere_mw * weight for car, weight in cars)
    unused_mw = free_mw % ampere_mw + (least_mw - ampere_mw if is_wary and len(behind) > 1 else 0)
    return max(least_mw, free_mw - max(0, unused_mw))


def _level(
    given: dict[Need, int], behind: list[tuple[Need, int]], left: Mapping[Need, int], excess: int
) -> None:
    """Take an excess of energy back from the demands under a limit that would have the shortest runs left."""
    edges: list[tuple[int, int]] = []
    for need, weight in behind:
        edges.append(((left[need] - given[need]) // need.full_mw, need.full_mw * weight))
        edges.append((-(-left[need] // need.full_mw), -need.full_mw * weight))
    edges.sort()
    level_us = rate_mw = freed = 0
    for edge_us, change_mw in edges:
        if freed + rate_mw * (edge_us - level_us) >= excess:
            level_us += (excess - freed) // rate_mw
            break
        freed += rate_mw * (edge_us - level_us)
        level_us, rate_mw = edge_us, rate_mw + change_mw
    for need, weight in behind:
        kept = max(0, min(given[need], left[need] - level_us * need.full_mw))
        given[need], excess = kept, excess - (given[need] - kept) * weight
    if excess > 0:  # the level is a whole microsecond, so a little is left to take
        for need, weight in sorted(
            behind, key=lambda each: (left[each[0]] - given[each[0]]) // each[0].full_mw
        ):
            taken = max(0, min(-(-excess // weight), given[need]))
            given[need], excess = given[need] - taken, excess - taken * weight


def _least_time_us(given: Mapping[Need, int], room: Room, index: int) -> int:
    """How much of a step its energies need."""
    start_us = room.times_us[index]
    rates = [
        (energy, need.locked_mw if start_us < need.locked_until_us else need.full_mw)
        for need, energy in given.items()
    ]
    for constraint, free_mw in room.free_mw.items():
        rates.append(
            (sum(energy * need.weights.get(constraint, 0) for need, energy in given.items()), free_mw[index])
        )
    return max(-(-energy // power_mw) for energy, power_mw in rates if energy)
