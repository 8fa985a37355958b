"""What an incentive costs the operator, and how many demands take it."""

from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.results.ledger import Batch


class IncentiveFigures:
    def __init__(self, reward: float) -> None:
        self._reward = reward
        self._offered = self._accepted = self._energy = 0  # mW·µs, so that no batch's edge rounds it

    def __call__(self, batch: Batch) -> None:
        offered = [demand for demand in batch.demands if demand.kind != "fixed"]
        energies = [demand.power_mw * demand.duration_us for demand in offered if not demand.refused]
        self._offered += len(offered)
        self._accepted += len(energies)
        self._energy += sum(energies)

    def summary(self) -> dict[str, float | None]:
        return {
            "paid": self._reward * (self._energy / (MW_PER_KW * US_PER_H)),
            "accepted_share": self._accepted / self._offered if self._offered else None,
        }
