"""What a run has cost so far, from the load in the controller's books."""

import numpy as np

from peakshift.control.prices import RunningPeak
from peakshift.model.adjustment import EnergyPrices, bill_prices, cost_prices
from peakshift.model.series import Cursor
from peakshift.model.site.inputs import Inputs
from peakshift.model.tariff import PRICE_SCALE
from peakshift.model.units import MW_PER_KW, US_PER_H


def energy_prices(inputs: Inputs) -> EnergyPrices:
    """The prices by which the summary will adjust the bill or the cost, known before the run."""
    if not inputs.batteries and inputs.limits is None:
        return EnergyPrices(0.0, 0.0, 0.0)  # nothing can be stored or go unserved
    demands = [(d.arrival_us, d.duration_us, d.power_mw, d.deadline_us) for d in inputs.demands()]
    arrival_us, duration_us, power_mw, deadline_us = np.array(demands, np.int64).reshape(-1, 4).T
    until_us = int(deadline_us.max(initial=inputs.horizon_us))
    if inputs.tariff is not None:
        return bill_prices(inputs.tariff, inputs.base, until_us)
    base_us, base_mw = inputs.base.before(until_us)
    times_us = np.concatenate([base_us, arrival_us, arrival_us + duration_us])
    steps_mw = np.concatenate([np.diff(base_mw, prepend=0), power_mw, -power_mw])
    order = np.argsort(times_us)
    return cost_prices(inputs.cost, times_us[order], steps_mw[order].cumsum(), until_us)


class Spending:
    """The bill, or with no tariff the operator's cost. A demand charge counts when the peak rises."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, tariff = inputs, inputs.tariff
        self._prices = None if tariff is None else (Cursor(tariff.price), Cursor(tariff.export_price))
        self._charge = None if tariff is None else tariff.demand_charge
        self._peak = None if self._charge is None else RunningPeak(self._charge, None)
        self._total = self._paid = 0.0  # the latter is this period's demand charge
        self._time_us = self._load_mw = 0

    def note(self, now_us: int, load_mw: int) -> None:
        kw = self._load_mw / MW_PER_KW
        if self._prices is None:
            self._total += self._inputs.cost(kw) * (now_us - self._time_us) / US_PER_H
        elif kw and now_us > self._time_us:
            for start_us, end_us, price in self._prices[kw < 0].ahead(self._time_us, now_us):
                hours = (min(end_us, now_us) - max(start_us, self._time_us)) / US_PER_H
                self._total += price / PRICE_SCALE * kw * hours
        if self._peak is not None and now_us > self._time_us:
            self._charge_for(self._peak, now_us)
        self._time_us, self._load_mw = now_us, load_mw

    def until(self, now_us: int) -> float:
        self.note(now_us, self._load_mw)
        return self._total

    def _charge_for(self, peak: RunningPeak, now_us: int) -> None:
        peak.note(self._time_us, self._load_mw)
        while self._charge is not None:
            start_us, end_us = peak.period_us
            is_over = now_us >= end_us
            peak.note(min(now_us, end_us), self._load_mw)
            peak_kw = peak.last_peak_kw if is_over else peak.peak_kw
            covered_us = min(end_us, max(self._inputs.horizon_us, now_us)) - max(start_us, 0)
            owed = peak_kw * self._charge.rate * covered_us / (end_us - start_us)
            self._total += owed - self._paid
            self._paid = 0.0 if is_over else owed
            if not is_over:
                return
