"""Which limits a plan must heed."""

import math
from collections.abc import Mapping

import numpy as np

from peakshift.model.series import StepSeries
from peakshift.policies.forecast import Forecast
from peakshift.policies.grid import Grid
from peakshift.policies.planner.limits import Bound
from peakshift.policies.planner.look_ahead import Known

_PAST_HORIZON_H = 4.0  # the last interval of a plan may reach so far


class Reach:
    """A limit is ignored until the open demands and one more, at full power, could have reached it."""

    def __init__(self, forecast: Forecast, bases: Mapping[str, StepSeries]) -> None:
        """`bases` has the part of each circuit's base load that is known ahead."""
        self._forecast, self._bases = forecast, bases
        self._most_kw: dict[str, float] = {}  # that has been open behind each limit

    def bounds(self, known: Known, open_kw: float, grid: Grid) -> list[Bound]:
        """From the innermost out. `open_kw` is the full power of all the open demands."""
        until_h, reached = known.horizon_h + _PAST_HORIZON_H, []
        for name, bound in reversed(self.every(known, until_h, grid).items()):
            pools = [pool for pool in known.pools if name in pool.circuits]
            if not (bound.is_site or bound.places or pools):
                continue
            if bound.is_site:
                reach_kw = self._forecast.most_base_kw(known.now_h, until_h) + open_kw
            else:
                reach_kw = float(bound.base_kw(np.array([known.now_h, until_h]))[0]) + bound.open_kw
                reach_kw += 0.0 if bound.houses is None else float(bound.houses.kw.max())
            reach_kw += bound.largest_kw + math.fsum(pool.power_kw for pool in pools)
            reach_kw = self._most_kw[name] = max(reach_kw, self._most_kw.get(name, 0.0))
            if reach_kw > min(step.limit_kw for step in bound.steps):
                reached.append(bound)
        return reached

    def every(self, known: Known, until_h: float, grid: Grid) -> dict[str, Bound]:
        bounds = {
            each.name: Bound(each, until_h, known.usual, self._bases.get(each.name))
            for each in grid.circuits()
        }
        for name, bound in bounds.items():
            bound.houses = self._forecast.houses.get(name)
        for place, demand in enumerate(known.free):
            for circuit in grid.circuits(demand):
                bounds[circuit.name].places[place] = weight = circuit.weight(demand)
                bounds[circuit.name].open_kw += demand.power_kw * weight
        for demand, end_h in known.settled:
            for circuit in grid.circuits(demand):
                load_kw = demand.power_kw * circuit.weight(demand)
                bounds[circuit.name].runs.append((end_h, load_kw))
                bounds[circuit.name].open_kw += load_kw
        return bounds
