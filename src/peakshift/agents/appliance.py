"""An appliance raises demands, runs them as told, and reports what it draws."""

from typing import Any

from peakshift.agents.messages import Activation, Request, Status
from peakshift.model.demand import DemandSpec
from peakshift.runtime.host import Agent, Host, Timer
from peakshift.runtime.message import Message


class _Job:
    __slots__ = ("finish", "power_mw", "remaining", "since_us")

    def __init__(self, remaining: int) -> None:
        self.remaining = remaining  # mW·µs, at `since_us`
        self.power_mw = self.since_us = 0
        self.finish: Timer | None = None


class Appliance(Agent):
    __slots__ = ("_device", "_jobs")

    def __init__(self, address: str, host: Host) -> None:
        super().__init__(address, host)
        self._device = host.agents[address.rpartition("/")[0]].address  # one string for the home
        self._jobs: dict[str, _Job] = {}

    def on_cue(self, note: DemandSpec) -> None:
        self._jobs[note.id] = _Job(note.power_mw * note.duration_us)
        request = Request(
            note.id,
            note.home,
            note.appliance,
            note.arrival_us,
            note.power_mw,
            note.latest_start_us,
            None if note.hidden else note.duration_us,
            "fixed" if note.refused else note.kind,
            note.min_power_mw,
            note.min_on_us,
            note.min_off_us,
        )
        self.send(self._device, request)

    def on_message(self, message: Message[Any]) -> None:
        order = message.body
        if type(order) is not Activation:
            return  # a schedule only informs
        job = self._jobs.get(order.demand)
        if job is None:
            return  # it finished as the order was on its way
        host, power_mw = self.host, order.power_mw
        now_us = host.now_us
        if job.finish is not None:
            host.cancel(job.finish)
            job.remaining -= job.power_mw * (now_us - job.since_us)
        job.power_mw, job.since_us, job.finish = power_mw, now_us, None
        if power_mw:
            job.finish = host.set_timer(now_us - -job.remaining // power_mw, self._finish, order.demand)
        self.post(now_us, self._device, Status(order.demand, power_mw))

    def _finish(self, demand_id: str) -> None:
        del self._jobs[demand_id]
        self.send(self._device, Status(demand_id, 0, True))
