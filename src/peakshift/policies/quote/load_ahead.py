"""The load that a new demand would meet, once those that obey and those yet to come have made way for it."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from peakshift.control.prices import Span
from peakshift.model.cost import Floats
from peakshift.model.site.limits import SITE
from peakshift.model.units import US_PER_H
from peakshift.offline.balancing import balance
from peakshift.policies.balance.flattest import edges_ahead
from peakshift.policies.balance.rounding import add_runs, relaxed_problem
from peakshift.policies.circuit import LimitStep
from peakshift.policies.demand import Demand
from peakshift.policies.grid import Grid
from peakshift.policies.planner.look_ahead import FURTHEST_H, SECOND_H, Known
from peakshift.policies.quote.booked import BookedForecast, negated

_MARGIN_H = 6.0  # past the deadline, so that the demands expected then push on this one
_TOLERANCE = 1e-4
_MOST_SWEEPS = 24
_LIMIT_ROUNDS = 4
_RESERVE = 0.25  # under limits: the share of its slack that a demand is led to keep, in case it is held back
_MOST_RESERVE_H = 2.0
# In a crowd, one look ahead serves further demands for so long, and until they are this share of its energy.
_FRESH_H = 1 / 6
_FRESH_SHARE = 1 / 64


class LoadAhead:
    """The flattest load over the bookings, the open demands, those expected, and the one that asks."""

    def __init__(
        self, demand: Demand, left_h: float, known: Known, forecast: BookedForecast, grid: Grid
    ) -> None:
        now_h, due_h = known.now_h, _due_h(demand, left_h, known.now_h)
        horizon_h = min(max(known.horizon_h, due_h + _MARGIN_H), now_h + FURTHEST_H)
        circuits = grid.circuits()
        self._is_limited = bool(circuits)
        aim_h = self._aim_h(demand, left_h, now_h)
        limits = [step for each in circuits if each.name == SITE for step in each.limits(horizon_h)]
        edges = edges_ahead(now_h, known.ends_h + forecast.changes_h(), horizon_h, None)
        more_h = [min(aim_h, horizon_h), min(due_h, horizon_h), *(step.start_h for step in limits)]
        self._edges = edges = np.unique(np.rint(np.append(edges, more_h) * US_PER_H)) / US_PER_H
        self._firm = forecast.base_kw(edges)
        add_runs(self._firm, edges, known.runs)
        self.add(negated(forecast.left_of(demand.id, now_h)))
        self._limits = _limit_in_each(limits, edges)
        table = np.vstack([(aim_h, left_h, demand.power_kw, 1, 0), known.table])
        widths, first, last, power, energy = relaxed_problem(edges, table, *forecast.demands(edges))
        # An interval that is over its limit is made to look fuller, until the load has left it.
        surcharge = np.zeros(len(widths))
        for _ in range(_LIMIT_ROUNDS):
            base = self._firm + surcharge
            plan = balance(widths, base, first, last, power, energy, _TOLERANCE, _MOST_SWEEPS)
            if (plan.load - surcharge <= self._limits).all():
                break
            surcharge = np.maximum(plan.load - self._limits, 0.0)
        self._moving = plan.load - self._firm
        self._moving[: last[0]] -= plan.drawn[: last[0]]
        self._spare_kwh = _FRESH_SHARE * sum((np.abs(plan.load) * widths).tolist())
        self._spare_kwh -= demand.power_kw * left_h

    def admits(self, demand: Demand, left_h: float, now_h: float) -> bool:
        """Whether it is still good enough to quote from. The demand counts towards making it stale."""
        self._spare_kwh -= demand.power_kw * left_h
        reach_h = min(_due_h(demand, left_h, now_h), now_h + FURTHEST_H - _MARGIN_H)
        return bool(self._spare_kwh > 0 and now_h < self._edges[0] + _FRESH_H and reach_h <= self._edges[-1])

    def add(self, spans: Sequence[Span]) -> None:
        add_runs(self._firm, self._edges, np.array(spans, np.float64).reshape(-1, 3))

    def met_by(self, demand: Demand, left_h: float, now_h: float) -> list[Span]:
        """From now until its deadline. Where it would not fit, and in its reserve, the load is highest."""
        load = self._firm + self._moving
        is_full = self._firm + demand.min_power_kw > self._limits
        if self._is_limited:
            is_full |= self._edges[:-1] > self._aim_h(demand, left_h, now_h) - SECOND_H
        load += is_full * (load.max() - load.min() + demand.power_kw)
        edges, loads, due_h = self._edges.tolist(), load.tolist(), _due_h(demand, left_h, now_h)
        if due_h > edges[-1] + SECOND_H:
            loads.append(sum((load * np.diff(self._edges)).tolist()) / (edges[-1] - edges[0]))
            edges.append(due_h)
        ahead = range(bisect_right(edges, now_h) - 1, len(loads))
        return [Span(edges[k], edges[k + 1], loads[k]) for k in ahead if edges[k] < due_h - SECOND_H / 2]

    def _aim_h(self, demand: Demand, left_h: float, now_h: float) -> float:
        """When it had best be finished."""
        reserve_h = self._is_limited * min(
            _RESERVE * (demand.latest_start_h - demand.arrival_h), _MOST_RESERVE_H
        )
        return max(_due_h(demand, left_h, now_h) - reserve_h, now_h + max(left_h, SECOND_H))


def _due_h(demand: Demand, left_h: float, now_h: float) -> float:
    """An enquiry that a network has held up may be overdue."""
    return max(demand.deadline_h or demand.latest_start_h + left_h, now_h + max(left_h, SECOND_H))


def _limit_in_each(limits: Sequence[LimitStep], edges: Floats) -> Floats:
    if not limits:
        return np.full(len(edges) - 1, np.inf)
    starts_h, _, limits_kw = np.array(limits).T
    found: Floats = limits_kw[np.searchsorted(starts_h, (edges[:-1] + edges[1:]) / 2) - 1]
    return found
