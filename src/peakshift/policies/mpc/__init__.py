"""A policy that plans ahead for the least bill: model predictive control."""

from functools import cached_property
from typing import TYPE_CHECKING

from peakshift.policies.grid import Grid
from peakshift.policies.planner import Planner
from peakshift.policies.planner.houses.terms import Terms
from peakshift.policies.planner.look_ahead import Known, Outlook

if TYPE_CHECKING:
    from peakshift.policies.mpc.least_bill import LeastBill


class Mpc(Planner):
    """Plan for the least bill over the known demands and those that it expects."""

    needs_tariff = True
    estimates = "likely"  # its caution lies in keeping more room than those need, and in using it
    _IGNORED_CUT = 0.0  # each would add a little to the peak

    def on_wake(self, grid: Grid) -> None:
        if "prices" in grid.woken_by:
            self._least_bill.forget_prices()
        super().on_wake(grid)

    def _can_plan(self, grid: Grid) -> bool:
        """A home that goes by quotes alone has no price until it has a demand."""
        return grid.price is not None

    @cached_property
    def _least_bill(self) -> "LeastBill":
        from peakshift.policies.mpc.least_bill import LeastBill  # Numba is slow to import

        return LeastBill(self._forecast, self.risk)

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        return self._least_bill.look_ahead(known, grid)

    def _house_terms(self, times_h: list[float], grid: Grid) -> Terms:
        return self._least_bill.house_terms(times_h, grid)

    def _houses_take_turns(self, grid: Grid) -> bool:
        """Only a limit or a demand charge makes it dearer to run units at once."""
        is_limited = grid._circuits or self._given_prior().has_hidden_limits
        return bool(is_limited or grid.demand_charges(grid.now_h + 1))
