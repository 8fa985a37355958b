"""A run with no messages: one loop passes news to the deciders, and their commands to the devices.

It holds no rule of its own. The agents call the same devices, homes and deciders.
"""

import asyncio
from collections.abc import Callable, Mapping
from functools import partial
from time import monotonic
from typing import TYPE_CHECKING

from peakshift.agents.addresses import CONTROLLER
from peakshift.agents.commands import take_commands
from peakshift.agents.decider import operators_decider
from peakshift.agents.homes.home import Home
from peakshift.agents.homes.setup import HomeSetup, households_of, shared_parts
from peakshift.agents.messages import (
    Activation,
    AnySetpoint,
    Base,
    Cancellation,
    Completion,
    Departure,
    Usage,
    request_for,
)
from peakshift.agents.meter import one_by_one
from peakshift.control.agenda import Agenda
from peakshift.control.notes import Notes, Record
from peakshift.devices.catalogue import DEVICES, STANDING
from peakshift.devices.device import Device, StandingDevice
from peakshift.model.job import Job
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.policies.policy import Policy
from peakshift.runtime.clock import MAX_ROUNDS_PER_INSTANT, YIELD_EVERY_S, rare_collections, stuck
from peakshift.runtime.pacer import Pacer

if TYPE_CHECKING:
    from peakshift.results.ledger import Ledger


class DirectSite:
    """It is its own clock."""

    def __init__(self, inputs: Inputs, policy: Policy, ledger: "Ledger", pacer: Pacer | None = None) -> None:
        self.now_us = self.completed = 0
        self._inputs, self._ledger, self._pacer = inputs, ledger, pacer
        self._operator, self._has_news = operators_decider(policy, inputs), False
        self._goes_to_the_end = inputs.has_own_timers or policy.keeps_time
        self._open: dict[str, tuple[Device, Job]] = {}
        self._standing = {spec.name: STANDING[type(spec)](spec) for spec in inputs.standing}
        self._changes = Agenda[tuple[Device, Job] | Callable[[], None]]()
        self._base, self._base_us = one_by_one(inputs.site_base.steps()), NEVER  # and its next change
        self._change_base(None)
        households = households_of(inputs, policy)
        setup = HomeSetup(None, inputs.limits is not None)
        shared = {} if households is None else shared_parts(setup, households)
        self._homes = {name: Home(name, shared[kind]) for name, kind in inputs.homes.items()}
        self._homes_with_news: dict[Home, None] = {}
        for home in self._homes.values():
            self._changes.add(home.next_us, partial(self._wake_home, home))

    @property
    def settled_us(self) -> int:
        return self.now_us

    def counts(self) -> tuple[int, int]:
        """Messages and rounds."""
        return 0, 0

    async def run(self) -> None:
        with rare_collections():
            await self._run()

    def close(self) -> Mapping[str, int]:
        if self._operator.enquiries is not None:
            self._ledger.quoted = self._operator.enquiries.quoted
        return {}

    async def _run(self) -> None:
        operator, changes, pacer = self._operator, self._changes, self._pacer
        demands, limited = self._inputs.demands(), self._inputs.limits is not None
        notes = operator.state.notes
        coming, repeats, yield_at = next(demands, None), 0, monotonic()
        while True:
            now_us = changes.next_us if changes.next_us < operator.next_us else operator.next_us
            if coming is not None and coming.arrival_us < now_us:
                now_us = coming.arrival_us
            if operator.ended or self._has_news or self._homes_with_news:
                now_us = self.now_us
            elif coming is None and not (self._open or self._goes_on(now_us)):
                return
            while pacer is not None and not await pacer.reach(now_us):
                pass
            if now_us != self.now_us:
                self.now_us, repeats = now_us, 0
            elif (repeats := repeats + 1) > MAX_ROUNDS_PER_INSTANT:
                raise stuck(now_us, {CONTROLLER})

            while coming is not None and coming.arrival_us == now_us:
                device = DEVICES[coming.device](coming, limited)
                self._open[coming.id] = entry = device, self._ledger.add(coming)
                if device.next_us != NEVER:
                    changes.add(device.next_us, entry)
                request = request_for(coming)
                if not (self._homes and self._tell_home(coming.home, request)):
                    operator.requests.append(request)
                coming = next(demands, None)
            if changes.next_us == now_us:
                for due in changes.pop():
                    if callable(due):
                        due()
                    elif due[0].next_us == now_us:
                        self._advance(*due)
            if self._homes_with_news:
                await self._let_homes_decide()

            if operator.requests or operator.ended or self._has_news or operator.next_us <= now_us:
                self._has_news = False
                while (hook := operator.decide(now_us)) is not None:
                    await hook
                if notes.pending:
                    self._keep_records("", notes)
                commands = take_commands(operator.state, False, None)
                if operator.enquiries is not None and (quotes := operator.enquiries.take_quotes()):
                    commands += quotes
                    repeats -= bool(operator.enquiries.queue)  # a long queue is no loop
                for home, body in commands:
                    if self._homes and type(body) is not Cancellation:
                        self._tell_home(home, body)
                    self._deliver(body)
            if monotonic() > yield_at:
                await asyncio.sleep(0)  # lets Ctrl-C and progress through
                yield_at = monotonic() + YIELD_EVERY_S

    def _deliver(self, command: object) -> None:
        if type(command) is Activation:
            device, job = entry = self._open[command.demand]
            device.follow(self.now_us, command.power_mw)
            job.note(self.now_us, device.power_mw)
            if device.power_mw < command.power_mw:
                self._report(device, job)
            else:
                self._changes.add(device.next_us, entry)
        elif isinstance(command, AnySetpoint):
            self._standing[command.device].follow(self.now_us, command.power_mw)
            self._meter(self._standing[command.device])
        elif type(command) is Cancellation:
            device, job = self._open[command.demand]
            device.cancel(self.now_us)
            self._report(device, job)

    def _advance(self, device: Device, job: Job) -> None:
        device.advance(self.now_us)
        job.note(self.now_us, device.power_mw)
        self._report(device, job)

    def _report(self, device: Device, job: Job) -> None:
        """A device has done something that no command said."""
        demand = job.demand
        if not device.finished:
            self._tell(demand.home, Usage(demand.id, device.power_mw))
        elif not job.finished:
            job.finished, self.completed = True, self.completed + 1
            self._operator.ended.append(demand.id)
            if self._homes:
                self._tell_home(demand.home, Completion(demand.id))
        if device.has_left:
            self._tell(demand.home, Departure(demand.id))
        if device.next_us != NEVER:
            self._changes.add(device.next_us, (device, job))
        elif device.finished:
            del self._open[demand.id]

    def _meter(self, device: StandingDevice) -> None:
        self._ledger.drew(device.spec.name, self.now_us, device.power_mw)
        if device.next_us != NEVER:
            self._changes.add(device.next_us, partial(self._advance_standing, device))

    def _advance_standing(self, device: StandingDevice) -> None:
        if device.next_us == self.now_us:
            device.advance(self.now_us)
            self._meter(device)

    def _change_base(self, load_mw: int | None) -> None:
        if load_mw is not None:
            self._tell_operator(None, Base(load_mw))
        self._base_us, load_mw = next(self._base, (NEVER, 0))
        self._changes.add(self._base_us, partial(self._change_base, load_mw))

    def _wake_home(self, home: Home) -> None:
        if home.next_us == self.now_us:
            self._homes_with_news[home] = None

    async def _let_homes_decide(self) -> None:
        while self._homes_with_news:
            home = self._homes_with_news.popitem()[0]
            while (hook := home.decide(self.now_us)) is not None:
                await hook
            if home.decider is not None and home.decider.state.notes.pending:
                self._keep_records(home.name, home.decider.state.notes)
            for _, body in home.take_commands():
                self._deliver(body)
            for report in home.take_reports():
                self._tell_operator(home.name, report)
            self._changes.add(home.next_us, partial(self._wake_home, home))

    def _keep_records(self, home: str, notes: Notes) -> None:
        for note in notes.take():
            if type(note) is Record:
                self._ledger.recorded.add(self.now_us, home, note)

    def _tell(self, home: str, news: object) -> None:
        self._tell_home(home, news)
        self._tell_operator(home, news)

    def _tell_home(self, name: str, body: object) -> bool:
        """False if the home does not decide for itself, and so needs no telling."""
        if (home := self._homes.get(name)) is None or home.decider is None:
            return False
        home.hear(body)
        self._homes_with_news[home] = None
        return True

    def _tell_operator(self, home: str | None, body: object) -> None:
        self._operator.hear(home, body)
        self._has_news = True

    def _goes_on(self, next_us: int) -> bool:
        """Whether anything is left once every demand has finished. A wake-up alone keeps no run going."""
        if self._base_us <= self._ledger.end_us():
            return True
        if self._goes_to_the_end:
            return next_us <= max(self.now_us, self._ledger.end_us())
        return next_us <= (
            self.now_us if self._base_us == NEVER else max(self.now_us, self._inputs.horizon_us)
        )
