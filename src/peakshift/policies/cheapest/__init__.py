"""Each demand takes its own cheapest hours, whatever the others do."""

from hashlib import blake2b

from peakshift.model.demand import PAUSABLE
from peakshift.model.units import US_PER_H, to_mw, to_us
from peakshift.policies.cheapest.hours import Piece, cheapest_pieces, cheapest_run
from peakshift.policies.cheapest.minimum_times import keeps_minimum_times, pieces_with_minimum_times
from peakshift.policies.cheapest.preheating import Preheating
from peakshift.policies.demand import Demand
from peakshift.policies.forecast.marginal_prices import MarginalPrices
from peakshift.policies.forecast.slowdowns import Slowdowns
from peakshift.policies.grid import Grid
from peakshift.policies.policy import Policy
from peakshift.policies.timetable import Timetable


class Cheapest(Policy):
    """Run each demand in its cheapest known hours, and look again when more prices come out."""

    needs_tariff = True

    def __init__(self, jitter: float = 0.0) -> None:
        """Each demand's hours are put off by a random time of up to `jitter` hours, or up to its slack."""
        if jitter < 0:
            raise ValueError(f"jitter is {jitter:g} h. It must be 0 or more, as in jitter=10min.")
        self.jitter = jitter
        self._prices, self._timetable, self._preheating = MarginalPrices(), Timetable(), Preheating()
        self._slowdowns = Slowdowns()
        self._unsettled: dict[str, Demand] | None = None  # those with hours whose prices are not yet known
        self._look_again_h = 0.0

    def on_request(self, demand: Demand, grid: Grid) -> None:
        self._plan(grid._own(demand), grid)  # not a copy, which would go stale

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        if self._unsettled:
            self._unsettled.pop(demand.id, None)
        self._timetable.forget(demand)
        self._slowdowns.forget(demand)

    def on_update(self, demand: Demand, grid: Grid) -> None:
        self._slowdowns.note(demand, grid)

    def on_wake(self, grid: Grid) -> None:
        if self._unsettled is not None and grid.now_h >= self._look_again_h:
            unsettled, self._unsettled = self._unsettled, None
            for demand in unsettled.values():
                self._plan(demand, grid)
        are_new = "prices" in grid.woken_by
        for demand in (*grid.waiting, *grid.paused, *grid.running) if are_new else grid.quoted_again():
            self._plan(demand, grid)
        self._preheating.look(grid)
        self._timetable.catch_up(grid)
        self._timetable.refused.clear()  # it has run out of slack, and runs on

    def _plan(self, demand: Demand, grid: Grid) -> None:
        now_us, power_mw, left_kwh = to_us(grid.now_h), to_mw(demand.power_kw), grid.remaining_kwh(demand)
        in_pieces = demand.kind in PAUSABLE and left_kwh
        if demand.drawn_kw and not in_pieces:
            return
        # One whose duration is hidden can only start at the lowest price, and run on.
        need_us = 1 if left_kwh is None else to_us(left_kwh / demand.power_kw) or 1
        delay_us = self._delay_us(demand, grid) if self.jitter else 0
        end_us = to_us(demand.latest_start_h) + (to_us(demand.duration_h or 0) or 1) - delay_us
        end_us -= to_us(self._slowdowns.margin_h(demand))
        steps = self._prices(end_us / US_PER_H, grid)
        known_us = to_us(steps[-1].end_h) if steps else 0
        if known_us - now_us <= need_us:
            pieces = [(now_us, now_us + need_us, power_mw)]
        elif in_pieces:
            pieces = cheapest_pieces(steps, need_us, power_mw, to_mw(demand.min_power_kw))
            if (demand.min_on_h or demand.min_off_h) and not keeps_minimum_times(demand, pieces, now_us):
                pieces = pieces_with_minimum_times(demand, steps, need_us)
        else:
            pieces = [cheapest_run(steps, need_us, power_mw)]
        if in_pieces:
            self._follow(demand, pieces, delay_us, grid)
        else:
            grid.start_at(demand, (pieces[0][0] + delay_us) / US_PER_H)
        if known_us < end_us and (next_h := grid.next_prices_h) is not None:
            if self._unsettled is None:
                self._unsettled, self._look_again_h = {}, next_h
                grid.wake_at(next_h)
            self._unsettled[demand.id] = demand

    def _follow(self, demand: Demand, pieces: list[Piece], delay_us: int, grid: Grid) -> None:
        changes: list[int] = []
        for start_us, end_us, power_mw in pieces:
            if changes and changes[-2] == start_us + delay_us:
                del changes[-2:]
            changes += start_us + delay_us, power_mw, end_us + delay_us, 0
        if demand.drawn_kw and pieces[0][0] == to_us(grid.now_h):
            changes[0] = pieces[0][0]  # it does not stop just to wait out its delay
        self._timetable.follow(demand, changes, grid)

    def _delay_us(self, demand: Demand, grid: Grid) -> int:
        """A hash, since a generator of random numbers in every home would take 2.5 kB each."""
        digest = blake2b(f"jitter {grid._seed} {demand.id}".encode(), digest_size=6).digest()
        slack_h = grid.slack_h(demand) - self._slowdowns.margin_h(demand)
        return to_us(max(0.0, min(self.jitter, slack_h))) * int.from_bytes(digest) >> 48
