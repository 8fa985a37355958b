"""The demands that have been heard of: which wait, which run, and how each ended."""

from collections import Counter, OrderedDict
from dataclasses import dataclass
from itertools import islice

from peakshift.agents.messages import Reading, Request
from peakshift.model.demand import PAUSABLE
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.display.messages import ending
from peakshift.web.dashboard.heard.history import History
from peakshift.web.dashboard.heard.unscheduled import Unscheduled

_APPLIANCES_SHOWN = 6
_APPLIANCES_COUNTED = 200
_ENDED_REMEMBERED = 50_000
_ROUNDING = US_PER_H  # in mW µs: a demand that lacks under a milliwatt-hour counts as served


@dataclass(slots=True)
class _Open:
    request: Request
    power_mw: int = 0
    since_us: int = 0
    start_us: int | None = None
    energy_mw_us: int = 0
    has_left: bool = False
    is_all_heard: bool = True


@dataclass(slots=True)
class Ended:
    home: str
    time_us: int
    is_short: bool | None  # None where the messages do not show that
    lacking_kwh: float | None = None

    @property
    def words(self) -> str:
        return ending(self.is_short, self.lacking_kwh)


class Demands:
    def __init__(self, unscheduled: Unscheduled, warmup_h: float) -> None:
        self.open: dict[str, _Open] = {}
        self.waiting: OrderedDict[str, Request] = OrderedDict()  # paused demands too
        self.ended: OrderedDict[str, Ended] = OrderedDict()
        self.queue = History()
        self.requested = self.completed = 0
        self.short: Counter[str] = Counter()  # how many left short, by home
        self.lacks_kwh: dict[str, float] | None = {}  # by home. None once an untold need has gone unmet
        self.has_untold = False  # some request did not say what it needs
        self.can_judge = True  # a real car that stops may be full, or may have been unplugged
        self._unscheduled, self._warmup_us = unscheduled, warmup_h * US_PER_H
        self._open_by_appliance: Counter[str] = Counter()
        self._waiting_by_appliance: Counter[str] = Counter()
        self._waits = self._waited_us = 0

    @property
    def mean_wait_h(self) -> float | None:
        return self._waited_us / self._waits / US_PER_H if self._waits else None

    def by_appliance(self) -> list[tuple[str, int, int]]:
        """Each name, how many run, and how many wait."""
        return [
            (name, count - self._waiting_by_appliance[name], self._waiting_by_appliance[name])
            for name, count in islice(self._open_by_appliance.items(), _APPLIANCES_SHOWN)
        ]

    def on_request(self, request: Request, *, is_all_heard: bool) -> None:
        if request.demand in self.open or request.demand in self.ended:
            return  # relayed, or asked again
        self.requested += 1
        self.has_untold |= request.told != "all"
        self.open[request.demand] = _Open(request, is_all_heard=is_all_heard)
        counts = self._open_by_appliance
        if request.appliance in counts or len(counts) < _APPLIANCES_COUNTED:
            counts[request.appliance] += 1
        self._unscheduled.requested(request)
        self._set_waiting(request.arrival_us, request, True)

    def on_reading(self, time_us: int, reading: Reading) -> None:
        demand = self.open[reading.demand]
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
            self.ended[request.demand] = self._settle(time_us, demand)
            self._close(time_us, request)
            if len(self.ended) > _ENDED_REMEMBERED:
                self.ended.popitem(last=False)

    def on_departure(self, time_us: int, demand_id: str) -> None:
        """A car that stops as it is unplugged was not full. Its last reading may come first, or second."""
        ended = self.ended.get(demand_id)
        if demand_id in self.open:
            self.open[demand_id].has_left = True
        elif ended and ended.time_us == time_us and ended.is_short is False:
            ended.is_short, self.lacks_kwh = True, None
            self.completed -= 1
            self.short[ended.home] += 1

    def doubt(self) -> None:
        """Readings may have been missed, so what the open demands have drawn is no longer known."""
        for demand in self.open.values():
            demand.is_all_heard = False

    def forget(self, time_us: int) -> None:
        for demand in list(self.open.values()):
            self._close(time_us, demand.request)

    def _close(self, time_us: int, request: Request) -> None:
        self._set_waiting(time_us, request, False)
        del self.open[request.demand]
        if request.appliance in self._open_by_appliance:
            self._open_by_appliance[request.appliance] -= 1

    def _count_wait(self, request: Request, start_us: int, sign: int) -> None:
        if request.arrival_us >= self._warmup_us:
            self._waits += sign
            self._waited_us += sign * (start_us - request.arrival_us)

    def _settle(self, time_us: int, demand: _Open) -> Ended:
        request, duration_us = demand.request, demand.request.duration_us
        if duration_us is None:
            duration_us = demand.energy_mw_us // max(request.power_mw, 1)
            if request.kind in PAUSABLE and request.latest_start_us is not None:  # if short, it leaves now
                duration_us = max(duration_us, time_us - request.latest_start_us)
        self._unscheduled.finished(request, duration_us)
        if not (self.can_judge and demand.is_all_heard):
            return Ended(request.home, time_us, None)
        lacking = request.power_mw * duration_us - demand.energy_mw_us
        if lacking <= _ROUNDING and demand.start_us is not None and not demand.has_left:
            self.completed += 1
            return Ended(request.home, time_us, False)
        self.short[request.home] += 1
        if request.told != "all" or lacking <= _ROUNDING:
            self.lacks_kwh = None
            return Ended(request.home, time_us, True)
        lacking_kwh = lacking / (MW_PER_KW * US_PER_H)
        if self.lacks_kwh is not None:
            self.lacks_kwh[request.home] = self.lacks_kwh.get(request.home, 0.0) + lacking_kwh
        return Ended(request.home, time_us, True, lacking_kwh)

    def _set_waiting(self, time_us: int, request: Request, waiting: bool) -> None:
        change = waiting - (request.demand in self.waiting)
        if not change:
            return
        if waiting:
            self.waiting[request.demand] = request
        else:
            del self.waiting[request.demand]
        self.queue.add(time_us, change)
        if request.appliance in self._open_by_appliance:
            self._waiting_by_appliance[request.appliance] += change
