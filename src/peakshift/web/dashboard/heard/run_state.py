"""One run, as far as it can be told from its messages."""

import math
from itertools import islice
from typing import Any

from peakshift.agents.addresses import METER, METRICS, names_in
from peakshift.agents.messages import Base, Charge, Departure, Reading, Request, Temperature, Total
from peakshift.model.errors import RunError
from peakshift.model.units import MW_PER_KW
from peakshift.results.display.messages import in_words, power_in_words
from peakshift.runtime.message import Message
from peakshift.web.dashboard.billing import prices_view
from peakshift.web.dashboard.heading import Heading
from peakshift.web.dashboard.heard.circuits import Circuits
from peakshift.web.dashboard.heard.demands import Demands
from peakshift.web.dashboard.heard.history import History
from peakshift.web.dashboard.heard.houses import Houses
from peakshift.web.dashboard.heard.storage import Storage
from peakshift.web.dashboard.heard.transcript import Transcript
from peakshift.web.dashboard.heard.unscheduled import Unscheduled
from peakshift.web.dashboard.limits import limit_view

_HOMES_SHOWN = 60
_WAITING_SHOWN = 8
_MOST_GAPS = 100


class RunState:
    def __init__(self, heading: Heading, circuits: Circuits | None = None) -> None:
        self.heading, self.circuits = heading, circuits or Circuits()
        self.now_us = 0
        self.gaps_us: list[tuple[int, int]] = []  # in which messages went unheard
        self.is_deaf = False  # since the last message
        self._load = History(self._cost_per_h, heading.tariff, heading.export_limit)
        self._unscheduled = Unscheduled(History(self._cost_per_h, heading.tariff, heading.export_limit))
        self.demands = Demands(self._unscheduled, heading.warmup_h)
        self.transcript = Transcript(self.demands.ended, heading.calendar)
        self._storage = Storage(heading.batteries) if heading.batteries else None
        self._houses = Houses(heading.thermals, heading.horizon_h or 24) if heading.thermals else None
        self._homes_mw: dict[str, int] = {}  # and the meters of the site's base load and battery
        self._base_mw: int | None = None

    def miss(self, *, for_certain: bool = False) -> None:
        """Messages may have gone unheard. If they did, no home is taken to draw what it last drew."""
        self.is_deaf = True
        self.demands.doubt()
        if for_certain:
            self.demands.forget(self.now_us)
            self._load.add(self.now_us + 1, -sum(self._homes_mw.values()))
            self._homes_mw, self._base_mw = dict.fromkeys(self._homes_mw, 0), None

    def hear(self, message: Message[Any]) -> None:
        body, time_us = message.body, message.time_us
        if self.is_deaf:
            self.is_deaf = False
            self.gaps_us.append((self.now_us, time_us))
            if len(self.gaps_us) > _MOST_GAPS:
                self.gaps_us[:2] = [(self.gaps_us[0][0], self.gaps_us[1][1])]
        if time_us > self.now_us:
            self._add_thermostats(self.now_us)
            self._unscheduled.settle(self.now_us)
            self.now_us = time_us
        self.transcript.add(message)
        if type(body) is Request:
            self._homes_mw.setdefault("/".join(message.sender.split("/")[:2]), 0)
            # Over a modelled network a request is sent again, perhaps after readings that went unheard.
            is_all_heard = not self.gaps_us or body.arrival_us >= self.gaps_us[-1][1]
            self.demands.on_request(body, is_all_heard=is_all_heard)
        elif type(body) is Departure:
            self.demands.on_departure(time_us, body.demand)
        elif type(body) is Reading:
            self._meter(message)
            if demand := self.demands.open.get(body.demand):
                request = demand.request
                self.circuits.add(time_us, request.home, request.phases, body.power_mw - demand.power_mw)
                self.demands.on_reading(time_us, body)
        elif type(body) is Total or (type(body) is Base and message.sender == METER):
            change_mw = self._meter(message)  # a home's `base` only tells the controller of metered load
            self._base_mw = (self._base_mw or 0) + change_mw
            self._unscheduled.change(time_us, change_mw)
        elif type(body) is Charge and message.receiver == METRICS:
            self._meter(message)
            self.circuits.set_standing(time_us, body.device, body.power_mw)
            if self._storage is not None:
                self._storage.hear(body)
        elif type(body) is Temperature and message.receiver == METRICS:
            change_mw = self._meter(message)
            self.circuits.set_standing(time_us, body.device, body.power_mw)
            if self._houses is None:
                self._unscheduled.change(time_us, change_mw)
            else:
                self._houses.hear(body)

    def view(self, now_us: int) -> dict[str, Any]:
        """What the page draws, in the wire's units. It shares nothing that a later message can change."""
        self._add_thermostats(now_us)
        load, unscheduled, demands = self._load.until(now_us), self._unscheduled.until(now_us), self.demands
        queue, threshold = demands.queue.until(now_us).points, self.heading.threshold
        homes = (meter for meter in self._homes_mw.items() if meter[0].startswith("home/"))
        meters = {"Load": load.points[-1][1], "Base": self._base_mw}
        return {
            "load": self._curve(load),
            "baseline": self._curve(unscheduled),
            "prices": self.heading.tariff and prices_view(self.heading.tariff, now_us),
            "limit": self.heading.limit and limit_view(self.heading.limit, now_us),
            "stored": self._storage and self._storage.view(now_us),
            "temperatures": self._houses.view(now_us) if self._houses else [],
            "meters": [f"{name}: {power_in_words(mw)}" for name, mw in meters.items() if mw is not None],
            "queue": queue,
            "threshold_kw": threshold and {n: threshold.at(n) for n in {point[1] for point in queue}},
            "requested": demands.requested,
            "completed": demands.completed,
            "running": len(demands.open) - len(demands.waiting),
            "mean_wait_h": demands.mean_wait_h,
            "waiting": [
                (each.demand, in_words(Message(now_us, "", "", each), self.heading.calendar))
                for each in islice(demands.waiting.values(), _WAITING_SHOWN)
            ],
            "homes": [
                (names_in(home)[0], load_mw, power_in_words(load_mw))
                for home, load_mw in islice(homes, _HOMES_SHOWN)
            ],
            "appliances": demands.by_appliance() + (self._houses.counts() if self._houses else []),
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
