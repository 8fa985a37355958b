"""A bill, kept up as the load becomes known. Its last bits do not depend on how the load is cut in chunks."""

from typing import Any

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.model.tariff import DemandCharge, Tariff
from peakshift.model.units import MW_PER_KW, US_PER_H


class Bill:
    """The load is 0 until it is told otherwise. Earnings are negative."""

    def __init__(self, tariff: Tariff) -> None:
        self.tariff = tariff
        self.time_us = self._load_mw = 0
        self.energy = self.export = 0.0
        self.interval_kwh = 0.0  # imported so far in the demand charge's present interval
        # By the start of each period: its highest mean kW over a whole interval, and when that began.
        self.peaks: dict[int, tuple[float, int]] = {}

    def extend(self, times_us: Ints, loads_mw: Ints) -> None:
        """Changes of the load, in order, none before `time_us`."""
        steps_us, held_kw = np.append(self.time_us, times_us), np.append(self._load_mw, loads_mw) / MW_PER_KW
        from_us, until_us = self.time_us, int(times_us[-1])
        self.time_us, self._load_mw = until_us, int(loads_mw[-1])
        if until_us == from_us:
            return
        charge = self.tariff.demand_charge
        changes_us, prices, export_prices = self.tariff.between(from_us, until_us)
        edges_us = changes_us[:0] if charge is None else charge.edges_us(from_us, until_us)
        cuts_us = np.unique(np.concatenate([steps_us, changes_us, edges_us.clip(from_us, until_us)]))
        starts_us = cuts_us[:-1]
        kwh = held_kw[steps_us.searchsorted(starts_us, "right") - 1] * (np.diff(cuts_us) / US_PER_H)
        priced = changes_us.searchsorted(starts_us, "right") - 1
        self.energy = _running_sum(self.energy, kwh.clip(min=0) * prices[priced])
        self.export = _running_sum(self.export, kwh.clip(max=0) * export_prices[priced])
        if charge is not None:
            intervals = np.append(0, edges_us.searchsorted(starts_us, "right") - 1)
            imports_kwh = np.bincount(intervals, np.append(self.interval_kwh, kwh.clip(min=0)), len(edges_us))
            ended = int(edges_us.searchsorted(until_us, "right")) - 1
            self.interval_kwh = float(imports_kwh[ended])
            self.peaks |= self._higher_peaks(charge, edges_us[: ended + 1], imports_kwh[:ended].astype(float))

    def hold(self, until_us: int) -> None:
        self.extend(np.array([max(until_us, self.time_us)]), np.array([self._load_mw]))

    def summary(self, end_us: int) -> dict[str, Any]:
        """For a run that ends then, with nothing drawn in the rest of its last interval."""
        self.hold(end_us)
        periods = self._periods(end_us)
        demand = float(sum(period["charge"] for period in periods))
        return {
            "currency": self.tariff.currency,
            "energy": self.energy,
            "export": self.export,
            "demand": demand,
            "total": self.energy + self.export + demand,
            "periods": periods,
        }

    def _periods(self, end_us: int) -> list[dict[str, float]]:
        charge = self.tariff.demand_charge
        if charge is None or not end_us:
            return []
        last_us = charge.edges_us(end_us, end_us + 1)
        peaks = self.peaks | self._higher_peaks(charge, last_us, np.array([self.interval_kwh]))
        periods_us = charge.periods_us(0, end_us)
        rows = []
        for index, rate in enumerate(charge.rates(periods_us, end_us).tolist()):
            start_us, stop_us = periods_us[index : index + 2].tolist()
            peak_kw, peak_us = peaks.get(start_us, (0.0, start_us))
            times_us = {"start_h": max(start_us, 0), "end_h": min(stop_us, end_us), "peak_h": max(peak_us, 0)}
            hours = {key: time_us / US_PER_H for key, time_us in times_us.items()}
            rows.append({**hours, "peak_kw": peak_kw, "rate": rate, "charge": rate * peak_kw})
        return rows

    def _higher_peaks(
        self, charge: DemandCharge, edges_us: Ints, kwh: Floats
    ) -> dict[int, tuple[float, int]]:
        if not len(kwh):
            return {}
        means_kw = kwh / (np.diff(edges_us) / US_PER_H)
        periods_us = charge.periods_us(max(int(edges_us[0]), 0), int(edges_us[-1]))
        firsts = edges_us[:-1].searchsorted(periods_us).tolist()
        higher = {}
        for start_us, first, stop in zip(periods_us.tolist(), firsts, firsts[1:], strict=False):
            if first < stop:
                at = first + int(means_kw[first:stop].argmax())
                if means_kw[at] > self.peaks.get(start_us, (0.0,))[0]:
                    higher[start_us] = float(means_kw[at]), int(edges_us[at])
        return higher


def _running_sum(total: float, parts: Floats) -> float:
    return float(np.cumsum(np.append(total, parts))[-1])
