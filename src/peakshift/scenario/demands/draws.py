"""Draws the homes' demands in order, a window of time at once, so that memory does not follow the horizon."""

import math
from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Ints
from peakshift.model.demand import DemandSpec
from peakshift.model.units import US_PER_H, to_us
from peakshift.scenario.demands.fleet import Fleet
from peakshift.scenario.settings.appliance import Appliance
from peakshift.scenario.settings.root import Settings

_WINDOW_DEMANDS = 8192


def rate_per_h(settings: Settings) -> float:
    return math.fsum(group.size * each.demands_per_h for group in settings.homes for each in group.appliances)


def draw_demands(settings: Settings, calendar: Calendar, horizon_us: int) -> Iterator[DemandSpec]:
    """Ordered by arrival, then id."""
    step_us = to_us(settings.resolution or 0) or 1
    owners: dict[Appliance, list[str]] = {}
    for group in settings.homes:
        names = group.names()
        for appliance in group.appliances:
            if names and appliance.demands_per_h:
                owners.setdefault(appliance, []).extend(names)
    if not owners:
        return
    kind = settings.default_kind or "shiftable"
    fleets = [
        Fleet(appliance, homes, settings.seed, step_us, kind, calendar) for appliance, homes in owners.items()
    ]
    # Each window visits every fleet and scans every stream, so it must hold enough demands to pay for that.
    per_window = max(_WINDOW_DEMANDS, 256 * len(fleets), sum(map(len, owners.values())) // 32)
    work_per_h = math.fsum(fleet.work_per_h for fleet in fleets)
    window_us = math.ceil(per_window / work_per_h * US_PER_H / step_us) * step_us
    # Arrivals round down, so whole steps are drawn: then no window and no horizon splits an instant.
    end_us = -(-horizon_us // step_us) * step_us
    for start_us in range(0, end_us, window_us):
        stop_us = min(start_us + window_us, end_us)
        yield from _in_order([fleet.demands(start_us, stop_us) for fleet in fleets])


def _in_order(batches: list[tuple[list[DemandSpec], Ints]]) -> Iterator[DemandSpec]:
    demands = [demand for batch, _ in batches for demand in batch]
    arrivals_us = np.concatenate([times for _, times in batches])
    order = np.argsort(arrivals_us)
    if np.diff(arrivals_us[order]).all():
        return map(demands.__getitem__, order.tolist())
    demands.sort(key=attrgetter("id"))
    demands.sort(key=attrgetter("arrival_us"))
    return iter(demands)
