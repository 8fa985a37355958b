"""Draws the homes' demands in order, a window of time at once, so that memory does not follow the horizon."""

import math
from collections.abc import Iterator
from operator import attrgetter

import numpy as np

from peakshift.model.demand import DemandSpec, Kind
from peakshift.model.errors import InputError
from peakshift.model.portable import Floats
from peakshift.model.units import MAX_HOURS, MAX_KW, MW_PER_KW, US_PER_H, to_us
from peakshift.scenario.settings import Appliance, Settings
from peakshift.scenario.streams import Integers, Lane, branch, hash_names

_MAX_US = MAX_HOURS * US_PER_H
_WINDOW_DEMANDS = 8192


def id_infix(appliance: str) -> str:
    """The part of an id between home and number. Its only slashes are its ends, so ids are unique."""
    return f"/{appliance.replace('%', '%25').replace('/', '%2F')}/"


def rate_per_h(settings: Settings) -> float:
    return math.fsum(group.size * each.arrivals.rate for group in settings.homes for each in group.appliances)


def draw_demands(settings: Settings, horizon_us: int) -> Iterator[DemandSpec]:
    """Ordered by arrival, then id."""
    step_us = to_us(settings.resolution or 0) or 1
    owners: dict[Appliance, list[str]] = {}
    for group in settings.homes:
        names = group.names()
        for appliance in group.appliances:
            if names and appliance.arrivals.rate:
                owners.setdefault(appliance, []).extend(names)
    if not owners:
        return
    kind = settings.default_kind or "shiftable"
    fleets = [_Fleet(appliance, homes, settings.seed, step_us, kind) for appliance, homes in owners.items()]
    # Each window visits every fleet and scans every stream, so it must hold enough demands to pay for that.
    per_window = max(_WINDOW_DEMANDS, 256 * len(fleets), sum(map(len, owners.values())) // 32)
    window_us = math.ceil(per_window / rate_per_h(settings) * US_PER_H / step_us) * step_us
    # Arrivals round down, so whole steps are drawn: then no window and no horizon splits an instant.
    end_us = -(-horizon_us // step_us) * step_us
    for start_us in range(0, end_us, window_us):
        stop_us = min(start_us + window_us, end_us)
        yield from _in_order([fleet.demands(start_us, stop_us) for fleet in fleets])


def _in_order(batches: list[tuple[list[DemandSpec], Integers]]) -> Iterator[DemandSpec]:
    demands = [demand for batch, _ in batches for demand in batch]
    arrivals_us = np.concatenate([times for _, times in batches])
    order = np.argsort(arrivals_us)
    if np.diff(arrivals_us[order]).all():
        return map(demands.__getitem__, order.tolist())
    demands.sort(key=attrgetter("id"))
    demands.sort(key=attrgetter("arrival_us"))
    return iter(demands)


class _Fleet:
    """One appliance in many homes. Each has its own stream, and all are drawn together."""

    def __init__(self, appliance: Appliance, homes: list[str], seed: int, step_us: int, kind: Kind) -> None:
        self._kind = kind
        self._appliance = appliance
        self._homes = np.array(homes, dtype=object)
        self._step_us = step_us
        self._mean_gap_us = US_PER_H / appliance.arrivals.rate
        self._keys = branch(hash_names(homes, f"seed {seed}"), appliance.name)
        self._next_number = np.ones(len(homes), dtype=np.int64)
        self._next_us = self._gaps_us(Lane("arrival", self._keys, self._next_number))

    def demands(self, start_us: int, stop_us: int) -> tuple[list[DemandSpec], Integers]:
        """The window's demands and their arrivals, in no order. Windows must follow one another."""
        streams, numbers, arrival_us = self._arrivals(start_us, stop_us)
        if not streams.size:
            return [], arrival_us
        appliance, keys, step_us = self._appliance, self._keys[streams], self._step_us
        arrival_us -= arrival_us % step_us
        duration_us = np.maximum(
            self._on_grid(appliance.duration.draw(Lane("duration", keys, numbers))), step_us
        )
        slack_us = self._on_grid(appliance.slack.draw(Lane("slack", keys, numbers)))
        power_kw = appliance.power.draw(Lane("power", keys, numbers))
        deadline_us = arrival_us + duration_us + slack_us
        homes, infix = self._homes[streams].tolist(), id_infix(appliance.name)
        ids = [f"{home}{infix}{number}" for home, number in zip(homes, numbers.tolist(), strict=True)]
        if (beyond := np.flatnonzero((deadline_us > _MAX_US) | (power_kw > MAX_KW))).size:
            raise InputError(
                f"The demand {ids[beyond[0]]} drew a deadline after {MAX_HOURS:,} h or a power over "
                f"{MAX_KW:,} kW. Narrow its appliance's distributions."
            )
        power_mw = np.maximum(np.rint(power_kw * MW_PER_KW), 1).astype(np.int64)
        columns = [column.tolist() for column in (arrival_us, duration_us, power_mw, deadline_us)]
        columns.append([self._kind] * len(ids))
        return list(map(DemandSpec, ids, homes, [appliance.name] * len(ids), *columns)), arrival_us

    def _arrivals(self, start_us: int, stop_us: int) -> tuple[Integers, Integers, Integers]:
        """Each arrival's stream, number and time. A varying rate would thin these, on a lane of its own."""
        expected = (stop_us - start_us) / self._mean_gap_us
        ahead = np.arange(1, int(expected + 2 * math.sqrt(expected)) + 2, dtype=np.int64)
        found = [np.empty((3, 0), dtype=np.int64)]
        due = np.flatnonzero(self._next_us < stop_us)
        while due.size:
            gaps_us = self._gaps_us(
                Lane("arrival", self._keys[due, None], self._next_number[due, None] + ahead)
            )
            times_us = np.column_stack([self._next_us[due], gaps_us]).cumsum(axis=1)
            inside = times_us[:, :-1] < stop_us
            rows, columns = np.nonzero(inside)
            found.append(
                np.stack([due[rows], self._next_number[due[rows]] + columns, times_us[rows, columns]])
            )
            taken = inside.sum(axis=1)
            self._next_us[due] = times_us[np.arange(due.size), taken]
            self._next_number[due] += taken
            due = due[self._next_us[due] < stop_us]
        streams, numbers, arrival_us = np.concatenate(found, axis=1)
        return streams, numbers, arrival_us

    def _gaps_us(self, lane: Lane) -> Integers:
        # Whole gaps add up exactly, however the windows fall. The cap is beyond every horizon.
        gaps_us: Floats = np.minimum(lane.exponential() * self._mean_gap_us, 4.0 * _MAX_US)
        return np.rint(gaps_us).astype(np.int64)

    def _on_grid(self, hours: Floats) -> Integers:
        whole_us = np.rint(np.minimum(hours, 4.0 * MAX_HOURS) * US_PER_H).astype(np.int64)
        steps: Integers = (whole_us + self._step_us // 2) // self._step_us
        return steps * self._step_us
