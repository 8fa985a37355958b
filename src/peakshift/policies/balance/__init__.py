"""A policy that plans ahead for the flattest load."""

from peakshift.policies.grid import Grid
from peakshift.policies.planner import Planner
from peakshift.policies.planner.houses.terms import Terms
from peakshift.policies.planner.look_ahead import DIVISIBLE, Known, Outlook, takes_any_share


class Balance(Planner):
    """Flatten the load over the known demands and those that it expects."""

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        from peakshift.policies.balance.flattest import flattest, flattest_within  # Numba is slow to import

        if not (known.bounds or known.pools):
            return flattest(known, self._forecast)
        known.table[: len(known.free), DIVISIBLE] = [takes_any_share(demand) for demand in known.free]
        return flattest_within(known, self._forecast, grid.cost)

    def _house_terms(self, times_h: list[float], grid: Grid) -> Terms:
        from peakshift.policies.balance.houses import cost_terms

        return cost_terms(times_h, grid.cost)
