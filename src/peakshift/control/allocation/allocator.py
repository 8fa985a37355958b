"""The allocator: when an instant ends, it grants the wishes that fit under the limits.

Those with no slack come first, and may take room from others. The rest get what is left, in the order asked.
"""

from collections.abc import Mapping

from peakshift.control.agenda import Agenda
from peakshift.control.allocation.cuts import note_cuts
from peakshift.control.allocation.export import ExportRow
from peakshift.control.allocation.foresight import Foresight
from peakshift.control.allocation.guard import Guard
from peakshift.control.allocation.overdue import Overdue
from peakshift.control.allocation.queues import SWAP_EVERY_US, Queues, outranks, rank
from peakshift.control.allocation.releases import Releases
from peakshift.control.batteries import BatteryState
from peakshift.control.constraints import Constraint
from peakshift.control.flexibility import Flexibility
from peakshift.control.state import ControlState
from peakshift.model.series import StepSeries
from peakshift.model.site.limits import Limits
from peakshift.model.units import NEVER


class Allocator:
    def __init__(
        self, state: ControlState, limits: Limits, export_limit: StepSeries | None, *, commands_lag: bool
    ) -> None:
        """If commands lag, room is handed on only once its holder has confirmed letting go."""
        self._state = state
        self._constraints = list(state.constraints.by_name.values())[::-1]  # from the inside out
        self._export = ExportRow(state, export_limit) if export_limit and state.batteries else None
        self._releases = Releases(state) if commands_lag else None
        self._foresight = Foresight(state, self._constraints)
        self._guard = Guard(self._constraints, state.standing())
        self._overdue = Overdue(state, limits)
        self._queues = Queues(self._constraints)
        self._agenda = Agenda[Flexibility]()  # when to look at a device again
        self._floors_mw: dict[Flexibility, int] = {}  # the guard's, while it is being obeyed

    def add(self, device: Flexibility) -> None:
        self._guard.add(device, self._state.now_us)

    def remove(self, device: Flexibility) -> None:
        self._state.release(device)
        device.stamp, device.unconfirmed_mw = -1, 0
        self._guard.remove(device)
        self._overdue.remove(device)

    def settle(self) -> int:
        state, now_us = self._state, self._state.now_us
        if self._export is not None:
            self._export.restore()
        if state.calls.fresh:
            self._heed_calls()
        self._look_again()
        raised = [each for each in state.touched if each.power_mw > each.before[0] and each.weights]
        is_tight = self._is_tight()
        if len(raised) > 1 and self._foresight.matters and not is_tight:
            raised.sort(key=lambda device: rank(device, now_us))
        for device in raised:
            starts = not device.before[0]
            if not device.is_fixed and (is_tight or (starts and self._must_wait(device))):
                state.grant(device, device.before[0])
            elif starts:
                self._foresight.commit(device)
        for device in state.touched:
            self._file(device)
        if is_tight:
            self._share()
        if state.is_guarded and (floors_mw := self._guard.floors(now_us)):
            self._obey_guard(floors_mw)
        if self._releases is not None:
            self._releases.end_instant()
        export_us = NEVER if self._export is None else self._export.hold_back()
        if state.notes.explains:
            note_cuts(state, self._foresight)
        state.commit()
        return min(self._next_us(), export_us) if state.demands or state.fleets else NEVER

    def _heed_calls(self) -> None:
        """What was settled on the room as it was known must be settled again."""
        state = self._state
        start_us = max(state.now_us, min(call.start_us for call in state.calls.fresh))
        state.calls.fresh.clear()
        devices = (*sorted(state.demands.values(), key=lambda each: each.id), *state.standing())
        on = [each for each in devices if (each.before[0] if each in state.touched else each.power_mw) > 0]
        self._foresight.recommit(on)
        self._guard.unsettle()
        for device in on if self._releases is not None else ():
            # The order to stop may be lost, so the grant is renewed with a lapse at the start of the call.
            if device.pausable and (lapse_us := max(start_us, device.earliest_off_us)) < device.lapse_us:
                state.touch(device)
                device.lapse_us = lapse_us
                self._agenda.add(lapse_us, device)

    def _is_tight(self) -> bool:
        """Whether the wishes need to be gone through one by one. Otherwise they all fit."""
        return (
            self._releases is not None
            or self._queues.anyone_waits()
            or any(each.load_mw + each.discharge_mw > each.limit_mw for each in self._constraints)
            or any(each.wish_mw > each.power_mw for each in self._state.touched)
            or (self._foresight.matters and any(each.discharge_mw for each in self._constraints))
        )

    def _share(self) -> None:
        for constraint in self._constraints:
            while constraint.load_mw > constraint.limit_mw and (holder := self._queues.weakest(constraint)):
                self._lower(holder, constraint, constraint.load_mw - constraint.limit_mw)
        self._queues.offer(lambda device: self._raise(device, take_room=True), no_slack_only=True)
        self._queues.offer(lambda device: self._raise(device, take_room=False), no_slack_only=False)

    def _obey_guard(self, floors_mw: Mapping[Flexibility, int]) -> None:
        """Each of these now wishes for its full power, and takes its floor from whoever has the room."""
        for device, floor_mw in floors_mw.items():
            self._state.touch(device)
            self._state.insist(device, "guard")
            device.held_until_us = 0
            if floor_mw:
                self._floors_mw[device] = floor_mw = max(device.whole_above(floor_mw), device.least_mw)
            self._file(device)
            if floor_mw > device.power_mw:
                device.by = "deadline" if device.by == "deadline" else "guard"
                self._raise(device, take_room=True)
        self._queues.offer(lambda device: self._raise(device, take_room=False), no_slack_only=False)
        self._floors_mw.clear()
        for device in floors_mw:
            self._file(device)

    def _lower(self, device: Flexibility, constraint: Constraint, excess_mw: int) -> None:
        """Take an excess over a limit off a device, as far as its rules allow."""
        floor_mw = self._floor_mw(device)
        power_mw = max(
            floor_mw, device.power_mw + device.whole_below(-excess_mw // device.weight_in(constraint))
        )
        self._state.grant(device, power_mw if power_mw >= device.least_mw else floor_mw)
        self._file(device)

    def _raise(self, device: Flexibility, *, take_room: bool) -> bool:
        """Give a device what there is room for. False if that is less than it wishes."""
        releases, had_mw = self._releases, device.power_mw
        if releases is not None and device in releases.waiting:
            return False
        if not had_mw and self._blocked_until(device):
            self._file(device)
            return True
        wanted_mw = self._floors_mw.get(device, device.wish_mw) if take_room else device.wish_mw
        taken = self._make_room(device, wanted_mw) if take_room else []
        power_mw = min(wanted_mw, had_mw + device.room_mw())
        lapse_us, lenders = NEVER, list[BatteryState]()
        if releases is not None and power_mw > had_mw:
            lapse_us, lenders = self._foresight.lapse_us(device, power_mw)
        if not (power_mw > had_mw and power_mw >= device.least_mw and lapse_us and self._may_go_on(device)):
            for holder, held_mw in reversed(taken):
                self._state.grant(holder, held_mw)
                self._file(holder)
            return False
        if releases is not None:
            if not releases.is_released(device, power_mw):
                return False
            device.lapse_us = lapse_us
            self._agenda.add(lapse_us, device)
            if self._state.batteries is not None:
                self._state.batteries.bind(lenders, lapse_us)
        self._state.grant(device, power_mw)
        if not had_mw and not device.before[0]:
            self._foresight.commit(device)
        self._file(device)
        return power_mw == device.wish_mw

    def _make_room(self, device: Flexibility, wanted_mw: int) -> list[tuple[Flexibility, int]]:
        """Lower the devices that it outranks. Gives them, with the powers that they had."""
        now_us, taken = self._state.now_us, []
        for constraint, weight in device.weights:
            while (
                excess_mw := constraint.load_mw + (wanted_mw - device.power_mw) * weight - constraint.limit_mw
            ) > 0:
                holder = self._queues.weakest(constraint)
                if holder is None or not (device in self._floors_mw or outranks(device, holder, now_us)):
                    break
                if holder.stands and device in self._floors_mw and holder.slack_us(now_us) <= 0:
                    break  # the guard only looks ahead, while a house's need is now
                taken.append((holder, holder.power_mw))
                self._lower(holder, constraint, excess_mw)
        return taken

    def _may_go_on(self, device: Flexibility) -> bool:
        """There is room for it now. If a start would bind it, the room must last as long as that."""
        if device.power_mw or not device.is_firm:
            return True
        if not device.before[0] and self._must_wait(device):
            self._file(device)
            return False
        return self._foresight.secure(device)

    def _floor_mw(self, device: Flexibility) -> int:
        """The least to which a device can be lowered now."""
        is_bound = device.power_mw > 0 and device.earliest_off_us > self._state.now_us
        return max(device.least_mw * is_bound, min(device.power_mw, self._floors_mw.get(device, 0)))

    def _must_wait(self, device: Flexibility) -> bool:
        """For a device that is about to go on. It also asks the guard, which takes far longer."""
        if self._blocked_until(device):
            return True
        if self._state.is_guarded and device.is_firm and device not in self._floors_mw:
            device.held_until_us = self._guard.holds_back(device, self._state.now_us)
        return device.held_until_us > self._state.now_us

    def _blocked_until(self, device: Flexibility) -> int:
        """The time before which a device that was off may not go on, whatever the room; 0 if it may now."""
        now_us, setting = self._state.now_us, (device.power_mw, device.switched_us, device.started)
        was_mw, switched_us, started = device.before if device in self._state.touched else setting
        if was_mw:
            return 0
        if started and (rested_us := switched_us + device.min_off_us) > now_us:
            return rested_us
        return device.held_until_us if device.held_until_us > now_us else self._foresight.dip_end_us(device)

    def _file(self, device: Flexibility) -> None:
        """Enter a device in the queues as it now stands, and note when that will change by itself."""
        if not device.weights:
            return
        now_us, waits = self._state.now_us, device.wish_mw > device.power_mw
        if device.power_mw > 0 and device.earliest_off_us > now_us:
            self._agenda.add(device.earliest_off_us, device)
        if waits and not device.power_mw:
            if not device.pausable and device.forced:
                self._agenda.add(self._overdue.watch(device), device)
            if blocked_us := self._blocked_until(device):
                self._agenda.add(blocked_us, device)
                waits = False
        self._queues.file(device, now_us, yields=device.power_mw > self._floor_mw(device), waits=waits)

    def _look_again(self) -> None:
        state = self._state
        while self._agenda.next_us <= state.now_us:
            for device in sorted(self._agenda.pop(), key=lambda each: (not each.lowest_mw, each.id)):
                if device.stamp >= 0:
                    state.touch(device)
                    if device.lapse_us <= state.now_us:
                        device.lapse_us = NEVER
                        if device.power_mw >= 0:
                            state.grant(device, 0)
                    self._agenda.add(self._overdue.review(device), device)

    def _next_us(self) -> int:
        state, agenda = self._state, self._agenda
        agenda.drop_stale(lambda device, _: device.stamp < 0)
        next_us = min(
            state.constraints.next_us, agenda.next_us, self._guard.next_us if state.is_guarded else NEVER
        )
        if self._queues.anyone_is_behind() and any(map(self._queues.weakest, self._constraints)):
            return min(next_us, state.now_us + SWAP_EVERY_US - state.now_us % SWAP_EVERY_US)
        return next_us
