"""Draws the homes' demands in order, a window of time at once, so that memory does not follow the horizon."""

import math
from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.demand import DemandSpec
from peakshift.model.units import US_PER_H, to_us
from peakshift.scenario.adoption import offered_rewards
from peakshift.scenario.demands.fleet import Fleet, Homes
from peakshift.scenario.demands.wiring import wiring_of
from peakshift.scenario.random.streams import hash_names
from peakshift.scenario.settings.appliance import Appliance
from peakshift.scenario.settings.root import Settings

_WINDOW_DEMANDS = 8192


def rate_per_h(settings: Settings) -> float:
    return math.fsum(
        group.size * each.demands_per_h for group in settings.homes for each in group.sources.values()
    )


def draw_demands(settings: Settings, calendar: Calendar, horizon_us: int) -> Iterator[DemandSpec]:
    """Ordered by arrival, then id."""
    step_us = to_us(settings.resolution or 0) or 1
    owners: dict[Appliance, list[Homes]] = {}
    for group in settings.homes:
        if group.size and (appliances := [each for each in group.sources.values() if each.demands_per_h]):
            names = group.names()
            keys = hash_names(names, f"seed {settings.seed}")
            rewards = np.zeros(len(names)) if group.policy else offered_rewards(settings, names)
            homes = Homes(np.array(names, object), keys, rewards)
            for appliance in appliances:
                owners.setdefault(appliance, []).append(homes)
    if not owners:
        return
    wiring = wiring_of(settings)
    fleets = [
        Fleet(
            appliance,
            Homes(*map(np.concatenate, zip(*groups, strict=True))),
            step_us,
            settings,
            calendar,
            wiring,
        )
        for appliance, groups in owners.items()
    ]
    # Each window visits every fleet and scans every stream, so it must hold enough demands to pay for that.
    streams = sum(len(homes.keys) for groups in owners.values() for homes in groups)
    per_window = max(_WINDOW_DEMANDS, 256 * len(fleets), 64 * math.isqrt(streams))
    work_per_h = math.fsum(
        appliance.draws_per_h * len(homes.keys) for appliance, groups in owners.items() for homes in groups
    )
    window_us = math.ceil(per_window / work_per_h * US_PER_H / step_us) * step_us
    # Arrivals round down, so whole steps are drawn: then no window and no horizon splits an instant.
    end_us = -(-horizon_us // step_us) * step_us
    for start_us in range(0, end_us, window_us):
        stop_us = min(start_us + window_us, end_us)
        demands = [demand for fleet in fleets for demand in fleet.demands(start_us, stop_us)]
        yield from sorted(demands, key=attrgetter("arrival_us", "id"))
