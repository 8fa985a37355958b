"""The paper's own price: the marginal cost of the present load, the same for all."""

from collections.abc import Sequence

from peakshift.control.prices import PriceStep, Span
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.paper import Default
from peakshift.policies.quote.marginal import marginal_cost


class Broadcast(Default):
    """Tell the homes that still wait the marginal cost of the present load. The rest start at once."""

    def __init__(self) -> None:
        self._waiting: dict[str, tuple[Demand, float]] = {}  # with the start that each has booked
        self._price: float | None = None  # that they have all been told, if they have
        self._is_due = False

    def on_request(self, demand: Demand, grid: Grid) -> None:
        super().on_request(demand, grid)
        self._review(grid)

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._review(grid)

    def on_enquiry(self, demand: Demand, grid: Grid) -> None:
        price = marginal_cost(grid.cost, grid.load_kw)
        _tell(demand, price, grid)
        self._price = price if price == self._price or not self._waiting else None

    def on_booking(self, demand: Demand, spans: Sequence[Span], grid: Grid) -> None:
        self._waiting.pop(demand.id, None)
        if spans and spans[0].start_h > grid.now_h:
            self._waiting[demand.id] = demand, spans[0].start_h
        self._review(grid)

    def on_wake(self, grid: Grid) -> None:
        if not self._is_due:
            self._review(grid)
            return
        self._is_due, told, self._price = False, self._price, marginal_cost(grid.cost, grid.load_kw)
        self._waiting = {key: each for key, each in self._waiting.items() if each[1] > grid.now_h}
        if self._price != told:
            for demand, _ in self._waiting.values():
                _tell(demand, self._price, grid)

    def _review(self, grid: Grid) -> None:
        """Later in this instant, once it has heard which homes have just started."""
        if self._waiting and not self._is_due:
            self._is_due = True
            grid.wake_at(grid.now_h)


def _tell(demand: Demand, price: float, grid: Grid) -> None:
    until_h = max(demand.latest_start_h, grid.now_h) + (demand.duration_h or 1.0)
    grid.quote(demand, [PriceStep(grid.now_h, until_h, price)])
