"""What a run has cost so far, from the load as the controller knows it."""

from peakshift.model.adjustment import EnergyPrices, bill_prices, cost_prices
from peakshift.model.bill import Bill
from peakshift.model.series import Cursor
from peakshift.model.site.export import curtailed
from peakshift.model.site.inputs import Inputs
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.figures.thermals import Thermostats
from peakshift.results.ledger import unscheduled_load


def energy_prices(inputs: Inputs) -> EnergyPrices:
    """The prices by which the summary will adjust the bill or the cost, known before the run."""
    if not inputs.standing and inputs.limits is None and not inputs.has_cars:
        return EnergyPrices(0.0, 0.0, 0.0)  # nothing can be stored or go unserved
    demands = list(inputs.demands())
    until_us = max([inputs.horizon_us, *(demand.deadline_us for demand in demands)])
    if inputs.tariff is not None:
        return bill_prices(inputs.tariff, inputs.base, until_us, inputs.export_limit)
    load = unscheduled_load(
        demands, inputs.base.before(until_us), Thermostats(inputs.thermals).until(until_us)
    )
    limit = None if inputs.export_limit is None else inputs.export_limit.before(until_us)
    return cost_prices(inputs.cost, *curtailed(load, limit), until_us)


class Spending:
    """The bill, or with no tariff the operator's cost. A demand charge counts when the peak rises."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._bill = None if inputs.tariff is None else Bill(inputs.tariff)
        self._cost = 0.0
        self._time_us = self._load_mw = self._uncurtailed_mw = 0
        self._export_limit = None if inputs.export_limit is None else Cursor(inputs.export_limit)

    def note(self, now_us: int, load_mw: int) -> None:
        before_mw, self._uncurtailed_mw = self._uncurtailed_mw, load_mw
        if self._export_limit is None:
            self._meter(now_us, load_mw)
            return
        for from_us, _, limit_mw in (steps := self._export_limit.ahead(self._time_us, now_us + 1))[1:]:
            self._meter(from_us, max(before_mw, -limit_mw))
        self._meter(now_us, max(load_mw, -steps[-1][2]))

    def _meter(self, now_us: int, load_mw: int) -> None:
        if self._bill is None:
            self._cost += self._inputs.cost(self._load_mw / MW_PER_KW) * (now_us - self._time_us) / US_PER_H
        else:
            self._bill.change(now_us, load_mw)
        self._time_us, self._load_mw = now_us, load_mw

    def until(self, now_us: int) -> float:
        self.note(now_us, self._uncurtailed_mw)
        if self._bill is None:
            return self._cost
        return float(self._bill.amounts(max(self._inputs.horizon_us, now_us))["total"][0])
