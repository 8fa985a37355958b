"""Prices for the energy that no meter shows: what batteries end with, and what demands went without.

A bill or a cost is adjusted by them, so that no schedule saves by emptying a battery or by serving less.
They follow from the scenario and its seed alone, and so are the same for every policy and plan. Their
`until_us` is the horizon, or the last deadline if that is later.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from peakshift.model.billing.demand_charge import DemandCharge
from peakshift.model.billing.periods import period_edges_us
from peakshift.model.cost import Cost, Floats, Ints
from peakshift.model.series import StepSeries
from peakshift.model.tariff import Tariff
from peakshift.model.units import MW_PER_KW, NEVER, US_PER_H


@dataclass(frozen=True)
class EnergyPrices:
    """Each is per kWh at the meter. `shortfall >= surplus >= 0`, so `stored` is convex in a store's gain."""

    shortfall: float  # to refill a store that ends emptier: the dearest price of the run
    surplus: float  # credited to a store that ends fuller: the cheapest price of the run
    unserved: float

    def stored(self, gained_kwh: float, efficiency: float) -> float:
        """The cost of leaving one store as it began. `efficiency` is the share that charging keeps."""
        return 0.0 - gained_kwh / efficiency * (self.surplus if gained_kwh > 0 else self.shortfall)


def bill_prices(
    tariff: Tariff, base: StepSeries, until_us: int, export_limit: StepSeries | None = None
) -> EnergyPrices:
    """`base` is the site's base load less solar. While it is negative, a kWh costs only its export price."""
    tariff = tariff.with_tax
    times_us, prices, export_prices = tariff.between(0, until_us)
    surcharges = [rate for scale in tariff.tiers.scales for rate in scale.rates] if tariff.tiers else [0.0]
    mean_size = math.fsum(np.abs(prices) * (np.diff(times_us, append=until_us) / until_us))
    cheapest = float(prices.min()) + min(surcharges)
    if base.span[0] < 0:
        cuts_us = np.union1d(times_us, base.between(0, until_us)[0])
        exporting = times_us.searchsorted(cuts_us[base.at(cuts_us) < 0], "right") - 1
        cheapest = float(export_prices[exporting].min(initial=cheapest))
        if export_limit is not None and base.plus(export_limit, 1).between(0, until_us)[1].min() < 0:
            cheapest = 0.0  # solar that would be curtailed costs nothing
    # Energy that is drawn evenly over the whole run raises every period's peak, and pays this per kWh for it.
    levy = math.fsum(_even_rate(charge, until_us) for charge in tariff.demand_charges) * US_PER_H / until_us
    dearest = float(max(prices.max() + max(surcharges), export_prices.max(), 0))
    unserved = tariff.unserved_price
    if unserved is None:
        unserved = _unserved_price(max(mean_size, levy), dearest)
    return EnergyPrices(dearest + levy, max(cheapest, 0.0), unserved)


def _even_rate(charge: DemandCharge, until_us: int) -> float:
    """What a kW more in every period adds to a charge, where its scale is steepest."""
    periods_us = pairwise(period_edges_us(charge.calendar, charge.period, 0, until_us))
    scales = [charge.terms(*period_us, until_us).scale for period_us in periods_us]
    return math.fsum(max(map(scale.rate_at, scale.starts)) for scale in scales)


def cost_prices(cost: Cost, times_us: Ints, loads_mw: Ints, until_us: int) -> EnergyPrices:
    """For the operator's cost, given each change of the net load with no scheduling."""
    marginal = MarginalCosts(cost)
    marginal.until_us = until_us
    marginal.extend(times_us, loads_mw)
    return marginal.prices()


class MarginalCosts:
    """The operator's price of a kWh is the slope of its cost, at the net load with no scheduling.

    That load may come in chunks, and is 0 until it does. Set `until_us` before any change later than that.
    """

    def __init__(self, cost: Cost) -> None:
        self.until_us = NEVER
        self._cost = cost
        self._time_us = self._load_mw = 0
        self._least, self._most, self._size_by_time = math.inf, -math.inf, 0.0

    def extend(self, times_us: Ints, loads_mw: Ints) -> None:
        steps_us = np.append(self._time_us, times_us).clip(max=self.until_us)
        steps_mw, held_us = np.append(self._load_mw, loads_mw), np.diff(steps_us)
        self._time_us, self._load_mw = int(steps_us[-1]), int(steps_mw[-1])
        if held_us.any():
            slopes = _slopes(self._cost, steps_mw[:-1][held_us > 0] / MW_PER_KW)
            self._least, self._most = min(self._least, slopes.min()), max(self._most, slopes.max())
            # One running sum, so that the last bits do not depend on where the chunks fall.
            sizes = np.append(self._size_by_time, np.abs(slopes) * held_us[held_us > 0])
            self._size_by_time = float(sizes.cumsum()[-1])

    def prices(self) -> EnergyPrices:
        self.extend(np.array([self.until_us]), np.array([self._load_mw]))
        dearest, cheapest = float(max(self._most, 0)), float(max(self._least, 0))
        return EnergyPrices(dearest, cheapest, _unserved_price(self._size_by_time / self.until_us, dearest))


def _unserved_price(mean_size: float, dearest: float) -> float:
    """Where energy has no price at all, a kWh unserved still counts 1, so that serving less never ties."""
    return max(10 * mean_size, 2 * dearest) or 1.0


def _slopes(cost: Cost, kw: Floats) -> Floats:
    """A user's function may have no value below 0 kW, so a load of 0 is not probed there."""
    step_kw = 1e-6 * np.maximum(np.abs(kw), 1)
    low_kw, high_kw = np.where(kw == 0, 0, kw - step_kw), kw + step_kw
    return (cost.of(high_kw) - cost.of(low_kw)) / (high_kw - low_kw)
