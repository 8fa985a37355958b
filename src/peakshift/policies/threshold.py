"""What the paper's threshold policies share: the threshold, and the order in which the queue leaves."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from heapq import heappop, heappush
from typing import Any, Literal

from peakshift.control.flexibility import WAITING
from peakshift.model.errors import PolicyError
from peakshift.model.units import MAX_KW, MW_PER_KW, parse_quantity, to_mw
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.thermal import Thermal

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
            return grid._control.load_mw < self._constant_mw
        return grid.load_kw < self.at(len(grid.waiting) - asking)


def can_wait(thermal: Thermal) -> bool:
    """A thermostat's call is a request, whose latest start is when the house would leave its band."""
    return thermal.is_calling and not thermal.is_urgent


def load_met_kw(thermal: Thermal, grid: Grid) -> float:
    """The load that a thermostat's call finds."""
    return (grid._control.load_mw - thermal._state.power_mw) / MW_PER_KW


class AtMeanLoad(Policy):
    """Runs a threshold policy at the mean load that requests have met so far: a flat load costs least."""

    def __init__(self, policy: Any) -> None:
        self._policy = policy
        self._requests = self._met_mw = 0
        policy.threshold = Threshold(0)

    def on_request(self, demand: Demand, grid: Grid) -> None:
        self._meet(grid._control.load_mw)
        self._policy.on_request(demand, grid)

    def on_thermal(self, thermal: Thermal, grid: Grid) -> None:
        if can_wait(thermal):
            self._meet(to_mw(load_met_kw(thermal, grid)))
        self._policy.on_thermal(thermal, grid)

    def _meet(self, load_mw: int) -> None:
        self._requests += 1
        self._met_mw += load_mw
        self._policy.threshold = Threshold(self._met_mw // self._requests / MW_PER_KW)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._policy.on_completion(demand, grid)

    def on_wake(self, grid: Grid) -> None:
        self._policy.on_wake(grid)


class Queue:
    """Picks the waiting demand, or the thermostat's call, that leaves next."""

    def __init__(self, order: Order) -> None:
        self._by_arrival = order == "arrival"
        self._heap: list[tuple[int, int, str]] = []  # latest start, turn and id; some may have started since
        self._calls: list[tuple[float, int, Thermal]] = []  # a heap too
        self._last_turns: dict[Thermal, int] = {}
        self._turns = 0

    def join(self, demand: Demand, grid: Grid) -> None:
        if not self._by_arrival:
            self.first(grid)  # or the heap would grow for as long as nobody asks
            self._turns += 1
            heappush(self._heap, (demand._state.terms.latest_start_us, self._turns, demand.id))

    def hold(self, thermal: Thermal, grid: Grid) -> None:
        """Keep a house off, and queue its call."""
        if grid.pause(thermal):
            self.first(grid)
            self._last_turns[thermal] = self._turns = self._turns + 1
            heappush(
                self._calls, (grid.now_h + (0 if self._by_arrival else thermal.slack_h), self._turns, thermal)
            )

    def first(self, grid: Grid) -> Demand | Thermal | None:
        demand = self._first_demand(grid)
        while self._calls:
            time_h, turn, thermal = self._calls[0]
            if thermal.ordered_kw is None or turn != self._last_turns[thermal]:
                heappop(self._calls)
            elif demand is None or time_h < (demand.arrival_h if self._by_arrival else demand.latest_start_h):
                return thermal
            else:
                break
        return demand

    def _first_demand(self, grid: Grid) -> Demand | None:
        waiting: dict[str, Demand] = grid._control.lists[WAITING]
        if self._by_arrival:
            return next(iter(waiting.values()), None)
        while self._heap and self._heap[0][2] not in waiting:
            heappop(self._heap)
        return waiting[self._heap[0][2]] if self._heap else None
