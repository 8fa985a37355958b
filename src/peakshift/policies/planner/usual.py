"""What demands are like: those that have come, and any that a forecast was given before the run."""

from collections import defaultdict
from collections.abc import Mapping


class Usual:
    """Means in which each demand is weighed by its energy. They are 1 until a demand is noted."""

    def __init__(self) -> None:
        self.longest_h = 0.0
        self._count = self._estimated = 0
        self._kwh = self._kwh_squared = self._kwh_kw = self._kwh_h = 0.0
        self._circuits_kwh: defaultdict[str, float] = defaultdict(float)
        self._largest_kw: defaultdict[str, float] = defaultdict(float)

    def note(self, power_kw: float, duration_h: float, slack_h: float, circuits: Mapping[str, float]) -> None:
        energy_kwh = power_kw * duration_h
        self.longest_h = max(self.longest_h, duration_h)
        self._kwh += energy_kwh
        self._kwh_kw += energy_kwh * power_kw
        self._kwh_squared += energy_kwh * energy_kwh
        self._kwh_h += energy_kwh * (slack_h + duration_h)
        for name, weight in circuits.items():
            self._circuits_kwh[name] += energy_kwh * weight
            self._largest_kw[name] = max(self._largest_kw[name], power_kw * weight)

    def count(self, *, is_estimated: bool) -> None:
        self._count, self._estimated = self._count + 1, self._estimated + is_estimated

    @property
    def estimated_share(self) -> float:
        """Of the run's demands so far, those that did not tell all."""
        return self._estimated / max(1, self._count)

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

    def largest_kw(self, circuit: str) -> float:
        return self._largest_kw[circuit]

    def _mean(self, total: float) -> float:
        return total / self._kwh if self._kwh else 1.0
