"""A limit as a plan sees it."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from peakshift.model.cost import Floats
from peakshift.model.series import StepSeries
from peakshift.model.site.limits import SITE
from peakshift.model.units import MW_PER_KW, US_PER_H
from peakshift.policies.circuit import Circuit
from peakshift.policies.forecast.planned_load import PlannedLoad
from peakshift.policies.planner.usual import Usual


class Bound:
    """A circuit, its coming limits, and the open demands behind it."""

    def __init__(self, circuit: Circuit, until_h: float, usual: Usual, shapes: StepSeries | None) -> None:
        """`shapes` is the part of its base load that is known ahead."""
        self.name, self.is_site = circuit.name, circuit.name == SITE
        self._base_kw, self._shapes = circuit.base_kw, shapes
        self.share = usual.share(circuit.name)  # of the demands yet to come
        self.largest_kw = usual.largest_kw(circuit.name)
        self.steps = circuit.limits(until_h)
        self.places: dict[int, float] = {}  # in `Known.free`, each with what a kW of it counts here
        self.runs: list[tuple[float, float]] = []  # of those with no choice left: the end and the power
        self.open_kw = 0.0  # of them all, at full power
        self.houses: PlannedLoad | None = None

    def base_kw(self, edges: Floats) -> Floats:
        """In each interval, with the houses as they are planned."""
        highest_kw = self._highest_kw(edges)
        return highest_kw if self.houses is None else highest_kw + self.houses.mean_kw(edges)

    def _highest_kw(self, edges: Floats) -> Floats:
        """The base load's highest in each interval: as it is now, but for the changes that are known."""
        if not self._shapes:
            return np.full(len(edges) - 1, self._base_kw)
        edges_us = np.rint(edges * US_PER_H).astype(np.int64)
        times_us = np.union1d(edges_us[:-1], self._shapes.between(edges_us[0], edges_us[-1])[0])
        loads_mw = self._shapes.at(times_us)
        highest_mw = np.maximum.reduceat(loads_mw, times_us.searchsorted(edges_us[:-1]))
        highest_kw: Floats = self._base_kw + (highest_mw - loads_mw[0]) / MW_PER_KW
        return highest_kw

    def weights(self, places: Iterable[float]) -> Floats:
        return np.array([self.places.get(int(place), 0.0) for place in places])

    def least_kw(self, edges: list[float]) -> list[float]:
        """The limit's lowest in each interval."""
        starts_h, _, limits_kw = zip(*self.steps, strict=True)
        return [
            min(
                limits_kw[
                    bisect_right(starts_h, start_h + 1e-6) - 1 : max(bisect_left(starts_h, end_h - 1e-6), 1)
                ]
            )
            for start_h, end_h in pairwise(edges)
        ]
