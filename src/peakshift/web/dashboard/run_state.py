"""One run, as far as it can be told from its messages."""

import math
from collections import Counter, OrderedDict
from dataclasses import dataclass
from itertools import islice
from typing import Any

from peakshift.agents.addresses import METER, METRICS, names_in
from peakshift.agents.messages import Base, Charge, Departure, Reading, Request, Temperature, Total
from peakshift.model.demand import PAUSABLE
from peakshift.model.errors import RunError
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.display.site import who_went_short
from peakshift.runtime.message import Message
from peakshift.web.dashboard.billing import prices_view
from peakshift.web.dashboard.heading import Heading
from peakshift.web.dashboard.history import History
from peakshift.web.dashboard.houses import Houses
from peakshift.web.dashboard.limits import limit_view
from peakshift.web.dashboard.storage import Storage
from peakshift.web.dashboard.transcript import Transcript
from peakshift.web.dashboard.unscheduled import Unscheduled

_HOMES_SHOWN = 60
_APPLIANCES_SHOWN = 6
_APPLIANCES_COUNTED = 200
_WAITING_SHOWN = 8
_FINISHED_REMEMBERED = 50_000
_ROUNDING = US_PER_H  # in mW µs: a demand that lacks under a milliwatt-hour counts as served


@dataclass(slots=True)
class _Open:
    request: Request
    power_mw: int = 0
    since_us: int = 0
    start_us: int | None = None
    energy_mw_us: int = 0
    has_left: bool = False


class RunState:
    def __init__(self, heading: Heading) -> None:
        self.heading = heading
        self.now_us = 0
        self.first_us = 0  # of the first message heard
        self.has_untold = False  # some request did not say what it needs
        self.transcript = Transcript()
        self._load = History(self._cost_per_h, heading.tariff, heading.export_limit)
        self._unscheduled = Unscheduled(History(self._cost_per_h, heading.tariff, heading.export_limit))
        self._queue = History()
        self._storage = Storage(heading.batteries) if heading.batteries else None
        self._houses = Houses(heading.thermals, heading.horizon_h or 24) if heading.thermals else None
        self._unserved: Counter[str] = Counter()  # by home, in mW µs
        self._lacks_are_known = True  # until a car leaves short that never told its need
        self._homes_mw: dict[str, int] = {}  # and the meters of the site's base load and battery
        self._base_mw: int | None = None
        self._open: dict[str, _Open] = {}
        self._waiting: OrderedDict[str, Request] = OrderedDict()  # paused demands too
        self._finished: OrderedDict[str, int | None] = OrderedDict()  # when, if it seemed to be full
        self._open_by_appliance: Counter[str] = Counter()
        self._waiting_by_appliance: Counter[str] = Counter()
        self._requested = self._completed = self._short = self._waits = self._waited_us = 0

    def hear(self, message: Message[Any]) -> None:
        body = message.body
        if message.time_us > self.now_us:
            self._add_thermostats(self.now_us)
            self._unscheduled.settle(self.now_us)
            self.now_us = message.time_us
        if not self.transcript.count:
            self.first_us = message.time_us
        self.transcript.add(message)
        if type(body) is Request:
            self._on_request(message.sender, body)
        elif type(body) is Departure:
            self._on_departure(message.time_us, body.demand)
        elif type(body) is Reading:
            self._meter(message)
            if body.demand in self._open:
                self._on_reading(message.time_us, body, self._open[body.demand])
        elif type(body) is Total or (type(body) is Base and message.sender == METER):
            change_mw = self._meter(message)  # a home's `base` only tells the controller of metered load
            self._base_mw = (self._base_mw or 0) + change_mw
            self._unscheduled.change(message.time_us, change_mw)
        elif type(body) is Charge and message.receiver == METRICS:
            self._meter(message)
            if self._storage is not None:
                self._storage.hear(body)
        elif type(body) is Temperature and message.receiver == METRICS:
            change_mw = self._meter(message)
            if self._houses is None:
                self._unscheduled.change(message.time_us, change_mw)
            else:
                self._houses.hear(body)

    def request_of(self, demand_id: str) -> Request | None:
        return self._open[demand_id].request if demand_id in self._open else None

    def view(self, now_us: int) -> dict[str, Any]:
        """What the page draws, in the wire's units. It shares nothing that a later message can change."""
        self._add_thermostats(now_us)
        load, unscheduled = self._load.until(now_us), self._unscheduled.until(now_us)
        queue, threshold = self._queue.until(now_us).points, self.heading.threshold
        homes = (meter for meter in self._homes_mw.items() if meter[0].startswith("home/"))
        known = self._unserved.items() if self._lacks_are_known else ()
        lacks_kwh = {home: lack / (MW_PER_KW * US_PER_H) for home, lack in known}
        return {
            "load": self._curve(load),
            "baseline": self._curve(unscheduled),
            "prices": self.heading.tariff and prices_view(self.heading.tariff, now_us),
            "limit": self.heading.limit and limit_view(self.heading.limit, now_us),
            "stored": self._storage and self._storage.view(now_us),
            "temperatures": self._houses.view(now_us) if self._houses else [],
            "unserved_kwh": sum(lacks_kwh.values()) if self._lacks_are_known else None,
            "short": self._short,
            "who_went_short": who_went_short(lacks_kwh),
            "base_mW": self._base_mw,
            "queue": queue,
            "threshold_kw": threshold and {n: threshold.at(n) for n in {point[1] for point in queue}},
            "requested": self._requested,
            "completed": self._completed,
            "running": len(self._open) - len(self._waiting),
            "mean_wait_h": self._waited_us / self._waits / US_PER_H if self._waits else None,
            "waiting": list(islice(self._waiting.values(), _WAITING_SHOWN)),
            "homes": [(names_in(home)[0], load_mw) for home, load_mw in islice(homes, _HOMES_SHOWN)],
            "appliances": [
                (name, count - self._waiting_by_appliance[name], self._waiting_by_appliance[name])
                for name, count in islice(self._open_by_appliance.items(), _APPLIANCES_SHOWN)
            ]
            + (self._houses.counts() if self._houses else []),
            "traffic": {
                f"{'home' if in_home else 'grid'}/{kind}": count
                for (in_home, kind), count in self.transcript.traffic.items()
            },
        }

    def _add_thermostats(self, now_us: int) -> None:
        for change in self._houses.unscheduled(now_us) if self._houses else ():
            self._unscheduled.change(*change)

    def _meter(self, message: Message[Any]) -> int:
        """Gives the change in the load."""
        change_mw: int = message.body.load_mw - self._homes_mw.get(message.sender, 0)
        self._homes_mw[message.sender] = message.body.load_mw
        self._load.add(message.time_us, change_mw)
        return change_mw

    def _curve(self, history: History) -> dict[str, Any]:
        cost = history.cost if self.heading.cost is not None and math.isfinite(history.cost) else None
        return {
            "points": history.points,
            "peak_mW": history.peak,
            "cost": cost,
            "bill": history.bill(),
        }

    def _cost_per_h(self, load_mw: int) -> float:
        try:
            return math.nan if self.heading.cost is None else self.heading.cost(load_mw / MW_PER_KW)
        except RunError:
            return math.nan  # the run meets the same failure, and reports it

    def _on_request(self, sender: str, request: Request) -> None:
        if request.demand in self._open or request.demand in self._finished:
            return  # relayed, or asked again
        self._requested += 1
        self.has_untold |= request.told != "all"
        self._open[request.demand] = _Open(request)
        self._homes_mw.setdefault("/".join(sender.split("/")[:2]), 0)
        counts = self._open_by_appliance
        if request.appliance in counts or len(counts) < _APPLIANCES_COUNTED:
            counts[request.appliance] += 1
        self._unscheduled.requested(request)
        self._set_waiting(request.arrival_us, request, True)

    def _on_reading(self, time_us: int, reading: Reading, demand: _Open) -> None:
        request = demand.request
        demand.energy_mw_us += demand.power_mw * (time_us - demand.since_us)
        if demand.start_us is None and reading.power_mw:
            demand.start_us = time_us
            self._count_wait(request, time_us, 1)
        elif demand.start_us == time_us and not reading.power_mw:  # a power held for no time is no start
            demand.start_us = None
            self._count_wait(request, time_us, -1)
        demand.power_mw, demand.since_us = reading.power_mw, time_us
        self._set_waiting(time_us, request, not reading.power_mw and not reading.finished)
        if reading.finished:
            self._finished[request.demand] = time_us if self._settle(time_us, demand) else None
            del self._open[request.demand]
            if len(self._finished) > _FINISHED_REMEMBERED:
                self._finished.popitem(last=False)
            if request.appliance in self._open_by_appliance:
                self._open_by_appliance[request.appliance] -= 1

    def _on_departure(self, time_us: int, demand_id: str) -> None:
        """A car that stops as it is unplugged was not full. Its last reading may come first, or second."""
        if demand_id in self._open:
            self._open[demand_id].has_left = True
        elif self._finished.get(demand_id) == time_us:
            self._finished[demand_id], self._lacks_are_known = None, False
            self._completed, self._short = self._completed - 1, self._short + 1

    def _count_wait(self, request: Request, start_us: int, sign: int) -> None:
        if request.arrival_us >= self.heading.warmup_h * US_PER_H:
            self._waits += sign
            self._waited_us += sign * (start_us - request.arrival_us)

    def _settle(self, time_us: int, demand: _Open) -> bool:
        """It has ended. False if it left short."""
        request, duration_us = demand.request, demand.request.duration_us
        if duration_us is None:
            duration_us = demand.energy_mw_us // max(request.power_mw, 1)
            if request.kind in PAUSABLE and request.latest_start_us is not None:  # if short, it leaves now
                duration_us = max(duration_us, time_us - request.latest_start_us)
        self._unscheduled.finished(request, duration_us)
        lacking = request.power_mw * duration_us - demand.energy_mw_us
        if lacking <= _ROUNDING and demand.start_us is not None and not demand.has_left:
            self._completed += 1
            return True
        self._short += 1
        self._unserved[request.home] += lacking
        self._lacks_are_known &= request.told == "all"
        return False

    def _set_waiting(self, time_us: int, request: Request, waiting: bool) -> None:
        change = waiting - (request.demand in self._waiting)
        if not change:
            return
        if waiting:
            self._waiting[request.demand] = request
        else:
            del self._waiting[request.demand]
        self._queue.add(time_us, change)
        if request.appliance in self._open_by_appliance:
            self._waiting_by_appliance[request.appliance] += change
