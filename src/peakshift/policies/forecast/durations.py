"""How much of each demand is left. A hidden duration is guessed from those that have finished."""

from collections import defaultdict

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid

_FIRST_GUESS_H = 1.0


class Durations:
    def __init__(self) -> None:
        # For each appliance name: the hours that its demands ran, and their number.
        self._seen: defaultdict[str, tuple[float, int]] = defaultdict(lambda: (0.0, 0))
        # For each open demand: the full-power hours that it had run at a time, and its share of power since.
        self._progress: dict[str, tuple[float, float, float]] = {}

    def expected_h(self, demand: Demand) -> float:
        if (duration_h := demand.duration_h) is not None:
            return duration_h
        hours, count = self._seen[demand.appliance]
        return hours / count if count else _FIRST_GUESS_H

    def need(self, demand: Demand, grid: Grid) -> tuple[float, float]:
        """The hours that it must still run at full power, and its deadline."""
        remaining_kwh, deadline_h = grid.remaining_kwh(demand), demand.deadline_h
        if remaining_kwh is not None and deadline_h is not None:
            return remaining_kwh / demand.power_kw, deadline_h
        usual_h, ran_h = self.expected_h(demand), self._ran_h(demand, grid.now_h)
        left_h = max(usual_h - ran_h, usual_h / 2)  # one that is still going is probably a long one
        return left_h, demand.latest_start_h + ran_h + left_h

    def follow(self, demand: Demand, now_h: float) -> None:
        self._progress[demand.id] = self._ran_h(demand, now_h), now_h, demand.drawn_kw / demand.power_kw

    def finished(self, demand: Demand, now_h: float) -> None:
        hours, count = self._seen[demand.appliance]
        self._seen[demand.appliance] = hours + self._ran_h(demand, now_h), count + 1
        self._progress.pop(demand.id, None)

    def _ran_h(self, demand: Demand, now_h: float) -> float:
        ran_h, since_h, share = self._progress.get(demand.id, (0.0, now_h, 0.0))
        # Once its slack is spent, the controller runs it at full power unasked.
        return max(ran_h + share * (now_h - since_h), now_h - demand.latest_start_h)
