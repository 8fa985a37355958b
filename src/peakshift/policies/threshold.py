"""What the paper's threshold policies share: the threshold, and the order in which the queue leaves."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import Literal

from peakshift.model.errors import PolicyError
from peakshift.model.units import MAX_KW, parse_quantity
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

    @property
    def steps(self) -> list[tuple[int, float]]:
        """The Q at which each step begins, and its kW."""
        return list(zip(self._queues, self._levels_kw, strict=True))

    def at(self, queue: int) -> float:
        """The threshold in kW while this many demands wait."""
        if not self._queues:
            raise PolicyError(
                "its threshold is auto, which is worked out only when a run names the policy as tp, cr, etp "
                "or optimal. Give one, as in threshold=8kW"
            )
        return self._levels_kw[bisect_right(self._queues, queue) - 1]


class Queue:
    """Picks the waiting demand that leaves next."""

    def __init__(self, order: Order) -> None:
        self._by_arrival = order == "arrival"
        self._heap: list[tuple[float, int, Demand]] = []
        self._joined = 0

    def join(self, demand: Demand, grid: Grid) -> None:
        if self._by_arrival:
            return
        if len(self._heap) > 2 * len(grid.waiting) + 64:  # mostly demands that the controller has started
            self._heap = [entry for entry in self._heap if entry[2] in grid.waiting]
            heapify(self._heap)
        self._joined += 1
        heappush(self._heap, (demand.latest_start_h, self._joined, demand))

    def first(self, grid: Grid) -> Demand:
        if self._by_arrival:
            return grid.waiting[0]
        while self._heap[0][2] not in grid.waiting:
            heappop(self._heap)
        return self._heap[0][2]
