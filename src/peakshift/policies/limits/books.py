"""The controller's books under limits: at the end of each instant, they grant the wishes that fit."""

from collections import Counter
from collections.abc import Iterable, Mapping
from heapq import heappop, heappush

from peakshift.model.booking import Booking, Terms
from peakshift.model.errors import RunError
from peakshift.model.site.limits import Limits
from peakshift.model.tariff import Tariff
from peakshift.model.text import shorten
from peakshift.model.units import NEVER, US_PER_DAY, US_PER_H
from peakshift.policies.battery import BatteryState
from peakshift.policies.circuit import CircuitState
from peakshift.policies.demand import Demand
from peakshift.policies.limits.guard import Guard
from peakshift.policies.limits.outlook import Outlook
from peakshift.policies.limits.queues import SWAP_EVERY_US, Queues, outranks, rank
from peakshift.policies.limits.storage import StorageBooks
from peakshift.policies.limits.wishes import Claim


class LimitedBooks(StorageBooks):
    def __init__(self, limits: Limits, tariff: Tariff | None, *, orders_lag: bool) -> None:
        """If orders lag, room is handed on only once `release` says that its holder has let go."""
        super().__init__(tariff)
        self._limits, self._orders_lag = limits, orders_lag
        self.cancelled = []
        self._paths: list[tuple[CircuitState, ...]] = []
        self.circuits = states = dict[str, CircuitState]()
        for circuit in limits.circuits:
            path = () if circuit.parent is None else self._paths[circuit.parent]
            if circuit.limit:
                states[circuit.name] = CircuitState(
                    circuit.name, circuit.limit, circuit.room, next(iter(path), None)
                )
                path = states[circuit.name], *path
            self._paths.append(path)
        self._inside_out = list(self.circuits.values())[::-1]
        self._outlook = Outlook(limits, self._inside_out)
        self._guard: Guard | None = Guard(self._inside_out)
        self._floors_mw: dict[Claim, int] = {}  # the guard's, while it is being obeyed
        self._last_closed_us = 0
        self._queues = Queues(self._inside_out)
        self._next_limit_us = 0
        self._timers: list[tuple[int, str]] = []  # a heap of demands to look at again
        self._give_up_us: dict[str, int] = {}
        self._promised: Counter[CircuitState] = Counter()  # in this instant, to those who await a release
        self._awaiting: set[Claim] = set()

    def open(self, terms: Terms) -> Demand:
        demand = super().open(terms)
        claim = self.claims[terms.demand]
        claim.place = self._limits.places.get(terms.home, 0)
        claim.path = self._paths[claim.place]
        if self._guard is not None:
            self._guard.add(claim)
        return demand

    def trust_plan(self) -> None:
        self._guard = None

    def close(self, booking: Booking) -> Demand:
        self.release(booking.id)
        self._give_up_us.pop(booking.id, None)
        self.claims[booking.id].sent_mw, self._last_closed_us = 0, self.now_us
        if self._guard is not None:
            self._guard.remove(self.claims[booking.id])
        return super().close(booking)

    def release(self, demand_id: str) -> None:
        """Its home draws no more than it was last granted."""
        claim = self.claims[demand_id]
        if (freed_mw := claim.sent_mw - claim.booking.power_mw) > 0:
            claim.sent_mw -= freed_mw
            for circuit in claim.path:
                circuit.unreleased_mw -= freed_mw

    def add_base(self, more_mw: int, home: str | None = None) -> None:
        super().add_base(more_mw, home)
        for circuit in () if self._orders_lag else self._paths[self._limits.places.get(home or "", 0)]:
            circuit.load_mw += more_mw
            circuit.base_mw += more_mw

    def begin(self) -> bool:
        if self.now_us >= self._next_limit_us:
            for circuit in self._inside_out:
                if self.now_us >= circuit.next_us:
                    circuit.limit_mw, circuit.next_us = circuit.limits.step(self.now_us)
            self._next_limit_us = min(circuit.next_us for circuit in self._inside_out)
            if self._orders_lag:
                self._next_limit_us = min(self._next_limit_us, *map(self._follow_base, self._inside_out))
        return super().begin()

    def _follow_base(self, circuit: CircuitState) -> int:
        """Take the stated base load, as a home's word of it would come late. Gives its next change."""
        room_mw, until_us = circuit.room.step(self.now_us)
        circuit.load_mw += circuit.limit_mw - room_mw - circuit.base_mw
        circuit.base_mw = circuit.limit_mw - room_mw
        return until_us

    def settle(self) -> None:
        now_us, touched, queues = self.now_us, self.touched, self._queues
        self._look_again()
        raised = [
            claim for claim in touched.values() if claim.booking.power_mw > claim.before[0] and claim.path
        ]
        is_tight = (
            self._orders_lag
            or queues.anyone_waits()
            or any(circuit.load_mw + circuit.discharge_mw > circuit.limit_mw for circuit in self._inside_out)
            or any(claim.wish_mw > claim.booking.power_mw for claim in touched.values())
            or (self._outlook.matters and any(circuit.discharge_mw for circuit in self._inside_out))
        )
        if len(raised) > 1 and self._outlook.matters and not is_tight:
            raised.sort(key=lambda claim: rank(claim, now_us))
        for claim in raised:
            starts = not claim.before[0]
            if claim.booking.terms.kind != "fixed" and (is_tight or (starts and self._must_wait(claim))):
                self.grant(claim, claim.before[0])
            elif starts:
                self._outlook.commit(claim, now_us)
        for claim in touched.values():
            self._file(claim)
        if is_tight:
            self._share()
        if self._guard is not None and (floors_mw := self._guard.floors(now_us)):
            self._obey_guard(floors_mw)
        if self._orders_lag:
            for circuit, promised_mw in self._promised.items():
                circuit.load_mw -= promised_mw
            self._promised.clear()
            self._awaiting.clear()
            for claim in touched.values():
                if claim.charges is None:  # the site's battery stands beside the controller
                    claim.sent_mw = max(claim.sent_mw, claim.booking.power_mw)
        super().settle()
        if self.claims:
            self.review_us = min(self.review_us, self._next_review_us())

    def _share(self) -> None:
        for circuit in self._inside_out:
            while circuit.load_mw > circuit.limit_mw and (holder := self._queues.weakest(circuit)):
                self._lower(holder, circuit.load_mw - circuit.limit_mw)
        self._queues.offer(lambda claim: self._raise(claim, take_room=True), no_slack_only=True)
        self._queues.offer(lambda claim: self._raise(claim, take_room=False), no_slack_only=False)

    def _obey_guard(self, floors_mw: Mapping[Claim, int]) -> None:
        """Each of these demands now wishes for its full power, and takes its floor from whoever has it."""
        for claim, floor_mw in floors_mw.items():
            self.touch(claim)
            self._insist(claim)
            claim.held_until_us = 0
            if self.on_grant is not None:
                self.on_grant(claim)
            if floor_mw:
                self._floors_mw[claim] = floor_mw = max(floor_mw, claim.booking.least_mw)
            self._file(claim)
            if floor_mw > claim.booking.power_mw:
                self._raise(claim, take_room=True)
        self._queues.offer(lambda claim: self._raise(claim, take_room=False), no_slack_only=False)
        self._floors_mw.clear()
        for claim in floors_mw:
            self._file(claim)

    def _lower(self, claim: Claim, by_mw: int) -> None:
        """As far as its rules allow."""
        booking = claim.booking
        power_mw = max(booking.power_mw - by_mw, self._floor_mw(claim))
        self.grant(claim, power_mw if power_mw >= booking.least_mw else self._floor_mw(claim))
        self._file(claim)

    def _raise(self, claim: Claim, *, take_room: bool) -> bool:
        """Give it what there is room for. False if that is less than it wishes."""
        booking, now_us = claim.booking, self.now_us
        had_mw, taken = booking.power_mw, list[tuple[Claim, int]]()
        if claim in self._awaiting:
            return False
        if not had_mw and self._blocked_until(claim):
            self._file(claim)
            return True
        is_guards = take_room and claim in self._floors_mw
        wish_mw = self._floors_mw[claim] if is_guards else claim.wish_mw
        for circuit in claim.path if take_room else ():
            while (lack_mw := circuit.load_mw + wish_mw - had_mw - circuit.limit_mw) > 0:
                holder = self._queues.weakest(circuit)
                if holder is None or not (is_guards or outranks(claim, holder, now_us)):
                    break
                taken.append((holder, holder.booking.power_mw))
                self._lower(holder, lack_mw)
        due_mw = min(wish_mw, *[had_mw + each.limit_mw - each.load_mw for each in claim.path])
        until_us, lenders = NEVER, list[BatteryState]()
        if self._orders_lag and due_mw > had_mw:
            lenders = self._lenders(claim, due_mw)
            stops_us = [each.store.stops_at(now_us, each.power_mw) for each in lenders]
            until_us = self._outlook.lapse_us(claim, due_mw, now_us, stops_us)
        fits = due_mw > had_mw and due_mw >= booking.least_mw and until_us
        if fits and claim.is_firm and not had_mw and not claim.before[0] and self._must_wait(claim):
            self._file(claim)
            fits = False
        if not fits or (self.stores and claim.is_firm and not had_mw and not self._secure(claim)):
            for holder, power_mw in reversed(taken):
                self.grant(holder, power_mw)
                self._file(holder)
            return False
        if self._orders_lag and not self._is_released(claim, due_mw):
            return False
        if until_us != NEVER:
            heappush(self._timers, (until_us, booking.id))
        claim.until_us = until_us
        self._bind(lenders, until_us)
        self.grant(claim, due_mw)
        if self._outlook.matters and not had_mw and not claim.before[0]:
            self._outlook.commit(claim, now_us)
        self._file(claim)
        return due_mw == claim.wish_mw

    def _secure(self, claim: Claim) -> bool:
        """A demand that cannot stop may count on a discharge only if that will last, and then binds it."""
        booking, needed = claim.booking, dict[BatteryState, None]()
        is_endless = not booking.pausable and booking.terms.duration_us is None
        end_us = NEVER if is_endless else self.now_us + booking.unbroken_us(self.now_us)
        dips = self._outlook.dips(claim, self.now_us)
        for circuit in claim.path:
            lack_mw = circuit.base_mw + circuit.firm_mw + booking.least_mw - circuit.limit_mw
            lack_mw = max([lack_mw, *(later_mw for each, _, later_mw in dips if each is circuit)])
            for name, battery in self.stores.items() if 0 < lack_mw <= circuit.discharge_mw else ():
                lasts = (
                    battery.discharge_mw and battery.store.stops_at(self.now_us, battery.power_mw) >= end_us
                )
                if lack_mw > 0 and lasts and not is_endless and circuit in self.charging[name].path:
                    needed[battery], lack_mw = None, lack_mw - battery.discharge_mw
            if lack_mw > 0 and circuit.discharge_mw:
                return False
        self._bind(needed, end_us)
        return True

    def _lenders(self, claim: Claim, due_mw: int) -> list[BatteryState]:
        """On a network: the batteries without whose discharge a grant would not fit."""
        more_mw = due_mw - max(claim.sent_mw, claim.booking.power_mw)
        short = {
            each
            for each in claim.path
            if each.load_mw + each.unreleased_mw + each.discharge_mw + more_mw > each.limit_mw
        }
        discharging = [each for each in self.stores.values() if each.discharge_mw]
        return [each for each in discharging if short.intersection(self.battery_path(each))]

    def _bind(self, batteries: Iterable[BatteryState], until_us: int) -> None:
        """Until then the policy may not lower their discharge."""
        for battery in batteries:
            battery.needed_mw = battery.discharge_mw
            battery.needed_until_us = max(until_us, battery.needed_until_us)
            self._look_at(battery, battery.needed_until_us)

    def _is_released(self, claim: Claim, due_mw: int) -> bool:
        """If others may still be drawing the room, it is kept from those further back until they let go."""
        more_mw, own_mw = due_mw - claim.booking.power_mw, max(claim.sent_mw, claim.booking.power_mw)
        if all(
            each.load_mw - self._promised[each] + each.unreleased_mw + due_mw - own_mw <= each.limit_mw
            for each in claim.path
        ):
            return True
        self._awaiting.add(claim)
        for circuit in claim.path:
            circuit.load_mw += more_mw
            self._promised[circuit] += more_mw
        return False

    def _floor_mw(self, claim: Claim) -> int:
        booking = claim.booking
        locked_mw = booking.least_mw if booking.power_mw and booking.earliest_off_us > self.now_us else 0
        return max(locked_mw, min(booking.power_mw, self._floors_mw.get(claim, 0)))

    def _must_wait(self, claim: Claim) -> bool:
        """For a demand that is about to go on. It also asks the guard, which takes far longer."""
        if self._blocked_until(claim):
            return True
        if self._guard is not None and claim.is_firm and claim not in self._floors_mw:
            claim.held_until_us = self._guard.holds_back(claim, self.now_us)
        return claim.held_until_us > self.now_us

    def _blocked_until(self, claim: Claim) -> int:
        """The time before which a demand that was off may not go on, whatever the room; 0 if it may now."""
        booking = claim.booking
        was_mw, switched_us, started = claim.before if booking.id in self.touched else booking.state()
        if was_mw:
            return 0
        if started and (rested_us := switched_us + booking.terms.min_off_us) > self.now_us:
            return rested_us
        if claim.held_until_us > self.now_us:
            return claim.held_until_us
        dips = self._outlook.dips(claim, self.now_us) if self._outlook.matters else ()
        return next((end_us for circuit, end_us, lack_mw in dips if lack_mw > circuit.discharge_mw), 0)

    def _file(self, claim: Claim) -> None:
        booking, terms = claim.booking, claim.booking.terms
        if not claim.path:
            return
        floor_mw, waits = self._floor_mw(claim), claim.wish_mw > booking.power_mw
        if booking.power_mw and self.now_us < booking.earliest_off_us != NEVER:
            heappush(self._timers, (booking.earliest_off_us, terms.demand))
        if waits and not booking.power_mw:
            if not booking.pausable and claim.forced and terms.demand not in self._give_up_us:
                self._give_up_at(claim, max(self.now_us, terms.latest_start_us + (terms.duration_us or 0)))
            if blocked_us := self._blocked_until(claim):
                heappush(self._timers, (blocked_us, terms.demand))
                waits = False
        self._queues.file(claim, self.now_us, yields=booking.power_mw > floor_mw, waits=waits)

    def _give_up_at(self, claim: Claim, time_us: int) -> None:
        self._give_up_us[claim.demand.id] = time_us
        heappush(self._timers, (time_us, claim.demand.id))

    def _look_again(self) -> None:
        now_us, timers = self.now_us, self._timers
        while timers and timers[0][0] <= now_us:
            demand_id = heappop(timers)[1]
            if (claim := self.claims.get(demand_id)) is None:
                continue
            self.touch(claim)
            if claim.until_us <= now_us:
                claim.until_us = NEVER
                self.grant(claim, 0)
            if self._give_up_us.get(demand_id, NEVER) <= now_us:
                if claim.before[0] or self._outlook.can_fit(claim, now_us):
                    self._give_up_at(claim, now_us + US_PER_DAY)
                    self._check_progress(claim)
                else:
                    self._give_up_us[demand_id] = NEVER
                    self.cancelled.append(demand_id)

    def _check_progress(self, claim: Claim) -> None:
        """An overdue demand could fit. If it has let every chance go by while nothing ran, it always will."""
        terms = claim.booking.terms
        since_us = max(self._last_closed_us, terms.latest_start_us)
        if self.now_us > self._limits.repeated_by_us(since_us) and not any(
            each.booking.power_mw for each in self.claims.values() if each.charges is None
        ):
            raise RunError(
                f'The run can make no progress. The demand "{shorten(terms.demand)}" is overdue and would '
                f"fit under its limits, but from {since_us / US_PER_H:,.6g} h to "
                f"{self.now_us / US_PER_H:,.6g} h it never started, and nothing else finished. A network "
                "that delays each grant until it has lapsed causes this."
            )

    def _next_review_us(self) -> int:
        timers = self._timers
        while timers and timers[0][1] not in self.claims:
            heappop(timers)
        next_us = min(self._next_limit_us, timers[0][0] if timers else NEVER)
        if self._guard is not None:
            next_us = min(next_us, self._guard.next_us)
        if self._queues.anyone_is_behind() and any(map(self._queues.weakest, self._inside_out)):
            return min(next_us, self.now_us + SWAP_EVERY_US - self.now_us % SWAP_EVERY_US)
        return next_us
