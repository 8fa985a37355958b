"""An appliance raises demands, runs them as told, and reports what it draws."""

from typing import Any

from peakshift.agents.messages import Cancellation, Schedule, Status, request_for
from peakshift.model.demand import DemandSpec
from peakshift.model.job import Job
from peakshift.model.units import NEVER
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


class Appliance(Agent):
    __slots__ = ("_device", "_jobs", "_limited")

    def __init__(self, address: str, host: Host, limited: bool) -> None:
        super().__init__(address, host)
        self._limited = limited
        self._device = host.agents[address.rpartition("/")[0]].address  # one string for the home
        self._jobs: dict[str, tuple[Job, Timer | None]] = {}

    def on_cue(self, note: DemandSpec) -> None:
        job, timer = Job(note), None
        if self._limited and note.pausable:
            job.leave_at(note.deadline_us)
            timer = self.host.set_timer(job.finish_us, self._finish, note.id)
        self._jobs[note.id] = job, timer
        self.send(self._device, request_for(note))

    def on_message(self, message: Message[Any]) -> None:
        order = message.body
        if type(order) is Schedule or order.demand not in self._jobs:
            return  # a schedule only informs; or it finished as the order was on its way
        job, timer = self._jobs[order.demand]
        if type(order) is Cancellation:
            if not job.power_mw:
                self._finish(order.demand)
            return
        host, power_mw = self.host, order.power_mw
        now_us = host.now_us
        if timer is not None:
            host.cancel(timer)
        job.draw(now_us, power_mw)
        timer = None if job.finish_us == NEVER else host.set_timer(job.finish_us, self._finish, order.demand)
        self._jobs[order.demand] = job, timer
        self.post(now_us, self._device, Status(order.demand, power_mw))

    def _finish(self, demand_id: str) -> None:
        del self._jobs[demand_id]
        self.send(self._device, Status(demand_id, 0, True))
