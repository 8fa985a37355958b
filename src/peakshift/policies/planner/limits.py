"""The limits that a plan must heed."""

from bisect import bisect_left, bisect_right
from itertools import pairwise

from peakshift.model.site.limits import SITE
from peakshift.policies.circuit import Circuit


class Bound:
    """A circuit, its coming limits, and the open demands behind it."""

    def __init__(self, circuit: Circuit, until_h: float, share: float) -> None:
        self.is_site, self.base_kw = circuit.name == SITE, circuit.base_kw
        self.share = share  # of the demands yet to come
        self.steps = circuit.limits(until_h)
        self.places: set[int] = set()  # in `Known.free`
        self.runs: list[tuple[float, float]] = []  # of those with no choice left: the end and the power
        self.open_kw = 0.0  # of them all, at full power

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
