"""What the paper's threshold policies share: the threshold, and the order in which the queue leaves."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from typing import Literal

from peakshift.model.booking import Booking
from peakshift.model.errors import PolicyError
from peakshift.model.units import MAX_KW, parse_quantity, to_mw
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid

Order = Literal["arrival", "latest_start"]
ThresholdSetting = float | str | Sequence[float | str] | Mapping[int, float | str]
AUTO = "auto"


class Threshold:
    """A constant, or a switching curve in the number of demands waiting, Q.

    A list gives the threshold for Q = 0, 1, 2, …; a mapping gives the Q at which each step begins.
    Either way the last value holds for every longer queue. A value may be negative, as solar makes the load.
    `auto` has no steps: a run puts a value in its place before it starts.
    """

    def __init__(self, setting: ThresholdSetting) -> None:
        self._queues: list[int] = []
        self._levels_kw: list[float] = []
        self._constant_mw: int | None = None
        if isinstance(setting, str) and setting.strip().lower() == AUTO:
            return
        if isinstance(setting, Mapping):
            steps = dict(setting)
        else:
            steps = dict(enumerate([setting] if isinstance(setting, str | float | int) else setting))
        if min(steps, default=1) != 0:
            raise ValueError(
                "threshold must start with a value for an empty queue, as in [7, 8] or {0: 7, 4: 8}."
            )
        self._queues = sorted(steps)
        try:
            self._levels_kw = [round(parse_quantity(steps[queue], "power"), 6) for queue in self._queues]
        except ValueError as error:
            raise ValueError(f"threshold {error} Or leave it out, to have it chosen.") from None
        if (least_kw := min(self._levels_kw)) < -MAX_KW:
            raise ValueError(f"threshold is {least_kw:g} kW, under any load. Give -{MAX_KW:,} kW or more.")
        if len(self._levels_kw) == 1:
            self._constant_mw = to_mw(min(self._levels_kw[0], 1e18))  # above any load

    @property
    def steps(self) -> list[tuple[int, float]]:
        """The Q at which each step begins, and its kW."""
        return list(zip(self._queues, self._levels_kw, strict=True))

    def at(self, queue: int) -> float:
        """The threshold in kW while this many demands wait."""
        if self._constant_mw is not None:
            return self._levels_kw[0]
        if not self._queues:
            raise PolicyError(
                "its threshold is auto, which is worked out only when a run names the policy as tp, cr, etp "
                "or optimal. Give one, as in threshold=8kW"
            )
        return self._levels_kw[bisect_right(self._queues, queue) - 1]

    def admits(self, grid: Grid, asking: int = 0) -> bool:
        """Whether the load is under it. A demand that is `asking` does not count in its own queue."""
        if self._constant_mw is not None:
            return grid._books.load_mw < self._constant_mw
        return grid.load_kw < self.at(len(grid.waiting) - asking)


class Queue:
    """Picks the waiting demand that leaves next."""

    def __init__(self, order: Order) -> None:
        self._by_arrival = order == "arrival"
        # In a large run many share a latest start, so the heap holds only the times.
        self._times_us: list[int] = []
        self._lines: dict[int, list[Booking]] = {}
        self._passed: dict[int, int] = {}  # how many at the head of a line are known to have started
        self._room = 0  # for so many more, before those that have started are forgotten

    def join(self, demand: Demand, grid: Grid) -> None:
        if self._by_arrival:
            return
        if not self._room:
            self._forget_started()
        self._room -= 1
        booking, time_us = grid._booking(demand, "queue"), demand._terms.latest_start_us
        if (line := self._lines.get(time_us)) is not None:
            line.append(booking)
        else:
            self._lines[time_us] = [booking]
            heappush(self._times_us, time_us)

    def first(self, grid: Grid) -> Demand | None:
        if self._by_arrival:
            return grid._books.first_waiting()
        while self._times_us:
            time_us = self._times_us[0]
            line, at = self._lines[time_us], self._passed.pop(time_us, 0)
            while at < len(line):
                if line[at].waits:
                    self._passed[time_us] = at
                    demand: Demand = line[at].view
                    return demand
                at += 1
            self._room += len(self._lines.pop(heappop(self._times_us)))
        return None

    def _forget_started(self) -> None:
        lines = {at: [each for each in line if each.waits] for at, line in self._lines.items()}
        self._lines = {time_us: line for time_us, line in lines.items() if line}
        self._times_us, self._passed = sorted(self._lines), {}
        self._room = 3 * sum(map(len, lines.values())) + 64
