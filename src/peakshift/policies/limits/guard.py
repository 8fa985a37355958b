"""The deadline guard under limits. A demand's own slack is not enough there, as others want the same room.

It compares two schedules: the latest one from now, and the latest one after the present powers have been
held for a while. It steps in only when the second leaves more unserved, so it is silent while a policy copes.
It counts on the stated limits and base load, and not on batteries or on demands whose duration is hidden.
"""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate, pairwise

from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H
from peakshift.policies.circuit import CircuitState
from peakshift.policies.limits.latest import Need, Path, Room, latest_schedule
from peakshift.policies.limits.wishes import Claim

CROWD = 50  # open demands. More get a cheaper test, as the full one takes the square of their number
_CROWD_STEP_US = US_PER_H // 2
_STEP_US = US_PER_H // 4  # the longest for which the guard's own powers stand
_SOON_US = US_PER_H // 60  # it steps in once the present powers cannot be held this long
_SECOND_US = 1_000_000
_SIGHT_US = 14 * US_PER_DAY

Commitment = tuple[Path, int, int]  # power that cannot be taken back: where, until when, and how much


class Guard:
    def __init__(self, circuits: list[CircuitState]) -> None:
        """Each circuit comes before those that it is in."""
        self._circuits = circuits
        self._claims: dict[str, Claim] = {}
        self._spare_mw = {circuit: circuit.least_room_mw for circuit in circuits}  # were all at full power
        self._short = sum(spare_mw < 0 for spare_mw in self._spare_mw.values())  # circuits where that is not
        self._floors_mw: dict[Claim, int] = {}
        self._settled_until_us = 0  # those floors are enough until then, whatever the policy does
        self.next_us = NEVER  # when to look again, though there is no news

    def add(self, claim: Claim) -> None:
        if claim.path and claim.booking.terms.duration_us is not None:  # a battery has none
            self._claims[claim.booking.id] = claim
            self._count(claim, -claim.booking.terms.power_mw)
            if len(self._claims) <= CROWD:
                self._settled_until_us = 0

    def remove(self, claim: Claim) -> None:
        if self._claims.pop(claim.booking.id, None) is not None:
            self._count(claim, claim.booking.terms.power_mw)
            if self._floors_mw.pop(claim, 0):
                self._settled_until_us = 0

    def floors(self, now_us: int) -> Mapping[Claim, int]:
        """The demands that must be on now, most urgent first, and the least that each must be given."""
        if not self._short:
            self.next_us, self._floors_mw = NEVER, {}
        elif now_us >= self._settled_until_us:
            self._floors_mw = self._look(now_us)
            if len(self._claims) > CROWD:  # they are started once, not at every instant
                floors_mw, self._floors_mw = self._floors_mw, {}
                return floors_mw
        return self._floors_mw

    def _look(self, now_us: int) -> dict[Claim, int]:
        self.next_us, is_crowd = NEVER, len(self._claims) > CROWD
        if is_crowd:
            self.next_us = self._settled_until_us = now_us + _CROWD_STEP_US
        if all(each.booking.power_mw == each.booking.terms.power_mw for each in self._claims.values()):
            return {}
        needs, commitments = self._needs(now_us)
        if not needs:
            return {}
        room = self._room(needs, commitments, now_us)
        if is_crowd:
            return {self._claims[need.id]: 0 for need in self._pressed_in_crowd(needs, room)}
        latest = latest_schedule(needs, room.since(now_us))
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
        return {self._claims[need.id]: powers_mw[need] for need in in_order}

    def holds_back(self, claim: Claim, now_us: int) -> int:
        """Until when a demand that cannot be stopped must wait for the sake of others; 0 if it need not."""
        booking = claim.booking
        until_us = now_us + booking.unbroken_us(now_us)
        if (
            not self._short
            or until_us <= max(now_us, 0 if self._floors_mw else self._settled_until_us)
            or booking.id not in self._claims
            or not 1 < len(self._claims) <= CROWD
            or booking.spare(now_us) < booking.terms.power_mw
        ):
            return 0
        self._settled_until_us = 0
        needs, commitments = self._needs(now_us, waiting=claim)
        own = next((need for need in needs if need.id == booking.id), None)
        if own is None:
            return 0
        room = self._room(needs, commitments, now_us)
        if_waits = latest_schedule(needs, room.since(now_us)).unserved
        _lock(own, booking.least_mw, now_us, until_us)
        room.take(claim.path, now_us, until_us, booking.least_mw)
        if_starts = latest_schedule([need for need in needs if need.energy > 0], room).unserved
        if if_starts <= if_waits + _rounding(needs):
            return 0
        return now_us + min(_STEP_US, booking.spare(now_us) // booking.terms.power_mw)

    def _count(self, claim: Claim, more_mw: int) -> None:
        for circuit in claim.path:
            self._short -= self._spare_mw[circuit] < 0
            self._spare_mw[circuit] += more_mw
            self._short += self._spare_mw[circuit] < 0

    def _needs(self, now_us: int, waiting: Claim | None = None) -> tuple[list[Need], list[Commitment]]:
        """In order of id. One demand may be taken as `waiting`, though it has just been started."""
        needs, commitments = [], list[Commitment]()
        for demand_id, claim in sorted(self._claims.items()):
            booking, terms = claim.booking, claim.booking.terms
            deadline_us = terms.latest_start_us + (terms.duration_us or 0)
            beyond_us = max(0, deadline_us - now_us - _SIGHT_US)
            remaining = booking.remaining(now_us) or 0
            unbroken_us = terms.min_on_us if booking.pausable else NEVER
            shortest_us = None if booking.least_mw < terms.power_mw else unbroken_us
            energy = remaining - beyond_us * terms.power_mw
            need = Need(demand_id, claim.path, energy, terms.power_mw, deadline_us - beyond_us, shortest_us)
            if claim is waiting:
                pass
            elif not booking.power_mw:
                need.locked_until_us = booking.earliest_on_us
            elif booking.earliest_off_us > now_us:
                until_us = min(booking.earliest_off_us, now_us - (-remaining // booking.least_mw))
                until_us = min(until_us, deadline_us) if booking.pausable else until_us
                commitments.append((claim.path, until_us, booking.least_mw))
                _lock(need, booking.least_mw, now_us, until_us)
            if need.energy > 0 and need.deadline_us > now_us:
                needs.append(need)
        return needs, commitments

    def _room(self, needs: list[Need], commitments: list[Commitment], now_us: int) -> Room:
        end_us = max(need.deadline_us for need in needs)
        used = {circuit for need in needs for circuit in need.path}
        steps = {each: self._steps(each, now_us, end_us) for each in self._circuits if each in used}
        times_us = sorted({time_us for each in steps.values() for time_us in each})
        free_mw = {}
        for circuit, changes in steps.items():
            value_mw = 0
            free_mw[circuit] = [value_mw := changes.get(time_us, value_mw) for time_us in times_us]
        room = Room([*times_us, end_us], free_mw)
        for path, until_us, power_mw in commitments:
            room.take(path, now_us, until_us, power_mw)
        return room

    def _steps(self, circuit: CircuitState, now_us: int, end_us: int) -> dict[int, int]:
        """The changes of a circuit's room. Those above what all its demands could draw do not matter."""
        most_mw = circuit.least_room_mw - self._spare_mw[circuit]
        changes, last_mw = {}, None
        for start_us, _, room_mw in circuit.room.ahead(now_us, end_us):
            if min(room_mw, most_mw) != last_mw:
                changes[max(start_us, now_us)] = last_mw = min(room_mw, most_mw)
        return changes

    def _next_change_us(self, needs: list[Need], room: Room) -> int:
        """The present powers stand no longer than until a demand ends or falls due, or the room changes."""
        now_us, next_us = room.times_us[:2]
        for need in needs:
            booking = self._claims[need.id].booking
            next_us = min(next_us, need.deadline_us, booking.due_us or NEVER)
            if booking.power_mw:
                next_us = min(next_us, now_us - (-(booking.remaining(now_us) or 0) // booking.power_mw))
        return max(next_us, now_us + 1)

    def _unserved_after(self, needs: list[Need], room: Room, held_us: int) -> int:
        later = []
        for need in needs:
            booking = self._claims[need.id].booking
            drawn = booking.power_mw * held_us
            if booking.power_mw and need.locked_until_us > room.times_us[0]:  # that part is counted already
                drawn -= booking.least_mw * held_us
            if need.energy > drawn:
                later.append(replace(need, energy=need.energy - drawn))
        if room.times_us[0] + held_us >= room.times_us[-1]:
            return sum(need.energy for need in later)
        return latest_schedule(later, room.since(room.times_us[0] + held_us)).unserved

    def _pressed_in_crowd(self, needs: list[Need], room: Room) -> list[Need]:
        """The demands that could not all wait for the next look, the least slack first."""
        needs = sorted(needs, key=_latest_start_us)
        behind: dict[CircuitState, list[Need]] = {circuit: [] for circuit in room.free_mw}
        for need in needs:
            for circuit in need.path:
                behind[circuit].append(need)
        powers_mw = {need: self._claims[need.id].booking.power_mw for need in needs}
        crunch_us = {
            circuit: _crunch_us(behind[circuit], powers_mw, room.times_us, free_mw)
            for circuit, free_mw in room.free_mw.items()
            if self._spare_mw[circuit] < 0
        }
        return [
            need
            for need in needs
            if any(_latest_start_us(need) < crunch_us.get(circuit, 0) for circuit in need.path)
        ]


def _lock(need: Need, least_mw: int, now_us: int, until_us: int) -> None:
    """The demand is bound to draw its least power until a time."""
    need.energy -= least_mw * (until_us - now_us)
    need.locked_until_us, need.locked_mw = until_us, need.full_mw - least_mw


def _sparing(needs: list[Need], room: Room, unserved: int) -> list[Need]:
    """Lay what must go unserved on the demands that will be short anyway, so that fewer miss a deadline."""
    now_us = room.times_us[0]
    for need in [each for each in needs if each.shortest_us is None and _latest_start_us(each) < now_us]:
        others = [each for each in needs if each is not need]
        left = min(unserved, latest_schedule(others, room.since(now_us)).unserved)
        need.energy, unserved = max(0, need.energy - unserved + left), left
    return [need for need in needs if need.energy]


def _rounding(needs: list[Need]) -> int:
    """The energy that may be lost to whole microseconds."""
    return sum(need.full_mw for need in needs)


def _latest_start_us(need: Need) -> int:
    return need.deadline_us - need.energy // need.full_mw


def _crunch_us(
    needs: list[Need], powers_mw: Mapping[Need, int], times_us: list[int], free_mw: list[int]
) -> int:
    """The last time by which more energy falls due than the room can give after the next look; or 0."""
    look_us = times_us[0] + _CROWD_STEP_US
    lengths_us = [max(0, end_us - max(start_us, look_us)) for start_us, end_us in pairwise(times_us)]
    supplied = [0, *accumulate(max(0, mw) * us for mw, us in zip(free_mw, lengths_us, strict=True))]
    changes_mw = dict.fromkeys([time_us for time_us in times_us if time_us > look_us], 0)
    for need in needs:
        start_us = _latest_start_us(need) + powers_mw[need] * _CROWD_STEP_US // need.full_mw
        if max(start_us, look_us) < need.deadline_us:  # what falls due before the look is started anyway
            changes_mw[max(start_us, look_us)] = changes_mw.get(max(start_us, look_us), 0) + need.full_mw
            changes_mw[need.deadline_us] = changes_mw.get(need.deadline_us, 0) - need.full_mw
    crunch_us = due = rate_mw = last_us = 0
    for time_us, change_mw in sorted(changes_mw.items()):
        due += rate_mw * (time_us - last_us)
        last_us, rate_mw = time_us, rate_mw + change_mw
        step = min(bisect_right(times_us, time_us), len(free_mw)) - 1
        if due > supplied[step] + max(0, free_mw[step]) * (time_us - max(times_us[step], look_us)):
            crunch_us = time_us
    return crunch_us
