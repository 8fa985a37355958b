"""Policies that use all the room under the limits, and differ in who gets it."""

import math

from peakshift.control.estimates import Estimates
from peakshift.model.units import US_PER_H, to_us
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.room import Room, movable
from peakshift.policies.thermal import Thermal

_FEW = 200  # open demands. With more, it shares out anew only now and then
_PAUSE_H = 0.25  # between sharings among many demands. It keeps a large run quick


class Sharing(Policy):
    estimates: Estimates = "likely"

    def __init__(self) -> None:
        self._shared_h = -math.inf
        self._asked_h = -math.inf

    def on_request(self, demand: Demand, grid: Grid) -> None:
        if not grid.circuits() or _is_crowded(grid):
            grid.start(demand)
        self._ask(grid)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._ask(grid)

    def on_thermal(self, thermal: Thermal, grid: Grid) -> None:
        """A thermostat has its way, and the demands share what is left."""
        if grid._control.demands and grid.circuits(thermal):
            self.on_wake(grid)

    def on_wake(self, grid: Grid) -> None:
        if _is_crowded(grid) and grid.now_h < self._shared_h + _PAUSE_H - 1e-9:
            return self._ask(grid)
        self._shared_h, self._asked_h = grid.now_h, -math.inf
        room = Room(grid, movable(grid), grid.batteries)
        self._hand_out(room)
        room.order()
        if (wait_h := self._lasts_h(room)) < math.inf:
            grid.wake_at(to_us(grid.now_h + max(wait_h, 1 / 60)) / US_PER_H)  # the nearest instant
        return None

    def _ask(self, grid: Grid) -> None:
        """For one wake-up, once all of this instant's news is in."""
        time_h = max(grid.now_h, self._shared_h + _PAUSE_H * _is_crowded(grid))
        if time_h != self._asked_h and grid.circuits():
            self._asked_h = time_h
            grid.wake_at(time_h)

    def _hand_out(self, room: Room) -> None:
        raise NotImplementedError

    def _lasts_h(self, room: Room) -> float:
        """How long its choice holds if there is no news: until a demand that it slowed runs out of slack."""
        return min((room.slack_h[demand] / rate for demand, rate in room.losing().items()), default=math.inf)


def _is_crowded(grid: Grid) -> bool:
    return len(grid.waiting) + len(grid.running) + len(grid.paused) > _FEW and not grid._control.is_real_time


class EarliestDeadlineFirst(Sharing):
    """Fill the room under the limits, the demand with the earliest deadline first."""

    def _hand_out(self, room: Room) -> None:
        room.fill(sorted(room.given_mw, key=lambda each: (each.deadline_h or each.latest_start_h, each.id)))


class LeastLaxityFirst(Sharing):
    """Fill the room under the limits, the demand with the least slack first."""

    def __init__(self, margin: float = 0.25) -> None:
        """A demand that is on gives way only to one whose slack is less by this share of its own."""
        super().__init__()
        if not 0 <= margin < 1:
            raise ValueError(f"margin is {margin:g}, but must be a share from 0 to under 1, such as 0.25.")
        self._kept = 1 - margin

    def _hand_out(self, room: Room) -> None:
        def rank(demand: Demand) -> tuple[float, str]:
            drawn_kw = demand.drawn_kw
            share_on = drawn_kw and drawn_kw / demand.power_kw
            return room.slack_h[demand] * (1 - (1 - self._kept) * share_on), demand.id

        room.fill(sorted(room.given_mw, key=rank))

    def _lasts_h(self, room: Room) -> float:
        """Until a demand that loses slack overtakes one that is on."""
        losing, slack_h = room.losing(), room.slack_h
        on_h = [slack_h[demand] * self._kept for demand in room.given_mw if demand not in losing]
        bar_h = max(on_h, default=0.0)
        waits_h = [(slack_h[each] - bar_h * (slack_h[each] > bar_h)) / rate for each, rate in losing.items()]
        return min(waits_h, default=math.inf) + 1e-6


class Fair(Sharing):
    """Share the room under the limits equally, as far as each demand's least power allows."""

    estimates = "none"

    def _hand_out(self, room: Room) -> None:
        room.share(sorted(room.given_mw, key=lambda each: (not each.drawn_kw, room.slack_h[each], each.id)))
