"""The operator prices each demand of a home that decides at what it would add to the cost."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from peakshift.policies.balance import Balance
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.prices import Span
from peakshift.policies.quote.booked import BookedForecast
from peakshift.policies.quote.marginal import price_steps

if TYPE_CHECKING:
    from peakshift.policies.quote.outlook import LoadAhead


class Quote(Balance):
    """Quote homes the marginal cost of the load booked and expected, and balance those that obey."""

    _ahead: "LoadAhead | None" = None

    @cached_property
    def _forecast(self) -> BookedForecast:
        return BookedForecast(self.memory, self._given_prior())

    def on_enquiry(self, demand: Demand, grid: Grid) -> None:
        from peakshift.policies.quote.outlook import LoadAhead  # Numba is slow to import

        forecast, duration_h = self._forecast, self._durations.expected_h(demand)
        forecast.is_in_base = not grid.circuits()
        forecast.pass_time(grid.now_h, grid.base_kw)
        forecast.note(demand, duration_h)
        if self._ahead is None or not self._ahead.admits(demand, duration_h, grid.now_h):
            self._ahead = LoadAhead(demand, duration_h, self._known(grid), forecast, grid)
        loads = self._ahead.met_by(demand, duration_h, grid.now_h)
        grid.quote(demand, price_steps(loads, demand.power_kw, grid.cost))

    def on_booking(self, demand: Demand, spans: Sequence[Span], grid: Grid) -> None:
        change = self._forecast.book(demand.id, spans, grid.now_h)
        self._forecast.pass_time(grid.now_h, grid.base_kw)
        if change and self._ahead is not None:
            self._ahead.add(change)
        if change and self._outlook is not None and not self._is_small(demand.power_kw):
            self._plan_by(grid.now_h, grid)
