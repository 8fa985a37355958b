"""Exact integrals of a load that changes in steps, taken a chunk at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from peakshift.model.cost import Cost, Ints
from peakshift.model.units import MW_PER_KW, US_PER_H

Steps = tuple[Ints, Ints]  # times in µs, and the load in mW from each on
CurveSink = Callable[[Ints, Ints], None]

BATCHES = 20
_STUDENT_T_95 = 2.093024054408  # two-sided, with BATCHES - 1 degrees of freedom


def at(steps: Steps, times_us: Ints) -> Ints:
    """It is 0 before its first time."""
    held: Ints = np.append(0, steps[1])[steps[0].searchsorted(times_us, "right")]
    return held


@dataclass(frozen=True)
class Totals:
    """The means are between warm-up and horizon, and None if the run never got there."""

    cost: float
    energy_kwh: float
    peak_kw: float
    mean_cost: float | None
    mean_cost_ci95: float | None
    mean_kw: float | None


class LoadCurve:
    """Starts at zero. Each chunk's times must not fall, and must all be later than the last chunk's."""

    def __init__(self, cost: Cost, warmup_us: int, horizon_us: int, sinks: Sequence[CurveSink] = ()) -> None:
        self._cost = cost
        self._sinks = sinks
        self._edges_us = np.linspace(warmup_us, horizon_us, BATCHES + 1)
        self._cost_at_edges = np.zeros(BATCHES + 1)
        self._energy_at_edges = np.zeros(BATCHES + 1)
        self._total_cost = self._energy_kwh = 0.0
        self._peak_mw: int | None = None
        self._time_us = self._load_mw = 0
        self._begun = False

    def extend(self, times_us: Ints, loads_mw: Ints) -> None:
        if not self._begun:
            times_us, loads_mw = np.append(0, times_us), np.append(0, loads_mw)
        if not len(times_us):
            return
        lasts = np.append(times_us[1:] != times_us[:-1], True)  # a load held for no time is no load
        times_us, loads_mw = times_us[lasts], loads_mw[lasts]
        changes = loads_mw != np.append(self._load_mw, loads_mw[:-1])
        changes[0] |= not self._begun
        self._begun = True
        if changes.any():
            self._integrate(times_us[changes], loads_mw[changes])
            for sink in self._sinks:
                sink(times_us[changes], loads_mw[changes])

    def close(self, end_us: int) -> Totals:
        self.extend(np.empty(0, np.int64), np.empty(0, np.int64))
        end_us = max(end_us, self._time_us)
        self._integrate(np.array([end_us]), np.array([self._load_mw]))
        window_h = float(min(end_us, self._edges_us[-1]) - self._edges_us[0]) / US_PER_H
        mean_cost = mean_kw = half_width = None
        if window_h > 0:
            mean_cost = float(self._cost_at_edges[-1] - self._cost_at_edges[0]) / window_h
            mean_kw = float(self._energy_at_edges[-1] - self._energy_at_edges[0]) / window_h
            if end_us >= self._edges_us[-1]:
                batch_means = np.diff(self._cost_at_edges) / (window_h / BATCHES)
                half_width = _STUDENT_T_95 * float(batch_means.std(ddof=1)) / BATCHES**0.5
        peak_kw = (self._peak_mw or 0) / MW_PER_KW
        return Totals(self._total_cost, self._energy_kwh, peak_kw, mean_cost, half_width, mean_kw)

    def _integrate(self, times_us: Ints, loads_mw: Ints) -> None:
        steps_us = np.append(self._time_us, times_us)
        held_mw = np.append(self._load_mw, loads_mw[:-1])
        self._time_us, self._load_mw = int(times_us[-1]), int(loads_mw[-1])
        hours = np.diff(steps_us) / US_PER_H
        if not hours.any():
            return
        peak_mw = int(held_mw[hours > 0].max())
        self._peak_mw = peak_mw if self._peak_mw is None else max(self._peak_mw, peak_mw)
        held_kw = held_mw / MW_PER_KW
        # One running sum, so that the last bits do not depend on where the chunks fall.
        cost = np.cumsum(np.append(self._total_cost, self._cost.of(held_kw) * hours))
        energy = np.cumsum(np.append(self._energy_kwh, held_kw * hours))
        self._total_cost, self._energy_kwh = float(cost[-1]), float(energy[-1])
        ahead = self._edges_us >= steps_us[0]
        self._cost_at_edges[ahead] = np.interp(self._edges_us[ahead], steps_us, cost)
        self._energy_at_edges[ahead] = np.interp(self._edges_us[ahead], steps_us, energy)
