"""What an incentive costs the operator, and how many demands take it."""

from collections.abc import Mapping

from peakshift.model.demand import DemandSpec
from peakshift.model.site.home import HomeKind
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Batch


class IncentiveFigures:
    def __init__(self, reward: float, homes: Mapping[str, HomeKind]) -> None:
        self._reward, self._homes = reward, homes
        self._offered = self._accepted = self._energy = 0  # mW·µs, so that no batch's edge rounds it

    def __call__(self, batch: Batch) -> None:
        offered = [demand for demand in batch.demands if self._is_offered(demand)]
        energies = [demand.power_mw * demand.duration_us for demand in offered if not demand.refused]
        self._offered += len(offered)
        self._accepted += len(energies)
        self._energy += sum(energies)

    def _is_offered(self, demand: DemandSpec) -> bool:
        """Whether the operator could move it, were its consumer willing."""
        home = self._homes.get(demand.home)
        has_slack = demand.deadline_us - demand.arrival_us > demand.duration_us
        return demand.kind != "fixed" and has_slack and (home is None or home.policy is None)

    def summary(self) -> dict[str, float | None]:
        return {
            "paid": self._reward * (self._energy / (MW_PER_KW * US_PER_H)),
            "accepted_share": self._accepted / self._offered if self._offered else None,
        }
