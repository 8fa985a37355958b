"""The intervals of a plan, as the demand charges see them."""

from collections.abc import Iterator, Sequence

import numpy as np

from peakshift.control.charges import ChargeOutlook, ChargePeriod
from peakshift.model.cost import Floats
from peakshift.policies.mpc.peak_price import PeakPrice


class Peak:
    """One charge's present period, or all of its later ones. A plan holds it to one level."""

    def __init__(self, index: int, charge: ChargeOutlook, period: ChargePeriod, edges: Floats) -> None:
        now_h, starts_h, self.period = float(edges[0]), edges[:-1], period
        self.charge, self.price = index, PeakPrice(period, now_h)
        self.is_present = period is charge.periods[0]
        own = np.searchsorted(charge.edges_h[1:-1], starts_h + 1e-6, "right")
        inside = starts_h < period.end_h if self.is_present else starts_h >= period.start_h
        self.counted = np.array(charge.counted)[own] & inside
        from_h = max(now_h, period.start_h)
        # The hours of the plan from the period's start on, as a share of what is left of the period.
        self.in_sight = (float(edges[-1]) - from_h) / (period.billed_until_h - from_h)
        # The rest of the charge's present interval may draw `stretch` times the level, less `spent_kw`.
        begin_h, end_h = charge.edges_h[:2]
        self.metered_h, present = end_h - begin_h, int(edges.searchsorted(end_h, "right")) - 1
        self.stretch, self.spent_kw = np.ones(len(starts_h)), np.zeros(len(starts_h))
        self.stretch[:present] = self.metered_h / (end_h - now_h)
        self.spent_kw[:present] = charge.imported_kwh / (end_h - now_h)
        # Where several days are averaged, today's own peak is paid for until midnight.
        self.least_kw = np.where(self.counted, 0.0, np.inf)
        if self.is_present and charge.midnights_h:
            self.least_kw[starts_h < charge.midnights_h[0]] += period.today_kw
        scale = period.scale
        self.rate = max(map(scale.rate_at, scale.starts[scale.piece(period.peak_kw) :]))


class Meter:
    """Its tables are by peak and interval. A level is infinite where its peak does not count."""

    def __init__(self, intervals: Floats, charges: Sequence[ChargeOutlook], export_kw: Floats | None) -> None:
        """`export_kw` is the export limit in each interval."""
        self.intervals, self.edges, self.export_kw = intervals, intervals[0], export_kw
        self.peaks = [peak for peak in _peaks(charges, self.edges) if peak.rate and peak.counted.any()]
        shape = len(self.peaks), len(self.edges) - 1
        self.stretch, self._spent_kw, self._least_kw = (
            np.array([getattr(peak, name) for peak in self.peaks]).reshape(shape)
            for name in ("stretch", "spent_kw", "least_kw")
        )
        # A kWh above a level is dearer than raising the level, and dearest now, when it cannot be undone.
        self.excess = np.empty(shape)
        for row, peak in zip(self.excess, self.peaks, strict=True):
            row[:] = 2 * peak.rate / min(peak.metered_h, 1.0)
        self.excess[:, 0] *= 2

    def first_prices(self, base_kw: Floats) -> Floats:
        """What the first kWh above a base load costs in each interval."""
        prices, export_prices = self.intervals[1:, :-1]
        lost = np.minimum(prices, export_prices)
        if self.export_kw is not None:
            lost = np.where(base_kw < -self.export_kw, np.minimum(lost, 0.0), lost)
        first: Floats = np.where(base_kw < 0, lost, prices)
        return first

    def levels_kw(self, levels: Sequence[float]) -> Floats:
        levels_kw: Floats = np.maximum(self._least_kw, np.array(levels, np.float64)[:, None])
        return levels_kw

    def tops_kw(self, levels: Sequence[float]) -> Floats:
        """The most that each interval may draw, given what the present one has imported."""
        tops_kw: Floats = self.levels_kw(levels) * self.stretch - self._spent_kw
        return tops_kw


def changes_h(charges: Sequence[ChargeOutlook]) -> list[float]:
    """The times that no interval of a plan may straddle."""
    times_h: list[float] = []
    for charge in charges:
        times_h += [*charge.midnights_h[:1], *(period.end_h for period in charge.periods)]
        if not all(charge.counted):
            times_h += [charge.edges_h[at + 1] for at in np.flatnonzero(np.diff(charge.counted)).tolist()]
    return times_h


def _peaks(charges: Sequence[ChargeOutlook], edges: Floats) -> Iterator[Peak]:
    for index, charge in enumerate(charges):
        present, *later = charge.periods
        charged = [period for period in later if any(period.scale.rates) or period.scale.has_steps]
        if any(charge.counted):
            yield from (Peak(index, charge, period, edges) for period in (present, *charged[:1]))
