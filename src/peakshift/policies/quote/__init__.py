"""The operator prices each demand of a home that decides at what it would add to the cost."""

import math
from collections import OrderedDict
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from peakshift.control.prices import Span
from peakshift.model.demand import PAUSABLE
from peakshift.model.units import US_PER_H, to_us
from peakshift.policies.balance import Balance
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.planner.look_ahead import SECOND_H
from peakshift.policies.quote.booked import BookedForecast
from peakshift.policies.quote.marginal import price_steps

if TYPE_CHECKING:
    from peakshift.policies.quote.load_ahead import LoadAhead


class Quote(Balance):
    """Quote homes the marginal cost of the load booked and expected, and balance those that obey."""

    def __init__(
        self,
        memory: float = 14 * 24,
        forecast: Literal["stated", "learned"] = "stated",
        history: str | Path | None = None,
        renew: float = 0.25,
    ) -> None:
        """Every `renew` hours, the demand with the oldest quote gets a new one. With 0, none does.

        The other options are those of `balance`.
        """
        super().__init__(memory, forecast, history)
        if renew < SECOND_H and renew:
            raise ValueError(f"renew is {renew:g} h. It must be 0, or a second or more, as in renew=15min.")
        self.renew = renew
        self._ahead: LoadAhead | None = None
        self._quoted: OrderedDict[str, Demand] = OrderedDict()  # the oldest quote first
        self._renew_at_h = math.inf

    @cached_property
    def _forecast(self) -> BookedForecast:
        return BookedForecast(self.memory, self._given_prior())

    def on_enquiry(self, demand: Demand, grid: Grid) -> None:
        forecast, duration_h = self._forecast, self._durations.expected_h(demand)
        forecast.pass_time(grid.now_h, grid.base_kw)
        forecast.note(demand, duration_h)
        if self._ahead is None or not self._ahead.admits(demand, duration_h, grid.now_h):
            self._ahead = self._load_ahead(demand, duration_h, grid)
        self._quote(demand, duration_h, self._ahead, grid)

    def on_booking(self, demand: Demand, spans: Sequence[Span], grid: Grid) -> None:
        change = self._forecast.book(demand.id, spans, grid.now_h)
        self._forecast.pass_time(grid.now_h, grid.base_kw)
        if not spans:
            self._quoted.pop(demand.id, None)
        if change and self._ahead is not None:
            self._ahead.add(change)
        if change and self._outlook is not None and not self._is_small(demand.power_kw):
            self._orders.plan_by(grid.now_h, grid)

    def on_wake(self, grid: Grid) -> None:
        super().on_wake(grid)
        if grid.now_h >= self._renew_at_h:
            self._renew_at_h = math.inf
            while self._quoted and not self._quote_again(self._quoted.popitem(last=False)[1], grid):
                pass

    def _quote_again(self, demand: Demand, grid: Grid) -> bool:
        """False if it has no choice left."""
        now_h, spans = grid.now_h, self._forecast.left_of(demand.id, grid.now_h)
        if not spans or (spans[0].start_h <= now_h and demand.kind not in PAUSABLE):
            return False
        left_h = math.fsum((end_h - start_h) * kw for start_h, end_h, kw in spans) / demand.power_kw
        if now_h + SECOND_H > (demand.deadline_h - left_h if demand.deadline_h else demand.latest_start_h):
            return False
        self._quote(demand, left_h, self._load_ahead(demand, left_h, grid), grid)
        return True

    def _load_ahead(self, demand: Demand, left_h: float, grid: Grid) -> "LoadAhead":
        from peakshift.policies.quote.load_ahead import LoadAhead  # Numba is slow to import

        return LoadAhead(demand, left_h, self._known(grid), self._forecast, grid)

    def _quote(self, demand: Demand, left_h: float, ahead: "LoadAhead", grid: Grid) -> None:
        grid.quote(demand, price_steps(ahead.met_by(demand, left_h, grid.now_h), demand.power_kw, grid.cost))
        if self.renew:
            self._quoted[demand.id] = demand
            if self._renew_at_h == math.inf:
                self._renew_at_h = to_us(grid.now_h + self.renew) / US_PER_H
                grid.wake_at(self._renew_at_h)
