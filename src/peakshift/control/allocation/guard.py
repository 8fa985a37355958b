"""The deadline guard under limits. A demand's own slack is not enough there, as others want the same room.

It compares two schedules: the latest one from now, and the latest one after the present powers have been
held for a while. It steps in only when the second leaves more unserved, so it is silent while a policy copes.
It counts on the stated limits and base load, and not on batteries or on demands whose duration is hidden.
It leaves houses the mean power that they need.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter

from peakshift.control.allocation.crowd import LOOK_EVERY_US, pressed_in_crowd
from peakshift.control.allocation.latest import Latest, Need, Room, latest_schedule
from peakshift.control.constraints import Constraint, Weights
from peakshift.control.flexibility import Flexibility
from peakshift.control.standing import Standing
from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H

CROWD = 50  # open demands. More get a cheaper test, as the full one takes the square of their number
_STEP_US = US_PER_H // 4  # the longest for which the guard's own powers stand
_SOON_US = US_PER_H // 60  # it steps in once the present powers cannot be held this long
_SECOND_US = 1_000_000
_MOST_QUICK_LOOKS = 16  # in a row, each within a second of the last
_SIGHT_US = 14 * US_PER_DAY

Commitment = tuple[Weights, int, int]  # power that cannot be taken back: where, until when, and how much


class Guard:
    def __init__(self, constraints: list[Constraint], standing: Sequence[Standing]) -> None:
        """Each limit comes before those that it is within."""
        self._constraints = constraints
        self._devices: dict[Flexibility, int] = {}  # those whose need is known, each with its full power
        self._spare_mw = {
            constraint: constraint.least_room_mw for constraint in constraints
        }  # were all at full power
        self._short = sum(
            spare_mw < 0 for spare_mw in self._spare_mw.values()
        )  # limits that could then be exceeded
        self._floors_mw: dict[Flexibility, int] = {}
        self._settled_until_us = 0  # those floors are enough until then, whatever the policy does
        self.next_us = NEVER  # when to look again, though there is no news
        self._quick_looks = 0
        self._standing = [each for each in standing if not each.lowest_mw]
        self._kept_mw, self._kept_hour = Counter[Constraint](), -1  # for those, under each limit
        for device in self._standing:
            self._count(device, -device.full_mw)

    def add(self, device: Flexibility, now_us: int) -> None:
        """Also when what is known of it has changed."""
        if device.weights and device.is_guarded and device.remaining(now_us) is not None:
            self._count(device, self._devices.get(device, 0) - device.full_mw)
            self._devices[device] = device.full_mw
            if len(self._devices) <= CROWD:
                self._settled_until_us = 0

    def remove(self, device: Flexibility) -> None:
        self._count(device, self._devices.pop(device, 0))
        if self._floors_mw.pop(device, 0):
            self._settled_until_us = 0

    def unsettle(self) -> None:
        """The room ahead has shrunk."""
        self._settled_until_us = 0

    def floors(self, now_us: int) -> Mapping[Flexibility, int]:
        """The demands that must be on now, most urgent first, and the least that each must be given."""
        if not self._short:
            self.next_us, self._floors_mw = NEVER, {}
        elif now_us >= self._settled_until_us:
            is_due = now_us == self.next_us
            self._floors_mw = self._look(now_us)
            self._quick_looks = self._quick_looks + is_due if self.next_us < now_us + _SECOND_US else 0
            if self._quick_looks > _MOST_QUICK_LOOKS:  # or a sliver of slack that never shrinks stalls time
                self.next_us = max(self.next_us, now_us + _SOON_US)
            if len(self._devices) > CROWD:  # they are started once, not at every instant
                floors_mw, self._floors_mw = self._floors_mw, {}
                return floors_mw
        return self._floors_mw

    def _look(self, now_us: int) -> dict[Flexibility, int]:
        self.next_us, is_crowd = NEVER, len(self._devices) > CROWD
        if is_crowd:
            self.next_us = self._settled_until_us = now_us + LOOK_EVERY_US
        if all(each.power_mw == each.full_mw for each in self._devices):
            return {}
        needs, commitments = self._needs(now_us)
        if not needs:
            return {}
        room = self._room(needs, commitments, now_us)
        if is_crowd:
            return {
                need.device: 0
                for need in pressed_in_crowd(needs, room, [c for c in room.free_mw if self._spare_mw[c] < 0])
            }
        if any(need.device.ampere_mw for need in needs):
            return self._floors_with_cars(needs, room)
        return self._floors(needs, room, latest_schedule(needs, room.since(now_us)))

    def _floors_with_cars(self, needs: list[Need], room: Room) -> dict[Flexibility, int]:
        """It goes by the wary room if that is enough. If not, that still says who must use what is left."""
        now_us = room.times_us[0]
        wary = room.since(now_us)
        wary.is_wary = True
        latest = latest_schedule(needs, wary.since(now_us))
        pressed = self._floors([replace(need) for need in needs], wary, latest)
        if latest.unserved <= _rounding(needs):
            return pressed
        next_us, settled_until_us = self.next_us, self._settled_until_us
        floors_mw = self._floors(needs, room, latest_schedule(needs, room.since(now_us)))
        self.next_us = min(self.next_us, next_us)
        self._settled_until_us = min(self._settled_until_us, settled_until_us)
        return floors_mw | {device: 0 for device in pressed if device not in floors_mw}

    def _floors(self, needs: list[Need], room: Room, latest: Latest) -> dict[Flexibility, int]:
        """Given the latest schedule in that room. It also notes when to look again."""
        now_us = room.times_us[0]
        start_us = min(latest.start_us, now_us + _SIGHT_US // 2)
        start_us -= start_us % _SECOND_US  # which leaves a little to spare for rounding
        self.next_us = self._settled_until_us = start_us
        if start_us >= now_us + _STEP_US:
            return {}
        held_us = self._next_change_us(needs, room) - now_us
        while now_us + held_us > start_us:
            if self._unserved_after(needs, room, held_us) <= latest.unserved + _rounding(needs):
                self.next_us, self._settled_until_us = now_us + held_us, now_us
                return {}
            if held_us <= _SOON_US:
                break
            held_us //= 2
        if start_us >= now_us + min(_SOON_US, held_us):
            return {}
        room.cut(now_us + _STEP_US)
        latest = latest_schedule(_sparing(needs, room, latest.unserved), room)
        end_us, powers_mw = latest.first_step_us, latest.first_mw
        if end_us > now_us + 2 * _SECOND_US:
            end_us -= _SECOND_US  # in time to make up for rounded powers
        self.next_us = self._settled_until_us = end_us
        in_order = sorted(powers_mw, key=lambda need: (powers_mw[need] < need.full_mw, need.deadline_us))
        return {need.device: powers_mw[need] for need in in_order}

    def holds_back(self, device: Flexibility, now_us: int) -> int:
        """Until when a demand that cannot be stopped must wait for the sake of others; 0 if it need not."""
        until_us = now_us + device.unbroken_us(now_us)
        if (
            not self._short
            or until_us <= max(now_us, 0 if self._floors_mw else self._settled_until_us)
            or device not in self._devices
            or not 1 < len(self._devices) <= CROWD
            or device.slack_us(now_us) < 1
        ):
            return 0
        self._settled_until_us = 0
        needs, commitments = self._needs(now_us, waiting=device)
        own = next((need for need in needs if need.device is device), None)
        if own is None:
            return 0
        room = self._room(needs, commitments, now_us)
        if_waits = latest_schedule(needs, room.since(now_us)).unserved
        _lock(own, device.least_mw, now_us, until_us)
        room.take(device.weights, now_us, until_us, device.least_mw)
        if_starts = latest_schedule([need for need in needs if need.energy > 0], room).unserved
        if if_starts <= if_waits + _rounding(needs):
            return 0
        return now_us + min(_STEP_US, device.slack_us(now_us))

    def _count(self, device: Flexibility, more_mw: int) -> None:
        for constraint, weight in device.weights:
            self._short -= self._spare_mw[constraint] < 0
            self._spare_mw[constraint] += more_mw * weight
            self._short += self._spare_mw[constraint] < 0

    def _needs(self, now_us: int, waiting: Flexibility | None = None) -> tuple[list[Need], list[Commitment]]:
        """In order of id. One device may be taken as `waiting`, though it has just been started."""
        needs, commitments = [], list[Commitment]()
        for device in sorted(self._devices, key=attrgetter("id")):
            full_mw, deadline_us, remaining = (
                device.full_mw,
                device.deadline_us,
                device.remaining(now_us) or 0,
            )
            beyond_us = max(0, deadline_us - now_us - _SIGHT_US)
            shortest_us = (
                None if device.least_mw < full_mw else device.min_on_us if device.pausable else NEVER
            )
            energy = remaining - beyond_us * full_mw
            need = Need(device, dict(device.weights), energy, full_mw, deadline_us - beyond_us, shortest_us)
            if device is waiting:
                pass
            elif not device.power_mw:
                need.locked_until_us = device.earliest_on_us
            elif device.earliest_off_us > now_us:
                until_us = min(device.earliest_off_us, now_us - (-remaining // device.least_mw))
                until_us = min(until_us, deadline_us) if device.pausable else until_us
                commitments.append((device.weights, until_us, device.least_mw))
                _lock(need, device.least_mw, now_us, until_us)
            if need.energy > 0 and need.deadline_us > now_us:
                needs.append(need)
        return needs, commitments

    def _room(self, needs: list[Need], commitments: list[Commitment], now_us: int) -> Room:
        end_us = max(need.deadline_us for need in needs)
        if self._standing and now_us // US_PER_H != self._kept_hour:
            self._keep_room(now_us)
        used = {constraint for need in needs for constraint in need.weights}
        steps = {each: self._steps(each, now_us, end_us) for each in self._constraints if each in used}
        times_us = sorted({time_us for each in steps.values() for time_us in each})
        free_mw = {}
        for constraint, changes in steps.items():
            value_mw = 0
            free_mw[constraint] = [value_mw := changes.get(time_us, value_mw) for time_us in times_us]
        room = Room([*times_us, end_us], free_mw)
        for weights, until_us, power_mw in commitments:
            room.take(weights, now_us, until_us, power_mw)
        return room

    def _keep_room(self, now_us: int) -> None:
        self._kept_mw, self._kept_hour = Counter(), now_us // US_PER_H
        for device in self._standing:
            steady_mw = device.steady_mw(now_us)
            for constraint, weight in device.weights:
                self._kept_mw[constraint] += steady_mw * weight

    def _steps(self, constraint: Constraint, now_us: int, end_us: int) -> dict[int, int]:
        """The changes of the room under a limit. Those above what all its demands can draw do not count."""
        most_mw = constraint.least_room_mw - self._spare_mw[constraint]
        changes, last_mw = {}, None
        for start_us, _, room_mw in constraint.room.ahead(now_us, end_us):
            room_mw -= min(self._kept_mw[constraint], max(0, room_mw))
            if min(room_mw, most_mw) != last_mw:
                changes[max(start_us, now_us)] = last_mw = min(room_mw, most_mw)
        return changes

    def _next_change_us(self, needs: list[Need], room: Room) -> int:
        """The present powers stand no longer than until a demand ends or falls due, or the room changes."""
        now_us, next_us = room.times_us[:2]
        for need in needs:
            device = need.device
            next_us = min(next_us, need.deadline_us, device.due_us)
            if device.power_mw:
                next_us = min(next_us, now_us - (-(device.remaining(now_us) or 0) // device.power_mw))
        return max(next_us, now_us + 1)

    def _unserved_after(self, needs: list[Need], room: Room, held_us: int) -> int:
        later = []
        for need in needs:
            device = need.device
            drawn = device.power_mw * held_us
            if device.power_mw and need.locked_until_us > room.times_us[0]:  # that part is counted already
                drawn -= device.least_mw * held_us
            if need.energy > drawn:
                later.append(replace(need, energy=need.energy - drawn))
        if room.times_us[0] + held_us >= room.times_us[-1]:
            return sum(need.energy for need in later)
        return latest_schedule(later, room.since(room.times_us[0] + held_us)).unserved


def _lock(need: Need, least_mw: int, now_us: int, until_us: int) -> None:
    """The demand is bound to draw its least power until a time."""
    need.energy -= least_mw * (until_us - now_us)
    need.locked_until_us, need.locked_mw = until_us, need.full_mw - least_mw


def _sparing(needs: list[Need], room: Room, unserved: int) -> list[Need]:
    """Lay what must go unserved on the demands that will be short anyway, so that fewer miss a deadline."""
    now_us = room.times_us[0]
    for need in [each for each in needs if each.shortest_us is None and each.latest_start_us < now_us]:
        others = [each for each in needs if each is not need]
        left = min(unserved, latest_schedule(others, room.since(now_us)).unserved)
        need.energy, unserved = max(0, need.energy - unserved + left), left
    return [need for need in needs if need.energy]


def _rounding(needs: list[Need]) -> int:
    """The energy that may be lost to whole microseconds."""
    return sum(need.full_mw for need in needs)
