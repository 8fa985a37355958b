"""What the paper's threshold policies share: the threshold, and the order in which the queue leaves."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from typing import Literal

from peakshift.model.errors import PolicyError
from peakshift.model.units import MAX_KW, MW_PER_KW, parse_quantity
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
        self._constant_kw: float | None = None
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
            self._constant_kw = self._levels_kw[0]

    @property
    def steps(self) -> list[tuple[int, float]]:
        """The Q at which each step begins, and its kW."""
        return list(zip(self._queues, self._levels_kw, strict=True))

    def at(self, queue: int) -> float:
        """The threshold in kW while this many demands wait."""
        if self._constant_kw is not None:
            return self._constant_kw
        if not self._queues:
            raise PolicyError(
                "its threshold is auto, which is worked out only when a run names the policy as tp, cr, etp "
                "or optimal. Give one, as in threshold=8kW"
            )
        return self._levels_kw[bisect_right(self._queues, queue) - 1]

    def admits(self, grid: Grid, asking: int = 0) -> bool:
        """Whether the load is under it. A demand that is `asking` does not count in its own queue."""
        books, level_kw = grid._books, self._constant_kw
        if level_kw is None:
            level_kw = self.at(len(books.waiting) - asking)
        return books.load_mw / MW_PER_KW < level_kw


class Queue:
    """Picks the waiting demand that leaves next."""

    def __init__(self, order: Order) -> None:
        self._by_arrival = order == "arrival"
        # In a large run many share a latest start, so the heap holds only the times.
        self._times_h: list[float] = []
        self._lines: dict[float, list[Demand]] = {}
        self._passed: dict[float, int] = {}  # how many at the head of a line are known to have started
        self._size = 0

    def join(self, demand: Demand, grid: Grid) -> None:
        if self._by_arrival:
            return
        if self._size > 2 * len(grid.waiting) + 64:  # mostly demands that have started
            self._forget_started(grid)
        self._size += 1
        time_h = demand.latest_start_h
        if time_h in self._lines:
            self._lines[time_h].append(demand)
        else:
            self._lines[time_h] = [demand]
            heappush(self._times_h, time_h)

    def first(self, grid: Grid) -> Demand:
        if self._by_arrival:
            return grid.waiting[0]
        while True:
            time_h = self._times_h[0]
            line = self._lines[time_h]
            for at in range(self._passed.pop(time_h, 0), len(line)):
                if line[at] in grid.waiting:
                    self._passed[time_h] = at
                    return line[at]
            self._size -= len(self._lines.pop(heappop(self._times_h)))

    def _forget_started(self, grid: Grid) -> None:
        lines = {at: [each for each in line if each in grid.waiting] for at, line in self._lines.items()}
        self._lines = {time_h: line for time_h, line in lines.items() if line}
        self._times_h, self._passed = sorted(self._lines), {}
        self._size = sum(map(len, lines.values()))
