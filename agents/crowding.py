"""A policy that quotes: peakshift run rebound --policy agents/crowding.py:Crowding,surcharge=0.002"""

from collections.abc import Sequence

from peakshift import Demand, Grid, Policy, PriceStep, Span


class Crowding(Policy):
    """Price each hour by the power that is already booked in it. Homes that obey start at once."""

    def __init__(self, surcharge: float = 0.002) -> None:
        self.surcharge = surcharge  # per kWh, for each kW booked
        self.booked: dict[str, Sequence[Span]] = {}

    def on_request(self, demand: Demand, grid: Grid) -> None:
        grid.start(demand)

    def on_enquiry(self, demand: Demand, grid: Grid) -> None:
        end_h = max(demand.latest_start_h, grid.now_h) + (demand.duration_h or 1.0)
        grid.quote(demand, [self.price(hour) for hour in range(int(grid.now_h), int(end_h) + 1)])

    def on_booking(self, demand: Demand, spans: Sequence[Span], grid: Grid) -> None:
        self.booked[demand.id] = spans
        if not spans:  # it has finished
            del self.booked[demand.id]

    def price(self, hour: int) -> PriceStep:
        booked_kw = sum(
            span.power_kw * max(0.0, min(span.end_h, hour + 1) - max(span.start_h, hour))
            for spans in self.booked.values()
            for span in spans
        )
        return PriceStep(hour, hour + 1, self.surcharge * booked_kw, rise=self.surcharge)
