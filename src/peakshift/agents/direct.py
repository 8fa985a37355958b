"""A run with no messages: the homes' part is folded into the controller's loop.

It holds no rule of its own. `Decider` has those of an instant, `Booking` those of a demand's power and `Job`
those of its finish, and the agents call the same three.
"""

import asyncio
from collections.abc import Mapping
from heapq import heappop, heappush
from itertools import islice
from time import monotonic
from typing import Final

from peakshift.agents.addresses import CONTROLLER
from peakshift.agents.decider import operators_decider
from peakshift.agents.homes.direct import DirectHomes
from peakshift.agents.messages import Request, request_for
from peakshift.agents.meter import one_by_one
from peakshift.agents.site import Ledger
from peakshift.model.booking import Booking
from peakshift.model.demand import DemandSpec
from peakshift.model.job import Job
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.policies.policy import Policy
from peakshift.runtime.clock import MAX_ROUNDS_PER_INSTANT, YIELD_EVERY_S, rare_collections, stuck
from peakshift.runtime.pacer import Pacer

_AT_ONCE: Final = 1024  # demands
_LOOK_AT_TIME_EVERY: Final = 8  # decisions
_ALARM: Final = Job(DemandSpec("", "", "", 0, 1, 1, 1))  # stands for a wake-up, or a change of the base load


class DirectSite:
    """It is its own clock."""

    def __init__(self, inputs: Inputs, policy: Policy, ledger: Ledger, pacer: Pacer | None = None) -> None:
        self.now_us = self.completed = self._read_count = 0
        self._inputs, self._ledger, self._pacer = inputs, ledger, pacer
        self._decider = operators_decider(policy, inputs)
        self._demands = inputs.demands()
        self._read: list[Job] = []  # and not yet in the ledger
        self._coming: list[Request] = []  # of those that have not arrived, the next one last
        self._times_us: list[int] = [NEVER]  # a heap
        self._jobs_at: dict[int, list[Job]] = {NEVER: []}  # those that may finish or fall due at each
        self._base = one_by_one(inputs.site_base.steps())
        self._goes_to_the_end = inputs.has_own_timers or policy.keeps_time
        self._base_us, self._base_mw = NEVER, 0  # its next change
        self._wakes_us: set[int] = set()
        self._unbooked: dict[str, Job] = {}  # each goes to its booking, when that first shows
        self._homes: DirectHomes | None = None
        if inputs.homes or inputs.batteries:
            self._homes = DirectHomes(
                inputs, policy, self._decider, call_at=self._at, draw=self._draw, on_battery=ledger.battery
            )

    @property
    def settled_us(self) -> int:
        return self.now_us

    def counts(self) -> tuple[int, int]:
        """Messages and rounds."""
        return 0, 0

    async def run(self) -> None:
        try:
            with rare_collections():
                await self._run()
        finally:
            for booking in self._decider.books.bookings.values():
                if booking.job is not None:
                    booking.job.booking = None  # or the two would keep each other for ever

    def close(self) -> Mapping[str, int]:
        self._ledger.add(self._read[: len(self._read) - len(self._coming)])
        if self._decider.desk is not None:
            self._ledger.quoted = self._decider.desk.quoted
        self._homes = None  # it leads back here, and the collector is slow to free so many
        return {}

    async def _run(self) -> None:
        decider, pacer, coming = self._decider, self._pacer, self._coming
        times_us, jobs_at = self._times_us, self._jobs_at
        books, requests, completions, due = decider.books, decider.requests, decider.completions, decider.due
        changed, unbooked, homes, desk = books.changed, self._unbooked, self._homes, decider.desk
        plain = books.plain and homes is None
        arrival_us = self._read_ahead()
        self._await_base()
        self._at(books.review_us)
        countdown, repeats, yield_at = _LOOK_AT_TIME_EVERY, 0, monotonic()
        while coming or self.completed < self._read_count or self._goes_on():
            now_us = times_us[0]
            if not (is_timed := now_us <= arrival_us):
                now_us = arrival_us
            if pacer is not None and not await pacer.reach(now_us):
                continue
            if now_us != self.now_us:
                self.now_us, repeats = now_us, 0
            elif (repeats := repeats + 1) > MAX_ROUNDS_PER_INSTANT:
                raise stuck(now_us, {CONTROLLER})

            while arrival_us == now_us:
                requests.append(coming.pop())
                arrival_us = coming[-1].arrival_us if coming else self._read_ahead()
            if is_timed:
                for job in jobs_at.pop(heappop(times_us)):
                    booking = job.booking
                    if booking is not None and booking.due_us is not None and booking.due_us == now_us:
                        due.append(booking)
                    if job.finish_us == now_us:
                        job.finish(now_us)
                        job.booking = None
                        self.completed += 1
                        if desk is None:
                            completions.append(booking)
                        else:
                            desk.ended.append(job.demand.id)
                    elif job is _ALARM:
                        self._ring(now_us)
            if homes is not None:
                homes.gather(now_us)
                while (hook := homes.decide()) is not None:
                    await hook
            if not (completions or requests or due or decider.woken) and (
                plain or not (now_us == books.review_us or (homes is not None and homes.has_reports))
            ):
                continue

            while (hook := decider.decide(now_us)) is not None:
                await hook
            if homes is not None:
                repeats -= homes.answer(self._granted())
            while changed:
                booking, _ = changed.popitem()
                if booking.job is None:  # as `_job`, without the call
                    booking.job = unbooked.pop(booking.id)
                job, time_us = booking.job, booking.due_us
                job.booking = booking
                if booking.power_mw != job.power_mw:
                    job.draw(now_us, booking.power_mw)
                    if time_us is None:  # at full power
                        time_us = job.finish_us
                    elif job.power_mw:
                        self._at(job.finish_us).append(job)
                if time_us is None:
                    continue
                if (jobs := jobs_at.get(time_us)) is not None:  # as `_at`, without the call
                    jobs.append(job)
                else:
                    jobs_at[time_us] = [job]
                    heappush(times_us, time_us)
            if not plain or books.wakes_us:
                self._set_alarms()
            countdown -= 1
            if not countdown:
                countdown = _LOOK_AT_TIME_EVERY
                if monotonic() > yield_at:
                    await asyncio.sleep(0)  # lets Ctrl-C and progress through
                    yield_at = monotonic() + YIELD_EVERY_S

    def _granted(self) -> list[Booking]:
        return [each for each in self._decider.books.changed if each.power_mw != self._job(each).power_mw]

    def _job(self, booking: Booking) -> Job:
        if booking.job is None:
            booking.job = self._unbooked.pop(booking.id)
        return booking.job

    def _set_alarms(self) -> None:
        books = self._decider.books
        self._at(books.review_us)
        while books.cancelled:
            job = self._job(books.bookings[books.cancelled.pop()])
            job.leave_at(self.now_us)
            self._at(self.now_us).append(job)
        while books.wakes_us:
            if (time_us := books.wakes_us.pop()) not in self._wakes_us:
                self._wakes_us.add(time_us)
                self._at(time_us).append(_ALARM)

    def _await_base(self) -> None:
        self._base_us, self._base_mw = next(self._base, (NEVER, 0))
        self._at(self._base_us).append(_ALARM)

    def _ring(self, now_us: int) -> None:
        if now_us in self._wakes_us:
            self._wakes_us.remove(now_us)
            self._decider.woken = True
        if now_us == self._base_us:
            self._decider.set_base(self._base_mw)
            self._await_base()

    def _draw(self, booking: Booking) -> None:
        """A home's own order."""
        job = self._job(booking)
        if booking.power_mw != job.power_mw:
            job.draw(self.now_us, booking.power_mw)
            if job.power_mw:
                self._at(job.finish_us).append(job)

    def _at(self, time_us: int) -> list[Job]:
        jobs = self._jobs_at.get(time_us)
        if jobs is None:
            jobs = self._jobs_at[time_us] = []
            heappush(self._times_us, time_us)
        return jobs

    def _read_ahead(self) -> int:
        """Gives the time of the next arrival."""
        self._ledger.add(self._read)
        self._read = []  # in case drawing more fails
        demands = list(islice(self._demands, _AT_ONCE))
        self._read = list(map(Job, demands))
        self._read_count += len(demands)
        self._unbooked.update(zip([demand.id for demand in demands], self._read, strict=True))
        self._coming += [request_for(demand) for demand in reversed(demands)]
        if self._inputs.limits is not None:
            for job in self._read:
                if job.demand.pausable:
                    job.leave_at(job.demand.deadline_us)
                    self._at(job.leave_us).append(job)
        return self._coming[-1].arrival_us if self._coming else NEVER

    def _goes_on(self) -> bool:
        """Whether anything is left once every demand has finished. A wake-up alone keeps no run going."""
        if self._base_us <= self._ledger.end_us():
            return True
        if self._goes_to_the_end:
            return self._times_us[0] <= max(self.now_us, self._ledger.end_us())
        until_us = self.now_us if self._base_us == NEVER else max(self.now_us, self._inputs.horizon_us)
        return self._times_us[0] <= until_us
