"""A car may draw less than its charger offers. That shows only once it runs, so it is remembered."""

from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid


class Slowdowns:
    """Only for demands that tell all: the estimates of the others move anyway."""

    def __init__(self) -> None:
        # By home and appliance: the most hours that a demand has lost, for each kWh of its need.
        self._worst: dict[tuple[str, str], float] = {}
        self._open: dict[
            str, tuple[float, float]
        ] = {}  # by demand: its full power, and the hours lost so far

    def note(self, demand: Demand, grid: Grid) -> None:
        """After its full power may have fallen."""
        if demand.told == "all" and demand.duration_h and (left_kwh := grid.remaining_kwh(demand)):
            before_kw, lost_h = self._open.get(demand.id, (demand.rated_kw, 0.0))
            lost_h += left_kwh / demand.power_kw - left_kwh / before_kw
            self._open[demand.id], key = (demand.power_kw, lost_h), (demand.home, demand.appliance)
            self._worst[key] = max(self._worst.get(key, 0.0), lost_h / (demand.duration_h * demand.power_kw))

    def forget(self, demand: Demand) -> None:
        self._open.pop(demand.id, None)

    def margin_h(self, demand: Demand) -> float:
        """The slack that a demand would yet lose, if it were as slow as the slowest of its appliance."""
        if not (self._worst and demand.told == "all" and demand.duration_h):
            return 0.0
        whole_h = self._worst.get((demand.home, demand.appliance), 0.0) * demand.duration_h * demand.power_kw
        return max(0.0, whole_h - self._open.get(demand.id, (0.0, 0.0))[1])
