"""A policy that plans ahead for the least bill: model predictive control."""

from functools import cached_property
from typing import TYPE_CHECKING

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.planner import Planner
from peakshift.policies.planner.outlook import DIVISIBLE, Known, Outlook

if TYPE_CHECKING:
    from peakshift.policies.mpc.outlook import LeastBill


class Mpc(Planner):
    """Plan for the least bill over the known demands and those that it expects."""

    needs_tariff = True
    _IGNORED_CUT = 0.0  # each would add a little to the peak
    _kwh = _kwh_squared = _kwh_h = _kwh_kw = (
        0.0  # sums over the demands so far; the last is of energy times window
    )

    def on_request(self, demand: Demand, grid: Grid) -> None:
        duration_h = self._durations.expected_h(demand)
        energy_kwh = demand.power_kw * duration_h
        self._kwh += energy_kwh
        self._kwh_kw += energy_kwh * demand.power_kw
        self._kwh_squared += energy_kwh * energy_kwh
        self._kwh_h += energy_kwh * (demand.latest_start_h - demand.arrival_h + duration_h)
        super().on_request(demand, grid)

    def _may_pause(self, demand: Demand) -> bool:
        """A pause that a minimum time forbade would leave the load above the plan."""
        has_minimum = bool(demand.min_on_h or demand.min_off_h)
        return demand.kind == "adjustable" or (super()._may_pause(demand) and not has_minimum)

    @cached_property
    def _least_bill(self) -> "LeastBill":
        from peakshift.policies.mpc.outlook import LeastBill  # Numba is slow to import

        return LeastBill(self._forecast)

    def _look_ahead(self, known: Known, grid: Grid) -> Outlook:
        from peakshift.policies.mpc.outlook import Usual

        usual = Usual(self._kwh_squared / self._kwh, self._kwh_kw / self._kwh, self._kwh_h / self._kwh)
        known.table[: len(known.free), DIVISIBLE] = [self._may_pause(demand) for demand in known.free]
        return self._least_bill.look_ahead(known, usual, grid)
