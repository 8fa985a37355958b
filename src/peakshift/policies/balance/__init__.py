"""A policy that plans ahead for the flattest load."""

from peakshift.policies.grid import Grid
from peakshift.policies.planner import Planner
from peakshift.policies.planner.outlook import Known, Outlook


class Balance(Planner):
    """Flatten the load over the known demands and those that it expects."""

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        from peakshift.policies.balance.outlook import flattest  # Numba is slow to import

        return flattest(known, self._forecast)
