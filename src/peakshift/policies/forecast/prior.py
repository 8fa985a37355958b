"""What an operator knows before the run begins."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from peakshift.model.calendar import Calendar
from peakshift.model.cost import Floats, Ints
from peakshift.model.demand import DemandSpec
from peakshift.model.series import Repeating, StepSeries
from peakshift.model.units import MW_PER_KW, US_PER_H, to_us
from peakshift.policies.forecast.experience import GROUPS, SLOT_H, SLOTS, SUMS, remembered

SLOT_US = to_us(SLOT_H)


class Sampled(NamedTuple):
    power_kw: float
    duration_h: float
    slack_h: float
    circuits: Mapping[str, float]  # whose limits bind it, each with its weight there


@dataclass(frozen=True, eq=False)
class Prior:
    """By default, nothing."""

    # What an hour brings, by group, in each slot of a day or a week on the clock of `calendar`.
    per_h: Floats = field(default_factory=lambda: np.zeros((SLOTS, GROUPS, SUMS)))
    worth_days: float = 0.0  # how many days of the run's own demands weigh as much; inf if none can add to it
    calendar: Calendar = field(default_factory=Calendar)
    base: StepSeries = field(default_factory=StepSeries)  # the part of the base load that is known ahead
    sample: Sequence[Sampled] = ()  # some demands like those that will come. Only limits need them
    horizon_h: float = math.inf
    circuit_bases: Mapping[str, StepSeries] = field(default_factory=dict)  # as `base`, behind each limit
    export_limit: StepSeries | None = None
    has_hidden_limits: bool = False  # a home that decides sees none of the limits that may hold it back

    def slots_ahead(self, now_h: float) -> int:
        """By how many slots the clock is ahead of the run's own count."""
        changes_us, shifts_us = self.calendar.stretches
        shift_us = int(shifts_us[changes_us.searchsorted(to_us(now_h), "right") - 1])
        return (shift_us + SLOT_US // 2) // SLOT_US


NOTHING = Prior()


def stated_shapes(base: StepSeries) -> StepSeries:
    """A file of base load or solar is what happened, and so is no more known than the demands are."""
    return StepSeries(tuple(part for part in base.parts if isinstance(part, Repeating)))


def hourly_means(
    demands: Sequence[DemandSpec], from_us: int, until_us: int, calendar: Calendar, days: int
) -> Floats:
    """A prior's `per_h`, which repeats after so many days, from all the demands of a stretch of time."""
    slots = days * SLOTS

    def slot_of(times_us: Ints) -> Ints:
        began_us: Ints = calendar.wall_us(times_us) - times_us % SLOT_US
        return (began_us + SLOT_US // 2) // SLOT_US % slots

    sums = np.zeros((slots, GROUPS, SUMS))
    arrivals_us = np.array([demand.arrival_us for demand in demands], np.int64)
    for demand, slot in zip(demands, slot_of(arrivals_us).tolist(), strict=True):
        group, amounts = remembered(
            demand.power_mw / MW_PER_KW,
            demand.duration_us / US_PER_H,
            (demand.latest_start_us() - demand.arrival_us) / US_PER_H,
            demand.arrival_us % SLOT_US / US_PER_H,
        )
        sums[slot, group] += amounts
    starts_us = np.arange(from_us, until_us, SLOT_US)
    watched_h = np.bincount(slot_of(starts_us), np.diff(starts_us, append=until_us) / US_PER_H, slots)
    watched_h = np.where(watched_h, watched_h, SLOT_H)
    means: Floats = sums / watched_h[:, None, None]
    return means
