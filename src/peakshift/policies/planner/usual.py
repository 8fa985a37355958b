"""What the demands so far have been like."""

from collections import defaultdict
from collections.abc import Iterable

from peakshift.policies.circuit import Circuit
from peakshift.policies.demand import Demand


class Usual:
    """Means in which each demand is weighed by its energy. They are 1 until a demand has come."""

    def __init__(self) -> None:
        self._kwh = self._kwh_squared = self._kwh_kw = self._kwh_h = 0.0
        self._circuits_kwh: defaultdict[str, float] = defaultdict(float)

    def note(self, demand: Demand, duration_h: float, circuits: Iterable[Circuit]) -> None:
        energy_kwh = demand.power_kw * duration_h
        self._kwh += energy_kwh
        self._kwh_kw += energy_kwh * demand.power_kw
        self._kwh_squared += energy_kwh * energy_kwh
        self._kwh_h += energy_kwh * (demand.latest_start_h - demand.arrival_h + duration_h)
        for circuit in circuits:
            self._circuits_kwh[circuit.name] += energy_kwh

    @property
    def energy_kwh(self) -> float:
        return self._mean(self._kwh_squared)

    @property
    def power_kw(self) -> float:
        return self._mean(self._kwh_kw)

    @property
    def window_h(self) -> float:
        return self._mean(self._kwh_h)

    def share(self, circuit: str) -> float:
        """Of the energy asked."""
        return self._mean(self._circuits_kwh[circuit])

    def _mean(self, total: float) -> float:
        return total / self._kwh if self._kwh else 1.0
