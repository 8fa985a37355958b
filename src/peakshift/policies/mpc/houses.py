"""What the houses' load adds to the bill."""

import numpy as np

from peakshift.policies.forecast import Forecast
from peakshift.policies.grid import Grid
from peakshift.policies.mpc.meter import Meter, changes_h
from peakshift.policies.mpc.prices import PriceForecast
from peakshift.policies.planner.houses.terms import Charge, Terms


def bill_terms(times_h: list[float], prices: PriceForecast, forecast: Forecast, grid: Grid) -> Terms:
    """A peak serves the rest of its period, so the hours in sight bear only their share of its price."""
    charges = grid.demand_charges(times_h[-1])
    kept_h = times_h + changes_h(charges) + [charge.edges_h[1] for charge in charges if charge.counted[0]]
    intervals = prices.intervals(grid, times_h[-1], [], kept_h)
    meter = Meter(intervals, charges, forecast.export_limit_kw(intervals[0]))
    price, export_price = intervals[1:, :-1]
    forgone, zero = np.minimum(price, export_price), np.zeros(len(price))
    # Solar beyond the export limit would be lost, so to use it gives up nothing.
    lost, limit_kw = (forgone, zero) if meter.export_kw is None else (forgone.clip(max=0), meter.export_kw)
    curve = (
        np.column_stack([-limit_kw, -limit_kw, zero, zero]),
        np.column_stack([lost, forgone, forgone, price]),
    )
    tops_kw = meter.tops_kw([peak.price.paid_kw(0.0) for peak in meter.peaks])
    peaks = [
        Charge(f"charge {peak.charge}, {peak.is_present}", top_kw, peak.rate * min(1.0, peak.in_sight))
        for peak, top_kw in zip(meter.peaks, tops_kw, strict=True)
    ]
    return Terms(meter.edges, lambda *_: curve, peaks)
