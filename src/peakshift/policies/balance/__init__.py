"""A policy that plans ahead for the flattest load."""

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.planner import Planner
from peakshift.policies.planner.houses.terms import Terms
from peakshift.policies.planner.look_ahead import DIVISIBLE, Known, Outlook, takes_any_share

_HALF_TRUST = 0.05  # over the risk: the number of finished cars at which it uses half of an estimated slack


class Balance(Planner):
    """Flatten the load over the known demands and those that it expects."""

    _finished = 0  # of the cars that did not tell all

    def on_completion(self, demand: Demand, grid: Grid) -> None:
        self._finished += demand.told != "all"
        super().on_completion(demand, grid)

    def _margin_h(self, demand: Demand) -> float:
        """A flat load uses up all slack, and an estimate from a few cars is often too long."""
        if demand.told == "all":
            return super()._margin_h(demand)
        doubt = _HALF_TRUST / (_HALF_TRUST + self.risk * self._finished)
        return doubt * max(demand.latest_start_h - demand.arrival_h, 0.0)

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        from peakshift.policies.balance.flattest import flattest, flattest_within  # Numba is slow to import

        if not (known.bounds or known.pools):
            return flattest(known, self._forecast)
        known.table[: len(known.free), DIVISIBLE] = [takes_any_share(demand) for demand in known.free]
        return flattest_within(known, self._forecast, grid.cost)

    def _house_terms(self, times_h: list[float], grid: Grid) -> Terms:
        from peakshift.policies.balance.houses import cost_terms

        return cost_terms(times_h, grid.cost)
