"""Demands too many and too small to plan one by one. Like ones are planned as one, and each runs unbroken."""

import math
from collections import defaultdict, deque
from collections.abc import Sequence
from heapq import heappop, heappush

from peakshift.policies.demand import Demand
from peakshift.policies.forecast.durations import Durations
from peakshift.policies.grid import Grid

_ENDS_PER_H = 30
_OVERDUE_H = 0.25  # how much longer one is taken to run, when it should have ended


class Group:
    """Waiting demands of about one duration and latest start."""

    def __init__(self) -> None:
        self.members: list[tuple[float, str, float, float, Demand]] = []  # a heap, by latest start
        self.power_kw = self.energy_kwh = 0.0
        self.latest_kwh = 0.0  # the sum of power times latest start

    def add(self, demand: Demand, latest_h: float, power_kw: float, duration_h: float) -> None:
        heappush(self.members, (latest_h, demand.id, power_kw, duration_h, demand))
        self.power_kw += power_kw
        self.energy_kwh += power_kw * duration_h
        self.latest_kwh += power_kw * latest_h

    def pop(self) -> tuple[Demand, float, float, float]:
        latest_h, _, power_kw, duration_h, demand = heappop(self.members)
        self.power_kw -= power_kw
        self.energy_kwh -= power_kw * duration_h
        self.latest_kwh -= power_kw * latest_h
        return demand, latest_h, power_kw, duration_h


class Crowd:
    """The sums are kept as demands come and go, so a plan reads the groups and never their members."""

    def __init__(self, durations: Durations) -> None:
        self.groups: list[Group] = []
        self._durations = durations
        self._filling: dict[tuple[float, int, int, bool], Group] = {}
        self._ends: dict[str, int] = {}  # of those that have left their groups
        self._ending_mw: defaultdict[int, int] = defaultdict(int)
        self._gone: set[str] = set()  # finished, though still in their groups
        self._next: deque[Group] = deque()
        self._level_kw = 0.0

    def __bool__(self) -> bool:
        return bool(self.groups or self._ends)

    def join(
        self, demand: Demand, duration_h: float, now_h: float, next_plan_h: float, full_kw: float
    ) -> None:
        latest_h, power_kw = demand.latest_start_h, demand.power_kw
        if latest_h <= next_plan_h:
            self._book(demand, latest_h + duration_h, power_kw)
            return
        width_h = math.ldexp(1 / 16, math.frexp(latest_h - now_h + 1)[1])  # about a tenth of its slack
        fraction, octave = math.frexp(duration_h)
        key = width_h, int(latest_h / width_h), octave, fraction > 0.7
        group = self._filling.get(key)
        if group is None or group.power_kw + power_kw > full_kw:
            group = self._filling[key] = Group()
            self.groups.append(group)
        group.add(demand, latest_h, power_kw, duration_h)

    def leave(self, demand: Demand) -> None:
        end = self._ends.pop(demand.id, None)
        if end is None:  # it could never fit under a limit
            self._gone.add(demand.id)
            return
        self._ending_mw[end] -= round(demand.rated_kw * 1e6)
        if not self._ending_mw[end]:
            del self._ending_mw[end]

    def runs(self, now_h: float, next_plan_h: float) -> list[tuple[float, float, float]]:
        """The start, end and power of what is settled. The controller starts those due very soon."""
        runs = []
        for group in self.groups:
            while group.members and group.members[0][0] <= next_plan_h:
                demand, latest_h, power_kw, duration_h = group.pop()
                if self._book(demand, latest_h + duration_h, power_kw):
                    runs.append((now_h, latest_h, -power_kw))  # it is booked as if it ran from now
        self.groups = [group for group in self.groups if group.members]
        self._filling = {key: group for key, group in self._filling.items() if group.members}
        for end, power_mw in self._ending_mw.items():
            end_h = (end + 1) / _ENDS_PER_H
            runs.append((now_h, end_h if end_h > now_h else now_h + _OVERDUE_H, power_mw / 1e6))
        return runs

    def follow(self, starts_h: Sequence[float], until_h: float, level_kw: float) -> None:
        """Until the next plan, hold the load at a level with the groups that are to start by then."""
        soon = [
            (start_h, group.members[0][0], index)  # of those that start together, the most urgent goes first
            for index, (group, start_h) in enumerate(zip(self.groups, starts_h, strict=True))
            if start_h <= until_h
        ]
        self._next, self._level_kw = deque(self.groups[index] for _, _, index in sorted(soon)), level_kw

    def release(self, grid: Grid) -> None:
        while self._next and (room_kw := self._level_kw - grid.load_kw) > 0:
            group = self._next[0]
            if not group.members:
                self._next.popleft()
            elif room_kw < group.members[0][2] / 2:
                break
            else:
                demand, _, power_kw, duration_h = group.pop()
                if self._book(demand, grid.now_h + duration_h, power_kw):
                    grid.start(demand)
                    if demand.duration_h is None:
                        self._durations.follow(demand, grid.now_h)

    def _book(self, demand: Demand, end_h: float, power_kw: float) -> bool:
        if demand.id in self._gone:
            self._gone.remove(demand.id)
            return False
        end = self._ends[demand.id] = int(end_h * _ENDS_PER_H)
        self._ending_mw[end] += round(power_kw * 1e6)
        return True
