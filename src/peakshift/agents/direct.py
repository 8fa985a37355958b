"""A run with no messages: one loop passes news to the deciders, and their commands to the devices.

It holds no rule of its own. The agents call the same devices, homes and deciders.
"""

import asyncio
from collections.abc import Mapping
from time import monotonic

from peakshift.agents.addresses import CONTROLLER
from peakshift.agents.commands import Command, take_commands
from peakshift.agents.decider import operators_decider
from peakshift.agents.homes.home import Home
from peakshift.agents.homes.setup import HomeSetup, households_of, shared_parts
from peakshift.agents.messages import (
    Activation,
    Base,
    Cancellation,
    Completion,
    Departure,
    Setpoint,
    Usage,
    request_for,
)
from peakshift.agents.meter import one_by_one
from peakshift.agents.site import Ledger
from peakshift.control.agenda import Agenda
from peakshift.devices.battery import BatteryPack
from peakshift.devices.catalogue import DEVICES
from peakshift.devices.device import Device
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import NEVER
from peakshift.policies.policy import Policy
from peakshift.runtime.clock import MAX_ROUNDS_PER_INSTANT, YIELD_EVERY_S, rare_collections, stuck
from peakshift.runtime.pacer import Pacer


class DirectSite:
    """It is its own clock."""

    def __init__(self, inputs: Inputs, policy: Policy, ledger: Ledger, pacer: Pacer | None = None) -> None:
        self.now_us = self.completed = 0
        self._inputs, self._ledger, self._pacer = inputs, ledger, pacer
        self._operator, self._has_news = operators_decider(policy, inputs), False
        self._goes_to_the_end = inputs.has_own_timers or policy.keeps_time
        self._devices: dict[str, Device] = {}  # of the open demands
        self._batteries = {spec.name: BatteryPack(spec) for spec in inputs.batteries}
        self._changes = Agenda[tuple[str, str | None, Device]]()  # home, demand and device
        self._base = one_by_one(inputs.site_base.steps())
        self._base_us, self._base_mw = next(self._base, (NEVER, 0))  # its next change
        households = households_of(inputs, policy)
        setup = HomeSetup(None, inputs.limits is not None)
        shared = {} if households is None else shared_parts(setup, households)
        self._homes = {name: Home(name, shared[kind]) for name, kind in inputs.homes.items()}
        self._homes_due = Agenda[Home]()
        self._homes_with_news: dict[Home, None] = {}
        for home in self._homes.values():
            self._homes_due.add(home.next_us, home)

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
        operator, changes, homes_due, pacer = self._operator, self._changes, self._homes_due, self._pacer
        demands, limited = self._inputs.demands(), self._inputs.limits is not None
        coming, repeats, yield_at = next(demands, None), 0, monotonic()
        while True:
            now_us = min(changes.next_us, operator.next_us, homes_due.next_us, self._base_us)
            if self._has_news or self._homes_with_news:
                now_us = self.now_us
            elif coming is not None:
                now_us = min(now_us, coming.arrival_us)
            elif not (self._devices or self._goes_on(now_us)):
                return
            if pacer is not None and not await pacer.reach(now_us):
                continue
            if now_us != self.now_us:
                self.now_us, repeats = now_us, 0
            elif (repeats := repeats + 1) > MAX_ROUNDS_PER_INSTANT:
                raise stuck(now_us, {CONTROLLER})

            while coming is not None and coming.arrival_us == now_us:
                device = self._devices[coming.id] = DEVICES[coming.device](coming, limited)
                changes.add(device.next_us, (coming.home, coming.id, device))
                self._ledger.raised(coming)
                if not self._tell_home(coming.home, request := request_for(coming)):
                    self._tell_operator(coming.home, request)
                coming = next(demands, None)
            for home, demand_id, device in changes.pop() if changes.next_us == now_us else ():
                if device.next_us == now_us:
                    had_finished = device.finished
                    device.advance(now_us)
                    self._report(home, demand_id, device, not had_finished)
            if now_us == self._base_us:
                self._tell_operator(None, Base(self._base_mw))
                self._base_us, self._base_mw = next(self._base, (NEVER, 0))
            if self._homes:
                await self._let_homes_decide()

            if self._has_news or operator.next_us <= now_us:
                self._has_news = False
                while (hook := operator.decide(now_us)) is not None:
                    await hook
                commands = take_commands(operator.state)
                if operator.enquiries is not None and (quotes := operator.enquiries.take_quotes()):
                    commands += quotes
                    repeats -= bool(operator.enquiries.queue)  # a long queue is no loop
                self._deliver(commands, from_operator=True)
            if monotonic() > yield_at:
                await asyncio.sleep(0)  # lets Ctrl-C and progress through
                yield_at = monotonic() + YIELD_EVERY_S

    async def _let_homes_decide(self) -> None:
        now_us, with_news = self.now_us, self._homes_with_news
        if self._homes_due.next_us == now_us:
            with_news |= dict.fromkeys(home for home in self._homes_due.pop() if home.next_us == now_us)
        while with_news:
            home = with_news.popitem()[0]
            while (hook := home.decide(now_us)) is not None:
                await hook
            self._deliver(home.take_commands(), from_operator=False)
            for report in home.take_reports():
                self._tell_operator(home.name, report)
            self._homes_due.add(home.next_us, home)

    def _deliver(self, commands: list[Command], *, from_operator: bool) -> None:
        for home, body in commands:
            if from_operator and self._homes and type(body) is not Cancellation:
                self._tell_home(home, body)
            if type(body) is Activation:
                device = self._devices[body.demand]
                device.follow(self.now_us, body.power_mw)
                self._report(home, body.demand, device, device.power_mw < body.power_mw)
            elif type(body) is Setpoint:
                self._batteries[body.battery].follow(self.now_us, body.power_mw)
                self._report(body.battery, None, self._batteries[body.battery], False)
            elif type(body) is Cancellation:
                self._devices[body.demand].cancel(self.now_us)
                self._report(home, body.demand, self._devices[body.demand], True)

    def _report(self, home: str, demand_id: str | None, device: Device, is_news: bool) -> None:
        """A device has changed; it `is_news` if no command said so. A battery gives its name as `home`."""
        if demand_id is None:
            self._ledger.battery(home, self.now_us, device.power_mw)
        elif is_news or not device.finished:
            self._ledger.metered(self.now_us, demand_id, device.power_mw, device.finished)
            if is_news:
                self.completed += device.finished
                self._tell(
                    home, Completion(demand_id) if device.finished else Usage(demand_id, device.power_mw)
                )
        if demand_id is not None and device.has_left:
            self._tell(home, Departure(demand_id))
        if device.next_us != NEVER:
            self._changes.add(device.next_us, (home, demand_id, device))
        elif demand_id is not None and device.finished:
            del self._devices[demand_id]

    def _tell(self, home: str, news: object) -> None:
        if self._homes:
            self._tell_home(home, news)
        self._operator.hear(home, news)
        self._has_news = True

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
